"""`auto` under uncertainty.

Each step fits the model about a track's centre, and moves that centre to the design that is best if the model errs
towards the worse. The run is made at the design that is best if it errs towards the better, with the draw that is most
in doubt there. When the two designs are equally good, more runs would not help. Now and then a design that meets
every demand with room for the model's error is run without scatter, since only such a run can be the study's best.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.uncertainty.keeping import Keeper
from evosift.coordinator.search.uncertainty.model import UncertainModel
from evosift.coordinator.search.uncertainty.outlook import Outlook
from evosift.coordinator.search.uncertainty.settings import (
    CAUTION,
    DESPAIR,
    HOPE,
    LANDING,
    LAST_DRAWS,
    LAST_RUNS,
    LAST_TRIES,
    LEAST_RADIUS,
    RIVAL_TURN,
    RIVALS,
    TOLERANCE,
    UNPROBED,
)
from evosift.coordinator.search.uncertainty.starts import Starts
from evosift.coordinator.search.uncertainty.steps import Merit, Step
from evosift.coordinator.search.uncertainty.tails import radius_of
from evosift.coordinator.search.uncertainty.tracks import Front, Track, steady
from evosift.coordinator.search.uncertainty.verdicts import Jury


class Proposal(NamedTuple):
    """What a step would run, and the merit that it `hopes` for. Without a `draw`, the run has no scatter."""

    point: Floats
    draw: Floats | None
    hope: Merit
    merit: Merit


class UncertainSearch(Algorithm[Options]):
    """The `context` is over the inputs of runs, and `start` is a point of the designs. `judge` gives today's jury."""

    several_objectives = model_based = True

    def __init__(
        self, context: Context, scatter: Scatter, demands: Demands, judge: Callable[[], Jury], start: Floats | None
    ) -> None:
        super().__init__(context, Options())
        self._scatter, self._demands, self._objectives = scatter, demands, context.problem.objectives
        self._designs = replace(context, space=scatter.designs, cheap=scatter.cheap, start=start)
        self._starts = Starts(self._designs, scatter)
        self._judge = judge
        self._window = scatter.inputs.dimension + 6
        self._best: Track | None = None
        self._rival: Track | None = None
        self._front: Front | None = None
        self._ends = self._turn = self._losses = 0
        self._doubts: list[float] = []
        self._seen = self._reopened = 0
        self._sampled = False  # whether the design that it ends on has had its random draws
        allowed = 1 - max((each.probability for each in demands.chances), default=0.99)
        self._probes = self._starts.probes(radius_of(1 - UNPROBED * allowed))

    def ask(self) -> Batch | None:
        context = self.context
        if len(self._pending) >= max(self._left, 1):  # however many slots are free, some runs must learn from others
            return None
        jury, self.converged = self._judge(), False
        model = jury.model or jury.fitted
        if model and (self._left > 1 or self._best) and (test := model.crashes.test(context.in_flight.values())):
            return test
        if self._left <= 1 and self._scatter.designs.dimension and not (model and model.knows(self._starts.best_run())):
            return self._run(self._starts.best_run(), None, "best")
        if (first := self._starts.initial(model)) is not None:
            return self._run(*first, "initial")
        if model is None:
            return None
        if not self._scatter.designs.dimension:
            return self._run(np.empty(0), self._probes.pop(), "probe") if self._probes else self._refine(model)
        if self._best is None:
            self._best = self._first_track(model)
        self._turn += 1
        if self._left <= LAST_RUNS and not (self._sampled and self._best.settled and self._holds(self._best)):
            return self._last_run(model, self._best)
        if self._probes and self._left <= len(self._probes) + self._window:
            return self._probe(self._best)
        return self._along_front(model, self._best) if self._objectives > 1 else self._towards_best(model, self._best)

    def reopen(self) -> bool:
        """After a verification: whether a design that it ended on no longer holds, so that it goes on."""
        if not (best := self._best) or not best.kept or best.history[-1].violation:
            return False
        keeper, self._reopened = Keeper(self._designs, self._judge(), best, 1), 0
        if not self._front:
            return not any(map(keeper.holds, best.kept[: -LAST_TRIES - 1 : -1]))
        if not all(map(keeper.holds, self._front.points)):
            self._best, self._front, self._ends, self._sampled = None, None, 0, False
        return self._best is None

    def tell(self, batch: Batch, results: Population) -> None:
        """The results are read from the observations."""

    @property
    def _left(self) -> int:
        progress = self.context.progress
        return (progress.budget - progress.spent) // len(self.context.problem.cases)

    @property
    def _pending(self) -> Floats:
        points = np.array(list(self.context.in_flight.values())).reshape(-1, self._scatter.inputs.dimension)
        return np.unique(points, axis=0)

    def _run(self, point: Floats, draw: Floats | None, origin: str) -> Batch:
        return Draws.of(self._scatter, point[None], None if draw is None else draw[None], origin)

    def _probe(self, track: Track) -> Batch:
        """What they find may unsettle the track."""
        draws, self._probes, track.settled = np.array(self._probes[: max(self._left - LAST_RUNS, 1)]), [], False
        track.history, track.doubts = track.history[-1:], track.doubts[-1:]
        return Draws.of(self._scatter, np.tile(track.centre, (len(draws), 1)), draws, "probe")

    def _refine(self, model: UncertainModel) -> Batch | None:
        """There is no design to choose."""
        draw, doubt = model.refinement(np.empty(0), self._pending)
        if len(model.inputs) > self._seen:
            self._doubts.append(doubt)
            self._seen = len(model.inputs)
        if doubt > 1 and not steady(self._doubts, 2 * self._window):
            return self._run(np.empty(0), draw, "refine")
        return self._end(model, np.empty(0))

    def _end(self, model: UncertainModel, point: Floats) -> Batch | None:
        """Spare budget first goes to a test of every crash, and to random draws of this design."""
        if test := model.crashes.test(self.context.in_flight.values(), of_any=True):
            return test
        if not self._sampled and (count := min(LAST_DRAWS, self._left - LAST_RUNS)) > 0:
            self._sampled, draws = True, np.array([self._random_draw() for _ in range(count)])
            return Draws.of(self._scatter, np.tile(point, (count, 1)), draws, "probe")
        self.converged = not self.context.in_flight
        return None

    def _random_draw(self) -> Floats:
        return self.context.rng.normal(size=len(self._scatter.names))

    def _towards_best(self, model: UncertainModel, best: Track) -> Batch | None:
        rivals = RIVALS * (DESPAIR if best.settled and best.history[-1].violation else 1) + self._starts.labels
        # Late in the budget, a rival could not be brought to its end. It is then worth runs only if much is open.
        is_open = (
            self.context.progress.fraction < 0.5 or self._starts.labels or any(m.violation for m in best.history[-1:])
        )
        if self._losses < rivals and best.history and (best.settled or (is_open and self._turn % RIVAL_TURN == 0)):
            if best.settled and not best.last_tries and (batch := self._conclude(model, best)):
                return batch
            return self._challenge(model, best)
        if not best.settled:
            batch = self._advance(model, best)
            if batch or not best.settled:
                return batch
            self._losses = self._losses if self._reopened else 0
            if self._probes:
                return self._probe(best)
            return self._towards_best(model, best)
        if model.awaits_runs:
            return self._count_crashes(best)
        if self.context.in_flight:
            return None
        if self._undone(best):
            self._reopened, self._sampled = self._reopened + 1, False
            best.settled, best.last_tries = False, 0
            best.history, best.doubts = best.history[-1:], best.doubts[-1:]
            return self._advance(model, best, eager=True)
        return self._conclude(model, best) or self._end(model, best.kept[-1] if best.kept else best.centre)

    def _count_crashes(self, track: Track) -> Batch | None:
        track.settled, track.last_tries = False, 0
        return self._run(track.centre, self._random_draw(), "step")

    def _undone(self, best: Track) -> bool:
        """Whether the last runs have changed the model, so that it no longer supports the design that was kept."""
        if self._reopened >= LAST_TRIES or not best.kept or best.history[-1].violation:
            return False
        return not self._holds(best)

    def _holds(self, track: Track) -> bool:
        return bool(track.kept) and Keeper(self._designs, self._judge(), track, 1).holds(track.kept[-1])

    def _along_front(self, model: UncertainModel, track: Track) -> Batch | None:
        assert self._front
        if not track.settled and ((batch := self._advance(model, track)) or not track.settled):
            return batch
        if self._probes:
            return self._probe(track)
        if model.awaits_runs:
            return self._count_crashes(track)
        if batch := self._conclude(model, track):
            return batch
        point = track.kept[-1] if track.kept else track.centre
        self._front.add(point, model.measures(point[None])[0][0])
        following = self._first_track(model) if self._ends < self._objectives else self._front.gap()
        if following is None:
            track.last_tries = LAST_TRIES
            return self._end(model, point)
        following.patience = min(following.patience, self._window if following.origin.any() else np.inf)
        self._best = following
        return self._advance(model, following, eager=True)

    def _first_track(self, model: UncertainModel) -> Track:
        """For the objective, or for the next end of the front. It starts from the best design that was run."""
        count = self._objectives
        outlook = model.outlook(self._starts.best_run(self._ends))
        track = Track(outlook.point, np.ones((1, count)), np.zeros(count))
        visited = self._starts.visited(model)
        if count > 1:
            self._front = self._front or Front(np.ptp(outlook.at(visited, 0).objectives, axis=0) + 1e-300)
            track.weights, track.patience = self._front.end(self._ends), self._left / (count - self._ends + 1.5)
            self._ends += 1
        step = Step(self._designs, outlook, track.aim(self._tolerance(outlook, track)), CAUTION)
        track.centre = step.best_of(np.vstack([outlook.point, visited]))
        return track

    def _advance(self, model: UncertainModel, track: Track, eager: bool = False) -> Batch | None:
        """None if the track has settled, or waits for runs. An `eager` one always runs."""
        outlook = model.outlook(track.centre, self._pending)
        tolerance = self._tolerance(outlook, track)
        track.unkept += 1
        if track.unkept > self._window / 2 and not track.history[-1].violation:
            track.unkept = 0
            if (point := Keeper(self._designs, self._judge(), track, tolerance).better(outlook, gain=2)) is not None:
                return self._keep(track, point)
        proposal, finished = self._step(model, outlook, track)
        ended = track.exhausted(self._window, tolerance)
        if eager or not (finished or ended):
            return self._run(proposal.point, proposal.draw, "step")
        track.settled = ended or not self.context.in_flight
        return None

    def _step(self, model: UncertainModel, outlook: Outlook, track: Track) -> tuple[Proposal, bool]:
        """Move the track's centre. Gives its next run, and whether that would teach nothing of worth."""
        tolerance = self._tolerance(outlook, track)
        aim = track.aim(tolerance)
        cautious = Step(self._designs, outlook, aim, CAUTION)
        before = cautious.merit(track.centre)
        for last in (False, True):
            merit = cautious.merit(centre := cautious.solve(track.radius))
            if merit.violation:  # the limits may only be out of reach of the model's errors
                centre = Step(self._designs, outlook, aim, 0).solve(track.radius)
            if last or (length := np.abs(centre - track.centre).max()) < LEAST_RADIUS:
                break
            there = model.outlook(centre, self._pending)
            plain = Step(self._designs, outlook, aim, 0)
            here, expected = plain.merits(np.array([track.centre, centre]))
            found = Step(self._designs, there, aim, 0).merit(centre)
            if found.value - expected.value < abs(here.value - expected.value) / 2 + 1:
                outlook = there
                break
            track.radius = max(length / 3, LEAST_RADIUS)  # it gains too little, so the move is taken back
        hopeful = Step(self._designs, outlook, aim, HOPE)
        hope = hopeful.merit(point := hopeful.solve(track.radius / 2))
        if (share := self._left / (LANDING * self._window)) < 1:  # too few runs are left to follow up a distant hope
            point = self._scatter.designs.snap(centre + share * (point - centre))
        draw, doubt = outlook.doubtful(point, tolerance / np.maximum(track.weights.max(axis=0), 1e-300))
        track.move(centre, merit.times(tolerance), doubt, len(model.inputs))
        track.steps += 1
        if merit.violation:
            closed = hope.violation > 0.9 * max(merit.violation, before.violation)
        else:
            closed = max(merit.value, before.value) - hope.value < 1
        finished = closed and (doubt < 1 or bool(merit.violation))
        if self._demands.nominal and doubt < 1 and not self._starts.was_run(point, None):
            draw = None  # what is left in doubt holds without scatter
        elif draw is None or self._starts.was_run(point, draw):
            draw = self._random_draw()
        return Proposal(point, draw, hope.times(tolerance), merit.times(tolerance)), finished

    def _challenge(self, model: UncertainModel, best: Track) -> Batch:
        """A run for a rival, which starts far away or with another label. It lives while it may yet be better."""
        pending, start = self._pending, None
        if self._rival is None:
            outlook = model.outlook(best.centre, pending)
            aim = best.aim(self._tolerance(outlook, best))
            start = self._starts.rival(Step(self._designs, outlook, aim, HOPE), best.centre)
            centre = Step(self._designs, model.outlook(start, pending), aim, 0).solve(1.0)
            self._rival = Track(centre, best.weights, best.origin, patience=self._window)
        rival, leading = self._rival, best.history[-1]
        outlook = model.outlook(rival.centre, pending)
        proposal, finished = self._step(model, outlook, rival)
        gain, joined = self._tolerance(outlook, best), self._starts.alike(rival.centre, best.centre, LEAST_RADIUS)
        if not joined and proposal.merit.beats(leading, gain):
            rival.patience, rival.kept = np.inf, best.kept
            self._best, self._rival, self._losses = rival, None, 0
            return self._run(proposal.point, proposal.draw, "rival")
        relabelled = not self._starts.alike(rival.centre, best.centre, 1)
        benefit = abs(proposal.merit.value - proposal.hope.value)  # of the doubt
        lives = proposal.hope.beats(leading, gain - benefit)
        untried = relabelled and rival.steps == 1 and not finished  # the model knows least of another label
        if not untried and (joined or finished or rival.steps > rival.patience or not lives):
            self._rival, self._losses = None, self._losses + 1
            if start is not None:
                return self._run(start, self._random_draw(), "rival")
        return self._run(proposal.point, proposal.draw, "rival")

    def _conclude(self, model: UncertainModel, track: Track) -> Batch | None:
        """A run of the track's best design, unless one as good has been kept, and still holds."""
        if track.last_tries >= LAST_TRIES:
            return None
        outlook = model.outlook(track.centre)
        keeper = Keeper(self._designs, self._judge(), track, self._tolerance(outlook, track))
        point = keeper.better(outlook, gain=1, insist=True)
        track.last_tries += 1
        return None if point is None or self._starts.was_run(point, None) else self._keep(track, point)

    def _last_run(self, model: UncertainModel, track: Track) -> Batch | None:
        if self.context.in_flight:
            return None
        track.last_tries = LAST_RUNS - self._left
        if batch := self._conclude(model, track):
            return batch
        proposal = self._step(model, model.outlook(track.centre), track)[0]
        return self._run(proposal.point, proposal.draw, "step")

    def _keep(self, track: Track, point: Floats) -> Batch:
        track.kept.append(point)
        return self._run(point, None, "best")

    def _tolerance(self, outlook: Outlook, track: Track) -> float:
        """The least gain that is worth a run. An objective with a large offset is judged by its range."""
        if self._objectives != 1:
            return 2 * TOLERANCE
        size, extent = abs(float(outlook.at(outlook.point[None], 0).objectives[0, 0])), self._starts.extent()
        return max(TOLERANCE * min(size, extent), 1e-9 * extent, self.context.progress.least_gain, 1e-300)
