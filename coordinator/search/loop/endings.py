"""Decides when a search has ended: by its budget, its goal, its algorithm, or its space."""

import math
from typing import TYPE_CHECKING, Any

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.loop.convergence import Convergence
from evosift.coordinator.search.stopping import StopReason
from evosift.models.study import Budget

if TYPE_CHECKING:
    from evosift.coordinator.search.noise.confirmation import Confirmation


class Endings:
    """The search keeps `distinct` and `gave_up` up to date. The space holds `possible` runs at the last fidelity.

    Only a search that `optimises` can converge, or has a best design to confirm under noise.
    """

    def __init__(self, context: Context, possible: float, optimises: bool) -> None:
        self.distinct = 0  # runs at the last fidelity
        self.gave_up: StopReason | None = None  # why no new design could be had
        self.convergence = Convergence(context) if optimises else None
        self.confirmation = _confirmation(context) if optimises and context.noisy else None
        self._context, self._possible, self._has_tolerance = context, possible, False
        self._warm_rows = self._improved_at = 0
        self._stagnant_cost = 0.0  # of the runs since the last improvement

    def reason(self, needed: int) -> StopReason | None:
        """Why nothing more will be proposed, if the next design takes `needed` runs."""
        progress = self._context.progress
        # Under noise no single result is believed, and the best design is confirmed before any ending.
        ended = self.confirmation.ended if self.confirmation else self.gave_up
        reason = ended if self.confirmation else self.goal_reached()
        if reason and reason is not StopReason.EXHAUSTED:
            return reason
        if self.distinct >= self._possible:
            return StopReason.EXHAUSTED
        if self.gave_up is StopReason.EXHAUSTED and not self.distinct:
            return StopReason.NOTHING_ALLOWED
        return StopReason.BUDGET if progress.spent + needed > progress.budget else ended

    def awaits_verification(self, needed: int) -> bool:
        """Whether the search has ended, unless runs that are in flight refute its best design."""
        return False

    def goal_reached(self) -> StopReason | None:
        """By the results as they came. Under noise, only a confirmed design can reach the target."""
        progress, archive = self._context.progress, self._context.archive
        if not self.confirmation and progress.target > -math.inf and archive.leaders:
            best = archive.best
            if best.feasible[0] and best.objectives[0, 0] <= progress.target:
                return StopReason.TARGET
        if progress.stagnation < math.inf and self._stagnant() >= progress.stagnation:
            return StopReason.STAGNATION
        return StopReason.CONVERGED if self._has_tolerance and self._settled() else None

    def outlook(self) -> dict[str, Any] | None:
        if (convergence := self.convergence) is None:
            return None
        return {"settled": self._settled(), "tolerance": convergence.tolerance, "quiet": convergence.quiet}

    def set_budget(self, budget: Budget) -> bool:
        """Whether it asks for gains that the search may have passed over."""
        progress, self._has_tolerance = self._context.progress, budget.tolerance is not None
        progress.budget, progress.stagnation = budget.evaluations, budget.stagnation or math.inf
        progress.target = -math.inf if budget.target is None else budget.target * float(self._context.problem.signs[0])
        if self.confirmation:
            self.confirmation.reopen()
        return bool(self.convergence and self.convergence.set_tolerance(budget.tolerance))

    def note_result(self, cost: float) -> None:
        improved_at = self._context.archive.improved_at
        self._stagnant_cost = self._stagnant_cost + cost if improved_at == self._improved_at else 0
        self._improved_at = improved_at
        if self.convergence:
            self.convergence.update()

    def note_vectorised_results(self) -> None:
        """Beside a formula, reading the results takes long. So it is done only for a stated tolerance."""
        if self.convergence and self._has_tolerance:
            self.convergence.update()

    def begin_afresh(self) -> None:
        """The results so far were not this search's, so they are no stagnation."""
        self._warm_rows, self._improved_at = len(self._context.archive), self._context.archive.improved_at
        if self.convergence:
            self.convergence.begin_afresh()

    def _stagnant(self) -> float:
        """The results since the last improvement. Where a design has several runs, their cost."""
        context = self._context
        if len(context.problem.cases) > 1 or context.coarse:
            return self._stagnant_cost
        return len(context.archive) - max(context.archive.improved_at, self._warm_rows)

    def _settled(self) -> bool:
        """Noise that hides a gain of the tolerance leaves no way to tell."""
        convergence, confirmation = self.convergence, self.confirmation
        if convergence is None or (confirmation and not confirmation.resolves(convergence.margins)):
            return False
        return convergence.settled or bool(confirmation and confirmation.ended is StopReason.CONVERGED)


def _confirmation(context: Context) -> "Confirmation":
    from evosift.coordinator.search.noise.confirmation import Confirmation  # it brings in the surrogates

    return Confirmation(context)
