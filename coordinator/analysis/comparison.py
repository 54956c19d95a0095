"""Several algorithms and seeds on one study: the runs, and their statistics."""

import contextlib
import hashlib
import json
import re
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.in_memory import solve
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem import pareto
from evosift.coordinator.search.problem.front import describe_front
from evosift.coordinator.search.problem.goals import objective_signs
from evosift.coordinator.search.search import Formula
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators import problems
from evosift.models import limits
from evosift.models.study import Study

_REMEMBERED = 10_000_000  # values of variables; a run that would need more keeps only its best designs
_CURVE_POINTS = 100


def variant(study: Study, algorithm: dict[str, Any], seed: int) -> Study:
    """The study with this algorithm and seed, under a name that no other variant has."""
    suffix = "-" + re.sub(r"[^\w.-]", "_", str(algorithm.get("name", "auto")), flags=re.ASCII)[:30]
    stem = study.name.encode()[: limits.NAME_LENGTH - len(suffix) - 30].decode(errors="ignore")
    if len(algorithm) > 1 or stem != study.name:
        suffix += "-" + hashlib.sha256(json.dumps([study.name, algorithm], sort_keys=True).encode()).hexdigest()[:8]
    whole = study.to_json()
    whole.setdefault("constraints", {})  # or a problem's constraints would come back to a study without any
    return parse_study(whole | {"name": f"{stem}{suffix}-{seed}", "algorithm": algorithm, "seed": seed})


def formula_of(study: Study) -> Formula | None:
    """The built-in formula that stands for the study's evaluator, if the whole study can run in memory."""
    more = study.warm_start or study.cases or study.fidelities or study.computed_outputs or study.matches
    if study.evaluator.problem is None or more or study.uncertain or not all(study.numeric_variables.values()):
        return None
    return problems.lookup(study.evaluator.problem, study.evaluator.dimension).formula


@dataclass
class Replicate:
    """The feasible results of one variant that may have led when they came, with their objectives minimised."""

    study: Study
    evaluations: int = 0
    _numbers: list[Ints] = field(default_factory=list)
    _objectives: list[Floats] = field(default_factory=list)

    @classmethod
    def in_memory(cls, study: Study, formula: Formula) -> "Replicate":
        def observe(results: Population) -> bool:
            run.add(run.evaluations + 1 + np.arange(len(results)), results.objectives, results.feasible)
            run.evaluations += len(results)
            return time.monotonic() >= deadline

        run, deadline = cls(study), time.monotonic() + (study.budget.seconds or np.inf)
        forget = study.budget.evaluations * len(study.variables) > _REMEMBERED
        with threadpool_limits(1):
            solve(study, np.errstate(all="ignore")(formula), forget, observe)
        return run

    @classmethod
    def stored(cls, study: Study, db: str) -> "Replicate":
        """A warm start's results count as known before the first evaluation."""
        run, signs = cls(study), objective_signs(study.objectives)
        with contextlib.closing(Database(db, create=False)) as database:
            for item in queries.results(database, queries.stored_study(database, study.name).uid):
                run.evaluations += item.number > 0
                if item.score and item.brief()["feasible"] and item.number == item.score.first:
                    run.add(
                        np.array([run.evaluations]), signs * np.array([item.score.objectives]), np.ones(1, dtype=bool)
                    )
        return run

    def add(self, numbers: Ints, objectives: Floats, feasible: Mask) -> None:
        if objectives.shape[1] == 1 and self._objectives:
            feasible = feasible & (objectives[:, 0] < self._objectives[-1].min())
        if feasible.any():
            self._numbers.append(numbers[feasible])
            self._objectives.append(objectives[feasible])

    def results(self) -> tuple[Ints, Floats]:
        none = np.empty((0, len(self.study.objectives)))
        return np.concatenate([np.empty(0, np.intp), *self._numbers]), np.concatenate([none, *self._objectives])


class Comparison:
    """Each run is measured by its best feasible objective, or with several objectives by its front's hypervolume.

    All runs share one reference point. A run with no feasible design has no value, and ranks last.
    """

    def __init__(self, study: Study, runs: dict[str, list[Replicate]]) -> None:
        self.study, self.runs = study, runs
        self._signs = objective_signs(study.objectives)
        several = len(study.objectives) > 1
        self.measure = "hypervolume" if several else next(iter(study.objectives))
        self._sign = -1.0 if several else float(self._signs[0])
        self.reference = self._shared_reference() if several else None

    def curves(self) -> tuple[Ints, dict[str, Floats]]:
        """Counts of evaluations, and by algorithm the best, median and worst value after each count; NaN for none."""
        longest = max(run.evaluations for runs in self.runs.values() for run in runs)
        counts = np.unique(np.linspace(0, longest, _CURVE_POINTS + 1).round().astype(np.intp))
        return counts, {
            label: self._spread(np.array([self._costs(run, counts) for run in runs]))
            for label, runs in self.runs.items()
        }

    def summary(self) -> dict[str, Any]:
        head = {"name": self.study.name, "measure": self.measure, "better": "lower" if self._sign > 0 else "higher"}
        algorithms = [self._statistics(label, runs) for label, runs in self.runs.items()]
        return (
            head | ({"reference": self.reference} if self.measure == "hypervolume" else {}) | {"algorithms": algorithms}
        )

    def _statistics(self, label: str, runs: list[Replicate]) -> dict[str, Any]:
        costs = np.array([self._costs(run, np.array([run.evaluations]))[0] for run in runs])
        values = self._sign * costs[np.isfinite(costs)]
        figures = dict(zip(("best", "median", "worst"), self._spread(costs), strict=True))
        with np.errstate(all="ignore"):
            figures["mean"] = values.mean() if len(values) else np.nan
            figures["deviation"] = values.std(ddof=1) if len(values) > 1 else np.nan
        listed = [
            {"seed": run.study.seed, "evaluations": run.evaluations, "value": _plain(self._sign * cost)}
            | ({} if formula_of(run.study) else {"study": run.study.name})
            for run, cost in zip(runs, costs, strict=True)
        ]
        plain = {name: _plain(figure) for name, figure in figures.items()}
        return {"algorithm": label, **plain, "feasible_runs": len(values), "runs": listed}

    def _spread(self, costs: Floats) -> Floats:
        spread = np.array([costs.min(axis=0), 2 * np.median(costs / 2, axis=0), costs.max(axis=0)])
        return np.where(np.isfinite(spread), self._sign * spread, np.nan)

    def _costs(self, run: Replicate, counts: Ints) -> Floats:
        """The measure after each count of evaluations, signed so that lower is better; infinite where there is none."""
        numbers, objectives = run.results()
        known = np.searchsorted(numbers, counts, side="right")
        if objectives.shape[1] == 1:
            return np.minimum.accumulate(np.append(np.inf, objectives))[known]
        if self.reference is None:
            return np.full(len(counts), np.inf)
        corner = self._signs * list(self.reference.values())
        return np.array([-pareto.hypervolume(_front(objectives[:rows]), corner) if rows else np.inf for rows in known])

    def _shared_reference(self) -> dict[str, float] | None:
        """The point that a study's summary would give, if it had every run's front."""
        rows = np.vstack([_front(run.results()[1]) for runs in self.runs.values() for run in runs])
        outputs = (dict(zip(self.study.objectives, row, strict=True)) for row in (self._signs * rows).tolist())
        return describe_front(self.study.objectives, [{"outputs": row, "feasible": True} for row in outputs])[
            "reference"
        ]


def _front(objectives: Floats) -> Floats:
    return objectives[pareto.non_dominated(objectives)]


def _plain(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None
