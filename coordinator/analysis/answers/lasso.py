"""The lasso, with its penalty chosen by cross-validation.

scikit-learn has this, but takes longer to import than all of `evosift importance` takes without it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats

FOLDS = 5
_PENALTIES = np.geomspace(1, 3e-3, 12)  # as shares of the least penalty at which no term is used
_PATIENCE = 3  # penalties in a row that give no better error; smaller ones only fit more noise
_TOLERANCE = 0.02  # on the conditions of an optimum, as a share of the penalty
_STEPS = 1000  # a fit that has not converged has its error, like any other
_NEW_TERMS = 50  # that may join at once, beyond as many as there are


class Fit(NamedTuple):
    coefficients: Floats
    error: float  # the mean square, in the folds that were left out


def cross_validated(terms: Floats, values: Floats) -> Fit:
    """With a constant, which pays no penalty. `terms` has a row for each value."""
    left_out = np.zeros((FOLDS + 1, len(values)))  # the last fit is of all the values
    for fold, rows in enumerate(np.array_split(np.random.RandomState(0).permutation(len(values)), FOLDS)):
        left_out[fold, rows] = 1 / len(rows)
    kept = left_out == 0
    problems = _Problems(terms - terms.mean(axis=0), values, kept / kept.sum(axis=1, keepdims=True))
    coefficients, fits = np.zeros((FOLDS + 1, terms.shape[1])), list[Fit]()
    for penalty in np.abs(problems.correlations(problems.residuals(coefficients))[-1]).max() * _PENALTIES:
        coefficients = problems.solve(coefficients, penalty)
        fits.append(Fit(coefficients[-1], float((left_out * problems.residuals(coefficients) ** 2).sum() / FOLDS)))
        if np.argmin([fit.error for fit in fits]) < len(fits) - _PATIENCE:
            break
    return min(fits, key=lambda fit: fit.error)


class _Problems(NamedTuple):
    """A lasso for each row of `weights`: half the weighted sum of squares, plus the penalty on each coefficient."""

    terms: Floats
    values: Floats
    weights: Floats

    def residuals(self, coefficients: Floats) -> Floats:
        residuals = self.values - coefficients @ self.terms.T
        return residuals - np.vecdot(self.weights, residuals)[:, None]

    def correlations(self, residuals: Floats) -> Floats:
        return (self.weights * residuals) @ self.terms

    def solve(self, start: Floats, penalty: float) -> Floats:
        """Most terms stay at 0. So a few are fitted, and then those join that correlate most with what is left."""
        coefficients, used = start.copy(), np.count_nonzero(start, axis=0) > 0
        for turn in itertools.count():
            excess = ~used * (np.abs(self.correlations(self.residuals(coefficients))).max(axis=0) - penalty)
            joining = min(np.count_nonzero(excess > _TOLERANCE * penalty), _NEW_TERMS + int(used.sum()))
            if not joining and (turn or not used.any()):
                break
            used[np.argsort(-excess)[:joining]] = True
            coefficients[:, used] = self._replace(terms=self.terms[:, used]).descend(coefficients[:, used], penalty)
        return coefficients

    def descend(self, point: Floats, penalty: float) -> Floats:
        """FISTA with backtracking (Beck and Teboulle 2009), whose momentum starts afresh when it leads uphill."""
        step, count = 1 / np.mean(self.terms**2), 0
        ahead, residuals = point, self.residuals(point)
        residuals_ahead = residuals
        for _ in range(_STEPS):
            moved = ahead + step * self.correlations(residuals_ahead)
            new = moved - np.clip(moved, -step * penalty, step * penalty)
            if np.abs(change := new - ahead).max() <= _TOLERANCE * step * penalty:
                return new
            left = self.residuals(new)
            if step * (self.weights * (left - residuals_ahead) ** 2).sum() > np.vdot(change, change):
                step /= 2
                continue
            count = 0 if np.vdot(change, new - point) < 0 else count + 1
            momentum = count / (count + 3)
            ahead, residuals_ahead = new + momentum * (new - point), left + momentum * (left - residuals)
            point, residuals = new, left
        return point
