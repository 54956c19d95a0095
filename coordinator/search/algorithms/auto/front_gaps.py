"""The front as it stands: what a new result would add to it, and where it has room."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.pareto import non_dominated
from evosift.coordinator.search.surrogates.interpolant import squared_distances

_LARGEST = 1e150
_FAR = 1e6
_TRADE_OFF = 2e-3  # a member that wins less than this for each unit that it loses does not set the scale
_SIDES = 3


class Front:
    """Objectives are scaled so that the members span about 0 to 1 in each.

    A result's *gain* is its additive ε-indicator (Zitzler et al. 2003): by how much it beats the member that comes
    closest to dominating it. It is negative for a dominated result, and is as cheap with ten objectives as with two.

    `others` are results of any quality. They give a scale to an objective in which the members do not differ.
    `expected` are the results that are predicted for designs in flight, and count as members.
    """

    def __init__(self, members: Floats, others: Floats, expected: Floats) -> None:
        members, others = (np.clip(values, -_LARGEST, _LARGEST) for values in (members, others))
        self._origin = members.min(axis=0)
        usual = np.median(np.abs(others - self._origin), axis=0)
        self._span = np.where(usual > 0, usual, 1.0)
        self._fit(members)
        scaled = self.scaled(members)
        self._fit(members[non_dominated(scaled + _TRADE_OFF * scaled.sum(axis=1, keepdims=True))])
        self.members = self.scaled(members)
        self._rivals = np.vstack([self.members, self.scaled(expected)])

    def scaled(self, objectives: Floats) -> Floats:
        offsets = np.clip(objectives, -_LARGEST, _LARGEST) - self._origin
        return np.clip(offsets, -_FAR * self._span, _FAR * self._span) / self._span

    def gain(self, scaled: Floats) -> Floats:
        leads = self._rivals[:, 0] - scaled[:, :1]
        for axis in range(1, scaled.shape[1]):
            np.maximum(leads, self._rivals[:, axis] - scaled[:, axis, None], out=leads)
        return leads.min(axis=1)

    def corner(self, scaled: Floats) -> Floats:
        """The worst corner of the gap that one result lies in or behind; infinite where the gap is open.

        Whatever beats the corner by some amount in every objective gains at least that amount.
        """
        best_lead = (self._rivals - scaled).argmax(axis=1)
        return np.where(best_lead[:, None] == np.arange(len(scaled)), self._rivals, np.inf).min(axis=0)

    def gaps(self, chosen: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """For each chosen member, the most that a result halfway to a neighbour would gain, and that neighbour.

        A member at an end of the front counts as lying beside the widest gap.
        """
        these = self.members[chosen]
        sides = rng.permutation(these.shape[1])[:_SIDES]
        better = self.members.T[sides, None, :] < these.T[sides, :, None]
        partners = np.where(better, squared_distances(these, self.members), np.inf).argmin(axis=2)
        gains = np.array([self.gain((these + self.members[side]) / 2) for side in partners])
        widest = gains.argmax(axis=0), np.arange(len(chosen))
        return np.where(better.any(axis=2).all(axis=0), gains[widest], gains.max()), partners[widest]

    def _fit(self, members: Floats) -> None:
        span = np.ptp(members, axis=0)
        self._span = np.where(span > 1e-9 * self._span, span, self._span)
