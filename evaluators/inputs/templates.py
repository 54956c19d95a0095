"""Placeholders in input files and commands: `{{name}}`, `{{name:10.4f}}`, `{{2 * name}}`, `{{name=default}}`.

`{{height}}` writes all of a vector, with spaces between its elements, or with the separator that ends its format.
A template runs no code.
"""

import functools
import math
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs.formats import Format
from evosift.models.designs import look_up, named, size_among, suggest_variable
from evosift.models.expression import Expression
from evosift.models.formats.text import codec_of, shorten
from evosift.models.study import Study
from evosift.models.variable import Design, Value, spell

_SEPARATORS = {",": ", ", ";": "; ", "\\n": "\n"}
_QUOTED = re.compile(r""" "[^"]*" | '[^']*' """, re.VERBOSE)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?(?P<suffix>[^\W\d_]\w*)?")
_ARITHMETIC = re.compile(r"[\w)]\s*[*/^]|\bpi\b")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_NAME_THE_ENCODING = "the file is not UTF-8; name its code page, as in encoding: cp1253"
DPREPRO = ("{", "}")  # with these delimiters, a template is read as Dakota's dprepro would read it


@dataclass(frozen=True)
class Constant:
    """A default that is written as it was typed, so that `2.0` keeps its point and `4.7k` its suffix."""

    text: str
    value: Value


@dataclass(frozen=True)
class Placeholder:
    """`names` are the study's variables that its value depends on. `{{name=default}}` `defines` a name of its own."""

    text: str
    start: int
    subject: str | Expression | Constant
    form: Format
    names: frozenset[str]
    is_real: bool
    defines: str | None = None
    separator: str = " "

    def value(self, values: Mapping[str, Any]) -> Any:
        """Raises ValueError."""
        if isinstance(self.subject, Constant):
            return self.subject
        if isinstance(self.subject, str):
            return look_up(values, self.subject)
        needed = {}
        for name in (*self.subject.names, *self.subject.names_among(values)):
            needed[name] = _plain(look_up(values, name))
        found = self.subject(needed)
        return list(map(_computed, found)) if isinstance(found, list) else _computed(found)

    def write(self, value: Value | Constant | list[Value]) -> str:
        """Raises ValueError."""
        if isinstance(value, list):
            return self.separator.join(self.form.write(each, self.is_real) for each in value)
        if isinstance(value, Constant) and not self.form.text:
            return value.text
        return self.form.write(_plain(value), self.is_real)


def _computed(result: float) -> Value:
    if math.isnan(value := float(result)):
        raise ValueError("it is undefined for this design")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _plain(value: Value | Constant) -> Value:
    return value.value if isinstance(value, Constant) else value


def real_names(study: Study) -> set[str]:
    """Those of the names that a template can use which may hold a real number, as opposed to an integer or a word."""
    return {name for name, variable in named(study.inputs).items() if variable.is_real}


class Template:
    """Text with placeholders. Raises ValueError.

    `numeric` says of each variable whether it is always a number, and `reals` are those that are not integers.
    `taken` are the spans of its placeholders and escapes, and `skipped` those of other text between delimiters.
    """

    def __init__(
        self, text: str, delimiters: tuple[str, str], numeric: Mapping[str, bool], reals: Iterable[str] = ()
    ) -> None:
        self.text = text
        self.taken: list[tuple[int, int]] = []
        self.skipped: list[tuple[int, int]] = []
        self._parts: list[str | Placeholder] = []
        scope, position = _Scope(numeric, reals, delimiters), 0
        for match in _pattern(*delimiters).finditer(text) if delimiters[0] in text or "\\%" in text else ():
            try:
                part = _unescaped(match, delimiters) if match["inside"] is None else scope.parse(match)
            except ValueError as error:
                line = f"line {line_of(text, match.start())}: " if "\n" in text or "\r" in text else ""
                raise ValueError(f"{line}{shorten(match[0])}: {error}") from None
            if part is None:
                self.skipped.append(match.span())
                continue
            self.taken.append(match.span())
            self._parts += [text[position : match.start()], part]
            position = match.end()
        self._parts.append(text[position:])
        self.placeholders = [part for part in self._parts if isinstance(part, Placeholder)]
        self.definitions = [placeholder for placeholder in self.placeholders if placeholder.defines]
        self.names = frozenset(name for placeholder in self.placeholders for name in placeholder.names)

    @classmethod
    def of(cls, study: Study, text: str) -> Self:
        if study.evaluator.delimiters[0] not in text:  # most arguments, which need not ask about the variables
            return cls(text, study.evaluator.delimiters, {})
        return cls(text, study.evaluator.delimiters, study.numeric_variables, real_names(study))

    def fill(self, design: Design) -> str:
        values: dict[str, Value | Constant] = dict(design) if self.placeholders else {}
        return "".join(part if isinstance(part, str) else _filled(part, values) for part in self._parts)


def _filled(placeholder: Placeholder, values: dict[str, Value | Constant]) -> str:
    try:
        value = placeholder.value(values)
        if placeholder.defines:
            values[placeholder.defines] = value
        return placeholder.write(value)
    except ValueError as error:
        raise Failure("placeholder", f"could not fill in {placeholder.text}: {error}") from None


def line_of(text: str, position: int) -> int:
    """The number of the line that holds this position, whatever the line ends."""
    return (text.count("\n", 0, position) if "\n" in text else text.count("\r", 0, position)) + 1


def located(place: str, text: str, start: int, found: str, problem: str) -> tuple[str, str]:
    """A field and a cause for `InputError`, about what was `found` in a template. `problem` reads on from that."""
    line = f"line {line_of(text, start)}: " if "\n" in text or "\r" in text else ""
    return place, f"{line}{shorten(found)} {problem}"


def command_texts(study: Study) -> Iterator[tuple[str, str]]:
    """The arguments and environment settings that may hold placeholders, each with its place in the study file."""
    spec = study.evaluator
    if not spec.python:
        yield from ((f"evaluator.env.{name}", text) for name, text in spec.env.items())
    for place, step in spec.all_steps.items():
        yield from ((place, text) for text in (*step.command, *step.env.values()))


class TemplateFile:
    """A template that keeps every byte outside its placeholders: encoding, byte-order mark and line ends."""

    def __init__(
        self,
        data: bytes,
        encoding: str | None,
        delimiters: tuple[str, str],
        numeric: Mapping[str, bool],
        reals: Iterable[str] = (),
    ) -> None:
        self._data = data
        self._codec = codec_of(data, encoding)
        try:
            text = data.decode(self._codec, errors="surrogateescape")
        except UnicodeDecodeError:
            text = "\0"
        self._legacy = not text.isascii() and bool(_UNDECODED.search(text))
        self.template = None if "\0" in text else Template(text, delimiters, numeric, reals)  # none if it is binary
        self.names = self.template.names if self.template else frozenset()
        self.has_placeholders = bool(self.template and self.template.placeholders)

    @classmethod
    def of(cls, study: Study, data: bytes) -> Self:
        spec = study.evaluator
        return cls(data, spec.encoding, spec.delimiters, study.numeric_variables, real_names(study))

    def fill(self, design: Design) -> bytes:
        if self.template is None:
            return self._data
        try:
            if self._legacy:
                "".join(spell(look_up(design, name)) for name in self.names).encode("ascii")
            return self.template.fill(design).encode(self._codec, errors="surrogateescape")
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
    escape = rf"\\{start}(?:(?P<escaped>(?>(?:(?!{start}|\\?{end})[^\r\n]){{0,1000}}))\\{end})?"
    if (opening, closing) == DPREPRO:
        escape += r"|(?<![^\r\n])(?P<indent>[ \t]*+)\\%"
    return re.compile(rf"{escape}|{not_after_dollar}{start}(?P<inside>{inside}){end}")


def _unescaped(match: re.Match[str], delimiters: tuple[str, str]) -> str:
    """As in dprepro, the closing delimiter may be escaped too, and so may the % that would begin a line of code."""
    if match[0].endswith("\\%") and delimiters == DPREPRO:
        return f"{match['indent']}%"
    return delimiters[0] if match["escaped"] is None else match["escaped"].join(delimiters)


class _Scope:
    """The names that a template may use: the study's variables, and those that its defaults have defined so far."""

    def __init__(self, numeric: Mapping[str, bool], reals: Iterable[str], delimiters: tuple[str, str]) -> None:
        self._variables = numeric
        self._reals = set(reals)
        self._delimiters = delimiters
        self._defined: dict[str, bool] = {}
        self._numeric = ChainMap(self._defined, numeric)  # type: ignore[arg-type]  # only the first is written to
        self._depends: dict[str, frozenset[str]] = {}

    def parse(self, match: re.Match[str]) -> Placeholder | None:
        """None if this is the file's own syntax, such as C's `{{1, 2}}`."""
        text, form = match["inside"].strip(), ""
        if text not in self._numeric and ":" in text and not _QUOTED.fullmatch(text.partition("=")[2].strip()):
            text, _, form = text.rpartition(":")
            text, form = text.strip(), form.strip().removeprefix("%")
        if _UNDECODED.search(text):
            raise ValueError(_NAME_THE_ENCODING)
        defines, subject = self._with_default(text) or (None, self._subject(text))
        if subject is None:
            return None
        if isinstance(subject, Constant):
            used, is_number = frozenset[str](), not isinstance(subject.value, str)
            is_real = isinstance(subject.value, float)
        elif isinstance(subject, str):
            used, is_number = frozenset([subject]), self._numeric[subject]
            is_real = subject in self._reals
        else:
            used, is_number = subject.names_among(self._numeric), True
            is_real = subject.is_real(self._reals)
        size, separator = self._size(subject), " "
        for ending in (ending for ending in _SEPARATORS if size and form.endswith(ending)):
            form, separator = form.removesuffix(ending), _SEPARATORS[ending]
        if size and defines:
            raise ValueError("a default cannot be a vector")
        names = frozenset[str]().union(*(self._depends.get(name, {name}) for name in used))
        if defines:
            self._defined[defines], self._depends[defines] = is_number, names
            (self._reals.add if is_real else self._reals.discard)(defines)
        checked = Format(form, text, is_number)
        return Placeholder(match[0], match.start(), subject, checked, names, is_real, defines, separator)

    def _size(self, subject: str | Expression | Constant) -> int:
        if isinstance(subject, Expression):
            return subject.size(self._numeric)
        return size_among(subject, self._numeric) if isinstance(subject, str) else 0

    def _with_default(self, text: str) -> tuple[str | None, str | Expression | Constant] | None:
        """For dprepro's `name = default`: the name that it defines, unless a variable overrules it, and its value."""
        name, _, default = (part.strip() for part in text.partition("="))
        if not default or text in self._numeric or not (name in self._variables or name.isidentifier()):
            return None
        constant = _constant(default)
        if name in self._variables:
            if constant is None and not re.fullmatch(r"[\w.+-]+", default) and not _is_expression(default):
                raise ValueError(f"the default {shorten(default)} is not a number, a quoted text or arithmetic")
            return None, name
        if default in self._numeric:
            return name, default
        if constant is not None:
            return name, constant
        if not _is_expression(default):
            return None
        expression = Expression(default)
        if expression.names and not expression.names_among(self._numeric):
            return None
        expression.check_names(self._numeric)
        return name, expression

    def _subject(self, text: str) -> str | Expression | None:
        if text in self._numeric:
            return text
        try:
            expression = Expression(text)
        except ValueError:
            if any(word in self._numeric for word in re.findall(r"\w+", text)):
                raise
            return None
        parts = any(mark in name for name in expression.names for mark in ".[")
        if parts and not any(word in self._numeric for word in (*expression.names, *re.findall(r"\w+", text))):
            return None  # such as Jinja's {{user.name}}
        if expression.names == {text}:
            raise ValueError(f"no such variable; {suggest_variable(text, self._numeric)}")
        expression.check_names(self._numeric)
        return expression if expression.names_among(self._numeric) or self._is_meant(text) else None

    def _is_meant(self, constants: str) -> bool:
        """Whether arithmetic on constants is to be worked out. C's `{{0}}` and the text `<1-2>` are not."""
        return self._delimiters == DPREPRO or (len(self._delimiters[0]) > 1 and bool(_ARITHMETIC.search(constants)))


def _constant(text: str) -> Constant | None:
    if _QUOTED.fullmatch(text):
        return Constant(text[1:-1], text[1:-1])
    if text.lower() in ("true", "false"):
        return Constant(text, text.lower() == "true")
    if not (number := _NUMBER.fullmatch(text)):
        return None
    if number["suffix"] or not math.isfinite(value := float(text.lower().replace("d", "e"))):
        return Constant(text, text)
    return Constant(text, int(text) if text.lstrip("+-").isdigit() else value)


def _is_expression(text: str) -> bool:
    try:
        Expression(text)
    except ValueError:
        return False
    return True
