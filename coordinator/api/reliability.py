"""The bodies in which the API speaks of a design under uncertainty."""

from pydantic import Field

from evosift.coordinator.api.replies import Reply
from evosift.models import claims, limits
from evosift.models.schema import Block, Whole


class Verify(Block):
    runs: Whole = Field(ge=1, le=limits.SAMPLED_RUNS, description="Draws. Each is run in every case.")
    at: Whole | None = Field(None, ge=-(2**53), le=2**53, description="A design's nominal run; by default, the best.")


class Probability(Reply):
    value: float
    low: float = Field(description="The 95% interval, with `high`. It includes the model's own error.")
    high: float


class Required(Reply):
    probabilities: dict[str, float]
    least_yield: float | None = Field(alias="yield")


class Counted(Probability):
    broken: int = Field(description="The draws that broke it, or failed.")
    claim: claims.Claim | None = Field(description="Null if no probability is asked of it.")
    contradicts_model: bool


class Verification(Reply):
    runs: int = Field(description="The draws that have ended.")
    failed: int
    runs_to_prove: int | None = Field(description="The draws that prove what is asked, if none breaks a limit.")
    probabilities: dict[str, Counted]
    together: Counted = Field(alias="yield")


class Distribution(Reply):
    mean: float
    deviation: float
    quantiles: dict[str, float]
    edges: list[float] = Field(description="Of the histogram's bins.")
    shares: list[float] = Field(description="Of all draws, in each bin. They sum to less than 1 if runs would fail.")
    min: float | None = Field(description="Its limit, like `max`.")
    max: float | None
    importance: list[tuple[str, float]] = Field(description="Each input's share of the variance, the largest first.")


class UnderUncertainty(Reply):
    probabilities: dict[str, Probability] = Field(
        default_factory=dict, description="Only under uncertainty, like the rest here: how often each limit holds."
    )
    together: Probability | None = Field(
        None, alias="yield", description="Of the limits that the study's `yield` is of; without one, of all."
    )
    required: Required | None = None
    modelled: bool = Field(True, description="False while the runs are too few for a model.")
    contradicted: bool = Field(False, description="Whether a sample, of this design or another, contradicts the model.")
    measures: dict[str, str] = Field(default_factory=dict, description="What each objective in `outputs` is: mean, ...")
    nominal: dict[str, float] = Field(default_factory=dict, description="Each objective in the nominal run.")
    distributions: dict[str, Distribution] = Field(default_factory=dict, description="By output. Only of `best`.")
    verification: Verification | None = None
