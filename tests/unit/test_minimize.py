import pickle
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import evosift

BOX = [(-5, 5), (-3, 4)]
de = partial(evosift.minimize, algorithm="de")
either_way = pytest.mark.parametrize("vectorized", [False, True])


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def recorded(function, seen):
    return lambda x: seen.extend(np.atleast_2d(x.T).tolist()) or function(x)


def test_the_default_algorithm():
    result = evosift.minimize(bowl, BOX, budget=30)
    assert result.x == pytest.approx([1, 2], abs=1e-2)
    assert (result.fun, result.nfev, result.success, result.message) == (bowl(result.x), 30, True, "budget spent")


@either_way
def test_the_start_the_budget_and_the_seed(vectorized):
    first, again, other = [], [], []
    for seen, seed in ((first, 3), (again, np.int64(3)), (other, 4)):
        result = de(
            recorded(bowl, seen), Bounds([-5, -3], [5, 4]), 123, seed=seed, x0=[0.1, 0.7], vectorized=vectorized
        )
    assert first == again != other
    assert first[0] == [0.1, 0.7] and len(other) == result.nfev == 123
    assert result.fun == min(map(bowl, other))


def test_a_start_that_stays_the_best_is_given_back_exactly():
    assert de(lambda x: abs(x[0] - 0.1), [(-5, 5)], 20, x0=[0.1]).x.tolist() == [0.1]


def test_whole_numbers_and_fixed_variables_and_no_design_twice():
    seen = []
    result = de(recorded(bowl, seen), [(-1.5, 3.5), (0, 4), (7, 7)], 500, integrality=[True, True, False])
    assert sorted(seen) == [[x, y, 7] for x in range(-1, 4) for y in range(5)]
    assert (result.x.tolist(), result.nfev, result.message) == ([1, 2, 7], 25, "space exhausted")


def test_vectorized_designs_are_columns():
    shapes = []
    evosift.minimize(
        lambda x: shapes.append(x.shape) or bowl(x), BOX, 30, {"name": "de", "parents": 12}, vectorized=True
    )
    assert shapes == [(2, 12), (2, 12), (2, 6)]
    with pytest.raises(evosift.InputError, match="each of the 10 designs, which are the columns"):
        de(lambda x: x.sum(axis=1), BOX, vectorized=True)


@either_way
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x[0] - x[1], "args": (1,)},
        [NonlinearConstraint(lambda x: [x[0] + x[1], x[0], x[1]], [-np.inf, -4, -np.inf], [1, 4, np.inf])],
        (LinearConstraint([[1, 1]], ub=1), {"type": "eq", "fun": lambda x: x[0]}),
    ],
)
def test_constraints(constraints, vectorized):
    seen = []
    result = evosift.minimize(recorded(bowl, seen), BOX, 1200, "edeag", constraints=constraints, vectorized=vectorized)
    assert result.success and result.x.sum() <= 1
    assert result.x == pytest.approx([0, 1], abs=0.05)
    assert len(seen) == result.nfev == 1200
    assert vectorized or len(np.unique(seen, axis=0)) == 1200


def test_no_feasible_design():
    result = de(bowl, BOX, 300, constraints={"type": "ineq", "fun": lambda x: x[0] - 6})
    assert not result.success and "no design met the constraints" in result.message and result.x[0] > 4.9


@pytest.mark.parametrize("failure", [np.nan, None, -np.inf])
def test_failed_designs(failure):
    assert de(lambda x: failure if x[0] > 0 else bowl(x), BOX, 500).x == pytest.approx([0, 2], abs=0.1)
    result = de(lambda x: failure, BOX, 30)
    assert (result.success, result.nfev, result.message) == (False, 30, "every design failed")
    assert np.isnan([result.fun, *result.x]).all()


@either_way
@pytest.mark.parametrize("kind", [ValueError, StopIteration, KeyboardInterrupt])
def test_the_users_exception_arrives_as_it_is(kind, vectorized):
    def broken(x):
        raise error

    error = kind("mine")
    with pytest.raises(kind) as raised:
        de(broken, BOX, vectorized=vectorized)
    assert raised.value is error


def test_a_function_may_change_its_argument_and_reuse_its_answer():
    answer = np.empty(1)

    def careless(x):
        answer[0], x[:] = bowl(x), 99
        return answer

    assert de(careless, BOX).x.tolist() == de(bowl, BOX).x.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, "fun: expected a function"),
        ({"fun": lambda x: "1.5"}, "fun: must give real numbers"),
        ({"fun": lambda x: 1j}, "fun: must give real numbers"),
        ({"fun": lambda x: x}, "fun: must give 1 number"),
        ({"bounds": (0, 1)}, "bounds: expected a .min, max. pair"),
        ({"bounds": []}, "bounds: expected"),
        ({"bounds": None}, "bounds: expected"),
        ({"bounds": [(0, 1), (0,)]}, "bounds: expected"),
        ({"bounds": [(0, 1), (0, None)]}, r"bounds\[1\]: needs a finite"),
        ({"bounds": [(2, 1)]}, r"bounds\[0\]"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number"),
        ({"budget": 0}, "budget"),
        ({"algorithm": "dee"}, 'did you mean "de"'),
        ({"algorithm": {"name": "de", "parents": 3}}, "algorithm.parents: these options need at least 4"),
        ({"x0": [1, 2, 3]}, "x0: expected 2 values"),
        ({"x0": [1, 9]}, r"x0\[1\]: 9.0 is outside the bounds"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"constraints": [bowl]}, r"constraints\[0\]: expected"),
        ({"constraints": NonlinearConstraint(bowl, [0, 0], 1)}, r"constraints\[0\]: expected 1 value"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(evosift.InputError, match=message):
        de(**{"fun": bowl, "bounds": BOX} | arguments)


@pytest.mark.parametrize(("algorithm", "vectorized"), [("auto", False), ("de", True)])
def test_a_tolerance_ends_it_early(algorithm, vectorized):
    result = evosift.minimize(
        lambda x: 1 + x[0] ** 2 + x[1] ** 2, [(-1, 2)] * 2, 9000, algorithm, vectorized=vectorized, tolerance=1e-3
    )
    assert (result.message, result.success) == ("converged", True) and result.fun < 1.001


@either_way
def test_a_masked_value_is_a_failed_design(vectorized):
    def misfit(x):
        return np.ma.masked_where(x[0] < 0, 1 + (x[0] - 1) ** 2)

    result = evosift.minimize(misfit, [(-2, 2)], budget=20, x0=[-1], vectorized=vectorized)
    assert (*result.x, result.fun) == pytest.approx((1, 1), abs=1e-3)
    assert result.message.endswith(" of the designs failed")


@pytest.mark.parametrize("way", [1, -1])
def test_an_infinity_on_the_open_side_meets_a_constraint_and_stays_in_the_history(way):
    def safety(x):
        return way * (np.inf if x[0] >= 0.5 else 10 / (0.5 - x[0]) if x[0] > -1.5 else -np.inf)

    limit = NonlinearConstraint(safety, *sorted((way * 1.5, way * np.inf)))
    solve = partial(evosift.minimize, lambda x: (x[0] - 1) ** 2, [(-2, 2)], constraints=limit)
    result = solve(budget=15, warm_start=pickle.loads(pickle.dumps(solve(budget=10, x0=[-1.8]))))
    assert (*result.x, result.fun) == pytest.approx((1, 0), abs=1e-3)
    assert result.history.constraints[:, 0].tolist() == [safety(x) for x in result.history.x]
    assert result.history.feasible.tolist() == (result.history.x[:, 0] > -1.5).tolist()


class TestAsSciPysMethod:
    local = staticmethod(partial(scipy.optimize.minimize, bowl, method=evosift.minimize, bounds=BOX))

    def test_the_result_and_the_tighter_budget(self):
        result = self.local([9, 0], options={"maxfev": 12, "maxiter": 60})
        assert isinstance(result, scipy.optimize.OptimizeResult)
        assert (result.nfev, result.status, result.history.x[0].tolist()) == (12, 0, [5, 0])

    def test_tol_ends_the_search(self):
        assert self.local([0, 0], tol=0.1).message == "converged"

    def test_what_is_ignored_is_named(self):
        with pytest.warns(scipy.optimize.OptimizeWarning, match="does not use hess, xatol"):
            self.local([0, 0], hess=np.diag, options={"maxfev": 3, "xatol": 1e-3, "disp": False})
        with pytest.warns(scipy.optimize.OptimizeWarning, match="keep_feasible"):
            self.local([0, 0], constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True), options={"maxfev": 3})

    def test_basinhopping(self):
        local = {"method": evosift.minimize, "bounds": BOX, "options": {"maxfev": 15}}
        result = scipy.optimize.basinhopping(bowl, [4.9, 3.9], niter=2, stepsize=9, rng=1, minimizer_kwargs=local)
        assert result.x == pytest.approx([1, 2], abs=0.05)
