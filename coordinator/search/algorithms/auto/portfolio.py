"""Shares the evaluations among the parts of `auto`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.algorithms.auto.descent import Descent
from evosift.coordinator.search.algorithms.auto.evolution import Evolution
from evosift.coordinator.search.algorithms.auto.hops import Hops
from evosift.coordinator.search.algorithms.auto.shares import Shares
from evosift.coordinator.search.algorithms.auto.spread import opening, opening_size, spread
from evosift.coordinator.search.operators.strategy import usual_size
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.ranking import order

_DESCENT_LIMIT = 300  # variables; a step's cost grows as their cube
_MOST_DESCENTS = 8  # of one kind, at once
_MOST_STARTS = 50
_MOST_GROWTH = 32
_RADIUS = 0.1  # of a new descent, as a share of the cube's diagonal
_STEP = 0.15  # of a new evolution
_LEADERS_TERM = 80  # evaluations per variable


class Auto(Algorithm[Options]):
    """Model-based search that needs no tuning and never waits for a generation: the default.

    After an opening that fills the space, four arms share the evaluations. The leader is a descent from the best
    design. Hops and scouts start other descents, next to it and far from it; one that finds a new best takes the
    lead. The evolution sees through what is too rough for a descent.
    """

    several_objectives = True

    def __init__(self, context: Context, options: Options) -> None:
        super().__init__(context, options)
        self._arms: dict[str, Callable[[], Batch | None]] = {
            "leader": self._lead,
            "hop": self._hop,
            "evolution": self._evolve,
            "scout": self._scout,
        }
        self._shares = Shares(self._arms)
        self._leader: Descent | None = None
        self._descents: dict[str, list[Descent]] = {"hop": [], "scout": []}
        self._hops = Hops(context)
        self._evolution: Evolution | None = None
        self._growth = 1
        self._starts = context.archive.rows[:0]  # the best space-filling results that no scout has started from
        self._sown = 0  # space-filling points since the last scout started
        self._arm_of: dict[Batch, str] = {}
        self._owner_of: dict[Batch, Descent | Evolution] = {}
        self._improved_at = 0
        self._found_by: str | None = "opening"  # who found the best design, until the leader has taken it up
        self._radius = _RADIUS * float(np.sqrt(context.space.dimension))

    @classmethod
    def create(cls, context: Context, options: Any) -> Algorithm[Any]:
        if context.goals.objectives == 1:
            return cls(context, options)
        from evosift.coordinator.search.algorithms.auto.front import FrontSearch

        return FrontSearch(context, options)

    def ask(self) -> Batch:
        context, size = self.context, opening_size(self.context)
        results = len(context.archive)
        if results + len(context.in_flight) < size or results < size / 2 or not context.archive.leaders:
            return Batch(opening(context)[None], origin="spread")
        self._follow_best()
        arm, batch = self._shares.next(self._weights())
        self._arm_of[batch] = arm
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        archive, arm = self.context.archive, self._arm_of.pop(batch, "opening")
        won = archive.improved_at == len(archive) != self._improved_at
        self._shares.record(arm, won)
        if owner := self._owner_of.pop(batch, None):
            owner.tell(batch, results)
        elif arm == "hop" and not results.failed[0] and not self.context.space.discrete.all():
            owner = Descent(self.context, results, self._radius, held=self.context.space.discrete)
            self._descents[arm].append(owner)
        elif arm != "hop" and not results.failed[0] and not won:
            starts = Population.join([self._starts, results])
            self._starts = starts[order(starts)[:_MOST_STARTS]]
        if won:
            self._improved_at, self._found_by = archive.improved_at, arm
            if isinstance(owner, Descent) and not owner.spent:
                self._promote(owner)

    def _weights(self) -> dict[str, float]:
        """A leader that is still gaining has nearly all evaluations, until it has been at it for a long time."""
        context, leader = self.context, self._leader
        descending = context.space.dimension <= _DESCENT_LIMIT
        leading = leader is not None and not leader.spent
        age = leader.evaluations / context.space.dimension if leader and leading else np.inf
        others = float(np.clip(age / _LEADERS_TERM - 1, 1e-3, 1))
        return {
            "leader": leading,
            "hop": (descending and bool(context.space.discrete.any())) * (0.4 if leading else 2),
            "evolution": others * 0.5,
            "scout": descending * others * (0.05 if context.noisy else 0.5),
        }

    def _follow_best(self) -> None:
        """Hand a new best design to the leader, or start one there."""
        context = self.context
        if context.archive.improved_at != self._improved_at:  # by a result that was not asked for here
            self._improved_at, self._found_by = context.archive.improved_at, "opening"
        if self._found_by is None or context.space.dimension > _DESCENT_LIMIT:
            return
        if self._leader and not self._leader.spent:
            self._leader.offer(context.archive.best)
        elif self._found_by != "evolution" or self._evolution is None:
            self._leader = Descent(context, context.archive.best, self._radius)
        elif self._ripe(self._evolution):
            radius = float(np.linalg.norm(self._evolution.strategy.deviations)) / 2
            self._leader = Descent(context, context.archive.best, radius)
        else:
            return
        self._found_by = None

    def _ripe(self, evolution: Evolution) -> bool:
        """Whether the evolution's find is worth a descent: the landscape there is smooth, or time is running out."""
        context = self.context
        ending = context.progress.budget - context.progress.spent < 10 * context.space.dimension
        return not context.noisy and (evolution.error < 0.1 or evolution.spent or ending)

    def _promote(self, descent: Descent) -> None:
        """The old leader takes the new one's place among the others."""
        for descents in self._descents.values():
            if descent in descents:
                descents.remove(descent)
                descents += [self._leader] if self._leader else []
                self._leader = descent
        if descent is self._leader:
            self._found_by = None

    def _lead(self) -> Batch | None:
        return self._ask_of(self._leader) if self._leader else None

    def _hop(self) -> Batch | None:
        batch = self._continue("hop")
        return batch or (self._hops.ask() if len(self._descents["hop"]) < _MOST_DESCENTS else None)

    def _scout(self) -> Batch | None:
        batch, scouts = self._continue("scout"), self._descents["scout"]
        if batch or len(scouts) >= _MOST_DESCENTS:
            return batch
        if self._sown >= self.context.space.dimension and len(self._starts):
            scouts.append(Descent(self.context, self._starts[0], self._radius))
            self._sown, self._starts = 0, self._starts[1:]
            return self._continue("scout")
        self._sown += 1
        return Batch(spread(self.context)[None], origin="spread")

    def _evolve(self) -> Batch | None:
        """The first evolution starts at the best design. Each later one is twice as large, and starts anywhere."""
        context = self.context
        if self._evolution is None or self._evolution.spent:
            afresh = self._evolution is not None and not context.noisy
            mean = spread(context, 0.8) if afresh else context.archive.best.points[0]
            self._growth = min(2 * self._growth, _MOST_GROWTH)
            self._evolution = Evolution(context, mean, _STEP, self._growth * usual_size(len(mean)))
        return self._ask_of(self._evolution)

    def _continue(self, arm: str) -> Batch | None:
        batch = next(filter(None, map(self._ask_of, self._descents[arm])), None)
        self._descents[arm][:] = [descent for descent in self._descents[arm] if not descent.spent]
        return batch

    def _ask_of(self, owner: Descent | Evolution) -> Batch | None:
        if batch := owner.ask():
            self._owner_of[batch] = owner
        return batch
