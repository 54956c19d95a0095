"""Each output gets the model in which it is simple: a power law in the logarithms, and a plane as a plane."""

import numpy as np
import pytest

from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.surrogates.hermite import Derivatives
from evosift.coordinator.search.surrogates.model import Model
from evosift.coordinator.search.surrogates.rbf import PLANE, ROUGH
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.models.variable import Variable

SPACE = Space({"a": Variable(min=0.01, max=3), "b": Variable(min=1, max=50), "c": Variable(min=-1, max=1)})


def outputs(points):
    a, b, c = SPACE.values(points).T
    return np.column_stack([np.log(a / b**2) + c, 3 * a - b + c])


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_each_output_takes_the_axes_on_which_it_is_simple(seed, sloped):
    rng = np.random.default_rng(seed)
    points, others = rng.uniform(0.02, 0.9, (3 if sloped else 10, 3)), rng.uniform(0.02, 0.9, (5, 3))
    frame, steps = Frame(SPACE, points[0], np.eye(3) + 0.2 * rng.normal(size=(3, 3))), 1e-6 * np.eye(3)
    slopes = np.array([(outputs(each + steps) - outputs(each - steps)) / 2e-6 for each in points])
    given = Derivatives(np.ones(2, bool), np.arange(3), np.ones(3, bool), frame.whitening, slopes) if sloped else None
    model = Model(derivatives=given, log_axes=frame.log_axes).fit(frame(points), outputs(points))
    assert model.predict(frame(others)) == pytest.approx(outputs(others), abs=0.05)
    place = frame(others)[0]
    differences = (model.predict(place + steps) - model.predict(place - steps)) / 2e-6
    np.testing.assert_allclose(model.gradient(place).T, differences, atol=1e-4)


def test_one_spare_point_shows_that_an_output_is_a_plane():
    points = np.random.default_rng(0).uniform(-1, 1, (12, 6))
    values = np.column_stack([points @ np.arange(6), np.square(points).sum(axis=1)])
    model = Model([ROUGH, PLANE]).fit(points[:8], values[:8])
    assert model.predict(points[8:])[:, 0] == pytest.approx(values[8:, 0], abs=1e-5)
    assert model.chosen_kernels == [PLANE, ROUGH]


@pytest.mark.parametrize("seed", range(5))
def test_on_an_equality_a_curved_output_does_not_pass_for_a_plane(seed):
    points = np.random.default_rng(seed).uniform(-1, 1, (10, 2)) @ [[1, 0, -1, 1], [0, 1, -1, 2]]
    values = np.column_stack([np.square(points).sum(axis=1) + np.sin(points[:, 0]), points @ np.arange(4)])
    assert Model([ROUGH, PLANE]).fit(points, values).chosen_kernels == [ROUGH, PLANE]


def test_the_axes_level_off_below_a_bound_near_zero():
    space = Space({"a": Variable(min=1e-6, max=500)})
    axes, places = Frame(space, np.zeros(1), np.eye(1)).log_axes, np.array([[-0.1], [-1e-9], [-1.001e-9]])
    logs, slopes = (each[:, 0] for each in axes(places))
    assert -1 < logs[0] < logs[1] < 0
    assert (logs[1] - logs[2]) / 1e-12 == pytest.approx(slopes[1] * axes.unmixing[0, 0], rel=1e-3)
