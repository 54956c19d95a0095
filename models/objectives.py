"""The forms that an entry of a study's `objectives` may take."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import WrapValidator, model_validator

from evosift.models.distributions import Share
from evosift.models.errors import suggest
from evosift.models.match import Match
from evosift.models.schema import Block
from evosift.models.terms import MISFIT, WAYS, Way

_MEASURES = ("mean", "worst", "deviation")


class Quantile(Block):
    """The value that the output stays below in this share of the draws."""

    quantile: Share


def _one_measure(data: Any, _: Any) -> Any:
    if isinstance(data, dict | Quantile):
        return Quantile.model_validate(data)
    if data == "quantile":
        raise ValueError("say which, as in {quantile: 0.95}")
    if data not in _MEASURES:
        raise ValueError(f"{repr(data)[:60]} is not known; {suggest(str(data), (*_MEASURES, 'quantile'))}")
    return data


_Measure = Annotated[Literal["mean", "worst", "deviation"] | Quantile, WrapValidator(_one_measure)]


class Measured(Block):
    """An objective that names its measure: the worst of its cases, or under uncertainty a deviation or a quantile."""

    minimize: _Measure | None = None
    maximize: _Measure | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("give either minimize or maximize")
        return self


def _one_form(data: Any, _: Any) -> Any:
    """An error speaks only of the form that was written."""
    if isinstance(data, Match) or (isinstance(data, dict) and not any(way in data for way in WAYS)):
        return Match.model_validate(data)
    if isinstance(data, dict | Measured):
        block = Measured.model_validate(data)
        return way_of(block) if "mean" in (block.minimize, block.maximize) else block
    if data not in WAYS:
        raise ValueError(f"{repr(data)[:60]} is not known; {suggest(str(data), WAYS)}")
    return data


Objective = Annotated[Way | Measured | Match, WrapValidator(_one_form)]


def way_of(objective: Way | Measured) -> Way:
    return objective if isinstance(objective, str) else "minimize" if objective.minimize else "maximize"


def is_worst_case(objective: Way | Measured | Match) -> bool:
    return isinstance(objective, Measured) and "worst" in (objective.minimize, objective.maximize)


def statistic_of(objective: Way | Measured | Match) -> Literal["mean", "deviation"] | Quantile:
    """What is taken of an objective over the draws, once its cases have combined."""
    measure = (objective.minimize or objective.maximize) if isinstance(objective, Measured) else None
    return "mean" if measure is None or measure == "worst" else measure


def ways_of(written: Mapping[str, Way | Measured | Match]) -> dict[str, Way]:
    """All matches make one objective, which takes the place of the first."""
    return dict(
        (MISFIT, "minimize") if isinstance(form, Match) else (name, way_of(form)) for name, form in written.items()
    )
