"""The one interface that every algorithm has."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from evosift.coordinator.search import pickling
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.archive import Archive
from evosift.coordinator.search.problem.limits import CheapConstraints
from evosift.coordinator.search.problem.observations import Observation, Observations, Run
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.runs import Runs
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.search.surrogates.stale import Stale
from evosift.models.schema import Block
from evosift.models.study import Study


class Options(Block):
    """An algorithm's options. Give each field a description: the reference page and the API's schema show it."""

    def check(self, study: Study) -> None:
        """Raise `InputError` if these options do not fit the rest of the study."""


@dataclass
class Progress:
    """Exact evaluations asked for so far, coarse ones at their cost, out of a budget that may be raised.

    A gain in a lone objective that is below `least_gain` is not worth a run. It is 0 unless the budget has a tolerance.
    The study ends at the `target`, where that objective is minimised, or after so much `stagnation`.
    `quiet` counts the designs since the last real gain, and `noise` is each goal's deviation, once repeats show it.
    An algorithm sets `rippled` once it has seen that the objective has many small dips.
    It keeps `searches_owed` set while a choice still waits for a search of its own, or an edit for a restart.
    If it skips cases, `least_completion` is the fewest runs that would complete a design which may lead; else 0.
    """

    budget: int
    spent: int = 0
    least_gain: float = 0.0
    target: float = -np.inf
    stagnation: float = np.inf
    quiet: int = 0
    noise: Floats | None = None
    rippled: bool = False
    searches_owed: bool = False
    least_completion: int = 0

    @property
    def fraction(self) -> float:
        return min(1.0, self.spent / self.budget)


@dataclass(frozen=True)
class Context:
    """All that an algorithm may know. It draws every random number from `rng`, and reads no clock.

    The archive may hold results before the first ask (a warm start, a restart, a hybrid's first phase): start from
    them. `start` is the user's starting point, which the search evaluates first by itself. `in_flight` holds the
    points that are being evaluated, by evaluation number. The archive has one result for each design. `runs` has the
    raw outputs that they rest on, and `observations` the same by design. All are of the last fidelity, and `coarse`
    has the cheaper ones. `stale` has the runs from before an edit, which are never results.
    """

    space: Space
    problem: Problem
    cheap: CheapConstraints
    archive: Archive
    progress: Progress
    rng: np.random.Generator
    runs: Runs
    start: Floats | None = None
    noisy: bool = False
    in_flight: dict[int, Floats] = field(default_factory=dict)
    coarse: tuple["Level", ...] = ()
    shown: Observations | None = None  # of a restated problem, in place of the runs' own
    stale: Stale = field(kw_only=True)
    picklable: bool = True  # if not, no time is spent on checkpoints

    @property
    def observations(self) -> Observations:
        return self.runs.observations if self.shown is None else self.shown

    def observed(self, point: Floats) -> Observation | None:
        """What the runs of the design at a point gave, if it has any."""
        return self.runs.design(self.space.keys(self.space.values(self.space.snap(point[None])))[0])

    def record(
        self, points: Floats, keys: Sequence[bytes], case: int, runs: Sequence[Run] | Floats, eligible: bool = True
    ) -> Population | None:
        """Take runs as `Runs.add` does. Gives the results that they complete, which are now in the archive."""
        complete = self.runs.add(points, keys, case, runs, eligible)
        results = None if complete is None else self.problem.judge(points, complete)
        if results is not None:
            self.archive.add(results, eligible)
        self.runs.forget_elements(spared=lambda: self.archive.best.points[-1:])
        return results

    def restated(self, problem: Problem) -> "Context":
        """For a problem that is derived from this one. It has no observations yet, and so no results."""
        archive = Archive(problem.failures(np.empty((0, self.space.dimension))))
        return replace(self, problem=problem, archive=archive, coarse=(), shown=Observations())

    def fork(self) -> "Context":
        """The same study with an independent stream of random numbers, for a deme or a restart."""
        return replace(self, rng=self.rng.spawn(1)[0])


@dataclass(eq=False)
class Level:
    """A fidelity below the last, with the `context` that holds its runs. A `cost` that is measured changes."""

    index: int
    name: str
    cost: float
    context: Context


class Purpose(Enum):
    """Why a design is proposed. What wraps a search may steer by this, and never by a batch's `origin`."""

    FILL = auto()  # to fill the space
    STEP = auto()  # it is the optimum of a local model
    GEOMETRY = auto()  # to improve such a model
    OTHER = auto()


@dataclass(eq=False)
class Batch:
    """Points of the unit cube whose results the algorithm wants together: a generation, or a single point.

    `offspring` marks a batch that screening may thin out; a probe or a first population is not one. The rest is
    kept with each evaluation, for the record: `origin` names the deme or the part that proposed it, `predicted`
    what a surrogate expected, and `spared` counts the offspring that screening left out of this batch.

    The points are run in every case at the last fidelity, unless `fidelity` is a `Level.index`, or `cases` has the
    places of some cases. The results of only some cases mean nothing: read the runs.
    """

    points: Floats
    offspring: bool = False
    origin: str | None = None
    predicted: Population | None = None
    spared: int = 0
    fidelity: int | None = None
    cases: Sequence[int] | None = None
    purpose: Purpose = Purpose.OTHER


OptionsT = TypeVar("OptionsT", bound=Options)


class Algorithm(ABC, Generic[OptionsT]):
    """Asked for batches, and told their results. The first line of a subclass's docstring is its summary.

    The same asks and tells, in the same order, must give the same batches: a study resumes by replay.
    """

    options_type: ClassVar[type[Options]] = Options
    several_objectives: ClassVar[bool] = False
    # Whether it steps by models, uses cases and fidelities itself, and ends its local searches by `least_gain`.
    model_based: ClassVar[bool] = False
    ending: ClassVar[StopReason] = StopReason.CONVERGED  # the study's stop reason, once `converged` is set

    def __init__(self, context: Context, options: OptionsT) -> None:
        self.context = context
        self.options = options
        self.converged = False  # set it to end the study

    @classmethod
    def create(cls, context: Context, options: Any) -> "Algorithm[Any]":
        """The algorithm with whatever its options wrap around it, such as screening and demes."""
        return cls(context, options)

    @abstractmethod
    def ask(self) -> Batch | None:
        """The next batch, or None to wait for a tell. Asked whenever a slot is free, so batches may overlap."""

    @abstractmethod
    def tell(self, batch: Batch, results: Population) -> None:
        """The results of a batch, row for row; batches may come back in any order.

        `results.points` are the points as asked, while the archive holds them snapped. A design that was already
        evaluated is answered from the archive, at no cost. The algorithm may keep or change `results`.
        """

    def statistics(self) -> dict[str, float]:
        """Figures for the study's summary, such as how well screening ranked."""
        return {}

    def notices(self) -> dict[str, str]:
        """Sentences for the summary of a study with cases or fidelities, by subject."""
        return {}


Steps = Generator[Batch, Population, None]

RESULTS_PER_CHECKPOINT = 50  # at least. One costs as much as four proposals of `de`


class _Moment(NamedTuple):
    """What a generator was sent, and how it found the things that others change while it waits."""

    results: Population | None
    progress: dict[str, Any]
    rng: Mapping[str, Any]
    attributes: dict[str, Any]


@dataclass
class _Checkpoint:
    """An algorithm's attributes, as a pickle; the `moments` since, with so many `results`; and the last `points`."""

    state: bytes
    moments: list[_Moment]
    results: int = 0
    points: Floats | None = None


class Stepwise(Algorithm[OptionsT]):
    """An algorithm written as a generator, `results = yield Batch(points)`. To return is to have converged.

    A generator cannot be pickled. So a `resumable` algorithm is pickled as it was at its last `checkpoint`, with what
    it has been sent since. When that is read, a new generator is sent the same. Any other algorithm has no snapshot.
    """

    # Set it only if, after a checkpoint, `steps` reads nothing in the context that changes but `rng` and `progress`.
    # The built-in algorithms have it, but no class inherits it: a subclass may read more than its base does.
    resumable: ClassVar[bool] = False
    _set_by_others: ClassVar[tuple[str, ...]] = ()  # attributes

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.resumable = vars(cls).get("resumable", cls.__module__.startswith(f"{__package__}.algorithms."))

    def __init__(self, context: Context, options: OptionsT) -> None:
        super().__init__(context, options)
        self._steps: Steps | None = None
        self._results: Population | None = None
        self._checkpoint: _Checkpoint | None = None

    @abstractmethod
    def steps(self) -> Steps: ...

    def ask(self) -> Batch | None:
        if self._steps is None:
            self._steps = self.steps()
        elif self._results is None:
            return None
        elif self._checkpoint:
            self._checkpoint.moments.append(self._now())
            self._checkpoint.results += len(self._results)
        results, self._results, batch = self._results, None, None
        try:
            batch = next(self._steps) if results is None else self._steps.send(results)
        except StopIteration:
            self.converged = True
        if self._checkpoint:
            self._checkpoint.points = batch.points if batch else None
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        self._results = results

    def checkpoint(self) -> None:
        """Call it in `steps` wherever a new call of `steps` would go on from this place, by the attributes alone."""
        due = self._checkpoint is None or self._checkpoint.results >= RESULTS_PER_CHECKPOINT
        if not (due and self.resumable and self.context.picklable):
            return
        try:
            state = pickling.dumps(vars(self) | {"_steps": None, "_checkpoint": None}, self._outside())
            self._checkpoint = _Checkpoint(state, [self._now()])
        except pickling.PicklingError:
            self._checkpoint = None

    def __getstate__(self) -> dict[str, Any]:
        if self._checkpoint is None:
            return vars(self)
        return {"context": self.context, "options": self.options, "_checkpoint": self._checkpoint, "now": self._now()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (stored := self._checkpoint) is None:
            return
        now = vars(self).pop("now")
        vars(self).update(pickling.loads(stored.state, self._outside()))
        for moment in stored.moments:
            self._return_to(moment)
            batch = Stepwise.ask(self)
        self._return_to(now)
        if not np.array_equal(batch and batch.points, stored.points):  # type: ignore[arg-type]
            raise pickling.PicklingError(f"{type(self).__name__} took other steps from its checkpoint")

    def _now(self) -> _Moment:
        results = None if self._results is None else self._results.copy()
        attributes = {name: getattr(self, name) for name in self._set_by_others}
        return _Moment(results, vars(self.context.progress).copy(), self.context.rng.bit_generator.state, attributes)

    def _return_to(self, moment: _Moment) -> None:
        vars(self).update(moment.attributes, _results=moment.results)
        vars(self.context.progress).update(moment.progress)
        self.context.rng.bit_generator.state = moment.rng

    def _outside(self) -> pickling.Outside:
        """What a checkpoint shares with the rest of the search."""
        return vars(self.context) | {"context": self.context, "options": self.options, "algorithm": self}
