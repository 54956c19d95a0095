"""`auto` with several objectives."""

from dataclasses import dataclass, replace

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.algorithms.auto import cheap
from evosift.coordinator.search.algorithms.auto.front_gaps import Front
from evosift.coordinator.search.algorithms.auto.front_step import Step
from evosift.coordinator.search.algorithms.auto.neighbourhood import Chart, Neighbourhood, flying
from evosift.coordinator.search.algorithms.auto.spread import spread
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.surrogates.interpolant import squared_distances

P = dict(explore=0.12, shrink=0.6, r0=0.3, K=120, open=2, tries=2, decay=0.6, share=0.4)
_MEMBERS = 800
_REMEMBERED = 400
_CONTENDERS = 60
_CANDIDATES = 120


@dataclass
class _Region:
    radius: float = 0.3
    promise: float = 0.0
    misses: int = 0
    busy: int = 0


@dataclass
class _Move:
    region: _Region
    length: float
    expected: float
    level: float
    front: Front


class FrontSearch(Algorithm[Options]):
    """Fills and advances the Pareto front, one design at a time, with local models of every output."""

    several_objectives = True

    def __init__(self, context: Context, options: Options) -> None:
        super().__init__(context, options)
        self._regions: dict[int, _Region] = {}
        self._moves: dict[Batch, _Move] = {}
        self._caution = np.full(context.goals.inequalities, 0.02)
        self._success = 0.5

    def ask(self) -> Batch:
        context, rng = self.context, self.context.rng
        archive = context.archive
        opening = min(P["open"] * context.space.dimension + 2, max(4, context.progress.budget // 5), 50)
        if len(archive) + len(context.in_flight) < opening or len(archive) < opening / 2 or not archive.leaders:
            return Batch(spread(context)[None], origin="spread")
        leaders = archive.leaders
        members = np.array(
            leaders
            if len(leaders) <= _MEMBERS
            else [leaders[i] for i in rng.choice(len(leaders), _MEMBERS, replace=False)]
        )
        rest = np.arange(max(0, len(archive) - _REMEMBERED), len(archive))
        if rest[0]:
            rest = np.union1d(rest, rng.choice(rest[0], min(rest[0], _REMEMBERED), replace=False))
        rest = np.setdiff1d(rest, members)
        rows = archive.rows
        pool = rows[np.concatenate([members, rest])]
        expected = [b.predicted.objectives[0] for b in self._moves if b.predicted.feasible[0]]
        front = Front(
            pool.objectives[: len(members)],
            pool.objectives[~pool.failed],
            np.reshape(expected, (-1, context.goals.objectives)),
        )
        chosen = rng.permutation(len(members))[:_CONTENDERS]
        chosen = np.unique([*chosen, *front.members.argmin(axis=0), *np.argsort(members)[-5:]])
        gaps, partners = front.gaps(chosen, rng)
        regions = [self._regions.setdefault(row, _Region(P["r0"])) for row in members[chosen].tolist()]
        hopes = np.array(
            [max(gap, r.promise, 1e-12) * P["decay"] ** min(r.misses + r.busy, 50) for gap, r in zip(gaps, regions)]
        )
        level = float(np.quantile(hopes, 0.8))
        if rng.random() > P["explore"] + 0.4 * max(0, 1 - self._success / 0.3):
            best = None
            for i in np.argsort(-hopes * rng.lognormal(0, 0.2, len(hopes)))[: P["tries"]]:
                region, centre = regions[i], pool.points[chosen[i]]
                near = self._neighbourhood(pool, len(members), centre)
                step = Step(context, front, near, region.radius, self._caution)
                candidates = self._candidates(near, pool.points[partners[i]], region.radius)
                start = candidates[np.argmax(step.merit(candidates))]
                end = step.polish(start)
                point = cheap.repair(context, end)
                if point is None or not self._fresh(near, point, region.radius):
                    point = cheap.repair(context, start)
                if point is None or not self._fresh(near, point, region.radius):
                    region.misses += 1
                    continue
                predicted = near.predict(point[None])
                gain = float(front.gain(front.scaled(predicted.objectives))[0])
                if best is None or gain > best[1].expected:
                    best = (
                        Batch(point[None], origin="front", predicted=predicted),
                        _Move(region, np.abs(point - centre).max(), gain, level, front),
                    )
                if gain > 0.3 * level or not pool.feasible[0]:
                    break
                region.misses += 1
                region.radius = min(0.5, region.radius * 1.3)
            if best and (best[1].expected > 0 or not pool.feasible[0]):
                self._moves[best[0]] = best[1]
                best[1].region.busy += 1
                return best[0]
        return self._explore(pool, len(members), front)

    def _explore(self, pool, count, front):
        context, rng, space = self.context, self.context.rng, self.context.space
        centre = pool.points[rng.integers(count)]
        points = np.tile(centre, (8, 1))
        moved = rng.random(space.dimension) < 0.5 / space.dimension
        moved[rng.integers(space.dimension)] = True
        draws = rng.random(points.shape) if rng.random() < 0.6 else points + rng.normal(0, 0.1, points.shape)
        points = space.snap(np.where(moved, draws, points))
        room = squared_distances(points, np.vstack([pool.points, flying(context)])).min(axis=1)
        point = cheap.repair(context, points[np.argmax(room[:3])])
        if point is None:
            return Batch(spread(context)[None], origin="spread")
        return Batch(point[None], origin="mutation")

    def _fresh(self, near, point, radius):
        place = near.chart(point[None])
        apart = squared_distances(place, near.chart(flying(self.context))).min(initial=np.inf) > (0.01 * radius) ** 2
        return apart and squared_distances(place, near.coordinates).min() > (1e-5 * radius) ** 2

    def _neighbourhood(self, pool, members, centre):
        space = self.context.space
        chart = Chart.plain(space, centre)
        distances = (chart(pool.points) ** 2).sum(axis=1)
        order = np.argsort(distances, kind="stable")
        n = space.dimension
        count = min(P["K"], (n + 1) * (n + 2) + 20)
        inside = order[order < members][: int(P["share"] * count)]
        others = order[order >= members]
        failed = pool.failed[others]
        picked = np.concatenate([inside, others[~failed][: count - len(inside)], others[failed][:count]])
        return Neighbourhood(self.context, chart, pool[picked])

    def _candidates(self, near, partner, radius):
        rng, space, centre = self.context.rng, self.context.space, near.chart.centre
        shape = _CANDIDATES, space.dimension
        moved = rng.random(shape) < rng.uniform(0.5 / space.dimension, 1, (_CANDIDATES, 1)) ** 2 + 1 / space.dimension
        points = centre + moved * rng.uniform(-radius, radius, shape) * rng.random((_CANDIDATES, 1)) ** 0.5
        points = np.where(space.categorical & moved & (rng.random(shape) < 0.3), rng.random(shape), points)
        others = near.results.points[rng.integers(min(8, len(near.results)), size=40)]
        others[:10] = partner
        offsets = (others - centre) * rng.uniform(-1, 1, (40, 1))
        offsets[:10] = np.linspace(0.1, 0.7, 10)[:, None] * (partner - centre)
        points[:40] = centre + offsets * np.minimum(
            1, 2 * radius / (np.abs(offsets).max(axis=1, keepdims=True) + 1e-300)
        )
        return space.snap(points)

    def tell(self, batch: Batch, results: Population) -> None:
        move = self._moves.pop(batch, None)
        if move is None:
            return
        archive, region = self.context.archive, move.region
        region.busy -= 1
        if not results.failed[0] and batch.predicted.feasible[0]:
            real, hoped = results.inequalities[0], batch.predicted.inequalities[0]
            factors = np.where(real > 0, 2.0, np.where(np.abs(real - hoped) * 30 > -hoped, 0.85, 0.95))
            self._caution = np.clip(self._caution * factors, 1e-4, 0.3)
        led = archive.improved_at == len(archive)
        gain = float(move.front.gain(move.front.scaled(results.objectives))[0]) if results.feasible[0] else 0.0
        good = led and (gain > 0.3 * move.expected or not results.feasible[0])
        self._success += 0.1 * (led - self._success)
        if good:
            region.radius = min(0.5, max(region.radius, 1.5 * move.length))
        else:
            region.radius = max(1e-6, P["shrink"] * min(region.radius, 2 * move.length + 0.3 * region.radius))
            region.misses += 1
        region.promise = min(region.promise, max(gain, 0.5 * region.promise))
        if led:
            self._regions[len(archive) - 1] = _Region(
                region.radius, max(gain, 0), 0 if gain > 0.2 * move.level else region.misses
            )
