"""Where runs crash: beyond an edge, which a design must keep its distance from, or anywhere by chance.

One rule tells them apart. A crash counts in both ways until a run right beside it has shown which it was.
"""

import warnings
from collections.abc import Iterable

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.process import Kernel
from evosift.coordinator.search.uncertainty.settings import CLAIM, FITTED_RUNS
from evosift.coordinator.search.uncertainty.surfaces import Guess

# The logarithms of a kernel's quadratic and rational weights, and of its scales: from a flat edge to small pockets.
_SHAPES = (-30, -30, 0), (1, -30, 0), (0, 1, 3), (0, 1, 7)
_POLYNOMIALS = 2
_HARD, _ITERATIONS = 1e7, 20_000
_BESIDE = 1e-3  # of each input's deviation: how far from a crash the run lies that tests it
_LEEWAY, _STILL = 0.05, 1e-9  # of that distance; and the distance along an axis that does not scatter
_NEAR_EDGE, _JUST_INSIDE, _WORKS = 2.0, 0.98, -0.998  # values of the machine


class Edge:
    """A support vector machine, which gives 1 at the nearest crashes, and -1 at the nearest runs that worked.

    Any edge between those fits the runs, so that gap is its error. It serves as a `Surface` does.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask, shapes: int = len(_SHAPES)) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import SVC

        self._coordinates, self._origin = coordinates, coordinates.features(inputs[failed][-1])
        points = coordinates.features(inputs) - self._origin
        for shape, (quadratic, rational, scale) in enumerate(_SHAPES[:shapes]):
            logs = np.array([-30, quadratic, rational, 0, 0, *[scale] * coordinates.size], float)
            self._kernel = Kernel.first(coordinates.size)._replace(logs=logs)
            matrix = self._kernel.between(points, points)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                machine = SVC(C=_HARD, kernel="precomputed", max_iter=_ITERATIONS).fit(matrix, failed)
            heights, self._rigid = machine.decision_function(matrix), shape < _POLYNOMIALS
            self.separates = bool(((heights > 0) == failed).all())
            if self.separates:
                break
        self._points, self._weights, self._level = points[machine.support_], machine.dual_coef_.T, machine.intercept_
        near = points[(np.abs(heights) <= _NEAR_EDGE) | np.isin(np.arange(len(points)), machine.support_)]
        self._runs, self._span = points, np.linalg.norm(near.std(axis=0)) + 1e-12

    def guess(self, inputs: Floats, errors: bool) -> Guess:
        points = self._coordinates.features(inputs) - self._origin
        mean = self._kernel.between(points, self._points) @ self._weights + self._level
        error = np.full_like(mean, errors * _JUST_INSIDE / CLAIM)
        if errors and self._rigid:  # it may also be tilted, which shows far from the runs
            error *= 1 + np.sqrt(squared_distances(points, self._runs).min(axis=1, keepdims=True)) / self._span
        return Guess(mean, error, error / (1 + np.square(mean)) ** 2)  # a run teaches most on the edge itself

    def outliers(self) -> tuple[Floats, float]:
        return np.empty((0, 1)), 0.0

    def allows(self, inputs: Floats) -> Mask:
        """Whether an edge that fits the runs may have these points beyond it."""
        return self.separates & (self.guess(inputs, errors=False).mean[:, 0] > _WORKS)


class Crashes:
    """A crash was *by chance* if a run right beside it has worked, and it *repeats* if that crashed too.

    Any other is *in doubt*, unless a flat or quadratic edge around those that repeat allows for it. The `edge` has all
    crashes beyond it but those by chance. `rate` is how often a run crashes by chance: an estimate, and the high and
    the low end of its 95% interval. The high end also counts those in doubt.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask) -> None:
        from scipy.stats import binomtest

        self.edge: Edge | None = None
        self.rate: Floats = np.zeros(3)
        self._space, self._in_doubt = coordinates.scatter.inputs, inputs[:0]
        self._step = np.maximum(_BESIDE * coordinates.deviations, _STILL)
        if not failed.any():
            return
        repeats, by_chance = _tested(inputs / self._step, failed)
        beside = self._space.snap(inputs + coordinates.deviations * _BESIDE * np.sign(0.5 - inputs))
        repeats |= failed & ~_is_beside((beside - inputs) / self._step)  # it has no scatter, or is out of bounds
        works = np.flatnonzero(~failed)[-FITTED_RUNS:]

        def edge(beyond: Mask, shapes: int = len(_SHAPES)) -> Edge | None:
            rows = np.sort(np.append(works, np.flatnonzero(beyond)[-FITTED_RUNS:]))
            return Edge(coordinates, inputs[rows], failed[rows], shapes) if beyond.any() else None

        in_doubt = failed & ~repeats & ~by_chance
        if in_doubt.any() and (known := edge(repeats, _POLYNOMIALS)):
            in_doubt &= ~known.allows(inputs)
        self.edge, self._in_doubt = edge(failed & ~by_chance), inputs[in_doubt]
        if self.edge and not self.edge.separates:  # no edge can stand for these, so only their rate does
            in_doubt |= failed & ~by_chance & (self.edge.guess(inputs, errors=False).mean[:, 0] <= 0)
        counts = int(by_chance.sum()), int((by_chance | in_doubt).sum())
        if counts[1]:
            least, most = (binomtest(count, count + int((~failed).sum())) for count in counts)
            self.rate = np.array([least.statistic, most.proportion_ci().high, least.proportion_ci().low])

    def test(self, in_flight: Iterable[Floats]) -> Draws | None:
        """The run beside the latest crash that is in doubt, and not being tested. It lies further beyond the edge."""
        pending = np.reshape([*in_flight], (-1, len(self._step)))
        for point in self._in_doubt[::-1]:
            if self.edge and not _is_beside((pending - point) / self._step).any():
                ends = (
                    self.edge.guess(point + side * np.diag(self._step), errors=False).mean[:, 0] for side in (1, -1)
                )
                steps = np.where(next(ends) > next(ends), self._step, -self._step) * (self._step > _STILL)
                steps *= np.where(np.abs(point + steps - 0.5) > 0.5, -1, 1)
                values = self._space.values(self._space.snap((point + steps)[None]))
                return Draws(self._space.points(values), origin="probe", values=values, drawn=np.ones(1, bool))
        return None


def _is_beside(steps: Floats) -> Mask:
    """A search's own runs may lie nearer still, on the two sides of an edge. So only a test's distance counts."""
    return np.asarray(np.abs(np.abs(steps).max(axis=-1) - 1) < _LEEWAY)


def _tested(steps: Floats, failed: Mask) -> tuple[Mask, Mask]:
    """The crashes with a run right beside them: those where that crashed too, and those where it worked."""
    from scipy.spatial import KDTree

    repeats, by_chance = np.zeros_like(failed), np.zeros_like(failed)
    pairs = KDTree(steps).query_pairs(1 + _LEEWAY, p=np.inf, output_type="ndarray")
    for pair in pairs[_is_beside(steps[pairs[:, 0]] - steps[pairs[:, 1]])]:
        (repeats if failed[pair].all() else by_chance)[pair] = True
    return repeats & ~by_chance, by_chance & failed
