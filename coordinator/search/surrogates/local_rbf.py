"""A small radial-basis-function network for each point, trained on its nearest exact neighbours."""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.population import Population

_POOL = 400  # archive rows that are searched for neighbours; up to twice as many between trims
_CHUNK = 200_000  # numbers in the training data of the networks that are solved at once
_RIDGE = 1e-10
_LARGEST = 1e100


@dataclass(frozen=True)
class Forecast:
    """`known` marks the points that the archive holds already."""

    results: Population
    known: Mask


class LocalRbf:
    """Predicts each objective and constraint on its own, from the study's archive.

    Neighbours come from a pool that takes in every new result, and sheds those far from where predictions are
    wanted, so the cost does not grow with the archive.
    """

    def __init__(self, context: Context, neighbours: int | None = None) -> None:
        dimension = context.space.dimension
        self._context = context
        self._neighbours = neighbours or min(4 * dimension + 6, 100)
        self._needed = min(self._neighbours, 2 * dimension + 2)
        self._pool: Ints = np.empty(0, dtype=np.intp)
        self._seen = 0

    def forecast(self, points: Floats, whitening: Floats | None = None) -> Forecast | None:
        """None while too few evaluations have succeeded. Distances are taken after multiplying by `whitening`."""
        from sklearn.neighbors import KDTree

        goals, rows = self._context.goals, self._context.archive.rows
        snapped = self._context.space.snap(points)

        def place(these: Floats) -> Floats:
            return these - snapped[0] if whitening is None else (these - snapped[0]) @ whitening

        self._pool = np.concatenate([self._pool, np.arange(self._seen, len(rows))])
        self._seen, queries = len(rows), place(snapped)
        if len(self._pool) > 2 * (size := _POOL + self._neighbours):
            nearest_first = self._pool[KDTree(queries).query(place(rows.points[self._pool]))[0][:, 0].argsort()]
            failed = rows.failed[nearest_first]
            self._pool = np.concatenate([nearest_first[~failed][:size], nearest_first[failed][: size // 2]])
        good, bad = self._pool[~rows.failed[self._pool]], self._pool[rows.failed[self._pool]]
        if len(good) < self._needed:
            return None

        centres, outputs = place(rows.points[good]), np.clip(rows[good].outputs, -_LARGEST, _LARGEST)
        distances, near = KDTree(centres).query(queries, min(self._neighbours, len(good)))
        at_once = 1 + _CHUNK // (near.shape[1] * (near.shape[1] + centres.shape[1] + outputs.shape[1]))
        chunks = (slice(start, start + at_once) for start in range(0, len(points), at_once))
        predicted = np.vstack([interpolate(centres[near[c]], outputs[near[c]], queries[c]) for c in chunks])
        known = (rows.points[good[near[:, 0]]] == snapped).all(axis=1)
        if len(bad):
            # A point is expected to fail if its two nearest neighbours did: one failure may be an accident.
            to_failures, failures = KDTree(place(rows.points[bad])).query(queries, min(2, len(bad)))
            predicted[(to_failures < distances[:, :1]).sum(axis=1) == 2] = np.inf
            known |= (rows.points[bad[failures[:, 0]]] == snapped).all(axis=1)
        return Forecast(goals.predicted(points, predicted), known)


def interpolate(centres: Floats, outputs: Floats, queries: Floats) -> Floats:
    """For each i, the network through `outputs[i]` at `centres[i]`, evaluated at `queries[i]`.

    The basis is cubic, with a linear tail, and with squares too where there are centres enough. With fewer centres
    than a linear tail needs, it is the plain distance. A ridge keeps repeated and collinear centres harmless.
    """
    networks, count, dimension = centres.shape
    nodes = np.concatenate([centres, queries[:, None]], axis=1) - centres.mean(axis=1, keepdims=True)
    nodes /= np.maximum(np.abs(nodes).max(axis=(1, 2), keepdims=True), 1e-300)
    lengths = (nodes**2).sum(axis=2)
    squares = np.maximum(lengths[:, :, None] + lengths[:, None] - 2 * nodes @ nodes.transpose(0, 2, 1), 0.0)
    degree = min(2, (count - 2) // dimension)
    basis = np.sqrt(squares) * (squares if degree > 0 else -1.0)
    tail = np.concatenate([np.ones((networks, count + 1, 1)), nodes, nodes**2][: max(degree, 0) + 1], axis=2)

    size = count + tail.shape[2]
    system = np.zeros((networks, size, size))
    system[:, :count, :count] = basis[:, :count, :count]
    system[:, :count, count:] = tail[:, :count]
    system[:, count:, :count] = tail[:, :count].transpose(0, 2, 1)
    system[:, range(size), range(size)] = np.where(np.arange(size) < count, _RIDGE, -_RIDGE)
    at_query = np.concatenate([basis[:, count, :count], tail[:, count]], axis=1)[:, :, None]
    try:
        weights = np.linalg.solve(system, at_query)
    except np.linalg.LinAlgError:
        weights = np.linalg.pinv(system, hermitian=True) @ at_query

    # One set of weights serves every output. No prediction strays far from what its neighbours gave.
    low, high = outputs.min(axis=1), outputs.max(axis=1)
    predicted = outputs[:, 0] + (np.nan_to_num(weights[:, :count]) * (outputs - outputs[:, :1])).sum(axis=1)
    return np.clip(predicted, low - 2 * (high - low), high + 2 * (high - low))
