"""What the runs say of any design. The same observations always give the same answers."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.uncertainty.coordinates import Coordinates, fixed_normals
from evosift.coordinator.search.uncertainty.crashes import Crashes
from evosift.coordinator.search.uncertainty.failures import Failures
from evosift.coordinator.search.uncertainty.outlook import Outlook
from evosift.coordinator.search.uncertainty.settings import (
    AT_A_TIME,
    CAREFUL_DRAWS,
    CLAIM,
    CONFIDENCE,
    FITTED_RUNS,
    PRECISION,
    QUICK_DRAWS,
    ROUGH_RATE,
    SPARE_RUNS,
)
from evosift.coordinator.search.uncertainty.surfaces import Form, Surface, Surfaces, tuned_form
from evosift.coordinator.search.uncertainty.tables import CRASH, Terms, tabulate, worked
from evosift.coordinator.search.uncertainty.tails import Place

_UNKNOWN = 1e6  # the margin of a design about which nothing is known
_CHEAP, _COSTLY = 200, 800  # runs times outputs


def fit(
    problem: Problem, scatter: Scatter, demands: Demands, observations: Sequence[Observation]
) -> "UncertainModel | None":
    """None if too few runs have worked. The model finds any noise by itself."""
    finished = [each for each in observations if each.failed or each.has(problem.cases)]
    good = worked(problem, finished)
    if good.sum() < scatter.inputs.dimension + SPARE_RUNS:
        return None
    return UncertainModel(problem, scatter, demands, finished, good)


def unvaried(scatter: Scatter, inputs: Floats, point: Floats) -> bool:
    """Whether some input that scatters, and that this design uses, has taken too few values in these runs."""
    axes = scatter.axes[scatter.inputs.used(scatter.nominal(point[None]))[0, scatter.axes]]
    needed = max(len(np.setdiff1d(axes, scatter.design_axes)), 1) + SPARE_RUNS
    return any(len(np.unique(inputs[:, axis])) < needed for axis in axes)


class UncertainModel:
    """Designs are points of `scatter.designs`."""

    def __init__(
        self, problem: Problem, scatter: Scatter, demands: Demands, observations: Sequence[Observation], good: Mask
    ) -> None:
        self._problem, self.demands, self.coordinates = problem, demands, Coordinates(scatter)
        self.inputs = np.array([each.point for each in observations])
        self._worked, self.crashes = self.inputs[good], Crashes(self.coordinates, self.inputs, ~good)
        self._tables, self._terms = tabulate(problem, observations, good, self.crashes.edge is not None)

    @cached_property
    def informed(self) -> bool:
        """Whether it `knows` any of the designs that were run lately."""
        return any(map(self.knows, self.coordinates.scatter.nearest(self._worked[-AT_A_TIME:])))

    @property
    def awaits_runs(self) -> bool:
        """Whether crashes by chance may be rare enough for what is asked, but the runs are too few to tell."""
        _, low, high = self.crashes.spared(CLAIM)
        return any(low <= each.probability < high for each in self.demands.chances)

    def asked_for(self, probabilities: Mapping[str, float]) -> "UncertainModel":
        """The same model, of which other probabilities are asked."""
        other = copy.copy(self)
        other.demands = self.demands.with_probabilities(probabilities)
        return other

    def knows(self, point: Floats) -> bool:
        """Whether the runs have varied every input of this design. If not, its intervals reach from 0 to 1."""
        return not unvaried(self.coordinates.scatter, self._worked, point)

    def outlook(self, point: Floats, pending: Floats | None = None, draws: int = QUICK_DRAWS) -> Outlook:
        """`pending` has the inputs of the runs that are under way."""
        left = self.crashes.spared(CLAIM).low  # the limits must make up for the runs that crash by chance, if they can
        raised = {each.name: each.probability / left for each in self.demands.chances if each.probability < left}
        return Outlook(self._place(point, pending), self._terms, self.demands.with_probabilities(raised), draws)

    def measures(self, points: Floats) -> tuple[Floats, Floats]:
        """By design: the objectives, and a margin for each chance in spreads, at most 0 if it is supported."""
        count = len(self.demands.chances)
        objectives, margins = np.empty((len(points), self._problem.objectives)), np.empty((len(points), count))
        for row, outlook in enumerate(map(self.outlook, points)):
            objectives[row] = outlook.at(outlook.point[None], 0).objectives[0]
            margins[row] = [tail.value(CONFIDENCE) for tail in outlook.tails[:count]]
            margins[row] = margins[row] if self.knows(outlook.point) else np.maximum(margins[row], _UNKNOWN)
        return objectives, margins

    def probabilities(self, point: Floats, groups: Sequence[Sequence[int]], lean: float = CONFIDENCE) -> Floats:
        """For each group of goals, how often all hold: the estimate, and the two ends of its 95% interval."""
        place, found = self._place(point), dict[tuple[int, ...], Floats]()
        for goals in {tuple(sorted(each)) for each in groups}:
            terms = self._terms.of([*goals, CRASH])
            found[goals] = self._interval(place, terms, lean) if terms.size else np.ones(3)
        table = np.array([found[tuple(sorted(each))] for each in groups]).reshape(-1, 3)
        table *= self.crashes.spared(lean)
        return table if self.knows(point) else table * [1, 0, 0] + [0, 0, 1]

    def nominal(self, points: Floats) -> Floats:
        """The goals of each design without scatter, as `Population.outputs`, and infinite where a run would fail."""
        return np.vstack([self._outputs(self._place(point), None) for point in points])

    def sample(self, point: Floats, count: int) -> Floats:
        """So many draws of the goals, as `Population.outputs`, and infinite where a run would fail."""
        normals = fixed_normals(1 << (count - 1).bit_length(), self.coordinates.draws)[:count]
        return self._outputs(self._place(point), normals)

    def sensitivities(self, point: Floats) -> Floats:
        """By goal and scattering input, the share of the variance that would go if that input alone were fixed.

        These are Sobol's total indices, by Jansen's estimator. Each input is exchanged as drawn, so correlated ones
        are ranked by their own effects. Where those cancel, the shares are of the greatest effect.
        """
        size, axes = self.coordinates.draws, self.coordinates.scatter.axes
        place, normals = self._place(point), fixed_normals(QUICK_DRAWS, 2 * size)
        first, second = (self.coordinates.drawn(point, half) for half in np.hsplit(normals, 2))
        plain, shares = self._at(place, first), np.empty((len(self._problem.goals), size))
        sizes = np.abs(plain).max(axis=0) + 1e-300

        def half_square(inputs: Floats) -> Floats:
            return np.asarray(np.square((self._at(place, inputs) - plain) / sizes).mean(axis=0) / 2)

        for column, axis in enumerate(axes):
            shares[:, column] = half_square(np.where(np.arange(first.shape[1]) == axis, second, first))
        variances = half_square(second)[:, None]  # by the same estimator
        steady = variances <= 1e-14
        wholes = np.maximum(variances, shares.max(axis=1, keepdims=True))
        return np.where(steady, 0, shares / np.where(steady, 1, wholes))

    def doubtful(self, point: Floats, count: int, pending: Floats) -> Floats:
        """The draws at which runs would teach most about this design. A row of NaN is its nominal run."""
        found = np.full((count, self.coordinates.draws), np.nan)
        for row in range(count):
            outlook = self.outlook(point, pending)
            sizes = np.abs(outlook.at(point[None], 0).objectives[0])
            if (draw := outlook.doubtful(point, 0.01 * sizes)[0]) is not None:
                found[row] = draw
            pending = np.vstack([pending, self.coordinates.drawn(point, draw)])
        return found

    def refinement(self, point: Floats, pending: Floats) -> tuple[Floats, float]:
        """The draw at which a run would sharpen one design's distributions and probabilities most, and by how much.

        At 1 or less, they are sharp enough.
        """
        place, normals = self._place(point, pending), fixed_normals(QUICK_DRAWS // 4, self.coordinates.draws)
        guess = place.every(normals, self._terms.take(self._terms.goal != CRASH))
        sizes = np.maximum(guess.mean.std(axis=0), 1e-6 * np.abs(guess.mean).max(axis=0)) + 1e-100
        doubts = guess.doubt / (PRECISION * sizes)
        worst = doubts[:, doubts.mean(axis=0).argmax()]
        found = [(normals[worst.argmax()], float(worst.mean()))]
        for goals in self.demands.limits.values():
            found.append(Failures(place, self._terms.of([*goals, CRASH]), 2 * QUICK_DRAWS).doubtful())
        rate, high, low = 1 - np.array(self.crashes.spared())
        found.append((normals[len(self.inputs) % len(normals)], (high - low) / (ROUGH_RATE * rate) if rate else 0))
        return max(found, key=lambda each: each[1])

    @cached_property
    def _forms(self) -> list[Form]:
        return [tuned_form(self.coordinates, self.inputs, table, turn) for turn, table in enumerate(self._tables)]

    def _place(self, point: Floats, pending: Floats | None = None) -> Place:
        focus = self.coordinates.drawn(point[None], None)[0]
        pending = self.inputs[:0] if pending is None else pending
        formed = zip(self._tables, self._forms, strict=True)
        surfaces = [Surface(self.coordinates, self.inputs, table, form, focus, pending) for table, form in formed]
        return Place(Surfaces(self.coordinates, surfaces, self.crashes.edge), point)

    def _interval(self, place: Place, terms: Terms, lean: float) -> Floats:
        """From a larger sample, if the usual one is rough and the model is cheap. A costly model gets a smaller one."""
        cost = min(len(self.inputs), FITTED_RUNS) * len(set(terms.table))
        failures = Failures(place, terms, CAREFUL_DRAWS >> min(cost // _COSTLY, 2))
        if failures.rough and cost <= _CHEAP:
            failures = Failures(place, terms, 4 * CAREFUL_DRAWS)
        return failures.interval(lean)

    def _outputs(self, place: Place, normals: Floats | None) -> Floats:
        inputs = self.coordinates.drawn(place.point[None], normals)
        crashes = place.surfaces.every(inputs, self._terms.of([CRASH]), errors=False).mean
        return np.where((crashes > 0).any(axis=1, keepdims=True), np.inf, self._at(place, inputs))

    def _at(self, place: Place, inputs: Floats) -> Floats:
        found = np.empty((len(inputs), len(self._problem.goals)))
        for column, goal in enumerate(self._problem.goals):
            terms = self._terms.of([column])
            values = place.surfaces.every(inputs, terms, errors=False).mean * terms.unit
            found[:, column] = values.max(axis=1)
            if goal.tolerance is not None:
                found[:, column] = (found[:, column] + goal.tolerance) * terms.sign[values.argmax(axis=1)]
        return found
