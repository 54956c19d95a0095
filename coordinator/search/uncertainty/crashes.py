"""Where runs fail: beyond an edge, which the search must keep its distance from, or anywhere by chance."""

import warnings

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.process import Kernel, Process
from evosift.coordinator.search.uncertainty.settings import CLAIM, FITTED_RUNS
from evosift.coordinator.search.uncertainty.surfaces import Guess

# The logarithms of a kernel's quadratic and rational weights, and of its scales: from a flat edge to small pockets.
_SHAPES = (-30, -30, 0), (1, -30, 0), (0, 1, 3), (0, 1, 7)
_POLYNOMIALS = 2
_HARD, _ITERATIONS = 1e7, 20_000
_FEWEST_BY_CHANCE = 3
_UNFORESEEN = 0.3  # a failure is by chance if the other runs gave it less than this probability
_TUNING_STEPS = 15
BESIDE = 1e-3  # of each input's deviation: how far from a failure the run lies that tests it
_NEAR_EDGE, _JUST_INSIDE = 2.0, 0.98  # values of the machine


class Edge:
    """A support vector machine, which gives 1 at the nearest failures, and -1 at the nearest runs that worked.

    Any edge between those fits the runs, so that gap is its error. It serves as a `Surface` does.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask, shapes: int = len(_SHAPES)) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import SVC

        self._coordinates, self._focus = coordinates, inputs[failed][-1]
        points = coordinates.features(inputs, self._focus, False)
        for shape, (quadratic, rational, scale) in enumerate(_SHAPES[:shapes]):
            logs = np.array([-30, quadratic, rational, 0, 0, *[scale] * coordinates.size], float)
            self._kernel = Kernel.first(coordinates.size)._replace(logs=logs)
            matrix = self._kernel.between(points, points)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                machine = SVC(C=_HARD, kernel="precomputed", max_iter=_ITERATIONS).fit(matrix, failed)
            self._points, self._weights, self._level = (
                points[machine.support_],
                machine.dual_coef_.T,
                machine.intercept_,
            )
            self.separates = bool((machine.predict(matrix) == failed).all())
            self._rigid = shape < _POLYNOMIALS
            if self.separates:
                break
        heights = np.abs(machine.decision_function(matrix))
        near = points[(heights <= _NEAR_EDGE) | np.isin(np.arange(len(points)), machine.support_)]
        self._runs, self._span = points, np.linalg.norm(near.std(axis=0)) + 1e-12
        self.simple = self.separates and 2 * machine.n_support_[1] <= max(failed.sum(), 2 * _FEWEST_BY_CHANCE)

    def guess(self, inputs: Floats, errors: bool) -> Guess:
        points = self._coordinates.features(inputs, self._focus, False)
        mean = self._kernel.between(points, self._points) @ self._weights + self._level
        error = np.full_like(mean, errors * _JUST_INSIDE / CLAIM)
        if errors and self._rigid:  # it may also be tilted, which shows far from the runs
            error *= 1 + np.sqrt(squared_distances(points, self._runs).min(axis=1, keepdims=True)) / self._span
        return Guess(mean, error, error / (1 + np.square(mean)) ** 2)  # a run teaches most on the edge itself

    def outliers(self) -> tuple[Floats, float]:
        return np.empty((0, 1)), 0.0


class Crashes:
    """`rate` is how often a run fails by chance: an estimate, and the high and the low end of its 95% interval."""

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask) -> None:
        from scipy.stats import binomtest

        self.edge: Edge | None = None
        self.rate: Floats = np.zeros(3)
        inputs, failed = inputs[-FITTED_RUNS:], failed[-FITTED_RUNS:]
        if not failed.any() or failed.all():
            self.rate += failed.all()
            return
        confirmed, refuted = tested(coordinates, inputs, failed)
        if refuted.any():
            by_chance = failed & ~confirmed
        else:
            self.edge = Edge(coordinates, inputs, failed, _POLYNOMIALS)
            if self.edge.simple:
                return
            by_chance = _unforeseen(coordinates.features(inputs, inputs.mean(axis=0), False), failed)
            by_chance &= by_chance.sum() >= _FEWEST_BY_CHANCE
            by_chance = (failed if 2 * by_chance.sum() > failed.sum() else by_chance) & ~confirmed
        if by_chance.any():
            counted = binomtest(int(by_chance.sum()), int((by_chance | ~failed).sum()))
            self.rate = np.array([counted.statistic, *counted.proportion_ci()[::-1]])
            inputs, failed = inputs[~by_chance], failed[~by_chance]
        self.edge = Edge(coordinates, inputs, failed) if failed.any() else None


def is_beyond_an_edge(coordinates: Coordinates, inputs: Floats, failed: Mask) -> bool:
    """Whether one flat or quadratic edge parts all the failures from the runs that worked."""
    inputs, failed = inputs[-FITTED_RUNS:], failed[-FITTED_RUNS:]
    return len(set(failed)) == 1 or Edge(coordinates, inputs, failed, _POLYNOMIALS).separates


def tested(coordinates: Coordinates, inputs: Floats, failed: Mask) -> tuple[Mask, Mask]:
    """The failures with a run right beside them: those where that failed too, and those where it worked."""
    from scipy.spatial import KDTree

    confirmed, refuted = np.zeros_like(failed), np.zeros_like(failed)
    scaled = inputs / (3 * BESIDE * coordinates.deviations + 1e-12)
    for pair in KDTree(scaled).query_pairs(1, p=np.inf, output_type="ndarray"):
        (confirmed if failed[pair].all() else refuted)[pair] = True
    return confirmed & ~refuted, refuted & failed


def _unforeseen(points: Floats, failed: Mask) -> Mask:
    order = np.argsort(failed, kind="stable")  # a process starts from its first value
    data = points[order], np.zeros(len(points)), failed[order, None].astype(float)
    process = Process(Kernel.first(points.shape[1]).tuned(*data, _TUNING_STEPS)[0], *data, points[:0])
    return failed & (process.left_out[order.argsort(), 0] > 1 - _UNFORESEEN)
