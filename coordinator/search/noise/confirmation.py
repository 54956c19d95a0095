"""Repeats the design that a noisy study will report, inside its budget, whatever the algorithm.

The last runs are kept for this. A few repeats at each doubling of the results measure the noise, and leave a design
that is no lucky draw for a user who stops early.
"""

import math
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.noise.choice import Choice
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.estimates import (
    LEAST_REPEATS,
    caution,
    deviations_of,
    typical_deviations,
    worsened,
)
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.stopping import StopReason


@dataclass(frozen=True)
class ConfirmationSettings:
    share: float = 0.2  # of the budget's designs that are kept for the last confirmation,
    per_root: float = 2.5  # and at most this many times their square root
    early_repeats: int = 10  # at least so many confirm a study that ends before its budget does
    first_interim: int = 4  # times n + 1 results
    awaited: float = 0.25  # the last choice waits while more than this share of the results is in flight


class Confirmation(Algorithm[Options]):
    """Is asked before the algorithm. The repeats come in rounds, and a design that fails or misses a limit is replaced.

    While it `holds`, the algorithm is not to be asked. `ended` is the reason to stop, once its confirmation is done.
    """

    _settings = ConfirmationSettings()

    def __init__(self, context: Context) -> None:
        super().__init__(context, Options())
        self.holds = False
        self.wanted_end: StopReason | None = None  # why the search would stop, if there were no noise
        self._reason: StopReason | None = None  # for which the confirmation under way is the last
        self._repeated: dict[Observation, Floats] = {}  # each one's deviations
        self._read = self._runs_read = self._looked = self._slots = self._closed_at = 0
        self._next_interim = self._settings.first_interim * (context.space.dimension + 1)
        self._left = 0  # repeats that are still to be asked for
        self._out = False  # whether a round is in flight
        self._point: Floats | None = None
        self._expected = math.inf  # the objective that its repeats are expected to assure
        self._assured = math.inf  # the least objective that a repeated design is sure of, within the limits
        self._promising = False  # whether a result has met the target since the last look

    @property
    def ended(self) -> StopReason | None:
        if self._left or self._out:
            return None
        if self._assured <= self.context.progress.target:
            return StopReason.TARGET
        return None if self._reason is StopReason.BUDGET else self._reason

    def reopen(self) -> None:
        """The budget has changed, so the last confirmation may be still to come."""
        self._reason = None

    def resolves(self, differences: Floats) -> bool:
        """Whether such differences in the objectives are at least the standard error of an early confirmation."""
        known, repeats = self.context.progress.noise, self._settings.early_repeats
        return known is not None and bool((known[: len(differences)] / math.sqrt(repeats) <= differences).all())

    def ask(self) -> Batch | None:
        context, settings = self.context, self._settings
        self._catch_up()
        self._slots = max(self._slots, len(context.in_flight) // len(context.problem.cases) + 1)
        room = (context.progress.budget - context.progress.spent) // len(context.problem.cases)
        reserve = self._reserve(context.progress.budget)
        reason = self.wanted_end or (StopReason.BUDGET if room <= reserve else None)
        self.holds = bool(reason or self._reason) and bool(context.in_flight)
        if self._out or self.ended:
            return None
        if not self._left and reason:
            if len(context.in_flight) > settings.awaited * len(context.runs):
                return None
            self._reason = reason
            self._begin(min(room, self._early_repeats()) if self.wanted_end else room)
        elif not self._left:
            self._begin_interim(room - reserve)
        self._left = min(self._left, room)
        return self._round() if self._left else None

    def tell(self, batch: Batch, results: Population) -> None:
        self._out = False
        self._catch_up()
        if self._reason and not self._left:
            self._closed_at = self.context.progress.spent

    def _reserve(self, runs: int) -> int:
        """The repeats that so many runs pay for. Of a budget that was raised, only the new part counts."""
        settings, designs = self._settings, max(0, runs - self._closed_at) // len(self.context.problem.cases)
        wanted = max(LEAST_REPEATS, min(settings.share * designs, settings.per_root * math.sqrt(designs)))
        return int(min(wanted, designs // 2))

    def _early_repeats(self) -> int:
        return max(self._settings.early_repeats, self._reserve(self.context.progress.spent))

    def _begin(self, repeats: int) -> None:
        """Too few repeats for a new design go to the one that was confirmed last."""
        self._left = repeats if self.context.archive.leaders else 0
        if repeats >= LEAST_REPEATS:
            self._point = None

    def _begin_interim(self, spare: int) -> None:
        """When one is due, or when the model agrees with a result that the target is met."""
        context, results = self.context, len(self.context.archive)
        if not context.archive.leaders:
            return
        if self._promising and results > self._looked + context.space.dimension:
            self._promising, self._looked = False, results
            repeats = self._early_repeats()
            self._choose(repeats)
            if self._expected <= self.context.progress.target and spare >= repeats:
                self._left = repeats
                return
        if results >= self._next_interim and spare > results / 4:
            self._next_interim = 2 * results
            self._begin(LEAST_REPEATS)

    def _round(self) -> Batch:
        """As many repeats as the design has had, or as fill the slots while some are kept for another design."""
        if self.context.problem.objectives > 1:
            points = self._of_the_front()
        else:
            if self._point is None or (self._left >= LEAST_REPEATS and self._disappoints(self._point)):
                self._choose(self._left)
            assert self._point is not None
            count = max(LEAST_REPEATS, self._runs_at(self._point), min(self._slots, self._left // 2))
            points = np.tile(self._point, (count if self._left - count >= LEAST_REPEATS else self._left, 1))
        self._left, self._out = self._left - len(points), True
        return Batch(points, origin="confirmation")

    def _choose(self, repeats: int) -> None:
        """The model is centred on the best result, which may lie apart, and then on its own choice."""
        self._point, self._expected = self.context.archive.best.points[0], math.inf
        for _ in range(2):
            choice = Choice(self.context, self._point[None], self.context.progress.noise)
            if (point := choice.best(repeats)) is None:
                return
            outputs, errors = choice.estimate(point[None])
            self._point, self._expected = point, outputs[0, 0] + errors[0, 0] + caution(repeats) * choice.deviations[0]

    def _of_the_front(self) -> Floats:
        leaders = self.context.archive.best.points
        choice = Choice(self.context, leaders, self.context.progress.noise)
        points = choice.front(max(1, self._left // LEAST_REPEATS), LEAST_REPEATS)
        points = points if len(points) else leaders
        return points[np.arange(self._left) % len(points)]

    def _disappoints(self, point: Floats) -> bool:
        """Whether it has failed, or is not on course to be seen within the limits."""
        problem, design = self.context.problem, self.context.observed(point)
        if design is None or not design.complete:
            return bool(design and design.failed)
        mean, noise = problem.results([design]).outputs[0], self.context.progress.noise
        deviations = 0.0 if noise is None else noise
        margins = np.broadcast_to(caution(design.repeats + self._left) * deviations, mean.shape)
        excess = worsened(problem, mean[None], margins)[1][0]
        # Noise may be wider than an equality's tolerance, and then no design would do.
        centred = np.abs(mean[1 + problem.inequalities :]) <= 2 * margins[1 + problem.inequalities :]
        return bool(excess[: problem.inequalities].any() or excess[problem.inequalities :][~centred].any())

    def _runs_at(self, point: Floats) -> int:
        design = self.context.observed(point)
        return 0 if design is None else int((design.counts + design.failures).min())

    def _catch_up(self) -> None:
        context = self.context
        if self._read == len(context.archive):
            return
        new, self._read = context.archive.rows[self._read :], len(context.archive)
        self._promising |= bool((new.objectives[new.feasible, 0] <= context.progress.target).any())
        changed, self._runs_read = context.runs.designs_since(self._runs_read), len(context.runs)
        for design in (repeated := [design for design in changed if design.repeats >= LEAST_REPEATS]):
            self._repeated.pop(design, None)
            if (deviations := deviations_of(context.problem, design)) is not None:
                self._repeated[design] = deviations
        if repeated:
            self._measure()

    def _measure(self) -> None:
        """The noise, and what the repeated designs are sure of."""
        problem, designs, self._assured = self.context.problem, list(self._repeated), math.inf
        if not designs:
            return
        repeats = [design.repeats for design in designs]
        noise = self.context.progress.noise = typical_deviations(list(self._repeated.values()), repeats)
        margins = np.outer(list(map(caution, repeats)), noise)
        objectives, excess = worsened(problem, problem.results(designs).outputs, margins)
        sure = np.array([design.eligible for design in designs]) & ~excess.any(axis=1)
        self._assured = float(objectives[sure, 0].min(initial=np.inf))
