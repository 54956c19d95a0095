"""The tuned numbers of `auto` with several objectives. They are part of `settings.Settings`."""

# ruff: noqa: RUF009 (the groups are frozen, so sharing a default is safe)

from dataclasses import dataclass

from evosift.coordinator.search.trust_region.settings import MetricSettings, RadiusSettings, SubproblemSettings


@dataclass(frozen=True)
class IndicatorSettings:
    least_trade_off: float = 2e-3  # a member that wins less than this for each unit that it loses sets no scale
    end_trade_off: float = 1e-2  # one that wins less than this is no end of the front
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
    largest_reach: float = 0.5  # of the region along one variable
    integer_reach: float = 1.5  # it always spans so many of an integer's units
    augmentation: float = 0.01  # the weight of the objectives' sum, which settles ties between designs of equal gain

    # The candidates that the subproblem may start from.
    random_starts: int = 80
    choice_change: float = 0.3  # the chance that a choice which is picked to move is drawn afresh
    gap_starts: tuple[float, float, int] = (0.1, 0.7, 10)  # the first and last share of the way across the gap; count
    line_starts: int = 30  # on lines through the centre and its neighbours
    line_reach: float = 6.0  # such a line follows the front, so it is trusted for so many radii
    penalty: float = 2.0  # of a scaled violation, in median deviations of the candidates' objectives

    backtracking: tuple[float, ...] = (1, 0.5, 0)  # shares of the solution's step that are compared
    separation: float = 1e-5  # of a step from every result, as a share of the radius
    in_flight_separation: float = 0.02  # the same, from every design in flight
    least_margin_share: float = 0.02  # the margins grow with the distance from the nearest result, from this share


@dataclass(frozen=True)
class MutationSettings:
    candidates: int = 40
    along_front: float = 0.5  # the share of mutations that change a variable in which the members differ
    few: int = 6  # one is the farthest of only so many candidates, or each would end on a bound


@dataclass(frozen=True)
class SharedMetricSettings:
    update: MetricSettings = MetricSettings(learning_rate=0.12, largest_gradient=1.25, least_axis_ratio=0.05)
    retention: float = 0.985  # the share of it that each update keeps
    most_variables: int = 40  # above this, no metric is learnt
    spare_points: int = 6  # results beyond those that a plane takes up, before anything is learnt
    least_advantage: float = 0.2  # the learnt metric is used while its errors are smaller by this much, in logarithms
    largest_advantage: float = 2.0  # that one step can show, either way
    advantage_rate: float = 0.1  # of its running mean


@dataclass(frozen=True)
class ParetoSettings:
    radius: RadiusSettings = RadiusSettings(
        poor_ratio=0.5, expansion=2, decay=1, contraction=0.6, slack=0.3, short_step=0
    )
    metric: SharedMetricSettings = SharedMetricSettings()
    indicator: IndicatorSettings = IndicatorSettings()
    snapshot: SnapshotSettings = SnapshotSettings()
    step: ParetoStepSettings = ParetoStepSettings()
    mutation: MutationSettings = MutationSettings()

    # Inside each inequality, as a share of its change over the radius.
    margin: float = 0.02
    margin_after_edit: float = 0.3  # for a step that brings an old member back inside,
    small_gain: float = 0.01  # if it would gain more than this

    initial_radius: float = 0.2  # along each variable
    largest_radius: float = 0.4
    least_radius: float = 1e-6
    noisy_least_radius: float = 0.02

    # Which member a step starts from.
    contenders: int = 60  # a random choice of members, with the ends; or of results, for a restart
    tries: int = 2  # of them are modelled
    miss_discount: float = 0.6  # a factor on its priority for each step that missed, or is in flight
    worthwhile_gain: float = 0.5  # a step that predicts this share of their median priority is taken at once
    corrections: int = 3  # in a row, towards the equalities

    exploration: float = 0.15  # the share of designs that explore
    final_share: float = 0.2  # of the budget, over which exploration fades: nothing could follow it up

    choice_share: float = 0.4  # of all designs go to the choices of labels that have had few,
    choice_runs: float = 3.0  # until each has had so many, times one more than the variables that it uses

    restart_share: float = 0.5  # of the designs that explore; the rest are mutations
    restart_lag: float = 0.1  # added to a result's lag, by which its isolation is divided
    restart_radius: float = 0.3  # of its distance from the nearest result that lags less
    restart_progress: float = 0.85  # a step from it must predict less than this share of its lag
    restart_misses: int = 3  # charged to it if none does, or if one succeeds, so that the next starts there
