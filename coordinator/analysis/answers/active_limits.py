"""What holds a design back: the gain from relaxing each active limit and bound by 1%.

The study is solved on a model of the designs nearby, as it stands and then with one limit relaxed. For a small step
the gain is the Lagrange multiplier times the step. Solving is still right where multipliers are not: when more limits
are active than the variables can meet, or when the step brings another into play.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evosift.coordinator.analysis.answers.coverage import Coverage
from evosift.coordinator.analysis.answers.dataset import Dataset, Result, Unsupported, spread_out
from evosift.coordinator.analysis.answers.local_problem import REACH, Columns, LocalProblem, Solution
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.goals import Goal, limit_goals
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.surrogates.calibrated import Z95
from evosift.coordinator.search.surrogates.model import Parts
from evosift.models.errors import listed

SHARE = 0.01
_NEAR = 5 * SHARE  # a case that is further than this from governing is left out, unless all neighbours have it
_WIDEST_STEP = 0.05  # of a variable's range
_MOST_VARIABLES = 60
_MOST_LIMITS = 40
_MOST_PARTS = 60  # of one limit: its cases and elements, the tightest first
_APART = 1e-5
_FOLDS = 5
_CONVERGED = 0.03  # the model's optimum may lie this far from the design, in any variable's range
_DOUBT = 0.5  # a gain is shown if its 95% interval is within this share of it,
_NEGLIGIBLE = 0.02  # or of the largest gain,
_ROUNDING = 1e-7  # or of the objective


class _Limit(NamedTuple):
    """One side of a constraint or a bound. `shift` relaxes the local problem's rows, or the bounds of its points."""

    name: str
    kind: str
    side: str
    limit: float
    relaxed: float
    shift: Floats


def describe(data: Dataset, result: Result, objective: str, typical: Mapping[str, float]) -> dict[str, Any]:
    """`typical` gives a scale to each limit of 0. Other objectives must not get worse; discrete variables are held."""
    if not result["feasible"]:
        raise Unsupported(f"evaluation {result['number']} is not feasible, so there is no optimum to relax")
    space, point = data.space, data.space.encode(result["design"])
    real = np.flatnonzero(_real(data, point))
    if not 0 < len(real) <= _MOST_VARIABLES:
        raise Unsupported(f"this takes from 1 to {_MOST_VARIABLES} real variables, and the study has {len(real)}")
    results, offsets = _neighbours(data, result, _governing(data, result, typical))
    columns, limits = _columns(data, results, objective, typical)
    flattened, unvaried = _flatten_held(columns.residuals, offsets, len(real))
    box = (space.corners - point)[:, real]
    limits += _bounds(data, point, real)

    problems = [LocalProblem(offsets, columns, box)]
    optima = [problems[0].solve()]
    if not optima[0].solved or np.abs(optima[0].point).max() > _CONVERGED:
        raise Unsupported(
            f"the results near evaluation {result['number']} do not show it to be an optimum; that takes more runs"
        )

    # The jackknife: the same answers from models that each lack a fifth of the designs.
    folds = np.arange(len(results)) % _FOLDS
    subsets = ((folds != fold) | (np.arange(len(results)) == 0) for fold in range(_FOLDS))
    problems += [LocalProblem(offsets[kept], columns.of(kept), box) for kept in subsets]
    optima += [problem.solve() for problem in problems[1:]]
    active = [limit for limit in limits if _is_active(limit, problems[0], optima[0])]
    rows = [_relaxed(limit, problems, optima) for limit in active[:_MOST_LIMITS]]
    coverage = Coverage(data, np.arange(len(data.points)))
    for row in rows:
        if reason := coverage.reason(_moved(data, point, row.pop("offset")[None])):
            row |= {"error": np.inf, "reason": reason}
    if any(limit.kind == "constraint" and limit.shift[np.flatnonzero(flattened)].any() for limit in active):
        doubtful = {("bound", space.names[axis]) for axis in real[unvaried]}
        rows = [row | {"error": np.inf} if (row["kind"], row["name"]) in doubtful else row for row in rows]
    notes = [f"{len(active) - _MOST_LIMITS} more limits are active"] if len(active) > _MOST_LIMITS else []
    if zero := list(dict.fromkeys(row["name"] for row in rows if row["limit"] == 0)):
        notes.append(f"a limit of 0 cannot be widened by 1% of itself, so these are not ranked: {listed(zero)}")
    if near := _near(limits, active, columns, len(real)):
        notes.append(f"within 1% of the limit, but not holding the design back: {listed(near)}")
    if held := [space.names[axis] for axis in np.flatnonzero(space.discrete & space.used(point))]:
        notes.append(f"held as they are: {listed(held)}")
    if same := [space.names[axis] for axis in real if not np.ptp(data.points[:, axis])]:
        notes.append(f"no run has varied {listed(same)}, so there may be more to gain")
    if few := [case for case in data.study.cases if any(case not in each["cases"] for each in results)]:
        notes.append(f"left out, as they have few runs and do not govern here: {listed(few)}")
    if others := [name for name in data.study.objectives if name != objective]:
        notes.append(f"not allowed to get worse: {listed(others)}")
    value = result["outputs"][objective]
    return {
        "number": result["number"],
        "objective": objective,
        "value": value,
        "limits": _shown(rows, value),
        "notes": notes,
    }


def _real(data: Dataset, point: Floats) -> Mask:
    """The real variables that this design uses."""
    return ~data.space.discrete & data.space.used(point)


def _governing(data: Dataset, result: Result, typical: Mapping[str, float]) -> set[str]:
    """The series that the answer must know. `auto` runs few designs in a case that is far from all its limits."""
    needs, outputs = set[str](), result["outputs"]
    for place, goal in enumerate(data.problem.goals):
        own = {series: goal.signed(outputs[series]) for series in data.series_of(goal.name, goal.cases)}
        if not goal.measure.decided_by_one:
            needs |= {goal.name, *data.outputs[goal.name].series}
        elif place < data.problem.objectives:
            needs |= {name for name, cost in own.items() if cost >= max(own.values()) - _NEAR * abs(outputs[goal.name])}
        else:
            size = abs(goal.offset) or typical.get(goal.name, np.inf)
            needs |= {name for name, excess in own.items() if goal.tolerance or excess >= -_NEAR * size}
    return needs


def _neighbours(data: Dataset, result: Result, needs: set[str]) -> tuple[list[Result], Floats]:
    """The design and the nearest that have these outputs, with their offsets: the real variables first."""
    space, point = data.space, data.space.encode(result["design"])
    usable = [row for row, each in enumerate(data.results) if each["outputs"].keys() >= needs]
    features = data.features(np.vstack([point, data.points[usable]]))
    offsets, real = features - features[0], int(np.count_nonzero(_real(data, point)))
    is_real = np.zeros(offsets.shape[1], bool)
    is_real[: (~space.categorical).sum()] = _real(data, point)[~space.categorical]
    offsets = np.hstack([offsets[:, is_real], offsets[:, ~is_real]])
    wanted = min(20 + 2 * quadratic_terms(real), 150 + real)
    nearest = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
    rows = nearest[np.sort(spread_out(offsets[nearest], 4 * wanted, _APART))]
    if len(alike := rows[~offsets[rows, real:].any(axis=1)]) >= 3 * real + _FOLDS:
        rows = alike
    # A converged search leaves more than enough very near designs, which say little about a step of 1%.
    if len(near := rows[np.linalg.norm(offsets[rows], axis=1) <= REACH]) > wanted:
        rows = near[np.sort(spread_out(offsets[near], wanted, _APART))]
    rows = rows[:wanted]
    offsets = offsets[rows][:, np.r_[np.ones(real, bool), offsets[rows, real:].any(axis=0)]]
    if len(rows) < (needed := 2 * offsets.shape[1] + _FOLDS):
        raise Unsupported(data.too_few(needed, len(rows)))
    everything = [result, *map(data.results.__getitem__, usable)]
    return [everything[row] for row in rows], offsets


def _columns(
    data: Dataset, results: list[Result], objective: str, typical: Mapping[str, float]
) -> tuple[Columns, list[_Limit]]:
    """The objective, to be minimised, and a row `g <= 0` for each side and part of each limit."""
    study, cheap = data.study, data.study.cheap_constraints
    points = np.array([data.space.encode(result["design"]) for result in results])
    common = set.intersection(*(set(result["outputs"]) for result in results))

    def parts(goal: Goal) -> Floats:
        if goal.name in cheap:
            return data.exact(goal.name, points)
        if not goal.measure.decided_by_one:
            return np.array([[result["outputs"][goal.name]] for result in results], dtype=float)
        known = [series for series in data.series_of(goal.name, goal.cases) if series in common]
        return np.hstack([points[:, :0], *(data.parts(series, results) for series in known)])

    def residuals(goal: Goal, values: Floats) -> Floats:
        return goal.signed(values) - (goal.tolerance or 0)

    costs = {goal.name: goal.signed(parts(goal)) for goal in data.problem.goals[: data.problem.objectives]}
    blocks = [cost - cost[0].max() for name, cost in costs.items() if name != objective]
    goals = limit_goals(study.constraints, study)
    goals += [replace(goal, sign=-1.0) for goal in goals if goal.tolerance]  # an equality has two sides
    sides, exact, count = [], [], sum(block.shape[1] for block in blocks)
    for goal in sorted(goals, key=lambda goal: goal.name in cheap):
        if not np.isfinite(values := parts(goal)).all():
            raise Unsupported(f"{goal.name} is undefined in some designs near this one")
        if not values.size:
            continue
        tightest = np.argsort(-residuals(goal, values[0]))[:_MOST_PARTS]
        if goal.name in cheap:
            exact.append((goal, tightest))
        else:
            blocks.append(residuals(goal, values[:, tightest]))
        limit = study.constraints[goal.name]
        size = abs(goal.offset) or typical.get(goal.name) or float(np.percentile(np.abs(values), 75))
        size = size if limit.min is None or limit.max is None else min(size, limit.max - limit.min)
        sides.append((goal, SHARE * size, range(count, count := count + len(tightest))))

    def at(offsets: Floats) -> Floats:
        if not exact:
            return offsets[:, :0]
        moved = _moved(data, points[0], offsets)
        return np.hstack([residuals(goal, data.exact(goal.name, moved)[:, own]) for goal, own in exact])

    limits = []
    for goal, step, rows in sides:
        side = "equals" if goal.tolerance else "max" if goal.sign > 0 else "min"
        shift = np.where(np.isin(np.arange(count), rows), step, 0.0)
        limits.append(_Limit(goal.name, "constraint", side, goal.offset, goal.offset + goal.sign * step, shift))
    return Columns(costs[objective], np.hstack([points[:, :0], *blocks]), at, _smooth(data, results, objective)), limits


def _smooth(data: Dataset, results: list[Result], objective: str) -> Parts | None:
    """The parts of an objective that is a smooth measure of them."""
    output = data.outputs[objective]
    if output.measure is None or output.has_kinks:
        return None
    table = output.sign * output.joined([data.parts(series, results) for series in output.series])
    return Parts(0, output.measure, table, np.ones(len(results), dtype=bool))


def _moved(data: Dataset, point: Floats, offsets: Floats) -> Floats:
    """The points at these offsets of the real variables."""
    points = np.tile(point, (len(offsets), 1))
    points[:, _real(data, point)] += offsets
    return points


def _flatten_held(residuals: Floats, offsets: Floats, real: int) -> tuple[Mask, Mask]:
    """Make constant the limits that only discrete variables move. A model would give them a slope, and bar the way.

    It gives those limits, and the real variables that might move them all the same, since no comparable run tried.
    """
    alike = ~offsets[:, real:].any(axis=1)
    held = (np.ptp(residuals[alike], axis=0) == 0) & (np.ptp(residuals, axis=0) > 0) & (alike.sum() > real)
    residuals[:, held] = residuals[0, held]
    return held, np.count_nonzero(offsets[alike, :real], axis=0) == 0


def _bounds(data: Dataset, point: Floats, real: Ints) -> list[_Limit]:
    space, found = data.space, []
    ends = space.values(np.array([np.zeros(space.dimension), np.ones(space.dimension)]))
    for place, axis in enumerate(real):
        width = ends[1, axis] - ends[0, axis]
        for end, side in enumerate(() if space.periodic[axis] else ("min", "max")):
            moved, shift = ends[end].copy(), np.zeros((2, len(real)))
            moved[axis] += (2 * end - 1) * min(SHARE * (abs(moved[axis]) or width), _WIDEST_STEP * width)
            shift[end, place] = space.points(moved)[axis] - end
            found.append(_Limit(space.names[axis], "bound", side, ends[end, axis], moved[axis], shift))
    return found


def _is_active(limit: _Limit, problem: LocalProblem, optimum: Solution) -> bool:
    """Whether the model's optimum is within a tenth of a step of the limit."""
    room = np.abs(problem.box - optimum.point) if limit.kind == "bound" else -optimum.residuals
    return bool(((room <= 0.1 * np.abs(limit.shift)) & (limit.shift != 0)).any())


def _near(limits: list[_Limit], active: list[_Limit], columns: Columns, real: int) -> list[str]:
    """The constraints that the design is within a step of, although the model's optimum is not at them."""
    residuals = np.r_[columns.residuals[0], columns.exact(np.zeros((1, real)))[0]]
    close = (
        limit.name
        for limit in limits
        if limit.kind == "constraint" and ((limit.shift > 0) & (residuals >= -limit.shift)).any()
    )
    return [name for name in dict.fromkeys(close) if all(name != limit.name for limit in active)]


def _relaxed(limit: _Limit, problems: list[LocalProblem], optima: list[Solution]) -> dict[str, Any]:
    shifts = {"bounds" if limit.kind == "bound" else "rows": limit.shift}
    found = [problem.solve(optimum.point, **shifts) for problem, optimum in zip(problems, optima, strict=True)]
    gain, *others = (max(old.cost - new.cost, 0.0) for old, new in zip(optima, found, strict=True))
    jackknife = np.sqrt(_FOLDS - 1) * np.std(others)
    error = np.hypot(jackknife, problems[0].error(optima[0].point, found[0])) if found[0].solved else np.inf
    named = {key: value for key, value in limit._asdict().items() if key != "shift"}
    return named | {"gain": gain, "error": error, "offset": found[0].point}


def _shown(rows: list[dict[str, Any]], value: float) -> list[dict[str, Any]]:
    """The largest gain first. An equality has the side that gains more.

    The step of a limit of 0 is no share of it, so its gain cannot be ranked. Those follow, in the study's order.
    """
    places = {row["name"]: place for place, row in enumerate(rows)}
    rows = sorted(rows, key=lambda row: -row["gain"])
    largest = max((row["gain"] for row in rows if Z95 * row["error"] <= _DOUBT * row["gain"]), default=0.0)
    shown: dict[tuple[str, ...], dict[str, Any]] = {}
    for row in rows:
        if Z95 * row["error"] <= max(_DOUBT * row["gain"], _NEGLIGIBLE * largest, _ROUNDING * abs(value)):
            more = {"rate": row["gain"] / abs(row["relaxed"] - row["limit"]), "reason": None}
        else:
            reason = row.get("reason") or "the results near this design are too few, or too rough, to tell"
            more = {"gain": None, "error": None, "rate": None, "reason": reason}
        shown.setdefault((row["name"], row["kind"], row["side"]), row | more)
    return sorted(shown.values(), key=lambda row: (row["gain"] is None, row["limit"] == 0 and 1 + places[row["name"]]))
