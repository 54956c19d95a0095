from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from evosift.coordinator.search.operators.bounds import Repair, RepairName
from tests.support.populations import context_for

PARENT = np.array([0.4, 0.6])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("reflection", [[0.75, 0.5], [0.25, 0.75]]),
        ("projection", [[1, 0.5], [0, 1]]),
        ("wrapping", [[0.25, 0.5], [0.75, 0.25]]),
        ("return", [PARENT, PARENT]),
        ("reinitialisation", [[0.5, 0.5], [0.5, 0.5]]),
    ],
)
def test_points_near_and_several_widths_outside(method, expected):
    points = np.array([[1.25, 0.5], [-4.25, 7.25]])
    assert Repair(context_for(), method)(points, PARENT) == pytest.approx(np.array(expected))


def test_reinitialisation_goes_to_the_starting_design():
    repair = Repair(context_for(start={"x0": 0.1, "x1": 0.2}), "reinitialisation")
    assert repair(np.array([[2.0, 0.5]]), PARENT).tolist() == [[0.1, 0.2]]


def test_resampling_takes_the_first_draw_that_is_inside():
    draws = iter([[[0.1, 0.1], [0.2, -1.0]], [[0.3, 0.3], [0.7, 0.8]]])
    points = Repair(context_for(), "resampling")(np.array([[0.9, 0.9], [2, 0]]), PARENT, lambda: np.array(next(draws)))
    assert points.tolist() == [[0.9, 0.9], [0.7, 0.8]]


def test_resampling_ends_when_no_draw_is_inside():
    outside = np.tile([5.0, -5.0], (50, 1))
    points = Repair(context_for(), "resampling")(outside.copy(), PARENT, outside.copy)
    assert (points[:, 0] >= PARENT[0]).all() and (points[:, 1] <= PARENT[1]).all()
    assert points.min() >= 0 and points.max() <= 1 and len(np.unique(points)) == 100


@pytest.mark.parametrize("method", get_args(RepairName))
@given(arrays(float, (4, 2), elements=st.floats() | st.floats(0, 1)))
def test_any_point_ends_inside_and_one_inside_stays(method, points):
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    repaired = Repair(context_for(), method)(points.copy(), PARENT)
    assert ((repaired >= 0) & (repaired <= 1)).all()
    assert (repaired[inside] == points[inside]).all()
