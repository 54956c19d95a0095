"""Choosing parents: Lakafosis (2021), section 2.2.1, and the lecture notes' five methods."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Options
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.models.schema import Number, Whole

Selection = Annotated[
    Literal["truncation", "tournament", "roulette", "ranking", "breeding", "red-queen"],
    Field(
        description="How each mate is drawn from the parents: uniformly (truncation), by tournament, in proportion to"
        " its lead over the worst (roulette) or to its rank (ranking), uniformly from the best few (breeding), or so"
        " that every pair holds the best (red-queen)."
    ),
]


class TournamentOptions(Options):
    tournament_size: Whole = Field(2, ge=1, le=100, description="With tournament selection: the contestants in each.")
    tournament_probability: Number = Field(
        0.8, gt=0, le=1, description="With tournament selection: the chance that the best contestant left wins."
    )


class SelectionOptions(TournamentOptions):
    selection: Selection = "tournament"
    breeding_share: Number = Field(
        0.5, gt=0, le=1, description="With breeding selection: the share of the parents, from the best, that may mate."
    )


def pairs(costs: Floats, count: int, options: SelectionOptions, rng: np.random.Generator) -> Ints:
    """Two rows of `count` mates, as places in a population that is sorted best first and has these costs."""
    size = len(costs)
    if options.selection == "tournament":
        return tournaments(size, 2 * count, options, rng).reshape(2, count)
    weights = np.ones(size)
    if options.selection == "roulette":
        weights = _leads(costs)
    elif options.selection == "ranking":
        weights = np.arange(size, 0.0, -1)
    elif options.selection == "breeding":
        weights[max(1, round(options.breeding_share * size)) :] = 0
    elif options.selection == "red-queen":
        weights[0] = size == 1
    mates = rng.choice(size, (2, count), p=weights / weights.sum())
    if options.selection == "red-queen":
        mates[0] = 0
    return mates


def tournaments(size: int, count: int, options: TournamentOptions, rng: np.random.Generator) -> Ints:
    """The winners' places among `size` that are sorted best first. By eq. 2.2, the r-th best wins with p(1-p)^(r-1)."""
    contestants = np.sort(rng.integers(size, size=(count, options.tournament_size)), axis=1)
    winners = np.minimum(rng.geometric(options.tournament_probability, count), options.tournament_size) - 1
    return contestants[np.arange(count), winners]


def _leads(costs: Floats) -> Floats:
    """How far each is ahead of the worst, plus a little so that the worst has a chance. A failure has none."""
    finite = np.isfinite(costs)
    if not finite.any():
        return np.ones(len(costs))
    leads = np.where(finite, costs[finite].max() / 2 - costs / 2, 0.0)
    return leads / (leads.max() or 1.0) + finite / len(costs)
