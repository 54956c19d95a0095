"""A guided search for one objective: when a stage ends, and whether a promoted design or geometry steps follow."""

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context, Level, Purpose
from evosift.coordinator.search.algorithms.auto.fidelities.guided import GuidedSearch
from evosift.coordinator.search.algorithms.auto.restated import Create
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.trust_region.geometry import geometry_points
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels


class GuidedOptimum(GuidedSearch):
    """For one objective. A stage ends when it gains little, and its best design is then run at the last fidelity.

    If it has found no better design, geometry steps give the correction its slope, at ever shorter lengths.
    """

    def __init__(self, context: Context, level: Level, settings: Settings, create: Create) -> None:
        super().__init__(context, level, settings, create)
        self._length = self._settings.geometry_length * float(np.sqrt(context.space.dimension))  # of a geometry step
        self._step = np.inf  # between the last two promoted designs
        self._last: Population | None = None  # the last promoted design, as the stage saw it
        self._probing = False  # whether geometry steps come before the next stage
        self._fruitless = 0  # promoted designs in a row that did not improve

    def _objection(self) -> str:
        if self._fruitless >= self._settings.patience:
            return "the designs that it leads to are no longer better"
        return super()._objection()

    def radius(self) -> float:
        return max(self._length, self._settings.stage_radius * self._step)

    def _stalled(self, wanted: Batch) -> bool:
        settings, history, window = self._settings, self._history, self._context.space.dimension + 2
        if self._stage_runs >= settings.longest_stage * window:
            return True
        best, known = self._stage.best, self._context.archive.best
        if wanted.purpose is Purpose.FILL and len(self._stage.shown) <= window:
            history.clear()
        if not len(best) or not len(known):
            return False
        before = history[-1 - window] if len(history) > window else None
        if not best.feasible[0]:
            return bool(before and best.violation[0] > (1 - settings.least_repair) * before.violation[0])
        least = settings.least_gain * abs(known.objectives[0, 0] - best.objectives[0, 0])
        if before and before.feasible[0]:
            return bool(before.objectives[0, 0] - best.objectives[0, 0] <= least)
        trusted = len(self._stage.shown) > settings.trusted_points * self._context.space.dimension
        if not trusted or wanted.purpose is not Purpose.STEP or wanted.predicted is None:
            return False
        return bool(abs(best.objectives[0, 0] - wanted.predicted.objectives[0, 0]) <= least)

    def _ask_fine(self) -> Batch | None:
        settings, best, designs = self._settings, self._context.archive.best, self._unpromoted_leaders()
        leader = self._stage.problem.results(designs) if designs else best[:0]
        # One design is promoted at a time, and free slots improve the correction.
        if any(expected is not None for expected in self._trials.values()):
            return self._geometry_step()
        if len(leader) and len(best) and best.feasible[0] and leader.objectives[0, 0] >= best.objectives[0, 0]:
            leader = leader[:0]
        if len(leader):
            earlier = best if self._last is None else self._last
            self._step = float(np.linalg.norm(leader.points - earlier.points)) if len(earlier) else np.inf
            self._last = leader
            return self._promote(designs[0])
        if batch := self._geometry_step():
            self._probing = True
            return batch
        if not self._busy and self._fruitless < settings.patience:
            self._fruitless += 1
            self._length *= settings.contraction
            return self._ask_fine()
        return None

    def _before_stage(self) -> Batch | None:
        batch = self._geometry_step() if self._probing else None
        self._probing = batch is not None
        return batch

    def _judge(self, expected: Population, result: Population) -> None:
        super()._judge(expected, result)
        archive = self._context.archive
        self._fruitless = 0 if archive.improved_at == len(archive) else self._fruitless + 1

    def _geometry_step(self) -> Batch | None:
        """Its coarse run follows when its result has come."""
        context, settings, space = self._context, self._all_settings, self._context.space
        if not context.archive.leaders or space.discrete.all() or not self._affordable(self.level.cost + 2):
            return None
        centre = context.archive.best.points[0]
        frame = Frame(space, centre, np.eye(int((~space.categorical).sum())))
        rows = context.archive.rows
        near = np.argsort(squared_distances(rows.points, centre[None])[:, 0])[: self._settings.most_pairs]
        models = LocalModels(context, settings.models, frame, rows[near])
        geometry, variance = settings.local.geometry, self._settings.least_variance
        points = geometry_points(context, geometry, models, centre, self._length, ~space.discrete, variance)
        return self._trial(points[0], "probe") if len(points) else None
