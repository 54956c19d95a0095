"""`auto` where the objective has many small dips."""

from collections import Counter
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.algorithms.auto.settings import SweepSettings
from evosift.coordinator.search.algorithms.auto.single.sweep import next_place
from tests.unit.test_auto import best, overlapped, study, vector

pytestmark = pytest.mark.filterwarnings("error")
CENTRE = np.array([0.55, -0.4, 0.3, -0.6])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]


def rippled(turn=None, scale=1.0):
    """A bowl with a dip every 0.1 along each axis, or along turned axes. Its least value is 0."""

    def simulate(design):
        z = vector(design) - CENTRE
        z = z if turn is None else turn @ z
        return {"f": scale * float((z**2 + 0.1 * np.sin(10 * np.pi * z) ** 2).sum()), "g": float(z.sum())}

    return simulate


def origins(proposals):
    return Counter(proposal.origin for proposal in proposals)


@pytest.mark.parametrize(("slots", "scale"), [(1, 1.0), (6, 1.0), (1, 1e100)])
@pytest.mark.quality
def test_ripples_that_each_variable_makes_alone_are_swept(slots, scale):
    """Four searches in five find the best dip. Which ones do depends on the processor's rounding."""
    found = (best(overlapped(study(4, 400, seed=seed), rippled(scale=scale), slots)[0]) for seed in range(8))
    solved = (value for value in found if value < 1e-4 * scale)  # the second best dip is 0.01 higher
    assert len(list(islice(solved, 3))) == 3


def swept(data, simulate, slots=1):
    """The proposals of the first search that notices the ripples, as about nine in ten do."""
    searches = (overlapped(data | {"seed": seed}, simulate, slots)[1] for seed in range(4))
    return next(proposals for proposals in searches if origins(proposals)["sweep"])


def test_ripples_across_the_variables_go_to_the_evolution():
    counts = origins(swept(study(4, 300), rippled(TURN)))
    assert counts["sweep"] < 25 and counts["evolution"] > 90


def test_the_sweep_gives_way_where_a_limit_ties_the_variables():
    assert origins(swept(study(4, 300, constraints={"g": {"min": 0.8}}), rippled()))["sweep"] < 25


def test_the_sweep_pays_for_no_design_outside_a_cheap_constraint():
    limit = {"sum": {"expression": "x1 + x2", "max": 0.3}}
    proposals = swept(study(4, 200, constraints=limit), rippled(), 3)
    assert max(proposal.design["x1"] + proposal.design["x2"] for proposal in proposals) <= 0.3 + 1e-12


@pytest.mark.parametrize(("power", "seeds", "most"), [(0.5, 16, 6), (1, 8, 0), (2, 8, 0)])
@pytest.mark.quality
def test_a_narrow_valley_is_seldom_taken_for_ripples(power, seeds, most):
    """A cone is as steep at its tip as far out, and about one search in five takes it for ripples."""

    def valley(design):
        return {"f": float(np.logspace(0, 4, 4) @ (TURN @ (vector(design) - CENTRE)) ** 2) ** power}

    searches = [overlapped(study(4, 150, seed=seed), valley, 1)[0] for seed in range(seeds)]
    assert sum(search.context.progress.rippled for search in searches) <= most


def test_a_dip_is_refined_at_its_parabolas_bottom():
    line = {place: (place - 0.4) ** 2 for place in (0.0, 0.5, 1.0)}
    assert next_place(SweepSettings(), line, 0.5) == pytest.approx(0.4)


@given(st.dictionaries(st.integers(0, 1000), st.floats(0, 1e300) | st.just(np.inf), max_size=40), st.integers(0, 1000))
def test_the_next_place_lies_on_the_line(values, centre):
    line = {0.0: np.inf, 1.0: np.inf} | {place / 1000: value for place, value in values.items()} | {centre / 1000: 0.0}
    assert 0 < next_place(SweepSettings(), line, centre / 1000) < 1
