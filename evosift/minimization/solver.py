"""`minimize` itself."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.in_memory import can_forget
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.minimization.arguments import read_constraints, read_start, read_variables
from evosift.minimization.calls import Calls, StandIns
from evosift.minimization.jacobians import Jacobians, holder, read_jac
from evosift.minimization.result import Result, best_of, history_of
from evosift.minimization.scipy_method import also_a_scipy_method
from evosift.models.errors import InputError
from evosift.models.gradients import is_continuous
from evosift.models.study import Study


@also_a_scipy_method
def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    budget: int = 200,
    algorithm: str | Mapping[str, Any] = "auto",
    seed: int = 1,
    *,
    x0: ArrayLike | None = None,
    args: Any = (),
    jac: Any = None,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    warm_start: Result | None = None,
    tolerance: float | None = None,
) -> Result:
    """Minimise `fun(x, *args)` in at most `budget` evaluations. Nothing is stored: for that, run a study.

    It may also be SciPy's `method`, with these `options`: `budget`, `algorithm`, `seed`, `integrality` and `tolerance`.
    `maxfev`, `maxfun` and `maxiter` limit the evaluations, and `tol` is `tolerance`. Any other gives a warning.

    Args:
        fun: takes an array of n values and gives a number. NaN, an infinity, None or a masked value marks a failed
            design, which costs budget and ranks last. An exception, or Ctrl-C, ends the search and reaches the caller.
            Its attribute `result` holds all that was evaluated until then.
        bounds: a (min, max) pair for each variable, or a `scipy.optimize.Bounds`. All must be finite.
        budget: the most evaluations of `fun`.
        algorithm: a name, or a dict of the name and options: `{"name": "de", "parents": 40}`.
        seed: the same seed gives the same designs.
        x0: a design to evaluate first, and to search from.
        args: further arguments for `fun` and `jac`.
        jac: a function like `fun` that gives its gradient, or True if `fun` gives both. A constraint may have a `jac`
            too. `auto` then needs far fewer evaluations. One that disagrees with the values is set aside, with a
            warning.
        integrality: for each variable, whether it is a whole number.
        constraints: one or a list of `{"type": "ineq", "fun": g}` for g(x) >= 0, `{"type": "eq", "fun": h}` for h(x) =
            0 within 1e-4, or SciPy's `NonlinearConstraint` or `LinearConstraint`. Each may give several values, and is
            called once for each design, after `fun`. An infinity on a constraint's open side meets it. The search may
            evaluate designs that violate them, so `keep_feasible` gives a warning.
        vectorized: call `fun` once for S designs, as SciPy's `differential_evolution` does. `x` has the shape (n, S),
            so `x[0]` is the first variable of every design, and `fun` gives S values; a constraint gives S or (M, S).
            Memory then stays constant if the algorithm allows, and a design may come twice. Otherwise none ever does.
        callback: called after each batch of evaluations with the best `x`; or with a result, if its parameter is named
            `intermediate_result`. It ends the search by raising `StopIteration`, or by giving True.
        warm_start: an earlier result for the same functions. Its evaluations are not made again, and cost no budget.
        tolerance: stop as `converged` when gains beyond this share of `fun` are unlikely.
    """
    for name, function in (("fun", fun), ("callback", callback or fun)):
        if not callable(function):
            raise InputError.at(name, f"expected a function, not {type(function).__name__}")
    variables = read_variables(bounds, integrality, x0)
    data = {"variables": variables, "objectives": {"f": "minimize"}, "seed": seed}
    data["budget"] = {"evaluations": budget, "tolerance": tolerance}
    data["algorithm"] = dict(algorithm) if isinstance(algorithm, Mapping) else algorithm
    if x0 is not None:
        data["start"] = read_start(x0, variables)
    study = parse_unevaluated(data)
    extra = args if isinstance(args, tuple) else (args,)
    objective, gradient = read_jac((lambda x: fun(x, *extra)) if extra else fun, jac, extra, vectorized)
    limits = read_constraints(constraints)
    used = study.algorithm.name == "auto" and any(map(is_continuous, study.variables.values()))
    if gradient and not used:
        warnings.warn("evosift.minimize uses jac only with auto, and real variables", OptimizeWarning, stacklevel=3)
    jacobians = Jacobians(gradient, limits) if used else Jacobians(None, [])
    calls = Calls(objective, limits, vectorized, jacobians)
    failed: list[list[float]] = []
    if warm_start is not None:
        _check_earlier(warm_start, len(variables), calls)
        calls.widths = dict(warm_start._widths)
    elif calls.constraints:
        data, failed = _discovered(data, study, calls)
    if calls.constraints:
        # Thousands of runs would find the last digit of a real variable, and a result that is just outside a bound.
        strict = not Space(study.variables).discrete.any()
        study = parse_unevaluated(data := data | {"constraints": calls.limits(strict)})
    if sloped := [name for name in jacobians.outputs(calls.widths) if name in study.required_outputs]:
        study = parse_unevaluated(data | {"gradients": {name: holder(name) for name in sloped}})
    forget = vectorized and warm_start is None and not failed and can_forget(study)
    return _Solving(Search(study, forget, picklable=False), calls, forget, warm_start, failed).run(callback)


def _discovered(data: dict[str, Any], study: Study, calls: Calls) -> tuple[dict[str, Any], list[list[float]]]:
    """Only a call shows how many values each constraint gives, so the first design is evaluated in advance.

    Gives the study that starts there, and any designs that failed before it, each followed by its `fun`.
    """
    space, rng, failed = Space(study.variables), np.random.default_rng([study.seed, 1]), list[list[float]]()
    start = data.get("start") or space.decode(space.sample(rng, 1)[0])
    while True:
        left, x = study.budget.evaluations - len(failed), list(cast(dict[str, float], start).values())
        if (value := calls.discover(np.array([x], dtype=float), last=min(left, space.size - len(failed)) <= 1)) is None:
            return data | {"start": start, "budget": data["budget"] | {"evaluations": left}}, failed
        failed.append([*x, value])
        while list((start := space.decode(space.sample(rng, 1)[0])).values()) in [row[:-1] for row in failed]:
            pass


def _check_earlier(earlier: Result, variables: int, calls: Calls) -> None:
    if not isinstance(earlier, Result) or earlier.history is None:
        raise InputError.at(
            "warm_start", "expected a result of minimize that has a history; otherwise pass its x as x0"
        )
    if len(earlier.x) != variables or list(earlier._widths) != ["fun", *(each.place for each in calls.constraints)]:
        raise InputError.at("warm_start", "this result is of a problem with other variables or constraints")


class _Solving:
    """A search, and the designs that it has evaluated."""

    def __init__(
        self, search: Search, calls: Calls, forget: bool, earlier: Result | None, failed: list[list[float]]
    ) -> None:
        self._search, self._calls = search, calls
        self._names = search.context.problem.names
        # Each batch's designs, and beside them what the functions gave.
        width = len(search.study.variables) + len(self._names)
        self._evaluated: list[Floats] | None = None if forget else [np.empty((0, width))]
        self._stand_ins = StandIns(search.study)
        self._inherited = self._failed = 0
        if earlier is not None:
            self._load(earlier.history.x, np.column_stack([earlier.history.fun, earlier.history.constraints]))
        elif failed:
            table = np.pad(failed, ((0, 0), (0, len(self._names) - 1)), constant_values=np.nan)
            self._load(*np.hsplit(table, [len(search.study.variables)]))
            self._inherited, self._failed = 0, len(failed)

    def run(self, callback: Callable[..., Any] | None) -> Result:
        wants_result = callback is not None and _parameters(callback) == ["intermediate_result"]
        try:
            while self._search.evaluate(self._formula) is not None:
                if self._calls.error is not None:
                    raise self._calls.error
                if callback is not None and self._stops(callback, wants_result):
                    return self._result("the callback stopped it", stopped=True)
        except BaseException as error:
            result = self._result(f"{type(error).__name__} was raised", stopped=True)
            vars(error)["result"] = result
            error.add_note(
                f"evosift: the {result.nfev} evaluations made are in this exception's attribute `result` (at a prompt, "
                "sys.last_value.result). Pass it as warm_start to carry on."
            )
            raise
        if wrong := sorted(self._search.context.runs.gradient_test.wrong):
            names = ", ".join("fun" if name == "f" else name for name in wrong)
            message = f"the jac of {names} disagrees with how the values change, and was set aside"
            warnings.warn(message, OptimizeWarning, stacklevel=4)
        failures = f"; {self._failed} of the designs failed" if self._failed else ""
        return self._result(f"{self._search.stop_reason}{failures}")

    def _formula(self, designs: Floats) -> dict[str, Floats]:
        given = self._calls.outputs(designs)
        if self._evaluated is not None:
            self._evaluated.append(np.column_stack([designs, *(given[name] for name in self._names)]))
        outputs = self._stand_ins.put_in(given)
        self._failed += int(np.count_nonzero(~np.isfinite([outputs[name] for name in self._names]).all(axis=0)))
        return outputs

    def _load(self, xs: Floats, given: Floats) -> None:
        search = self._search
        if given.shape[1] != len(self._names):
            raise InputError.at("warm_start", "this result is of a problem with other constraints")
        designs = [dict(zip(search.study.variables, x, strict=True)) for x in xs.tolist()]
        columns = self._stand_ins.put_in(dict(zip(self._names, given.T, strict=True)))
        outputs = [dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()]
        search.load(list(zip(designs, outputs, strict=True)))
        inside = [location is not None for location in search.question.locate(designs)]
        self._evaluated, self._inherited = [np.column_stack([xs, given])[inside]], sum(inside)

    def _stops(self, callback: Callable[..., Any], wants_result: bool) -> bool:
        so_far = best_of(self._search, self._calls.count, "in progress")
        try:
            answer = callback(intermediate_result=so_far) if wants_result else callback(so_far.x)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    def _result(self, message: str, stopped: bool = False) -> Result:
        result = best_of(self._search, self._calls.count, message, stopped)
        if self._evaluated is not None:
            count = min(self._inherited + self._calls.count, len(self._search.context.archive))
            designs, responses = np.hsplit(np.concatenate(self._evaluated)[:count], [len(self._search.study.variables)])
            result.history = history_of(self._search, designs, responses)
            object.__setattr__(result, "_widths", self._calls.widths)  # an attribute, and none of the result's keys
        return result


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # such as a list's `append`, or `print`
        return []
