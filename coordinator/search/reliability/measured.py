"""Any other algorithm than `auto`, under uncertainty.

It is told what the model makes of each design that it asks for. Some of those are run, once each and at drawn inputs,
so the model learns where the algorithm looks.
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.draws import Draws
from evosift.coordinator.search.loop.stalls import Stalls
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.archive import Archive
from evosift.coordinator.search.problem.demands import Demands
from evosift.coordinator.search.problem.goals import Goal
from evosift.coordinator.search.problem.limits import Limits
from evosift.coordinator.search.problem.pareto import non_dominated
from evosift.coordinator.search.problem.problem import Problem
from evosift.coordinator.search.problem.runs import Runs
from evosift.coordinator.search.problem.scatter import Scatter
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.search.surrogates.stale import Stale
from evosift.coordinator.search.uncertainty.model import UncertainModel, fit
from evosift.coordinator.search.uncertainty.settings import AT_A_TIME, DESIGNS_PER_RUN, FIRST_DRAWS, FRONT_SHARE

_SOBOL_BLOCK = 256
_LATIN_BLOCK = 10_000
_ENOUGH_DESIGNS = 1000  # a budget that would give more has fewer for each run


def spread_normals(rng: np.random.Generator, count: int, latin: int = 0) -> Floats:
    """The next rows: of a Latin hypercube of so many, or else of a Sobol' sequence."""
    shares = (
        qmc.LatinHypercube(count, rng=rng).random(latin) if latin else qmc.Sobol(count, rng=rng).random(_SOBOL_BLOCK)
    )
    return np.asarray(special.ndtri(np.clip(shares, 1e-12, 1 - 1e-12)))


def over_designs(context: Context, scatter: Scatter, problem: Problem, start: Floats | None = None) -> Context:
    """A context without results, whose points are designs. It shares the budget."""
    space, rng = scatter.designs, context.rng.spawn(1)[0]
    archive, runs = Archive(problem.failures(np.empty((0, space.dimension)))), Runs(problem, space.dimension, True)
    stale = Stale(problem, space.dimension, runs, True)
    return Context(space, problem, scatter.cheap, archive, context.progress, rng, runs, start, stale=stale)


def _room(context: Context) -> int:
    """How many more draws the budget pays for."""
    return int(context.progress.budget - context.progress.spent) // len(context.problem.cases)


class Sampling(Algorithm[Options]):
    """Draws of the only design."""

    def __init__(self, context: Context, scatter: Scatter, latin: bool) -> None:
        super().__init__(context, Options())
        self._scatter, self._latin = scatter, latin

    def ask(self) -> Batch:
        latin = self._latin * min(max(1, _room(self.context)), _LATIN_BLOCK)
        normals = spread_normals(self.context.rng, len(self._scatter.names), latin)
        return replace(Draws.of(self._scatter, np.empty((len(normals), 0)), normals, "draw"), is_sample=True)

    def tell(self, batch: Batch, results: Population) -> None:
        """Results change nothing."""


@dataclass(eq=False)
class _Generation:
    """A batch of the inner algorithm's. `rejected` is each design's violation of the cheap constraints."""

    algorithm: Algorithm[Any]
    batch: Batch
    points: Floats
    rejected: Floats
    missing: int


class OnMeasures(Algorithm[Options]):
    """The model improves, so what the algorithm was told goes out of date.

    So at each doubling of the runs, and at the end, there is a *review*. It measures the best designs again, makes the
    runs that teach most about the very best, and runs that design nominally. The algorithm then starts again from those
    designs, unless it only `samples`.
    """

    def __init__(
        self,
        context: Context,
        scatter: Scatter,
        demands: Demands,
        start: Floats | None,
        kind: type[Algorithm[Any]],
        options: Options,
        samples: bool,
    ) -> None:
        super().__init__(context, options)
        self._scatter, self._demands, self._start, self._kind, self._samples = scatter, demands, start, kind, samples
        self._problem = _of_measures(context.problem, demands)
        self._normals: deque[Floats] = deque()
        self._queue: deque[tuple[_Generation, int]] = deque()  # designs that are still to be run, by their rows
        self._out: dict[Batch, _Generation] = {}
        self._review: deque[bool] = deque()  # its rounds that are still to come: whether each is the nominal one
        self._round: Batch | None = None  # the one that is out
        self._next_review = FIRST_DRAWS * (scatter.inputs.dimension + 1)
        self._reviewed_for = -1  # the budget whose last review has begun
        self._chosen = np.empty(0)  # the best design at the last review
        self._seen = 0  # designs, since there has been a model
        self._ended = False  # whether the inner algorithm has
        self._fitted: tuple[int, UncertainModel | None] = 0, None
        known = [each.point for each in context.observations if each.complete][-AT_A_TIME:]
        self._unmeasured = list(scatter.nearest(np.array(known))) if known else []
        self._begin(np.empty((0, scatter.designs.dimension)))

    def ask(self) -> Batch | None:
        in_flight = self.context.in_flight
        while True:
            if self._round is not None:
                return None
            if _room(self.context) > 2 and self._model and (test := self._model.crashes.test(in_flight.values())):
                return test
            if self._review or self._review_is_due():
                if in_flight:
                    return None
                self._round = self._review_round()
                if self._round is not None:
                    return self._round
            elif self._ended:
                self.converged = True
                return None
            elif self._reviewed_for == self.context.progress.budget:  # what the last review has left
                return Draws.of(self._scatter, self._chosen[None], self._next_normals()[None], "draw")
            elif self._queue:
                return self._draw(*self._queue.popleft())
            elif not self._ask_inner() and not self._ended:
                return None

    def tell(self, batch: Batch, results: Population) -> None:
        self._round = None if batch is self._round else self._round
        if (asked := self._out.pop(batch, None)) is not None:
            asked.missing -= 1
            self._answer(asked)

    def statistics(self) -> dict[str, float]:
        return self._inner.statistics()

    @property
    def _model(self) -> UncertainModel | None:
        context = self.context
        if self._fitted[0] != len(context.runs):
            model = fit(context.problem, self._scatter, self._demands, list(context.observations))
            self._fitted = len(context.runs), model
        return self._fitted[1]

    def _begin(self, known: Floats) -> None:
        """Start the inner algorithm from these designs."""
        self._designs = over_designs(self.context, self._scatter, self._problem, self._start)
        self._record(known)
        self._inner, self._stalls = self._kind.create(self._designs, self.options), Stalls(self._designs)
        self._queue.clear()

    def _ask_inner(self) -> bool:
        """Whether it gave designs. Those that the cheap constraints reject are not run."""
        if self._stalls.stalled:
            point = self._stalls.escape(lambda _: True)
            self._ended = point is None and self._stalls.exhausted
            self.ending = StopReason.EXHAUSTED if self._ended else self.ending  # type: ignore[misc]
            if point is not None:
                self._begin(point[None])
            return True
        if (batch := self._inner.ask()) is None:
            self._ended, self.ending = self._inner.converged, self._inner.ending  # type: ignore[misc]
            return False
        self._stalls.note_batch()
        points = self._scatter.designs.snap(batch.points)
        rejected = self._scatter.cheap.violation(points)
        rows = np.flatnonzero(rejected == 0).tolist()
        if rows:
            self._stalls.note_new_design()
        if not self._samples and self._model is not None:
            every = max(
                1,
                min(DESIGNS_PER_RUN, _ENOUGH_DESIGNS * len(self.context.problem.cases) // self.context.progress.budget),
            )
            rows, self._seen = rows[-self._seen % every :: every], self._seen + len(rows)
        asked = _Generation(self._inner, batch, points, rejected, len(rows))
        self._queue += [(asked, row) for row in rows]
        self._answer(asked)
        return True

    def _draw(self, asked: _Generation, row: int) -> Draws:
        draws = Draws.of(self._scatter, asked.points[[row]], self._next_normals()[None], asked.batch.origin or "draw")
        self._out[draws] = asked
        self._unmeasured.append(asked.points[row])
        return draws

    def _next_normals(self) -> Floats:
        if not self._normals:
            self._normals += list(spread_normals(self.context.rng, len(self._scatter.names)))
        return self._normals.popleft()

    def _answer(self, asked: _Generation) -> None:
        if asked.missing or asked.algorithm is not self._inner or self._samples:
            return
        results, allowed = self._problem.failures(asked.batch.points.copy()), np.flatnonzero(asked.rejected == 0)
        results[allowed] = self._record(asked.points[allowed])
        results.points, results.violation = (
            asked.batch.points.copy(),
            np.where(asked.rejected > 0, asked.rejected, results.violation),
        )
        self._unmeasured = []
        self._inner.tell(asked.batch, results)

    def _record(self, points: Floats) -> Population:
        """Their results, which are then in the inner algorithm's archive."""
        space, responses = self._scatter.designs, self._responses(points)
        if len(points):
            self._designs.record(points, space.keys(space.values(points)), 0, responses)
        return self._problem.judge(points, responses[:, None])

    def _responses(self, points: Floats) -> Floats:
        """A column for each of the inner problem's names. Without a model, every design counts as failed."""
        if (model := self._model) is None or not len(points):
            return np.full((len(points), len(self._problem.names)), np.nan)
        nominal = model.nominal(points)[:, list(self._demands.nominal)] if self._demands.nominal else points[:, :0]
        return np.hstack([*model.measures(points), nominal])

    def _review_is_due(self) -> bool:
        context, rounds = self.context, len(self._scatter.names) + 1
        if not context.problem.objectives:
            return False
        draws = len(context.runs) // len(context.problem.cases)
        budget = context.progress.budget // len(context.problem.cases)
        closing = self._ended or _room(context) <= min(budget // 3, 2 * rounds + 2 * self._nominal_runs(budget))
        if closing and self._reviewed_for != context.progress.budget:
            self._reviewed_for = context.progress.budget
            self._review += [False, False, True, True]
        elif not closing and draws >= self._next_review and _room(context) > draws // 2:
            self._next_review = 2 * draws
            self._review += [False, True]
        return bool(self._review)

    def _nominal_runs(self, draws: int) -> int:
        return 1 if self.context.problem.objectives == 1 else max(2, min(AT_A_TIME // 2, int(FRONT_SHARE * draws)))

    def _review_round(self) -> Draws | None:
        context, scatter, nominal = self.context, self._scatter, self._review.popleft()
        points, leading = self._best_designs()
        if not self._review and not self._samples:
            self._begin(points)
        count = min(self._nominal_runs(len(context.runs) // len(context.problem.cases)), leading)
        best = points[np.linspace(0, leading - 1, count).round().astype(int)]
        self._chosen = best[context.rng.integers(count)]
        if nominal:
            return Draws.of(scatter, best, origin="nominal")
        size = min(len(scatter.names) + 1, _room(context) - 2 * count)
        if size < 1 or (model := self._model) is None:
            return None
        normals = model.doubtful(self._chosen, size, np.empty((0, scatter.inputs.dimension)))
        return Draws.of(scatter, np.tile(self._chosen, (size, 1)), normals, "doubt")

    def _best_designs(self) -> tuple[Floats, int]:
        """The most promising designs, the best first by today's model; and how many of them lead."""
        rows, space = self._designs.archive.rows, self._scatter.designs
        order = np.lexsort((rows.objectives[:, 0], rows.violation))
        known = [*self._designs.archive.best.points, *rows.points[order[:AT_A_TIME]], *rows.points[-AT_A_TIME // 2 :]]
        points = np.unique([*known, *self._unmeasured] or space.sample(self.context.rng, AT_A_TIME), axis=0)
        points = points[np.argsort(rejected := self._scatter.cheap.violation(points))[: max(1, (rejected == 0).sum())]]
        results = self._problem.judge(points, self._responses(points)[:, None])
        leading = np.zeros(len(points), dtype=bool)
        leading[results.feasible] = (
            non_dominated(results.objectives[results.feasible]) if results.feasible.any() else []
        )
        order = np.lexsort((results.objectives[:, 0], results.violation, ~leading))[: max(AT_A_TIME, leading.sum())]
        self._unmeasured = list(points[order]) if self._samples else []
        return points[order], max(1, int(leading.sum()))


def _of_measures(problem: Problem, demands: Demands) -> Problem:
    """What the inner algorithm sees: each objective's measure, each chance's margin, and the nominal limits."""
    aims = [Goal(f"objective {place}", 1.0) for place in range(problem.objectives)]
    limits = [Goal(f"chance {place}", 1.0) for place in range(len(demands.chances))]
    limits += [Goal(f"limit {place}", 1.0, tolerance=problem.goals[place].tolerance) for place in demands.nominal]
    return Problem([goal.name for goal in (*aims, *limits)] or [""], aims, Limits(limits), [0])
