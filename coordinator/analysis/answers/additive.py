"""A sum of one curve for each variable, fitted by the lasso: for a study with too many variables for its designs.

It needs far fewer designs than variables if few of those matter. What it misses, such as interactions, shows in its
cross-validated error. That error holds for the whole space only if the designs are spread like a sample.
"""

from typing import NamedTuple

import numpy as np

from evosift.coordinator.analysis.answers import lasso
from evosift.coordinator.analysis.answers.dataset import Dataset, spread_out
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.surrogates.base import squared_distances

LEAST_DESIGNS = 30
MOST_DESIGNS = 750
_APART = 0.6  # of the distance between two random points
_LEAST_SPREAD = 0.5  # of each variable among the designs, as a share of that in a sample
_DEGREE = 3


class Effects(NamedTuple):
    """As shares of the model's variance."""

    by_axis: Floats
    unexplained: float


def sample_among(data: Dataset) -> Ints:
    """The results that are as far apart as those of a sample. None, unless they are enough and move every variable."""
    if len(data.results) < LEAST_DESIGNS or not data.space.dimension:
        return np.arange(0)
    features, even = data.features(data.points), data.features(_even(data))
    rows = spread_out(features, MOST_DESIGNS, _APART * np.sqrt(2 * even.var(axis=0).sum()))
    moved = (features[rows].std(axis=0) >= _LEAST_SPREAD * even.std(axis=0)).all()
    return rows if moved and len(rows) >= LEAST_DESIGNS else rows[:0]


def over_the_space(data: Dataset, rows: Ints, values: Floats) -> Effects:
    """`values` has an output's value for each of `rows`, which are a sample."""
    terms, owners = _terms(data, data.points[rows])
    even = _terms(data, _even(data))[0]
    return _effects(terms, values, even - even.mean(axis=0), owners)


def over_the_steps(data: Dataset, rows: Ints, values: Floats) -> Effects:
    """For a search's designs: the shares in the changes from design to design, along a shortest tree.

    The designs themselves drift together, so any variable could stand in for another. Their steps are independent.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    features = data.features(data.points[rows])
    starts, ends = minimum_spanning_tree(squared_distances(features, features)).nonzero()
    terms, owners = _terms(data, data.points[rows])
    steps = terms[ends] - terms[starts]
    return _effects(steps, values[ends] - values[starts], steps, owners)


def _effects(terms: Floats, values: Floats, weighed: Floats, owners: Ints) -> Effects:
    """Fits `values` to `terms`, and gives the mean square of each axis's part over the rows of `weighed`."""
    if len(values) < lasso.FOLDS or not values.std():
        return Effects(np.zeros(owners[-1] + 1), np.inf)
    fit = lasso.cross_validated(terms, values / values.std())
    parts = np.add.reduceat(weighed * fit.coefficients, np.flatnonzero(np.diff(owners, prepend=-1)), axis=1)
    squares = np.mean(parts**2, axis=0)
    if not (total := squares.sum()):
        return Effects(squares, np.inf)
    return Effects(squares / total, float(fit.error / min(total, 1.0)))


def _even(data: Dataset) -> Floats:
    """Points along the diagonal, where each variable on its own is uniform."""
    return data.space.nearest(np.tile((np.arange(240)[:, None] + 0.5) / 240, data.space.dimension))


def _terms(data: Dataset, points: Floats) -> tuple[Floats, Ints]:
    """Legendre polynomials of each variable, or a column for each label; and each column's axis."""
    space, parts = data.space, []
    for column, labels, levels in zip(points.T, space.categorical, space.levels, strict=True):
        if labels:
            parts.append(2.0 * (np.floor(column[:, None] * levels) == np.arange(levels)))
        else:
            degree = min(_DEGREE, max(levels - 1, 1)) if levels else _DEGREE
            polynomials = np.polynomial.legendre.legvander(2 * np.clip(column, 0, 1) - 1, degree)
            # A curvature pays more than a slope, since there are more of them to fit the noise.
            parts.append(polynomials[:, 1:] * np.sqrt(3))
    return np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
