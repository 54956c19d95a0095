"""The front as it stands: what a new result would add to it, and where it has room."""

import numpy as np

from evosift.coordinator.search.algorithms.auto.front_settings import IndicatorSettings
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.problem.pareto import non_dominated
from evosift.coordinator.search.surrogates.base import squared_distances

_LARGEST = 1e150
_FAR = 1e6


class Front:
    """Objectives are scaled so that the members span about 0 to 1 in each.

    A result's *gain* is its additive ε-indicator (Zitzler et al. 2003): by how much it beats the member that comes
    closest to dominating it. It is negative for a dominated result, and is as cheap with ten objectives as with two.

    `others` are results of any quality. They give a scale to an objective in which the members do not differ.
    `expected` are the results that are predicted for designs in flight. They fill their gaps as members would:
    `rivals` has both, scaled.
    """

    def __init__(self, settings: IndicatorSettings, members: Floats, others: Floats, expected: Floats) -> None:
        self._settings, self.trade_off = settings, settings.trade_off
        members, others = (np.clip(values, -_LARGEST, _LARGEST) for values in (members, others))
        self._ideal = members.min(axis=0)
        usual = np.median(np.abs(others - self._ideal), axis=0)
        self.spans = np.where(usual > 0, usual, 1.0)
        self._fit_spans(members)
        self._fit_spans(members[non_dominated(_blended(self.scaled(members), settings.trade_off))])
        self.members = self.scaled(members)
        self.ends: Ints = _blended(self.members, settings.trade_off).argmin(axis=0)
        self.rivals = np.vstack([self.members, self.scaled(expected)])

    def scaled(self, objectives: Floats) -> Floats:
        offsets = np.clip(objectives, -_LARGEST, _LARGEST) - self._ideal
        return np.clip(offsets, -_FAR * self.spans, _FAR * self.spans) / self.spans

    def unscaled(self, scaled: Floats) -> Floats:
        return self._ideal + scaled * self.spans

    def gain(self, scaled: Floats) -> Floats:
        return _greatest_differences(self.rivals, scaled).min(axis=0)

    def lag(self, scaled: Floats) -> Floats:
        """How far each result is behind."""
        return np.maximum(-self.gain(scaled), 0)

    def corner(self, scaled: Floats) -> Floats:
        """The worst corner of the gap that one result lies in or behind; infinite where the gap is open.

        Whatever beats the corner by some amount in every objective gains at least that amount.
        """
        best_lead = (self.rivals - scaled).argmax(axis=1)
        return np.where(best_lead[:, None] == np.arange(len(scaled)), self.rivals, np.inf).min(axis=0)

    def gaps(self, chosen: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """For each chosen member, the most that a result halfway to a neighbour would gain, and that neighbour."""
        these = self.members[chosen]
        sides = rng.permutation(these.shape[1])[: self._settings.sides]
        better = self.members.T[sides, None, :] < these.T[sides, :, None]
        partners = np.where(better, squared_distances(these, self.members), np.inf).argmin(axis=2)
        partners = np.where(better.any(axis=2), partners, chosen)
        gains = np.array([self.gain((these + self.members[side]) / 2) for side in partners])
        widest = gains.argmax(axis=0), np.arange(len(chosen))
        beyond_ends = self._settings.end_gaps * gains.max()
        return np.where(np.isin(chosen, self.ends), beyond_ends, gains[widest]), partners[widest]

    def _fit_spans(self, members: Floats) -> None:
        span = np.ptp(members, axis=0)
        self.spans = np.where(span > 1e-9 * self.spans, span, self.spans)


def _blended(scaled: Floats, share: float) -> Floats:
    return scaled + share * scaled.sum(axis=1, keepdims=True)


def _greatest_differences(these: Floats, those: Floats) -> Floats:
    """Element (i, j) is the most by which row i of `these` exceeds row j of `those` in any objective."""
    differences = these[:, :1] - those[:, 0]
    for axis in range(1, these.shape[1]):
        np.maximum(differences, these[:, axis, None] - those[:, axis], out=differences)
    return differences
