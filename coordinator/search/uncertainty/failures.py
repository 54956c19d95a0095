"""How often some limits break at one design, on the model."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.uncertainty.settings import CAREFUL_DRAWS, CONFIDENCE, QUICK_DRAWS, SHARPNESS
from evosift.coordinator.search.uncertainty.tables import Terms
from evosift.coordinator.search.uncertainty.tails import FARTHEST, Place, ascend, find_anchors, mixture_sample, picked

_FIRST_RADIUS, _LEAST_RADIUS = 3.0, 0.5
_NEGLIGIBLE = 1e-7


class Failures:
    """A weighted sample of the draws, which crowds where each of the `terms` reaches 0."""

    def __init__(self, place: Place, terms: Terms, count: int = CAREFUL_DRAWS) -> None:
        from scipy.special import log_ndtr

        anchors = find_anchors(place, [terms], [_FIRST_RADIUS])[0]
        radii = np.full(anchors.terms.size, _FIRST_RADIUS)
        for _ in range(2):  # by the secant from the median
            slopes = (anchors.values.leaning(1).max(axis=1) - anchors.median) / radii
            radii = np.clip(-anchors.median / np.maximum(slopes, 1e-100), _LEAST_RADIUS, FARTHEST)
            anchors = ascend(place, anchors.terms, anchors.draws, anchors.median, radii)
        heights = anchors.values.leaning(1) / anchors.spread[:, None]
        likely = log_ndtr(np.clip(heights - radii[:, None], -2 * FARTHEST, 0)).ravel()
        count = count if likely.max() > np.log(_NEGLIGIBLE) else QUICK_DRAWS // 2
        shares = np.exp((likely - likely.max()) / 2)
        self._draws, self._weights = mixture_sample(anchors.draws.reshape(len(likely), -1), shares, count)
        self._guess = place.every(self._draws, terms)

    def interval(self) -> Floats:
        """How often all hold: the estimate, and the low and high ends of its 95% interval.

        The ends are those of a model that errs to the same side at every draw, widened by the sample's own error.
        """
        broken = np.array([self._broken(lean * self._guess.error) for lean in (0, CONFIDENCE, -CONFIDENCE)])
        failures = broken @ self._weights
        errors = np.linalg.norm((broken - failures[:, None]) * self._weights, axis=1)
        return np.clip(1 - failures - CONFIDENCE * errors * [0, 1, -1], 0, [1, 1 - _NEGLIGIBLE**2, 1])

    def doubtful(self) -> tuple[Floats, float]:
        """A likely draw whose outcome is in doubt, as in AK-MCS; and how often such draws occur, over what may."""
        doubt = self._guess.doubt
        weights = self._weights * (self._broken(CONFIDENCE * doubt) & ~self._broken(-CONFIDENCE * doubt))
        failures, rows = self._broken(0 * doubt) @ self._weights, picked(weights)
        open_doubts = doubt * (np.abs(self._guess.mean) <= CONFIDENCE * doubt) / (doubt.max(axis=0) + 1e-100)
        tolerable = SHARPNESS * min(failures, 1 - failures) + _NEGLIGIBLE
        return self._draws[rows[open_doubts[rows].max(axis=1).argmax()]], float(weights.sum() / tolerable)

    def _broken(self, shift: Floats) -> Mask:
        return np.asarray((self._guess.mean + shift > 0).any(axis=1))
