"""Applying a driven study's `keep`: which runs retain their folders and their collected files."""

from collections.abc import Mapping

from evosift.coordinator.store.kept import Keeping
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.models.evaluation import Evaluation, Score
from evosift.models.messages import Finished
from evosift.models.study import Study

# A design that lacks some of its cases may yet lead. So many are waited for, beside those that may be running.
_INCOMPLETE_DESIGNS = 50


class Retention:
    """A folder is marked as deleted before its worker is told to delete it, so no record names one that has gone.

    A leader that the user has excluded stays, since that can be undone.
    """

    def __init__(self, store: OwnedStudy, study: Study) -> None:
        self._has_cases, self._truth = len(study.cases) > 1, next(reversed(study.fidelities), None)
        self.held = {run.number: run for run in store.kept_for_leading()}
        self._scores = {number: run.score for number, run in self.held.items()}
        self._new: dict[int, tuple[Evaluation, Finished, str]] = {}

    def finished(self, run: Evaluation, report: Finished, keep: str) -> None:
        """The worker's own `keep` counts, as an installed evaluator may have another than the study."""
        if report.place.folder is not None:
            self._new[run.number] = run, report, report.keep or keep

    def plan(self, leading: set[int], scores: Mapping[int, Score], running: int | None) -> Keeping:
        """What the next commit changes. `running` counts the unfinished runs, and is None if the study ends."""
        runs = self.held | {number: run for number, (run, _, _) in self._new.items()}
        self._scores |= {number: scores[number] for number in runs.keys() & scores.keys()}
        wanted = leading | {number for number, run in self.held.items() if run.excluded == "excluded"}
        if self._has_cases and running is not None:
            wanted |= self._incomplete(runs, _INCOMPLETE_DESIGNS + running)
        keeping = Keeping(released=sorted(self.held.keys() - wanted), leading=leading)
        for run, report, keep in self._new.values():
            if len(run.attempts) > 1:  # an earlier one may have failed through its environment, and been stored
                keeping.marks[run.number], keeping.files[run.number] = None, []
            if keep == "none" or not (keep == "all" or report.outcome.failed or run.number in wanted):
                keeping.marks[run.number] = "deleted"
                continue
            if keep != "all" and not report.outcome.failed:
                keeping.marks[run.number] = "leading"
            if report.parcel is not None:
                keeping.files[run.number] = report.parcel.files()
        return keeping

    def committed(self, keeping: Keeping) -> None:
        for run, _, _ in self._new.values():
            run.kept = keeping.marks.get(run.number)
            if run.kept == "leading":
                self.held[run.number] = run
        for number in keeping.released:
            del self.held[number]
        self._new, self._scores = {}, {number: self._scores.get(number) for number in self.held}

    def _incomplete(self, runs: Mapping[int, Evaluation], limit: int) -> set[int]:
        """The runs of the latest designs that lack a case."""
        designs: dict[int, list[int]] = {}
        for number, run in runs.items():
            score = self._scores.get(number)
            if score and score.objectives is None and (run.settings or {}).get("fidelity") == self._truth:
                designs.setdefault(score.first, []).append(number)
        return {number for numbers in sorted(designs.values(), key=max)[-limit:] for number in numbers}
