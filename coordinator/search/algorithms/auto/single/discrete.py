"""Moves among the values of integers and choices, which a small trust region cannot make.

It is like the extended poll of mixed-variable pattern search (Audet and Dennis 2001): a discrete neighbour, and then
a search of the real variables from there. Here the neighbours are drawn at random, and the models choose one.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.viability import LIKELY
from evosift.coordinator.search.trust_region import cheap_constraints
from evosift.coordinator.search.trust_region.merit import Merit
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import ModelBuilder
from evosift.coordinator.search.trust_region.subproblem import Subproblem


class DiscreteMoves:
    """Changes a few discrete variables of the best design, and lets the models refit the real ones to them.

    No combination of the discrete variables is proposed twice.
    """

    def __init__(self, context: Context, settings: Settings) -> None:
        self._context, self._settings, self._subproblem = context, settings.discrete, settings.local.subproblem
        self._builder = ModelBuilder(context, settings.models, settings.models.coarse_density)
        self._resolution = settings.models.coarse_resolution * settings.discrete.radius
        self._tried: set[bytes] = set()
        self._searched: set[bytes] = set()  # those that were proposed here, and so had a search of their amounts
        self._exchanged: list[bytes] = []  # the last best design all of whose exchanges are among those
        self._doubles = Counter[bytes]()  # the exchanges of two ingredients that each best design has had
        # An ingredient is a switch, or a choice with the axes that it governs. They are grouped by their axes' levels.
        self._ingredients: dict[bytes, list[list[int]]] = {}
        for axis in np.flatnonzero(context.space.governing | context.cheap.switches).tolist():
            axes = [axis, *context.space.governed(axis)]
            self._ingredients.setdefault(context.space.levels[axes].tobytes(), []).append(axes)

    @property
    def exchanges_wait(self) -> bool:
        """Whether some exchange of one of the best design's ingredients may not have been searched."""
        several = any(len(alike) > 1 for alike in self._ingredients.values())
        return several and self._keys(self._context.archive.best.points) != self._exchanged

    def ask(self, thorough: bool = False) -> Batch | None:
        """The most promising move, or None if those near the best design have been tried.

        If it is to be `thorough`, the exchanges of ingredients come first.
        """
        context, settings, space = self._context, self._settings, self._context.space
        best, all_discrete = context.archive.best.points, space.discrete.all()
        self._tried.update(self._keys(best))
        exchanges = self._new_exchanges(best) if thorough and self.exchanges_wait else best[:0]
        candidates = exchanges if len(exchanges) else self._neighbours(best)
        if not len(candidates):
            return None
        models = self._builder.around(Frame.plain(space, best[0]), 0.0 if all_discrete else self._resolution)
        radius = settings.radius * np.sqrt(space.dimension)
        problem = Subproblem(context, self._subproblem, models, Merit(context.problem, models, radius), radius)
        candidates = self._shortlist(problem, candidates)
        if len(exchanges):
            return self._exchange(problem, candidates[0])
        for _ in range(settings.climbs if all_discrete else 0):
            candidates = self._shortlist(problem, self._neighbours(candidates))
        solutions = [problem.solve(point, ~space.discrete) for point in candidates]
        for solution in sorted(solutions, key=lambda solution: solution.value):
            self._tried.update(self._keys(solution.point[None]))
            if (point := cheap_constraints.repair(context, solution.point)) is not None:
                self._searched.update(self._keys(point[None]))
                return Batch(point[None], origin="hop", predicted=models.predict(point[None]))
        return None

    def _new_exchanges(self, best: Floats) -> Floats:
        """Those of one ingredient. Then as many of two are searched, since the best mixture may have neither."""
        (own,) = self._keys(best)
        single = list(self._exchanges(best[0]))
        points = self._unsearched(best, single)
        if not len(points) and self._doubles[own] < len(single):
            double = chain.from_iterable(map(self._exchanges, single))
            points = self._unsearched(best, islice(double, sum(self._settings.draws)))
            self._doubles[own] += 1
        if not len(points):
            self._exchanged = [own]
        return points

    def _unsearched(self, best: Floats, others: Iterable[Floats]) -> Floats:
        points = self._context.space.snap(np.vstack([best, *others]))
        own, *keys = self._keys(points)
        return points[1:][[key != own and key not in self._searched for key in keys]]

    def _exchange(self, problem: Subproblem, start: Floats) -> Batch | None:
        """With its amounts refitted, unless that leads to other ingredients."""
        context, keys = self._context, self._keys(start[None])
        self._searched.update(keys)
        self._tried.update(keys)
        for point in (problem.solve(start, ~context.space.discrete).point, start):
            if (found := cheap_constraints.repair(context, point)) is not None and self._keys(found[None]) == keys:
                return Batch(found[None], origin="hop", predicted=problem.models.predict(found[None]))
        return None

    def _shortlist(self, problem: Subproblem, points: Floats) -> Floats:
        """The few of least predicted merit."""
        context, settings, models = self._context, self._settings, problem.models
        risky = (models.failure_risk(points) > LIKELY) | (context.cheap.violation(points) > 0)
        merits = problem.merit(models.predict(points).outputs, self._subproblem.elastic_penalty)
        return points[np.lexsort((merits, risky))[: settings.shortlist]]

    def _neighbours(self, parents: Floats) -> Floats:
        """The parents and random changes to them, without any that was tried."""
        settings, space, rng = self._settings, self._context.space, self._context.rng
        points, switches = np.resize(parents, (sum(settings.draws), space.dimension)), self._context.cheap.switches
        for first in np.cumsum([0, *settings.draws[:-1]]):
            rows = np.arange(first, len(points))
            axes = rng.choice(np.flatnonzero(space.discrete | switches), len(rows))
            units = rng.choice([-1, 1], len(rows))
            stepped = points[rows, axes] + units / np.maximum(space.levels[axes], 1)
            moved = np.where(space.categorical[axes], draws := rng.random(len(rows)), stepped)
            points[rows, axes] = np.where(switches[axes], draws * (points[rows, axes] <= 0), moved)
        points = np.vstack(
            [parents, space.snap(np.vstack([points, *islice(self._exchanges(parents[0]), settings.draws[0])]))]
        )
        distinct = dict(zip(self._keys(points), points, strict=True))
        return np.array([point for key, point in distinct.items() if key not in self._tried])

    def _exchanges(self, parent: Floats) -> Iterator[Floats]:
        """One ingredient in place of another, in the same amount, which keeps their number and their sum."""
        for alike in (alike for alike in self._ingredients.values() if len(alike) > 1):
            firsts = parent[[axes[0] for axes in alike]]
            pairs = np.argwhere((firsts[:, None] == firsts.min()) & (firsts > firsts.min()))
            for one, other in self._context.rng.permutation(pairs):
                point = parent.copy()
                point[alike[one] + alike[other]] = parent[alike[other] + alike[one]]
                yield point

    def _keys(self, points: Floats) -> list[bytes]:
        space = self._context.space
        on = points[:, self._context.cheap.switches] > 0
        return [row.tobytes() for row in np.hstack([space.values(points)[:, space.discrete] + 0.0, on])]
