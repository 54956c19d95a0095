"""The interface, for every surrogate; then what is special to one."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime

from evosift.coordinator.search.surrogates.local_rbf import LocalRbf
from evosift.coordinator.search.surrogates.rbf import KERNELS, NOISY_KERNELS, Rbf
from evosift.coordinator.search.surrogates.viability import failure_risk
from evosift.coordinator.search.surrogates.warp import Warp

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeds = st.integers(0, 10**6)
each = pytest.mark.parametrize("surrogate", [Rbf, partial(LocalRbf, 30)], ids=["Rbf", "LocalRbf"])


def outputs(x):
    """Three smooth outputs, in very different units."""
    return np.column_stack([np.sin(3 * x).sum(axis=1), 1e6 * np.exp(x.prod(axis=1)), 1e-6 / (1 + (x**2).sum(axis=1))])


def cube(count, seed=0, n=3):
    return np.random.default_rng(seed).uniform(-1, 1, (count, n))


@each
def test_it_passes_through_its_data_and_is_sure_there(surrogate):
    points = cube(40)
    model, spread = surrogate().fit(points, outputs(points)), np.ptp(outputs(points), axis=0)
    assert (np.abs(model.predict(points) - outputs(points)) < 1e-4 * spread).all()
    assert (model.uncertainty(points).max(axis=0) < 0.1 * np.median(model.uncertainty(cube(50, 1)), axis=0)).all()


@each
@pytest.mark.parametrize("count", [3, 6, 25])
def test_the_gradient_is_that_of_the_prediction(surrogate, count):
    points = cube(count)
    model, place, units = surrogate().fit(points, outputs(points)), points.mean(axis=0), np.array([1, 1e6, 1e-6])
    differences = approx_fprime(place, lambda x: model.predict(x[None])[0] / units, 1e-5)
    assert model.gradient(place) / units[:, None] == pytest.approx(differences, abs=2e-3)


@each
@pytest.mark.parametrize(("n", "count"), [(2, 25), (3, 60), (6, 60)])
def test_the_uncertainty_has_the_size_of_the_real_errors(surrogate, n, count):
    scores = []
    for seed in range(8):
        points, fresh = cube(count, seed, n), cube(100, 100 + seed, n)
        model = surrogate().fit(points, outputs(points))
        scores.append(np.abs(model.predict(fresh) - outputs(fresh)) / model.uncertainty(fresh))
    # For normal errors, 95% of the scores would be under 2, and their median 0.67.
    assert (np.mean(np.vstack(scores) < 2, axis=0) > 0.8).all()
    assert (np.median(np.vstack(scores), axis=0) > 0.2).all()


@each
def test_the_uncertainty_is_greatest_in_a_hole_until_a_point_fills_it(surrogate):
    points, places = cube(150, n=2), np.array([[0, 0], [0.7, 0.7], [-0.7, 0.7]])
    points = points[np.linalg.norm(points, axis=1) > 0.6]
    before = surrogate().fit(points, outputs(points)).uncertainty(places)
    points = np.vstack([points, [0.01, 0]])
    after = surrogate().fit(points, outputs(points)).uncertainty(places)
    assert (before[0] > 2 * before[1:]).all() and (after[0] < before[0] / 3).all()


def test_too_few_points_give_an_infinite_uncertainty():
    assert np.isposinf(Rbf().fit(cube(4), outputs(cube(4))).uncertainty(cube(2, 1))).all()


def test_under_noise_the_uncertainty_is_that_of_the_mean():
    points, fresh = cube(150, n=2), cube(200, 1, 2)
    values = (points**2).sum(axis=1, keepdims=True) + np.random.default_rng(2).normal(0, 0.2, (150, 1))
    model = Rbf(NOISY_KERNELS).fit(points, values)
    error = np.sqrt(np.mean((model.predict(fresh)[:, 0] - (fresh**2).sum(axis=1)) ** 2))
    assert error / 2 < model.uncertainty(fresh).mean() < min(2 * error, 0.1)


def test_a_local_network_with_a_linear_tail_agrees_with_scipy():
    points, queries = cube(200), 0.5 * cube(20, 1)
    expected = RBFInterpolator(points, outputs(points), neighbors=7, kernel="cubic", degree=1)(queries)
    assert LocalRbf(7).fit(points, outputs(points)).predict(queries) == pytest.approx(expected, rel=1e-6)


@given(st.data(), st.integers(2, 12), st.integers(1, 4))
def test_a_local_prediction_is_always_a_number(data, count, dimension):
    coordinates = st.sampled_from([0.0, 0.5, 0.5 + 1e-15]) | st.floats(0, 1)
    points = data.draw(arrays(float, (count, dimension), elements=coordinates))
    values = data.draw(arrays(float, (count, 1), elements=st.floats(-1e100, 1e100)))
    query = data.draw(arrays(float, (1, dimension), elements=coordinates))
    assert np.isfinite(LocalRbf(count).fit(points, values).predict(query)).all()


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 3)), min_size=2, max_size=9, unique=True))
def test_every_warp_rises_and_can_be_undone(values):
    values = np.sort(values)[:, None]
    warps = Warp.candidates(values)
    warped = warps(values[:, None])
    assert (np.diff(warped, axis=0) > 0).all()
    assert np.allclose(warps.inverse(warped), values[:, None], rtol=1e-6, atol=1e-4)


@given(seeds, st.integers(1, 4), st.floats(-8, 2))
def test_a_quadratic_is_modelled_closely_on_any_scale(seed, n, exponent):
    rng, scale = np.random.default_rng(seed), 10**exponent
    hessian, points = rng.standard_normal((n, n)), rng.uniform(-1, 1, (10 * n + 5, n))
    values = (np.vecdot(points @ hessian, points) + points[:, 0])[:, None]
    model = Rbf().fit(scale * points[5:], values[5:])
    assert np.allclose(model.predict(scale * points[:5]), values[:5], atol=0.03 * np.ptp(values))


@given(seeds)
def test_the_linearisation_agrees_with_the_model(seed):
    rng = np.random.default_rng(seed)
    points, place = rng.standard_normal((25, 3)), rng.standard_normal(3)
    values = np.column_stack([np.sin(points).sum(axis=1), np.exp(points[:, 0] * points[:, 1]), points[:, 2] ** 2])
    model = Rbf(unmixing=rng.standard_normal((2, 2))).fit(points, values)
    warped, gradients = model.linearise_warped(place)
    assert np.allclose(warped, model.predict_warped(place[None])[0], atol=1e-6)
    assert np.allclose(
        gradients, approx_fprime(place, lambda x: model.predict_warped(x[None])[0], 1e-5), rtol=0.01, atol=0.01
    )


def test_an_output_that_spans_decades_is_warped():
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    values = np.exp(3 * points.sum(axis=1, keepdims=True))
    assert np.median(np.abs(Rbf().fit(points[10:], values[10:]).predict(points[:10]) / values[:10] - 1)) < 0.03


def test_noise_is_smoothed():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (150, 2))
    truth = (points**2).sum(axis=1, keepdims=True)
    model = Rbf(NOISY_KERNELS).fit(points, truth + rng.normal(0, 0.2, truth.shape))
    assert np.std(model.predict(points) - truth) < 0.08


def test_the_metric_stretches_along_the_direction_that_wiggles():
    points, direction = np.random.default_rng(0).uniform(-1, 1, (50, 3)), np.array([0.6, 0.8, 0])
    pull = Rbf().fit(points, np.sin(4 * points @ direction)[:, None]).metric_gradient(np.ones((1, 1)))
    assert abs(np.linalg.eigh(pull)[1][:, -1] @ direction) > 0.95


def test_a_failure_among_successes_is_only_a_local_risk():
    points, failed = np.array([[-1.0], [0], [1]]), np.array([False, True, False])
    near, far = failure_risk(np.array([[0.1], [0.9]]), points, failed)
    assert near > 0.9 > 0.1 > far


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_hessian_is_the_slope_of_the_gradients(kernel):
    rng = np.random.default_rng(1)
    points, mixture = rng.standard_normal((25, 3)), np.array([1, -0.5])
    values = np.column_stack([np.sin(points).sum(axis=1), np.cos(points @ [1, 0.3, -0.5])])
    model = Rbf([kernel], unmixing=rng.standard_normal((3, 3))).fit(points, values)
    ahead, behind = ([mixture @ model.linearise_warped(step)[1] for step in h * np.eye(3)] for h in (1e-4, -1e-4))
    assert model.hessian(mixture) == pytest.approx(np.subtract(ahead, behind) / 2e-4, abs=1e-4)
