"""The API's queries and bodies. Requests are checked against these, and the OpenAPI document is made from them."""

from typing import Any, Literal

from pydantic import Field

from evosift.coordinator.api.reliability import UnderUncertainty
from evosift.coordinator.api.replies import Reply as Reply
from evosift.models import limits
from evosift.models.evaluation import EvaluationState, Exclusion
from evosift.models.schema import Block, Name, Number, Whole
from evosift.models.study import Budget
from evosift.models.variable import Design


class SummaryQuery(Block):
    front: bool = Field(True, description="False leaves out `front`, which may be large. `front_size` stays.")


class StudyQuery(SummaryQuery):
    after: Name | None = Field(None, description="The `next` of the page before.")
    limit: int = Field(100, ge=1, le=1000)


class PageQuery(Block):
    after: int | None = Field(None, ge=-(2**53), le=2**53, description="The `next` of the page before.")
    limit: int = Field(100, ge=1, le=1000)


class EvaluationQuery(PageQuery):
    state: EvaluationState | None = None


class SubmitQuery(Block):
    revise: bool = Field(False, description="Accept a changed definition, or changed files, and keep every run.")
    harmless: bool = Field(False, description="The simulator's last change cannot alter a result.")
    base: str | None = Field(
        None, max_length=100, description="The ETag of the definition that you edited. If it has changed, you get 409."
    )
    keep_files: bool = Field(
        False, description="Keep the stored files beside the `attachments`, among which a null removes a file."
    )


class LogQuery(Block):
    after: str | None = Field(
        None, max_length=100, description="The `next` of the piece before, or empty for the start. By default, the end."
    )


class ExportQuery(Block):
    format: Literal["csv", "json"] = "csv"


def _no_default(schema: dict[str, Any]) -> None:
    del schema["default"]


class BudgetChange(Block):
    """Keys that are left out stay as they are, and null removes a limit."""

    evaluations: Whole = Field(1, ge=1, le=limits.EVALUATIONS, json_schema_extra=_no_default)
    target: Number | None = None
    seconds: Number | None = Field(None, gt=0)
    stagnation: Whole | None = Field(None, ge=1)
    tolerance: Number | None = Field(None, gt=0, lt=1)


class StudyChange(Block):
    budget: BudgetChange


class NewName(Block):
    name: Name


class NewDesigns(Block):
    designs: list[Design] = Field(min_length=1, max_length=limits.WARM_START_ROWS)


class Rerun(Block):
    numbers: list[Whole] = Field(default_factory=list, max_length=limits.WARM_START_ROWS)
    failed: bool = Field(False, description="All that failed, in place of `numbers`.")
    stale: bool = Field(False, description="All whose results no longer count, in place of `numbers`.")
    count: bool = Field(False, description="With `stale`: start nothing, and only say how many simulations it takes.")


class Exclude(Block):
    numbers: list[Whole] = Field(min_length=1, max_length=limits.WARM_START_ROWS)
    undo: bool = Field(False, description="Let them count again.")


class Stop(Block):
    numbers: list[Whole] = Field(min_length=1, max_length=limits.PARALLEL)


class Tell(Block):
    number: Whole = Field(ge=1, le=limits.EVALUATIONS)
    outputs: dict[str, Any] | None = Field(description="Null for a failed design.")
    reason: str | None = Field(None, max_length=2000, description="Why the design failed.")


class Counts(Reply):
    done: int
    failed: int
    running: int
    queued: int


class Result(Reply):
    number: int
    design: Design
    outputs: dict[str, Any] | None
    feasible: bool
    stale: bool = Field(description="An earlier version of the simulator gave it, so it is not called feasible.")
    unconfirmed: bool = Field(description="It counts, but no run of the present simulator vouches for it.")


class CaseResult(Reply):
    number: int
    outputs: dict[str, Any] = Field(description="Without lists, which are in the evaluation's record.")


class FidelityUse(Reply):
    runs: int = Field(description="Those that were charged to the budget.")
    cost: float = Field(description="Of one run.")
    measured: bool


class Best(Result, UnderUncertainty):
    cases: dict[str, CaseResult] = Field(default_factory=dict, description="Only in a study with cases.")
    governing: dict[str, str] = Field(default_factory=dict, description="The case of each limit and worst objective.")
    runs: list[int] = Field(default_factory=list, description="Only where the result rests on several evaluations.")
    repeats: int = Field(
        1, description="Only in a noisy study, like the next three: the runs that `outputs` are means of."
    )
    failures: int = Field(0, description="Its other runs, which failed.")
    errors: dict[str, float] = Field(default_factory=dict, description="Their standard errors, from two repeats on.")
    in_doubt: list[str] = Field(default_factory=list, description="The limits that are within the noise of the means.")


class Folder(Reply):
    number: int
    case: str | None
    host: str | None
    folder: str | None = Field(description="Null once it is deleted.")
    files: int = Field(description="How many were collected.")


State = Literal["running", "paused", "finished", "failed", "cancelled"]


class Revision(Reply):
    number: int
    time: str
    after: int = Field(description="How many evaluations had been proposed.")
    changes: list[str]


class Interval(Reply):
    value: float
    error: float | None = Field(description="The standard error. Null, like the ends, where it cannot be told.")
    low: float | None
    high: float | None


class Fit(Reply):
    points: int = Field(description="The measured points that count.")
    deviation: float | None = Field(description="Of the weighted residuals.")
    confidence: float
    parameters: dict[str, Interval]
    indistinguishable: list[list[str]] = Field(description="Groups of parameters that the data cannot tell apart.")
    notes: list[str]


class SetAside(Reply):
    worker: str
    study: str
    reason: str = Field(description="How the last check failed.")
    log: str = Field(description="The line of its log that says why.")
    checks: int = Field(description="How many have failed.")


class Environment(Reply):
    failures: int = Field(description="Failures that were the environment's. They cost no budget, and are run again.")
    checks: int = Field(description="Runs that tested the environment. They are no evaluations.")
    set_aside: list[SetAside] = Field(description="The workers that get no evaluation until a check passes.")


class Outlook(Reply):
    settled: bool = Field(description="Whether more runs are unlikely to gain more than the tolerance.")
    tolerance: float = Field(description="The budget's, or else 0.001.")
    quiet: int = Field(description="How many designs have been tried since the last such gain.")


class Failures(Reply):
    cause: str
    count: int
    number: int = Field(description="Of the latest one, like the reason.")
    reason: str


class StudyState(Reply):
    state: State
    stamp: str = Field(description="It changes when a run starts or ends, a notice comes, or the study is changed.")


class Summary(Reply):
    name: str
    description: str | None = None
    owner: str | None = Field(None, description="Null if only the server's own token may change it.")
    priority: float = 1
    state: State
    stop_reason: str | None
    counts: Counts
    spent: int = Field(description="The evaluations that have ended, and that the budget paid for.")
    waiting_for: str | None = Field(
        None, description="worker, pool, slot, seats, resource, environment, replay or import; see `notices`."
    )
    failures: list[Failures] = Field(default_factory=list, description="The five commonest causes.")
    simulations: int = Field(0, description="Only in the answer to a rerun of the stale results: the runs it takes.")
    best: Best | None
    best_folders: list[Folder] = Field(description="One for each run of the best design that had a folder.")
    front: list[Best] = Field(default_factory=list, description="Only with several objectives, like the next four.")
    front_size: int = Field(0, description="How many designs the front has.")
    compromise: int | None = Field(None, description="The front's design whose worst objective is least bad.")
    hypervolume: float | None = None
    reference: dict[str, float] | None = None
    fit: Fit | None = Field(None, description="Only where the one objective is to match measured data.")
    objectives: dict[str, Literal["minimize", "maximize"]]
    units: dict[Literal["design", "outputs"], dict[str, str]] = Field(description="By name, where the study has any.")
    algorithm: str
    budget: Budget
    fidelities: dict[str, FidelityUse] = Field(default_factory=dict, description="Only in a study with fidelities.")
    cost: float | None = Field(None, description="With fidelities, how much of the budget is spent.")
    improved_at: int | None = Field(description="How many results there were when the best last changed.")
    outlook: Outlook | None = Field(description="Null for a sampler, and until the search has seen the last change.")
    warm_start: int = Field(description="Results taken over at no cost.")
    requested: int = Field(description="Runs that were added or asked for again, and are not queued yet.")
    free: int = Field(description="Evaluations that cost no budget, such as reruns and those of a verification.")
    verifying: int | None = Field(None, description="Only in the answer to `verify`: the design's first run.")
    replaced: int = Field(description="Results that were set aside and run again. They are not among the counts.")
    revisions: list[Revision]
    interrupted: int = Field(description="Attempts that had to be made again.")
    environment: Environment
    statistics: dict[str, float]
    created: str
    seconds: float
    seconds_left: float | None
    notices: list[str]
    error: str | None


class StudyPage(Reply):
    studies: list[Summary]
    next: str | None


class Record(Result):
    case: str | None = Field(None, description="Only in a study with cases.")
    fidelity: str | None = Field(None, description="Only in a study with fidelities.")
    drawn: bool = Field(False, description="Under uncertainty, its inputs were drawn at random, and are no design.")
    judged: bool = Field(
        True, description="False if `feasible` says nothing: its design lacks a case, or it was coarse or drawn."
    )
    combined: dict[str, Any] | None = Field(
        None,
        description="On the first run of a design with cases or repeats: its `runs` and `outputs`; with cases "
        "`governing`; under noise `repeats` and `errors`; and under uncertainty what `best` has of "
        "`probabilities`, `yield`, `required` and `verification`.",
    )
    simulator: str | None = Field(description="Its version. It changes with the evaluator's files and keys.")
    state: EvaluationState
    excluded: Exclusion | None = Field(description="Why it does not count.")
    reason: str | None
    log: str | None
    origin: str | None
    predicted: dict[str, float] | None
    host: str | None
    folder: str | None
    started: str | None
    finished: str | None


class Attempt(Reply):
    attempt: int
    state: Literal["running", "interrupted", "finished"]
    reason: str | None
    worker: str | None
    host: str | None
    slot: int | None
    job: str | None = Field(None, description="Its id in the batch queue.")
    folder: str | None
    started: str | None
    finished: str | None


class WholeRecord(Record):
    attempts: list[Attempt]


class Log(Reply):
    number: int
    state: EvaluationState
    attempt: int = Field(description="Each attempt has a log of its own. It is 0 before the first.")
    text: str
    next: str
    more: bool = Field(description="Whether the next piece is there already.")
    stored: bool = Field(description="The worker could not be asked, so `text` is the end that the result has, if any.")
    note: str | None = Field(description="Why that is so.")


class EvaluationPage(Reply):
    evaluations: list[Record]
    next: int | None


class Proposal(Reply):
    number: int | None = Field(description="Null if there is no design to give now; `state` says whether to ask again.")
    design: Design | None
    state: State


class Problem(Reply):
    field: str
    message: str


class ErrorDetail(Reply):
    code: str
    message: str
    problems: list[Problem]
    hints: list[str] = Field([], description="The query parameters that do what the message advises.")


class Error(Reply):
    error: ErrorDetail
