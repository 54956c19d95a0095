"""Where some terms are greatest among the draws of one design, and a weighted sample of those places.

Each term has a few *anchors*: its worst draws at some distance from the origin, found by ascent from different sides.
They only place the sample, which is importance sampling from a mixture of normal distributions, with shares that are
not shifted but widened (Hesterberg 1995). So the result does not rest on a linear or a single tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.uncertainty.coordinates import fixed_normals
from evosift.coordinator.search.uncertainty.settings import FOLLOWED_TERMS, SAFE
from evosift.coordinator.search.uncertainty.surfaces import Guess, Surfaces
from evosift.coordinator.search.uncertainty.tables import CRASH, Terms

_ASCENDING, _STAYING = 3, 2  # anchors of each term; those that stay watch for tails that may yet grow
FARTHEST = 7.0  # standard deviations
_PROBES = 64
_ASCENTS = 3
_DIFFERENCE = 0.02
_CENTRED = 0.125, 0.125, 0.25  # the shares of a sample that are not shifted to an anchor
_PICKED = 24
_FEW = 64  # draws of a tail that is far inside its limit


class Anchors(NamedTuple):
    """By term: its `draws`, its `values` there, its `median`, and its mean slope from there to the worst of them."""

    terms: Terms
    draws: Floats
    values: Guess
    median: Floats
    spread: Floats

    def take(self, places: Ints) -> "Anchors":
        rest = self.draws[places], self.values.take(places), self.median[places], self.spread[places]
        return Anchors(self.terms.take(places), *rest)


class Place(NamedTuple):
    """One design on the fitted outputs."""

    surfaces: Surfaces
    point: Floats

    def every(self, normals: Floats, terms: Terms, errors: bool = True) -> Guess:
        return self.surfaces.every(self.surfaces.coordinates.drawn(self.point, normals), terms, errors)

    def own(self, normals: Floats, terms: Terms, errors: bool = True) -> Guess:
        return self.surfaces.own(self.surfaces.coordinates.drawn(self.point, normals), terms, errors)


def radius_of(probability: float) -> float:
    from scipy.special import ndtri

    return float(np.clip(ndtri(probability), 1, FARTHEST))


def find_anchors(place: Place, groups: Sequence[Terms], radii: Sequence[float]) -> list[Anchors]:
    """For each group, of those of its terms that come nearest to 0. All groups ascend together."""
    if not groups:
        return []
    starts = [_starts(place, terms, radius) for terms, radius in zip(groups, radii, strict=True)]
    terms, sizes = Terms.join([each[0] for each in starts]), [each[0].size for each in starts]
    draws, medians = (np.concatenate([each[item] for each in starts]) for item in (1, 2))
    found = ascend(place, terms, draws, medians, np.repeat(radii, sizes))
    return [found.take(rows) for rows in np.split(np.arange(terms.size), np.cumsum(sizes)[:-1])]


def _starts(place: Place, terms: Terms, radius: float) -> tuple[Terms, Floats, Floats]:
    """The terms to follow; for each, its worst probes in directions that differ; and its median."""
    normals = fixed_normals(_PROBES // 2, place.surfaces.coordinates.draws)
    normals = np.vstack([normals, -normals])
    directions = _unit(normals)
    values = place.every(np.vstack([normals, radius * directions]), terms, errors=False).mean
    medians, probed = np.median(values[:_PROBES], axis=0), values[_PROBES:]
    if terms.size > FOLLOWED_TERMS:  # first those that are the worst somewhere, since neighbours fail together
        scaled = probed / np.maximum(values[:_PROBES].std(axis=0), 1e-100)
        leads = np.isin(np.arange(terms.size), scaled.argmax(axis=1)) | (terms.goal == CRASH)
        highest = scaled.max(axis=0)
        for goal in np.unique(terms.goal):
            leads[np.where(terms.goal == goal, highest, -np.inf).argmax()] = True
        kept = np.lexsort((-highest, ~leads))[: max(FOLLOWED_TERMS, len(np.unique(terms.goal)))]
        terms, medians, probed = terms.take(kept), medians[kept], probed[:, kept]
    starts = []
    for _ in range(_ASCENDING + _STAYING):
        starts.append(directions[probed.argmax(axis=0)])
        probed = np.where(directions @ starts[-1].T > 0.5, -np.inf, probed)
    return terms, np.stack(starts, axis=1), medians


def ascend(place: Place, terms: Terms, draws: Floats, medians: Floats, radii: Floats) -> Anchors:
    """On a sphere for each term: the advanced mean value method, which takes only the steps that gain."""
    radius, nudges = radii[:, None, None], _DIFFERENCE * np.eye(draws.shape[-1] + 1)[:, 1:]
    draws, staying = np.split(radius * _unit(draws), [_ASCENDING], axis=1)
    for _ in range(_ASCENTS if draws.shape[-1] > 1 else 0):
        values = place.own(draws[:, :, None] + nudges, terms, errors=False).mean
        uphill = radius * _unit(values[..., 1:] - values[..., :1])
        tried = np.stack([draws + share * (uphill - draws) for share in (0, 0.2, 0.5, 1)], axis=2)
        tried = radius[..., None] * _unit(tried)
        best = place.own(tried, terms, errors=False).mean.argmax(axis=2)
        draws = np.take_along_axis(tried, best[..., None, None], axis=2)[:, :, 0]
    guess = place.own(draws := np.concatenate([draws, staying], axis=1), terms)
    least = 1e-12 * (np.abs(medians) + np.abs(terms.offset)) + 1e-100
    spreads = np.maximum(np.abs(guess.mean.max(axis=1) - medians), guess.error.max(axis=1)) / radii
    return Anchors(terms, draws, guess, medians, np.maximum(spreads, least))


def _unit(vectors: Floats) -> Floats:
    vectors = vectors / np.maximum(np.abs(vectors).max(axis=-1, keepdims=True), 1e-300)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def mixture_sample(anchors: Floats, shares: Floats, count: int) -> tuple[Floats, Floats]:
    """Draws about these anchors, in these shares, and their weights, which sum to 1."""
    size, shares = anchors.shape[-1], shares / shares.sum()
    moments = (anchors.T * np.sqrt(shares)) @ anchors / np.sqrt(shares).sum()
    variances, turn = np.linalg.eigh(moments)
    # Along those axes, the widths of three centred parts: as drawn, wider all round, and wider towards the anchors.
    widths = np.sqrt(1 + np.outer([0, 1, 0], [variances.mean()] * size) + np.outer([0, 0, 1], variances))
    counts = np.diff(np.rint(count * np.append(_CENTRED, (1 - sum(_CENTRED)) * shares).cumsum()), prepend=0)
    centred, shifted = np.split(counts.astype(np.intp), [len(_CENTRED)])
    centres, shifted = anchors[shifted > 0], shifted[shifted > 0]
    first, rest = np.split(fixed_normals(count, size), [centred.sum()])
    draws = np.vstack([(first * widths.repeat(centred, axis=0)) @ turn.T, rest + centres.repeat(shifted, axis=0)])
    # Each part's density over that of the draws themselves.
    of_centred = np.square(draws @ turn) @ (1 - widths.T**-2) / 2 - np.log(widths).sum(axis=1)
    of_shifted = draws @ centres.T - np.square(centres).sum(axis=1) / 2
    weights = 1 / (np.exp(np.minimum(np.hstack([of_centred, of_shifted]), 300)) @ np.append(centred, shifted))
    return draws, weights / weights.sum()


def picked(weights: Floats) -> Ints:
    """A few places, each as often as its weight says."""
    cumulated = weights.cumsum()
    return np.searchsorted(cumulated, cumulated[-1] * (np.arange(_PICKED) + 0.5) / _PICKED)


def quantile(values: Floats, weights: Floats, level: float) -> float:
    order = np.argsort(-values)
    above = weights[order].cumsum() - weights[order] / 2
    return float(np.interp(1 - level, above, values[order]))


class _Base(NamedTuple):
    """At the design itself: the quantile, the anchors' heights, and the sample with its weights, also softened."""

    value: float
    heights: Floats
    sample: Floats
    alone: Floats
    together: Floats


@dataclass
class Tail:
    """The quantile at some `level` of the greatest of some `terms`, each divided by its scale.

    For a probability, the scales are the terms' spreads: only the quantile's sign counts, and a term's tail then
    matters as much as it is likely. An objective keeps its `units`, with one scale for all.
    """

    place: Place
    terms: Terms
    anchors: Anchors
    level: float
    count: int
    units: bool = False

    def __post_init__(self) -> None:
        worst = self.anchors.values.leaning(2).max(axis=1)
        self.scales = self.anchors.spread
        if self.units:
            self.scales = np.full_like(worst, self.scales[worst.argmax()])
        radius = radius_of(self.level)
        self._rate = radius + 0.8 / (1 + radius)  # about the mean of a normal tail beyond the radius
        heights = self.anchors.values.leaning(1) / self.scales[:, None]
        shares = np.exp(np.maximum(self._rate * (heights - heights.max()) / 2, -4.5)).ravel()
        count = _FEW if not self.units and (worst / self.scales).max() < -SAFE else self.count
        draws = self.anchors.draws
        self.draws, self.weights = mixture_sample(draws.reshape(-1, draws.shape[-1]), shares, count)
        self.sample = Guess(*(each / self.scales for each in self.place.every(self.draws, self.anchors.terms)))
        self._bases: dict[float, _Base] = {}

    def value(self, lean: float) -> float:
        return self._base(lean)[0] * (self.scales[0] if self.units else 1)

    def moved(self, values: Floats, lean: float) -> Floats:
        """The value at other designs, from the terms' `values` at their anchors there: by term, design and anchor.

        Each term's sample is shifted as its anchors are. The quantile then follows the logarithm of the sample's
        moment generating function, which is smooth, and weighs each term by its share of the tail.

        That is the first column. Several terms also have one each, which is lower, and shows a solver the kinks.
        """
        value, heights, sample, alone, together = self._base(lean)
        shifts = self._softened(values / self.scales[:, None, None]) - heights[:, None]
        if len(shifts) == 1:
            changes = shifts
        else:
            worst = np.full((shifts.shape[1], sample.shape[1]), -np.inf)
            for shift, row in zip(shifts, sample, strict=True):
                np.maximum(worst, shift[:, None] + row, out=worst)
            changes = np.vstack([self._softened(worst), shifts + alone[:, None]]) - together
        return (value + changes.T) * (self.scales[0] if self.units else 1)

    @cached_property
    def telling(self) -> Ints:
        """A few of the draws that may lie on either side of the quantile, each as likely as it is to occur."""
        governing = self.sample.leaning(1).argmax(axis=1)[:, None]
        mean, error = (np.take_along_axis(each, governing, axis=1)[:, 0] for each in self.sample[:2])
        off = (mean - self._base(0)[0]) / (0.3 + error)
        return picked(self.weights * np.exp(-(np.minimum(np.abs(off), 20) ** 2) / 2))

    def _base(self, lean: float) -> _Base:
        if lean not in self._bases:
            sample = self.sample.leaning(lean)
            value = quantile(sample.max(axis=1), self.weights, self.level)
            heights = self._softened(self.anchors.values.leaning(lean) / self.scales[:, None])
            tilted = np.minimum(sample, value + 1.5).T + np.log(self.weights) / self._rate
            alone, together = self._softened(tilted), self._softened(tilted.max(axis=0))
            self._bases[lean] = _Base(value, heights, np.ascontiguousarray(tilted), alone, together)
        return self._bases[lean]

    def _softened(self, values: Floats) -> Floats:
        """A smooth greatest value, along the last axis."""
        top = values.max(axis=-1)
        return top + np.log(np.exp(np.maximum(self._rate * (values - top[..., None]), -50)).sum(axis=-1)) / self._rate
