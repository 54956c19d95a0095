"""Where runs crash: beyond an edge, which a design must keep its distance from, or anywhere by chance.

One rule tells them apart. A crash counts in both ways until a run right beside it has shown which it was.
"""

from collections.abc import Iterable

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.uncertainty.coordinates import Coordinates
from evosift.coordinator.search.uncertainty.counts import Probability
from evosift.coordinator.search.uncertainty.edge import Edge
from evosift.coordinator.search.uncertainty.settings import BESIDE, CONFIDENCE, FITTED_RUNS

_ROUNDING = 1e-9  # in the unit cube


class Crashes:
    """A crash was *by chance* if a run right beside it has worked, and it *repeats* if that crashed too.

    Any other is *in doubt*, unless the smooth edge around those that repeat allows for it. The `edge` has all crashes
    beyond it but those by chance. If that takes pockets, more may lie where no run has been, so all stay in doubt.
    """

    def __init__(self, coordinates: Coordinates, inputs: Floats, failed: Mask) -> None:
        self.edge: Edge | None = None
        self._space, self._step = coordinates.scatter.inputs, BESIDE * coordinates.deviations
        self._step[self._step < _ROUNDING] = 0
        self._in_doubt = self._untested = inputs[:0]
        self._worked, self._by_chance, self._unexplained = int((~failed).sum()), 0, 0
        if not failed.any():
            return
        repeats, by_chance = np.zeros_like(failed), np.zeros_like(failed)
        for row in np.flatnonzero(failed):
            tests = self._is_beside(inputs - inputs[row])
            by_chance[row] = (tests & ~failed).any()
            repeats[row] = tests.any() and not by_chance[row]
        beside = self._space.snap(inputs + self._step * np.sign(0.5 - inputs))
        repeats |= failed & ~by_chance & ~self._is_beside(beside - inputs)  # it has no scatter, or is out of bounds
        works = np.flatnonzero(~failed)[-FITTED_RUNS:]

        def edge(beyond: Mask, pockets: bool) -> Edge | None:
            rows = np.sort(np.append(works, np.flatnonzero(beyond)[-FITTED_RUNS:]))
            return Edge(coordinates, inputs[rows], failed[rows], pockets) if beyond.any() else None

        self._in_doubt = self._untested = inputs[failed & ~repeats & ~by_chance]
        if len(self._untested) and (known := edge(repeats, pockets=False)):
            self._in_doubt = self._untested[known.guess(self._untested, errors=True).leaning(CONFIDENCE)[:, 0] < 0]
        self.edge, self._by_chance = edge(failed & ~by_chance, pockets=True), int(by_chance.sum())
        smooth = self.edge is None or self.edge.smooth
        self._unexplained = self._by_chance + len(self._in_doubt) if smooth else int(failed.sum())

    def spared(self, lean: float = CONFIDENCE) -> Probability:
        """How often a run does not crash by chance. Those in doubt count against the low end."""
        if not self._unexplained:
            return Probability(1.0, 1.0, 1.0)
        low = Probability.counted(self._worked, self._worked + self._unexplained, lean).low
        return Probability.counted(self._worked, self._worked + self._by_chance, lean)._replace(low=low)

    def test(self, in_flight: Iterable[Floats], of_any: bool = False) -> Draws | None:
        """The run beside the latest crash in doubt, or `of_any` that has none. It lies further beyond the edge."""
        pending, nudges = np.reshape([*in_flight], (-1, len(self._step))), np.diag(self._step)
        for point in (self._untested if of_any else self._in_doubt)[::-1]:
            if self.edge and not self._is_beside(pending - point).any():
                up, down = (self.edge.guess(point + each, errors=False).mean[:, 0] for each in (nudges, -nudges))
                steps = np.where(up > down, self._step, -self._step)
                steps *= np.where(np.abs(point + steps - 0.5) > 0.5, -1, 1)
                values = self._space.values(self._space.snap((point + steps)[None]))
                return Draws(self._space.points(values), origin="probe", values=values, drawn=np.ones(1, bool))
        return None

    def _is_beside(self, offsets: Floats) -> Mask:
        """Other runs may be as near, on the two sides of an edge. So only a test's exact steps count."""
        still, stepped = np.abs(offsets) < _ROUNDING, np.abs(np.abs(offsets) - self._step) < _ROUNDING
        return np.asarray((still | stepped).all(axis=-1) & ~still.all(axis=-1))
