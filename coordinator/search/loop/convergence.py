"""Whether more runs are likely to gain more than a tolerance. It is judged from the results, for any algorithm.

A search has *settled* when it has gone without such a gain for long enough. That is soon where its models have gone on
predicting well, and several times later where they have not, or where it has met ripples, or an edge that they
cannot see. Nor has it settled before each choice of each label has had a fair search.
`benchmarks/search/stopping.py` measures how often the verdict is wrong.
"""

import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.labels import Tally
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.loop.coarse_limits import coarse_limits
from evosift.coordinator.search.population import Population
from evosift.models.errors import listed

USUAL_TOLERANCE = 1e-3  # for the summary of a study that states none
_OUTLOOK_GROWTH = 1.02  # of the results, before an outlook that can end nothing goes through them all again
_MOST_AT_ONCE = 500  # new leaders that are looked at; more come only when stored results are loaded


@dataclass(frozen=True)
class Patience:
    """How many designs without a gain settle a search: the greatest of these three."""

    per_variable: float  # times n + 1
    of_the_past: float  # times the designs up to the last gain
    of_the_longest_wait: float  # times the most that lay between two gains


@dataclass(frozen=True)
class ConvergenceSettings:
    predictable: Patience = Patience(3, 0.5, 2)
    unpredictable: Patience = Patience(20, 1, 5)
    other_algorithms: Patience = Patience(60, 2, 8)
    per_slot: int = 3  # more designs for each further one in flight, since they learn nothing from each other
    per_offspring: int = 20  # at least so many generations
    for_intervals: int = 2  # times n + 1 more in a fit, which ends with a step along each axis
    good_prediction: float = 0.05  # the median error, as a share of how far the result lies from the best
    telling_distance: float = 0.01  # from the best, as a share of it; nearer results are easy to predict
    near_zero: float = 1e-6  # an objective counts as no smaller than this share of what it has gained
    early_gains: int = 3  # which is measured from after so many gains, and n + 2 designs; the first may be stand-ins
    step_share: float = 0.1  # of the tolerance: the least gain that one step must promise, as several may follow


class Convergence:
    """A *gain* is a feasible result that no earlier gain equals, within the tolerance, in every objective.

    A result that would be one, and halves the violation of the last such result, puts the verdict off.
    """

    _settings = ConvergenceSettings()

    def __init__(self, context: Context) -> None:
        self._context, objectives = context, context.problem.objectives
        self._model_based = True  # until a batch of another algorithm has come
        self.tolerance = USUAL_TOLERANCE
        self.margins = np.zeros(objectives)  # the tolerance in each objective's units
        self._stated = False
        self._gains = np.empty((0, objectives))
        self._last_best: Floats = np.full(objectives, np.inf)
        self._early: Floats | None = None
        self._count = self._read = self._runs_read = self._slots = self._generation = 0
        self._designs: set[bytes] = set()
        self._limit_values: list[set[float]] = [set() for _ in range(context.problem.inequalities)]  # up to three each
        self._coarse: list[str] = []  # the limits that withheld the last verdict
        self._coarse_at = 0, np.nan  # the count of results and runs, and the margin, that showed them
        self._met_failure = self._predictable = False
        self._errors: deque[float] = deque(maxlen=200)  # of the predictions since the last gain
        self._tally = Tally(context)
        self._near_miss = np.inf
        self._began = self._neared_at = self._gained_at = self._longest_wait = 0

    @property
    def quiet(self) -> int:
        """The designs since the last gain."""
        return self._tried - self._gained_at

    @property
    def settled(self) -> bool:
        return self._waited and not self._coarse_limits()

    def notices(self) -> dict[str, str]:
        context = self._context
        spent = context.progress.spent + len(context.problem.cases) > context.progress.budget
        if self._stated and len(self._gains) and (spent or self._waited):
            self._coarse_limits()
        if not (self._stated and self._coarse):
            return {}
        cause = f"the values of {listed(self._coarse)} do not show how near the limit is, so the study cannot converge"
        way = "limit a continuous output in place of a count, a flag or a clipped value, and print enough digits"
        return {"digits": f"{cause} within its tolerance; {way}"}

    def set_tolerance(self, tolerance: float | None) -> bool:
        """Whether it asks for gains that the search may have passed over."""
        finer = self._stated and (tolerance or 0) < self.tolerance
        if tolerance is not None and not self._stated and tolerance < self.tolerance:
            self.begin_afresh()
        if tolerance != self.tolerance:
            self._coarse, self._coarse_at = [], (0, np.nan)
        self.tolerance, self._stated = tolerance or USUAL_TOLERANCE, tolerance is not None
        if finer:
            self.begin_afresh()
        self._scale()
        return finer

    def begin_afresh(self) -> None:
        """The results so far were of another search or another question, and are no sign that this one has settled."""
        self.update()
        best = self._context.archive.best
        self._gains = best.objectives[best.feasible]
        self._began, self._longest_wait = self._tried, 0
        self._note_gain(wait=False)
        self._context.progress.quiet = 0

    def note_batch(self, size: int, model_based: bool) -> None:
        self._generation, self._model_based = max(self._generation, size), model_based

    def note_flight(self) -> None:
        self._slots = max(self._slots, (len(self._context.in_flight) - 1) // len(self._context.problem.cases))

    def compare(self, predicted: float, found: float) -> None:
        """Take a lone objective and what was expected of it. It is not finite if the design failed."""
        self.update()
        settings = self._settings
        self._met_failure |= not np.isfinite(found)
        if len(self._gains) and np.isfinite(found):
            distance = abs(found - float(self._gains[0, 0]))
            if distance > settings.telling_distance * self.margins[0] / self.tolerance:
                self._errors.append(abs(found - predicted) / distance)
                self._predictable = statistics.median(self._errors) < settings.good_prediction

    def update(self) -> None:
        self._read_results()
        self._context.progress.quiet = self.quiet if len(self._gains) else 0

    def _read_results(self) -> None:
        archive, runs, first = self._context.archive, self._context.runs, self._read
        if len(self._context.problem.cases) > 1:
            self._designs.update(runs.keys[self._runs_read :])
            self._runs_read = len(runs)
        self._read = len(archive)
        if first == len(archive) or not (archive.improved_at > first or self._context.problem.constrained):
            return
        new = archive.rows[first:]
        done = ~new.failed & archive.eligible[first:]
        for values, column in zip(self._limit_values, new.inequalities[done].T, strict=True):
            if len(values) < 3:
                values.update(np.unique(column)[:3].tolist())
        if archive.improved_at > first:
            self._take_gains(archive.best, first)
        self._take_near_misses(new, done)

    @property
    def _tried(self) -> int:
        """Designs at the last fidelity, even those that were run in only some cases."""
        return len(self._designs) or self._read

    @property
    def _waited(self) -> bool:
        return bool(len(self._gains)) and self.quiet >= self._patience() and not self._nearing() and self._fair()

    def _coarse_limits(self) -> list[str]:
        count, margin = len(self._context.archive) + len(self._context.runs), float(self.margins[0])
        seen, seen_margin = self._coarse_at
        if margin != seen_margin or not seen <= count <= seen * (1 if self._stated else _OUTLOOK_GROWTH):
            self._coarse, self._coarse_at = coarse_limits(self._context, margin), (count, margin)
        return self._coarse

    def _fair(self) -> bool:
        """`auto` knows it of its searches for one objective. Otherwise each choice must have had enough designs."""
        if self._model_based and self._context.problem.objectives == 1:
            return not self._context.progress.searches_owed
        return not any(self._tally.lacking(self._settings.predictable.per_variable))

    def _nearing(self) -> bool:
        settings = self._settings
        wait = settings.predictable.per_variable * (self._context.space.dimension + 1) + settings.per_slot * self._slots
        return self._tried - self._neared_at < wait

    def _patience(self) -> float:
        context, settings, size = self._context, self._settings, self._context.space.dimension + 1
        yes_or_no = any(len(values) == 2 and min(values) <= 0 < max(values) for values in self._limit_values)
        rough = self._met_failure or (yes_or_no and not context.space.discrete.any()) or context.noisy
        rough |= context.progress.rippled
        patience = settings.predictable if self._predictable and not rough else settings.unpredictable
        patience = patience if self._model_based else settings.other_algorithms
        least = max(
            (patience.per_variable + settings.for_intervals * context.problem.is_fit) * size,
            patience.of_the_past * (self._gained_at - self._began),
            patience.of_the_longest_wait * self._longest_wait,
            0 if self._model_based else settings.per_offspring * self._generation,
        )
        return least + settings.per_slot * self._slots

    def _take_gains(self, leaders: Population, first: int) -> None:
        if not leaders.feasible[0]:
            return
        self._scale()
        for objectives in leaders.objectives[np.array(self._context.archive.leaders) >= first][-_MOST_AT_ONCE:]:
            if self._is_gain(objectives):
                kept = self._gains[~(objectives <= self._gains).all(axis=1)]
                # Small steps that have only now added up to a gain do not show that gains may be long in coming.
                crept = len(leaders) == 1 and (self._last_best / 2 - objectives / 2 < self.margins / 4).all()
                self._note_gain(wait=bool(len(self._gains)) and not crept)
                self._gains, self._near_miss = np.vstack([kept, objectives]), np.inf
                self._count += 1
        self._last_best = leaders.objectives[0]
        enough = self._count >= self._settings.early_gains and self._tried > self._context.space.dimension + 1
        if self._early is None and enough:
            self._early = leaders.objectives.min(axis=0)

    def _take_near_misses(self, new: Population, done: Mask) -> None:
        for row in np.flatnonzero(done & (new.violation > 0)) if len(self._gains) else ():
            if new.violation[row] < self._near_miss / 2 and self._is_gain(new.objectives[row]):
                if np.isfinite(self._near_miss):
                    self._neared_at = self._tried
                self._near_miss = new.violation[row]

    def _is_gain(self, objectives: Floats) -> bool:
        columns = zip(self._gains.T, self.margins, objectives, strict=True)  # by rows, a large front is slow
        covered = [gains / 2 - margin / 2 <= value / 2 for gains, margin, value in columns]  # halves cannot overflow
        return not np.logical_and.reduce(covered).any()

    def _note_gain(self, wait: bool) -> None:
        self._longest_wait = max(self._longest_wait, wait * self.quiet)
        self._gained_at, self._predictable = self._tried, False
        self._errors.clear()

    def _scale(self) -> None:
        """The tolerance is a share of each objective's greatest size among the leaders."""
        best, progress = self._context.archive.best, self._context.progress
        if not len(best) or not best.feasible[0]:
            return
        near_zero, least = self._settings.near_zero, best.objectives.min(axis=0)
        floor = 0 if self._early is None else near_zero * self._early - near_zero * least
        self.margins = self.tolerance * np.maximum(np.abs(best.objectives).max(axis=0), floor)
        progress.least_gain = self._settings.step_share * float(self.margins[0]) * self._stated
