"""Where runs crash: beyond an edge, which a design must keep its distance from, or anywhere by chance.

One rule tells them apart. A crash counts in both ways until a run right beside it has shown which it was.
"""

from collections.abc import Iterable

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.counts import Probability
from evosift.coordinator.search.uncertainty.edge import POCKETS, SMOOTH, Edge
from evosift.coordinator.search.uncertainty.settings import CONFIDENCE, FITTED_RUNS

_BESIDE = 1e-3  # of each input's deviation: how far from a crash the run lies that tests it
_LEEWAY, _STILL = 0.05, 1e-9  # of that distance; and the distance along an axis that does not scatter


class Crashes:
    """A crash was *by chance* if a run right beside it has worked, and it *repeats* if that crashed too.

    Any other is *in doubt*, unless the smooth edge around those that repeat allows for it. The `edge` has all crashes
    beyond it but those by chance.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask) -> None:
        self.edge: Edge | None = None
        self._by_chance, self._worked = 0, int((~failed).sum())
        self._space, self._in_doubt = coordinates.scatter.inputs, inputs[:0]
        self._step = np.maximum(_BESIDE * coordinates.deviations, _STILL)
        if not failed.any():
            return
        repeats, by_chance = _tested(inputs / self._step, failed)
        beside = self._space.snap(inputs + coordinates.deviations * _BESIDE * np.sign(0.5 - inputs))
        repeats |= failed & ~_is_beside((beside - inputs) / self._step)  # it has no scatter, or is out of bounds
        works = np.flatnonzero(~failed)[-FITTED_RUNS:]

        def edge(beyond: Mask, scales: tuple[float, ...]) -> Edge | None:
            rows = np.sort(np.append(works, np.flatnonzero(beyond)[-FITTED_RUNS:]))
            return Edge(coordinates, inputs[rows], failed[rows], scales) if beyond.any() else None

        in_doubt = failed & ~repeats & ~by_chance
        if in_doubt.any() and (known := edge(repeats, SMOOTH)):
            in_doubt[in_doubt] = known.guess(inputs[in_doubt], errors=True).leaning(CONFIDENCE)[:, 0] < 0
        self.edge = edge(failed & ~by_chance, POCKETS)
        self._by_chance, self._in_doubt = int(by_chance.sum()), inputs[in_doubt]

    def spared(self, lean: float = CONFIDENCE) -> Probability:
        """How often a run does not crash by chance. Those in doubt count against the low end."""
        if not (most := self._by_chance + len(self._in_doubt)):
            return Probability(1.0, 1.0, 1.0)
        low = Probability.counted(self._worked, self._worked + most, lean).low
        return Probability.counted(self._worked, self._worked + self._by_chance, lean)._replace(low=low)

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
