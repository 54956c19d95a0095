"""Fills and advances the Pareto front, one design at a time.

Like MORBO (Daulton et al. 2022), it keeps several trust regions on the front, whose models share all results. It
departs from MORBO in giving every result a region of its own, and in measuring a gain by the additive ε-indicator
in place of the hypervolume. Restarts are chosen as in nearest-better clustering (Preuss 2010).
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options, Purpose
from evosift.coordinator.search.algorithms.auto.pareto.improvement import global_share, most_improving
from evosift.coordinator.search.algorithms.auto.pareto.indicator import Front
from evosift.coordinator.search.algorithms.auto.pareto.mutation import mutant
from evosift.coordinator.search.algorithms.auto.pareto.neglected import Neglected
from evosift.coordinator.search.algorithms.auto.pareto.shared_metric import SharedMetric
from evosift.coordinator.search.algorithms.auto.pareto.snapshot import Snapshot
from evosift.coordinator.search.algorithms.auto.pareto.steps import StepFinder
from evosift.coordinator.search.algorithms.auto.sampling import Sampler
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region.radius import next_radius

_MOST_REGIONS = 10_000  # the oldest are forgotten
_MOST_MISSES = 50  # that count, so that no priority underflows


@dataclass
class _Region:
    """The trust region around one result."""

    radius: float
    last_gain: float = 0.0  # of the step that led here
    misses: int = 0  # steps from here that fell short
    in_flight: int = 0  # steps from here


@dataclass
class _Step:
    """A trust-region step, and what was known when it was taken. Gains are against `front`."""

    predicted: Population
    by_metric: Floats | None  # the objectives, as each of the two metrics predicts them
    front: Front
    region: _Region
    length: float
    predicted_gain: float
    start_gain: float = 0.0  # of the result that it left from
    corrections: int = 0  # towards the equalities, that led to it
    restarts: bool = False  # whether it leaves from a result behind the front

    def reduction_ratio(self, gain: float) -> float:
        """The actual rise of the gain over the predicted one. If a loss was predicted: 1 for under half of it, or 0."""
        actual, predicted = gain - self.start_gain, self.predicted_gain - self.start_gain
        return actual / predicted if predicted > 0 else float(actual > predicted / 2)


class ParetoSearch(Algorithm[Options]):
    """Most designs are steps from the member with the most to gain.

    The rest explore: a mutation changes a member at random, and a restart steps from a result that is dominated but
    the best of its surroundings. While results are few, many designs come from a model of the whole space instead.
    """

    def __init__(self, context: Context, options: Options, settings: Settings) -> None:
        super().__init__(context, options)
        self._all_settings, self._settings = settings, settings.pareto
        self._sampler = Sampler(context, settings.sampling)
        self._regions: dict[int, _Region] = {}  # by row of the archive
        self._in_flight: dict[Batch, _Step] = {}
        self._global_steps: dict[Batch, Floats] = {}  # in flight, with their predicted objectives
        self._near_misses: deque[tuple[int, int]] = deque(maxlen=self._settings.contenders)  # row, and corrections
        self._corrected: list[int] = []  # rows, after an edit
        self._metric = SharedMetric(context, settings)
        self._neglected = Neglected(context, self._settings)

    def ask(self) -> Batch:
        batch = self._from_the_front() if self._sampler.initial_design_done() else None
        return batch or Batch(self._sampler.initial_point()[None], origin="spread", purpose=Purpose.FILL)

    def tell(self, batch: Batch, results: Population) -> None:
        self._global_steps.pop(batch, None)
        if (step := self._in_flight.pop(batch, None)) is None:
            return
        settings, archive, region = self._settings, self.context.archive, step.region
        region.in_flight -= 1
        if results.failed[0] or (archive.rows.points[-1] != batch.points[0]).any():  # or the archive had it already
            self._update_radius(step, reduction_ratio=0)
            return
        if step.by_metric is not None:
            self._metric.judge(step.front.scaled(step.by_metric) - step.front.scaled(results.objectives))
        row, feasible, joined_front = len(archive) - 1, results.feasible[0], archive.improved_at == len(archive)
        gain = _gain(step.front, results)
        ratio = step.reduction_ratio(gain)
        correctable = not feasible and self.context.problem.equalities and step.corrections < settings.corrections
        if correctable and ratio > settings.radius.poor_ratio:
            self._near_misses.append((row, step.corrections + 1))
        else:
            self._update_radius(step, ratio if feasible else float(joined_front))

        made = gain if feasible and gain > 0 else 0.0
        region.last_gain = min(region.last_gain, made)
        new = self._region(row)
        new.radius, new.last_gain = region.radius, made
        new.misses = 0 if joined_front else region.misses
        if step.restarts and feasible and gain > step.start_gain:
            region.misses += 1  # so that the next restart leaves from the new result

    def _from_the_front(self) -> Batch | None:
        context, rng = self.context, self.context.rng
        expected = [step.predicted.objectives for step in self._in_flight.values() if step.predicted_gain > 0]
        expected += self._global_steps.values()
        shape = -1, context.problem.objectives
        snapshot = Snapshot(context, self._all_settings, np.reshape(expected, shape), self._metric.whitening)
        if step := self._correction(snapshot):
            return self._launch(step)
        if picked := self._neglected.pick(snapshot):
            return self._search_choice(snapshot, *picked)
        if batch := self._global_step(snapshot):
            return batch
        if rng.random() > self._exploration() and (step := self._step_from_member(snapshot)):
            return self._launch(step)
        if rng.random() < self._settings.restart_share and (step := self._restart(snapshot)):
            return self._launch(step)
        point = mutant(snapshot, self._settings)
        return None if point is None else Batch(point[None], origin="leap")

    def _global_step(self, snapshot: Snapshot) -> Batch | None:
        share = global_share(self.context, self._settings.improvement)
        if not (snapshot.feasible and share and self.context.rng.random() < share):
            return None
        if (predicted := most_improving(snapshot, self._all_settings, self._metric.whitening)) is None:
            return None
        self._global_steps[batch := Batch(predicted.points, origin="scout", predicted=predicted)] = predicted.objectives
        return batch

    def _exploration(self) -> float:
        """The share of designs that should explore now."""
        settings = self._settings
        share = settings.exploration * (1 - global_share(self.context, settings.improvement))  # those steps explore too
        return share * min(1, (1 - self.context.progress.fraction) / settings.final_share)

    def _step_from_member(self, snapshot: Snapshot) -> _Step | None:
        """A step from a member beside a wide gap, or from one that a large gain led to."""
        settings, rng, members = self._settings, self.context.rng, np.arange(snapshot.members)
        chosen = np.union1d(rng.permutation(members)[: settings.contenders], snapshot.front.ends)
        gaps, partners = snapshot.front.gaps(chosen, rng)
        regions = [self._region(row) for row in snapshot.rows[chosen].tolist()]
        priorities = np.maximum(gaps, [max(region.last_gain, 1e-12) for region in regions]) * self._discounts(regions)
        worthwhile, modest = settings.worthwhile_gain * np.median(priorities), []
        for i in np.argsort(-priorities)[: settings.tries]:
            if step := self._step(snapshot, chosen[i], partners[i]):
                if step.predicted_gain > worthwhile or not snapshot.feasible:
                    return step
                if step.predicted_gain > 0:
                    modest.append(step)
            regions[i].misses += 1
        return max(modest, key=lambda step: step.predicted_gain, default=None)

    def _restart(self, snapshot: Snapshot) -> _Step | None:
        """A step from a result that lags little, and is far from any that lags less: it may be in another basin."""
        from scipy.spatial.distance import cdist

        settings, results, front, members = self._settings, snapshot.results, snapshot.front, snapshot.members
        usable = np.flatnonzero(~results.failed & self.context.archive.eligible[snapshot.rows])
        root_violation = np.minimum(results.violation[usable], 1e150) ** 0.5  # so that no ratio overflows
        lags = front.lag(front.scaled(results.objectives[usable]))
        if root_violation.any():
            lags += np.minimum(root_violation / np.median(root_violation[root_violation > 0]), 1e3) ** 2
        lags[:members] = -1
        chosen = members + self.context.rng.permutation(len(usable) - members)[: settings.contenders]
        distances = cdist(snapshot.coordinates[usable[chosen]], snapshot.coordinates[usable], "chebyshev")
        isolation = np.where(lags < lags[chosen, None], distances, np.inf).min(axis=1)
        regions = [self._region(row) for row in snapshot.rows[usable[chosen]].tolist()]
        priorities = isolation / (lags[chosen] + settings.restart_lag) * self._discounts(regions)
        for i in np.argsort(-priorities)[: settings.tries]:
            step = self._step(snapshot, index := usable[chosen[i]])
            if step and max(-step.predicted_gain, 0) < lags[chosen[i]]:
                return _as_restart(step, results[index])
            regions[i].misses += 1
        return None

    def _search_choice(self, snapshot: Snapshot, index: int | None, design: Floats) -> Batch:
        """A step from this result that keeps its labels, or else that design."""
        if index is None or not (step := self._step(snapshot, index, own_labels=True)):
            return Batch(design[None], origin="leap")
        return self._launch(_as_restart(step, snapshot.results[index]))

    def _correction(self, snapshot: Snapshot) -> _Step | None:
        """A second-order correction: a short step onto the equalities from a result that missed only them.

        After an edit, the same brings the old members back inside the limits, the greatest gain first.
        """
        if not self._near_misses and self.context.stale.agrees:
            results, front = snapshot.results, snapshot.front
            waiting = ~results.feasible & ~results.failed & self.context.archive.eligible[snapshot.rows]
            waiting &= ~np.isin(snapshot.rows, self._corrected)
            if (gains := waiting * front.gain(front.scaled(results.objectives))).max() > 0:
                self._corrected.append(int(snapshot.rows[gains.argmax()]))
                self._near_misses.append((self._corrected[-1], 0))
        if not self._near_misses:
            return None
        row, corrections = self._near_misses.pop()
        for index in np.flatnonzero(snapshot.rows == row).tolist():
            region = self._region(row)
            region.radius = max(self._settings.radius.contraction * region.radius, self._settings.least_radius)
            step = self._step(snapshot, index, from_centre=True)
            if step and (step.predicted_gain > 0 or not snapshot.feasible):
                step.corrections = corrections
                return step
        return None

    def _step(
        self,
        snapshot: Snapshot,
        index: int,
        partner: int | None = None,
        from_centre: bool = False,
        own_labels: bool = False,
    ) -> _Step | None:
        """From the snapshot's result at `index`. A member has a `partner`, across its gap."""
        order, points = snapshot.nearest_first(index), snapshot.results.points
        held = self.context.space.categorical & own_labels
        alike = (points[order] == points[index])[:, held & self.context.space.governing].all(axis=1)
        models, region = snapshot.models(order[alike]), self._region(int(snapshot.rows[index]))
        finder = StepFinder(snapshot, self._settings.step, models, region.radius)
        starts = models.frame.centre[None] if from_centre else finder.random_starts()
        if partner is not None:
            starts = np.vstack([starts, finder.line_starts(snapshot.results.points[partner])])
        if (found := finder.step(np.where(held, points[index], starts), full_margin=from_centre)) is None:
            return None
        point, length = found
        predicted, by_metric = models.predict(point[None]), self._metric.learn(models, point)
        return _Step(predicted, by_metric, snapshot.front, region, length, _gain(snapshot.front, predicted))

    def _launch(self, step: _Step) -> Batch:
        batch = Batch(step.predicted.points, origin="scout" if step.restarts else "front", predicted=step.predicted)
        self._in_flight[batch] = step
        step.region.in_flight += 1
        return batch

    def _update_radius(self, step: _Step, reduction_ratio: float) -> None:
        rule, largest, region = self._settings.radius, self._settings.largest_radius, step.region
        radius = next_radius(
            rule, region.radius, step_radius=region.radius, length=step.length, ratio=reduction_ratio, largest=largest
        )
        region.radius = max(radius, self._settings.least_radius)
        region.misses += not reduction_ratio > rule.poor_ratio

    def _discounts(self, regions: list[_Region]) -> Floats:
        counts = [min(region.misses + region.in_flight, _MOST_MISSES) for region in regions]
        return self._settings.miss_discount ** np.array(counts)

    def _region(self, row: int) -> _Region:
        if row not in self._regions:
            if len(self._regions) >= _MOST_REGIONS:
                del self._regions[next(iter(self._regions))]
            self._regions[row] = _Region(self._settings.initial_radius)
        return self._regions[row]


def _as_restart(step: _Step, start: Population) -> _Step:
    step.restarts, step.start_gain = True, _gain(step.front, start) if start.feasible[0] else -1.0
    return step


def _gain(front: Front, result: Population) -> float:
    return float(front.gain(front.scaled(result.objectives))[0])
