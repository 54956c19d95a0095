"""Applying a driven study's `keep`: which runs retain their folders and their collected files."""

from collections.abc import Iterable, Mapping

from evosift.coordinator.store.kept import INCOMPLETE_DESIGNS, Keeping
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.models.evaluation import Evaluation, Score
from evosift.models.messages import Fates, Finished, Verdict
from evosift.models.study import Study


class Retention:
    """A run that has ever led, or that the user added or repeated, stays; unless `keep` is none.

    A folder is marked as deleted before its worker is told to delete it, so no record names one that has gone.
    """

    def __init__(self, store: OwnedStudy, study: Study) -> None:
        self._has_cases, self._truth = len(study.cases) > 1, next(reversed(study.fidelities), None)
        self._has_folders = study.evaluator.runs_code or study.evaluator.use is not None
        self._ways = study.objectives
        self._held = {run.number: run for run in store.held()}
        self._scores = {number: run.score for number, run in self._held.items()}
        self._new: dict[int, tuple[Evaluation, Finished, str]] = {}
        self._staying: set[int] = set()  # since the last commit
        self._marked: set[int] = set()  # the leaders at the last commit

    def finished(self, run: Evaluation, report: Finished, keep: str) -> None:
        """The worker's own `keep` counts, as an installed evaluator may have another than the study."""
        if report.place.folder is not None:
            self._new[run.number], self._has_folders = (run, report, report.keep or keep), True
            self._staying |= {run.number} if run.origin == "added" or run.replaces is not None else set()

    def led(self, numbers: Iterable[int]) -> None:
        """These runs lead now, and may be overtaken before the next commit."""
        self._staying.update(numbers)

    def plan(self, leading: set[int], scores: Mapping[int, Score], running: int | None) -> Keeping:
        """What the next commit changes. `running` counts the unfinished runs, and is None if the study ends."""
        runs = self._held | {number: run for number, (run, _, _) in self._new.items()}
        self._scores |= {number: scores[number] for number in runs.keys() & scores.keys()}
        staying = self._staying | leading if self._has_folders else set()
        waiting = (
            self._incomplete(runs, INCOMPLETE_DESIGNS + running) if self._has_cases and running is not None else ()
        )
        keeping = Keeping(staying=sorted(staying - self._marked), leading=staying, ways=self._ways)
        keeping.released = sorted(self._held.keys() - staying - set(waiting))
        for run, report, keep in self._new.values():
            if len(run.attempts) > 1:  # an earlier one may have failed through its environment, and been stored
                keeping.marks[run.number], keeping.files[run.number] = None, []
            unwanted = keep == "failed-and-best" and not report.outcome.failed and run.number not in staying
            if keep == "none" or (unwanted and run.number not in waiting):
                keeping.marks[run.number] = "deleted"
                continue
            if unwanted:
                keeping.marks[run.number] = "held"
            if report.parcel is not None:
                keeping.files[run.number] = report.parcel.files()
        return keeping

    def committed(self, keeping: Keeping) -> tuple[dict[int, Verdict], Fates]:
        """For the workers: the verdicts on the new runs that are kept for their rank, and the fates of held ones."""
        fates = {
            number: number in keeping.leading for number in self._held.keys() & {*keeping.leading, *keeping.released}
        }
        verdicts = {}
        for run, _, _ in self._new.values():
            run.kept = keeping.marks.get(run.number)
            if run.kept == "held":
                self._held[run.number], verdicts[run.number] = run, Verdict.HELD
            elif run.number in keeping.leading:
                verdicts[run.number] = Verdict.BEST
        self._held = {number: run for number, run in self._held.items() if number not in fates}
        self._new, self._scores = {}, {number: self._scores.get(number) for number in self._held}
        self._staying, self._marked = set(), set(keeping.leading)
        return verdicts, fates

    def _incomplete(self, runs: Mapping[int, Evaluation], limit: int) -> set[int]:
        """The runs of the latest designs that lack a case."""
        designs: dict[int, list[int]] = {}
        for number, run in runs.items():
            score = self._scores.get(number)
            if score and score.objectives is None and (run.settings or {}).get("fidelity") == self._truth:
                designs.setdefault(score.first, []).append(number)
        return {number for numbers in sorted(designs.values(), key=max)[-limit:] for number in numbers}
