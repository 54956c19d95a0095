"""The views of one study, each computed when it is asked for and then kept."""

import itertools
import json
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from evosift.coordinator.analysis.answers.exploration import QUESTIONS, Exploration
from evosift.coordinator.analysis.cache import Cached, Stamp
from evosift.coordinator.analysis.history import History, evenly
from evosift.coordinator.analysis.views import curves, designs, detail, failures, images, progress, table, timeline
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators import problems
from evosift.models.errors import NotFoundError
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import plain
from evosift.models.schema import validate

_RESULTS_A_SECOND = 1000  # one more result hardly changes a large study's plots, so they rest for longer
_LONGEST_REST = 60.0
_MODEL_REST = 20.0  # seconds for which a slider keeps its models, although results come in
_REPORT_BYTES = 1_000_000  # of whole evaluations
_AROUND = ("slices", "contour", "limits", "tolerance")
_CONTOURS = 6  # outputs that a report has contours of


class StudyViews:
    """`stored` is the study's row, which the owner keeps up to date.

    Views of one moment, as in a report, may be given its `summary`.
    """

    def __init__(self, database: Database, stored: StoredStudy, summary: dict[str, Any] | None = None) -> None:
        self.stored = stored
        self._database = database
        self._study = stored.study
        self._lock = threading.Lock()
        revised = stored.basis.revisions
        self._history = History.empty(database, stored)
        self._epoch = f"{stored.progress.epoch}-{len(revised)}"
        self._read_at: Stamp | None = None
        self._explored: tuple[Stamp, float, Exploration] | None = None
        self._curves: tuple[list[int], list[dict[str, Any]]] = [], []
        self._summary = summary
        self._table = table.Table()
        self._cache: dict[str, Cached] = defaultdict(Cached)
        self._views: dict[str, Callable[[], Any]] = {
            "best": self._best,
            "progress": lambda: progress.describe(self._now(), revised),
            "failures": lambda: failures.describe(self._now()),
            "importance": lambda: self.exploration().view(Exploration.importance),
            "designs": lambda: designs.describe(self._now(), lambda: self.view("importance")["fits"], self._recorded),
            "timeline": lambda: timeline.describe(database, stored.uid),
        }
        self._views |= {name: partial(self.explore, name, {}, rest=0.0) for name in QUESTIONS if name != "predict"}

    def view(self, name: str) -> dict[str, Any]:
        """A view, with the `stamp` of the study as it was then. Views of one `epoch` fit together."""
        if name not in self._views:
            raise NotFoundError(f"there is no view {name[:100]!r}")
        results = self.stored.progress.spent + self.stored.progress.warm
        rest = 0.0 if name == "best" else min(_LONGEST_REST, results / _RESULTS_A_SECOND)
        stamp = Stamp.of(self.stored)
        if name == "timeline" and self.stored.progress.running:  # its bars grow while nothing else changes
            stamp, rest = Stamp.passing(stamp.phase), max(rest, timeline.REST_SECONDS)
        with np.errstate(all="ignore"):  # whatever overflows is shown as missing
            stamp, view = self._cache[name].get(stamp, lambda: plain(self._views[name]()), rest)
        return view | {"stamp": str(stamp), "epoch": self._epoch}

    def explore(self, name: str, query: dict[str, Any], rest: float = _MODEL_REST) -> dict[str, Any]:
        """One of the `QUESTIONS`, at any design."""
        if name not in QUESTIONS:
            raise NotFoundError(f"there is no view {name[:100]!r}")
        question, form = QUESTIONS[name]
        return self.exploration(rest).view(question, validate(form, query))

    def exploration(self, rest: float = 0.0) -> Exploration:
        """Its models are kept until there is a new result, and for at least `rest` seconds."""
        counts, stamp = self.stored.progress, Stamp.of(self.stored)
        stamp, kept = Stamp(stamp.phase, f"{counts.done}-{counts.failed}-{counts.verdicts}"), self._explored
        if not kept or kept[0].phase != stamp.phase or (kept[0] != stamp and time.monotonic() - kept[1] >= rest):
            self._explored = kept = stamp, time.monotonic(), Exploration(self._now())
        return kept[2]

    def page(self, query: table.Query) -> dict[str, Any]:
        stamp, history = self._cache["history"].get(Stamp.of(self.stored), self._now)
        return self._table.page(history, query, self._recorded) | {"stamp": str(stamp)}

    def evaluation(self, number: int) -> dict[str, Any]:
        item = queries.evaluation(self._database, self.stored.name, number, reduced=True)
        return plain({"outline": detail.outline(self._study), "evaluation": self._described(item)})

    def snapshot(self, chosen: int | None = None) -> dict[str, Any]:
        """Every view, and as many whole designs as a report can hold: the notable ones, then from the best down.

        Slices and contours go through `chosen`, which is by default the front's compromise; and through the best
        design, unless that is only one end of a front.
        """
        if chosen is not None:
            queries.evaluation(self._database, self.stored.name, chosen)
        shown = {name: self.view(name) for name in self._views if name not in _AROUND}
        best, compromise = (shown["best"]["evaluation"] or {}).get("number"), shown["progress"]["compromise"]
        chosen = compromise if chosen is None else chosen
        if compromise is None or chosen == best:
            shown |= {name: self.view(name) for name in _AROUND}
        history, recorded = self._now(), self._recorded
        lines, described, size, row_of = [], [], 0, table.row_maker(history, recorded)
        for first, runs in self._whole_designs(self._notable(shown, chosen)):
            for item in (item for item in runs if item.state == "done" and not item.leader):
                item.log = None
            lines.append(row_of(first, history.result_of(first, runs)))
            described += (own := [detail.describe(history, item, runs) for item in runs])
            if (size := size + len(json.dumps([own, lines[-1]]))) > _REPORT_BYTES:
                break
        rows = {"columns": table.columns(self._study, recorded), "rows": lines}
        rows |= {"size": table.PAGE, "whole": len(history.designs.results)}
        found = {"views": shown, "table": rows, "evaluations": described, "chosen": chosen}
        return found | {
            "explored": self._around(shown, chosen),
            "files": self._files(best if chosen is None else chosen),
        }

    def _notable(self, shown: dict[str, Any], chosen: int | None) -> list[int]:
        designs, failed = self._now().designs, [group["latest"] for group in shown["failures"]["groups"]]
        numbers = designs.results["number"]
        notable = [number for number in (chosen, shown["progress"]["first"]) if number is not None]
        notable += [*numbers[designs.ranking[:1]], *(latest[0] for latest in failed)]
        notable += [*numbers[evenly(designs.front, 100)]]
        notable += [number for line in shown["progress"]["best"][:1] for number in line["number"][::-1][:100]]
        drawn = [line["number"] for line in reversed(shown["designs"]["lines"])]
        return [*notable, *itertools.chain(*failed), *drawn, *numbers[designs.ranking[:5000]]]

    def _whole_designs(self, numbers: list[int]) -> Iterator[tuple[Evaluation, list[Evaluation]]]:
        """The designs of these runs, each once: the run that stands for it, and all its runs."""
        history = self._now()
        designs, heads = history.designs, history.designs.table["number"]
        rows = dict.fromkeys(designs.of_run[history.table["number"].searchsorted(numbers)].tolist())
        items = history.evaluations(number for row in rows for number in designs.runs_of(row)["number"])
        for row in rows:
            runs = list(itertools.islice(items, designs.sizes[row]))
            yield from ((run, runs) for run in runs if run.number == heads[row])

    def _around(self, shown: dict[str, Any], chosen: int | None) -> list[dict[str, Any]]:
        """What the models say at the chosen design, beyond what the views say at the best."""
        best = (shown["best"]["evaluation"] or {}).get("number")
        number = best if chosen is None else chosen
        answers = [(topic, self.explore(topic, {"number": number})) for topic in _AROUND if number != best]
        for output in (shown | dict(answers))["contour"].get("outputs", [])[1:_CONTOURS]:
            answers.append(("contour", self.explore("contour", {"number": number, "output": output})))
        return [{"topic": topic, "number": number, "answer": answer} for topic, answer in answers]

    def _files(self, number: int | None) -> list[dict[str, Any]]:
        designs = self._now().designs
        if number is None or (row := designs.row_of(number)) is None:
            return []
        return images.describe(self._database, self.stored.uid, designs.runs_of(row)["number"].tolist())

    @property
    def _recorded(self) -> list[str]:
        return self.stored.progress.outputs

    def _now(self) -> History:
        with self._lock:
            if (stamp := Stamp.of(self.stored)) != self._read_at:
                self._history, self._read_at = self._history.renewed(), stamp
            return self._history

    def _described(self, item: Evaluation) -> dict[str, Any]:
        history = self._now()
        row = history.designs.row_of(item.number)
        numbers: list[int] = []
        if row is not None and history.designs.table["number"][row] == item.number:
            numbers = history.designs.runs_of(row)["number"].tolist()
        return detail.describe(history, item, list(history.evaluations(numbers)) if len(numbers) > 1 else ())

    def _best(self) -> dict[str, Any]:
        outline = detail.outline(self._study)
        summary = self._summary or summary_of(self._database, self.stored.name, members=False)
        number = (summary["best"] or {}).get("number")
        if number is None:
            return {"outline": outline, "evaluation": None, "picture": None}
        item = queries.evaluation(self._database, self.stored.name, number, reduced=True)
        described = self._described(item)
        problem = self._study.evaluator.problem
        simulation = problems.simulation(problem)
        picture = simulation and {"problem": problem} | simulation.picture(item.design)
        return {"outline": outline, "evaluation": described, "picture": picture, "curves": self._curves_of(item)}

    def _curves_of(self, best: Evaluation) -> list[dict[str, Any]]:
        """Long curves are slow to read, so they are read once for each best design."""
        numbers = best.brief().get("runs", [best.number]) if self._study.matches else []
        if numbers != self._curves[0]:
            runs = (queries.evaluation(self._database, self.stored.name, number) for number in numbers)
            self._curves = numbers, curves.describe(self._study, runs)
        return self._curves[1]
