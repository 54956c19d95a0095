"""One evaluation against its study's bounds and constraints.

Names are listed and not used as keys, since JavaScript reorders keys that look like numbers.
"""

import json
from typing import Any

import numpy as np

from evosift.coordinator.analysis.history import Kind, evenly, limited_outputs
from evosift.coordinator.analysis.views import chances
from evosift.models.constraints import Constraint
from evosift.models.designs import element_names, flat
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs
from evosift.models.study import Study

_ACTIVE = 0.01  # of a constraint's scale
_OUTPUT_CHARACTERS = 300
_CURVE_POINTS = 40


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


def result_of(item: Evaluation) -> Outputs:
    """The outputs of a design over its cases and repeats, if this is its first run; otherwise the run's own."""
    return item.brief()["outputs"] or {}


def setting_of(item: Evaluation) -> str | None:
    return ", ".join((item.settings or {}).values()) or None


def kind_of(study: Study, item: Evaluation) -> str:
    return Kind.of(study, item).name.lower()


def seconds_of(item: Evaluation) -> float | None:
    return None if item.finished is None or item.started is None else round(item.finished - item.started, 3)


def describe(study: Study, item: Evaluation, typical: dict[str, float]) -> dict[str, Any]:
    """If the design's result rests on several `runs`, the first shows that result, and its `own` outputs beside it."""
    record, outputs, runs = item.record(whole=True), result_of(item), item.brief().get("runs", [])
    limits = study.constraints.items() if outputs else ()
    several, limited = len(runs) > 1, limited_outputs(study, item)
    return {key: record[key] for key in ("number", "reason", "log", "origin", "attempts", "excluded")} | {
        "kind": kind_of(study, item),
        "cause": item.cause,
        "drawn": item.draw is not None,
        "chances": chances.describe(item.brief()),
        "setting": setting_of(item),
        "first": item.score.first if item.score else item.number,
        "runs": runs if several else None,
        "seconds": seconds_of(item),
        "values": list(map(flat(item.design).get, study.scalars)),
        "objectives": [brief(outputs.get(name)) for name in study.objectives],
        "predicted": item.predicted and [item.predicted.get(name) for name in study.objectives],
        "margins": [
            _margin(limit, _tightest(limit, limited.get(name)), typical.get(name, 0.0), item.violation == 0)
            for name, limit in limits
        ],
        "outputs": [
            [name, brief(value)]
            for name, value in outputs.items()
            if name not in study.objectives and name not in study.constraints
        ],
        "own": [[name, brief(value)] for name, value in (item.all_outputs or {}).items()] if several else None,
    }


def brief(value: Any) -> Any:
    """An output may be a long text, or a curve, which is thinned."""
    if _is_curve(value):
        drawn = evenly(np.array(value, dtype=float), _CURVE_POINTS).tolist()
        return {"curve": drawn, "size": len(value), "range": [min(value), max(value)]}
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
    return f"{text[:_OUTPUT_CHARACTERS]}…" if isinstance(text, str) and len(text) > _OUTPUT_CHARACTERS else text


def _is_curve(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 0 and all(type(each) in (int, float) for each in value)


def _tightest(limit: Constraint, value: Any) -> float | None:
    """A limit holds at every element of a list. A run from before a revision may have anything under its name."""
    if _is_curve(value):
        return float(min(value, key=limit.margin))
    return value if isinstance(value, int | float) else None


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
