"""A few numbers for each evaluation of a study, kept up to date by reading only what may have changed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.goals import objective_signs
from evosift.coordinator.store import history as stored
from evosift.coordinator.store.database import Database
from evosift.models.designs import flat
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs
from evosift.models.study import Study

_AT_ONCE = 500  # rows held as Python objects
_OPENING = 30  # the first results, which are spread over the space


class Kind(IntEnum):
    """What became of an evaluation. Those up to FAILED have a result."""

    FEASIBLE = 0
    INFEASIBLE = 1
    OUTSIDE = 2  # beyond the study's bounds, as a warm start or a revision may leave it
    STALE = 3  # from an earlier version of the simulator
    UNSCORED = 4  # done, but it lacks a case or an output, or has another fixed value
    EXCLUDED = 5  # by the user, or replaced by another run
    FAILED = 6
    RUNNING = 7
    QUEUED = 8
    CANCELLED = 9

    @classmethod
    def of(cls, study: Study, run: Any) -> "Kind":
        """`run` is an evaluation or its outline, which has a design only where that may be out of bounds."""
        if run.excluded:
            return cls.EXCLUDED
        if run.state != "done":
            return cls[run.state.upper()]
        if run.violation is None:
            return cls.UNSCORED
        if run.stale:
            return cls.STALE
        free = ((name, variable) for name, variable in study.variables.items() if variable.is_free)
        if run.violation and run.design and any(variable.objection(run.design[name]) for name, variable in free):
            return cls.OUTSIDE
        return cls.FEASIBLE if run.violation == 0 else cls.INFEASIBLE


@dataclass(frozen=True)
class History:
    """A study at one moment. `table` has a row for each evaluation, by number; `origin` and `cause` index `labels`."""

    database: Database
    uid: str
    study: Study
    table: NDArray[Any]
    labels: list[str | None]
    leaders: list[int]
    revised: int  # evaluations that were proposed before the last revision

    @classmethod
    def empty(cls, database: Database, uid: str, study: Study, revised: int = 0) -> "History":
        columns: list[Any] = [("number", np.int64), ("first", np.int64), ("kind", np.int8)]
        columns += [(name, np.int32) for name in ("origin", "cause", "spared")]
        columns += [(name, float) for name in ("started", "finished", "violation")]
        columns += [(name, float, (len(study.objectives),)) for name in ("values", "predicted")]
        return cls(database, uid, study, np.empty(0, columns), [None], [], revised)

    def renewed(self) -> "History":
        """The study now. Only new evaluations are read, unfinished ones, and those whose design has another run."""
        codes = {label: code for code, label in enumerate(self.labels)}
        numbers = self.table["number"]
        leaders = stored.leader_numbers(self.database, self.uid)  # first, so that each is among what is read next
        newer = stored.outlines(self.database, self.uid, int(numbers[-1]) if len(numbers) else None, self.revised)
        table = np.concatenate([self.table, *self._read(newer, codes)])

        def read_again(which: Mask) -> None:
            for part in self._read(stored.outlines_of(self.database, self.uid, numbers[which], self.revised), codes):
                table[np.searchsorted(numbers, part["number"])] = part

        read_again(unfinished := self.table["kind"] > Kind.FAILED)
        news = np.concatenate([table[: len(numbers)][unfinished], table[len(numbers) :]])
        repeated = np.isin(self.table["first"], news["first"][news["first"] != news["number"]])
        read_again(repeated | bool(self.study.uncertain))  # under uncertainty, any result can change any score
        return History(self.database, self.uid, self.study, table, list(codes), leaders, self.revised)

    @cached_property
    def signs(self) -> Floats:
        return objective_signs(self.study.objectives)

    @cached_property
    def results(self) -> NDArray[Any]:
        """The rows with a result, in the order in which they came: a warm start's first."""
        found = self.table[self.table["kind"] <= Kind.FAILED]
        return found[np.argsort(np.nan_to_num(found["finished"]), kind="stable")]

    @cached_property
    def counts(self) -> Ints:
        """For each of `results`, how many the study had paid for by then."""
        return np.cumsum(self.results["number"] > 0)

    @cached_property
    def done(self) -> Mask:
        """Which of `results` have a current score."""
        return self.results["kind"] < Kind.STALE

    @cached_property
    def failed(self) -> Mask:
        return self.results["kind"] == Kind.FAILED

    @cached_property
    def feasible(self) -> Mask:
        return self.results["kind"] == Kind.FEASIBLE

    @cached_property
    def front(self) -> Ints:
        """Which of `results` are feasible leaders, by the first objective. With one objective, the best."""
        places = np.flatnonzero(self.feasible & np.isin(self.results["number"], self.leaders))
        return places[np.argsort(self._first_cost[places], kind="stable")]

    @cached_property
    def front_numbers(self) -> set[int]:
        return set(self.results["number"][self.front].tolist())

    @cached_property
    def costs(self) -> Floats:
        """The objectives of `results`, all to be minimised."""
        return self.results["values"] * self.signs

    @cached_property
    def _first_cost(self) -> Floats:
        """0 in a study without objectives."""
        return self.costs[:, :1].sum(axis=1)

    @cached_property
    def ranking(self) -> Ints:
        """`results` from the best down: the front, then by kind, violation and the first objective."""
        behind = np.ones(len(self.results), dtype=bool)
        behind[self.front] = False
        return np.lexsort((self._first_cost, self.results["violation"], self.results["kind"], behind))

    @cached_property
    def typical_margins(self) -> dict[str, float]:
        """A limit of 0 gives no scale to a margin, so the margins of the first designs do."""
        limits = {name: limit for name, limit in self.study.constraints.items() if 0 in (limit.min, limit.max)}
        opening = self.results["number"][self.done][: _OPENING if limits else 0]
        outputs = [limited_outputs(self.study, item) for item in self.evaluations(opening)]
        margins = {
            name: [abs(limit.margin(each[name])) for each in outputs if isinstance(each.get(name), int | float)]
            for name, limit in limits.items()
        }
        return {name: float(np.percentile(found, 75)) for name, found in margins.items() if found}

    def evaluations(self, numbers: Iterable[int]) -> Iterator[Evaluation]:
        """Whole evaluations, in the order asked for."""
        return stored.whole(self.database, self.uid, numbers)

    def entries(self, part: str, name: str, numbers: Ints) -> Iterator[Any]:
        """One entry of the `design` or the `outputs` of each of these evaluations, whose numbers ascend."""
        if part != "design":
            return stored.entries(self.database, self.uid, "outputs", name, numbers)
        whole = name if name in self.study.variables else name.rpartition("[")[0]
        found = stored.entries(self.database, self.uid, "design", whole, numbers)
        return (flat({whole: entry}).get(name) for entry in found)

    def _read(self, found: Iterable[Any], codes: dict[str | None, int]) -> Iterator[NDArray[Any]]:
        names = list(self.study.objectives)
        blank = [None] * len(names)

        def convert(row: Any) -> tuple[Any, ...]:
            number, _, origin, cause, spared, started, finished, predicted, first, violation, values, *_ = row
            kind = Kind.of(self.study, row)
            labels = codes.setdefault(origin, len(codes)), codes.setdefault(cause, len(codes))
            expected = list(map(predicted.get, names)) if predicted else blank
            return number, first, kind, *labels, spared, started, finished, violation, values or blank, expected

        return (np.array(chunk, self.table.dtype) for chunk in stored.chunks(map(convert, found), _AT_ONCE))


def limited_outputs(study: Study, item: Evaluation) -> Outputs:
    """What a design's limits judge. An objective may be shown as a mean, but its limit holds in the governing case."""
    result = item.brief()
    cases, governing = result.get("cases", {}), result.get("governing", {})
    own = {name: cases[case]["outputs"].get(name) for name, case in governing.items() if name in study.objectives}
    return (result["outputs"] or {}) | own


def evenly(items: NDArray[Any], limit: int) -> NDArray[Any]:
    """At most `limit` items, evenly spaced, with the first and the last."""
    return items if len(items) <= limit else items[np.linspace(0, len(items) - 1, limit).round().astype(int)]


def early_first(items: NDArray[Any], limit: int) -> NDArray[Any]:
    """At most `limit` items: all of the first, which spread over the space, and ever fewer of the later ones."""
    if len(items) <= limit:
        return items
    skipped = np.geomspace(1, len(items) - limit + 1, limit).round().astype(int) - 1
    return items[np.arange(limit) + skipped]


def affordable(study: Study, limit: int) -> int:
    """How many whole evaluations to read for one view: fewer where each is large."""
    return min(limit, max(60, limit * 300 // (len(study.scalars) + len(study.constraints))))
