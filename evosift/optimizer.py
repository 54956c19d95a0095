"""Ask and tell, in memory."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Container, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from pydantic import RootModel

from evosift.coordinator.search import pickling
from evosift.coordinator.search.confidence import describe_fit
from evosift.coordinator.search.noise import NOISE_PROVED
from evosift.coordinator.search.ordering import next_proposal
from evosift.coordinator.search.pickling import PicklingError
from evosift.coordinator.search.problem.doubts import uncertainty_notices
from evosift.coordinator.search.problem.front import describe_front, noise_notices
from evosift.coordinator.search.reliability.verification import sample_of
from evosift.coordinator.search.scoring import new_scorer
from evosift.coordinator.search.search import Proposal, Search
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.changing import warm_start
from evosift.coordinator.studies.changing.definition import parse_unevaluated, runs_to_add
from evosift.coordinator.studies.changing.loading import LocalStudy, read_beside
from evosift.coordinator.studies.driving.resuming.code import code_of
from evosift.frames import as_mapping, frame, split_warm_start
from evosift.models.designs import gathered, tied_values
from evosift.models.errors import InputError
from evosift.models.evaluation import Evaluation, Request, Score
from evosift.models.outcome import Outcome, Outputs, plain
from evosift.models.schema import validate
from evosift.models.study import Study
from evosift.models.variable import Design

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_Call = tuple[str, tuple[Any, ...], Any]  # a method of the search, its arguments, and its answer


class Optimizer:
    """Proposes the designs of a study that the caller evaluates. Nothing is stored.

    `study` is what a study file holds, and needs no `name` or `evaluator`. Several proposals may be out at once, up to
    the study's `parallel`, and may be told in any order. It can be pickled at any time, and goes on where it was.
    """

    def __init__(self, study: Mapping[str, Any]) -> None:
        data, csv = split_warm_start(study) if isinstance(study, Mapping) else (study, None)
        self._study = parse_unevaluated(data, partial(read_beside, Path()))
        self._begin()
        self._evaluations: dict[int, Evaluation] = {}
        self._asked_at: dict[int, float] = {}
        self._seconds: dict[int, float] = {}  # from ask to tell, by which the cost of a fidelity is measured
        self._untold: dict[int, Outputs | None] = {}
        self._held: Proposal | None = None  # for the next `ask`
        self._lowest = 0  # earlier results count down from -1
        self._added: deque[Request] = deque()
        if (source := self._study.warm_start) is not None and source.study is not None:
            raise InputError.at("warm_start.study", "this needs a stored study; export it, and give the CSV file")
        warm = warm_start.load(None, self._study, LocalStudy(self._study, Path(), csv).warm_csv())
        self._notices = list(warm.notices.values())
        self._load(warm.evaluations)
        if len(self._study.starts) > 1:
            self._queue(self._study.starts, "start")
        self._began = time.monotonic()

    def __getstate__(self) -> dict[str, Any]:
        """As in a stored study, a snapshot of the search spares the replay of its calls wherever it can be used."""
        state, now = (
            {name: each for name, each in vars(self).items() if name not in ("_search", "_scorer")},
            time.monotonic(),
        )
        with contextlib.suppress(PicklingError):
            state["_snapshot"] = code_of(self._study), pickling.dumps(self._search, {})
        asked = {number: at - now for number, at in self._asked_at.items()}
        return state | {"_study": self._study.to_json(), "_began": self._began - now, "_asked_at": asked}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _study=validate(Study, state["_study"]))
        calls, scored = self._calls, self._scored
        self._begin()
        if self._restore(calls) or all(self._call(name, *arguments) == answer for name, arguments, answer in calls):
            self._score([self._evaluations[number] for number in scored])
        else:  # another release, or another machine's arithmetic
            self._start_afresh({*self._asked_at, *self._untold})
            self._notices.append("the pickled search could not be repeated here, and started again from its results")
        now = time.monotonic()
        self._began, self._asked_at = self._began + now, {n: at + now for n, at in self._asked_at.items()}

    @property
    def stop_reason(self) -> str | None:
        """Why nothing more will be proposed, or None while there is more."""
        limit = self._study.budget.seconds
        out_of_time = limit is not None and time.monotonic() - self._began >= limit
        if self._added or self._held:
            return None
        reason = self._search.stop_reason or (StopReason.TIME if out_of_time else None)
        return reason and reason.value

    @property
    def finished(self) -> bool:
        """Whether nothing more will be proposed, and every proposal has been told."""
        self._advance(lambda: self.stop_reason is None, math.inf)  # a result may be why it has not stopped after all
        if self._study.uncertain and self.stop_reason is None and not self._search.in_flight:
            self._held = self.ask()  # this search learns that it has converged only when it is asked
        return self.stop_reason is not None and not self._search.in_flight

    @property
    def best(self) -> dict[str, Any] | None:
        """The best design, as in a study's summary: `design`, `outputs`, `feasible` and `number`."""
        return deepcopy(self._leaders()["best"])

    @property
    def front(self) -> list[dict[str, Any]]:
        """With several objectives, the feasible designs that no other dominates, each shaped like `best`."""
        leaders = self._leaders()
        alone = [leaders["best"]] if leaders["best"] and leaders["best"]["feasible"] else []
        return deepcopy(leaders.get("front", alone))

    @property
    def fit(self) -> dict[str, Any] | None:
        """In a study that matches measured data, each parameter's confidence interval, as in a summary."""
        best = self._scorer.best
        return best and describe_fit(self._search.context, best[1])

    @property
    def records(self) -> list[dict[str, Any]]:
        """Every result so far, shaped as in the export."""
        self._take(self._scorer.settle())
        several = len(self._study.objectives) > 1
        return deepcopy([item.exported(several) for item in self._evaluations.values() if item.has_result])

    @property
    def notices(self) -> list[str]:
        """What a summary would say of the warm start, noise, the cases and the fidelities."""
        leaders = self._leaders()
        doubts = uncertainty_notices(leaders, ended=self.stop_reason is not None)
        return [*self._notices, *self._search.notices().values(), *noise_notices(leaders), *doubts]

    @property
    def outlook(self) -> dict[str, Any] | None:
        """As in a summary: `settled` is true when more runs are unlikely to gain more than `tolerance`."""
        return self._search.outlook()

    def to_pandas(self, rows: Literal["runs", "designs"] = "runs") -> "pd.DataFrame":
        """A row for each run, or for each design over its cases and repeats, as `Results.to_pandas` gives them."""
        return frame(self._study, sorted(self.records, key=lambda record: record["number"]), rows)

    def ask(self) -> Proposal | None:
        """The next proposal, with its `number` and `design`. None while results are needed first, or once finished."""
        if (held := self._held) is not None:
            self._held = None
            return held
        limit = self._study.parallel or (1 if self._study.repeatable else math.inf)
        proposal = self._advance(self._next, limit)
        if proposal is None:
            return None
        self._asked_at[proposal.number] = time.monotonic()
        return replace(proposal, design={name: copy(given) for name, given in proposal.design.items()})

    def add(self, design: Mapping[str, Any]) -> None:
        """Have `ask` give this design next, unless it has been run. The budget grows by it if it must."""
        self._queue([_as_design(as_mapping(design))], "added")

    def verify(self, runs: int, at: int | None = None) -> None:
        """Have `ask` give so many random draws of the best design next, or of the one whose nominal run is `at`.

        They cost no budget. Once they are told, that design has a `verification`, as after `evosift verify`.
        """
        if isinstance(runs, bool) or not isinstance(runs, Integral):
            raise InputError.at("runs", f"expected a whole number, not {runs!r}")
        if at is not None and at not in self._evaluations:
            raise InputError.at("at", f"there is no evaluation {at!r}")
        run = self._evaluations.get((self.best or {}).get("number", 0) if at is None else at)
        proposed = len(self._evaluations) + len(self._added)
        self._added += sample_of(self._study, self._search.question, run, int(runs), proposed)

    def tell(self, proposal: Proposal | Mapping[str, Any], outputs: Mapping[str, Any] | None) -> None:
        """Give a proposal its outputs. None, or an output that is NaN or infinite, makes it a failed design.

        A missing output raises `InputError`, and the proposal can be told again. So does a second tell that differs.

        In place of a proposal, give a design to add a result that you already have. It costs no budget.
        """
        proposal, outputs = as_mapping(proposal), as_mapping(outputs)
        if isinstance(proposal, Mapping):
            self._tell_earlier(gathered(self._study.variables, _as_design(proposal)), outputs)
            return
        evaluation = self._evaluations.get(getattr(proposal, "number", 0))
        if evaluation is None:
            raise InputError("tell takes a proposal that this optimizer's ask gave")
        told = plain(proposal.design)
        if other := [name for name, value in evaluation.design.items() if told.get(name, value) != value]:
            raise InputError(
                f"proposal {evaluation.number} was asked with another {other[0]}: it was changed, or is another "
                "optimizer's. For a design of your own, call tell(design, outputs)"
            )
        outcome = self._outcome(evaluation, outputs)
        if evaluation.has_result and not evaluation.agrees_with(outcome):
            raise InputError(f"proposal {evaluation.number} was told another result already, which stands")
        if evaluation.has_result:
            return
        evaluation.conclude(outcome)
        self._score([evaluation])
        self._seconds[evaluation.number] = time.monotonic() - self._asked_at.pop(evaluation.number)
        self._untold[evaluation.number] = evaluation.outputs
        self._advance(lambda: True, math.inf)  # tells it now, unless it must wait its turn

    def _begin(self) -> None:
        self._search, self._scorer = Search(self._study), new_scorer(self._study)
        self._calls: list[_Call] = []
        self._scored: list[int] = []

    def _restore(self, calls: list[_Call]) -> bool:
        """Take the search from the snapshot that came with a pickle, if this code can read it."""
        code, data = vars(self).pop("_snapshot", (None, b""))
        if code == code_of(self._study):
            with contextlib.suppress(PicklingError):
                self._search, self._calls = pickling.loads(data, {"study": self._study}), calls
                return True
        return False

    def _call(self, name: str, *arguments: Any) -> Any:
        """Every call that changes the search goes through here."""
        answer = getattr(self._search, name)(*arguments)
        self._calls.append((name, arguments, answer))
        return answer

    def _queue(self, designs: Sequence[Design], origin: str) -> None:
        self._added += [Request(run, origin) for run in runs_to_add(self._study, self._search.question, designs)]

    def _next(self) -> Proposal | None:
        while self._added:
            wanted = self._added.popleft()
            if proposal := self._call("request", wanted.design, wanted.origin, wanted.free, wanted.again):
                self._call("note_draw", proposal.number, proposal.design, wanted.draw)
                return self._noted(replace(proposal, draw=wanted.draw), wanted.free)
        proposal = None if self.stop_reason else self._call("ask")
        return proposal and self._noted(proposal)

    def _noted(self, proposal: Proposal, free: bool = False) -> Proposal:
        run = Evaluation(proposal.number, proposal.design, settings=proposal.settings, origin=proposal.origin)
        run.predicted, run.free, run.draw = proposal.predicted, free, proposal.draw
        self._evaluations[run.number] = run
        return proposal

    def _tell_earlier(self, design: Design, outputs: Mapping[str, Any] | None) -> None:
        design = tied_values(self._study.variables, design) | design
        inputs = {
            name: value for name, v in self._study.inputs.items() if (value := design.get(name, v.fixed)) is not None
        }
        (location,) = self._search.question.locate([inputs | design])
        if location is None:
            tied = [name for name, value in tied_values(self._study.variables, design).items() if value != design[name]]
            unplaced = (tied[0], "it is not what its expression gives") if tied else ("cases", "it fits none")
            name, cause = self._study.objection(self._search.question.design(design)) or unplaced
            raise InputError.at(f"design: {name}", cause)
        labels = self._search.question.settings[location.setting].labels
        run = Evaluation(self._lowest - 1, inputs, settings=labels or None, origin="warm start")
        run.conclude(self._outcome(run, outputs))
        self._load([run])

    def _load(self, runs: Sequence[Evaluation]) -> None:
        self._evaluations |= {run.number: run for run in runs}
        self._lowest = min((self._lowest, *(run.number for run in runs)))
        self._call("load", [(run.design, run.outputs) for run in runs])
        self._score(runs)

    def _score(self, runs: Sequence[Evaluation]) -> None:
        self._scored += [run.number for run in runs]
        self._take(self._scorer.add(runs))

    def _take(self, scores: Mapping[int, Score]) -> None:
        for number, score in scores.items():
            self._evaluations[number].score = score

    def _outcome(self, run: Evaluation, outputs: Mapping[str, Any] | None) -> Outcome:
        if outputs is None:
            return Outcome.failure("reported failed", "was reported as failed")
        required = self._study.required_outputs
        outcome = self._search.question.reducer.outcome(outputs, run.design)
        if not isinstance(outputs, Mapping) or any(name not in outputs for name in required):
            raise InputError(
                f"evaluation {run.number} {outcome.reason}; tell a dict with {required}, or None if it failed"
            )
        return outcome

    def _advance(self, ask: Callable[[], T | None], limit: float) -> T | None:
        def tell(number: int) -> None:
            self._call("tell", number, self._untold.pop(number), self._seconds[number])

        def unless_noisy() -> T | None:
            return None if self._search.noise_proved else ask()

        repeatable, out = self._study.repeatable, self._search.in_flight
        found = next_proposal(unless_noisy, tell, out, self._untold, limit=limit, repeatable=repeatable)
        if not self._search.noise_proved:
            return found
        self._go_on_as_noisy()
        return self._advance(ask, limit)

    def _go_on_as_noisy(self) -> None:
        self._study = self._study.model_copy(update={"noisy": True})
        self._start_afresh(self._search.in_flight)
        self._notices.append(NOISE_PROVED)

    def _start_afresh(self, out: Container[int]) -> None:
        """Search and score from all the runs. Those that are `out` have not been told to the search."""
        self._begin()
        runs = self._evaluations.values()
        self._call("load", [(run.design, run.outputs) for run in runs if run.number not in out])
        for run in (run for run in runs if run.number > 0):
            if run.number in out:
                self._call("adopt", run.design, run.free)
            else:
                self._call("skip", run.free, run.design, self._seconds[run.number] if run.outputs else None)
            if run.draw:
                self._call("note_draw", run.number, run.design, run.draw)
        self._score([run for run in runs if run.has_result])

    def _leaders(self) -> dict[str, Any]:
        self._take(self._scorer.settle())
        return describe_front(self._study.objectives, [self._evaluations[n].brief() for n in self._scorer.leaders])


def _as_design(given: Mapping[str, Any]) -> Design:
    return validate(RootModel[Design], dict(given) if isinstance(given, Mapping) else given, "design").root
