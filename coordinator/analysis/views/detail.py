"""One evaluation against its study's bounds and constraints.

Names are listed and not used as keys, since JavaScript reorders keys that look like numbers.
"""

import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import History, Kind, evenly, limited_outputs, unused_scalars
from evosift.coordinator.analysis.history.pooling import is_curve, tightest
from evosift.coordinator.analysis.views import chances
from evosift.models.constraints import Constraint
from evosift.models.designs import element_names, flat
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import plain
from evosift.models.study import Study

_ACTIVE = 0.01  # of a constraint's scale
_OUTPUT_CHARACTERS = 300
_CURVE_POINTS = 40
_NAMED_CASES = 3


def outline(study: Study) -> dict[str, Any]:
    """What an evaluation's `values` and `margins` are read against. A vector's elements are listed one by one."""
    vectors = {each: name for name, whole in study.variables.items() for each in element_names(name, whole.size or 0)}
    settings = {name for case in study.cases.values() for name in case.set}
    settings |= {name for fidelity in study.fidelities.values() for name in fidelity.set}
    return {
        "variables": [
            {"name": name, "free": variable.is_free, "fixed": variable.fixed is not None}
            | ({"drawn": variable.spread.family} if variable.spread else {})
            | variable.model_dump(exclude_defaults=True, exclude={"properties"})
            | ({"setting": True} if vectors.get(name, name) in settings else {})
            | ({"vector": vectors[name]} if name in vectors else {})
            for name, variable in study.scalars.items()
        ],
        "objectives": [{"name": name, "way": way} for name, way in study.objectives.items()],
        "constraints": [
            {"name": name} | limit.model_dump(exclude_none=True, by_alias=True) | {"tolerance": limit.tolerance}
            for name, limit in study.constraints.items()
        ],
        "units": list(study.output_units.items()),
        "uncertain": study.uncertain,
    }


def basis_of(study: Study, item: Evaluation, result: dict[str, Any]) -> str | None:
    """What the values of `result` are of: a level, some or all cases, and so many repeats."""
    labels = dict(item.settings or {})
    if cases := result.get("cases"):
        some = ", ".join(cases) if len(cases) <= _NAMED_CASES else f"{len(cases)} of {len(study.cases)} cases"
        labels["case"] = "all cases" if len(cases) == len(study.cases) > 1 else some
    if result.get("repeats", 1) > 1:
        labels["repeats"] = f"mean of {result['repeats']}"
    return ", ".join(labels.values()) or None


def describe(history: History, item: Evaluation, runs: Sequence[Evaluation] = ()) -> dict[str, Any]:
    """`runs` are all those of its design. The `first` lists them, and has the design's result beside its `own`.

    `kind` is the design's state, and `state` the run's.
    """
    study, designs, record = history.study, history.designs, item.record(whole=True)
    objectives = study.objectives
    row = designs.row_of(item.number)
    if row is not None and (designs.sizes[row] > 1 or (item.has_result and designs.table["kind"][row] <= Kind.FAILED)):
        first, kind = int(designs.table["number"][row]), Kind(designs.table["kind"][row])
    else:
        first, kind = item.number, Kind.of(study, item)
    result = history.result_of(item, runs if first == item.number else ())
    outputs, cases = result["outputs"] or {}, result.get("cases", study.cases)
    combined = len(result.get("runs", ())) > 1 or "measures" in result
    return {key: record[key] for key in ("number", "state", "reason", "log", "origin", "attempts", "excluded")} | {
        "kind": kind.label,
        "leader": first in designs.front_numbers,
        "chances": chances.describe(result),
        "drawn": item.draw is not None,
        "setting": setting_of(item),
        "basis": basis_of(study, item, result),
        "first": first,
        "lacking": [case for case in study.cases if case not in cases],
        "runs": [_listed(study, run) for run in runs] if first == item.number and len(runs) > 1 else None,
        "seconds": None if item.finished is None or item.started is None else round(item.finished - item.started, 3),
        "values": list(map(flat(item.design).get, study.scalars)),
        "unused": unused_scalars(study, item.design),
        "objectives": [brief(outputs.get(name)) for name in objectives],
        "errors": [result.get("errors", {}).get(name) for name in objectives],
        "predicted": item.predicted and [item.predicted.get(name) for name in objectives],
        "margins": plain(margins(study, item, result, history.typical_margins)),  # the rest was stored as JSON
        "outputs": [
            [name, brief(value)]
            for name, value in outputs.items()
            if name not in objectives and name not in study.constraints
        ],
        "own": [[name, brief(value)] for name, value in (item.all_outputs or {}).items()] if combined else None,
    }


def margins(study: Study, item: Evaluation, result: dict[str, Any], typical: dict[str, float]) -> list[dict[str, Any]]:
    """One for each constraint. A result of some cases is `exempt` from the limits of other cases."""
    limited, found = limited_outputs(study, result), []
    cases = set(result.get("cases") or [(item.settings or {}).get("case")]) - {None}
    for name, limit in study.constraints.items() if result["outputs"] else ():
        value = tightest(limit, limited.get(name))
        if cases and limit.cases and cases.isdisjoint(limit.cases):
            found.append({"value": value, "margin": None, "room": 0, "status": "exempt"})
        else:
            error = None if name in study.objectives else result.get("errors", {}).get(name)
            found.append(_margin(limit, value, typical.get(name, 0.0), item.violation == 0) | {"error": error})
    return found


def brief(value: Any) -> Any:
    """A curve is thinned, and a long `text` is cut. Each then has a `digest` of the whole, to be compared by."""
    if not isinstance(value, dict | list) and not (isinstance(value, str) and len(value) > _OUTPUT_CHARACTERS):
        return value
    if isinstance(value, dict) and value.keys() == {"points", "min", "max"}:  # too long for a score to keep
        return {"curve": [], "size": value["points"], "range": [value["min"], value["max"]], "digest": None}
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    digest, heights = zlib.crc32(text.encode(errors="replace")), _heights(value)
    if is_curve(heights):
        drawn = evenly(np.array(heights, dtype=float), _CURVE_POINTS).tolist()
        return {"curve": drawn, "size": len(heights), "range": [min(heights), max(heights)], "digest": digest}
    return {"text": f"{text[:_OUTPUT_CHARACTERS]}…", "digest": digest} if len(text) > _OUTPUT_CHARACTERS else text


def setting_of(item: Evaluation) -> str | None:
    return ", ".join((item.settings or {}).values()) or None


def _listed(study: Study, run: Evaluation) -> dict[str, Any]:
    """Its own value of each objective, and then of each limited output."""
    outputs = (run.score and run.score.reduced) or run.all_outputs or {}
    values = [brief(outputs.get(name)) for name in dict.fromkeys([*study.objectives, *study.constraints])]
    return {"number": run.number, "setting": setting_of(run), "state": run.state, "values": values}


def _heights(value: Any) -> Any:
    """The `y` of a curve, which may be written as pairs."""
    if isinstance(value, list) and all(type(row) is list and len(row) == 2 for row in value):
        return [row[1] for row in value]
    return value.get("y") if isinstance(value, dict) and "x" in value else value


def _margin(limit: Constraint, value: float | None, typical: float, feasible: bool) -> dict[str, Any]:
    """`room` is the margin as a share of the constraint's scale. An equality that holds is always active."""
    if value is None:
        return {"value": None, "margin": None, "room": -1, "status": "violated"}
    margin = limit.margin(value)
    if feasible and limit.expression:  # the study allows for the rounding in it, which its value does not show
        margin = max(margin, 0.0)
    bounds = [bound for bound in (limit.min, limit.max) if bound is not None]
    scale = abs(min(bounds, key=lambda bound: abs(bound - value))) or typical if bounds else limit.tolerance
    if len(bounds) == 2:
        scale = min(scale, bounds[1] - bounds[0])
    room = margin / scale if scale else np.sign(margin)
    status = "violated" if margin < 0 else "active" if room <= _ACTIVE or not bounds else "met"
    return {"value": value, "margin": margin, "room": max(min(room, 1.0), -1.0), "status": status}
