"""The smooth parts of limited outputs. The worst of several cases or elements has a kink, which a model gets wrong."""

from collections import defaultdict
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.dataset import Dataset, Result, Unsupported, numbers_in
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.models.curves import size_of
from evosift.models.expression import Expression
from evosift.models.reduction import excess
from evosift.models.study import Study

_MOST_ELEMENTS = 5000  # of a longer list, the tightest element is the one part


def of(data: Dataset, results: list[Result]) -> dict[str, Floats]:
    """Each limited output, and each objective that takes the worst case, by design and part."""
    study, found = data.study, {}
    variables = data.space.columns(np.array([data.space.values_of(result["design"]) for result in results]))
    for name, limit in study.cheap_constraints.items():
        value = Expression(limit.expression or "")(variables)
        elements = value if isinstance(value, list) else [value]
        found[name] = np.column_stack([np.broadcast_to(element, len(results)) for element in elements]).astype(float)
    cases = {name: limit.cases or list(study.cases) for name, limit in study.output_constraints.items()}
    cases |= {name: list(study.cases) for name in study.worst_case_objectives}
    first = next(data.runs([results[0]["number"]]), None)
    sizes = {name: size_of((first.outputs or {}).get(name)) if first else 1 for name in cases}
    split = {name: own for name, own in cases.items() if (own or sizes[name] > 1) and sizes[name] <= _MOST_ELEMENTS}
    designs = [_split(data, result, split) if split else {} for result in results]
    for name in cases:
        rows = [own.get(name, [result["outputs"][name]]) for own, result in zip(designs, results, strict=True)]
        alike = len(set(map(len, rows))) == 1  # a mesh that changes with the design has no lasting elements
        found[name] = np.array(rows if alike else [[result["outputs"][name]] for result in results], dtype=float)
    for name in (name for name, parts in found.items() if not np.isfinite(parts).all()):
        raise Unsupported(f"{name} is undefined in some designs near this one")
    return found


def governing(study: Study, name: str, parts: Floats) -> Ints:
    """For each row of parts, the one that stands for them all: the worst for an objective, or else the tightest."""
    if name in study.worst_case_objectives:
        return (parts if study.objectives[name] == "minimize" else -parts).argmax(axis=1)
    return excess(study.constraints[name], parts).argmax(axis=1)


def _split(data: Dataset, result: Result, cases: dict[str, list[str]]) -> dict[str, Floats]:
    """One design's values in the cases that count, with its repeats averaged."""
    by_case: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for run in data.runs(result.get("runs", [result["number"]])):
        by_case[(run.settings or {}).get("case", "")].append(run.all_outputs or {})
    groups = {name: [by_case.get(case) for case in own or [""]] for name, own in cases.items()}
    return {
        name: np.concatenate([_mean([outputs.get(name) for outputs in group or ()]) for group in own])
        for name, own in groups.items()
        if all(own)
    }


def _mean(repeats: list[Any]) -> Floats:
    entries = [np.ravel(np.nan if entry is None else entry) for entry in map(numbers_in, repeats)]
    return np.mean(entries, axis=0) if len(set(map(len, entries))) == 1 else np.array([np.nan])
