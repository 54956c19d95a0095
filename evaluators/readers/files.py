"""A file that a simulator wrote."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple, cast

from evosift.evaluators.errors import DoubtfulReading, Failure
from evosift.evaluators.process.log import CUT_MARK
from evosift.evaluators.readers.headers import Header, header_of
from evosift.evaluators.readers.scanning import scan
from evosift.evaluators.readers.sections import anchors
from evosift.evaluators.readers.tables import Table
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.delimited import lines_of
from evosift.models.formats.documents import parse_document
from evosift.models.formats.numerals import UnknownMark, decimal_mark, is_number
from evosift.models.formats.study_file import parse_json
from evosift.models.formats.text import decode_loosely, shorten
from evosift.models.formats.values import read_value
from evosift.models.outcome import Outputs
from evosift.models.reading import LOG_FILE

OUTPUT_FILE_BYTES = 256 * 2**20

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")


@dataclass(frozen=True)
class ResultFile:
    """The text of a file that the simulator wrote. Whatever is wrong with it raises `Failure`.

    Each of the `answers_kept` of a search may be several times as large as the text.
    """

    name: str
    text: str
    decimal: str | None
    answers_kept: int = 1
    _tables: dict[bool, list[Table]] = field(default_factory=dict, init=False, repr=False)
    _answers: dict[object, dict[object, object]] = field(default_factory=dict, init=False, repr=False)
    _marked: dict[str | None, "ResultFile"] = field(default_factory=dict, init=False, repr=False)
    _headers: dict[Table, Header] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, name: str, data: bytes, spec: EvaluatorSpec) -> "ResultFile":
        return cls(name, decode_loosely(data, spec.encoding), spec.decimal)

    @classmethod
    def load(cls, folder: Path, name: str, spec: EvaluatorSpec) -> "ResultFile":
        path = folder / name
        if not path.exists() and re.search(r"[*?]", name):
            matches = sorted(folder.glob(re.sub(r"\*+", "*", name)))
            if len(matches) > 1:
                shown = ", ".join(str(match.relative_to(folder)) for match in matches[:5])
                raise Failure("ambiguous result", f"wrote {len(matches)} files that match {name}: {shown}")
            path = matches[0] if matches else path
        if not path.is_file():
            raise Failure(f"no {name}", "printed nothing" if name == LOG_FILE else f"wrote no {name}")
        limit = limits.RESULT_BYTES if name.endswith(".json") else OUTPUT_FILE_BYTES
        if path.stat().st_size > limit:
            raise Failure("bad result", f"wrote more than the limit of {limit:,} bytes to {name}")
        file = cls.of(name, path.read_bytes(), spec)
        if not file.text.strip():
            raise Failure(f"empty {name}", f"left {name} empty")
        return file

    @cached_property
    def is_json(self) -> bool:
        """A log with one object a line is not, and is read by its keys."""
        is_object = re.match(r'\s*\{\s*".*\}\s*$', self.text, re.DOTALL) and "}\n{" not in self.text
        return self.name.lower().endswith(".json") or bool(is_object)

    @cached_property
    def json(self) -> Any:
        try:
            return parse_json(self.text, finite=False)
        except InputError as error:
            line = self.lines[getattr(error.__cause__, "lineno", 1) - 1]
            raise Failure("bad result", f"wrote a faulty {self.name}: {error}, in {shorten(line.strip())}") from None

    @cached_property
    def document(self) -> Any:
        """The mappings and lists of JSON, YAML or XML; or None if the file is none of these."""
        return self.json if self.is_json else parse_document(self.name, self.text)

    @cached_property
    def lines(self) -> list[str]:
        return lines_of(self.text)

    @cached_property
    def without_cut_line(self) -> "ResultFile":
        """A log that was cut, with the line before the cut blanked, since that is not whole."""
        cut = self.text.index(CUT_MARK)
        return replace(self, text=self.text[: self.text.rfind("\n", 0, cut) + 1] + self.text[cut:])

    def with_decimal(self, mark: str | None) -> "ResultFile":
        """The file under a reading's own decimal mark. Its tables are found once for each mark."""
        return self if mark in (None, self.decimal) else self._marked.setdefault(mark, replace(self, decimal=mark))

    def decimal_mark(self, words: Iterable[str]) -> str | None:
        return self.decimal or decimal_mark(words, ".")

    def once(self, search: Callable[["ResultFile", *_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
        """Readings that differ little share their passes over the file. The answer must not be changed."""
        kept = self._answers.setdefault(search, {})
        if arguments not in kept and len(kept) == self.answers_kept:
            del kept[next(iter(kept))]
        kept[arguments] = kept.pop(arguments) if arguments in kept else search(self, *arguments)
        return cast(_Answer, kept[arguments])

    def anchors(self, phrase: str) -> list[int]:
        return self.once(_anchors, phrase)

    def tables(self, *, headed: bool) -> list[Table]:
        headed = headed and "," in self.text
        if headed not in self._tables:
            self._tables[headed] = scan(self.lines, self.decimal, headed=headed)
        return self._tables[headed]

    def header(self, table: Table) -> Header:
        if table not in self._headers:
            self._headers[table] = header_of(table)
        return self._headers[table]

    def number(self, output: str, word: str, mark: str | None) -> float:
        """For a file whose form a protocol fixes, so that no reading can settle a doubt."""
        try:
            return read_value(word, mark)
        except ValueError as error:
            failure = DoubtfulReading if isinstance(error, UnknownMark) else Failure
            raise failure(f"{output} unreadable", f'wrote "{output}" to {self.name} as {error}') from None

    def with_numbers(self, data: dict[str, Any], names: Sequence[str]) -> Outputs:
        """JSON's outputs, where those of `names` that are numbers in quotes have become numbers."""
        quoted = {name: data[name] for name in names if isinstance(data.get(name), str) and is_number(data[name])}
        mark = self.decimal_mark(quoted.values())
        return data | {name: self.number(name, word, mark) for name, word in quoted.items()}


def _anchors(file: ResultFile, phrase: str) -> list[int]:
    return anchors(file.lines, phrase)
