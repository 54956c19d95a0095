"""A few numbers for each run of a study, kept up to date by reading only what may have changed."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.coordinator.analysis.history.designs import Designs
from evosift.coordinator.analysis.history.kinds import Kind, Results, cause_of
from evosift.coordinator.analysis.history.pooling import pooled
from evosift.coordinator.search.arrays import Ints, Mask
from evosift.coordinator.search.problem.question import Location, Question
from evosift.coordinator.store import history as stored
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models import conditions
from evosift.models.designs import element_names, flat
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs
from evosift.models.study import Study
from evosift.models.variable import Design

_AT_ONCE = 500  # rows held as Python objects
_OPENING = 30  # the first results, which are spread over the space
_BEYOND_NUMBERS = 2**62  # so that no group is mistaken for an evaluation's number


@dataclass(frozen=True)
class History(Results):
    """A study at one moment. `table` has a row for each run, by number; `origin` and `cause` index `labels`.

    The runs of one design have the same `group`. It is 0 for a run that stands alone.
    """

    database: Database
    uid: str
    study: Study
    table: NDArray[Any]
    labels: list[str | None]
    leaders: list[int]
    revised: int  # evaluations that were proposed before the last revision
    question: Question | None  # only where a run may be a part of a design, or coarse

    @classmethod
    def empty(cls, database: Database, row: StoredStudy) -> "History":
        study, revisions = row.study, row.basis.revisions
        columns: list[Any] = [("number", np.int64), ("group", np.int64), ("kind", np.int8)]
        columns += [(name, np.int32) for name in ("origin", "cause", "spared")]
        columns += [(name, float) for name in ("started", "finished", "violation")]
        columns += [(name, float, (len(study.objectives),)) for name in ("values", "predicted")]
        several = study.noisy or study.uncertain or len(study.settings) > 1
        question = Question(study, row.basis.retired) if several else None
        table = np.empty(0, [*columns, ("seconds", float)])
        return cls(database, row.uid, study, table, [None], [], revisions[-1]["after"] if revisions else 0, question)

    def renewed(self) -> "History":
        """The study now. Only new evaluations are read, unfinished ones, and those whose design has another run."""
        codes = {label: code for code, label in enumerate(self.labels)}
        numbers, designs = self.table["number"], None if self.question else self.revised
        leaders = stored.leader_numbers(self.database, self.uid)  # first, so that each is among what is read next
        newer = stored.outlines(self.database, self.uid, int(numbers[-1]) if len(numbers) else None, designs)
        table = np.concatenate([self.table, *self._read(newer, codes)])

        def read_again(which: Mask) -> None:
            for part in self._read(stored.outlines_of(self.database, self.uid, numbers[which], designs), codes):
                table[np.searchsorted(numbers, part["number"])] = part

        read_again(unfinished := self.table["kind"] > Kind.FAILED)
        news = np.r_[table["group"][: len(numbers)][unfinished], table["group"][len(numbers) :]]
        repeated = np.isin(self.table["group"], news[news != 0])
        # Under uncertainty, any result can change any design's score. A draw has none.
        read_again(repeated | (self.study.uncertain & (self.table["kind"] != Kind.DRAWN)))
        table["seconds"] = table["finished"] - table["started"]
        return replace(self, table=table, labels=list(codes), leaders=leaders)

    @cached_property
    def results(self) -> NDArray[Any]:
        """The runs with a result, in the order in which they came: a warm start's first."""
        return self.table[self._order]

    @cached_property
    def designs(self) -> Designs:
        places = np.full(len(self.table), -1)
        places[self._order] = np.arange(len(self._order))
        return Designs(self.study, self.table, places, self.leaders)

    @cached_property
    def counts(self) -> Ints:
        """For each of `results`, how many the study had paid for by then."""
        return np.cumsum(self.results["number"] > 0)

    @cached_property
    def failed(self) -> Mask:
        """Which of `results` are failures of the current simulator."""
        return self.results["kind"] == Kind.FAILED

    @cached_property
    def typical_margins(self) -> dict[str, float]:
        """A limit of 0 gives no scale to a margin, so the margins of the first designs do."""
        limits = {name: limit for name, limit in self.study.constraints.items() if 0 in (limit.min, limit.max)}
        opening = self.results["number"][self.done][: _OPENING if limits else 0]
        outputs = [limited_outputs(self.study, item.brief()) for item in self.evaluations(opening)]
        margins = {
            name: [abs(limit.margin(each[name])) for each in outputs if isinstance(each.get(name), int | float)]
            for name, limit in limits.items()
        }
        return {name: float(np.percentile(found, 75)) for name, found in margins.items() if found}

    def evaluations(self, numbers: Iterable[int]) -> Iterator[Evaluation]:
        """Whole evaluations, in the order asked for."""
        return stored.whole(self.database, self.uid, numbers)

    def result_of(self, item: Evaluation, runs: Sequence[Evaluation]) -> dict[str, Any]:
        """The result of the design that `item` stands for, as `Evaluation.brief` has it. `runs` are all its runs."""
        result = item.brief()
        if "runs" in result or len(runs) < 2 or not self.question:
            return result
        return result | pooled(self.study, self.question, runs)

    def with_results(self, numbers: Ints) -> Iterator[tuple[Evaluation, dict[str, Any]]]:
        """The runs that stand for these designs, each with its design's result."""
        designs = self.designs
        rows = designs.of_run[self.table["number"].searchsorted(numbers)]
        others = self.evaluations(n for row in rows[designs.pooled[rows]] for n in designs.runs_of(row)["number"])
        for item, size in zip(self.evaluations(numbers), (designs.sizes * designs.pooled)[rows], strict=False):
            yield item, self.result_of(item, list(itertools.islice(others, size)))

    def entries(self, part: str, name: str, numbers: Ints) -> Iterator[Any]:
        """One entry of the `design` or the `outputs` of each of these designs, whose numbers ascend."""
        if part != "design":
            several = np.intersect1d(numbers, self.designs.table["number"][self.designs.pooled])
            found = {item.number: result["outputs"] or {} for item, result in self.with_results(several)}
            own = zip(numbers.tolist(), stored.outputs_of(self.database, self.uid, numbers), strict=False)
            return (found.get(number, outputs).get(name) for number, outputs in own)
        whole = name if name in self.study.variables else name.rpartition("[")[0]
        conditional = self.study.variables[whole].when
        return (
            None
            if conditional and name in unused_scalars(self.study, each)
            else flat({whole: each.get(whole)}).get(name)
            for each in stored.designs_of(self.database, self.uid, numbers)
        )

    @cached_property
    def _order(self) -> Ints:
        ended = np.flatnonzero(self.table["kind"] <= Kind.FAILED)
        return ended[np.argsort(np.nan_to_num(self.table["finished"][ended]), kind="stable")]

    def _read(self, found: Iterator[Any], codes: dict[str | None, int]) -> Iterator[NDArray[Any]]:
        names = list(self.study.objectives)
        blank = [None] * len(names)

        def convert(row: Any, location: Location | None) -> tuple[Any, ...]:
            number, origin, cause, spared, started, finished, predicted, violation, values, *_ = row
            group, kind = 0, Kind.of(self.study, row)
            # A result without a score is one that the scorer has no use for, so it is no part of a design.
            if location and not row.excluded and (row.state != "done" or row.stale is not None):
                group, kind = self._placed(row, location, kind)
            labels = codes.setdefault(origin, len(codes)), codes.setdefault(cause and cause_of(row), len(codes))
            expected = list(map(predicted.get, names)) if predicted else blank
            return number, group, kind, *labels, spared, started, finished, violation, values or blank, expected, None

        for chunk in stored.chunks(found, _AT_ONCE):
            places = self.question.locate([row.design for row in chunk]) if self.question else [None] * len(chunk)
            yield np.array(list(map(convert, chunk, places)), self.table.dtype)

    def _placed(self, row: Any, location: Location, kind: Kind) -> tuple[int, Kind]:
        """A run's group, as the scorer files it, and what it is if it has no score."""
        assert self.question is not None
        study, cases = self.study, len(self.question.final)
        if kind == Kind.UNSCORED:
            partial = Kind.PARTIAL if cases > 1 and not study.uncertain else kind
            kind = partial if location.setting in self.question.final else Kind.COARSE
        if not (study.noisy or study.uncertain or cases > 1):
            return 0, kind
        return hash((location.key, location.setting // cases, row.age)) % _BEYOND_NUMBERS + _BEYOND_NUMBERS, kind


def limited_outputs(study: Study, result: dict[str, Any]) -> Outputs:
    """What a design's limits judge. An objective may be shown as a mean, but its limit holds in the governing case."""
    cases, governing = result.get("cases", {}), result.get("governing", {})
    own = {name: cases[case]["outputs"].get(name) for name, case in governing.items() if name in study.objectives}
    return (result["outputs"] or {}) | own


def unused_scalars(study: Study, design: Design) -> list[str]:
    """The variables and elements that `when` leaves unused."""
    return [
        name
        for whole, uses in conditions.uses(study.variables, design).items()
        for name, used in zip(element_names(whole, study.variables[whole].size or 0) or [whole], uses, strict=False)
        if not used
    ]
