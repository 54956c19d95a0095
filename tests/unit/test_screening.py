import numpy as np
import pytest

from evosift.coordinator.search.operators.screening import Forecaster
from tests.support.populations import answer, context_for, new_algorithm, results, sphere
from tests.support.searching import solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def forecast(points, queries, study=None, **outputs):
    context = context_for(**(study or {}))
    context.archive.add(results(context, points, **outputs))
    return Forecaster(context).forecast(np.array(queries, dtype=float))


@pytest.mark.parametrize("count", [40, 20_000])
def test_each_output_is_predicted_on_its_own(count):
    points, queries = np.random.default_rng(0).random((count, 2)), np.array([[0.4, 0.5], [0.7, 0.2]])
    study = {"constraints": {"g": {"max": 0}}}
    predicted = forecast(points, queries, study, f=sphere(points), g=1e6 * (points[:, 0] - 0.5)).results
    assert predicted.objectives[:, 0] == pytest.approx(sphere(queries), abs=1e-6)
    assert predicted.violation == pytest.approx([0, 2e5], rel=1e-6)
    assert not predicted.exact.any()


def test_repeated_and_collinear_points():
    along = np.repeat(np.linspace(0, 1, 7), 2)
    points = np.column_stack([along, np.full(14, 0.5)])
    told = forecast(points, [[0.25, 0.5], [0.25, 0.55], [0.5, 0.5]], f=100 + along + [0.01, -0.01] * 7)
    assert told.results.objectives[:, 0] == pytest.approx([100.25, 100.25, 100.5], abs=1e-3)
    assert told.known.tolist() == [False, False, True]


def test_failures_train_nothing_but_mark_their_region():
    points = np.random.default_rng(0).random((200, 2))
    told = forecast(points, [[0.45, 0.5], [0.9, 0.5]], f=np.where(points[:, 0] > 0.5, np.nan, points[:, 0])).results
    assert told.failed.tolist() == [False, True]
    assert told.objectives[0, 0] == pytest.approx(0.45)


def test_no_forecast_before_enough_successes():
    assert forecast(None, [[0.5, 0.5]], f=[1, 2, 3] + [np.nan] * 20) is None


def test_only_the_most_promising_offspring_are_evaluated():
    def slope(points):
        return points @ [1, 2]

    algorithm = new_algorithm({"name": "macma", "offspring": 20, "exact_offspring": 3})
    answer(algorithm, first := algorithm.ask(), slope)
    assert len(first.points) == 20 and first.predicted is None
    for _ in range(5):
        batch = algorithm.ask()
        assert (len(batch.points), batch.spared) == (3, 17)
        assert batch.predicted.objectives[:, 0] == pytest.approx(np.sort(slope(batch.points)), abs=1e-6)
        answer(algorithm, batch, slope)
    assert algorithm.statistics() == {"offspring_spared": 85, "rank_correlation": 1}


def test_noise_shows_as_no_correlation():
    algorithm, rng = new_algorithm({"name": "macma", "offspring": 20}), np.random.default_rng(0)
    for _ in range(100):
        answer(algorithm, algorithm.ask(), lambda points: rng.random(len(points)))
    assert abs(algorithm.statistics()["rank_correlation"]) < 0.2


@pytest.mark.parametrize(("plain", "screened"), [("cma", "macma"), ("ea", "maea")])
def test_screening_gets_further_on_one_budget(plain, screened):
    def best(name):
        study = {"evaluator": {"problem": "ellipsoid", "dimension": 5}, "algorithm": name, "budget": 400}
        return solve(study)[0].context.archive.best.objectives[0, 0]

    assert best(screened) < best(plain) / 5


def test_cheaply_rejected_offspring_take_no_place_among_the_chosen():
    algorithm = {"name": "macma", "offspring": 40, "exact_offspring": 2}
    algorithm = new_algorithm(algorithm, constraints={"cut": {"expression": "x0", "min": 0.3}})
    answer(algorithm, algorithm.ask(), sphere)
    batch = algorithm.ask()
    assert (batch.points[:, 0] >= 0.3).sum() == 2 < len(batch.points)
