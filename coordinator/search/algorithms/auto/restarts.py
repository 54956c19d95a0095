"""Where a descent may start next to the best design, when some variables are discrete."""

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.failures import risk
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Finder
from evosift.coordinator.search.algorithms.auto.subproblem import Subproblem
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population

_DRAWS = 120
_SOLVED = 6


class Hops:
    """Changes a few discrete variables of the best design, and lets the models refit the real ones."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._finder = Finder(context, 3)
        self._tried: set[bytes] = set()

    def next(self) -> Population | None:
        context, space = self._context, self._context.space
        best = context.archive.best.points[0]
        near = self._finder.around(Chart.plain(space, best), 0.0 if space.discrete.all() else 0.05)
        if space.discrete.all():
            self._tried.update(map(self._key, near.results.points))
        candidates = self._neighbours(best)
        if not len(candidates):
            return None
        problem = Subproblem(context, near, 0.2 * np.sqrt(space.dimension), ~space.discrete)
        merits = problem.merit(near.predict(candidates).outputs, 3.0)
        doubtful = risk(near.chart(candidates), near.coordinates, near.results.failed) > 0.5
        if context.cheap:
            doubtful |= context.cheap.violation(candidates) > 0
        solutions = [problem.solve(point) for point in candidates[np.lexsort((merits, doubtful))[:_SOLVED]]]
        for solution in sorted(solutions, key=lambda solution: solution.value):
            self._tried.add(self._key(solution.point))
            if (point := cheap.repair(context, solution.point)) is not None:
                return near.predict(point[None])
        return None

    def _neighbours(self, best: Floats) -> Floats:
        space, rng = self._context.space, self._context.rng
        axes, rows = np.flatnonzero(space.discrete), np.arange(_DRAWS)
        values = np.tile(space.values(best), (_DRAWS, 1))
        points = np.tile(best, (_DRAWS, 1))
        for first in (0, _DRAWS // 2, 5 * _DRAWS // 6):
            chosen = rng.choice(axes, _DRAWS - first)
            levels = space.levels[chosen]
            steps = rng.choice([-1, 1], len(chosen)) * rng.geometric(0.8, len(chosen)) / levels
            moved = np.where(space.categorical[chosen], rng.random(len(chosen)), points[rows[first:], chosen] + steps)
            points[rows[first:], chosen] = moved
        fresh = {self._key(point): point for point in space.snap(points)}
        fresh.pop(self._key(best), None)
        return np.array([point for key, point in fresh.items() if key not in self._tried])

    def _key(self, point: Floats) -> bytes:
        space = self._context.space
        return space.values(point)[space.discrete].tobytes()
