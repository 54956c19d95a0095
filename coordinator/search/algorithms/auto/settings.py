"""Every tuned number of `auto`, in one object: `Settings`. Below, n is the number of variables.

They are no public options. `benchmarks/search/ablation/` replaces them to switch a part off. The groups that the
two algorithms share are defined in `trust_region/settings.py`. Constants elsewhere only guard against rounding and
overflow, or bound memory.
"""

# ruff: noqa: RUF009 (the groups are frozen, so sharing a default is safe)

from dataclasses import dataclass, replace

from evosift.coordinator.search.algorithms.auto.front_settings import ParetoSettings
from evosift.coordinator.search.algorithms.auto.level_settings import CaseSettings, FidelitySettings
from evosift.coordinator.search.surrogates.edges import EdgeSettings
from evosift.coordinator.search.surrogates.rbf import (
    KERNELS,
    NEARLY_SEPARABLE,
    NOISY_KERNELS,
    PLANE,
    ROUGH,
    SMOOTH,
    Kernel,
)
from evosift.coordinator.search.trust_region.settings import (
    GeometrySettings,
    MetricSettings,
    ModelSettings,
    RadiusSettings,
    SubproblemSettings,
)


@dataclass(frozen=True)
class SamplingSettings:
    spare_points: int = 2  # the initial design has n and so many points: enough for a plane
    budget_share: float = 0.25  # but it takes no more than this share of the budget,
    least_points: int = 3  # unless that is fewer than these,
    most_points: int = 40  # and never more than these
    first_width: float = 0.2  # of the box round the middle, or the start, that holds the first point
    initial_width: float = 0.6  # the same for the rest of the initial design: simulators often fail at the bounds
    failure_narrowing: float = 0.6  # of that width, for each failure more than there are successes
    candidates: int = 20  # random points, of which the farthest from all others is taken
    remembered: int = 500  # results, and designs in flight, that a candidate is compared with
    room_at_bound: float = 0.05  # a candidate on a bound counts as no farther than this from the others
    room_per_bound_distance: float = 3.0  # and that limit grows by n times this with its distance from the bounds
    least_viability: float = 0.01  # added to the chance of success, so that distance decides where all would fail


@dataclass(frozen=True)
class SchedulerSettings:
    success_reward: float = 10.0  # an arm's weight grows by this times the share of its results that were a new best
    success_memory: float = 20.0  # results over which that share is averaged


@dataclass(frozen=True)
class PortfolioSettings:
    scheduler: SchedulerSettings = SchedulerSettings()

    # The arms' weights. The main search has 1 while it lasts.
    urgent_weight: float = 2.0  # for the survey, the choices that govern a `when`, and a restart after an edit
    minor_weight: float = 0.2  # for the main search while it only polishes a rough place, discrete moves and labels
    # Discrete moves and labels are urgent once the main search has converged,
    polishing_gain: float = 1e-3  # or its last steps were within this share of the first results' spread
    poll_weight: float = 1.5
    poll_half_life: float = 2.5  # times n: polls without a new best that halve it
    exploring_weight: float = 0.5  # for the evolution, and for the restarts
    rippled_evolution_weight: float = 3.0  # the evolution's, once a search has met ripples
    sweep_weight: float = 20.0  # only then, and times its trust
    head_start: float = 35.0  # the main search's evaluations, over n, before poll, evolution and restarts gain weight
    least_weight_factor: float = 1e-3  # what they have until then

    initial_radius: float = 0.1  # of a local search, as a share of the cube's diagonal
    first_radius: float = 1.0  # that of the first is no more than this; see `with_radius`
    most_local_variables: int = 300  # above this there is no local search: a step's cost grows as n³
    most_searches: int = 8  # local searches of one arm at once
    most_starts: int = 50  # space-filling results that are kept, for restarts

    evolution_step: float = 0.15  # CMA-ES's first step size
    most_population_growth: int = 32  # its population starts at twice the usual size, and doubles up to this factor


@dataclass(frozen=True)
class BarrierSettings:
    edges: EdgeSettings = EdgeSettings()
    memory: int = 8  # successes in a row after which the edges are ignored; 0 for no barrier
    draws: int = 8  # planes for each edge
    position: float = 0.15  # where a plane stands, from the last success (0) to the first failure (1)

    # How far steps keep behind the planes, as a share of the radius.
    initial_retreat: float = 0.01
    retreats: tuple[float, float] = (1e-3, 0.2)  # the least and the most
    retreat_growth: float = 4.5  # after a step beyond an edge; two others undo it, so two steps in three succeed

    # Results between a failed trial and the next one.
    first_wait: float = 0.7  # it is rounded down, so a lone failure is ignored
    longest_wait: float = 100.0
    wait_growth: float = 3.0  # after a trial that failed; one that did not undoes it

    jump_points: int = 3  # times n + 1: the nearest results, among which a jump is looked for
    jump_factor: float = 5.0  # it is so many times the range of the n + 1 or more values below it
    jump_spread: float = 1.5  # two values above it are within so many times its height


@dataclass(frozen=True)
class PaceSettings:
    patience: int = 5  # a search is judged by its last n and so many results
    least_progress: float = 0.1  # it is abandoned if they closed less than this share of its gap to the best design
    last_steps: int = 3  # or if so many in a row each changed the objective by less than that
    creeping_gain: float = 1e-3  # it creeps if they gained, and mostly promised, less than this share of all its gain

    # Ripples are looked for in its last stretch.
    stretch: float = 2.0  # results, times n, beside `patience`
    short_stretch: float = 0.15  # it must have covered less than this share of the whole way,
    steepness: float = 1.2  # at over so many times the whole way's slope,
    least_gain: float = 1e-4  # and have gained over this share of all the gain
    plateau_step: float = 1e-3  # a step this long that changes nothing has met a plateau, which counts as a ripple
    slow_gain: float = 0.03  # plateaus and ripples count once its last stretch has gained less than this share


@dataclass(frozen=True)
class LocalSearchSettings:
    pace: PaceSettings = PaceSettings()
    barrier: BarrierSettings = BarrierSettings()
    radius: RadiusSettings = RadiusSettings()
    metric: MetricSettings = MetricSettings()
    subproblem: SubproblemSettings = SubproblemSettings()
    geometry: GeometrySettings = GeometrySettings()

    kernels: tuple[Kernel, ...] = (*KERNELS, NEARLY_SEPARABLE, PLANE)
    density: float = 1.2  # results in a model, for each coefficient of a quadratic
    # Few results suit a rough function, and many a smooth one that takes long. So the models grow with the search.
    remembered_share: float = 0.4  # of its evaluations
    most_density: float = 2.5
    resolution: float = 0.002  # results within this share of the radius count as one

    largest_radius: float = 0.5  # as a share of the cube's diagonal
    least_radius: float = 1e-12

    # Its support is the distance that holds this share of its evaluations, up to this density.
    supporting_share: float = 0.27
    supporting_density: float = 0.7
    least_support: float = 0.25  # poor steps do not take the radius below this share of the support

    stall: float = 0.003  # it has converged when the radius is this share of that at the last improvement
    no_step_contraction: float = 0.3  # of the radius, when the models see no reduction and the geometry is good
    edge_contraction: float = 0.95  # after a step beyond an edge; without it, steps jam where edges meet
    least_step: float = 1e-3  # of the radius: a shorter one is not run, nor one this share of its length from a result
    boundary_step: float = 0.9  # a step under this share of the radius ends at the models' optimum
    integer_reach: float = 0.7  # an integer moves only while the region spans this share of one unit

    penalty_factor: float = 1.5  # times the sum of the multipliers; above 1, the merit's minimum is feasible
    least_penalty: float = 0.1

    # A step keeps inside each limit by the last step's error, times the ratio of their lengths.
    largest_margin: float = 0.1  # of the constraint's change over the step; 0 for no margins

    restoration_period: float = 8  # results round an infeasible centre, after which a restoration step is taken
    last_designs: int = 2  # of the budget, of which each is a restoration step
    last_restoration_cost: float = 0.1  # if that gives up less than this share of the centre's lead over the best
    restoration_growth: float = 3.0  # its radius is the distance to the farthest limit, times a power of this
    restoration_tries: int = 4  # the greatest such power

    geometry_length: float = 0.5  # of a geometry step, as a share of the radius
    variance_after_poor_step: float = 5.0  # the slope's variance that calls for one then
    variance_before_contraction: float = 300.0  # the same, when the models see no reduction

    # The metric knows nothing of the limits that are not active yet, so near them only this share of it is kept.
    constrained_retention: float = 0.95
    least_multiplier: float = 1e-6  # of an active limit

    # With more active limits it is *crowded*. The metric then learns nothing: no one shape suits the models of so many.
    most_active_limits: int = 12
    crowded_geometry: GeometrySettings = GeometrySettings(shortlist=0.6)  # least merit would favour the same few sides

    settled_radius: float = 0.7  # it is not abandoned before its radius is this share of the first; 0 for never

    # With several slots.
    slot_share: float = 0.5  # it has n points in flight, and this share of all that are
    crowding: float = 0.1  # a step within this share of its length of a design in flight is taken already
    landing_radius: float = 0.4  # geometry steps then go round its end, within this share of its length


@dataclass(frozen=True)
class DiscreteSettings:
    radius: float = 0.2  # in which the real variables are refitted, as a share of the cube's diagonal
    draws: tuple[int, ...] = (60, 50, 30)  # neighbours with one, two and three variables changed
    shortlist: int = 5  # neighbours that are refitted
    climbs: int = 3  # with nothing to refit, the shortlist's own neighbours are searched so many times


@dataclass(frozen=True)
class ChoiceSettings:
    patience: float = 5.0  # times n + 1: a choice's search ends after so many failures, or steps without a gain
    least_progress: float = 0.01  # the share of its gap to the best design that counts as a gain
    most_restarts: int = 10  # fresh starts, while its best optimum has been found only once


@dataclass(frozen=True)
class PollSettings:
    candidates: int = 100
    lengths: tuple[float, float] = (0.02, 0.4)  # of a step along each variable; log-uniform between these


@dataclass(frozen=True)
class SurveySettings:
    most_variables: int = 8
    most_results: int = 100
    small_budget: int = 60  # up to this it does not wait for the main search to end
    opening: float = 0.6  # the share of such a budget in which it goes first, if no output is limited
    final_evaluations: int = 2  # times n, that it leaves to the main search

    # A design must be expected to gain this share of what the main search's steps change,
    least_gain: float = 0.03
    growth: float = 4.0  # times this for each variable above two: so few runs say less and less of the whole space
    least_change: float = 0.03  # in the opening, this share of the first results' spread stands for that change

    # Lengths are shares of the cube's diagonal.
    length: float = 0.2  # the kernel's, before any result
    length_deviation: float = 0.7  # of its logarithm
    doubt: float = 1.4  # a factor on the model's standard deviations
    resolution: float = 0.015  # results this close count as one

    candidates: int = 200
    parents: int = 5  # the best candidates, and as many of the best results, which are moved at random
    offspring: int = 12  # so many times each,
    step: float = 0.05  # by this deviation along each axis


@dataclass(frozen=True)
class SweepSettings:
    tolerable_interaction: float = 0.03  # a test of the sum that errs by this share halves the trust
    same_place: float = 0.01  # values of a variable within this share of its range lie in one dip
    most_points: int = 200  # on a line
    coarse_points: int = 25  # with more, every second step polishes the best dip
    optimism: float = 1.5  # times the depth that a parabola gives a dip
    least_gain: float = 1e-3  # of a line's median height: a dip must promise it, and intervals are compared by it


@dataclass(frozen=True)
class EvolutionSettings:
    kernels: tuple[Kernel, ...] = (ROUGH, SMOOTH, *NOISY_KERNELS[2:])  # ripples finer than its steps are as noise
    initial_rank_error: float = 0.3  # that error is the share of a generation that is evaluated
    rank_error_rate: float = 0.1  # of its running mean
    idle_shrinkage: float = 0.1  # it ends when its spread has fallen to this share without a new best
    repaired_values: int = 2000  # over n: more offspring than usual that are moved inside the cheap constraints


@dataclass(frozen=True)
class FitSettings:
    first_step: float = 0.2  # along each axis, as a share of its range
    points: float = 3.0  # in a model, times n; the residuals bend less than their sum, and need fewer
    # A valley of the misfit is far narrower than the region, so the subproblem must be solved to many digits.
    tolerance: float = 1e-11
    iterations: int = 80

    slope_step: float = 5e-4  # for the intervals; long enough for outputs that are printed with six digits
    patience: float = 2.0  # times n + 1: results without a new best, after which those steps are taken
    settled_move: float = 5e-3  # they end the budget if the last new best was this near the one before


@dataclass(frozen=True)
class Settings:
    models: ModelSettings = ModelSettings()
    sampling: SamplingSettings = SamplingSettings()
    # With one objective.
    portfolio: PortfolioSettings = PortfolioSettings()
    local: LocalSearchSettings = LocalSearchSettings()
    discrete: DiscreteSettings = DiscreteSettings()
    choices: ChoiceSettings = ChoiceSettings()
    poll: PollSettings = PollSettings()
    survey: SurveySettings = SurveySettings()
    sweep: SweepSettings = SweepSettings()
    evolution: EvolutionSettings = EvolutionSettings()
    fit: FitSettings = FitSettings()
    # With several.
    pareto: ParetoSettings = ParetoSettings()
    # Around either.
    cases: CaseSettings = CaseSettings()
    fidelities: FidelitySettings = FidelitySettings()

    def with_radius(self, radius: float, dimension: int) -> "Settings":
        """For a search that carries on from another: its first local search begins with no more than this radius."""
        return replace(self, portfolio=replace(self.portfolio, first_radius=max(radius / dimension**0.5, 1e-9)))
