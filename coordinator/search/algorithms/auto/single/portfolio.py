"""Shares the evaluations among local searches, a poll, a sweep and an evolution strategy.

The restarts are a multistart from the best space-filling points. The evolution restarts with twice the population,
as IPOP-CMA-ES does (Auger and Hansen 2005). The way in which they are combined follows no published method.
"""

from enum import StrEnum, auto

import numpy as np

from evosift.coordinator.search.algorithm import Algorithm, Batch, Context, Options, Purpose
from evosift.coordinator.search.algorithms.auto.sampling import Sampler
from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.algorithms.auto.single.choices import ChoiceSearches
from evosift.coordinator.search.algorithms.auto.single.discrete import DiscreteMoves
from evosift.coordinator.search.algorithms.auto.single.evolution import Evolution
from evosift.coordinator.search.algorithms.auto.single.local_search import LocalSearch
from evosift.coordinator.search.algorithms.auto.single.poll import Poll
from evosift.coordinator.search.algorithms.auto.single.scheduler import Scheduler
from evosift.coordinator.search.algorithms.auto.single.survey import Survey
from evosift.coordinator.search.algorithms.auto.single.sweep import Sweep
from evosift.coordinator.search.arrays import Mask
from evosift.coordinator.search.operators.ranking import order
from evosift.coordinator.search.operators.strategy import usual_size
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.trust_region import stand_ins
from evosift.coordinator.search.trust_region.resolution import Resolution


class Arm(StrEnum):
    INITIAL = auto()  # the initial design, and results that were not asked for here; it takes no turns
    MAIN = auto()  # the local search from the best design
    DISCRETE = auto()  # changes to the best design's integers and choices, each followed by a local search
    ARCHITECTURE = auto()  # a search of each choice on which other variables depend
    LABEL = auto()  # and of each other choice
    SURVEY = auto()  # where a model of the whole space expects a better basin
    POLL = auto()  # long steps from the best design, in a few variables
    SWEEP = auto()  # along one variable at a time, among ripples
    EVOLUTION = auto()  # for what is too rough for a local search
    RESTART = auto()  # space-filling points, and local searches from the best of them


class Portfolio(Algorithm[Options]):
    """After the initial design, the arms take turns. A local search that finds a new best becomes the main one."""

    def __init__(self, context: Context, options: Options, settings: Settings) -> None:
        super().__init__(context, options)
        self._all_settings, self._settings = settings, settings.portfolio
        self._sweep = Sweep(context, settings.sweep)
        arms = {
            Arm.MAIN: self._ask_main,
            Arm.DISCRETE: self._ask_discrete,
            Arm.ARCHITECTURE: lambda: self._ask_choice(governing=True),
            Arm.LABEL: lambda: self._ask_choice(governing=False),
            Arm.SURVEY: self._ask_survey,
            Arm.POLL: Poll(context, settings).ask,
            Arm.SWEEP: lambda: self._ask_of(self._sweep),
            Arm.EVOLUTION: self._ask_evolution,
            Arm.RESTART: self._ask_restart,
        }
        self._scheduler = Scheduler(arms, self._settings.scheduler)
        self._sampler = Sampler(context, settings.sampling)
        self._discrete_moves = DiscreteMoves(context, settings)
        self._choices = ChoiceSearches(context, settings.choices, self._sampler, self._new_search)
        self._resolution = Resolution(len(context.problem.goals))
        self._survey = Survey(context, settings.survey)
        self._main: LocalSearch | None = None
        self._searches: dict[Arm, list[LocalSearch]] = {Arm.DISCRETE: [], Arm.RESTART: []}
        self._evolution: Evolution | None = None
        self._population_growth = 1
        self._starts = context.archive.rows[:0]  # the best space-filling results that no restart has used
        self._sampled = 0  # space-filling points since the last restart
        self._arm_of: dict[Batch, Arm] = {}
        self._owner_of: dict[Batch, LocalSearch | Sweep | Evolution] = {}
        self._rippled = False  # whether a main search has been slowed by ripples
        self._improved_at = 0
        self._after_edit = False  # whether stale runs have stood in for a look at the whole space
        self._restarted = False  # whether a search from space-filling points has ended
        self._found_by: Arm | None = Arm.INITIAL  # who found the best design, until the main search has taken it up

    def ask(self) -> Batch:
        if not self._sampler.initial_design_done():
            return Batch(self._sampler.initial_point()[None], origin="spread", purpose=Purpose.FILL)
        if self._main and self._main.pace.met_ripples and (self._main.pace.slow or self._main.finished):
            self._rippled = self.context.progress.rippled = not self.context.noisy
        self._follow_best()
        self._after_edit |= self.context.stale.agrees
        first = self._ask_survey() if self._survey.opening else None
        arm, batch = (Arm.SURVEY, first) if first else self._scheduler.next(self._weights())
        self._arm_of[batch] = arm
        waiting = self._choices.waiting() or self._discrete_moves.exchanges_wait or self._owes_restart
        self.context.progress.searches_owed = bool(waiting)
        return batch

    def tell(self, batch: Batch, results: Population) -> None:
        archive, discrete, arm = self.context.archive, self.context.space.discrete, self._arm_of.pop(batch, Arm.INITIAL)
        improved = archive.improved_at == len(archive) != self._improved_at
        results = stand_ins.as_failures(self.context, results)
        self._scheduler.record(arm, improved)
        self._choices.tell(batch, results)
        if owner := self._owner_of.pop(batch, None):
            owner.tell(batch, results)
        elif arm is Arm.DISCRETE and not results.failed[0] and not discrete.all():
            owner = self._new_search(self.context, results, fixed=discrete)
            self._searches[arm].append(owner)
        elif arm in (Arm.INITIAL, Arm.RESTART) and not results.failed[0] and not improved:
            starts = Population.join([self._starts, results])
            self._starts = starts[order(starts)[: self._settings.most_starts]]
        if improved:
            self._improved_at, self._found_by = archive.improved_at, arm
            if isinstance(owner, LocalSearch) and not owner.finished:
                self._promote(owner)

    def _weights(self) -> dict[Arm, float]:
        """A main search that is still improving has nearly all evaluations, until it has had its head start.

        Among ripples it has none, since it would improve for ever by tiny steps.
        """
        context, settings, n = self.context, self._settings, self.context.space.dimension
        main = self._main if self._main and not self._main.finished else None
        creeping = main is not None and main.pace.creeping
        age = main.evaluations / n if main and not (creeping or self._rippled) else np.inf
        others = float(np.clip(age / settings.head_start - 1, settings.least_weight_factor, 1))
        local = n <= settings.most_local_variables
        unordered = bool((context.space.categorical | context.cheap.switches).any())
        descending = main and not (unordered and main.pace.slight_beside(settings.polishing_gain * self._spread()))
        discrete = settings.minor_weight if descending else settings.urgent_weight
        poll = settings.poll_weight * 0.5 ** (self._scheduler.idle[Arm.POLL] / (settings.poll_half_life * n))
        evolution = settings.rippled_evolution_weight if self._rippled else settings.exploring_weight
        restart = settings.urgent_weight if self._owes_restart else settings.exploring_weight
        return {
            Arm.MAIN: 0 if main is None else settings.minor_weight if creeping else 1,
            Arm.POLL: self._may_restart * others * poll,
            Arm.DISCRETE: (local and bool((context.space.discrete | context.cheap.switches).any())) * discrete,
            Arm.ARCHITECTURE: settings.urgent_weight,
            Arm.LABEL: discrete,
            Arm.SURVEY: self._survey.has_turns(main is not None) * settings.urgent_weight,
            Arm.SWEEP: self._rippled * self._sweep.trust * settings.sweep_weight,
            Arm.EVOLUTION: others * evolution,
            Arm.RESTART: self._may_restart * others * restart,
        }

    @property
    def _owes_restart(self) -> bool:
        """An edit may have changed the outputs far from the old best design, where only a restart would see it."""
        return self._after_edit and self._may_restart and not self._restarted

    @property
    def _may_restart(self) -> bool:
        return self.context.space.dimension <= self._settings.most_local_variables and not self.context.noisy

    def _spread(self) -> float:
        """How far the median of the first results lies from the best design."""
        context, archive, sampling = self.context, self.context.archive, self._all_settings.sampling
        first = stand_ins.as_failures(context, archive.rows[: sampling.most_points])
        values = first.objectives[~first.failed, 0][: context.space.dimension + sampling.spare_points]
        return float(np.median(np.abs(values / 2 - archive.best.objectives[0, 0] / 2))) * 2 if len(values) else 0.0

    def _at_leisure(self) -> bool:
        """Whether the main search has ended, or the study has long gained less than its tolerance."""
        patience = self._all_settings.choices.patience * (self.context.space.dimension + 1)
        return self._main is None or self._main.finished or self.context.progress.quiet > patience

    def _follow_best(self) -> None:
        """Hand a new best design to the main search, or start one there."""
        context, archive = self.context, self.context.archive
        if archive.improved_at != self._improved_at:  # by a result that was not asked for here
            self._improved_at, self._found_by = archive.improved_at, Arm.INITIAL
        if self._found_by is None or context.space.dimension > self._settings.most_local_variables:
            return
        if self._main and not self._main.finished:
            self._main.offer(archive.best)
        elif self._main is None and self._found_by is Arm.INITIAL:
            share = min(self._settings.first_radius, self._settings.initial_radius)
            self._main = self._new_search(context, archive.best, share * float(np.sqrt(context.space.dimension)))
        elif not (context.noisy and self._found_by is Arm.EVOLUTION):  # the evolution averages the noise better
            self._main = self._new_search(context, archive.best)
        self._found_by = None

    def _promote(self, search: LocalSearch) -> None:
        """Make it the main search. The old one takes its place among the others."""
        if self._choices.release(search):
            self._main = search
        for searches in self._searches.values():
            if search in searches:
                searches.remove(search)
                searches += [self._main] if self._main else []
                self._main = search
        if search is self._main:
            self._found_by = None

    def _new_search(
        self, context: Context, centre: Population, radius: float | None = None, fixed: Mask | None = None
    ) -> LocalSearch:
        if radius is None:
            radius = self._settings.initial_radius * float(np.sqrt(context.space.dimension))
        return LocalSearch(context, self._all_settings, centre, radius, fixed, self._resolution)

    def _ask_main(self) -> Batch | None:
        return self._ask_of(self._main) if self._main else None

    def _ask_survey(self) -> Batch | None:
        change = self._main.pace.change if self._main and not self._main.finished else 0.0
        return self._survey.ask(change, self._spread())

    def _ask_discrete(self) -> Batch | None:
        for search in self._searches[Arm.DISCRETE]:
            search.finished |= search.pace.outrun(self.context.archive.best)
        batch = self._continue(Arm.DISCRETE)
        if batch or len(self._searches[Arm.DISCRETE]) >= self._settings.most_searches:
            return batch
        return self._discrete_moves.ask(thorough=self._at_leisure())

    def _ask_choice(self, governing: bool) -> Batch | None:
        batch, search = self._choices.ask(governing, resume=self._at_leisure()) or (None, None)
        if batch and search:
            self._owner_of[batch] = search
        return batch

    def _ask_restart(self) -> Batch | None:
        begun = len(searches := self._searches[Arm.RESTART])
        batch = self._continue(Arm.RESTART)
        self._restarted |= len(searches) < begun
        if batch or len(searches) >= self._settings.most_searches:
            return batch
        if self._sampled >= self.context.space.dimension and len(self._starts):
            searches.append(self._new_search(self.context, self._starts[0]))
            self._sampled, self._starts = 0, self._starts[1:]
            return self._continue(Arm.RESTART)
        self._sampled += 1
        return Batch(self._sampler.space_filling()[None], origin="spread", purpose=Purpose.FILL)

    def _ask_evolution(self) -> Batch | None:
        """The first evolution starts at the best design. So do later ones under noise; else anywhere."""
        context, settings = self.context, self._settings
        if self._evolution is None or self._evolution.finished:
            afresh, width = self._evolution is not None and not context.noisy, self._all_settings.sampling.initial_width
            mean = self._sampler.space_filling(width) if afresh else context.archive.best.points[0]
            self._population_growth = min(2 * self._population_growth, settings.most_population_growth)
            size = self._population_growth * usual_size(len(mean))
            self._evolution = Evolution(context, self._all_settings, mean, settings.evolution_step, size)
        return self._ask_of(self._evolution)

    def _continue(self, arm: Arm) -> Batch | None:
        """The next point of the arm's oldest local search that has one."""
        batch = next(filter(None, map(self._ask_of, self._searches[arm])), None)
        self._searches[arm][:] = [search for search in self._searches[arm] if not search.finished]
        return batch

    def _ask_of(self, owner: LocalSearch | Sweep | Evolution) -> Batch | None:
        if batch := owner.ask():
            self._owner_of[batch] = owner
        return batch
