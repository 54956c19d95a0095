"""The runs from before an edit, as a free coarse model. They are never results.

A model of the stale runs is compared with today's results, and a `Correction` is fitted to the difference. The
corrected stale runs then join the data of a local model. So it knows slopes and curvature from its first result on,
while centres, steps and geometry rest on today's results alone.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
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
from evosift.coordinator.search.surrogates.versions import Family, closest, grouped, key_of
from evosift.coordinator.search.surrogates.warp import IDENTITY, SHAPES

_MOST_VERSIONS = 64  # beyond these, the one with the fewest runs is forgotten
_TRIALS = 3  # families that are tried, and further designs that may be run again to see which agrees
_DENSITY = 1.5  # stale designs in a model, for each coefficient of a quadratic; today's results take their places
_MOST_POINTS = 200
_MOST_KEPT = 600  # of one version, to choose those from
_LEAST_SEPARATION = 0.003  # between a stale design and any other in a model

Frame = Callable[[Floats], Floats]


class Data(NamedTuple):
    """What a `Model` is fitted to."""

    places: Floats
    outputs: Floats
    parts: Parts | None


class Stale:
    """Each *version* of the simulator has its own runs. All are added before the first question is asked."""

    def __init__(self, problem: Problem, dimension: int, current: Runs, noisy: bool) -> None:
        self._problem, self._dimension, self._current, self._noisy = problem, dimension, current, noisy
        self._count = min(int(_DENSITY * quadratic_terms(dimension)) + 4, _MOST_POINTS)
        self._runs: dict[Hashable, Runs] = {}
        self.coarser: Stale | None = None  # of the next cheaper fidelity
        self._began = self._judged = 0  # today's runs, when they were first and last compared
        self._family: Family | None = None  # with which they agree
        self._table: tuple[Problem, Floats, Floats] | None = None  # of that, for the problem that was last modelled

    def __bool__(self) -> bool:
        return bool(self._runs)

    def add(self, version: Hashable, point: Floats, case: int, run: Run, eligible: bool) -> None:
        """Take a run that worked. The version of the last one is the latest."""
        runs = self._runs.pop(version, None) or Runs(self._problem, self._dimension, self._noisy)
        runs.add(point[None], [key_of(point)], case, [run], eligible)
        runs.forget_elements(spared=lambda: point[None])
        if len(self._runs) >= _MOST_VERSIONS:
            del self._runs[min(self._runs, key=lambda each: len(self._runs[each]))]
        self._runs[version] = runs

    @cached_property
    def _candidates(self) -> dict[Family, Observation | None]:
        """The latest families that are large enough for a model, each with the design that must be run again first.

        The study itself asks for the best design of the very latest.
        """
        families = grouped(list(runs.observations) for runs in self._runs.values())
        for family, coarse in zip(families[:1], self.coarser._candidates if self.coarser else (), strict=False):
            family.coarse = list(filter(None, ([each for each in own if each.complete] for own in coarse.versions)))
        large = [family for family in families if family.coarse or len(family.designs) > self._dimension + 2][:_TRIALS]
        return {family: None if family is families[0] else family.best(self._problem) for family in large}

    @property
    def agrees(self) -> bool:
        """Whether today's runs have shown some stale ones to be a fair model, and are too few to do without it."""
        if self._runs and self._judged < len(self._current):
            self._judge()
        return self._family is not None

    def initial_design(self, taken: Floats) -> Floats:
        """The stale designs to run again, except those that are `taken`: the best ones, and then some far apart."""
        if not (self._runs and self._candidates):
            return taken[:0]
        first = [design for design in next(iter(self._candidates)).versions[0] if design.eligible][:_TRIALS]
        keys, designs = set(map(key_of, taken)), [*filter(None, self._candidates.values()), *first]
        return np.reshape([each.point for each in designs if each.key not in keys], (-1, self._dimension))

    def last_cases(self) -> set[int]:
        """Those in which each of the latest designs was run. They tie at the old optimum, but not after an edit."""
        latest = self._family.versions[-1][-(self._dimension + 2) :] if self.agrees and self._family else []
        return set(np.flatnonzero(np.all([each.counts for each in latest], axis=0)).tolist()) if latest else set()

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

    def _judge(self) -> None:
        current, family = self._current, self._family
        new, self._judged, self._began = current.points[self._judged :], len(current), self._began or len(current)
        if len(current) - self._began >= self._count * len(self._problem.cases):
            self._family = None
        elif any(key_of(point) in each.designs for point in new for each in self._candidates):
            keys = set(map(key_of, current.points))
            begun = [each for each, best in self._candidates.items() if best is None or best.key in keys]
            designs, all_tried = list(current.observations), len(begun) == len(self._candidates)
            self._family = closest(begun, designs) or closest(begun, designs, lenient=all_tried)
        self._table = self._table if self._family is family else None

    def _merged(self, problem: Problem, frame: Frame, unusable: Callable[[Floats], Mask]) -> tuple[Floats, Floats]:
        """The points of all versions, with their outputs and parts as the latest version would give them."""
        points, values = np.empty((0, self._dimension)), np.empty((0, 0))
        for version in self._family.coarse + self._family.versions if self._family else ():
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
        kept = near[squared_distances(stale[near], places).min(axis=1) > _LEAST_SEPARATION**2]
        kept = kept[: max(self._count - len(places), 0)]
        if len(near) < 2 or not len(kept) or values.shape[1] != later.shape[1]:
            return kept[:0], later[:0]
        groups = zip((SHAPES, [IDENTITY]), np.hsplit(values[near], [width]), strict=True)
        expected = [Rbf(kernels, shapes).fit(stale[near], own).predict(places) for shapes, own in groups if own.size]
        return kept, Correction(places, np.hstack(expected), later, self._noisy)(stale[kept], values[kept])


def _nearest(places: Floats, most: int) -> Ints:
    """The rows that are nearest to the centre, and lie apart."""
    order, kept = np.argsort(np.vecdot(places, places), kind="stable"), list[int]()
    while len(order) and len(kept) < most:
        kept.append(order[0])
        offsets = places[order] - places[order[0]]
        order = order[np.vecdot(offsets, offsets) > _LEAST_SEPARATION**2]
    return np.array(kept, dtype=np.intp)


def _side_by_side(outputs: Floats, parts: Parts | None) -> Floats:
    return np.hstack([outputs[parts.known], parts.values]) if parts else outputs
