"""The routes that answer from a study's results, without another run. They only read, so all are GET."""

from typing import Any, Literal

from flask import current_app
from pydantic import Field

from evosift.coordinator.analysis.answers.exploration import Exploration, LimitsQuery, PredictQuery, ToleranceQuery
from evosift.coordinator.api.operations import Routes
from evosift.coordinator.api.reliability import UnderUncertainty
from evosift.coordinator.api.schemas import Reply
from evosift.models.variable import Design

_STUDY = "/api/v1/studies/<name>"
Numbers = float | list[float | None] | None


class PredictedOutput(Reply):
    value: Numbers
    error: Numbers = Field(description="The standard error. Null if the results say nothing about it.")
    low: Numbers = Field(description="The 95% interval for a new run, with `high`.")
    high: Numbers
    breaks: bool | None = Field(description="Whether all of the interval breaks its limit, in any case that has it.")
    may_break: bool | None = Field(description="Whether a part of it does. Both are null without a limit or a value.")


class Prediction(Reply):
    design: Design
    outputs: dict[str, PredictedOutput]
    evaluation: int | None = Field(description="If this design was run; its outputs are then the measured ones.")
    designs: int = Field(description="How many the model learned from.")
    far: bool
    warnings: list[str]


class ActiveLimit(Reply):
    name: str
    kind: Literal["constraint", "bound"]
    side: Literal["min", "max", "equals"]
    limit: float
    relaxed: float | None
    gain: float | None = Field(description="In the objective, if the limit were `relaxed`.")
    error: float | None
    rate: float | None = Field(description="The gain for each unit of the limit: its Lagrange multiplier.")
    reason: str | None = Field(description="Why there is no figure.")


class ActiveLimits(Reply):
    number: int
    objective: str
    value: float
    limits: list[ActiveLimit]
    notes: list[str]


class VariableTolerance(Reply):
    name: str
    value: float
    tolerance: float | None
    family: str | None = Field(None, description="Of a declared scatter. Unless uniform, `tolerance` is a deviation.")


class MovedOutput(Reply):
    name: str
    value: float
    low: float | None = Field(description="The worst case within the tolerances, with `high`.")
    high: float | None
    deviation: float | None = Field(description="The standard deviation, if each variable is uniform in its tolerance.")
    error: float | None
    driver: str | None = Field(description="The variable that moves it most.")
    breaks: bool | None = Field(description="Whether the worst case breaks its limit in any case, beyond the error.")
    may_break: bool | None = Field(description="Whether it does so, or comes within the error of it.")
    reason: str | None = Field(description="Why there is no figure.")


class Tolerances(UnderUncertainty):
    number: int
    feasible: bool | None = Field(None, description="Only by the study's own scatter.")
    variables: list[VariableTolerance]
    outputs: list[MovedOutput]
    notes: list[str]


class Shares(Reply):
    name: str
    scope: Literal["global", "local", "steps", "scatter"] = Field(
        description="`steps`: between neighbouring designs that were run. `scatter`: of the study's own, at one design."
    )
    model: str | None
    quality: float | None = Field(description="The share of the variance that the model is expected to explain.")
    shares: list[tuple[str, float]] = Field(description="By variable, the largest first.")
    intervals: list[tuple[float, float]] = Field(description="One for each of `shares`.")
    reason: str | None = Field(description="Why there are no shares.")


class Importance(Reply):
    designs: int
    needed: int
    number: int
    reach: float = Field(description="`local` is within this share of each range around evaluation `number`.")
    fits: list[Shares]
    local: list[Shares]
    notes: list[str]


def register(routes: Routes) -> None:
    @routes.add("GET", f"{_STUDY}/predict", {200: Prediction}, query=PredictQuery)
    def predict(name: str, query: PredictQuery) -> Any:
        """Every output at a design, with its error."""
        return _exploration(name).answer(Exploration.predict, query)

    @routes.add("GET", f"{_STUDY}/limits", {200: ActiveLimits}, query=LimitsQuery)
    def limits(name: str, query: LimitsQuery) -> Any:
        """What relaxing each active limit and bound by 1% would gain."""
        return _exploration(name).answer(Exploration.limits, query)

    @routes.add("GET", f"{_STUDY}/tolerance", {200: Tolerances}, query=ToleranceQuery)
    def tolerance(name: str, query: ToleranceQuery) -> Any:
        """How far each output moves under a tolerance on the variables."""
        return _exploration(name).answer(Exploration.tolerance, query)

    @routes.add("GET", f"{_STUDY}/importance", {200: Importance})
    def importance(name: str) -> Any:
        """Which variables matter, over the whole space and near the best design."""
        return _exploration(name).answer(Exploration.importance)


def _exploration(name: str) -> Exploration:
    return current_app.extensions["evosift.overview"].views(name).exploration()
