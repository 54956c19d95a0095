"""Placeholders in input files and commands: `{{name}}`, `{{name:10.4f}}`, `{{2 * name}}`. A template runs no code."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from evosift.evaluators.errors import Failure
from evosift.models.errors import suggest
from evosift.models.expression import Expression
from evosift.models.text import detect, shorten
from evosift.models.variable import Design, Value

_FORMAT = re.compile(r"(?:.?[<>^])?[+ -]?#?0?(?P<width>\d{1,3})?(?:\.\d{1,2})?(?P<type>[deEfFgGs])?")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_NAME_THE_ENCODING = "the file is not UTF-8; name its code page, as in encoding: cp1253"


def spell(value: Value) -> str:
    """A value at full precision."""
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class _Placeholder:
    text: str
    subject: str | Expression
    form: str

    @property
    def names(self) -> frozenset[str]:
        return frozenset([self.subject]) if isinstance(self.subject, str) else self.subject.names

    def fill(self, design: Design) -> str:
        try:
            return _formatted(self._value(design), self.form)
        except ValueError as error:
            raise Failure("placeholder", f"could not fill in {self.text}: {error}") from None

    def _value(self, design: Design) -> Value:
        if isinstance(self.subject, str):
            return design[self.subject]
        if math.isnan(value := float(self.subject(design))):
            raise ValueError("it is undefined for this design")
        return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _formatted(value: Value, form: str) -> str:
    parts = _FORMAT.fullmatch(form)
    assert parts
    width = int(parts["width"] or 0)
    if not form or isinstance(value, bool) or parts["type"] == "s":
        text = format(spell(value), form)
    elif isinstance(value, float) and form == str(width):
        text = _most_digits(value, width).rjust(width)
    elif isinstance(value, float) and parts["type"] == "d":
        if not value.is_integer():
            raise ValueError(f"{value} is not a whole number")
        text = format(int(value), form)
    else:
        text = format(value, form)
    if width and len(text) > width:
        raise ValueError(f"{text} does not fit in {width} columns")
    return text


def _most_digits(value: float, width: int) -> str:
    """The closest spelling that fits. It always has a point, without which a fixed-width reader scales the number."""
    spellings = [format(value, f"#.{digits}{kind}") for kind in "fe" for digits in range(min(width, 25))]
    spellings = [re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text) for text in spellings]
    fitting = [text for text in spellings if len(text) <= width] or [min(spellings, key=len)]
    return min(fitting, key=lambda text: (abs(float(text) - value), len(text)))


class Template:
    """Text with placeholders. `numeric` says of each variable whether it is always a number. Raises ValueError."""

    def __init__(self, text: str, delimiters: tuple[str, str], numeric: Mapping[str, bool]) -> None:
        self._parts: list[str | _Placeholder] = []
        position = 0
        for match in _pattern(*delimiters).finditer(text) if delimiters[0] in text else ():
            try:
                part = delimiters[0] if match["inside"] is None else _parse(match[0], match["inside"], numeric)
            except ValueError as error:
                line = f"line {text.count(chr(10), 0, match.start()) + 1}: " if "\n" in text else ""
                raise ValueError(f"{line}{shorten(match[0])}: {error}") from None
            self._parts += [text[position : match.start()], part]
            position = match.end()
        self._parts.append(text[position:])
        self.names = frozenset(name for part in self._parts if isinstance(part, _Placeholder) for name in part.names)

    def fill(self, design: Design) -> str:
        return "".join(part if isinstance(part, str) else part.fill(design) for part in self._parts)


class TemplateFile:
    """A template that keeps every byte outside its placeholders: encoding, byte-order mark and line ends."""

    def __init__(
        self, data: bytes, encoding: str | None, delimiters: tuple[str, str], numeric: Mapping[str, bool]
    ) -> None:
        self._data = data
        self._codec = detect(data, encoding)
        try:
            text = data.decode(self._codec, errors="surrogateescape")
        except UnicodeDecodeError:
            text = "\0"
        self._legacy = not text.isascii() and bool(_UNDECODED.search(text))
        self._template = None if "\0" in text else Template(text, delimiters, numeric)  # a binary file has none
        self.names = self._template.names if self._template else frozenset()

    def fill(self, design: Design) -> bytes:
        if self._template is None:
            return self._data
        try:
            if self._legacy:
                "".join(spell(design[name]) for name in self.names).encode("ascii")
            return self._template.fill(design).encode(self._codec, errors="surrogateescape")
        except UnicodeEncodeError as error:
            cause = _NAME_THE_ENCODING if self._legacy else f"{self._codec} has no such character"
            raise Failure("placeholder", f"could not write {error.object[error.start]!r}: {cause}") from None


@functools.lru_cache
def _pattern(opening: str, closing: str) -> re.Pattern[str]:
    """A placeholder lies on one line, and holds no delimiter. `${{...}}` is OpenFOAM's and `${...}` the shell's."""
    start, end = re.escape(opening), re.escape(closing)
    not_after_dollar = r"(?<!\$)" if opening.startswith("{") else ""
    # An atomic group: a possessive quantifier on a group matches wrongly before Python 3.11.5.
    inside = rf"(?!{re.escape(opening[-1])})(?>(?:(?!{start}|{end})[^\r\n]){{1,1000}})"
    return re.compile(rf"\\{start}|{not_after_dollar}{start}(?P<inside>{inside}){end}")


def _parse(whole: str, inside: str, numeric: Mapping[str, bool]) -> str | _Placeholder:
    """The placeholder; or `whole`, if it is the file's own syntax, such as C's `{{1, 2}}`."""
    subject, form = inside.strip(), ""
    if subject not in numeric and ":" in subject:
        subject, _, form = subject.rpartition(":")
        subject, form = subject.strip(), form.strip().removeprefix("%")
    if _UNDECODED.search(subject):
        raise ValueError(_NAME_THE_ENCODING)
    parsed = subject if subject in numeric else _arithmetic(subject, numeric)
    if parsed is None:
        return whole
    if not (parts := _FORMAT.fullmatch(form)):
        raise ValueError(f"{shorten(form)} is not a format; try one like 10.4f, .6e, 5d or a bare width")
    if not numeric.get(subject, True) and parts["type"] not in (None, "s"):
        raise ValueError(f"{shorten(subject)} can be a word, which the format {form} cannot show")
    return _Placeholder(whole, parsed, form)


def _arithmetic(text: str, numeric: Mapping[str, bool]) -> Expression | None:
    try:
        expression = Expression(text)
    except ValueError:
        if any(word in numeric for word in re.findall(r"\w+", text)):
            raise
        return None
    if expression.names == {text}:
        raise ValueError(f"no such variable; {suggest(text, numeric)}")
    expression.check_names(numeric)
    return expression if expression.names else None
