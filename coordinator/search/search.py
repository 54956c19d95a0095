"""The one ask-and-tell loop: turns an algorithm's batches into runs to make, and their outputs back into results."""

import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.search.loop.course import Course
from evosift.coordinator.search.loop.open_batch import OpenBatch
from evosift.coordinator.search.loop.recorder import Recorder, Source, setting_of
from evosift.coordinator.search.loop.spending import Spending
from evosift.coordinator.search.loop.stalls import Stalls
from evosift.coordinator.search.noise.detection import NoiseDetector
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.gradients import Gradients
from evosift.coordinator.search.problem.observations import Run
from evosift.coordinator.search.problem.question import Location, Question
from evosift.coordinator.search.reliability.verification import marks_of
from evosift.coordinator.search.stopping import StopReason
from evosift.models.outcome import Outputs
from evosift.models.study import Budget, Study
from evosift.models.variable import Design

# From one row of values for each design, in the order of the study's variables, to one column for each output.
Formula = Callable[[Floats], Mapping[str, Any]]


@dataclass(frozen=True)
class Proposal:
    """A run to make. `number` counts from 1, and `settings` names its case and its fidelity.

    The rest says where it came from. Under uncertainty, its inputs were either `drawn` or are a design's nominal ones.
    """

    number: int
    design: Design
    origin: str | None = None
    predicted: dict[str, float] | None = None
    spared: int = 0
    settings: dict[str, str] | None = None
    draw: dict[str, Any] | None = None  # as in an `Evaluation`

    @property
    def drawn(self) -> bool:
        return self.draw is not None


def _course(study: Study, question: Question, context: Context, forget: bool) -> Course:
    if not question.scatter:
        return Course(study, context, forget)
    from evosift.coordinator.search.reliability.searching import UnderUncertainty  # it brings in SciPy

    return UnderUncertainty(study, question, context)


class Search:
    """Proposes runs one at a time to `ask` and `tell`, or a batch at a time to `evaluate`.

    No run is proposed twice, unless the study is noisy or the search may `forget`: it then keeps only the best result.
    The one exception is a repeat that looks for noise that was not declared.
    The same study with the same calls, in the same order, gives the same proposals.
    """

    def __init__(
        self, study: Study, forget: bool = False, retired: Design | None = None, picklable: bool = True
    ) -> None:
        self.study = study
        self.question = question = Question(study, retired)
        self.context = new_context(study, question, forget, picklable)
        self._gradients = Gradients(study, question.space)
        self._forget, self._repeats = forget, forget or study.noisy
        self._algorithm: Algorithm[Any] | None = None
        self._stalls = Stalls(self.context)
        self._queue: deque[OpenBatch] = deque()
        self._out: dict[int, Source | None] = {}  # what each run in flight is, by number
        self._recorder = Recorder(self.context, forget, self._close_if_complete)
        self._spending = Spending(study, self.context)
        self._count = 0
        self._course = _course(study, question, self.context, forget)
        self._endings = self._course.endings
        self._convergence, self._confirmation = self._endings.convergence, self._endings.confirmation
        self._detector = NoiseDetector(self.context)
        self.set_budget(study.budget)
        if first := self._course.first_batch():
            self._enqueue(first)
        self._start_refused = bool(study.starts) and all(opened.is_rejected(0) for opened in self._queue)

    @property
    def stop_reason(self) -> StopReason | None:
        """Why nothing more will be proposed. Evaluations may still be in flight."""
        # No design is begun that cannot be ended.
        return self._endings.reason(self._queue[0].rest_of_design if self._queue else self._least_useful_runs())

    @property
    def finished(self) -> bool:
        return not self._out and self.stop_reason is not None

    @property
    def in_flight(self) -> Mapping[int, object]:
        """The numbers of the runs that have been proposed and not told, the oldest first."""
        return self._out

    @property
    def noise_proved(self) -> bool:
        """Whether a repeat has shown noise that was not declared. The caller then goes on with a noisy study."""
        return self._detector.proved

    def statistics(self) -> dict[str, float]:
        return self._algorithm.statistics() if self._algorithm else {}

    def outlook(self) -> dict[str, Any] | None:
        """Whether the search has `settled`, in that gains beyond `tolerance` are unlikely, after `quiet` designs."""
        return self._endings.outlook()

    def fidelities(self) -> dict[str, dict[str, Any]]:
        """By fidelity: the `runs` that were charged to the budget, the `cost` of one, and whether it is `measured`."""
        return self._spending.describe()

    def notices(self) -> dict[str, str]:
        """What the user should know of noise, and of how the cases and the fidelities are used, by subject."""
        study, found = self.study, dict(self._algorithm.notices() if self._algorithm else {})
        if not self.noise_proved and (noise := self._detector.notice()):
            found["noise"] = noise
        found |= self._gradients.notices(self.context.runs, [level.context.runs for level in self.context.coarse])
        found |= self._convergence.notices() if self._convergence else {}
        if unmeasured := ", ".join(study.unmeasured_cases):
            found["data"] = f"no measured data is given for {unmeasured}, so the misfit is that of the other cases"
        if self._start_refused:
            values = self.question.design_limits.values_at(study.starts[0])
            names = ", ".join(name for name, value in values.items() if not study.constraints[name].margin(value) >= 0)
            found["start"] = f"the start breaks {names or 'a constraint'}, so it was not run; the search began near it"
        return self._course.notices(begun=self._algorithm is not None) | found

    def set_budget(self, budget: Budget) -> None:
        if self._endings.set_budget(budget) and self._course.model_based:
            self._algorithm = None  # its local searches ended early; the next ask starts it afresh, from the archive

    def ask(self) -> Proposal | None:
        """The next run, or None if the search must wait for a result or has a `stop_reason`."""
        if self._endings.awaits_verification(len(self.context.problem.cases)):
            return None
        if repeat := self._repeat_for_noise():
            return repeat
        if (found := self._next(1)) is None:
            return None
        opened, (run,) = found
        index, setting = opened.place(run)
        self._count += 1
        number, batch, predicted = self._count, opened.batch, None
        self._out[number], self._recorder.places[setting][0].in_flight[number] = (opened, run), opened.points[index]
        if self._convergence:
            self._convergence.note_flight()
        if batch.predicted is not None and not batch.predicted.failed[index]:
            expected = batch.predicted.objectives[index] * self.context.problem.signs
            predicted = dict(zip(self.study.objectives, expected.tolist(), strict=True))
        spared, batch.spared = batch.spared, 0
        design, labels = self.question.inputs(opened.values[index], setting), self.question.settings[setting].labels
        draw: dict[str, Any] | None = {} if opened.is_drawn(run) else None
        if isinstance(batch, Draws) and batch.is_sample:
            draw = marks_of(self.study, self.question.runs_of({})[0])
        return Proposal(number, design, batch.origin, predicted, spared, dict(labels) or None, draw)

    def tell(self, number: int, outputs: Outputs | None, seconds: float | None = None) -> None:
        """Give a proposal its outputs, which `Question.accepts`; None for a failed design.

        The run's `seconds` serve to measure the cost of a fidelity.
        """
        if (source := self._land(number)) is None:
            return
        setting = setting_of(source)
        values = source.values if isinstance(source, Location) else source[0].values[source[0].place(source[1])[0]]
        run = self._run(values, setting, outputs)
        self._spending.time(setting // len(self.context.problem.cases), None if outputs is None else seconds)
        if isinstance(source, Location):
            self._recorder.record_foreign([source], [run])
        else:
            self._recorder.record(source[0], [source[1]], [run])
            if self._course.model_based and setting in self.question.final:
                self._detector.note_own_run()
            if not source[0].is_drawn(source[1]):
                self._course.note_nominal(values)
        self._endings.note_result(self._spending.cost(setting // len(self.context.problem.cases)))

    def drop(self, number: int) -> None:
        """Learn nothing from a run, whose design may then be proposed again. Its batch hears of a failure."""
        if (source := self._land(number)) is not None:
            self._endings.distinct -= setting_of(source) in self.question.final
            self._recorder.give_up(source)

    def evaluate(self, formula: Formula) -> Population | None:
        """Ask for a whole batch, and tell what `formula` gives. None at a `stop_reason`. For one run a design."""
        progress = self.context.progress
        if (found := self._next(progress.budget - progress.spent)) is None:
            return None
        opened, runs = found
        values = opened.values if len(runs) == opened.size else opened.values[runs]
        outputs = formula(self.context.space.table(values))
        given: Sequence[Run] | Floats = self.context.problem.responses(outputs, len(runs))
        if self._gradients:  # each has a row for each design
            rows = zip(values, *(np.asarray(column).tolist() for column in outputs.values()), strict=True)
            given = [self._run(at, 0, dict(zip(outputs, row, strict=True))) for at, *row in rows]
        results = self._recorder.record(opened, runs, given)
        self._endings.note_vectorised_results()
        return results

    def load(self, runs: Sequence[tuple[Design, Outputs | None]]) -> None:
        """Add the inputs and outputs of runs that this search did not propose: a warm start's, or its own past."""
        located = zip(self.question.locate([inputs for inputs, _ in runs]), runs, strict=True)
        placed = [(at, self._run(at.values, at.setting, outputs)) for at, (_, outputs) in located if at]
        together = len(self.question.settings) == 1
        for _, alike in itertools.groupby(placed, lambda run: not run[0].violation if together else object()):
            locations, given = zip(*alike, strict=True)
            self._endings.distinct += len({each.key for each in locations if self._adds_to_distinct(each)})
            self._recorder.record_foreign(locations, given)
        self._endings.begin_afresh()

    def warm(self, design: Design, outputs: Outputs | None) -> None:
        self.load([(design, outputs)])

    def note_removed(self, fidelities: Mapping[str, Mapping[str, Any]]) -> None:
        """Before any `skip`: the `fidelities()` that a revision has taken away, so that their runs keep their cost."""
        self._spending.removed = fidelities

    def skip(self, free: bool = False, inputs: Design | None = None, seconds: float | None = None) -> int:
        """Count a run that was proposed before this search began, at the cost of its fidelity. Gives its number."""
        self._count += 1
        level = self.question.level_of(inputs or {})
        self._spending.charge(level, not free)
        if level is not None:
            self._spending.time(level, seconds)
        if self._repeats and self._algorithm is None:
            self._queue.clear()  # the start was among these runs
        return self._count

    def adopt(self, design: Design, free: bool = False) -> int:
        """Count a run as in flight, though the algorithm did not propose it. Gives its number."""
        number, (location,) = self.skip(free, design), self.question.locate([design])
        self._out[number] = location
        if location is not None:
            self._recorder.places[location.setting][0].in_flight[number] = self._recorder.points([location])[0]
            self._endings.distinct += self._adds_to_distinct(location)
            self._recorder.expect(location)
        return number

    def request(self, inputs: Design, origin: str, free: bool = False, again: bool = False) -> Proposal | None:
        """Propose a run that a user asked for. None if it has no place, or is known and not wanted `again`."""
        (location,) = self.question.locate([inputs])
        if location is None or not (again or self._repeats or self._recorder.is_new(location.key, location.setting)):
            return None
        inputs = self.question.inputs(location.values, location.setting)
        labels = self.question.settings[location.setting].labels
        return Proposal(self.adopt(inputs, free), inputs, origin, settings=dict(labels) or None)

    def note_draw(self, number: int, inputs: Design, draw: dict[str, Any] | None) -> None:
        """Say that a run which was requested, adopted or loaded has this `Evaluation.draw`."""
        if draw:
            self._course.note_draw(number, inputs, draw)

    def _least_useful_runs(self) -> int:
        progress, cases = self.context.progress, len(self.context.problem.cases)
        if self._algorithm is None and 0 < progress.budget - progress.spent < cases:
            # The algorithm has yet to say whether an earlier design is worth completing.
            return 1 if any(not (each.complete or each.failed) for each in self.context.observations) else cases
        return progress.least_completion or cases

    def _run(self, values: Floats, setting: int, outputs: Outputs | None) -> Run:
        question = self.question
        inputs = question.inputs(values, setting) if question.reducer.computed else question.settings[setting].values
        if outputs is None:
            return question.problem.run(None)
        reduced = question.reducer.reduce(outputs, inputs)
        slopes = self._gradients.slopes(outputs, reduced, values) if self._gradients else None
        return question.problem.run(reduced, slopes)

    def _repeat_for_noise(self) -> Proposal | None:
        if self._repeats or self._queue or not self._course.model_based or self.stop_reason:
            return None
        if (row := self._detector.run_to_repeat()) is None:
            return None
        runs, setting = self.context.runs, self.question.final[self.context.runs.settings[row]]
        inputs = self.question.inputs(self.context.space.values(runs.points[row]), setting)
        return self.request(inputs, "noise check", again=True)

    def _awaits_confirmation(self) -> bool:
        """Put the repeats that are due ahead of all else, but after the cases of a design that was begun."""
        confirmation, first = self._confirmation, self._queue[0] if self._queue else None
        if not confirmation or (first and (first.algorithm is confirmation or first.taken % len(first.settings))):
            return False
        confirmation.wanted_end = self._endings.goal_reached() or self._endings.gave_up
        if batch := confirmation.ask():
            self._enqueue(batch, confirmation)
            self._queue.rotate()
        return batch is None and (confirmation.holds or confirmation.ended is not None)

    def _adds_to_distinct(self, run: Location) -> bool:
        return not run.violation and run.setting in self.question.final and self._recorder.is_new(run.key, run.setting)

    def _land(self, number: int) -> Source | None:
        self.context.in_flight.pop(number, None)
        for level in self.context.coarse:
            level.context.in_flight.pop(number, None)
        return self._out.pop(number)

    def _next(self, most: int) -> tuple[OpenBatch, Sequence[int]] | None:
        """Up to `most` runs of one batch, which are now spent."""
        while self.stop_reason is None and not self._awaits_confirmation():
            if self._queue:
                if runs := self._take(opened := self._queue[0], most):
                    return opened, runs
            elif self._stalls.stalled and not self._course.breaks_stalls:
                self._endings.gave_up = StopReason.CONVERGED
            elif self._stalls.stalled or not self.context.space.dimension:
                self._break_stall()
            elif not self._ask_algorithm() and self._endings.gave_up is None:
                break
        return None

    def _ask_algorithm(self) -> bool:
        context = self.context
        if self._algorithm is None:
            self._algorithm = self._course.algorithm(context.fork())
        batch = self._algorithm.ask()
        if batch is None:
            if self._algorithm.converged:
                self._endings.gave_up = self._algorithm.ending
            elif not self._out:
                raise RuntimeError(f"{self.study.algorithm.name} waits for a result, but none is in flight")
            return False
        points = batch.points
        if not len(points) or points.shape[1:] != (context.space.dimension,) or not np.isfinite(points).all():
            raise RuntimeError(f"{self.study.algorithm.name} proposed a batch that is empty, misshapen or not finite")
        self._stalls.note_batch()
        if self._convergence:
            self._convergence.note_batch(len(points), self._course.model_based)
        self._enqueue(batch, self._algorithm)
        return True

    def _break_stall(self) -> None:
        """Queue a random design. With no free variable there is nothing for an algorithm to do, and this is all."""
        space, settings = self.context.space, self.question.final

        def is_new(point: Floats) -> bool:
            key = space.keys(space.values(point[None]))[0]
            return self._repeats or any(self._recorder.is_new(key, setting) for setting in settings)

        if (point := self._stalls.escape(is_new)) is None:
            self._endings.gave_up = StopReason.EXHAUSTED if self._stalls.exhausted else None
            return
        if self._stalls.restart_due:
            self._algorithm = None  # the next ask starts it afresh, from the archive
        self._enqueue(Batch(point[None], origin="random" if space.dimension else "start"))

    def _enqueue(self, batch: Batch, algorithm: Algorithm[Any] | None = None) -> None:
        opened = OpenBatch(self.question, batch, algorithm)
        if not self._forget:
            self._recorder.identify(opened)
        self._queue.append(opened)

    def _take(self, opened: OpenBatch, most: int) -> Sequence[int]:
        """Those of a batch's next `most` runs that must be made. The others are answered at no cost."""
        runs: Sequence[int] = range(opened.taken, min(opened.size, opened.taken + most))
        opened.taken += len(runs)
        if opened.taken == opened.size:
            self._queue.popleft()
        if opened.rejected is not None or not self._repeats:
            runs = [run for run in runs if self._must_run(opened, run)]
        if opened.batch.fidelity is None:
            self._endings.distinct += len(runs)
        self._spending.charge(opened.level, len(runs))
        if runs and opened.algorithm is not None:
            self._stalls.note_new_design()
        self._close_if_complete(opened)
        return runs

    def _must_run(self, opened: OpenBatch, run: int) -> bool:
        if opened.is_rejected(run):
            opened.fill(run, np.nan)
            return False
        return self._repeats or self._recorder.must_run(opened, run)

    def _close_if_complete(self, opened: OpenBatch) -> None:
        if opened.missing or opened.algorithm is None or opened.algorithm not in (self._algorithm, self._confirmation):
            return
        predicted, true = opened.batch.predicted, opened.batch.fidelity is None and self.context.problem.objectives == 1
        if self._convergence and predicted is not None and true and len(predicted) == 1:
            self._convergence.compare(float(predicted.objectives[0, 0]), opened.first_objective())
        opened.algorithm.tell(opened.batch, opened.results())
