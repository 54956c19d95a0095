"""An objective that compares a curve with measured data. docs/calibration.md is its reference."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from evosift.models import limits
from evosift.models.curves import Curve, Unfit, wrapped
from evosift.models.formats.dates import DateOrder
from evosift.models.formats.text import known_encoding
from evosift.models.reading import Abscissa, Reading
from evosift.models.schema import Block, Name, Number, problem_at

FILE_KEYS = ("column", "over", "encoding", "decimal", "dates", "after", "missing")  # of a match: how its file is read


def _as_list(data: Any) -> Any:
    return data.tolist() if hasattr(data, "tolist") else data


def _listed(data: Any) -> Any:
    return [data] if isinstance(data, str | int | float) else data


Values = Annotated[
    list[Annotated[float, Field(strict=True)]],
    Field(min_length=1, max_length=limits.CURVE_POINTS),
    BeforeValidator(_as_list),
]
Position = Annotated[int, Field(ge=1, strict=True)]


class Measured(Block):
    """Measured data. Without `x`, it is compared with a list of the same length."""

    x: Values | None = None
    y: Values
    deviation: Values | None = None
    weight: Values | None = None


class Column(Block):
    column: Position | Name


Source = str | Measured  # a file's name stands here only until the file has been read


def _written_out(data: Any) -> Any:
    """A list, or one target value, is short for data without abscissae."""
    if isinstance(data := _as_list(data), int | float) and not isinstance(data, bool):
        data = [data]
    return {"y": data} if isinstance(data, list | tuple) else data


WrittenSource = Annotated[Source, BeforeValidator(_written_out)]


def _source(data: Any) -> Source:
    data = _written_out(data)
    if isinstance(data, dict | Measured):
        return Measured.model_validate(data)
    if not isinstance(data, str) or not 0 < len(data) <= 1000:
        raise ValueError(
            "expected a file's name, a number, a list of numbers, {x: [...], y: [...]}, or one for each case"
        )
    return data


def _one_or_by_case(data: Any, _: Any) -> Source | dict[str, Source]:
    if not isinstance(data, dict) or not data or isinstance(_as_list(data.get("y", data.get("x"))), list | tuple):
        return _source(data)
    return {str(case): _source(each) for case, each in data.items()}


def _for_each_point(data: Any, check: Any) -> Any:
    """An error speaks only of the form that was written."""
    data = {"column": data} if isinstance(data, str) else _as_list(data)
    if isinstance(data, dict):
        return Column.model_validate(data)
    if isinstance(data, list | tuple):
        return Measured.model_validate({"y": data}).y
    return check(data)


PerPoint = Annotated[Number | Values | Column | None, WrapValidator(_for_each_point)]


@dataclass(frozen=True)
class Data:
    """The measured points that count. A residual is `factors * (simulated - y)`, or on a `log` scale, of logarithms.

    `rows` are their places among all `size` points.
    """

    x: NDArray[np.float64] | None
    y: NDArray[np.float64]
    factors: NDArray[np.float64]
    rows: NDArray[np.intp]
    size: int
    log: bool
    period: float | None = None

    def simulated(self, curve: Curve) -> NDArray[np.float64]:
        """The curve at the measured points. An angle is given as the turn that is nearest. Raises `Unfit`."""
        as_long = len(curve.y) == self.size
        if curve.x is not None and self.x is not None and not (as_long and (curve.x[self.rows] == self.x).all()):
            y = np.unwrap(curve.y, period=self.period) if self.period else curve.y
            values = Curve(curve.x, y).at(self.x, "the measured data")
        elif as_long:
            values = curve.y[self.rows]
        else:
            way = "give as many, or give both their abscissae, so that the curve can be interpolated"
            count = f"with {len(curve.y):,} value{'s' * (len(curve.y) > 1)}"
            raise Unfit("does not cover", f"{count}, which does not cover the {self.size:,} measured ones; {way}")
        return self.y + wrapped(values - self.y, self.period) if self.period else values


class Match(Block):
    """The output's curve should pass through the measured points."""

    match: Annotated[WrittenSource | dict[str, WrittenSource], WrapValidator(_one_or_by_case)]
    column: Position | Name | None = Field(None, description="The file's column of measured values.")
    over: Position | Name | None = Field(None, description="The file's column of abscissae.")
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    dates: DateOrder | None = None
    after: Name | None = Field(None, description="Read the file's table below a line with this text.")
    missing: Annotated[list[Number | str], BeforeValidator(_listed)] | None = Field(
        None, max_length=100, description="The numbers or words that stand for a gap in the file."
    )
    axis: Name | None = Field(None, description="What plots call the abscissae. By default, their header in the file.")
    deviation: PerPoint = Field(None, description="Divides each residual: a number, a list, or the file's column.")
    weight: PerPoint = Field(None, description="Multiplies each squared residual.")
    range: tuple[Abscissa | None, Abscissa | None] | None = Field(None, description="The abscissae that count.")
    scale: Literal["linear", "log"] = Field("linear", description="With log, relative differences are compared.")
    period: Number | None = Field(None, gt=0, description="Values that differ by this are the same, as angles are.")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.period and self.scale == "log":
            raise problem_at("period", "does not go with a log scale")
        for key, value in self:
            if not self.files and ((key in FILE_KEYS and value is not None) or isinstance(value, Column)):
                raise problem_at(key, "this is for a file of measured data, and match names none")
        for source in self.sources.values():
            if isinstance(source, Measured) and not self.files:
                self._data(source)
        return self

    @property
    def sources(self) -> dict[str | None, Source]:
        """By case. None stands for every case."""
        return dict(self.match.items()) if isinstance(self.match, dict) else {None: self.match}

    @property
    def files(self) -> list[str]:
        return [source for source in self.sources.values() if isinstance(source, str)]

    def data(self, case: str | None, reading: Reading | None = None) -> Data | None:
        """None if nothing was measured in this case. `reading` is that of the output, which may be a phase."""
        source = self.sources.get(case if isinstance(self.match, dict) else None)
        assert not isinstance(source, str), "the file has not been read"
        period = self.period or (reading.turn if reading and self.scale == "linear" else None)
        return None if source is None else replace(self._data(source), period=period)

    def _data(self, measured: Measured) -> Data:
        y, log = np.array(measured.y), self.scale == "log"
        x = None if measured.x is None else _sized("match.x", measured.x, y)
        deviation, weight = (self._per_point(key, measured, y) for key in ("deviation", "weight"))
        _require("weight", weight, weight >= 0, "cannot be below 0")
        counts = weight > 0
        if self.range is not None:
            if x is None:
                raise problem_at("range", "the data has no abscissae; cut the list itself")
            low, high = self.range
            counts &= (x >= (-np.inf if low is None else low)) & (x <= (np.inf if high is None else high))
            if not counts.any():
                raise problem_at("range", f"holds none of the data, which lies from {x.min():.6g} to {x.max():.6g}")
        if not counts.any():
            raise problem_at("weight", "is 0 at every point")
        _require("deviation", deviation, (deviation > 0) | ~counts, "must be above 0")
        _require("scale", y, (y > 0) | ~counts | (not log), "on a log scale, the data must be above 0")
        rows = np.flatnonzero(counts)
        # One number is a share of each value on a log scale, but a point's own deviation is in the data's units.
        in_units = log and (measured.deviation is not None or isinstance(self.deviation, list))
        factors = np.sqrt(weight[rows]) / deviation[rows] * (y[rows] if in_units else 1)
        return Data(None if x is None else x[rows], y[rows], factors, rows, len(y), log)

    def _per_point(self, key: str, measured: Measured, y: NDArray[np.float64]) -> NDArray[np.float64]:
        own, common = getattr(measured, key), getattr(self, key)
        if own is not None and common is not None:
            raise problem_at(key, "is given inside match too; keep one")
        given = own or common
        return _sized(key, given, y) if isinstance(given, list) else np.full(len(y), 1.0 if given is None else given)


def _sized(key: str, values: list[float], y: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(values) != len(y):
        raise problem_at(key, f"has {len(values):,} values, and the data has {len(y):,}")
    return np.array(values)


def _require(key: str, values: NDArray[np.float64], holds: NDArray[np.bool_], rule: str) -> None:
    if not holds.all():
        place = int(holds.argmin())
        raise problem_at(key, f"{rule}, but is {values[place]:.6g} at point {place + 1}")
