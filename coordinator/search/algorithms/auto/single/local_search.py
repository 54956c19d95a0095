"""A trust-region search of one basin, on a model of each output.

It follows the derivative-free trust-region method of Conn, Scheinberg and Vicente (2009), with these additions:

- Steps keep a margin inside each modelled constraint, as in CONORBIT (Regis and Wild). Here the margin is the error
  that the last step leads one to expect. Where short steps show that an output is rounded, its limit is moved inwards.
- With many active limits, nearly every step still passes one. So a run of such steps is followed by a restoration
  step, which is too short for the models to be far wrong, and the study has a good feasible design whenever it stops.
- The region is an ellipsoid, which is learnt from the model of the Lagrangian (`trust_region/metric.py`).
  It is narrow along a variable whose start is small beside its range (`trust_region/spans.py`).
- The longer it runs, the more results must be near before poor steps shrink the region. At a kink it would otherwise
  shrink to nothing, with too few results at any one scale to show where the valley leads.
- Steps keep behind failed designs, yes-or-no limits and jumps (`barrier.py`).
- With the gradient of every output, it takes no geometry steps. It ends with probes that test those gradients.
- Several points may be in flight, so each is judged by the merit and the radius that it was proposed with.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context, Purpose
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.algorithms.auto.single.barrier import Barrier
from evosift.coordinator.search.algorithms.auto.single.pace import Pace
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.wrong_gradients import NEAR
from evosift.coordinator.search.surrogates.base import quadratic_terms
from evosift.coordinator.search.trust_region import cheap_constraints, metric
from evosift.coordinator.search.trust_region.derivatives import sloped_axes
from evosift.coordinator.search.trust_region.geometry import geometry_points
from evosift.coordinator.search.trust_region.merit import Merit
from evosift.coordinator.search.trust_region.metric import Frame
from evosift.coordinator.search.trust_region.models import LocalModels, ModelBuilder, points_in_flight
from evosift.coordinator.search.trust_region.radius import next_radius
from evosift.coordinator.search.trust_region.resolution import Resolution
from evosift.coordinator.search.trust_region.spans import Spans
from evosift.coordinator.search.trust_region.subproblem import Solution, Subproblem

_ROUNDING = 1e-14
_MARGIN_ITERATIONS = 3  # of the solver, which starts so near that the first is nearly exact


@dataclass(frozen=True)
class _Step:
    """A point to evaluate, with what is needed to judge its result."""

    predicted: Population
    merit: Merit
    penalty: float
    radius: float
    length: float
    centre_merit: float = 0.0
    predicted_reduction: float = 0.0  # of the merit; 0 for a step that says nothing about the radius
    purpose: Purpose = Purpose.STEP
    trial: bool = False  # of the barrier


class LocalSearch:
    """Steps to the models' optimum within `radius` of `centre`, and takes geometry steps where they predict badly.

    The `fixed` axes, and choices, never move. It is `finished` when it has converged or is abandoned.
    """

    def __init__(
        self,
        context: Context,
        settings: Settings,
        centre: Population,
        radius: float,
        fixed: Mask | None = None,
        resolution: Resolution | None = None,
    ) -> None:
        space, local = context.space, settings.local
        self.centre, self.radius = centre, radius
        self.evaluations = 0
        self.finished = False
        self._context, self._settings, self._model_settings = context, local, settings.models
        self._fixed = space.categorical if fixed is None else fixed
        self._sloped = self._has_all_slopes()
        if self._sloped:
            self.radius = radius = radius * settings.models.gradients.first_radius
        self._tests = 0  # probes of the gradients
        self._spans = Spans(context)
        self._whitening = np.eye(int((~space.categorical).sum()))  # of the variables, in their spans
        least = int(settings.fit.points * space.dimension) * context.problem.is_fit
        self._builder = ModelBuilder(context, settings.models, local.density, least, local.kernels, fine=True)
        self._support = 0.0  # the distance within which a share of its results lie
        self._in_flight: dict[Batch, _Step] = {}
        self._initial_radius = self._radius_at_improvement = radius
        self._merit: Merit | None = None
        self._penalty = local.least_penalty
        self._last_errors, self._last_length = np.zeros(centre.outputs.shape[1]), 1.0  # of the last step
        self._resolution = resolution or Resolution(centre.outputs.shape[1])
        self._rejected = centre.points[:0]  # the last step, if it was no better than the centre
        self._active = 0  # limits, at the models' last optimum
        self._needs_geometry = False  # set by a poor step
        self._probed_radius = 0.0  # the latest at which a probe has come back
        self._since_feasible = 0  # results since the centre was feasible, or a restoration was tried
        self._barrier = Barrier(context, local.barrier)
        self.pace = Pace(local.pace, centre, int(space.used(centre.points).sum()))
        self._slight_steps = 0  # in a row, that promised less than `least_gain`

    def ask(self) -> Batch | None:
        """The next point, or None if it is finished or has all that it can use in flight."""
        context, settings = self._context, self._settings
        most = context.space.dimension + settings.slot_share * len(context.in_flight)
        if self.finished or len(self._in_flight) > most:
            return None
        misled, self._sloped = self._sloped, self._has_all_slopes()
        if misled and not self._sloped:  # wrong gradients will have shrunk the region
            self.radius = self._radius_at_improvement = max(self.radius, NEAR)
        screen = partial(self._barrier.screen, self.centre)
        models = self._builder.around(self._frame(), settings.resolution * self.radius, screen, own_labels=True)
        enough = settings.supporting_density * quadratic_terms(context.space.dimension)
        self._support = models.reach(int(min(settings.supporting_share * self.evaluations, enough)))
        stalled = settings.stall * self._radius_at_improvement
        least = self._model_settings.gradients.least_radius if self._sloped else settings.least_radius
        while self.radius > max(least, stalled) and (free := self._free_axes()).any():
            step = self._next_step(models, free)
            if self.finished or (step and self._negligible(step)):
                break
            if step:
                return self._send(step)
            if self._waiting:
                return None
            self.radius *= settings.no_step_contraction
        if step := self._test_of_gradients():
            self._tests += 1
            return self._send(step)
        self.finished = not (self._tests and self._in_flight)
        return None

    def tell(self, batch: Batch, result: Population) -> None:
        step, before = self._in_flight.pop(batch), self.centre
        self.evaluations += 1
        if step.purpose is Purpose.GEOMETRY and step.radius == self.radius:
            self._probed_radius = self.radius
        self._builder.grow(int(self._settings.remembered_share * self.evaluations), self._settings.most_density)
        if beyond := self._barrier.judge(result, step.trial):
            self.radius *= self._settings.edge_contraction
        else:
            self._take(step, result)
        self.pace.record(before, self.centre, step.predicted, result, beyond, self._frame())
        if self.radius <= self._settings.settled_radius * self._initial_radius:
            self.finished |= self.pace.hopeless(self._context.archive.best, step.merit, step.penalty)

    def offer(self, result: Population) -> None:
        """Move to a result from elsewhere, if it is better than the centre."""
        if self._merit is not None:
            centre_merit, merit = self._merit(np.vstack([self.centre.outputs, result.outputs]), self._penalty)
            if merit >= centre_merit:
                return
        distance = float(np.linalg.norm(self._frame()(result.points)))
        self.pace.allow_time()
        self.centre, self.radius = result, max(self.radius, min(distance / 2, self._initial_radius))

    @property
    def _crowded(self) -> bool:
        return self._active > self._settings.most_active_limits

    @property
    def _waiting(self) -> bool:
        """Whether a point in flight may yet show a step at this radius.

        Probes count only until one has come back. Free slots send more all the time, so it would never contract.
        """
        probed = self._probed_radius == self.radius
        return any(step.purpose is Purpose.STEP or not probed for step in self._in_flight.values())

    def _send(self, step: _Step) -> Batch:
        origin = "descent" if step.purpose is Purpose.STEP else "probe"
        batch = Batch(step.predicted.points, origin=origin, predicted=step.predicted, purpose=step.purpose)
        self._in_flight[batch] = replace(step, trial=self._barrier.on_trial)
        return batch

    def _test_of_gradients(self) -> _Step | None:
        """A best design that rests on gradients is probed in each direction that no values have confirmed."""
        context, settings, centre = self._context, self._settings, self.centre
        best = context.archive.best
        leads = not best.feasible[0] or centre.objectives[0, 0] <= best.objectives[0, 0]
        due = self._sloped and leads and not self.finished and self._tests <= context.space.dimension
        if not (due and self._merit and (free := self._free_axes()).any()):
            return None
        plain = ModelBuilder(context, self._model_settings, settings.density, 2 * len(free), settings.kernels[:1], True)
        models = plain.around(replace(self._frame(), whitening=np.eye(len(self._whitening))), NEAR / 10)
        problem = Subproblem(context, settings.subproblem, models, self._merit, NEAR)
        return self._geometry_step(problem, free, centre.points[0], NEAR, settings.variance_before_contraction)

    def _take(self, step: _Step, result: Population) -> None:
        """Move to the result if it is better, and learn from how well it was predicted."""
        self._since_feasible = 0 if self.centre.feasible[0] else self._since_feasible + 1
        self._resolution.learn(step.merit, self._frame(), step.length / step.radius, step.predicted, result)
        centre_merit, merit = step.merit(np.vstack([self.centre.outputs, result.outputs]), step.penalty)
        if merit < centre_merit:
            if _distinct(result, self.centre):
                self._radius_at_improvement = self.radius
            self.centre = result
            if self._sloped and step.purpose is Purpose.GEOMETRY:  # as when a probe has found what the gradients hid
                self.radius = max(self.radius, step.length)
        if step.predicted_reduction:
            self._last_errors, self._last_length = np.abs(result.outputs - step.predicted.outputs)[0], step.length
            self._rejected = result.points[: int(merit >= centre_merit)]
            self._update_radius(step, reduction_ratio=(step.centre_merit - merit) / step.predicted_reduction)

    def _next_step(self, models: LocalModels, free: Mask) -> _Step | None:
        """A restoration, trust-region or geometry step; None if none is of use at this radius."""
        settings, centre = self._settings, self.centre.points[0]
        merit = self._merit = Merit(self._context.problem, models, self.radius, self._resolution.sizes)
        edges = self._barrier.half_spaces(centre, self.radius)
        problem = Subproblem(self._context, settings.subproblem, models, merit, self.radius, half_spaces=edges)
        # After an edit, the first step mostly misses the limits by a hair, and the study has no feasible design yet.
        urgent = self._context.stale.agrees and not self._context.archive.best.feasible[0]
        if self._since_feasible >= (1 if urgent else settings.restoration_period) and not self.centre.feasible[0]:
            self._since_feasible = 0
            if step := self._restoration_step(problem, free):
                return step
        if step := self._last_restoration(problem, free):
            return step
        if self._needs_geometry and not self._sloped:
            self._needs_geometry = False
            if step := self._geometry_step(problem, free, centre, self.radius, settings.variance_after_poor_step):
                return step
        if (step := self._trust_region_step(problem, free)) is None:
            if self._sloped and not self._waiting:
                return None
            least_variance = 0 if self._waiting else settings.variance_before_contraction
            return self._geometry_step(problem, free, centre, self.radius, least_variance)
        if not self._taken(models, step):
            return step
        # While that step is in flight, free slots improve the models where it lands.
        return self._geometry_step(problem, free, step.predicted.points[0], settings.landing_radius * step.length, 0)

    def _trust_region_step(self, problem: Subproblem, free: Mask) -> _Step | None:
        """The models' optimum, with margins if it still reduces the merit then.

        None if nothing does, unless the barrier holds the step back: its result then shows where the edges are.
        """
        settings, models, merit = self._settings, problem.models, problem.merit
        solution = problem.solve(self.centre.points[0], free)
        self._active = int(np.count_nonzero(active := solution.multipliers > settings.least_multiplier))
        self._penalty = max(settings.penalty_factor * solution.multipliers.sum(), settings.least_penalty)
        unresolved = self._penalty * merit.inset.max(initial=0, where=active)  # a gain in merit
        self.finished |= bool(merit.blurred[active].any())
        retreat = None
        for point in (self._with_margins(problem, solution, free), solution.point):
            if point is None or (point := cheap_constraints.repair(self._context, point)) is None:
                continue
            predicted, place = models.predict(point[None]), models.frame(point[None])
            before, after = merit(np.vstack([self.centre.outputs, predicted.outputs]), self._penalty)
            length = float(np.linalg.norm(place))
            separation = np.linalg.norm(models.coordinates - place, axis=1).min()
            new = separation > max(_ROUNDING, settings.least_step * length)
            new &= not self._repeats_rejected(models, place, length)
            worthwhile = length > settings.least_step * self.radius and _distinct(predicted, self.centre)
            if before > after and new and ((worthwhile and before - after > unresolved) or not self.centre.feasible[0]):
                self._update_metric(problem, solution)
                return _Step(predicted, merit, self._penalty, problem.radius, length, before, before - after)
            if new and worthwhile and problem.half_spaces and not problem.half_spaces.hold(self.centre.points[0]):
                retreat = _Step(predicted, merit, self._penalty, problem.radius, length, purpose=Purpose.GEOMETRY)
        return retreat

    def _repeats_rejected(self, models: LocalModels, place: Floats, length: float) -> bool:
        """Models that have thinned out the last step's result have not learnt from it, and propose it for ever."""
        unseen = [point for point in self._rejected if not (models.results.points == point).all(axis=1).any()]
        return any(
            np.linalg.norm(models.frame(each[None]) - place) < self._settings.crowding * length for each in unseen
        )

    def _with_margins(self, problem: Subproblem, solution: Solution, free: Mask) -> Floats | None:
        """The solution, moved inside each limit by the error that the last step leads one to expect, if any."""
        settings, merit = self._settings, problem.merit
        if not (settings.largest_margin and self._last_errors[1:].any()):
            return None
        length = np.linalg.norm(problem.models.frame(solution.point[None]))
        with np.errstate(over="ignore"):  # the margins have a limit
            warped_errors = self._last_errors * np.exp(merit.warp.log_slope(self.centre.outputs)[0])
        expected = warped_errors * (length / self._last_length if length < self._last_length else 1)
        margins = np.minimum(expected, settings.largest_margin * merit.scales * length / self.radius)
        moved = replace(problem, settings=replace(problem.settings, iterations=_MARGIN_ITERATIONS), margins=margins)
        return moved.solve(solution.point, free & ~self._context.space.discrete).point

    def _restoration_step(self, problem: Subproblem, free: Mask) -> _Step | None:
        """The models' optimum in the smallest region that reaches as far inside each limit as the centre is outside.

        None unless it would be a new best.
        """
        context, settings, models, merit = self._context, self._settings, problem.models, problem.merit
        violation, best = float(merit.violation(merit.warp(self.centre.outputs))[0]), context.archive.best
        share = violation
        for _ in range(settings.restoration_tries):
            if not _ROUNDING < (share := share * settings.restoration_growth) < 1:
                break
            shorter = replace(problem, radius=share * self.radius, margins=violation * merit.scales)
            point = shorter.solve(self.centre.points[0], free & ~context.space.discrete).point
            if (repaired := cheap_constraints.repair(context, point)) is None:
                continue
            if (predicted := models.predict(repaired[None])).feasible[0]:
                better = not best.feasible[0] or predicted.objectives[0, 0] < best.objectives[0, 0]
                return _Step(predicted, merit, self._penalty, self.radius, shorter.radius) if better else None
        return None

    def _last_restoration(self, problem: Subproblem, free: Mask) -> _Step | None:
        """As the budget ends, a centre that misses the limits by a hair would be lost, with its lead over the best."""
        context, settings, best = self._context, self._settings, self._context.archive.best
        ending = context.progress.budget - context.progress.spent <= settings.last_designs * context.runs.cases
        if not (ending and self._since_feasible) or self.centre.feasible[0]:
            return None
        if (step := self._restoration_step(problem, free)) is None or self._taken(problem.models, step):
            return None
        cost, lead = (each.objectives[0, 0] - self.centre.objectives[0, 0] for each in (step.predicted, best))
        return step if not best.feasible[0] or cost < settings.last_restoration_cost * lead else None

    def _geometry_step(
        self, problem: Subproblem, free: Mask, centre: Floats, radius: float, least_variance: float
    ) -> _Step | None:
        """Of the points that would teach the models most, the one of least predicted merit."""
        settings, models, length = self._settings, problem.models, radius * self._settings.geometry_length
        rule = settings.crowded_geometry if self._crowded else settings.geometry
        points = geometry_points(self._context, rule, models, centre, length, free, least_variance)
        if not len(points):
            return None
        predicted = models.predict(points)
        chosen = int(problem.merit(predicted.outputs, self._penalty).argmin())
        return _Step(predicted[chosen], problem.merit, self._penalty, self.radius, length, purpose=Purpose.GEOMETRY)

    def _negligible(self, step: _Step) -> bool:
        """Whether the models' optimum, give or take their last error, gains far less than the study's tolerance."""
        least, leader = self._context.progress.least_gain, self._context.archive.best
        if not (least and step.predicted_reduction and leader.feasible[0]):
            return False
        expected, best = step.predicted.objectives[0, 0], leader.objectives[0, 0]
        change = max(abs(self.centre.objectives[0, 0] - expected) + self._last_errors[0], best - expected)
        inside = step.length < self._settings.boundary_step * step.radius and self._last_errors.any()
        self._slight_steps = self._slight_steps + 1 if inside and change < least else 0
        limited = self._penalty > self._settings.least_penalty  # if not, a few slight steps are how a valley is found
        return self._slight_steps > (0 if limited else self._settings.pace.last_steps)

    def _taken(self, models: LocalModels, step: _Step) -> bool:
        """Whether a design in flight is nearly the same."""
        offsets = models.frame(points_in_flight(self._context)) - models.frame(step.predicted.points)
        return np.linalg.norm(offsets, axis=1).min(initial=np.inf) < self._settings.crowding * step.length

    def _update_radius(self, step: _Step, reduction_ratio: float) -> None:
        rule, largest = self._settings.radius, self._settings.largest_radius * np.sqrt(self._context.space.dimension)
        least = min(rule.decay * self.radius, self._settings.least_support * self._support)
        if self._sloped:
            least = 0
            if not self._needs_geometry:  # its steps may be far shorter than the radius, and still be good
                self._radius_at_improvement = min(self._radius_at_improvement, step.length)
        self.radius = next_radius(
            rule, self.radius, step_radius=step.radius, length=step.length, ratio=reduction_ratio, largest=largest
        )
        if reduction_ratio <= rule.good_ratio:
            self.radius = max(self.radius, least)
        if reduction_ratio <= rule.poor_ratio:
            self._needs_geometry = True
        elif self._sloped or step.length < rule.short_step * step.radius:  # the models were right, close to the centre
            self._needs_geometry = False

    def _update_metric(self, problem: Subproblem, solution: Solution) -> None:
        context, settings, models = self._context, self._settings, problem.models
        limited = context.problem.constrained or context.cheap or problem.half_spaces
        retention = settings.constrained_retention if limited else 1
        unlimited = not (self._active or problem.half_spaces)  # else only the curvature along the limits matters
        rule, whitening, update = settings.metric, self._whitening, metric.next_whitening
        gradient = np.zeros_like(whitening)
        if self._sloped:
            if len(models.results) > 1 and not self._crowded:
                hessian = models.surrogate.hessian(problem.merit.lagrangian(solution.multipliers))
                gradient = metric.curvature_gradient(rule, hessian)
        elif not self._crowded:
            lagrangian = problem.merit.lagrangian(solution.multipliers)
            trust = metric.likelihood_weight(rule, len(models.results), context.space.dimension)
            gradient = trust * models.surrogate.metric_gradient(lagrangian[None])
            if unlimited:
                gradient += metric.curvature_gradient(rule, models.surrogate.hessian(lagrangian))
                gain = rule.full_gain * trust**rule.weight_power
                if models.surrogate.chosen_kernels[0].separable and metric.follows_variables(rule, whitening):
                    gain, update = max(gain, rule.least_scale_gain), metric.next_scales
                gradient *= gain
        self._whitening = update(rule, whitening, gradient, retention)

    def _has_all_slopes(self) -> bool:
        """Whether the centre has the gradient of every output, along every real axis that may move."""
        known = sloped_axes(self._context, self.centre.points[0])
        return bool(known.any() and (known | self._fixed | self._context.space.discrete).all())

    def _free_axes(self) -> Mask:
        """The axes that may move. An integer may, while the region reaches its next value."""
        space = self._context.space
        reach = np.zeros(space.dimension)
        reach[~space.categorical] = self.radius / np.linalg.norm(self._whitening, axis=0)
        free = ~self._fixed & (~space.discrete | (reach * space.levels > self._settings.integer_reach))
        return cheap_constraints.movable(self._context, self.centre.points[0], free)

    def _frame(self) -> Frame:
        space, centre = self._context.space, self.centre.points[0]
        return Frame(space, centre, self._whitening / self._spans.at(centre)[~space.categorical, None])


def _distinct(result: Population, other: Population) -> bool:
    """Whether two results differ by more than rounding, in the objective or in the violation."""
    pairs = (result.objectives[0, 0], other.objectives[0, 0]), (result.violation[0], other.violation[0])
    return any(abs(one / 2 - two / 2) > 2 * _ROUNDING * abs(two) for one, two in pairs)  # halves cannot overflow
