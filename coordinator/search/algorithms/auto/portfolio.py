"""Shares the evaluations among the parts of `auto`."""

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Options
from evosift.coordinator.search.algorithms.auto.descent import Descent
from evosift.coordinator.search.algorithms.auto.evolution import Evolution
from evosift.coordinator.search.algorithms.auto.restarts import Hops
from evosift.coordinator.search.algorithms.auto.spread import spread
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.ranking import order


class Auto(Algorithm[Options]):
    """Model-based search that needs no tuning and never waits for a generation: the default."""

    log = None

    def __init__(self, context, options):
        super().__init__(context, options)
        self._leader = None
        self._scouts = []
        self._evolution = None
        self._growth = 1
        self._owners = {}
        self._credit = dict.fromkeys(["leader", "hop", "scout", "evolution"], 0.0)
        self._hops = Hops(context)
        self._hoppers = []
        self._pool = []
        self._sown = 0
        self._improved_at = 0
        self._unpolished = True
        self._evolved = False
        self._smooth = 0.5

    def ask(self):
        c = self.context
        n = c.space.dimension
        opening = min(1 * n + 2, max(3, c.progress.budget // 4))
        known = len(c.archive) + len(c.in_flight)
        if known < opening or len(c.archive) < opening / 2 or not c.archive.leaders:
            return self._own(
                Batch(spread(c, (0.8 if known else 0.2) if known < opening else 1, c.start)[None], origin="spread"),
                "pool",
            )
        self._follow_best()
        weights = self._weights()
        for name in sorted(
            weights, key=lambda name: -(self._credit[name] + weights[name]) if weights[name] else np.inf
        ):
            if batch := getattr(self, "_ask_" + name)():
                total = sum(weights.values()) or 1
                for other in weights:
                    self._credit[other] = float(
                        np.clip(self._credit[other] + weights[other] / total - (other == name), -2, 2)
                    )
                return batch

    def _follow_best(self):
        c = self.context
        n = c.space.dimension
        if c.archive.improved_at != self._improved_at:
            self._improved_at, self._unpolished, self._evolved = c.archive.improved_at, True, False
        if not self._unpolished or n > 100:
            return
        best = c.archive.best
        if self._leader and not self._leader.spent:
            self._leader.offer(best)
        elif not self._evolved:
            self._leader = Descent(c, best, 0.12 * n**0.5)
            self._leader.log = Auto.log
        else:
            e = self._evolution
            if not (e.error < 0.1 or e.spent or c.progress.budget - c.progress.spent < 10 * n):
                return
            self._leader = Descent(c, best, np.linalg.norm(e.strategy.deviations) * 0.5)
        self._unpolished = False

    def _weights(self):
        c = self.context
        n = c.space.dimension
        mixed = c.space.discrete.any()
        leading = self._leader and not self._leader.spent
        rest = min(1, max(0, self._leader.count / n - 50) / 50) if leading else 1
        s = 0.4
        return {
            "leader": 1.0 if leading else 0,
            "hop": (0.4 if leading else 2) * mixed,
            "evolution": rest * (1 - s),
            "scout": rest * s,
        }

    def _own(self, batch, owner):
        if batch:
            self._owners[batch] = owner
        return batch

    def _ask_leader(self):
        return self._leader and self._own(self._leader.ask(), self._leader)

    def _ask_some(self, descents):
        for d in descents:
            if batch := d.ask():
                return self._own(batch, d)
        descents[:] = [d for d in descents if not d.spent]

    def _ask_hop(self):
        if not self.context.space.discrete.any() or self.context.space.dimension > 100:
            return None
        if batch := self._ask_some(self._hoppers):
            return batch
        if len(self._hoppers) < 8 and (p := self._hops.next()):
            return self._own(Batch(p.points, origin="hop", predicted=p), "hop")

    def _ask_scout(self):
        c = self.context
        n = c.space.dimension
        if n > 100:
            return None
        if batch := self._ask_some(self._scouts):
            return batch
        if len(self._scouts) >= 8:
            return None
        if self._sown >= 1 * n and self._pool:
            self._sown = 0
            start = self._pool.pop(order(Population.join(self._pool))[0])
            self._scouts.append(Descent(c, start, 0.12 * n**0.5))
            return self._ask_some(self._scouts[-1:])
        self._sown += 1
        return self._own(Batch(spread(c, 1)[None], origin="spread"), "pool")

    def _ask_evolution(self):
        c = self.context
        if self._evolution is None or self._evolution.spent:
            self._growth *= 2 if self._evolution else 1
            mean = c.archive.best.points[0]
            self._evolution = Evolution(c, mean + 0 * (0.5 - mean), 0.15, self._growth)
        return self._own(self._evolution.ask(), self._evolution)

    def tell(self, batch, results):
        c = self.context
        n = c.space.dimension
        owner = self._owners.pop(batch)
        won = c.archive.improved_at == len(c.archive) != self._improved_at
        if owner == "pool":
            if not results.failed[0] and not won:
                self._pool.append(results)
            return
        if owner == "hop":
            if results.failed[0] or c.space.discrete.all():
                return
            owner = Descent(c, results, 0.08 * n**0.5, held=c.space.discrete)
            self._hoppers.append(owner)
        else:
            owner.tell(batch, results)
        if won:
            self._improved_at = c.archive.improved_at
            self._unpolished = self._evolved = isinstance(owner, Evolution)
            if not self._evolved and owner is not self._leader:
                for group in (self._hoppers, self._scouts):
                    if owner in group:
                        group.remove(owner)
                        if self._leader and not self._leader.spent:
                            group.append(self._leader)
                self._leader = owner
