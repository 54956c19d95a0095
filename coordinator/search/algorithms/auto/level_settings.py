"""The tuned numbers for cases and fidelities. Below, n is the number of variables, and a cost is in fine runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CaseSettings:
    memory: float = 2.0  # times n + 2: a case leaves the working set if it has governed none of so many designs
    filled_in: float = 0.5  # times n + 1: the latest designs that are run in a case when it joins
    most_complete: int = 30  # the latest designs with all cases, from which estimates are made
    same_step: float = 0.01  # a step that ends this near a design that lags, as a share of its length, goes to it
    # A design that leads in the working set is run in the other cases when the best has stood for `memory` designs,
    least_promise: float = 0.1  # or when the next step promises less than this share of its lead


@dataclass(frozen=True)
class FidelitySettings:
    most_pairs: int = 100  # in the correction: the nearest to the best design

    # A stage ends when its last n + 2 results gain little. While it has fewer, its next step's promise stands for them.
    least_gain: float = 0.04  # little: this share of what the stage has gained over the best fine design
    trusted_points: int = 3  # times n: the coarse results without which no promise is believed
    longest_stage: float = 12.0  # times n + 2, in coarse designs
    least_repair: float = 0.3  # with no feasible design, n + 2 results must take this share off its violation
    stage_radius: float = 0.3  # where it begins, as a share of the last promoted step

    geometry_length: float = 0.01  # of the first geometry steps, as a share of the cube's diagonal
    contraction: float = 0.25  # of that length, when they have led to no better design
    least_variance: float = 20.0  # of the slope, below which no geometry step is needed

    # With several objectives.
    first_front_stage: float = 0.15  # the first stage's share of the budget
    front_round: int = 4  # designs that are promoted after each stage
    front_stage: float = 0.4  # a later stage's cost, for each of them

    # A level is dropped:
    highest_cost: float = 0.6  # if it costs more than this,
    trial_designs: int = 8  # or if all its designs fail, once it has so many;
    failed_pairs: int = 4  # if it fails at so many designs that work at the last fidelity, and at most of them;
    # if its error's share of that error plus the one without it is above these, over the last 1, 2, ... promoted;
    useless_shares: tuple[float, ...] = (1.0, 0.52, 0.48, 0.45)
    patience: int = 5  # or if so many promoted designs in a row are no better
