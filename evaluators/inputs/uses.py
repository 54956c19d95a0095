"""One placeholder's use of one variable, as a function of that variable."""

import bisect
import math
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.evaluators.inputs.formats import Format
from evosift.evaluators.inputs.templates import Constant, Placeholder, Template, located
from evosift.models.designs import look_up
from evosift.models.errors import InputError
from evosift.models.expression import Expression
from evosift.models.formats.text import shorten
from evosift.models.rounding import FINEST_MOVE, Rounding
from evosift.models.variable import Variable

Floats = NDArray[np.float64]
_SHARES = np.arange(1, 33) * (math.sqrt(5) - 1) / 2 % 1  # they spread evenly, and fall on no format's steps
_MOST_TRIED = 2_000  # of a variable's steps; more are sampled
_NOISE = 1e-13
_COMMENT = re.compile(r"[ \t]*(?:\*\*|//|[!;]|[*#$%][ \t])")
_WORD = re.compile(r"(?<![\w.])[^\W\d]")  # Nastran's lines of long fields also begin with *, but hold only numbers
_LONGEST_LINE = 1000


def uses_in(place: str, template: Template, variables: Mapping[str, Variable]) -> Iterator["Use"]:
    """`variables` are all that a placeholder can name."""
    defined: dict[str, dict[int, Placeholder]] = {}  # for each name that a default defines, all that it rests on
    for placeholder in template.placeholders:
        subject = placeholder.subject
        used = subject.names_among(defined) if isinstance(subject, Expression) else {subject} & defined.keys()
        chain = {start: each for name in used for start, each in defined[str(name)].items()}
        chain[placeholder.start] = placeholder
        if placeholder.defines:
            defined[placeholder.defines] = chain
        steps = [chain[start] for start in sorted(chain)]
        yield from (Use(place, template, steps, name, variables) for name in sorted(placeholder.names))


@dataclass(frozen=True, eq=False)
class Use:
    """`chain` is the defaults that the placeholder rests on, and then itself. Of a vector, it varies one element."""

    place: str
    template: Template
    chain: list[Placeholder]
    name: str
    variables: Mapping[str, Variable]

    @property
    def form(self) -> Format:
        return self.chain[-1].form

    @property
    def is_plain(self) -> bool:
        """Whether it writes the variable itself."""
        return all(isinstance(each.subject, str) for each in self.chain)

    @property
    def described(self) -> str:
        return f"{shorten(self.chain[-1].text)} in {self.place}"

    def refusal(self, problem: str) -> InputError:
        placeholder = self.chain[-1]
        return InputError.at(*located(self.place, self.template.text, placeholder.start, placeholder.text, problem))

    @property
    def in_comment(self) -> bool:
        start = self.chain[-1].start
        before = self.template.text[max(0, start - _LONGEST_LINE) : start]
        line = before[max(before.rfind("\n"), before.rfind("\r")) + 1 :]
        if not _COMMENT.match(line):
            return False
        placeholders = self.template.placeholders
        first = placeholders[bisect.bisect_left(placeholders, start - len(line), key=lambda each: each.start)]
        return bool(_WORD.search(line[: first.start - (start - len(line))]))

    def formula(self, given: Floats, others: int = 0) -> Floats:
        """What it works out for these values, with the other variables at typical ones. `others` picks those."""
        values: dict[str, Any] = {}
        for place, name in enumerate(sorted(self.chain[-1].names), others):
            size, variable = self.variables[name].size, self.variables[name]
            elements = [np.full(given.shape, _typical(variable, place + index)) for index in range(size or 1)]
            elements[0] = given if name == self.name else elements[0]
            values[name] = elements if size else elements[0]
        known = ChainMap(defined := dict[str, Any](), values)
        for placeholder in self.chain:
            subject = placeholder.subject
            if isinstance(subject, Expression):
                found = subject(known)
            else:
                found = subject.value if isinstance(subject, Constant) else look_up(known, subject)
            defined[placeholder.defines or ""] = found
        return np.broadcast_to(np.asarray(found[0] if isinstance(found, list) else found, float), given.shape)

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """The slope and the offset, if it writes a multiple of this variable alone, plus a constant."""
        if self.is_plain:
            return 1.0, 0.0
        others = (self.variables[name] for name in self.chain[-1].names if name != self.name)
        if any(not other.is_constant or other.size for other in others):
            return None
        given = np.unique(neighbours(self.variables[self.name]))
        given = given if len(given) > 2 else given[-1] + (abs(given[-1]) or 1) * _SHARES[:3] ** 2
        given.sort()
        exact = self.formula(given)
        if not np.isfinite(exact).all() or exact[0] == exact[-1]:
            return None
        noise = _NOISE * np.abs(exact).max()
        slope = _shortest((exact[-1] - exact[0]) / (given[-1] - given[0]), noise / (given[-1] - given[0]))
        offset = _shortest(exact[0] - slope * given[0], noise + _NOISE * abs(slope * given[0]))
        again = self.formula(given, others=1) if self.variables[self.name].size else exact
        return (slope, offset) if np.abs(slope * given + offset - again).max() <= 10 * noise else None

    @cached_property
    def direct(self) -> Rounding | None:
        """What its format does to the variable, if it writes that as it is, or times a power of ten."""
        rounding = self.form.rounding
        if rounding is None or (rounding.width and not self.chain[-1].is_real) or self.line is None or self.line[1]:
            return None
        shift = round(math.log10(abs(self.line[0])))
        if abs(self.line[0]) != float(f"1e{shift}") or (rounding.width and self.line[0] != 1):
            return None
        return rounding if rounding.decimals is None else replace(rounding, decimals=rounding.decimals + shift)

    @property
    def steps(self) -> Rounding | None:
        """The values of the variable that it writes exactly, if those are evenly spaced."""
        rounding = self.form.rounding
        if rounding is None or rounding.decimals is None or self.line is None:
            return None
        step = 10.0**-rounding.decimals / abs(self.line[0])
        origin = -self.line[1] / self.line[0]
        return Rounding(step=_shortest(step, 1e-15 * step), origin=_shortest(origin, 1e-15 * abs(origin)))


def neighbours(variable: Variable) -> Floats:
    """Two rows of values, which lie a step apart, or else the finest move that matters. A lone value is in both."""
    if variable.min is None or variable.max is None or variable.min == variable.max:
        values = np.unique(np.array(variable.listed or [variable.min or 0.0], dtype=float))
        return np.array([values[:-1], values[1:]] if len(values) > 1 else [values, values])
    if steps := variable.steps:
        few = steps.count <= _MOST_TRIED
        places = range(steps.count - 1) if few else [0, *(_SHARES * (steps.count - 1)).astype(int), steps.count - 2]
        return np.array([[steps[int(place) + more] for place in places] for more in (0, 1)])
    shares = _SHARES * (1 - FINEST_MOVE)
    first, second = _at(variable, shares), _at(variable, shares + FINEST_MOVE)
    if rounding := variable.rounding:
        first = np.array([variable.rounded(value) for value in first.tolist()], dtype=float)
        second = rounding.nearest_all(np.maximum(second, first + list(map(rounding.gap, first.tolist()))))
    elif variable.type == "integer":
        first, second = np.floor(first), np.maximum(np.floor(second), np.floor(first) + 1)
    return np.array([first, second])


def _at(variable: Variable, shares: Any) -> Any:
    """The values at these shares of a range."""
    assert variable.min is not None and variable.max is not None
    if variable.scale == "log":
        return np.exp((1 - shares) * math.log(variable.min) + shares * math.log(variable.max))
    return variable.min + shares * (variable.max - variable.min)


def _typical(variable: Variable, place: int) -> float:
    share = _SHARES[place % len(_SHARES)]
    if variable.expression is not None:  # it has no range of its own
        return 1 + float(share)
    if variable.listed:
        return float(variable.listed[int(share * len(variable.listed))])
    value = float(_at(variable, share))
    value = variable.steps[variable.steps.index(value)] if variable.steps else value
    return math.floor(value) if variable.type == "integer" else value


def _shortest(value: float, noise: float) -> float:
    """The number with the fewest digits that is within `noise` of this one: 0.001, and not 0.0010000000000000002."""
    candidates = (0.0, *(float(f"{value:.{digits}g}") for digits in range(1, 18)))
    return next(each for each in candidates if abs(each - value) <= noise)
