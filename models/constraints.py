"""A study's constraints. Each is a limit that is a number, on an output or on an expression.

A limit that is an expression, and a forbidden band, become such constraints when the study is read. So nothing else
needs to know of them.
"""

import contextlib
import sys
from typing import Annotated, Any, Self

from pydantic import Field, WithJsonSchema, field_validator, model_validator

from evosift.models.distributions import Share
from evosift.models.expression import parsed
from evosift.models.schema import Block, Name, Number, problem_at
from evosift.models.units import Unit

DEFAULT_TOLERANCE = 1e-4  # of an equality, as a share of its target; for a target of 0, in its own units
ROUNDING = 4 * sys.float_info.epsilon  # a limit that is missed by this share of its size is met

_Limit = Annotated[Number, WithJsonSchema({"type": ["number", "string"], "description": "A number, or an expression."})]


class Constraint(Block):
    """Limits on an output, or on an `expression`. One of only the variables costs no evaluation to check."""

    min: _Limit | None = None
    max: _Limit | None = None
    equals: _Limit | None = None
    outside: tuple[_Limit, _Limit] | None = Field(None, description="A band that the value must stay out of.")
    written_tolerance: Number | None = Field(
        None, gt=0, alias="tolerance", description="Of `equals`. By default 0.01% of it, or 0.0001 if it is 0."
    )
    expression: str | None = Field(None, max_length=10_000)
    cases: list[Name] | None = Field(None, min_length=1, description="Where the limit holds; by default, in all.")
    probability: Share | None = Field(None, description="Under uncertainty, how often the limit must hold.")
    unit: Unit | None = Field(None, description="Shown beside its values.")

    @field_validator("expression")
    @classmethod
    def _parses(cls, text: str | None) -> str | None:
        if text is not None:
            parsed(text)
        return text

    @model_validator(mode="before")
    @classmethod
    def _without_default(cls, data: Any) -> Any:
        """To write the tolerance that holds anyway changes nothing, so it does not count as a change of the study."""
        if isinstance(data, dict) and data.get("tolerance") == DEFAULT_TOLERANCE:
            return data | {"tolerance": None} if data.get("equals") in (None, -1, 0, 1) else data
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        bounded = self.min is not None or self.max is not None
        if bounded == (self.equals is not None):
            raise ValueError("give min, max or both, or else equals or outside")
        if bounded and self.written_tolerance is not None:
            raise ValueError("tolerance goes with equals; move min or max instead")
        if not bounded and self.probability is not None:
            raise problem_at("probability", "an equality holds at the nominal inputs; give min and max instead")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min ({self.min:.15g}) must be below max ({self.max:.15g}); for one value, use equals")
        return self

    @property
    def tolerance(self) -> float:
        return self.written_tolerance or DEFAULT_TOLERANCE * abs(self.equals or 0) or DEFAULT_TOLERANCE

    def margin(self, value: float) -> float:
        """How far `value` is inside the limits; negative when it violates them, and 0 when only rounding does."""
        if self.equals is not None:
            sides = [(self.tolerance - abs(value - self.equals), abs(self.equals) + self.tolerance)]
        else:
            sides = [(sign * (at - value), abs(at)) for sign, at in ((1, self.max), (-1, self.min)) if at is not None]
        return min(0.0 if -ROUNDING * size <= room < 0 else room for room, size in sides)


def with_margins(written: dict[Any, Any]) -> tuple[dict[Any, Any], list[tuple[str, str]]]:
    """The constraints with limits that are only numbers; and the place and text of each limit that was an expression.

    `shear: {max: strength / 2}` becomes `shear margin: {expression: (strength / 2) - shear, min: 0}`.
    """
    found: dict[Any, Any] = {}
    formulas: list[tuple[str, str]] = []
    for name, block in written.items():
        keys = [key for key in ("min", "max", "equals", "outside") if isinstance(block, dict) and key in block]
        keys = [key for key in keys if block[key] is not None]
        if not (moving := [key for key in keys if key == "outside" or _number(block[key]) is None]):
            found[name] = block
            continue
        if "equals" in keys and len(keys) > 1:
            raise problem_at(f"constraints.{name}", "equals goes with no other limit")
        if len(moving) < len(keys):
            found[name] = {key: given for key, given in block.items() if key not in moving}
        subject = f"`{name}`"
        if block.get("expression") is not None:
            subject = _enclosed(f"constraints.{name}.expression", block["expression"])
        rest = {key: given for key, given in block.items() if key not in keys}
        for key in moving:
            place, margin = f"constraints.{name}.{key}", f"{name} {key} margin" if moving[1:] else f"{name} margin"
            if margin in written:
                raise problem_at(place, f'needs the name "{margin}" for itself; rename that constraint')
            found[margin] = rest | _margin(place, key, subject, block)
            ends = block[key] if key == "outside" else [block[key]]
            formulas += [(place, end) for end in ends if _number(end) is None]
    return found, formulas


def _margin(place: str, key: str, subject: str, block: dict[str, Any]) -> dict[str, Any]:
    if key == "outside":
        if not isinstance(band := block[key], list | tuple) or len(band) != 2:
            raise problem_at(place, "expected the two ends of a band, as in [45, 55]")
        low, high = map(_number, band)
        if low is not None and high is not None and low >= high:
            raise problem_at(place, f"the band's first end ({low:.15g}) must be below its second ({high:.15g})")
        first, second = (_enclosed(place, end) for end in band)
        # A parabola, since the distance from the band has a kink in its middle that no model could follow.
        width = f"max(abs({second} - {first}), 1e-100)" if low is None or high is None else f"{high - low:.15g}"
        return {"expression": f"({subject} - {first}) * ({subject} - {second}) / {width}", "min": 0}
    limit = _enclosed(place, block[key])
    if key == "equals" and block.get("tolerance") is None:
        raise problem_at(place, "is an expression, which has no one size, so give a tolerance too")
    difference = f"{limit} - {subject}" if key == "max" else f"{subject} - {limit}"
    return {"expression": difference, "equals" if key == "equals" else "min": 0}


def _enclosed(place: str, given: Any) -> str:
    """A number or an expression, as a part of a longer one."""
    if isinstance(given, bool) or (not isinstance(given, str) and _number(given) is None):
        raise problem_at(place, f"expected a number or an expression, not {repr(given)[:60]}")
    try:
        parsed(str(given))
    except ValueError as error:
        raise problem_at(place, str(error)) from None
    return f"({given})"


def _number(given: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(given)
    return None
