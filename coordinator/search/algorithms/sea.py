"""The steady-state evolutionary algorithm: Pátek (2009), sections 2.5 and 3.6."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Steps
from evosift.coordinator.search.algorithms.add_ons import AddOnMethod, AddOnOptions, Perturbation
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators import differential
from evosift.models.schema import Whole, problem_at


class SeaOptions(AddOnOptions):
    mates: Whole = Field(4, ge=2, le=100, description="The random members that make one offspring.")
    perturbation: Perturbation = 1
    partner: Literal["best", "rand", "best-parent", "rand-parent", "worst-parent", "centre"] = Field(
        "best-parent",
        description="With perturbation: who gives the variables that take no part. It is the best or a random member,"
        " one of the mates, or their centre.",
    )

    @model_validator(mode="after")
    def _partner_is_used(self) -> Self:
        if self.changed("partner") and self.perturbation == 1:
            raise problem_at("partner", "has no effect unless perturbation is below 1")
        return self


class Sea(AddOnMethod[SeaOptions]):
    """Steady-state evolution: the worst of a few members is mirrored through the centre of the others."""

    options_type = SeaOptions

    def move(self, rows: Ints) -> Steps:
        rng, options, members = self.context.rng, self.options, self.population.points
        ranked = self.ranking.order(self.population)
        # Each column is best first. A member may be drawn twice: without that, a population never contracts.
        mates = ranked[np.sort(rng.integers(self.size, size=(options.mates, len(rows))), axis=0)]
        worst, centres = members[mates[-1]], members[mates[:-1]].mean(axis=0)

        def draw() -> Floats:
            mirrored = 2 * centres - worst
            if options.perturbation == 1:
                return mirrored
            moved = differential.binomial(worst.shape, options.perturbation, rng)
            return np.where(moved, mirrored, centres if options.partner == "centre" else members[self._partners(mates)])

        self.keep_best(mates[-1], (yield self.offspring(draw, worst)))

    def _partners(self, mates: Ints) -> Ints:
        rng, count = self.context.rng, mates.shape[1]
        match self.options.partner:
            case "best":
                return np.full(count, self.best)
            case "rand":
                return rng.integers(self.size, size=(count,))
            case "rand-parent":
                return rng.permuted(mates, axis=0)[0]
            case partner:
                return mates[0 if partner == "best-parent" else -1]
