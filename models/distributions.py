"""How a study file states what is uncertain: an input's distribution, a variable's scatter, and correlations."""

import contextlib
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from evosift.models import limits
from evosift.models.schema import Block, Name, Number, problem_at

Family = Literal["normal", "lognormal", "gumbel", "weibull", "uniform"]
FAMILIES: tuple[Family, ...] = ("normal", "lognormal", "gumbel", "weibull", "uniform")
_POSITIVE = ("lognormal", "weibull")  # the families that have only values above 0
_WIDEST = 10.0  # the deviation of such a family, as a multiple of its mean
_LARGEST = 1e100
_RAREST, _SUREST = 0.000001, 0.999999


class Spread(NamedTuple):
    """How one number is distributed about its nominal value, which is its mean.

    `size` is the standard deviation, or for a uniform one the distance to either end. It may be `relative` to the mean.
    """

    family: Family
    size: float
    relative: bool = False

    def size_at(self, nominal: Any) -> Any:
        return self.size * abs(nominal) if self.relative else self.size

    def deviation_at(self, nominal: Any) -> Any:
        return self.size_at(nominal) / (math.sqrt(3) if self.family == "uniform" else 1)

    def check(self, key: str, least: float, most: float) -> None:
        """Whether it suits the nominal values from `least` to `most`. It was written under this `key`."""
        if self.family in _POSITIVE and least <= 0:
            raise problem_at(key, f"a {self.family} input needs a mean above 0, not {least:.15g}")
        if self.family in _POSITIVE and self.size_at(least) > _WIDEST * least:
            raise problem_at(key, f"the deviation may be at most {_WIDEST:g} times the mean, which is {least:.15g}")
        size = max(abs(least), abs(most))
        if self.relative and not size:
            raise problem_at(key, "a share of 0 is no scatter; give it in the variable's own units")
        if not 1e-12 * size < self.size_at(size) < 1e200:
            raise problem_at(key, f"is too {'small' if self.size_at(size) < size else 'large'} beside {size:.15g}")


def _size(given: Any) -> float | str:
    """A share keeps its per cent sign."""
    share = isinstance(given, str) and given.strip().endswith("%")
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        number = float(given.strip()[:-1] if share else given)
        if 0 < number <= _LARGEST and not isinstance(given, bool):
            return f"{number:.15g}%" if share else number
    raise ValueError(f'expected a number above 0, or a share such as "2%", not {repr(given)[:60]}')


def _share(given: Any) -> float:
    share = isinstance(given, str) and given.strip().endswith("%")
    try:
        number = float(f"{given.strip()[:-1].strip()}e-2" if share else given)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"expected a number such as 0.99, not {repr(given)[:60]}") from None
    if 1 < number < 100:
        raise ValueError(f"must be below 1; for {number:.15g}%, write {number / 100:.15g}")
    if not _RAREST <= number <= _SUREST:
        raise ValueError(f"must lie between {_RAREST:f} and {_SUREST}, since no number of runs can show a certainty")
    return number


_Size = Annotated[
    float | str,
    PlainValidator(_size),
    PlainSerializer(lambda size: size),
    WithJsonSchema({"type": ["number", "string"], "description": 'A number, or a share such as "2%".'}),
]
Share = Annotated[
    float, PlainValidator(_share), PlainSerializer(lambda chance: chance), WithJsonSchema({"type": "number"})
]


def _spread(family: Family, size: float | str) -> Spread:
    return Spread(family, float(size[:-1]) / 100, True) if isinstance(size, str) else Spread(family, size)


class WrittenScatter(Block):
    """How the part as made differs from the design: by a standard deviation, or if uniform by so much to each side."""

    normal: _Size | None = None
    lognormal: _Size | None = None
    gumbel: _Size | None = None
    weibull: _Size | None = None
    uniform: _Size | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_its_family(cls, data: Any) -> Any:
        if isinstance(data, str | int | float):
            size = str(data)[:20]
            raise ValueError(f"name the distribution, as in {{normal: {size}}} or {{uniform: {size}}}")
        return data

    @model_validator(mode="after")
    def _one_family(self) -> Self:
        if sum(getattr(self, family) is not None for family in FAMILIES) != 1:
            raise ValueError(f"give one of {', '.join(FAMILIES)}")
        return self

    @property
    def spread(self) -> Spread:
        return next(_spread(family, size) for family in FAMILIES if (size := getattr(self, family)) is not None)


class Moments(Block):
    """Of the input itself, and not of its logarithm."""

    mean: Number = Field(ge=-_LARGEST, le=_LARGEST)
    deviation: _Size

    def spread(self, family: Family) -> Spread:
        return _spread(family, self.deviation)


class Interval(Block):
    min: Number = Field(ge=-_LARGEST)
    max: Number = Field(le=_LARGEST)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:.15g}) must be below max ({self.max:.15g})")
        return self

    @property
    def mean(self) -> float:
        return float(f"{self.min / 2 + self.max / 2:.15g}")

    def spread(self, family: Family) -> Spread:
        return Spread(family, self.max / 2 - self.min / 2)


class Correlation(Block):
    """Pearson's coefficient of each pair of these inputs. A vector stands for its elements."""

    between: list[Name] = Field(min_length=1, max_length=limits.SCATTERING)
    value: Number

    @model_validator(mode="after")
    def _is_a_coefficient(self) -> Self:
        if not -1 < self.value < 1:
            raise problem_at("value", "must lie between -1 and 1; tie inputs that move as one with an expression")
        return self
