"""Doubts about what a study gives to its simulator. None stops the study, since each may be what the user wants."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from evosift.evaluators.inputs import attachments, unfilled
from evosift.evaluators.inputs.rounding import Rounding, stepped
from evosift.evaluators.inputs.staging import entries
from evosift.evaluators.inputs.templates import Placeholder, Template, TemplateFile, line_of
from evosift.evaluators.inputs.unfilled import Finding
from evosift.evaluators.preflight import command_texts
from evosift.models.designs import owners
from evosift.models.errors import InputError
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.fields import inside_name
from evosift.models.formats.text import decode_loosely, shorten
from evosift.models.study import Study
from evosift.models.variable import Variable

_MOST_OF_A_KIND = 5
_READ_BYTES = 2**20  # of each file that is only copied
_READ_FILES = 200
_COMMENT = re.compile(r"[ \t]*(?:\*\*|//|[!;]|[*#$%][ \t])")
_LONGEST_LINE = 1000
_BINARY = "the file is taken for binary. Remove its NUL bytes, or save it as plain text"
_COPIED = "the file is only copied. List it under templates"
_SET_ONCE = "a function's environment is set once. Take the value from the function's argument"


class _File(NamedTuple):
    """`read` takes the most bytes that are wanted, or None for all."""

    name: str
    is_template: bool
    read: Callable[[int | None], bytes]


def input_warnings(study: Study, source: Path | None, attached: Mapping[str, Any] | None = None) -> list[str]:
    """Sentences about placeholders that stay unfilled or that round. The files lie in `source`, or are `attached`.

    A file that is missing or faulty is passed over: `preflight` or the evaluation reports it as an error.
    """
    spec = study.evaluator
    if not spec.runs_code:
        return []
    try:
        files = list(_attached(spec, attached or {}) if source is None else _local(spec, source))
    except (InputError, OSError, ValueError):
        return []
    templates, unchanged = _sort(study, files)
    return [*_first(_unfilled(study, templates, unchanged)), *_first(_rounded(study, templates))]


def _local(spec: EvaluatorSpec, source: Path) -> Iterator[_File]:
    def read(path: Path, most: int | None) -> bytes:
        with path.open("rb") as file:
            return file.read(most)

    found = sorted(entries(spec.model_copy(update={"links": []}), source), key=lambda entry: entry.name)
    return (_File(e.name, e.key == "templates", partial(read, e.origin)) for e in found if e.origin.is_file())


def _attached(spec: EvaluatorSpec, attached: Mapping[str, Any]) -> Iterator[_File]:
    def read(given: str, most: int | None) -> bytes:
        return attachments.content(given, attached[given])[:most]

    templates, copied = set(spec.templates), set(spec.files)
    for name, given in sorted((inside_name(given), given) for given in attached if not given.endswith("/")):
        holders = {name, *map(str, PurePosixPath(name).parents)}
        if holders & templates or holders & copied:
            yield _File(name, bool(holders & templates), partial(read, given))


def _sort(study: Study, files: list[_File]) -> tuple[list[tuple[str, Template]], list[_File]]:
    """The texts in which placeholders are filled, each with its place; and the files that arrive as they are."""
    spec, numeric = study.evaluator, study.numeric_variables
    templates, unchanged = [], []
    for file in files:
        with contextlib.suppress(InputError, OSError, ValueError):
            parsed = file.is_template and TemplateFile(file.read(None), spec.encoding, spec.delimiters, numeric)
            if parsed and parsed.template:
                templates.append((file.name, parsed.template))
            else:
                unchanged.append(file)
    for place, text in command_texts(study):
        with contextlib.suppress(ValueError):
            templates.append((place, Template(text, spec.delimiters, numeric)))
    return templates, unchanged


def _beginnings(spec: EvaluatorSpec, files: list[_File]) -> Iterator[tuple[_File, str]]:
    for file in files[:_READ_FILES]:
        with contextlib.suppress(InputError, OSError):
            yield file, decode_loosely(file.read(_READ_BYTES), spec.encoding)


def _unfilled(study: Study, templates: list[tuple[str, Template]], unchanged: list[_File]) -> Iterator[str]:
    spec, variables = study.evaluator, study.inputs
    owner = owners(variables)
    filled = {owner[name] for _, template in templates for name in template.names}
    # A simulator that reads the design itself may well fill in files of its own.
    texts = itertools.chain((t.text for _, t in templates), (text for _, text in _beginnings(spec, unchanged)))
    reads_design = bool(spec.python) or spec.protocol != "json" or any("design.json" in text for text in texts)
    missing = set() if reads_design else variables.keys() - filled
    for place, template in templates:
        yield from _told(place, template.text, unfilled.in_template(template, spec.delimiters, variables, missing))
    expected = missing | filled if len(spec.delimiters[0]) > 1 else missing
    for file, text in _beginnings(spec, unchanged) if expected else ():
        findings = unfilled.in_plain_text(text, spec.delimiters, expected, _BINARY if file.is_template else _COPIED)
        yield from _told(file.name, text, itertools.islice(findings, 1))
    for name, text in spec.env.items() if spec.python else ():
        findings = unfilled.in_plain_text(text, spec.delimiters, variables, _SET_ONCE)
        yield from _told(f"evaluator.env.{name}", text, findings)


def _rounded(study: Study, templates: list[tuple[str, Template]]) -> Iterator[str]:
    """One warning for each variable. A comment may round one that is written in full somewhere else."""
    rounding, owner = Rounding(study.inputs), owners(study.inputs)
    coarse: dict[str, list[tuple[bool, str, Template, Finding]]] = {}
    in_full = set()
    for place, template in templates:
        for placeholder in template.placeholders:
            for name in sorted(placeholder.names):
                if (example := rounding.example(template, placeholder, name)) is None:
                    in_full.add(owner[name])
                    continue
                problem = _rounding_problem(owner[name], study.inputs[owner[name]], placeholder, example)
                finding = Finding(placeholder.start, placeholder.text, problem)
                coarse.setdefault(owner[name], []).append(
                    (_in_comment(template.text, finding.start), place, template, finding)
                )
    for name, found in coarse.items():
        in_comment, place, template, finding = min(found, key=lambda each: each[0])
        if not (in_comment and name in in_full):
            yield from _told(place, template.text, [finding])


def _rounding_problem(name: str, variable: Variable, placeholder: Placeholder, example: str) -> str:
    if variable.choices or variable.fixed is not None:
        return f"rounds {name}: {example}. So the value that is reported is not the one simulated. Write more digits"
    way_out = f"give {name} a {'coarser ' * bool(variable.step)}step"
    if line := stepped(variable, placeholder):
        way_out += f", as in {name}: {line}"
    return (
        f"rounds {name} more coarsely than the search moves it: {example}. So the value that is reported is not the "
        f"one simulated, and runs may repeat. Write more digits, or {way_out}"
    )


def _in_comment(text: str, position: int) -> bool:
    before = text[max(0, position - _LONGEST_LINE) : position]
    return bool(_COMMENT.match(before, max(before.rfind("\n"), before.rfind("\r")) + 1))


def _told(place: str, text: str, findings: Iterable[Finding]) -> Iterator[str]:
    """A sentence for each finding, but only one for those that read alike."""
    seen = set()
    for start, found, problem in findings:
        if found not in seen:
            seen.add(found)
            line = f"line {line_of(text, start)}: " if "\n" in text or "\r" in text else ""
            yield f"{place}: {line}{shorten(found)} {problem}"


def _first(warnings: Iterator[str]) -> list[str]:
    first = list(itertools.islice(warnings, _MOST_OF_A_KIND + 1))
    if len(first) > _MOST_OF_A_KIND:
        first[-2:] = [f"{first[-2]} (and there are more like this)"]
    return first
