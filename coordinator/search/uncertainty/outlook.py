"""What a study asks, on the model: exact at one design, and quick to evaluate around it.

A quantile follows the outputs at its anchors, as in sequential optimisation and reliability assessment (Du and Chen
2004), and a mean or a deviation follows a small sample. Each is corrected to agree with a large sample at the design.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.demands import Demands, Statistic
from evosift.coordinator.search.uncertainty.coordinates import fixed_normals
from evosift.coordinator.search.uncertainty.settings import (
    CONFIDENCE,
    CRASH_FREE,
    FOLLOWED_TERMS,
    NEAR_LIMIT,
    PRECISION,
    QUICK_DRAWS,
)
from evosift.coordinator.search.uncertainty.tables import CRASH, Terms
from evosift.coordinator.search.uncertainty.tails import Place, Tail, find_anchors, radius_of

_MEAN_DRAWS, _DEVIATION_DRAWS = 16, 128


class Values(NamedTuple):
    """By design. The objectives are minimised, and the rest hold at or below 0. The chances imply the `implied`."""

    objectives: Floats
    chances: Floats
    implied: Floats
    nominal: Floats


@lru_cache(maxsize=8)
def _balanced_normals(size: int, least: int) -> Floats:
    """A few draws in opposite pairs, with exactly the right means and covariances."""
    half = fixed_normals(1 << max(size + 1, least // 2 - 1).bit_length(), size)
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right * np.sqrt(len(half))
    return np.stack([half, -half], axis=1).reshape(-1, size)


class Moment:
    """The mean or the deviation of one objective."""

    def __init__(self, place: Place, terms: Terms, statistic: Statistic) -> None:
        self._surfaces, self.terms, self._deviation = place.surfaces, terms, statistic.kind == "deviation"
        self.draws = _balanced_normals(
            place.surfaces.coordinates.draws, _DEVIATION_DRAWS if self._deviation else _MEAN_DRAWS
        )
        self._judged = _DEVIATION_DRAWS // 2 if self._deviation else _MEAN_DRAWS  # so many draws give the error
        many = fixed_normals(QUICK_DRAWS // 2, self.draws.shape[1])
        self.candidates = many if self._deviation else self.draws  # for runs; a deviation depends on the tails too
        few, exact = (place.every(each, terms, errors=False).mean for each in (self.draws, np.vstack([many, -many])))
        self._column = int(terms.column[exact.mean(axis=0).argmax()])
        few, exact = few.max(axis=1), exact.max(axis=1)
        self._shift, self._factor = exact.mean() - few.mean(), (exact.std() + 1e-100) / (few.std() + 1e-100)

    def at(self, points: Floats, lean: float) -> Floats:
        inputs = self._surfaces.coordinates.drawn(points[:, None], self.draws)
        values = self._surfaces.every(inputs, self.terms, errors=False).mean.max(axis=-1)
        if self._deviation:
            found = self.terms.sign[0] * self._factor * values.std(axis=1)
        else:
            found = values.mean(axis=1) + self._shift
        if not lean:
            return found
        weights = np.ones((len(points), self._judged))
        if self._deviation:
            weights = values[:, : self._judged] - values[:, : self._judged].mean(axis=1, keepdims=True)
            weights /= weights.std(axis=1, keepdims=True) + 1e-100
        surface = self._surfaces.tables[self.terms.table[0]]
        error, doubt = surface.errors_of_sums(inputs[:, : self._judged], weights / self._judged, self._column)
        return found + lean * (error if lean > 0 else doubt)


class Outlook:
    """A `lean` above 0 adds so many errors to everything, and one below 0 takes away so many doubts."""

    def __init__(self, place: Place, terms: Terms, demands: Demands, draws: int = QUICK_DRAWS) -> None:
        self.place, self.point = place, place.point
        asked = [(terms.of([*chance.goals, CRASH]), chance.probability) for chance in demands.chances]
        if not asked and terms.of([CRASH]).size:
            asked = [(terms.of([CRASH]), CRASH_FREE)]
        self.chances = len(asked)
        self._moments: dict[int, Moment] = {}
        self._quantiles: list[tuple[int, float]] = []  # the objective, and its sign against its tail
        for goal, statistic in enumerate(demands.statistics):
            own = terms.of([goal])
            if statistic.kind != "quantile":
                self._moments[goal] = Moment(place, own, statistic)
                continue
            level = statistic.level if own.sign[0] > 0 else 1 - statistic.level
            turned = level < 0.5 and own.size == 1  # a tail is an upper one
            asked.append((own._replace(sign=-own.sign), 1 - level) if turned else (own, level))
            self._quantiles.append((goal, -1.0 if turned else 1.0))
        anchors = find_anchors(place, [each[0] for each in asked], [radius_of(each[1]) for each in asked])
        self.tails = [
            Tail(place, own, found, level, draws, units=index >= self.chances)
            for index, ((own, level), found) in enumerate(zip(asked, anchors, strict=True))
        ]
        self._objectives, self._nominal = len(demands.statistics), self._nearest(terms.of(demands.nominal))
        self._units = np.array([terms.of([goal]).unit[0] for goal in range(self._objectives)])
        self._followed = Terms.join([each.terms for each in anchors])
        self._anchors = np.concatenate([each.draws for each in anchors]) if anchors else None
        self._ends = np.cumsum([each.terms.size for each in anchors])[:-1]

    def at(self, points: Floats, lean: float) -> Values:
        """The objectives lean by one error at most."""
        surfaces, coordinates = self.place.surfaces, self.place.surfaces.coordinates
        objectives, limits = np.empty((len(points), self._objectives)), np.empty((len(points), self.chances))
        for goal, moment in self._moments.items():
            objectives[:, goal] = moment.at(points, min(lean, 1))
        implied, nominal = [limits[:, :0]], limits[:, :0]
        if self._anchors is not None:
            guess = surfaces.own(coordinates.drawn(points[:, None], self._anchors[:, None]), self._followed, bool(lean))
            rows = np.split(np.arange(self._followed.size), self._ends)
            for index in range(self.chances):
                moved = self.tails[index].moved(guess.take(rows[index]).leaning(lean), lean)
                limits[:, index] = moved[:, 0]
                implied.append(moved[:, 1:])
            for index, (goal, sign) in enumerate(self._quantiles, self.chances):
                own = sign * min(lean, 1)
                objectives[:, goal] = sign * self.tails[index].moved(guess.take(rows[index]).leaning(own), own)[:, 0]
        if self._nominal.size:
            nominal = surfaces.every(coordinates.drawn(points, None), self._nominal, bool(lean)).leaning(lean)
        return Values(objectives * self._units, limits, np.hstack(implied), nominal)

    def doubtful(self, point: Floats, tolerances: Floats) -> tuple[Floats | None, float]:
        """The draw of a design near this one at which a run would teach most, and its doubt over what is tolerable.

        Limits that the design is sure to meet do not count. `tolerances` are of the objectives. None is no draw.
        """
        place, tolerances = self.place._replace(point=point), np.maximum(tolerances / self._units, 1e-100)
        limits = self.at(point[None], CONFIDENCE).chances[0]
        found: list[tuple[Floats | None, float]] = [(None, 0.0)]
        for index, tail in enumerate(self.tails):
            if index < self.chances and limits[index] < -NEAR_LIMIT:
                continue
            anchors = tail.anchors.draws.reshape(-1, tail.draws.shape[1])
            draws = np.vstack([anchors, tail.draws[tail.telling]])
            guess = place.every(draws, tail.anchors.terms)
            heights = guess.leaning(CONFIDENCE) / tail.scales
            reach = min(np.median(heights[len(anchors) :].max(axis=1)), np.inf if tail.units else 0) - NEAR_LIMIT
            allowed = (
                PRECISION * tail.scales
                if index < self.chances
                else tolerances[self._quantiles[index - self.chances][0]]
            )
            doubts = np.where(heights >= reach, guess.doubt / allowed, 0).max(axis=1)
            found.append((draws[doubts.argmax()], doubts.max()))
        for goal, moment in self._moments.items():
            doubts = place.every(moment.candidates, moment.terms).doubt.max(axis=1)
            values = (moment.at(point[None], lean)[0] for lean in (0, -1))
            found.append((moment.candidates[doubts.argmax()], (next(values) - next(values)) / tolerances[goal]))
        return max(found, key=lambda each: each[1])

    def _nearest(self, terms: Terms) -> Terms:
        """Of each goal, the terms that are highest."""
        if terms.size <= FOLLOWED_TERMS:
            return terms
        inputs = self.place.surfaces.coordinates.drawn(self.point[None], None)
        order = np.argsort(-self.place.surfaces.every(inputs, terms, errors=False).mean[0], kind="stable")
        kept = [order[terms.goal[order] == goal][:FOLLOWED_TERMS] for goal in np.unique(terms.goal)]
        return terms.take(np.concatenate(kept))
