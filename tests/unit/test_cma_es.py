import numpy as np
import pytest

from evosift.coordinator.search.algorithms.cma_es import CmaEsOptions
from evosift.evaluators.problems.problem import box
from evosift.models.errors import InputError
from evosift.models.schema import validate
from tests.support.searching import solve

TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]


def run(variables, function, budget, target=None, **options):
    variables = box([(-5, 5)] * variables) if isinstance(variables, int) else variables
    data = {
        "variables": variables,
        "objectives": {"f": "minimize"},
        "algorithm": {"name": "cma-es", **options},
        "budget": {"evaluations": budget, "target": target},
    }
    return solve(data, lambda design: {"f": float(function(np.array(list(design.values()), dtype=float)))})[0]


def ellipsoid(x):
    return np.logspace(0, 6, len(x)) @ (x - 1) ** 2


def test_a_full_covariance_learns_a_rotated_valley_and_a_diagonal_one_cannot():
    reasons = [
        run(5, lambda x: ellipsoid(TURN @ x), 2000, 1e-8, covariance=c).stop_reason for c in ("full", "diagonal")
    ]
    assert reasons == ["target reached", "budget spent"]


def test_a_diagonal_covariance_learns_the_scales_sooner():
    full, diagonal = (run(20, ellipsoid, 5000, 1e-6, covariance=c).stop_reason for c in ("full", "diagonal"))
    assert (full, diagonal) == ("budget spent", "target reached")


def test_integers_do_not_freeze_while_the_real_variables_converge():
    def weak_integers(x):
        return 1e-3 * ((x[:4] - 4) ** 2).sum() + 1e3 * (x[4:] ** 2).sum()

    search = run(box([(-5, 5)] * 8, [1, 2, 3, 4]), weak_integers, 3000, 1e-8)
    assert (search.stop_reason, search.statistics()["restarts"]) == ("target reached", 0)


def test_restarts_escape_local_optima():
    def rastrigin(x):
        return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum()

    search = run(2, lambda x: rastrigin(x - 1.3), 20_000, 1e-6)
    assert search.stop_reason == "target reached"
    assert search.statistics()["restarts"] > 0


@pytest.mark.parametrize("options", [{}, {"bound_repair": "projection"}, {"demes": 2}])
def test_an_optimum_in_a_corner(options):
    assert run(4, np.sum, 4000, -20 + 1e-6, **options).stop_reason == "target reached"


def test_screening_saves_evaluations():
    plain, screened = (run(5, lambda x: ((x - 1) ** 2).sum(), 2000, 1e-6, screening=s) for s in (False, True))
    assert screened.context.progress.spent < 0.6 * plain.context.progress.spent


def test_too_few_offspring_are_refused():
    with pytest.raises(InputError, match=r"algorithm\.offspring"):
        validate(CmaEsOptions, {"offspring": 3}, "algorithm")
