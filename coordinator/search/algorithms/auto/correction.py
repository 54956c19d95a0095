"""Whole observations, corrected from a coarse fidelity or from another case (`surrogates/correction.py`).

The cases of one simulator move together, so one case is a coarse model of another, and is corrected like one.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.surrogates.correction import Correction
from evosift.coordinator.search.surrogates.rbf import ROUGH, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY
from evosift.coordinator.search.trust_region.metric import Frame


class LevelCorrection:
    """Corrects whole observations of a coarse level. `pairs` has those of some designs at that level and the last.

    A coarse model's bias shifts its curve. Adding a correction to its misfit cannot undo that, but adding one to each
    residual can. A limited list moves as a whole, with its tightest element.
    """

    def __init__(self, context: Context, pairs: Sequence[tuple[Observation, Observation]]) -> None:
        self._measures, self.frame = context.problem.over_elements, Frame.plain(context.space, pairs[0][1].point)
        places = self.frame(np.array([fine.point for _, fine in pairs]))
        coarse, fine = (np.array([each.responses for each in level]) for level in zip(*pairs, strict=True))
        self._responses = Correction(places, coarse, fine, context.noisy)
        self._differences: dict[tuple[str, int], Floats] = {}  # by output and case: of the residuals, in each pair
        goals = [goal for goal in context.problem.goals if goal.by_element and not goal.measure.decided_by_one]
        wanted = [(goal.name, case) for goal in goals for case in goal.cases]
        known = [all(name in each.elements[case] for name, case in wanted for each in pair) for pair in pairs]
        if wanted and (pairs := list(compress(pairs, known))):
            for name, case in wanted:
                self._differences[name, case] = np.array(
                    [b.elements[case][name] - a.elements[case][name] for a, b in pairs]
                )
            # An interpolant is linear in its values, so one model of the pairs' weights serves every residual.
            self._shares = Rbf([ROUGH], [IDENTITY]).fit(places[known], np.eye(len(pairs)))

    def __call__(self, designs: Sequence[Observation]) -> list[Observation]:
        places = self.frame(np.array([design.point for design in designs]))
        responses = self._responses(places, np.array([design.responses for design in designs]))
        corrected = [design.copy() for design in designs]
        for design, own in zip(corrected, responses, strict=True):
            for case in range(len(own)) if design.complete else ():
                design.move_case(case, own[case], case, self._measures)
        shares = self._shares.predict(places) if self._differences else ()
        for coarse, design, own in zip(designs, corrected, shares, strict=False):
            for (name, case), differences in self._differences.items():
                if (residuals := coarse.elements[case].get(name)) is not None:
                    (column, measure), residuals = self._measures[name], residuals + own @ differences
                    design.elements[case] = {**design.elements[case], name: residuals}
                    design.responses[case, column] = measure.value(residuals)
        return corrected


def with_estimates(
    context: Context, design: Observation, cases: Sequence[int], complete: Sequence[Observation]
) -> Observation:
    """The design with estimates for those `cases` that it lacks. The `complete` designs show how the cases differ.

    Each response is estimated from the case whose difference from it has varied least.
    """
    frame, estimated = Frame.plain(context.space, complete[-1].point), design.copy()
    places, known = frame(np.array([each.point for each in complete])), np.array([each.responses for each in complete])
    run, names = np.flatnonzero(design.counts), np.arange(known.shape[2])
    for case in (case for case in cases if not design.counts[case]):
        differences = known[:, [case]] - known[:, run]
        sources = run[(differences.std(axis=0) if len(known) > 1 else np.abs(differences[0])).argmin(axis=0)]
        correction = Correction(places, known[:, sources, names], known[:, case], noisy=False)
        responses = correction(frame(design.point[None]), design.responses[sources, names][None])[0]
        estimated.move_case(case, responses, run[0], context.problem.over_elements)
    estimated.eligible = False
    return estimated
