"""Arithmetic on a study's variables, for cheap constraints, placeholders and derived outputs.

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | atom [("**" | "^") signed]
    atom    = number | name ["." property] ["[" index "]"] | `any name` | function "(" sum {"," sum} ")" | "(" sum ")"

Arithmetic on vectors goes element by element, and `sum`, `mean`, `min` and `max` make one number of a vector.
The text is never handed to Python, so it can do nothing but this arithmetic.
"""

import functools
import math
import re
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from evosift.models.designs import look_up, size_among, suggest_variable
from evosift.models.errors import suggest
from evosift.models.formats.text import shorten

_LENGTH = 10_000
_DEPTH = 50
_TOKEN = re.compile(
    r"""\s*+(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
            |(?P<name>[^\W\d]\w*(?:[ ]\w+)*(?:\.[^\W\d]\w*)?(?:\[-?[0-9]+\])?)
            |`(?P<quoted>[^`]+)`
            |(?P<sign>\*\*|\S))""",
    re.VERBOSE,
)
_OPERATORS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_UNARY = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_ROUNDING_AND_ANGLES = ("floor", "ceil", "round", "radians", "degrees")
# Each function with its number of arguments; None stands for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY + _ROUNDING_AND_ANGLES},
    "atan2": (np.arctan2, 2),
    "hypot": (lambda *sides: functools.reduce(np.hypot, sides), None),
    "min": (lambda *values: functools.reduce(np.minimum, values), None),
    "max": (lambda *values: functools.reduce(np.maximum, values), None),
}
# These take one vector. `diff` gives each element less the one before it.
_OF_VECTORS = ("sum", "mean", "min", "max", "diff")


def _power(base: Any, exponent: Any) -> Any:
    """Undefined if either part is. IEEE 754 has 1 ** NaN and NaN ** 0 give 1."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


_MAKE_INTEGERS = {np.floor, np.ceil, np.round}
_KEEP_INTEGERS = {np.add, np.subtract, np.multiply, np.negative, np.positive, _power}
_KEEP_INTEGERS |= {_FUNCTIONS[name][0] for name in ("abs", "min", "max")}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Whole(float):
    """A number that was written without a point or an exponent."""


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: int


class _Vector(NamedTuple):
    elements: Any  # along the first axis


def _operand(value: Any) -> Any:
    array = np.asarray(value, dtype=float)
    return _Vector(array) if isinstance(value, list) else array


def _by_element(function: Callable[..., Any], operands: list[Any]) -> Any:
    sizes = {len(each.elements) for each in operands if isinstance(each, _Vector)}
    if not sizes:
        return function(*operands)
    if len(sizes) > 1:
        raise ValueError(f"a vector of {min(sizes)} elements cannot be combined with one of {max(sizes)}")
    return _Vector(function(*(each.elements if isinstance(each, _Vector) else each for each in operands)))


class _OfVector(NamedTuple):
    name: str

    def __call__(self, operand: Any) -> Any:
        least = 2 if self.name == "diff" else 1
        if not isinstance(operand, _Vector) or len(operand.elements) < least:
            others = ", or 2 or more arguments" if self.name in _FUNCTIONS else ""
            raise ValueError(f"{self.name} takes a vector{' of 2 or more elements' * (least > 1)}{others}")
        if self.name in ("sum", "mean"):  # in order, so that a design has the same sum alone as among others
            total = np.cumsum(operand.elements, axis=0)[-1]
            return total if self.name == "sum" else total / len(operand.elements)
        return _Vector(np.diff(operand.elements, axis=0)) if least > 1 else getattr(np, self.name)(operand.elements, 0)


class Expression:
    """A parsed formula. Call it with a number or an array per variable; where it is undefined it gives NaN.

    A vector is a list of these, and so is a result that is a vector.

    Bad text raises ValueError. `names` are the variables that it needs; `pi` is known unless a variable has that name.
    """

    def __init__(self, text: str) -> None:
        self._postfix = _Parser(text).postfix
        self._mentioned = frozenset(item for item in self._postfix if isinstance(item, str))
        self.names = self._mentioned - {"pi"}
        self.ordered_names = list(dict.fromkeys(item for item in self._postfix if item in self.names))  # as written

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self._postfix:
                if isinstance(item, _Call):
                    stack[-item.arguments :] = [_by_element(item.function, stack[-item.arguments :])]
                elif isinstance(item, _OfVector):
                    stack[-1] = item(stack[-1])
                elif item == "pi" and item not in values:
                    stack.append(math.pi)
                else:
                    stack.append(_operand(look_up(values, item)) if isinstance(item, str) else item)
        if isinstance(stack[0], _Vector):
            return list(np.where(np.isfinite(stack[0].elements), stack[0].elements, np.nan))
        return np.where(np.isfinite(stack[0]), stack[0], np.nan)[()]

    def size(self, known: Container[str]) -> int:
        """Of the result; 0 for a number. `known` has the names of all elements. ValueError if vectors do not fit."""
        found = self({name: [1.0] * size_among(name, known) or 1.0 for name in self._mentioned})
        return len(found) if isinstance(found, list) else 0

    def is_real(self, reals: Container[str]) -> bool:
        """Whether it gives a real number and not an integer, as it would in Python, if these variables are real."""
        stack: list[bool] = []
        for item in self._postfix:
            if isinstance(item, _Call):
                keeps = item.function in _KEEP_INTEGERS and not any(stack[-item.arguments :])
                stack[-item.arguments :] = [not (keeps or item.function in _MAKE_INTEGERS)]
            elif isinstance(item, _OfVector):
                stack[-1] |= item.name == "mean"
            else:
                stack.append(item in reals or item == "pi" if isinstance(item, str) else not isinstance(item, _Whole))
        return stack[0]

    def names_among(self, known: Container[str]) -> frozenset[str]:
        """Those of `known` that it uses, `pi` included."""
        return frozenset(name for name in self._mentioned if name in known)

    def check_names(self, numeric: Mapping[str, bool]) -> None:
        """Raise ValueError unless each name is a key of `numeric`, which says whether it always holds a number."""
        for name in (item for item in self._postfix if isinstance(item, str)):
            if name not in numeric and name != "pi":
                raise ValueError(f"{shorten(name)} is not a variable; {suggest_variable(name, numeric)}")
            if not numeric.get(name, True):
                raise ValueError(f"{shorten(name)} can be a word, so it has no place in arithmetic")


parsed = functools.lru_cache(2048)(Expression)


class _Parser:
    """Recursive descent, one method a rule of the grammar."""

    def __init__(self, text: str) -> None:
        if len(text) > _LENGTH:
            raise ValueError(f"an expression may have at most {_LENGTH:,} characters")
        found = ((match, match.lastgroup or "") for match in _TOKEN.finditer(text.rstrip()))
        tokens = [_Token(kind, match[kind], match.start(kind) + 1) for match, kind in found]
        self._tokens = [_Token("end", "", len(text) + 1), *reversed(tokens)]
        self._depth = 0
        self.postfix: list[float | str | _Call | _OfVector] = []
        self._sum()
        if self._tokens[-1].kind != "end":
            raise self._unexpected("an operator")

    def _take(self, *signs: str) -> str | None:
        token = self._tokens[-1]
        return self._tokens.pop().text if token.kind == "sign" and token.text in signs else None

    def _sum(self) -> None:
        self._product()
        while sign := self._take("+", "-"):
            self._product()
            self.postfix.append(_Call(_OPERATORS[sign], 2))

    def _product(self) -> None:
        self._signed()
        while sign := self._take("*", "/"):
            self._signed()
            self.postfix.append(_Call(_OPERATORS[sign], 2))

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > _DEPTH:
            raise ValueError(f"the expression is nested more than {_DEPTH} deep")
        if sign := self._take("+", "-"):
            self._signed()
            self.postfix.append(_Call(np.negative if sign == "-" else np.positive, 1))
        else:
            self._atom()
            if self._take("**", "^"):
                self._signed()
                self.postfix.append(_Call(_power, 2))
        self._depth -= 1

    def _atom(self) -> None:
        if self._take("("):
            self._sum()
            self._close()
            return
        if self._tokens[-1].kind in ("sign", "end"):
            raise self._unexpected("a number, a name or (")
        token = self._tokens.pop()
        if token.kind == "name" and self._take("("):
            self._call(token.text)
        elif token.kind != "number":
            self.postfix.append(token.text)
        elif math.isfinite(float(token.text)):
            self.postfix.append((_Whole if token.text.isdigit() else float)(token.text))
        else:
            raise ValueError(f"{shorten(token.text)} is not a finite number")

    def _call(self, name: str) -> None:
        if name not in _FUNCTIONS and name not in _OF_VECTORS:
            hint = 'did you mean "log"?' if name == "ln" else suggest(name, [*_FUNCTIONS, *_OF_VECTORS])
            raise ValueError(f"{shorten(name)} is not a function; {hint}")
        count = 0
        while count == 0 or self._take(","):
            self._sum()
            count += 1
        self._close()
        if name in _OF_VECTORS and count == 1:
            self.postfix.append(_OfVector(name))
            return
        if name not in _FUNCTIONS:
            raise ValueError(f"{name} takes one vector, not {count} arguments")
        function, wanted = _FUNCTIONS[name]
        if count != (wanted or max(count, 2)):
            raise ValueError(f"{name} takes {wanted or '2 or more'} argument{'s' * (wanted != 1)}, not {count}")
        self.postfix.append(_Call(function, count))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected(")")

    def _unexpected(self, wanted: str) -> ValueError:
        token = self._tokens[-1]
        if token.kind == "end":
            return ValueError(f"the expression ends where {wanted} should follow")
        hint = ""
        if token.text in ("<", ">", "=", "≤", "≥"):
            hint = "; leave the comparison out, and give the limit as min, max or equals"
        elif token.kind == "sign" and token.text not in "+-**/^(),":
            hint = "; put a name that holds such a character in `backticks`"
        return ValueError(f"column {token.column}: expected {wanted}, not {shorten(token.text)}{hint}")
