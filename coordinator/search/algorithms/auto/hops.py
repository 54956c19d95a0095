"""Moves among the values of integers and choices, which a small trust region cannot make."""

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.merit import Merit
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder
from evosift.coordinator.search.algorithms.auto.subproblem import Subproblem
from evosift.coordinator.search.arrays import Floats

_DRAWS = (60, 50, 30)  # with one, two and three variables changed
_REFITTED = 5
_CLIMBS = 3


class Hops:
    """Changes a few discrete variables of the best design, and lets the models refit the real ones to them.

    No combination of the discrete variables is proposed twice.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._finder = Finder(context, density=3)
        self._tried: set[bytes] = set()

    def ask(self) -> Batch | None:
        """The most promising hop, or None if those near the best design have been tried."""
        context, space = self._context, self._context.space
        best = context.archive.best.points
        self._tried.update(self._keys(best))
        candidates = self._neighbours(best)
        if not len(candidates):
            return None
        near = self._finder.around(Chart.plain(space, best[0]), grain=0.0 if space.discrete.all() else 0.05)
        radius = 0.2 * np.sqrt(space.dimension)
        problem = Subproblem(context, near, Merit(context.goals, near, radius), radius)
        candidates = self._shortlist(problem, candidates)
        for _ in range(_CLIMBS if space.discrete.all() else 0):  # with nothing to refit, look further afield
            candidates = self._shortlist(problem, self._neighbours(candidates))
        solutions = [problem.solve(point, ~space.discrete) for point in candidates]
        for solution in sorted(solutions, key=lambda solution: solution.value):
            self._tried.update(self._keys(solution.point[None]))
            if (point := cheap.repair(context, solution.point)) is not None:
                return Batch(point[None], origin="hop", predicted=near.predict(point[None]))
        return None

    def _shortlist(self, problem: Subproblem, points: Floats) -> Floats:
        """The most promising few. A violation counts for little if real variables may yet mend it."""
        context, near = self._context, problem.near
        doubtful = risk(near.chart(points), near.coordinates, near.results.failed) > 0.5
        doubtful |= context.cheap.violation(points) > 0
        merits = problem.merit(near.predict(points).outputs, 100 if context.space.discrete.all() else 3)
        return points[np.lexsort((merits, doubtful))[:_REFITTED]]

    def _neighbours(self, parents: Floats) -> Floats:
        """The parents and random changes to them, without any that was tried."""
        space, rng = self._context.space, self._context.rng
        points = np.resize(parents, (sum(_DRAWS), space.dimension))
        for first in np.cumsum([0, *_DRAWS[:-1]]):
            rows = np.arange(first, len(points))
            axes = rng.choice(np.flatnonzero(space.discrete), len(rows))
            steps = rng.choice([-1, 1], len(rows)) * rng.geometric(0.8, len(rows)) / space.levels[axes]
            points[rows, axes] = np.where(space.categorical[axes], rng.random(len(rows)), points[rows, axes] + steps)
        points = np.vstack([parents, space.snap(points)])
        fresh = dict(zip(self._keys(points), points, strict=True))
        return np.array([point for key, point in fresh.items() if key not in self._tried])

    def _keys(self, points: Floats) -> list[bytes]:
        space = self._context.space
        return [row.tobytes() for row in space.values(points)[:, space.discrete] + 0.0]
