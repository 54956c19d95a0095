"""Which design of a noisy study is worth confirming: the best by a regression on all results near it.

One result is off by the noise, and the best of many is off the most. A model of many results is not, and the runs that
confirm its choice had little or no part in it, so their mean is not biased.
"""

from dataclasses import dataclass, field

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.by_part import ByPart, by_part
from evosift.coordinator.search.problem.estimates import cautions, worsened
from evosift.coordinator.search.problem.pareto import non_dominated
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.model import Model, parts_of
from evosift.coordinator.search.surrogates.rbf import Kernel
from evosift.coordinator.search.trust_region import cheap_constraints, minimax, stand_ins
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.minimax import Program, Rows
from evosift.coordinator.search.trust_region.settings import SubproblemSettings

_AT_AN_EDGE = 1e3  # more than the violation of any limit, which counts as a share of its output's range


@dataclass(frozen=True)
class ChoiceSettings:
    kernels: tuple[Kernel, ...] = tuple(Kernel(far_noise=0, noise=10.0**power) for power in (-2, -9, -5, -3, -1, 0, 1))
    most_points: int = 250  # the nearest results are modelled; the cost of a fit grows as their cube
    safety: float = 1.5  # standard errors that a design keeps inside each limit, beyond what its confirmation needs
    reach: float = 1.5  # of the model's optimum from the best result, in deviations of the results along each axis
    solver: SubproblemSettings = field(default_factory=SubproblemSettings)  # outputs count as shares of their ranges
    neighbours: int = 6  # results nearest to a design, of which one may have failed, and none may have said no


class Choice:
    """A model round the `centres`. `deviations` are those that repeats have shown, if there are any."""

    _settings = ChoiceSettings()

    def __init__(self, context: Context, centres: Floats, deviations: Floats | None) -> None:
        settings, archive = self._settings, context.archive
        self._context, self._frame = context, Frame.plain(context.space, centres[0])
        distances = squared_distances(self._frame(archive.rows.points), self._frame(centres)).min(axis=1)
        nearest = np.argsort(distances, kind="stable")[: settings.most_points]
        near = archive.rows[nearest]
        failed = stand_ins.as_failures(context, near).failed
        failed = near.failed if failed.all() else failed
        self._problem = problem = by_part(context.problem, context.runs.result(nearest[failed.argmin()]))
        if isinstance(problem, ByPart):
            near = problem.results(list(map(context.runs.result, nearest)))
            deviations = None if deviations is None else np.repeat(deviations, problem.widths)
        near[failed] = problem.failures(near.points[failed])
        self._near = near
        self._allowed = near.points[archive.eligible[nearest] & ~near.failed]
        done = near[~near.failed]
        self._yes_or_no = np.array([len(np.unique(each)) <= 2 for each in done.inequalities.T], dtype=bool)
        refused = ~near.failed & (near.inequalities[:, self._yes_or_no] > 0).any(axis=1)
        self._faults = near.failed + 2 * refused
        done.inequalities[:, self._yes_or_no] = -1  # no smooth model fits them
        parts = parts_of(problem, map(context.runs.result, nearest[~failed]))
        self._model = Model(settings.kernels, parts=parts).fit(self._frame(done.points), done.outputs)
        self.deviations = self._scatter(done)
        if deviations is not None:
            self.deviations = np.where(deviations > 0, np.maximum(deviations, self.deviations), 0)
        self.deviations[problem.objectives + np.flatnonzero(self._yes_or_no)] = 0

    def estimate(self, points: Floats) -> tuple[Floats, Floats]:
        """The outputs, and their standard errors, which are infinite if the results are too few."""
        return self._model.predict(self._frame(points)), self._model.uncertainty(self._frame(points))

    def best(self, repeats: int) -> Floats | None:
        """The point that is expected to do best, and to be seen to meet the limits after so many repeats."""
        if not len(self._allowed) or not np.isfinite(self.estimate(self._allowed[:1])[1]).all():
            return None
        start = self._ranked(self._allowed, repeats)[0]
        return self._ranked(np.vstack([start, *self._towards_optimum(start, repeats)]), repeats)[0]

    def front(self, count: int, repeats: int) -> Floats:
        """Up to `count` results that are expected to be on the front, spread along it from its first end."""
        points = np.unique(self._allowed, axis=0)
        if not len(points):
            return points
        objectives, violation = self._judged(points, repeats)
        least = violation == violation.min()
        points, objectives = points[least], objectives[least]
        points, objectives = points[kept := non_dominated(objectives)], objectives[kept]
        offsets = objectives / 2 - objectives.min(axis=0) / 2  # halves cannot overflow
        scaled = offsets / (offsets.max(axis=0) + 1e-300)
        chosen = [int(scaled[:, 0].argmin())]
        while len(chosen) < min(count, len(points)):
            chosen.append(int(squared_distances(scaled, scaled[chosen]).min(axis=1).argmax()))
        return points[chosen]

    def _scatter(self, done: Population) -> Floats:
        """The noise, by the residuals of the nearer half. It lies between those of the fit and those left out."""
        model, half = self._model.whole, slice(len(done) // 2 + 1)
        with np.errstate(all="ignore"):
            left_out = model.warp.inverse(model.warp(done.outputs) - model.left_out()[0])
            products = (done.outputs - left_out) * (done.outputs - model.predict(self._frame(done.points)))
            return np.nan_to_num(np.sqrt(np.abs(products[half]).mean(axis=0)), posinf=0)

    def _margins(self, errors: Floats, repeats: int) -> Floats:
        errors = np.nan_to_num(errors, posinf=0)
        chance = self._settings.safety * np.hypot(errors, self.deviations / np.sqrt(repeats))
        margins, count = cautions(self._problem, repeats) * self.deviations + chance, self._problem.objectives
        margins[:, :count] = errors[:, :count]
        return margins

    def _judged(self, points: Floats, repeats: int) -> tuple[Floats, Floats]:
        """The objectives and the violation, with their margins. To lie among failures violates most."""
        problem, near = self._problem, self._near
        outputs, errors = self.estimate(points)
        objectives, excess = worsened(problem, outputs, self._margins(errors, repeats))
        distances = squared_distances(self._frame(points), self._frame(near.points))
        faults = self._faults[np.argsort(distances, axis=1, kind="stable")[:, : self._settings.neighbours]].sum(axis=1)
        violation = (excess / self._sizes()[problem.objectives :]).sum(axis=1)
        return objectives, violation + _AT_AN_EDGE * np.maximum(faults - 1, 0)

    def _ranked(self, points: Floats, repeats: int) -> Floats:
        objectives, violation = self._judged(points, repeats)
        return points[np.lexsort((objectives[:, 0], violation))]

    def _sizes(self) -> Floats:
        sizes = np.ptp(self._near.outputs[~self._near.failed] / 2, axis=0)
        return np.where(sizes > 0, sizes, 1)

    def _towards_optimum(self, start: Floats, repeats: int) -> list[Floats]:
        """The model's optima, and points on the way: few results keep clear of every limit.

        Integers either stay, or first move as if they were real, and are then rounded.
        """
        context, space, found = self._context, self._context.space, []
        real, ordered = ~space.discrete, ~space.categorical
        for stages in ((real, real), (ordered, real, real))[: 1 + (real != ordered).any()]:
            point = start
            for free in filter(np.any, stages):
                margins = self._margins(self.estimate(point[None])[1], repeats)[0]
                point = space.snap(self._optimum(point, margins, free))
                found += [cheap_constraints.repair(context, start + part * (point - start)) for part in (1, 0.7, 0.4)]
        return [point for point in found if point is not None]

    def _optimum(self, start: Floats, margins: Floats, free: Mask) -> Floats:
        """The unknowns are the step, in widths. Every limit gives way if it must, even a cheap one."""
        context, settings, sizes = self._context, self._settings, self._sizes()
        last = 1 + self._problem.inequalities
        widths = settings.reach * self._allowed[:, free].std(axis=0) + 1e-12
        columns = np.flatnonzero(free[~context.space.categorical])  # among the frame's coordinates
        offsets = np.append(margins[:last], np.zeros(self._problem.equalities))
        offsets[0] = -self._model.predict(self._frame(start[None]))[0, 0]
        norms = np.linalg.norm(cheap_constraints.linearise(context, start)[1], axis=1) + 1e-12

        def at(step: Floats) -> Program:
            point = start.copy()
            point[free] += widths * step
            place = self._frame(point[None])
            values = (self._model.predict(place)[0] + offsets) / sizes
            slopes = self._model.gradient(place[0])[:, columns] / sizes[:, None] * widths
            excess, gradients = cheap_constraints.linearise(context, point)
            limits = np.concatenate([values[1:], -values[last:], excess / norms])
            rates = np.vstack([slopes[1:], -slopes[last:], gradients[:, free] / norms[:, None] * widths])
            return Program(Rows(values[:1], slopes[:1]), Rows(limits, rates), Rows.none(len(step)))

        bounds = np.clip(np.transpose([-start[free] / widths, (1 - start[free]) / widths]), -1, 1)
        own = settings.solver
        with np.errstate(all="ignore"):
            found = minimax.solve(
                at, 0 * widths, bounds, penalty=own.elastic_penalty, iterations=own.iterations, tolerance=own.tolerance
            )
        point = start.copy()
        point[free] += widths * np.nan_to_num(found.point)
        return point
