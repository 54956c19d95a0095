"""How often some limits break at one design, on the model."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.uncertainty.settings import CAREFUL_DRAWS, CONFIDENCE, QUICK_DRAWS, SHARPNESS
from evosift.coordinator.search.uncertainty.tables import Terms
from evosift.coordinator.search.uncertainty.tails import (
    FARTHEST,
    Anchors,
    Place,
    ascend,
    find_anchors,
    mixture_sample,
    picked,
)

_FIRST_RADIUS = 3.0
_RADII = np.linspace(0.5, FARTHEST, 27)
_REMOTE = 5.75  # a limit that is this many standard deviations away needs no large sample
_NEGLIGIBLE, _ROUGH = 1e-7, 0.04


def _crossings(place: Place, anchors: Anchors) -> Floats:
    """For each term, the least radius at which it may reach 0 on the way to one of its anchors."""
    directions = anchors.draws / np.maximum(np.linalg.norm(anchors.draws, axis=-1, keepdims=True), 1e-100)
    heights = place.own(directions[:, :, None] * _RADII[:, None], anchors.terms).leaning(1).max(axis=1)
    return np.where(heights > 0, _RADII, FARTHEST).min(axis=1)


class Failures:
    """A weighted sample of the draws, which crowds where each of the `terms` reaches 0."""

    def __init__(self, place: Place, terms: Terms, count: int = CAREFUL_DRAWS) -> None:
        from scipy.special import log_ndtr

        anchors = find_anchors(place, [terms], [_FIRST_RADIUS])[0]
        for _ in range(2):
            radii = _crossings(place, anchors)
            anchors = ascend(place, anchors.terms, anchors.draws, anchors.median, radii)
        heights = anchors.values.leaning(1) / anchors.spread[:, None]
        likely = log_ndtr(np.clip(heights - radii[:, None], -2 * FARTHEST, 0)).ravel()
        count = count if radii.min() < _REMOTE else QUICK_DRAWS
        shares = np.exp((likely - likely.max()) / 2)
        self._draws, self._weights = mixture_sample(anchors.draws.reshape(len(likely), -1), shares, count)
        self._guess = place.every(self._draws, terms)
        self._unexplained = self._by_outliers(place, terms)

    @property
    def rough(self) -> bool:
        """Whether the sample's own error is a notable share of a probability that may matter."""
        failing = self._weights[self._broken(0 * self._guess.error)]
        return bool(failing.sum() > _NEGLIGIBLE and np.linalg.norm(failing) > _ROUGH * failing.sum())

    def interval(self, lean: float) -> Floats:
        """How often all hold: the estimate, and the low and high ends of its 95% interval.

        The ends are those of a model that errs to the same side at every draw, widened by the sample's own error.
        """
        broken = np.array([self._broken(each * self._guess.error) for each in (0, lean, -lean)])
        failures = broken @ self._weights
        errors = np.linalg.norm((broken - failures[:, None]) * self._weights, axis=1)
        unexplained = self._unexplained * np.array([1, 2, 0])
        return np.clip(1 - failures - unexplained - CONFIDENCE * errors * [0, 1, -1], 0, [1, 1 - _NEGLIGIBLE**2, 1])

    def doubtful(self) -> tuple[Floats, float]:
        """A likely draw whose outcome is in doubt, as in AK-MCS; and how often such draws occur, over what may."""
        doubt = self._guess.doubt
        weights = self._weights * (self._broken(CONFIDENCE * doubt) & ~self._broken(-CONFIDENCE * doubt))
        failures, rows = self._broken(0 * doubt) @ self._weights, picked(weights)
        open_doubts = doubt * (np.abs(self._guess.mean) <= CONFIDENCE * doubt) / (doubt.max(axis=0) + 1e-100)
        tolerable = SHARPNESS * min(failures, 1 - failures) + _NEGLIGIBLE
        return self._draws[rows[open_doubts[rows].max(axis=1).argmax()]], float(weights.sum() / tolerable)

    def _by_outliers(self, place: Place, terms: Terms) -> float:
        """A jump that the model cannot place is taken to strike any draw as often as it struck the runs."""
        found, holds = 0.0, self._weights * ~self._broken(0 * self._guess.error)
        for table in set(terms.table.tolist()):
            (jumps, share), own = place.surfaces.each[table].outliers(), terms.table == table
            for jump in jumps[:, terms.column[own]] * terms.sign[own]:
                found += share * (holds @ (self._guess.mean[:, own] + jump > 0).any(axis=1))
        return found

    def _broken(self, shift: Floats) -> Mask:
        return np.asarray((self._guess.mean + shift > 0).any(axis=1))
