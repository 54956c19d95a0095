"""A variable of a study, and the values that it may take."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    WithJsonSchema,
    model_validator,
)

from evosift.models import limits
from evosift.models.distributions import FAMILIES, Family, Interval, Moments, Spread, WrittenScatter
from evosift.models.errors import suggest
from evosift.models.rounding import Rounding
from evosift.models.schema import Block, Name, Number, Whole, problem_at
from evosift.models.steps import MOST_STEPS, Steps
from evosift.models.units import Unit

_EXACT_INTEGERS = 2**52
_MOST_AS_STEPS = 100  # a range that a format leaves more values is searched better as if it were continuous
_MAY_BE_NULL = ("value", "was", "otherwise")
_NUMERAL = re.compile(r"-?\d{1,15}(\.\d{1,15})?")
_SCALAR_SCHEMA = {"type": ["number", "string", "boolean"]}
_LIST_SCHEMA = {"type": "array", "items": _SCALAR_SCHEMA}
_CATALOGUE_SCHEMA = {
    "type": "object",
    "additionalProperties": {"type": "object", "additionalProperties": _SCALAR_SCHEMA},
}


def _scalar(value: Any) -> Any:
    if hasattr(value, "item") and getattr(value, "ndim", 1) == 0:
        value = value.item()
    if isinstance(value, str):
        if value.isprintable():
            return value
        raise ValueError(f"{value[:60]!r} holds a character that cannot be printed")
    if isinstance(value, int | float) and abs(value) <= 1e308:
        return value
    raise ValueError("expected a finite number, a word, true or false")


def _scalar_or_list(value: Any) -> Any:
    if getattr(value, "ndim", 0) == 1:
        value = value.tolist()
    return [_scalar(each) for each in value] if isinstance(value, list | tuple) else _scalar(value)


def _as_list(given: Any) -> Any:
    if isinstance(given, dict):
        raise ValueError("expected a choice, or a list of choices such as [3, 4]")
    return given if isinstance(given, list | tuple) else [given]


Value = Annotated[
    float | int | str | bool,
    PlainValidator(_scalar),
    PlainSerializer(lambda value: value),
    WithJsonSchema(_SCALAR_SCHEMA),
]
# What a design holds for one variable: a `Value`, or for a vector a list of them.
Given = Annotated[
    Any,
    PlainValidator(_scalar_or_list),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"anyOf": [_SCALAR_SCHEMA, _LIST_SCHEMA]}),
]
Design = dict[str, Given]
_Choices = Annotated[
    list[Value],
    Field(min_length=1, max_length=limits.CHOICES),
    WithJsonSchema({"anyOf": [_LIST_SCHEMA, _CATALOGUE_SCHEMA]}),
]
_OneOrMore = Annotated[
    list[Value],
    Field(min_length=1, max_length=limits.CHOICES),
    BeforeValidator(_as_list),
    WithJsonSchema({"anyOf": [_SCALAR_SCHEMA, _LIST_SCHEMA]}),
]


def spell(value: Given) -> str:
    """A value at full precision. A vector's elements have spaces between them."""
    if isinstance(value, list):
        return " ".join(map(spell, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _choices_of(keys: list[str]) -> list[Any]:
    """The keys of a mapping are text in JSON. They are numbers if all are written as numbers are."""
    numbers = [(float if "." in key else int)(key) for key in keys if _NUMERAL.fullmatch(key)]
    return numbers if list(map(str, numbers)) == keys else keys


_steps = functools.lru_cache(limits.VARIABLES)(Steps)


class Variable(Block):
    """A range (`min` and `max`), a set of `choices`, or a fixed `value`. With a `size`, it is a vector of these.

    One with an `expression` is *tied* to the others. It is neither free nor fixed.
    One with a distribution, such as `normal`, is an *uncertain input*. In a design it is fixed, at its mean.
    """

    min: Number | None = None
    max: Number | None = None
    step: Number | None = Field(None, gt=0, description="Its values are min, min + step, and so on.")
    type: Literal["real", "integer"] = "real"
    scale: Literal["linear", "log"] = "linear"
    choices: _Choices | None = Field(None, description="A list; or a mapping from each choice to its properties.")
    ordered: bool | None = Field(None, description="Whether the choices have an order. By default, numbers do.")
    properties: dict[str, dict[Name, Value]] | None = Field(None, description="By choice, if `choices` is a list.")
    value: Given = None
    expression: str | None = Field(None, max_length=10_000, description="Its value, from the other variables.")
    size: Whole | None = Field(None, ge=1, le=limits.VARIABLES, description="A list of so many values.")
    periodic: bool = Field(False, description="Whether max is the same as min, as for an angle.")
    when: dict[Name, _OneOrMore] | None = Field(None, min_length=1, description="It is used only with these choices.")
    otherwise: Given = Field(None, description="What the simulator gets while it is not used. By default, its least.")
    scatter: WrittenScatter | None = Field(None, description="How the part as made differs from the design.")
    normal: Moments | None = None
    lognormal: Moments | None = None
    gumbel: Moments | None = Field(None, description="Of greatest values, such as a year's highest load.")
    weibull: Moments | None = None
    uniform: Interval | None = None
    unit: Unit | None = Field(None, description="Shown beside its values.")
    was: Given = Field(None, description="Its value in the runs from before it was added to the study.")
    # Of each element, or of the one value. It follows from the simulator's files, and is no part of the definition.
    _roundings: tuple[Rounding | None, ...] = PrivateAttr(())

    @model_validator(mode="before")
    @classmethod
    def _usual_form(cls, data: Any) -> Any:
        """Choices become a list, with numbers in ascending order. A fixed list gives its own `size`."""
        if not isinstance(data, dict):
            return data
        data = {key: given for key, given in data.items() if given is not None or key not in _MAY_BE_NULL}
        choices = data.get("choices")
        if isinstance(choices, dict):
            if data.get("properties") is not None:
                raise problem_at("properties", "the choices have their properties already")
            keys = list(map(spell, choices))
            data["properties"] = dict(zip(keys, choices.values(), strict=True))
            for key, own in data["properties"].items():
                if not isinstance(own, dict) or not own:
                    raise problem_at(f"choices.{key}", "expected its properties, as in {E: 210e9, rho: 7850}")
            choices = data["choices"] = _choices_of(keys)
        if isinstance(choices, list | tuple) and data.get("ordered") is not False and all(map(_is_number, choices)):
            data["choices"] = sorted(choices)
        if isinstance(data.get("value"), list | tuple) and data.get("size") is None:
            data["size"] = len(data["value"])
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        ranged = self.min is not None or self.max is not None
        others = sum(each is not None for each in (self.choices, self.value, self.expression))
        families = [family for family in FAMILIES if getattr(self, family) is not None]
        if families and (self.min is None) != (self.max is None):
            cause = "a distribution cannot be cut off; lognormal and weibull stay above 0, and uniform has two ends"
            raise problem_at("min" if self.max is None else "max", cause)
        if families and (ranged or others):
            cause = f"is for an input that is not yours to choose; for this one, write scatter: {{{families[0]}: ...}}"
            raise problem_at(families[0], cause)
        if ranged + others + len(families) != 1:
            raise ValueError(
                "give either min and max, or choices, or a fixed value, or an expression, or a distribution"
            )
        if self.expression is not None and self.size is not None:
            raise problem_at("size", "an expression gives one number; tie each element in the template instead")
        if self.choices is not None:
            self._check_choices(self.choices)
        elif self.ordered is not None or self.properties is not None:
            raise ValueError(f"{'properties' if self.ordered is None else 'ordered'} goes with choices")
        if ranged:
            self._check_range()
        elif self.scale == "log" or self.step is not None:
            raise ValueError(f"{'scale: log' if self.step is None else 'step'} needs min and max")
        if self.periodic and (not ranged or self.scale == "log"):
            raise problem_at("periodic", "needs min and max, on a linear scale")
        if self.otherwise is not None and self.when is None:
            raise problem_at("otherwise", "goes with when")
        for key, given in (("value", self.value), ("was", self.was), ("otherwise", self.otherwise)):
            if isinstance(given, list) and len(given) != self.size:
                raise problem_at(key, self._wrong_length(given))
        if spread := self.spread:
            self._check_spread(spread, "scatter" if self.scatter else spread.family)
        return self

    def _check_spread(self, spread: Spread, key: str) -> None:
        if self.scatter and self.distribution:
            raise problem_at(
                key, f"goes with a range, choices or a value; {self.distribution[0]} is its scatter already"
            )
        if self.expression is not None:
            raise problem_at(key, "a tied variable follows the scatter of those in its expression")
        if not all(map(_is_number, self.listed)) or self.properties:
            raise problem_at(key, "needs plain numbers; for a property, multiply it by a factor that scatters")
        if self.distribution and self.type == "integer":
            raise problem_at("type", "an uncertain input is a real number; round it in an expression")
        spread.check(key, *self.extent)

    def _check_choices(self, choices: list[Value]) -> None:
        if len(set(choices)) < len(choices):
            raise ValueError("a choice is listed twice")
        if self.properties is None:
            return
        if sorted(self.properties) != sorted(map(spell, choices)):
            raise problem_at("properties", "write them under each choice, as in choices: {steel: {E: 210e9}}")
        holders = {name: choice for choice, own in self.properties.items() for name in own}
        for choice, own in self.properties.items():
            for name in (name for name in holders if name not in own):
                raise problem_at(f"choices.{choice}", f'"{name}" is missing, which {holders[name]} has')

    def _check_range(self) -> None:
        if self.min is None or self.max is None:
            raise ValueError(f"{'min' if self.min is None else 'max'} is missing")
        if self.min > self.max:
            raise ValueError(f"min ({self.min:.15g}) is above max ({self.max:.15g})")
        if not math.isfinite(self.max - self.min):
            raise ValueError("the range from min to max is too wide for a floating-point number")
        if self.scale == "log" and self.min <= 0:
            raise ValueError(f"scale: log needs min above 0, not {self.min:.15g}")
        bounds = (self.min, self.max)
        if self.type == "integer" and not all(b.is_integer() and abs(b) <= _EXACT_INTEGERS for b in bounds):
            raise ValueError("an integer variable needs whole numbers for min and max, within ±2^52")
        if self.step is None:
            return
        if self.type == "integer" and not self.step.is_integer():
            raise problem_at("step", "an integer variable needs a whole number")
        if max(map(abs, bounds)) > MOST_STEPS * self.step:
            raise problem_at("step", "is too fine for numbers of this size; leave it out")
        if self.min < self.max and _steps(*bounds, self.step).count == 1:
            raise problem_at("step", f"is wider than the range from {self.min:.15g} to {self.max:.15g}")
        if self.periodic and (steps := _steps(*bounds, self.step))[steps.count - 1] != self.max:
            raise problem_at("step", "must divide the range of a periodic variable")

    @property
    def fixed(self) -> Any:
        """The only value that this variable can take (a list, for a vector), or None if it is free."""
        if self.choices is not None:
            only = self.choices[0] if len(self.choices) == 1 else None
        elif self.min is not None and self.min == self.max:
            only = int(self.min) if self.type == "integer" else self.min
        elif self.value is None and (distribution := self.distribution):
            only = distribution[1].mean
        else:
            only = self.value
        return self.whole(only)

    @property
    def distribution(self) -> tuple[Family, Moments | Interval] | None:
        """Of an uncertain input."""
        found = self.normal or self.lognormal or self.gumbel or self.weibull or self.uniform
        return None if found is None else (next(family for family in FAMILIES if getattr(self, family)), found)

    @property
    def spread(self) -> Spread | None:
        """How its value, or each element, is drawn about the design's. None if it is certain."""
        if self.scatter:
            return self.scatter.spread
        return (found := self.distribution) and found[1].spread(found[0])

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the greatest number that a design may give it."""
        numbers: list[Any] = self.listed or [self.min, self.max]
        return min(numbers), max(numbers)

    @property
    def is_constant(self) -> bool:
        """Whether every run is given the same value."""
        return self.fixed is not None and self.spread is None

    @property
    def is_free(self) -> bool:
        """Whether a search chooses it."""
        return self.fixed is None and self.expression is None

    @property
    def middle(self) -> Value:
        """The value nearest to the middle of its range, or of its choices. Of choices without an order, the first."""
        if self.min is None or self.max is None:
            return self.listed[0 if self.categorical else (len(self.listed) - 1) // 2]
        value = math.sqrt(self.min) * math.sqrt(self.max) if self.scale == "log" else self.min / 2 + self.max / 2
        value = steps[steps.index(value)] if (steps := self.steps) else min(max(value, self.min), self.max)
        return round(value) if self.type == "integer" else value

    @property
    def listed(self) -> list[Value]:
        """The values that its definition names: the choices, or the fixed value or values."""
        if distribution := self.distribution:
            return [distribution[1].mean]
        return self.choices or (
            [] if self.value is None else self.value if isinstance(self.value, list) else [self.value]
        )

    @property
    def categorical(self) -> bool:
        """Whether it has choices without an order."""
        if self.choices is None:
            return False
        return not (all(map(_is_number, self.choices)) if self.ordered is None else self.ordered)

    @property
    def is_real(self) -> bool:
        """Whether it may be a number that is not an integer. Listed numbers count as they were written."""
        if self.spread:
            return True
        return any(isinstance(value, float) for value in self.listed) if self.listed else self.type == "real"

    @property
    def rounding(self) -> Rounding | None:
        """The values that the simulator's formats can write, if not all. A vector's `elements` have their own."""
        return self._roundings[0] if self._roundings and self.size is None else None

    def with_roundings(self, roundings: Sequence[Rounding | None]) -> "Variable":
        """A copy that has these, one for each element."""
        copy = self.model_copy()
        copy._roundings = tuple(roundings) if any(roundings) else ()
        return copy

    def rounded(self, given: Given) -> Any:
        """The nearest value that the formats can write. One that is within the bounds stays within them."""
        if self._roundings and isinstance(given, list):
            return list(map(Variable.rounded, self.elements, given))
        if not (rounding := self.rounding) or self.min is None or self.max is None or not _is_number(given):
            return given
        found, (low, high) = rounding.nearest(given), rounding.within(self.min, self.max)
        found = given if rounding.holds(given) else found
        found = min(max(found, low), high) if self.min <= given <= self.max else found
        return int(found) if self.type == "integer" else found

    @property
    def searched(self) -> "Variable":
        """With its `rounding` turned into bounds, and into a `step` where that is even and coarse."""
        if not (rounding := self.rounding) or self.min is None or self.max is None:
            return self
        low, high = rounding.within(self.min, self.max)
        step = rounding.even_gap(low, high)
        if step and (self.type == "integer" or high - low <= _MOST_AS_STEPS * step):
            return self.model_copy(update={"min": low, "max": high, "step": step}).with_roundings([])
        return self.model_copy(update={"min": low, "max": high})

    @property
    def steps(self) -> Steps | None:
        if self.step is None or self.min is None or self.max is None:
            return None
        return _steps(self.min, self.max, self.step)

    @property
    def elements(self) -> list["Variable"]:
        """Each element of a vector, as a variable of its own."""
        if isinstance(self.value, list):
            return [self.model_copy(update={"size": None, "was": None, "value": each}) for each in self.value]
        element = self.model_copy(update={"size": None, "was": None})
        if self.size and self._roundings:
            return [element.with_roundings([rounding]) for rounding in self._roundings]
        return [element] * (self.size or 0)

    @property
    def columns(self) -> dict[str, list[Value]]:
        """Each property's values, in the order of the choices."""
        rows = [self.properties[spell(choice)] for choice in self.listed] if self.properties else [{}]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def whole(self, given: Given) -> Any:
        """For a vector, a new list, in which a single value stands for all its elements."""
        if self.size is None or given is None:
            return given
        return list(given) if isinstance(given, list) else [given] * self.size

    def objection(self, value: Given) -> str | None:
        """Why this variable cannot take `value`, or None if it can."""
        if isinstance(value, list) and len(value) != self.size:
            return self._wrong_length(value)
        if self.size is not None:
            found = map(Variable.objection, self.elements, self.whole(value))
            return next((f"element {index}: {objection}" for index, objection in enumerate(found) if objection), None)
        if self.expression is not None:
            return f"it follows from {self.expression}; set the variables in that instead"
        if self.distribution and value != self.fixed:
            return f"it is not yours to choose: a design has it at its mean, {self.fixed:.15g}"
        if self.fixed is not None:
            return None if value == self.fixed else f"{value!r} is not the fixed value {self.fixed!r}"
        if self.choices is not None:
            if value in self.choices:
                return None
            return f"{value!r} is not a choice; {suggest(str(value), map(str, self.choices))}"
        return self._range_objection(value) if _is_number(value) else f"expected a number, not {value!r}"

    def _range_objection(self, value: float) -> str | None:
        assert self.min is not None and self.max is not None
        steps = self.steps
        value = steps.tidy(value) if steps and self.type == "real" else value
        if not self.min <= value <= self.max:
            return f"{value!r} is outside the bounds {self.min:.15g} to {self.max:.15g}"
        if steps and value != (nearest := steps[steps.index(value)]):
            return (
                f"{value!r} is not on a step of {steps.step:.15g} from {self.min:.15g}; the nearest is {nearest:.15g}"
            )
        if self.type == "integer" and value != int(value):
            return f"{value!r} is not a whole number"
        return None

    def _wrong_length(self, given: list[Value]) -> str:
        if self.size is None:
            return "expected one value, not a list; a vector needs a size"
        return f"expected {self.size} values, or one for all, not {len(given)}"
