"""`auto` with several objectives."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.algorithms.auto import front_moves as moves
from evosift.coordinator.search.algorithms.auto.front_gaps import Front
from evosift.coordinator.search.algorithms.auto.front_metric import Metric
from evosift.coordinator.search.algorithms.auto.front_outlook import Outlook
from evosift.coordinator.search.algorithms.auto.front_regions import Region, Regions
from evosift.coordinator.search.algorithms.auto.front_survey import Survey
from evosift.coordinator.search.algorithms.auto.spread import opening, opening_size
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population

_CONTENDERS = 60  # members, or other results, that are weighed for each step
_TRIES = 2  # regions that are modelled for each step
_MATES = 8  # neighbours that learn from a step's outcome
_CORRECTIONS = 3
_SMALL_GAIN = 0.01  # when steps gain only this much, the share of exploration is halfway to its greatest


@dataclass
class _Step:
    """A guided step, and what was known when it was taken. Gains are against `front`."""

    point: Floats
    predicted: Population
    front: Front
    region: Region
    mates: list[Region]
    length: float
    forecasts: Floats | None  # by both metrics
    expected: float  # its gain
    base: float = 0.0  # the gain of the result that it left from
    usual: float = 0.0  # what a step from another member might have gained
    corrections: int = 0


class FrontSearch(Algorithm[Options]):
    """Fills and advances the Pareto front, one design at a time, with local models of every output.

    Most designs are steps from the member with the most to gain. The rest explore: a leap changes a member at
    random, and a scout descends from a result that is dominated but the best of its surroundings.
    """

    several_objectives = True

    def __init__(self, context: Context, options: Options) -> None:
        super().__init__(context, options)
        self._regions = Regions()
        self._metric = Metric(context)
        self._steps: dict[Batch, _Step] = {}
        self._near_misses: deque[tuple[int, int]] = deque(maxlen=_CONTENDERS)  # row, and corrections so far
        self._caution = np.full(context.goals.inequalities, 0.02)
        self._recent_gain = 0.1

    def ask(self) -> Batch:
        context, archive = self.context, self.context.archive
        size = opening_size(context) + min(context.space.dimension, context.progress.budget // 20, 10)
        opened = len(archive) + len(context.in_flight) >= size and len(archive) >= size / 2
        batch = self._from_the_front() if opened and archive.leaders else None
        return batch or Batch(opening(context)[None], origin="spread")

    def tell(self, batch: Batch, results: Population) -> None:
        if (step := self._steps.pop(batch, None)) is None:
            return
        archive, region = self.context.archive, step.region
        region.busy -= 1
        if results.failed[0] or (archive.rows.points[-1] != step.point).any():  # or the archive had it already
            self._resize(step, False)
            return
        self._learn(step, results)
        led, gain = archive.improved_at == len(archive), _gain(step.front, results)
        as_expected = gain - step.base > (step.expected - step.base) / 2
        if (
            as_expected
            and not results.feasible[0]
            and self.context.goals.equalities
            and step.corrections < _CORRECTIONS
        ):
            self._near_misses.append((len(archive) - 1, step.corrections + 1))
        else:
            self._resize(step, as_expected if results.feasible[0] else led)
        won = gain if results.feasible[0] and gain > 0 else 0.0
        region.promise = min(region.promise, max(won, region.promise / 2))
        heir = self._regions[len(archive) - 1]
        heir.radius, heir.promise = region.radius, won
        heir.misses = 0 if led and won >= step.usual / 5 else region.misses
        if batch.origin == "front":
            self._recent_gain += 0.1 * (min(won, 0.1) - self._recent_gain)
        elif results.feasible[0] and gain > step.base:
            region.misses += 4  # the scout goes on from its new place

    def _from_the_front(self) -> Batch | None:
        context, rng = self.context, self.context.rng
        hoped = [step.predicted.objectives for step in self._steps.values() if step.expected > 0]
        survey = Survey(context, np.reshape(hoped, (-1, context.goals.objectives)), self._metric.whitening)
        # Exploration grows as the gains of steps dwindle, and fades when there is no budget left to follow it up.
        exploration = 0.1 + 0.4 * _SMALL_GAIN / (_SMALL_GAIN + self._recent_gain)
        exploration *= min(1, 5 * (1 - context.progress.fraction))
        if step := self._correct(survey) or (self._advance(survey) if rng.random() > exploration else None):
            return self._launch(step, "front")
        if rng.random() < 0.5 and (step := self._scout(survey)):
            return self._launch(step, "scout")
        point = moves.leap(context, survey)
        return None if point is None else Batch(point[None], origin="leap")

    def _advance(self, survey: Survey) -> _Step | None:
        """A step from a member beside a wide gap, or from one that a large gain led to."""
        rng, everyone = self.context.rng, np.arange(survey.members)
        chosen = np.unique(np.concatenate([rng.permutation(everyone)[:_CONTENDERS], survey.front.ends, everyone[-5:]]))
        gaps, partners = survey.front.gaps(chosen, rng)
        regions = [self._regions[row] for row in survey.rows[chosen].tolist()]
        hopes = np.array([max(gap, r.promise, 1e-12) * r.patience for gap, r in zip(gaps, regions, strict=True)])
        usual, modest = float(np.quantile(hopes, 0.8)), []
        for i in np.argsort(-hopes * rng.lognormal(0, 0.2, len(hopes)))[:_TRIES]:
            if step := self._step(survey, chosen[i], partners[i]):
                step.usual = usual
                if step.expected > 0.3 * usual or not survey.feasible:
                    return step
                modest += [step] * (step.expected > 0)
            regions[i].misses += 1
            regions[i].widen(1.3 * regions[i].radius)
        return max(modest, key=lambda step: step.expected, default=None)

    def _scout(self, survey: Survey) -> _Step | None:
        """A step from a result that lags little, and is far from any that lags less: it may be in another basin."""
        from scipy.spatial.distance import cdist

        results, front = survey.results, survey.front
        usable = np.flatnonzero(~results.failed & self.context.archive.eligible[survey.rows])
        violation = np.minimum(results.violation[usable], 1e150) ** 0.5
        lags = front.lag(front.scaled(results.objectives[usable]))
        if violation.any():
            lags += np.minimum(violation / np.median(violation[violation > 0]), 1e3) ** 2
        lags[: survey.members] = -1
        chosen = survey.members + self.context.rng.permutation(len(usable) - survey.members)[: 2 * _CONTENDERS]
        distances = cdist(survey.places[usable[chosen]], survey.places[usable], "chebyshev")
        apart = np.where(lags < lags[chosen, None], distances, np.inf).min(axis=1)
        regions = [self._regions[row] for row in survey.rows[usable[chosen]].tolist()]
        for i in np.argsort(-apart / (lags[chosen] + 0.1) * [region.patience for region in regions])[:_TRIES]:
            index = usable[chosen[i]]
            regions[i].radius = max(min(regions[i].radius, 0.3 * apart[i]), self._least_radius)
            step = self._step(survey, index)
            if step and front.lag(front.scaled(step.predicted.objectives))[0] < 0.85 * lags[chosen[i]]:
                step.base = _gain(front, results[index]) if results.feasible[index] else -1.0
                return step
            regions[i].misses += 3
        return None

    def _correct(self, survey: Survey) -> _Step | None:
        """A short step onto the equalities from a result that would have gained, had it met them."""
        if not self._near_misses:
            return None
        row, corrections = self._near_misses.pop()
        for index in np.flatnonzero(survey.rows == row).tolist():
            self._regions[row].radius = max(self._regions[row].radius / 2, self._least_radius)
            if (step := self._step(survey, index, scatter=False)) and (step.expected > 0 or not survey.feasible):
                step.corrections = corrections
                return step
        return None

    def _step(self, survey: Survey, index: int, partner: int | None = None, scatter: bool = True) -> _Step | None:
        """From the survey's result at `index`. A member has a `partner`, across its gap."""
        order = survey.nearest_first(index)
        near, region = survey.neighbourhood(order), self._regions[int(survey.rows[index])]
        outlook = Outlook(self.context, survey.front, near, region.radius)
        starts, mates = moves.scattered(outlook) if scatter else near.chart.centre[None], []
        if partner is not None:
            starts = np.vstack([starts, moves.on_lines(outlook, survey.results.points[partner])])
            mates = [self._regions[row] for row in survey.rows[order[order < survey.members][1 : 1 + _MATES]].tolist()]
        if (found := moves.step(outlook, survey, starts, self._caution)) is None:
            return None
        point, length = found
        predicted, forecasts = near.predict(point[None]), self._metric.learn(near, point)
        return _Step(point, predicted, survey.front, region, mates, length, forecasts, _gain(survey.front, predicted))

    def _launch(self, step: _Step, origin: str) -> Batch:
        batch = Batch(step.point[None], origin=origin, predicted=step.predicted)
        self._steps[batch] = step
        step.region.busy += 1
        return batch

    def _learn(self, step: _Step, results: Population) -> None:
        """Judge the metrics by their errors, and set the margins so that about four steps in five keep each limit."""
        if step.forecasts is not None:
            self._metric.judge(step.front.scaled(step.forecasts) - step.front.scaled(results.objectives))
        if step.predicted.feasible[0]:
            real, hoped = results.inequalities[0], step.predicted.inequalities[0]
            was_close = np.abs(real / 2 - hoped / 2) > -hoped / 60
            self._caution = np.clip(self._caution * np.where(real > 0, 2, np.where(was_close, 0.85, 0.95)), 1e-4, 0.3)

    def _resize(self, step: _Step, succeeded: bool) -> None:
        if succeeded:
            step.region.widen(2 * step.length)
        else:
            step.region.shrink(step.length, self._least_radius)
        for mate in step.mates:
            mate.follow(step.region, succeeded)

    @property
    def _least_radius(self) -> float:
        return 0.02 if self.context.noisy else 1e-6


def _gain(front: Front, result: Population) -> float:
    return float(front.gain(front.scaled(result.objectives))[0])
