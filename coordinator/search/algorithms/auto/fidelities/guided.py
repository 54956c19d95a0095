"""Searches a coarse fidelity, corrected by the runs at the last, and runs at the last what that search finds.

This is the model management of Alexandrov, Dennis, Lewis and Torczon (1998), in *stages*: optimise the corrected
coarse model, run the result at the last fidelity, and correct again. They match the gradients, which a simulator does
not give. Here the correction is fitted to all pairs of runs, and geometry steps supply its slope when the stages stop
gaining, as in March and Willcox (2012).
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from evosift.coordinator.search.algorithm import Batch, Context, Level
from evosift.coordinator.search.algorithms.auto.correction import LevelCorrection
from evosift.coordinator.search.algorithms.auto.restated import Create, Restated
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.correction import DISCREPANCY_KERNELS
from evosift.coordinator.search.surrogates.rbf import Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY


class GuidedSearch(ABC):
    """Asked and told like an algorithm. Once it has `dropped` its level, with the reason, it proposes nothing more."""

    def __init__(self, context: Context, level: Level, settings: Settings, create: Create) -> None:
        self.level, self.dropped = level, ""
        self._context, self._all_settings, self._create = context, settings, create
        self._settings = settings.fidelities
        self._coarse_read = self._fine_read = 0  # runs
        self._pending: deque[Batch] = deque()
        self._paired: set[bytes] = set()  # fine designs whose coarse runs have been asked for
        self._promoted: set[bytes] = set()
        self._staged: dict[Batch, tuple[Restated, Batch]] = {}
        self._trials: dict[Batch, Population | None] = {}  # fine designs in flight, with their predictions
        self._shares: deque[float] = deque(maxlen=len(self._settings.useless_shares))
        self._correction: LevelCorrection | None = None
        self._outdated = True  # whether the stage must begin again
        self._stage_over = False

    def ask(self) -> Batch | None:
        self._update()
        self.dropped = self.dropped or self._objection()
        if self.dropped:
            return None
        if self._pending:
            return self._pending.popleft()
        if self._outdated:
            if batch := self._before_stage():
                return batch
            self._begin_stage()
        if not self._stage_over and (batch := self._ask_stage()):
            return batch
        if not len(self._stage.best) and self._busy:
            return None
        self._stage_over = True
        if (batch := self._ask_fine()) is None and not self._busy and not self.dropped:
            self.dropped = "it has led as far as it can"
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        self._update()
        if batch in self._trials:
            if (expected := self._trials.pop(batch)) is not None:
                self._judge(expected, results)
            self._outdated = True
        elif batch in self._staged and (asked := self._staged.pop(batch))[0] is self._stage:
            design = self.level.context.observed(batch.points[0])
            self._stage.tell(asked[1], design and self._corrected([design])[0], results)
            self._history.append(self._stage.best[:1].copy())

    @abstractmethod
    def _stalled(self, wanted: Batch) -> bool:
        """Whether the stage should end, and not make this coarse run."""

    @abstractmethod
    def _ask_fine(self) -> Batch | None:
        """A design for the last fidelity, after a stage."""

    def _before_stage(self) -> Batch | None:
        """A design for the last fidelity that the next stage is to wait for."""
        return None

    def radius(self) -> float:
        """Within which the next search is likely to gain."""
        return np.inf

    @property
    def _busy(self) -> bool:
        return bool(self._context.in_flight or self.level.context.in_flight)

    def _objection(self) -> str:
        """Why the level is of no use, if it is not."""
        settings, designs = self._settings, self.level.context.observations
        timed = self._context.archive.leaders and self.level.context.archive.leaders
        if timed and len(designs) >= settings.trial_designs and self.level.cost > settings.highest_cost:
            return f"a run of it costs {self.level.cost:.2f} of one at the last"
        both = [coarse.failed for coarse, _ in self._both(self._context.observations)]
        if sum(both) >= settings.failed_pairs and np.mean(both) > 0.5:
            return "it fails where the last does not"
        if len(designs) >= settings.trial_designs and all(design.failed for design in designs):
            return "every run of it failed"
        if self._shares and np.mean(self._shares) > settings.useless_shares[len(self._shares) - 1]:
            return "the last fidelity is predicted as well without it"
        return ""

    def _update(self) -> None:
        """Show the stage the new coarse runs, and ask for the coarse runs of fine designs from elsewhere."""
        coarse, fine = self.level.context, self._context
        changed, self._coarse_read = coarse.runs.designs_since(self._coarse_read), len(coarse.runs)
        for design in changed:
            self._outdated |= design.key in self._paired and design.complete
            if not self._outdated and design.key not in self._shown and (design.complete or design.failed):
                self._show([design])
        if self._fine_read < len(fine.runs):
            self._fine_read = len(fine.runs)
            unknown = [
                design
                for design in self._nearest_fine()[: self._context.space.dimension + 2]
                if design.eligible and not coarse.observations.get(design.key) and design.key not in self._paired
            ]
            self._paired |= {design.key for design in unknown}
            self._pending += [Batch(each.point[None], origin="pair", fidelity=self.level.index) for each in unknown]

    def _nearest_fine(self) -> list[Observation]:
        """The complete fine designs, by their distance from the leaders."""
        designs, best = [each for each in self._context.observations if each.complete], self._context.archive.best
        if not designs or not len(best):
            return designs
        distances = squared_distances(np.array([design.point for design in designs]), best.points).min(axis=1)
        return [designs[place] for place in np.argsort(distances, kind="stable")]

    def _both(self, designs: Iterable[Observation]) -> list[tuple[Observation, Observation]]:
        """Those of some fine designs that are complete and have coarse runs, each after its coarse observation."""
        known = self.level.context.observations
        return [(coarse, fine) for fine in designs if fine.complete and (coarse := known.get(fine.key))]

    def _begin_stage(self) -> None:
        """Fit the correction, and start a search on all the coarse runs as it corrects them."""
        context, level = self._context, self.level.context
        pairs = [pair for pair in self._both(self._nearest_fine()) if pair[0].complete][: self._settings.most_pairs]
        self._pairs = [fine for _, fine in pairs]
        self._correction = LevelCorrection(context, pairs) if pairs else self._correction
        per_design = self.level.cost * len(context.problem.cases)
        budget, spent = (int(runs / per_design) for runs in (context.progress.budget, context.progress.spent))
        in_designs = replace(level, progress=replace(context.progress, budget=budget, spent=spent), rng=context.rng)
        settings = self._all_settings.with_radius(self.radius(), context.space.dimension)
        self._stage = Restated(in_designs, context.problem, lambda restated: self._create(restated, settings))
        self._shown: set[bytes] = set()
        self._show([design for design in level.observations if design.complete or design.failed])
        self._history: list[Population] = []  # the stage's first leader, after each of its results
        self._stage_runs = 0
        self._outdated = self._stage_over = False

    def _show(self, designs: list[Observation]) -> None:
        """A design that has been run at the last fidelity is shown as it came out there."""
        for design in self._corrected(designs):
            fine = self._context.observations.get(design.key)
            known = fine and (fine.failed or (fine.complete and not (design.failed or self._context.noisy)))
            self._stage.show([fine if fine and known else design])
            self._shown.add(design.key)

    def _corrected(self, designs: list[Observation]) -> list[Observation]:
        return self._correction(designs) if self._correction and designs else designs

    def _ask_stage(self) -> Batch | None:
        """The first design of all is run at the last fidelity too: it gives a first result, and the cost."""
        context = self._context
        if not self._affordable(self.level.cost + 1) or (wanted := self._stage.ask()) is None or self._stalled(wanted):
            return None
        self._stage_runs += 1
        batch = replace(wanted, fidelity=self.level.index, predicted=None)
        self._staged[batch] = self._stage, wanted
        if not (len(context.runs) or context.in_flight or self._trials):
            self._pending.append(self._trial(wanted.points[0], wanted.origin))
        return batch

    def _affordable(self, cost: float) -> bool:
        progress = self._context.progress
        return progress.spent + np.ceil(cost * len(self._context.problem.cases)) <= progress.budget

    def _trial(self, point: Floats, origin: str | None, expected: Population | None = None) -> Batch:
        batch = Batch(point[None], origin=origin, predicted=expected)
        self._trials[batch] = expected
        return batch

    def _unpromoted_leaders(self) -> list[Observation]:
        """The stage's best designs that have no run at the last fidelity."""
        leaders = map(self._stage.shown.__getitem__, self._stage.context.archive.leaders)
        return [
            each for each in leaders if not (each.key in self._promoted or self._context.observations.get(each.key))
        ]

    def _promote(self, design: Observation) -> Batch:
        self._promoted.add(design.key)
        return self._trial(design.point, "promoted", self._context.problem.results([design]))

    def _judge(self, expected: Population, result: Population) -> None:
        """Compare the error of a promoted design's prediction with that of a model of the fine runs alone."""
        problem = self._context.problem
        if result.failed[0]:
            self._shares.append(1.0)
            return
        errors = np.abs(result.outputs - expected.outputs)[0]
        others = [each for each in self._pairs if not np.array_equal(each.point, expected.points[0])]
        if not others or not self._correction:
            return
        known, frame = problem.results(others), self._correction.frame
        outputs = known.outputs
        alone = Rbf(DISCREPANCY_KERNELS, [IDENTITY]).fit(frame(known.points), outputs)
        errors_alone = np.abs(result.outputs - alone.predict(frame(expected.points)))[0]
        spreads = np.ptp(np.vstack([outputs, result.outputs]), axis=0)
        matters = spreads > 0
        with_level, without = ((each[matters] / spreads[matters]).sum() for each in (errors, errors_alone))
        share = with_level / (with_level + without) if with_level else 0.0
        improved = self._context.archive.improved_at == len(self._context.archive)
        self._shares.append(min(share, 0.5) if improved else share)  # a wrong scale may still point the right way
