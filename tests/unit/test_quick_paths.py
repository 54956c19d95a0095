"""Each quick way gives what the general one does."""

import numpy as np
import pytest

from evosift.coordinator.analysis.views.progress import growing_hypervolumes
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.models.outcome import plain


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_the_hypervolume_after_each_result(objectives, seed):
    """With ties, and with rows beyond the reference point."""
    costs = np.random.default_rng(seed).normal(size=(60, objectives)).round(1 + seed % 2)
    counts, corner = np.array([1, 2, 2, 7, 30, 60]), np.full(objectives, 0.5)
    expected = [hypervolume(costs[:count], corner) for count in counts]
    assert growing_hypervolumes(costs, counts, corner) == pytest.approx(expected)


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("items", [[1, -2], [1, -(10**400)], [True, 1], ["a", "é"], ["a", "b\0"], ["\ud800"], []])
def test_a_list_is_made_plain_as_its_items_are(items, depth):
    assert repr(plain(items, depth)) == repr([plain(item, depth - 1) for item in items])
