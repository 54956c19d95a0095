"""The runs from before an edit, as a free coarse model. They are never results.

A model of the stale runs is compared with today's results, and a `Correction` is fitted to the difference. The
corrected stale runs then join the data of a local model. So it knows slopes and curvature from its first result on,
while centres, steps and geometry rest on today's results alone.
"""

from collections.abc import Callable, Hashable, Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints, Mask
from evosift.coordinator.search.problem.observations import Observation, Run
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.runs import Runs
from evosift.coordinator.search.surrogates.base import quadratic_terms, squared_distances
from evosift.coordinator.search.surrogates.correction import Correction
from evosift.coordinator.search.surrogates.model import Parts, parts_of
from evosift.coordinator.search.surrogates.rbf import KERNELS, NOISY_KERNELS, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY, SHAPES

_MOST_CHANGE = 0.3  # two versions agree if the outputs have changed by this share of their spread, in the mean
_TRIALS = 3  # stale designs that may be run again to find that out
_DENSITY = 1.5  # stale designs in a model, for each coefficient of a quadratic; today's results take their places
_MOST_POINTS = 200
_MOST_KEPT = 600  # of one version, to choose those from
_LEAST_SEPARATION = 0.003  # between them,
_THINNING = 0.1  # and as a share of their distance from the centre

Frame = Callable[[Floats], Floats]


class Data(NamedTuple):
    """What a `Model` is fitted to."""

    places: Floats
    outputs: Floats
    parts: Parts | None


class Stale:
    """Each *version* of the simulator has its own runs. Versions are compared at the designs that both have run."""

    def __init__(self, problem: Problem, dimension: int, current: Runs, noisy: bool) -> None:
        self._problem, self._dimension, self._current, self._noisy = problem, dimension, current, noisy
        self._count = min(int(_DENSITY * quadratic_terms(dimension)) + 4, _MOST_POINTS)
        self._runs: dict[Hashable, Runs] = {}
        self._versions: list[list[Observation]] | None = None
        self._best: list[Observation] = []  # the design to begin from, unless the study has asked for it
        self._began = self._judged = 0  # today's runs, when they were first and last compared
        self._agrees = False
        self._table: tuple[Problem, Floats, Floats] | None = None  # for the problem that was last modelled

    def add(self, version: Hashable, point: Floats, case: int, run: Run, eligible: bool) -> None:
        """Take a run that worked. The version of the last one is the latest."""
        runs = self._runs.pop(version, None) or Runs(self._problem, self._dimension, self._noisy)
        runs.add(point[None], [_key(point)], case, [run], eligible)
        runs.forget_elements(spared=lambda: point[None])
        self._runs[version], self._versions = runs, None

    @property
    def versions(self) -> list[list[Observation]]:
        """The designs of the latest versions that agree, the oldest first.

        A few runs that do not agree were most likely a mistake, which the next edit has mended.
        """
        if self._versions is None:
            self._versions = []
            for designs in (list(runs.observations) for runs in self._runs.values()):
                if self._versions and self._agree(designs):
                    self._versions.append(designs)
                elif len(designs) > self._dimension + 2:
                    self._versions = [designs]
            if self._versions and self._versions[-1] is not designs:  # the study asks only for the mistake's best
                known = [design for design in self._versions[-1] if design.eligible and design.complete]
                results = self._problem.results(known) if known else None
                self._best = [known[np.lexsort((results.objectives[:, 0], results.violation))[0]]] if results else []
        return self._versions

    @property
    def agrees(self) -> bool:
        """Whether today's runs have shown the stale ones to be a fair model, and are too few to do without it."""
        if self.versions and self._judged < (runs := len(self._current)):
            new, self._judged, self._began = self._current.designs_since(self._judged), runs, self._began or runs
            if runs - self._began >= self._count * len(self._problem.cases):
                self._agrees = False
            elif self._pairs(new):
                begun = not self._best or self._best[0].key in set(map(_key, self._current.points))
                self._agrees = begun and self._agree(self._current.observations)
        return self._agrees

    def initial_design(self, taken: Floats) -> Floats:
        """The stale designs to run again, except those that are `taken`: the best, and the first, which lie apart."""
        first = [design for design in self.versions[0] if design.eligible][:_TRIALS] if self.versions else []
        keys = set(map(_key, taken))
        return np.reshape([each.point for each in self._best + first if each.key not in keys], (-1, self._dimension))

    def also_in(self, finer: "Stale") -> list[tuple[Observation, Observation]]:
        """The designs that are complete at this fidelity and at a finer one, in the version that has most of them."""
        found: list[list[tuple[Observation, Observation]]] = [[]]
        for version in (version for version in reversed(self._runs) if version in finer._runs):
            both = ((self._runs[version].design(fine.key), fine) for fine in finer._runs[version].observations)
            found.append([(coarse, fine) for coarse, fine in both if coarse and coarse.complete and fine.complete])
        return max(found, key=len)

    def added_to(self, data: Data, problem: Problem, frame: Frame, unusable: Callable[[Floats], Mask]) -> Data:
        """Today's data, followed by the corrected stale designs that are nearest to the frame's centre."""
        if not self.agrees:
            return data
        if self._table is None or self._table[0] is not problem:
            self._table = problem, *self._merged(problem, frame, unusable)
        (_, points, values), (places, outputs, parts), width = self._table, data, data.outputs.shape[1]
        stale, known = frame(points), parts.known if parts else slice(None)
        kept, values = self._corrected(stale, values, places[known], _side_by_side(outputs, parts), width)
        if not len(kept):
            return data
        if parts:
            known = np.append(parts.known, np.ones(len(kept), dtype=bool))
            parts = parts._replace(values=np.vstack([parts.values, values[:, width:]]), known=known)
        return Data(np.vstack([places, stale[kept]]), np.vstack([outputs, values[:, :width]]), parts)

    def _merged(self, problem: Problem, frame: Frame, unusable: Callable[[Floats], Mask]) -> tuple[Floats, Floats]:
        """The points of all versions, with their outputs and parts as the latest version would give them."""
        points, values = np.empty((0, self._dimension)), np.empty((0, 0))
        for version in self.versions:
            designs = [design for design in map(self._completed, version) if design.has(problem.cases)]
            if not designs or not (designs := list(compress(designs, ~unusable(problem.results(designs).outputs)))):
                continue
            results, parts = problem.results(designs := designs[::-1]), parts_of(problem, designs)  # the latest first
            new, later = results.points[parts.known if parts else slice(None)], _side_by_side(results.outputs, parts)
            rows = _nearest(places := frame(new), _MOST_KEPT)
            near, width = rows[: self._count], results.outputs.shape[1]
            kept, values = self._corrected(frame(points), values, places[near], later[near], width)
            rows = rows if len(new) > _MOST_KEPT else np.arange(len(new))
            points, values = np.vstack([new[rows], points[kept]]), np.vstack([later[rows], values])
        return points, values

    def _completed(self, design: Observation) -> Observation:
        """An edit of one case leaves the design's runs in the others current."""
        if design.complete or (today := self._current.observations.at(design.point)) is None:
            return design
        design = design.copy()
        for case in np.flatnonzero(design.counts == 0).tolist():
            design.responses[case], design.elements[case] = today.responses[case], today.elements[case]
            design.counts[case] = today.counts[case]
        return design

    def _corrected(
        self, stale: Floats, values: Floats, places: Floats, later: Floats, width: int
    ) -> tuple[Ints, Floats]:
        """The rows of the `stale` places that add to the others, and their `values` as the `later` ones correct them.

        The first so many columns are outputs, and the rest are parts, which are not warped.
        """
        near, kernels = _nearest(stale, self._count), NOISY_KERNELS if self._noisy else KERNELS
        kept = near[squared_distances(stale[near], places).min(axis=1) > _room(stale[near])]
        kept = kept[: max(self._count - len(places), 0)]
        if len(near) < 2 or not len(kept) or values.shape[1] != later.shape[1]:
            return kept[:0], later[:0]
        groups = zip((SHAPES, [IDENTITY]), np.hsplit(values[near], [width]), strict=True)
        expected = [Rbf(kernels, shapes).fit(stale[near], own).predict(places) for shapes, own in groups if own.size]
        return kept, Correction(places, np.hstack(expected), later, self._noisy)(stale[kept], values[kept])

    def _pairs(self, later: Iterable[Observation]) -> list[tuple[Observation, Observation]]:
        known = {design.key: design for designs in self.versions for design in designs}
        return [(old, new) for new in later if (old := known.get(_key(new.point))) and old.counts @ new.counts]

    def _agree(self, later: Iterable[Observation]) -> bool:
        """One pair shows how far each output has moved. With more, a change that they all share does not count."""
        if not (pairs := self._pairs(later)):
            return False
        changes = np.array([new.responses - old.responses for old, new in pairs])
        change = _usual(changes[1:] - changes[0] if len(pairs) > 1 else changes)
        offsets = np.array([design.responses for design in self.versions[0]]) - pairs[0][0].responses
        spread = np.fmax(_usual(offsets[: self._dimension + 2]), _usual(offsets))  # later designs may lie close
        return bool(np.nan_to_num(change / np.fmax(np.fmax(change, spread), 1e-300), nan=1).mean() <= _MOST_CHANGE)


def _nearest(places: Floats, most: int) -> Ints:
    """The rows that are nearest to the centre, and lie apart."""
    order, room, kept = np.argsort(np.vecdot(places, places), kind="stable"), _room(places), list[int]()
    while len(order) and len(kept) < most:
        kept.append(order[0])
        offsets = places[order] - places[order[0]]
        order = order[np.vecdot(offsets, offsets) > room[order]]
    return np.array(kept, dtype=np.intp)


def _room(places: Floats) -> Floats:
    """The squared distance that each must keep from the others."""
    return np.maximum(_LEAST_SEPARATION**2, _THINNING**2 * np.vecdot(places, places))


def _usual(differences: Floats) -> Floats:
    """For each output, their median size over the designs and the cases that have been run."""
    sizes = np.sort(np.abs(differences).reshape(-1, differences.shape[2]), axis=0)  # NaN comes last
    known, columns = np.isfinite(sizes).sum(axis=0), np.arange(sizes.shape[1])
    return np.asarray(sizes[(known - 1) // 2, columns] / 2 + sizes[known // 2, columns] / 2)


def _side_by_side(outputs: Floats, parts: Parts | None) -> Floats:
    return np.hstack([outputs[parts.known], parts.values]) if parts else outputs


def _key(point: Floats) -> bytes:
    """A design that is proposed again by its point may differ in the last digit."""
    return (point.round(9) + 0.0).tobytes()
