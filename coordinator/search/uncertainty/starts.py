"""The first runs, and the designs from which tracks start."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.viability import failure_risk
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.uncertainty.model import UncertainModel, unvaried
from evosift.coordinator.search.uncertainty.settings import FIRST_WIDTH, PROBED, WIDENING
from evosift.coordinator.search.uncertainty.steps import Step
from evosift.coordinator.search.uncertainty.tables import worked

_CANDIDATES = 32
_OFF = 1e-6


class Starts:
    """`context` is over the designs, but its observations and its runs in flight are over the inputs."""

    def __init__(self, context: Context, scatter: Scatter) -> None:
        self._context, self._scatter, space = context, scatter, scatter.designs
        self._started = context.start is None
        self._others = [
            (axis, level) for axis in np.flatnonzero(space.categorical) for level in range(space.levels[axis])
        ]
        self.labels = len(self._others) - int(space.categorical.sum())  # those that the best design does not have
        self._size = int(1.5 * scatter.inputs.dimension) + 3 + self.labels
        self._rivals: list[Floats] = []

    def initial(self, model: UncertainModel | None) -> tuple[Floats, Floats | None] | None:
        """A design and a draw, until a model has enough to rest on. Each run is far from all before it.

        If a search without scatter has gone before, the draws are made at its best design.
        """
        context, scatter = self._context, self._scatter
        if not self._started and context.start is not None:
            self._started = True
            if not self.was_run(context.start, None):
                return context.start, None
        known = [*context.observations]
        inputs = np.array([*(each.point for each in known), *context.in_flight.values()])
        inputs = np.unique(inputs.reshape(-1, scatter.inputs.dimension), axis=0)
        enough = len(inputs) >= min(self._size, context.progress.budget / len(context.problem.cases) / 2)
        if enough and model and not unvaried(scatter, inputs, self.best_run()):
            return None
        points = self._random(FIRST_WIDTH)
        failed = np.array([each.failed or each.has(context.problem.cases) for each in known], bool)
        failed &= ~worked(context.problem, known)
        if enough and model:
            points = self.best_run()[None]
        elif 2 * failed.sum() > len(known) > failed.sum():  # draw in round what has worked
            points = self._allowed(points + context.rng.random((len(points), 1)) * (self.best_run() - points))
        points = points[np.arange(_CANDIDATES) % len(points)]
        draws = WIDENING * context.rng.normal(size=(_CANDIDATES, len(scatter.names)))
        candidates = scatter.drawn(points, draws)
        room = squared_distances(candidates, inputs).min(axis=1, initial=np.inf)
        if failed.any():
            room *= 1.01 - failure_risk(candidates, np.array([each.point for each in known]), failed)
        return points[room.argmax()], draws[room.argmax()]

    def probes(self, radius: float) -> list[Floats]:
        """Draws that put each input this far out on either side, a few inputs at a time.

        The search runs only where the model expects trouble. These may meet a crash or a jump on the other sides.
        """
        size, rng = len(self._scatter.names), self._context.rng
        groups = np.array_split(rng.permutation(size), -(-size // PROBED))
        draws = [radius * np.isin(np.arange(size), group) * rng.choice([-1, 1], size) for group in groups]
        return [side * draw for draw in draws for side in (1, -1)]

    def best_run(self, objective: int = 0) -> Floats:
        """The design nearest to the run that was best as it was drawn."""
        context = self._context
        if not (known := [*context.observations]):
            return self._random(FIRST_WIDTH)[0]
        results = context.problem.results(known)
        order = np.lexsort([*results.objectives.T[objective : objective + 1], results.violation])
        return self._designs_near(results.points[order[:_CANDIDATES]])[0]

    def visited(self, model: UncertainModel) -> Floats:
        return self._designs_near(model.inputs[:: -(-len(model.inputs) // _CANDIDATES)])

    def extent(self) -> float:
        """The range of the first objective over the runs."""
        problem, known = self._context.problem, [*self._context.observations]
        return float(np.ptp(problem.results(known).objectives[worked(problem, known), 0]))

    def rival(self, step: Step, best: Floats) -> Floats:
        """The best design with another label, until each has had its turn. Then the best of some distant designs."""
        space = self._context.space
        for _ in self._others if len(self._rivals) % 4 != 3 else ():
            self._others.append(self._others.pop(0))
            axis, level = self._others[-1]
            point = space.snap(np.where(np.arange(space.dimension) == axis, (level + 0.5) / space.levels[axis], best))
            if not self.alike(point, best, 1):
                self._rivals.append(self._allowed(point[None])[0])
                return self._rivals[-1]
        points = self._random(1)
        room = squared_distances(points, np.array([best, *self._rivals])).min(axis=1)
        self._rivals.append(step.best_of(points[room >= np.median(room)]))
        return self._rivals[-1]

    def alike(self, first: Floats, second: Floats, distance: float) -> bool:
        """Whether two designs have the same labels, and are otherwise this near along each axis."""
        return bool((np.abs(first - second) <= np.where(self._context.space.categorical, 1e-9, distance)).all())

    def was_run(self, point: Floats, draw: Floats | None) -> bool:
        batch = Draws.of(self._scatter, point[None], None if draw is None else draw[None])
        waiting = any((batch.points[0] == each).all() for each in self._context.in_flight.values())
        return waiting or self._context.runs.design(self._scatter.inputs.keys(batch.values)[0]) is not None

    def _designs_near(self, inputs: Floats) -> Floats:
        """A little off, since a run that was drawn cannot serve as a design's nominal run."""
        points = self._scatter.nearest(inputs)
        return self._allowed(points + _OFF * (0.5 - points))

    def _random(self, width: float) -> Floats:
        space, shares = self._context.space, self._context.rng.random((_CANDIDATES, self._context.space.dimension))
        return self._allowed(np.where(space.discrete, shares, 0.5 + width * (shares - 0.5)))

    def _allowed(self, points: Floats) -> Floats:
        """Snapped, and within the cheap constraints unless no way into those was found."""
        points = self._context.space.snap(points)
        inside = cheap_constraints.allowed(self._context, points)
        return inside if len(inside) else points
