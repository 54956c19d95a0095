"""Which cases govern a study's limits, and its worst objectives."""

from collections.abc import Collection, Sequence

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem

_SAME = 1e-9  # an output that differs by less than this share between two cases is the same in both


class Governing:
    """A *term* is a goal that one case decides: a limit, or an objective of which the worst case counts."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._terms = [place for place, goal in enumerate(problem.goals) if goal.measure.decided_by_one]
        self._aims = sum(place < problem.objectives for place in self._terms)  # they come first
        applies = [[case in problem.goals[place].cases for place in self._terms] for case in problem.cases]
        self._applies = np.array(applies, dtype=bool)

    def in_means(self, design: Observation) -> set[int]:
        """The cases of each other goal, such as a mean, whose values differ between them."""
        found: set[int] = set()
        for goal in (goal for goal in self._problem.goals if not goal.measure.decided_by_one):
            values = design.responses[goal.cases, self._problem.columns[goal.name]]
            found.update(goal.cases if np.ptp(values) > _SAME * np.abs(values).max() else ())
        return found

    def most_severe(self, design: Observation) -> set[int]:
        """The case that governs the limit which is nearest, in units of its spread over the cases; else any term."""
        excess = self._excess([design])[0]
        greatest = excess.max(axis=0, initial=-np.inf)
        spreads = greatest - np.where(self._applies, excess, np.inf).min(axis=0)
        if not (differing := np.flatnonzero(spreads > _SAME * np.abs(greatest))).size:
            return set()
        nearness = np.where(differing < self._aims, -np.inf, greatest[differing] / spreads[differing])
        return {int(excess[:, differing[nearness.argmax()]].argmax())}

    def of_all(self, design: Observation) -> set[int]:
        """Cases that govern every term of a complete design."""
        excess = self._excess([design])
        return _cover(excess, np.ones_like(excess[:, 0], dtype=bool), ())

    def of_violated(self, designs: Sequence[Observation], given: Collection[int]) -> set[int]:
        """The `given` cases, and those that govern the objectives and the violated limits of complete designs."""
        excess = self._excess(designs)
        return _cover(excess, self._with_aims(excess.max(axis=1) > 0), given)

    def of_near(self, designs: Sequence[Observation], cases: Collection[int]) -> set[int]:
        """Those of `cases` that govern an objective, or a limit that is nearer than the designs differ in it."""
        excess = np.where(np.isin(self._problem.cases, list(cases))[:, None], self._excess(designs), -np.inf)
        greatest = excess.max(axis=1)
        return _cover(excess, self._with_aims(greatest + np.ptp(greatest, axis=0) > 0), ())

    def _with_aims(self, matters: Mask) -> Mask:
        return matters | (np.arange(len(self._terms)) < self._aims)

    def _excess(self, designs: Sequence[Observation]) -> Floats:
        """By design, case and term: the objective, or how far the limit is passed. -inf where it does not apply."""
        problem = self._problem
        responses = np.reshape([design.responses for design in designs], (-1, len(problem.cases), len(problem.names)))
        excess = problem.signed(responses)[..., self._terms]
        equalities = slice(self._aims + problem.inequalities, None)
        excess[..., equalities] = np.abs(excess[..., equalities]) - problem.limits.tolerances
        return np.where(self._applies, excess, -np.inf)


def _cover(excess: Floats, matters: Mask, given: Collection[int]) -> set[int]:
    """`given`, and a governing case for each design and term that `matters`. Where cases tie, any one will do."""
    greatest, chosen = excess.max(axis=1, keepdims=True), set(given)
    ties = (excess >= greatest - _SAME * np.abs(greatest)).transpose(0, 2, 1)[matters]
    for tied in sorted((np.flatnonzero(row).tolist() for row in ties), key=len):
        if chosen.isdisjoint(tied):
            chosen.update(tied[:1])
    return chosen
