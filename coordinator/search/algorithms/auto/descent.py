"""A trust-region search of one basin, on models of each output."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto import cheap, failures
from evosift.coordinator.search.algorithms.auto.merit import Merit
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder, Neighbourhood, flying
from evosift.coordinator.search.algorithms.auto.probes import probes
from evosift.coordinator.search.algorithms.auto.subproblem import Solution, Subproblem
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population

_FINEST = 1e-12
_STALL, _NOISY_STALL = 0.003, 0.05  # it is spent when the radius has fallen to this share of that at the last gain
_POOR, _GOOD = 0.1, 0.6  # the share of its promise that a step kept
_SHORT = 0.15  # a step of this share of the radius shows that the region is too large
# What a probe must tell to be worth an evaluation: after a poor step, and before the radius is cut for lack of a step.
_AFTER_POOR_STEP, _BEFORE_CUT = 20, 300
_STRETCH_RATE = 0.12
_WARY = 8  # results for which a failure is heeded


@dataclass(frozen=True)
class _Move:
    """A point in flight, with what is needed to judge its result."""

    merit: Merit
    price: float
    radius: float
    length: float
    before: float = 0.0  # the centre's merit when it was proposed
    promise: float = 0.0  # the fall in merit that the models predicted; 0 for a probe


class Descent:
    """Steps to the models' optimum within `radius` of `centre`, and probes where a step shows them to be ill informed.

    The region is a ball in coordinates that are stretched, step by step, to suit the function. Its radius falls
    slowly, because points that are far apart teach a model more. The `held` axes, and choices, never move.
    """

    def __init__(self, context: Context, centre: Population, radius: float, held: Mask | None = None) -> None:
        space = context.space
        self.centre, self.radius = centre, radius
        self.evaluations = 0
        self.spent = False
        self._context = context
        self._held = space.categorical if held is None else held
        self._whitening = np.eye(int((~space.categorical).sum()))
        self._finder = Finder(context, density=1.2, least=3 * space.dimension // 2)
        self._moves: dict[Batch, _Move] = {}
        self._first_radius = self._radius_at_gain = radius
        self._merit: Merit | None = None
        self._price = 1.0  # of violation, in the merit
        self._errors, self._error_length = np.zeros(centre.outputs.shape[1]), 1.0  # of the last step's prediction
        self._doubt = False  # whether the last step was poor
        self._wary = 0  # for how many more results the last failure is heeded
        self._trail: deque[Floats] = deque(maxlen=space.dimension + 5)

    def ask(self) -> Batch | None:
        """The next point, or None if it is spent or has all that it can use in flight."""
        context = self._context
        if self.spent or len(self._moves) > max(context.space.dimension + 6, len(context.in_flight) / 4):
            return None
        near = self._finder.around(self._chart(), 0.002 * self.radius)
        least = max(_FINEST, (_NOISY_STALL if context.noisy else _STALL) * self._radius_at_gain)
        while self.radius > least and (free := self._free()).any():
            batch = self._propose(near, free)
            if batch is not None or self._moves:
                return batch
            self.radius *= 0.3
        self.spent = True
        return None

    def tell(self, batch: Batch, result: Population) -> None:
        move = self._moves.pop(batch)
        self.evaluations += 1
        if result.failed[0]:
            self._wary, self.radius = _WARY, self.radius * 0.9
            return
        self._wary -= 1
        now, after = move.merit(np.vstack([self.centre.outputs, result.outputs]), move.price)
        if after < now:
            if _distinct(result, self.centre):
                self._radius_at_gain = self.radius
            self.centre = result
        if move.promise and batch.predicted is not None:
            self._errors, self._error_length = np.abs(result.outputs - batch.predicted.outputs)[0], move.length
            self._resize(move, (move.before - after) / move.promise)
        self._trail.append(self.centre.outputs)
        self.spent |= self._outrun(move)

    def offer(self, result: Population) -> None:
        """Move to a result from elsewhere, if it is better than the centre."""
        if self._merit is not None:
            now, offered = self._merit(np.vstack([self.centre.outputs, result.outputs]), self._price)
            if offered >= now:
                return
        distance = float(np.linalg.norm(self._chart()(result.points)))
        self.centre, self.radius = result, max(self.radius, min(distance / 2, self._first_radius))

    def _propose(self, near: Neighbourhood, free: Mask) -> Batch | None:
        merit = self._merit = Merit(self._context.goals, near, self.radius)
        centre, doubt, self._doubt = self.centre.points[0], self._doubt, False
        if doubt and (batch := self._probe(near, merit, free, centre, self.radius, _AFTER_POOR_STEP)):
            return batch
        problem = Subproblem(self._context, near, merit, self.radius, wall=self._wall(near))
        step = self._step(problem, free)
        if step is None:
            return self._probe(near, merit, free, centre, self.radius, 0 if self._moves else _BEFORE_CUT)
        if not self._crowded(near, *step):
            return self._launch(*step)
        # While that step is in flight, free slots try a longer one, and then survey the place where it lands.
        predicted, move = step
        if move.length > 0.9 * self.radius:
            longer = self._step(replace(problem, radius=2.5 * self.radius), free)
            if longer is not None and not self._crowded(near, *longer):
                return self._launch(*longer)
        return self._probe(near, merit, free, predicted.points[0], 0.4 * move.length, 0)

    def _step(self, problem: Subproblem, free: Mask) -> tuple[Population, _Move] | None:
        """The models' optimum, kept inside the constraints if that still gains; None if there is nothing to gain."""
        near, merit = problem.near, problem.merit
        solution = problem.solve(self.centre.points[0], free)
        self._price = max(1.5 * solution.multipliers.sum(), self._price / 2, 0.1)
        for point in (*self._safer(problem, solution, free), solution.point):
            if (repaired := cheap.repair(self._context, point)) is None:
                continue
            predicted, place = near.predict(repaired[None]), near.chart(repaired[None])
            before, after = merit(np.vstack([self.centre.outputs, predicted.outputs]), self._price)
            length = float(np.linalg.norm(place))
            new = np.linalg.norm(near.coordinates - place, axis=1).min() > max(1e-14, 1e-3 * length)
            worthwhile = length > 1e-3 * self.radius and _distinct(predicted, self.centre)
            if before > after and new and (worthwhile or not self.centre.feasible[0]):
                self._reshape(problem, solution)
                return predicted, _Move(merit, self._price, problem.radius, length, before, before - after)
        return None

    def _safer(self, problem: Subproblem, solution: Solution, free: Mask) -> list[Floats]:
        """The solution, moved inside each limit by the error that the last step leads one to expect."""
        if not self._errors[1:].any():
            return []
        length = np.linalg.norm(problem.near.chart(solution.point[None]))
        errors = self._errors * np.exp(problem.merit.warp.log_slope(self.centre.outputs)[0])
        expected = errors * min(1, length / self._error_length) ** 1.5
        margins = np.minimum(expected, 0.1 * problem.merit.scales * length / self.radius)
        return [replace(problem, margins=margins).solve(solution.point, free & ~self._context.space.discrete).point]

    def _probe(
        self, near: Neighbourhood, merit: Merit, free: Mask, centre: Floats, radius: float, needed: float
    ) -> Batch | None:
        """Of the points that would teach the models most, the most promising."""
        points = probes(self._context, near, centre, radius * 0.5, free, needed)
        if not len(points):
            return None
        predicted = near.predict(points)
        chosen = int(merit(predicted.outputs, self._price).argmin())
        return self._launch(predicted[chosen], _Move(merit, self._price, self.radius, radius / 2))

    def _launch(self, predicted: Population, move: _Move) -> Batch:
        batch = Batch(predicted.points, origin="descent" if move.promise else "probe", predicted=predicted)
        self._moves[batch] = move
        return batch

    def _crowded(self, near: Neighbourhood, predicted: Population, move: _Move) -> bool:
        offsets = near.chart(flying(self._context)) - near.chart(predicted.points)
        return np.linalg.norm(offsets, axis=1).min(initial=np.inf) < 0.1 * move.length

    def _resize(self, move: _Move, kept: float) -> None:
        """`kept` is the share of its promise that a step kept."""
        if move.length < _SHORT * move.radius:
            self.radius, self._doubt = min(self.radius, 0.7 * move.radius), kept <= _POOR
        elif kept > _POOR:
            reach = move.length * (2 if kept > _GOOD else 1)
            self.radius = min(max(0.97 * self.radius, reach), np.sqrt(self._context.space.dimension) / 2)
        else:
            self.radius, self._doubt = min(self.radius, 0.85 * move.radius), True

    def _reshape(self, problem: Subproblem, solution: Solution) -> None:
        """Stretch the coordinates a little, to suit the Lagrangian. The region keeps its volume."""
        merit, size = problem.merit, len(self._whitening)
        mixture = np.bincount(merit.columns, solution.multipliers * merit.factors, len(merit.scales)).astype(float)
        mixture[0] = 1 / merit.scales[0]
        pulls, directions = np.linalg.eigh(problem.near.model.stretch(mixture)[:size, :size])
        stretched = problem.near.chart.whitening @ (
            directions * np.exp(_STRETCH_RATE * np.clip(pulls - pulls.mean(), -3, 3))
        )
        axes, lengths, _ = np.linalg.svd(stretched)
        # The stretch knows nothing of the limits that are not active yet, nor of a wall, so near them it fades.
        kept = 0.7 if problem.wall else 0.95 if self._context.goals.constrained or self._context.cheap else 1
        logs = kept * np.log(np.maximum(lengths, 1e-6 * lengths[0]))
        self._whitening = (axes * np.exp(logs - logs.mean())) @ axes.T

    def _outrun(self, move: _Move) -> bool:
        """Whether it is settling on something worse than the best design, at a pace that will not close the gap."""
        if len(self._trail) != self._trail.maxlen or self.radius > 0.7 * self._first_radius:
            return False
        best = self._context.archive.best
        if not best.feasible[0] or (self.centre.feasible[0] and self.centre.objectives[0, 0] <= best.objectives[0, 0]):
            return False
        earlier, now, rival = move.merit(np.vstack([self._trail[0], self._trail[-1], best.outputs]), move.price)
        return bool(now > rival and earlier - now < 0.1 * (now - rival))

    def _wall(self, near: Neighbourhood) -> tuple[Floats, float] | None:
        """A plane short of the nearby failures. It is dropped after some successes, as a failure may be a fluke."""
        count = 4 * self._context.space.dimension + 4 if self._wary > 0 else 0
        while count > 2:
            if found := failures.wall(near.coordinates[:count] / self.radius, near.results.failed[:count]):
                normal, begins, ends = found
                return normal, self.radius * (begins + 0.3 * (ends - begins))
            count = count * 2 // 3
        return None

    def _free(self) -> Mask:
        """The axes that may move. An integer may, while the region reaches its next value."""
        space = self._context.space
        reach = np.zeros(space.dimension)
        reach[~space.categorical] = self.radius / np.linalg.norm(self._whitening, axis=0)
        return ~self._held & (~space.discrete | (reach * space.levels > 0.7))

    def _chart(self) -> Chart:
        return Chart(self._context.space, self.centre.points[0], self._whitening)


def _distinct(result: Population, other: Population) -> bool:
    """Whether two results differ by more than rounding, in the objective or in the violation."""
    pairs = (result.objectives[0, 0], other.objectives[0, 0]), (result.violation[0], other.violation[0])
    return any(abs(one / 2 - two / 2) > 2e-14 * abs(two) for one, two in pairs)
