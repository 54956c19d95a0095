import numpy as np
import pytest
from scipy.optimize import brentq, minimize, rosen

from evosift.evaluators import problems
from evosift.evaluators.problems import cec2010, functions
from evosift.models.errors import InputError


def at(name, values):
    problem = problems.lookup(name, len(values))
    return problem.outputs(dict(zip(problem.variables, values, strict=True)))


def uniform(problem, count):
    low, high = (np.array([variable[end] for variable in problem.variables.values()]) for end in ("min", "max"))
    return np.random.default_rng(0).uniform(low, high, (count, len(low)))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        *((name, [0] * 7) for name in ("sphere", "ellipsoid", "rastrigin", "ackley", "griewank", "patek-rastrigin")),
        ("rosenbrock", [1] * 5),
        ("schwefel", [420.968746] * 3),
        ("patek-schwefel", [420.968746] * 30),
        ("egg-holder", [512, 404.231805]),
        ("judge", [0.864787, 1.235749]),
        ("goldberg-richardson", [0.066832] * 3),
    ],
)
def test_the_best_known_value_is_at_the_published_optimum(name, optimum):
    problem = problems.lookup(name, len(optimum))
    assert at(name, optimum)["f"] == pytest.approx(problem.best_known, abs=1e-6)
    sign = 1 if problem.objectives["f"] == "minimize" else -1
    assert (sign * problem.formula(uniform(problem, 2000))["f"]).min() > sign * problem.best_known


def test_values_away_from_the_optimum():
    assert at("ellipsoid", [1, 2, 3])["f"] == pytest.approx(1 + 4e3 + 9e6)
    assert at("rosenbrock", [0.3, -2, 4])["f"] == pytest.approx(rosen([0.3, -2, 4]))
    assert at("rastrigin", [0.5, 1])["f"] == pytest.approx(21.25)
    assert at("patek-rastrigin", [0.5, 1])["f"] == pytest.approx(-8.75)
    assert at("ackley", [1, -1])["f"] == pytest.approx(20 - 20 * np.exp(-0.2))
    assert at("griewank", [0, np.pi * 2**0.5])["f"] == pytest.approx(2 + np.pi**2 / 2000)
    assert at("patek-ackley", [0, np.pi / 4])["f"] == pytest.approx(6 + np.exp(-0.2) * np.pi / 4)


def test_judge_has_its_local_minimum():
    found = minimize(lambda x: at("judge", x)["f"], [2.5, -1], method="Nelder-Mead", tol=1e-10)
    assert [found.fun, *found.x] == pytest.approx([20.482337, 2.498576, -0.982604], abs=1e-6)


@pytest.mark.parametrize("name", [*functions.PROBLEMS, *cec2010.PROBLEMS])
def test_a_batch_gives_what_its_designs_give_alone(name):
    problem = problems.lookup(name)
    designs = uniform(problem, 5)
    together = problem.formula(designs)
    assert set(together) == {*problem.objectives, *problem.constraints}
    assert at(name, designs[3]) == pytest.approx({output: column[3] for output, column in together.items()}, rel=1e-12)


@pytest.mark.parametrize("dimension", [10, 30])
@pytest.mark.parametrize(("number", "offset"), [(3, 1), (4, 0), (7, 0), (8, 0), (9, 0)])
def test_cec_optima_lie_at_their_shifts(number, offset, dimension):
    outputs = at(f"cec2010-c0{number}", cec2010._table("shifts")[number - 1, :dimension] + offset)
    assert outputs.pop("f") == pytest.approx(0, abs=1e-20)
    assert all(value < 0 if name == "g1" else abs(value) < 1e-20 for name, value in outputs.items())


@pytest.mark.parametrize("dimension", [10, 30])
def test_the_cec_matrices_have_their_stated_conditions(dimension):
    conditions = [np.linalg.cond(cec2010._table(f"rotation-{name}-{dimension}")) for name in ("c06", "c08")]
    assert conditions == pytest.approx([1, 100], rel=1e-4)


def test_equal_marginal_costs_give_the_best_known_dispatch():
    (a, b, _, least, most), demand = cec2010._table("plants").T, cec2010._table("demand")

    def supplies(price):
        return np.clip((price - b) / (2 * a), least, most)

    prices = [brentq(lambda p, d: supplies(p).sum() - d, 0, 1e4, (d,)) if d > least.sum() else 0 for d in demand]
    outputs = at("load-dispatch", np.concatenate([supplies(price) for price in prices]))
    assert outputs.pop("f") == pytest.approx(problems.lookup("load-dispatch").best_known, abs=0.01)
    assert list(outputs.values()) == pytest.approx(np.maximum(demand, least.sum()))


@pytest.mark.parametrize(("name", "dimension"), [("rosenbrock", 1), ("judge", 3), ("cec2010-c01", 20)])
def test_an_impossible_dimension_is_refused(name, dimension):
    with pytest.raises(InputError, match=r"evaluator\.dimension"):
        problems.lookup(name, dimension)
