"""A trust-region search of one basin, on models of each output."""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto import cheap, failures
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder, Neighbourhood, flying
from evosift.coordinator.search.algorithms.auto.subproblem import Subproblem
from evosift.coordinator.search.arrays import Mask
from evosift.coordinator.search.population import Population


@dataclass(frozen=True)
class _Attempt:
    near: Neighbourhood
    problem: Subproblem
    length: float
    promise: float  # the fall in merit that the models predict; 0 for a probe
    price: float
    radius: float


class Descent:
    def __init__(self, context: Context, start: Population, radius: float, whitening=None, held=None) -> None:
        self._context, self.centre, self.radius = context, start, radius
        space = context.space
        self.whitening = np.eye(np.count_nonzero(~space.categorical)) if whitening is None else whitening
        self._held = space.categorical if held is None else held
        self._finder = Finder(context, 1.5)
        self.attempts: dict[Batch, _Attempt] = {}
        self._doubt = True
        self._errors = np.zeros(start.outputs.shape[1])
        self._error_length = 1.0
        self._price = 1.0
        self._since_failure = 99
        self._radius_at_gain = self._first_radius = radius
        self.spent = False
        self.converged = False
        self.count = 0
        self.path = []
        self.log = None
        self.last = None
        self.promise = np.inf
        self.quality = 0.5

    def ask(self) -> Batch | None:
        if self.spent or len(self.attempts) > 1 * self._context.space.dimension + 2:
            return None
        context = self._context
        near = self._finder.around(Chart(context.space, self.centre.points[0], self.whitening), 0.002 * self.radius)
        for _ in range(6):
            free = self._free()
            if not free.any() or self.radius < max(1e-12, 1e-3 * self._radius_at_gain):
                break
            problem = Subproblem(context, near, self.radius, free, wall=self._wall(near))
            self.last = problem
            stepping = [a for a in self.attempts.values() if a.promise and a.near.chart.centre is not None]
            batch = None
            if self._doubt:
                batch = self._probe(near, problem, free, 30)
                self._doubt = self._doubt and batch is not None and self.count < context.space.dimension and 1
            if batch is None:
                batch = self._step(near, problem, free)
            if batch is None:
                batch = self._probe(near, problem, free, 0 if self.attempts else 300)
            if batch is not None or self.attempts:
                return batch
            self.radius *= 0.2
        self.spent = True
        return None

    def tell(self, batch: Batch, result: Population) -> None:
        attempt = self.attempts.pop(batch)
        self.count += 1
        self._since_failure = 0 if result.failed[0] else self._since_failure + 1
        n = self._context.space.dimension
        if result.failed[0]:
            self.radius *= 0.85
            return
        warp = attempt.near.model.warp
        outputs = np.vstack([attempt.near.centre_outputs, self.centre.outputs, result.outputs])
        before, now, after = attempt.problem.merit(outputs, attempt.price)
        ratio = (before - after) / attempt.promise if attempt.promise else None
        if self.log:
            self.log(self, attempt, ratio, result)
        if after < now:
            self.centre = result
            if (now - after) * attempt.problem.scales[0] > 1e-13 * np.abs(outputs[2, 0]) * np.exp(
                warp.log_slope(outputs[2])[0]
            ):
                self._radius_at_gain = self.radius
        self.path.append(self.centre.outputs[0])
        best = self._context.archive.best
        window = int(1 * n) + 4
        if (
            best.feasible[0]
            and len(self.path) > window
            and best.objectives[0, 0] < self.centre.objectives[0, 0] + 1e300 * (not self.centre.feasible[0])
        ):
            old, new, rival = attempt.problem.merit(
                np.vstack([self.path[-window - 1], self.path[-1], best.outputs]), attempt.price
            )
            if new > rival and old - new < 0.1 * (new - rival) and self.radius < 0.5 * self._first_radius:
                self.spent = True
        if ratio is None:
            return
        self.quality += 0.1 * ((ratio > 0.3) - self.quality)
        self._errors, self._error_length = np.abs(result.outputs - batch.predicted.outputs)[0], attempt.length
        if ratio > 0.6:
            self.radius = min(max(0.5 * self.radius, 2 * attempt.length), 0.5 * np.sqrt(n))
        elif ratio > 0.1:
            self.radius = max(0.5 * self.radius, attempt.length)
        else:
            self._doubt = True
            self.radius = min(self.radius, max(0.5 * attempt.radius, 0.7 * attempt.length))

    def offer(self, result: Population) -> None:
        if self.last is not None:
            now, new = self.last.merit(np.vstack([self.centre.outputs, result.outputs]), self._price)
            if new >= now:
                return
        distance = np.linalg.norm(Chart(self._context.space, self.centre.points[0], self.whitening)(result.points))
        self.centre, self.radius = result, max(self.radius, min(distance / 2, self._first_radius))

    def _free(self) -> Mask:
        space = self._context.space
        reach = np.zeros(space.dimension)
        reach[~space.categorical] = self.radius / np.linalg.norm(self.whitening, axis=0)
        return ~self._held & (~space.discrete | (reach * space.levels > 0.7))

    def _wall(self, near):
        if self._since_failure > 3:
            return None
        count = 4 * self._context.space.dimension + 4
        while count > 2:
            if found := failures.wall(near.coordinates[:count] / self.radius, near.results.failed[:count]):
                normal, begins, ends = found
                return normal, self.radius * (begins + 0.3 * (ends - begins))
            count = count * 2 // 3
        return None

    def _step(self, near, problem, free) -> Batch | None:
        context, centre = self._context, self.centre.points[0]
        solution = problem.solve(centre)
        length = np.linalg.norm(near.chart(solution.point[None]))
        if context.goals.constrained and self._errors.any():
            slopes = np.exp(near.model.warp.log_slope(self.centre.outputs)[0])
            margins = 1.0 * self._errors * slopes * min(1, length / self._error_length) ** 1.5
            margins = np.minimum(margins, 0.1 * problem.scales * length / self.radius)
            safer = Subproblem(context, near, self.radius, free & ~context.space.discrete, margins, self._wall(near))
            point = safer.solve(solution.point).point
        else:
            point = solution.point
        self._price = price = max(1.5 * np.abs(solution.multipliers).sum(), 0.5 * self._price, 0.1)
        for point in (point, solution.point):
            point = cheap.repair(context, point)
            if point is None:
                continue
            predicted = near.predict(point[None])
            before, after = problem.merit(np.vstack([self.centre.outputs, predicted.outputs]), price)
            if before > after:
                break
        else:
            return None
        place = near.chart(point[None])
        length = float(np.linalg.norm(place))
        if np.linalg.norm(near.coordinates - place, axis=1).min() <= max(1e-14, 1e-3 * length) or (
            length < 1e-3 * self.radius and self.centre.feasible[0]
        ):
            return None
        if context.in_flight and np.linalg.norm(near.chart(flying(context)) - place, axis=1).min() < 0.3 * length:
            return None
        if self.centre.feasible[0] and abs(predicted.objectives[0, 0] - self.centre.objectives[0, 0]) < 1e-14 * abs(
            self.centre.objectives[0, 0]
        ):
            return None
        self.promise = self.centre.objectives[0, 0] - predicted.objectives[0, 0]
        self._reshape(near, problem, solution)
        return self._launch(predicted, _Attempt(near, problem, length, before - after, price, self.radius))

    def _reshape(self, near, problem, solution) -> None:
        size = len(self.whitening)
        mixture = solution.multipliers / problem.scales
        mixture[0] = 1 / problem.scales[0]
        if len(near.coordinates) < 2 * size + 2:
            return
        values, vectors = np.linalg.eigh(near.model.curvature(mixture)[:size, :size] * self.radius**2)
        values = np.abs(values)
        values = np.log(values + 1e-3 * values.max() + (0.3 if self._context.goals.constrained else 1e-3))
        values -= values.mean()
        rate = 0.1 * (5 / max(size, 5)) ** 0.5
        whitening = self.whitening @ (vectors * np.exp(rate / 2 * values))
        vectors, values, _ = np.linalg.svd(whitening)
        values = np.maximum(values, values[0] * 1e-6)
        self.whitening = (vectors * (values / np.exp(np.log(values).mean()))) @ vectors.T

    def _probe(self, near, problem, free, needed) -> Batch | None:
        context, centre = self._context, self.centre.points[0]
        space, size = context.space, len(self.whitening)
        radius = self.radius * 0.5
        others = near.chart(flying(context))
        places = np.vstack([near.coordinates[~near.results.failed], others]) / radius
        lengths = np.linalg.norm(places, axis=1)
        places = places[:, :size] / np.maximum(1, lengths)[:, None] / np.maximum(1, lengths / 4)[:, None] ** 2
        values, vectors = np.linalg.eigh(places.T @ places)
        drawn = context.rng.standard_normal((size + 4, size))
        directions = np.vstack([vectors.T, drawn / np.linalg.norm(drawn, axis=1)[:, None]])
        steps = np.zeros((len(directions), space.dimension))
        steps[:, ~space.categorical] = np.linalg.solve(self.whitening, directions.T).T
        steps *= free
        steps *= radius / (np.linalg.norm(near.chart(centre + steps), axis=1)[:, None] + 1e-300)
        candidates = space.snap(centre + np.vstack([steps, -steps]))
        if context.cheap:
            chosen = context.rng.permutation(len(candidates))[:6]
            repaired = [p for p in (cheap.repair(context, c) for c in candidates[chosen]) if p is not None]
            candidates = np.vstack([candidates[context.cheap.violation(candidates) == 0], *repaired])
        if not len(candidates):
            return None
        places = near.chart(candidates)
        gains = ((places[:, :size] / radius @ vectors) ** 2 / (np.abs(values) + 1e-4)).sum(axis=1)
        from scipy.spatial.distance import cdist

        gains *= cdist(places, np.vstack([near.coordinates, others])).min(axis=1) > 0.1 * radius
        gains *= 1 - failures.risk(places, near.coordinates, near.results.failed)
        if gains.max() <= needed:
            return None
        predicted = near.predict(candidates[gains >= 0.5 * gains.max()])
        chosen = predicted[int(problem.merit(predicted.outputs, self._price).argmin())]
        return self._launch(chosen, _Attempt(near, problem, radius, 0.0, self._price, self.radius))

    def _launch(self, predicted: Population, attempt: _Attempt) -> Batch:
        batch = Batch(predicted.points, origin="descent" if attempt.promise else "probe", predicted=predicted)
        attempt.near.centre_outputs = self.centre.outputs
        self.attempts[batch] = attempt
        return batch
