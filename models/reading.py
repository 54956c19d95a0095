"""Where one output is found. docs/outputs.md is its reference."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from evosift.models.expression import Expression
from evosift.models.fields import FileName, Text
from evosift.models.schema import Block, Name, Number, Whole
from evosift.models.units import Unit

Part = Literal["real", "imaginary", "magnitude", "phase", "dB"]
LOG_FILE = "simulator.log"


class Reading(Block):
    """Where one output is found. With no `key`, `pattern`, `column`, `row` or `expression`, its name is the key."""

    file: FileName = Field(LOG_FILE, description="May hold * and ?, if only one file matches.")
    key: Text | None = Field(None, min_length=1, description="A dotted path into JSON, or the name in `name = value`.")
    pattern: Text | None = Field(None, min_length=1, description="A regular expression; its group is the number.")
    column: Annotated[Whole, Field(ge=1, strict=True)] | Name | None = Field(None, description="A header or a number.")
    row: Text | None = Field(None, min_length=1, description="The label or number that a row begins with.")
    expression: str | None = Field(None, description="Arithmetic on the variables and the outputs above it.")
    after: Text | None = Field(None, min_length=1, description="Read what follows a line with this text.")
    occurrence: Literal["all", "first", "last"] | Annotated[Whole, Field(ge=1)] | None = Field(
        None, description="Which of several tables or titles. Default: the last with `after`, and all without."
    )
    part: Part | None = Field(None, description="Of a complex value. The phase is in degrees.")
    take: Literal["first", "last", "min", "max", "max-abs", "mean", "sum", "rms", "all"] | None = None
    last: Whole | None = Field(None, ge=1, description="Apply `take` to this many values at the end.")
    over: Annotated[Whole, Field(ge=1, strict=True)] | Name | None = Field(
        None, description="The column or the key of the abscissae, which makes the output a curve."
    )
    at: Number | None = Field(None, description="Give the curve's value at this abscissa.")
    unit: Unit | None = Field(None, description="Shown beside its values. Nothing is converted.")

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
        if sum(way is not None for way in (self.key, self.pattern, self.column, self.expression)) > 1:
            raise ValueError("give only one of key, pattern, column and expression")
        if self.expression is not None and (self.file != LOG_FILE or self.after or self.take):
            raise ValueError("an expression reads no file, so it goes without file, after and take")
        if self.row is not None and any(way is not None for way in (self.key, self.pattern, self.expression)):
            raise ValueError("row goes alone or with column")
        if self.expression is not None and (self.occurrence or self.part):
            raise ValueError("an expression reads no file, so it goes without occurrence and part")
        if self.last and not self.take:
            raise ValueError("last goes with take, as in {take: mean, last: 100}")
        if self.at is not None and self.over is None:
            raise ValueError("at goes with over, as in {column: 2, over: 1, at: 1000}")
        if self.over is not None and (self.take not in (None, "all") or self.row or self.expression):
            raise ValueError("over gives a whole curve, so it goes without take, row and expression")
        if isinstance(self.over, int) and self.column is None:
            raise ValueError("over is a column's position here, so give column too")
        return self

    @property
    def is_curve(self) -> bool:
        """Whether the output is a curve or a list."""
        return self.at is None and (self.over is not None or self.take == "all")
