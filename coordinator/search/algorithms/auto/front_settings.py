"""The tuned numbers of `auto` with several objectives. They are part of `settings.Settings`."""

# ruff: noqa: RUF009 (the groups are frozen, so sharing a default is safe)

from dataclasses import dataclass

from evosift.coordinator.search.trust_region.settings import MetricSettings, RadiusSettings, SubproblemSettings


@dataclass(frozen=True)
class IndicatorSettings:
    # The weight of the objectives' sum beside each one. So a member that wins less than this for each unit that it
    # loses sets no scale and is no end of the front, and of two steps with equal gains the better sum is taken.
    trade_off: float = 0.01
    end_gaps: float = 3.0  # the room beyond an end is unknown, and counts as so many of the widest gap
    sides: int = 3  # objectives along which a member's gap is looked for


@dataclass(frozen=True)
class SnapshotSettings:
    rows: int = 400  # of the latest results, and of the older ones; twice as many members
    values: int = 40_000  # rows times n, which lowers `rows` for a study with hundreds of variables
    most_points: int = 120  # in a model
    spare_points: int = 20  # beyond two for each coefficient of a quadratic
    members_share: float = 0.4  # of those: members lie on a thin set, and say nothing of the slopes across it


@dataclass(frozen=True)
class ParetoStepSettings:
    subproblem: SubproblemSettings = SubproblemSettings(
        elastic_penalty=30, iterations=15, tolerance=1e-6, branched_integers=1, nodes=2
    )
    most_axes: int = 30  # a step refines a random choice of so many variables
    integer_reach: float = 1.5  # the region always spans so many of an integer's units

    # The candidates that the subproblem may start from.
    random_starts: int = 80
    gap_starts: tuple[float, float, int] = (0.1, 0.7, 10)  # the first and last share of the way across the gap; count
    line_starts: int = 30  # on lines through the centre and its neighbours
    penalty: float = 2.0  # of a scaled violation, in median deviations of the candidates' objectives

    backtracking: tuple[float, ...] = (1, 0.5, 0)  # shares of the solution's step that are compared
    margin: float = 0.02  # inside each inequality, as a share of its change over the radius
    separation: float = 1e-5  # of a step from every result, as a share of the radius; for a global step, of the cube
    in_flight_separation: float = 0.02  # the same, from every design in flight


@dataclass(frozen=True)
class ImprovementSettings:
    share: float = 0.5  # of the designs come from a model of the whole space,
    most_results: int = 80  # until there are so many results
    most_variables: int = 8  # above this, none does
    end_share: float = 0.3  # of those designs look for an end of the front
    least_reference: float = 1.3  # of the hypervolume, where the members span 0 to 1
    directions: int = 64  # over which the hypervolume is a mean
    draws: int = 8  # of each candidate's objectives

    # The search for the best candidate.
    rounds: int = 4
    candidates: int = 60  # in each: variations of the best of the round before
    lengths: tuple[float, float] = (0.01, 0.3)  # the least and the greatest deviation of such a variation


@dataclass(frozen=True)
class SharedMetricSettings:
    update: MetricSettings = MetricSettings(learning_rate=0.12, least_axis_ratio=0.05)
    most_variables: int = 40  # above this, no metric is learnt
    advantage_rate: float = 0.1  # of the running mean that judges it


@dataclass(frozen=True)
class ParetoSettings:
    radius: RadiusSettings = RadiusSettings(poor_ratio=0.5, expansion=2, decay=1, contraction=0.6, short_step=0)
    metric: SharedMetricSettings = SharedMetricSettings()
    indicator: IndicatorSettings = IndicatorSettings()
    snapshot: SnapshotSettings = SnapshotSettings()
    step: ParetoStepSettings = ParetoStepSettings()
    improvement: ImprovementSettings = ImprovementSettings()

    initial_radius: float = 0.2  # along each variable
    largest_radius: float = 0.4
    least_radius: float = 1e-6

    # Deviations of the noise inside each limit: four in five such designs are then seen to be sure of it.
    noisy_margin: float = 2.5

    # Which member a step starts from.
    contenders: int = 60  # a random choice of members, with the ends; or of results, or of mutations
    tries: int = 2  # of them are modelled
    rival_mutations: int = 6  # one is the farthest of only so many, or each would end on a bound
    miss_discount: float = 0.6  # a factor on its priority for each step that missed, or is in flight
    worthwhile_gain: float = 0.5  # a step that predicts this share of their median priority is taken at once
    corrections: int = 3  # in a row, towards the equalities

    exploration: float = 0.15  # the share of designs that explore
    final_share: float = 0.2  # of the budget, over which exploration fades: nothing could follow it up

    choice_share: float = 0.4  # of all designs go to the choices of labels that have had few,
    choice_runs: float = 3.0  # until each has had so many, times one more than the variables that it uses

    restart_share: float = 0.5  # of the designs that explore; the rest are mutations
    restart_lag: float = 0.1  # added to a result's lag, by which its isolation is divided
