"""Where one output is found. docs/outputs.md is its reference."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from evosift.models.expression import Expression
from evosift.models.fields import FileName, Text
from evosift.models.formats.dates import DateOrder, as_seconds
from evosift.models.formats.values import Part
from evosift.models.schema import Block, Name, Number, Whole
from evosift.models.units import Unit

Abscissa = Annotated[Number, BeforeValidator(as_seconds)]  # a number, or a date or a clock time
Count = Annotated[Whole, Field(ge=1)]
LOG_FILE = "simulator.log"
ROWS = "rows"  # as `over`: every row weighs the same
# "Phase A" may be a voltage, so a name must end with the word, or go on with a unit or a signal in brackets.
_PHASE = re.compile(r"(?i)(?:^|[\W_])phase(?:[\W_]*+(?:deg|°|rad).*| ?[(\[].*)?$|^(?:[vi]p|c?ph|ang|arg)\(|^angS\d\d$")


def turn_of(name: str) -> float | None:
    """A full turn in the unit of the column with this name, if it holds phases."""
    return (math.tau if re.search(r"(?i)[\W_]rad", name) else 360) if _PHASE.search(name) else None


class Reading(Block):
    """Where one output is found. If nothing else says where, its name is the key."""

    file: FileName = Field(LOG_FILE, description="May hold * and ?, if only one file matches.")
    key: Text | None = Field(None, min_length=1, description="The name in `name = value`, or a dotted path.")
    pattern: Text | None = Field(None, min_length=1, description="A regular expression; its group is the number.")
    column: Annotated[Whole, Field(ge=1, strict=True)] | Name | None = Field(None, description="A header or a number.")
    row: Text | None = Field(None, min_length=1, description="The label or number that a row begins with.")
    expression: str | None = Field(None, description="Arithmetic on the variables and the outputs above it.")
    after: Text | None = Field(None, min_length=1, description="Read what follows a line with this text.")
    occurrence: Literal["all", "first", "last"] | Count | None = Field(
        None, description="Which of several tables or titles. Needed wherever the choice changes the value."
    )
    line: Whole | None = Field(
        None, description="So many lines below `after`; or from the top, or if negative, the end."
    )
    field: Count | None = Field(None, description="The number is this word of that line.")
    characters: tuple[Count, Count] | None = Field(None, description="The number's first and last character there.")
    element: Count | None = Field(None, description="One number of a list or a vector, from 1.")
    totals: Literal["skip", "keep"] | None = Field(None, description="Whether rows that may be totals are read.")
    decimal: Literal[".", ","] | None = Field(None, description="In place of the evaluator's.")
    dates: DateOrder | None = Field(None, description="How to read a date such as 03/04/2031 in `over`.")
    part: Part | None = Field(None, description="Of a complex value. The phase is in degrees.")
    period: Number | None = Field(None, gt=0, description="Values that differ by this are the same, as angles are.")
    take: Literal["first", "last", "min", "max", "max-abs", "mean", "sum", "rms", "all"] | None = None
    last: Whole | None = Field(None, ge=1, description="Apply `take` to this many values at the end.")
    over: Annotated[Whole, Field(ge=1, strict=True)] | Name | None = Field(
        None, description="The column or the key of the abscissae, for a curve or a weighted mean."
    )
    at: Abscissa | None = Field(None, description="Give the curve's value at this abscissa.")
    unit: Unit | None = Field(None, description="A number printed with another prefix is scaled to it.")

    @field_validator("occurrence", mode="before")
    @classmethod
    def _names_an_occurrence(cls, value: Any) -> Any:
        if value not in (None, "all", "first", "last") and (type(value) is not int or value < 1):
            raise ValueError("expected all, first, last, or a number from 1")
        return value

    @field_validator("part", mode="before")
    @classmethod
    def _any_decibel(cls, value: Any) -> Any:
        return "dB" if value in ("db", "DB") else value

    @field_validator("pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            if pattern and re.compile(pattern).groups > 1:
                raise ValueError("only the number may be in a (group); write the others as (?:...)")
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"not a regular expression: {error}") from None
        return pattern

    @field_validator("expression")
    @classmethod
    def _parses(cls, expression: str | None) -> str | None:
        if expression is not None:
            Expression(expression)
        return expression

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.key, self.pattern, self.column, self.line, self.expression)) > 1:
            raise ValueError("give only one of key, pattern, column, line and expression")
        if self.row is not None and any(
            way is not None for way in (self.key, self.pattern, self.line, self.expression)
        ):
            raise ValueError("row goes alone or with column")
        if self.expression is not None and (
            keys := set(self.model_dump(exclude_defaults=True)) - {"expression", "unit"}
        ):
            raise ValueError(f"an expression reads no file, so it goes without {', '.join(sorted(keys))}")
        if bool(self.field) + bool(self.characters) != (self.line is not None):
            raise ValueError("line goes with either field or characters, as in {after: TITLE, line: 2, field: 3}")
        if self.line == 0 and not self.after:
            raise ValueError("without after, lines count from 1 at the top, or from -1 at the end")
        if self.characters and self.characters[0] > self.characters[1]:
            raise ValueError("characters gives the first and then the last, as in [17, 24]")
        if self.last and not self.take:
            raise ValueError("last goes with take, as in {take: mean, last: 100}")
        if self.at is not None and (self.over is None or self.take not in (None, "all")):
            raise ValueError("at goes with over and without take, as in {column: 2, over: 1, at: 1000}")
        if self.over is not None and self.take not in (None, "all", "mean", "rms"):
            raise ValueError("over gives a whole curve, or weighs take: mean or rms; it goes with no other take")
        if isinstance(self.over, int) and self.column is None:
            raise ValueError("over is a column's position here, so give column too")
        return self

    @property
    def is_curve(self) -> bool:
        """Whether the output is a curve or a list."""
        return self.at is None and (self.take == "all" or (self.over is not None and self.take is None))

    @property
    def turn(self) -> float | None:
        """If the values are angles, the difference at which they are the same again."""
        return self.period or (360 if self.part == "phase" else turn_of(str(self.column or self.key)))
