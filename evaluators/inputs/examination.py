"""Examining what a study gives to its simulator, before anything is run.

A placeholder that would stay unfilled, or a variable that would reach nothing, ends in a best design that was never
simulated. So these are refused.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from evosift.evaluators.inputs import attachments, reach, unfilled
from evosift.evaluators.inputs.plain_words import require_plain_in_shells
from evosift.evaluators.inputs.rounding import roundings
from evosift.evaluators.inputs.staging import entries
from evosift.evaluators.inputs.templates import Template, TemplateFile, command_texts, located
from evosift.evaluators.inputs.unfilled import Finding
from evosift.evaluators.process.environment import extended, inherited
from evosift.models.designs import element_names, named, owners, possible_owners, rounded, with_roundings
from evosift.models.errors import InputError, listed
from evosift.models.expression import Expression
from evosift.models.fields import inside_name
from evosift.models.formats.text import decode_loosely
from evosift.models.rounding import Roundings
from evosift.models.study import Study
from evosift.models.variable import Design, Variable

_MOST_SHOWN = 10
_READ_BYTES = 2**20  # of each file that is only copied, when looking for placeholders
_READ_FILES = 200
_F_STRING = re.compile(r"""\b(?:r?f|fr)(?:(\"{3}|'{3})(?s:.*?)\1|"[^"\n]*"|'[^'\n]*')""", re.IGNORECASE)
_BINARY = "the file is taken for binary. Remove its NUL bytes, or save it as UTF-8"
_COPIED = "the file is only copied. List it under templates"
_SET_ONCE = "a function's environment is set once. Take the value from the function's argument"
_IF_IT_IS_READ = "If the simulator does read design.json, say so with env: {DESIGN: design.json}"


class _File(NamedTuple):
    """`key` is the list in the study file that brought it. `read` takes the most bytes that are wanted, or None."""

    name: str
    key: str
    read: Callable[[int | None], bytes]


def examine(study: Study, source: Path | None, attached: Mapping[str, Any] | None = None) -> Roundings | None:
    """How the formats round the variables; None for an installed evaluator that has not been looked up.

    The files lie in `source`, or are `attached`. Raises `InputError`.
    """
    if not study.evaluator.runs_code:
        return None if study.evaluator.use else {}
    try:
        inputs = _Inputs(study, source, attached)
        require_plain_in_shells(study)
        for place, step in study.evaluator.all_steps.items():
            if attached and (name := step.command[0].removeprefix("./")) in attached:
                file = name, attached[name]
                require_runnable(place, step.command[0], attachments.content(*file), attachments.is_executable(*file))
        if problems := list(itertools.islice(inputs.unfilled(), _MOST_SHOWN)) or list(inputs.unreached()):
            raise InputError.of(problems)
        formats = any(each.form.text for _, template in inputs.templates for each in template.placeholders)
        found = roundings(study.inputs, inputs.templates, inputs.reads_design) if formats else {}
    except OSError as error:
        raise InputError.at("evaluator", f"{error.filename}: {(error.strerror or '').lower()}") from None
    return {name: rounding.to_json() for name, rounding in found.items()}


def require_runnable(place: str, program: str, beginning: bytes, executable: bool) -> None:
    """Raises `InputError`."""
    first = beginning[:500].partition(b"\n")[0]
    if first.startswith(b"\xef\xbb\xbf#!") or (first.startswith(b"#!") and first.endswith(b"\r")):
        cause = "has Windows line ends or a byte-order mark, which break its #!. Save it with Unix line ends"
        raise InputError.at(place, f'"{program}" {cause}')
    if not executable:
        raise InputError.at(place, f'"{program}" may not be run; use chmod +x, or put its interpreter before it')


class Examiner:
    """Examines the files before a run, if they or the study have changed since the last."""

    def __init__(self) -> None:
        self._seen: object = None
        self._roundings: Roundings | None = None
        self._variables: dict[str, Variable] = {}

    def look(self, study: Study, source: Path | None, design: Design) -> tuple[Roundings | None, Design]:
        """The roundings, and those values of the design that they move. Raises `InputError`."""
        if not study.evaluator.runs_code:
            return None, {}
        stamps = [(each.name, each.stamp) for each in entries(study.evaluator, source) if each.key == "templates"]
        if (study, source, stamps) != self._seen:
            self._roundings = examine(study, source)
            self._variables = with_roundings(study.variables, self._roundings or {})
            self._seen = study, source, stamps
        moved = rounded(self._variables, design) if self._roundings else {}
        return self._roundings, {name: value for name, value in moved.items() if value != design[name]}


class _Inputs:
    """`templates` are the texts in which placeholders are filled, each with its place."""

    def __init__(self, study: Study, source: Path | None, attached: Mapping[str, Any] | None) -> None:
        self._study, self._spec, self._is_here = study, study.evaluator, attached is None
        self._links: list[Path] = []
        self._files = list(self._local(source) if attached is None else self._attached(attached))
        self._unchanged = [file for file in self._files if file.key == "files"]
        self.templates: list[tuple[str, Template]] = []
        for file in (file for file in self._files if file.key == "templates"):
            try:
                template = TemplateFile.of(study, file.read(None)).template
            except ValueError as error:
                raise InputError.at("evaluator.templates", f"{file.name}: {error}") from None
            self.templates += [(file.name, template)] if template else []
            self._unchanged += [] if template else [file]
        for place, text in command_texts(study):
            try:
                self.templates.append((place, Template.of(study, text)))
            except ValueError as error:
                raise InputError.at(place, str(error)) from None
        self._names = {name for _, template in self.templates for name in template.names}

    def _local(self, source: Path | None) -> Iterator[_File]:
        def read(path: Path, most: int | None) -> bytes:
            with path.open("rb") as file:
                return file.read(most)

        for entry in sorted(entries(self._spec, source), key=lambda entry: entry.name):
            if entry.key == "links":
                self._links.append(entry.origin)
            elif entry.is_file:
                yield _File(entry.name, entry.key, partial(read, entry.origin))

    def _attached(self, attached: Mapping[str, Any]) -> Iterator[_File]:
        def read(given: str, most: int | None) -> bytes:
            return attachments.content(given, attached[given])[:most]

        lists = {key: set(getattr(self._spec, key)) for key in ("links", "templates", "files")}
        for name, given in sorted((inside_name(given), given) for given in attached if not given.endswith("/")):
            holders = {name, *map(str, PurePosixPath(name).parents)}
            key = next((key for key, names in lists.items() if holders & names), "python")
            yield _File(name, key, partial(read, given))

    @cached_property
    def _contents(self) -> dict[str, bytes]:
        return {file.name: file.read(reach.READ_BYTES) for file in self._files}

    @cached_property
    def reads_design(self) -> bool:
        """Whether the study itself shows that the simulator is given the whole design, with every digit."""
        if self._spec.python or self._spec.protocol != "json":
            return True
        texts = (text.encode(errors="replace") for _, text in command_texts(self._study))
        return any(map(reach.names_design_file, texts)) or any(map(reach.names_design_file, self._contents.values()))

    def _may_read_design(self) -> bool:
        spec = self._spec
        # With no placeholder to go by, design.json is the simulator's only way to the design.
        if self.reads_design or not (self._names or spec.templates) or "PYTHONPATH" in spec.env:
            return True
        if not self._is_here and any(link.startswith("/") for link in spec.links):
            return True
        commands = [[*step.command, *step.env.values(), *spec.env.values()] for step in spec.all_steps.values()]
        path = extended(inherited(), spec.env).get("PATH", os.defpath) if self._is_here else None
        return reach.calls_outside(commands, self._contents, self._links, path)

    def unfilled(self) -> Iterator[tuple[str, str]]:
        spec, variables = self._spec, self._study.inputs
        owner = owners(variables) if self._names else {}
        filled = {owner[name] for name in self._names}
        # A simulator that reads the design itself may well fill in files of its own.
        missing = set() if len(filled) == len(variables) or self.reads_design else variables.keys() - filled
        for place, template in self.templates:
            yield from _told(place, template.text, unfilled.in_template(template, spec.delimiters, variables, missing))
        expected = missing | filled if len(spec.delimiters[0]) > 1 else missing
        for file in self._unchanged[:_READ_FILES] if expected else ():
            text = decode_loosely(file.read(_READ_BYTES), spec.encoding)
            if file.name.endswith(".py"):  # there, {{ is how a brace is written
                text = _F_STRING.sub(lambda found: found[0].replace("{{", "  "), text)
            why = _BINARY if file.key == "templates" else _COPIED
            findings = unfilled.in_plain_text(text, spec.delimiters, expected, why)
            yield from _told(file.name, text, itertools.islice(findings, 1))
        for name, text in spec.env.items() if spec.python else ():
            findings = unfilled.in_plain_text(text, spec.delimiters, variables, _SET_ONCE)
            yield from _told(f"evaluator.env.{name}", text, findings)

    def unreached(self) -> Iterator[tuple[str, str]]:
        """Free variables that change nothing, and cases or fidelities that differ only in such values."""
        study = self._study
        formulas = (Expression(each.expression) for each in self._spec.outputs.values() if each.expression)
        used = self._names.union(*(formula.names | formula.names_among(study.inputs) for formula in formulas))
        # What scatters may serve only in a limit, as a strength does.
        limits = set().union(*(each.names for each in study.computed_outputs.values() if study.uncertain))
        used |= {name for name in limits if any(_only_scatters(study, each) for each in possible_owners(name))}
        for name, variable in reversed(study.tied.items()):  # a tied variable brings its own to the simulator
            used |= Expression(variable.expression or "").names if name in used else set()
        owner = owners(study.inputs)
        reached = {owner[name] for name in used if name in owner}
        problems = []
        for name, variable in study.variables.items():
            if (variable.is_free or variable.spread) and name not in reached:
                example = name.join(self._spec.delimiters)
                problems.append((name, f"Write {example} where the simulator needs it, or remove it from the study"))
            elif not variable.is_constant and variable.size and (left := self._unreached_elements(name, used)):
                problems.append((left[0], f"Give {listed(left)} a placeholder, or make the vector shorter"))
        found = [
            (f"variables.{name}", f"never reaches the simulator: no placeholder holds it. {way_out}")
            for name, way_out in problems[:_MOST_SHOWN]
        ]
        found += itertools.islice(self._alike_settings(reached), 1)
        if found and not self._may_read_design():
            yield from found
            yield "", _IF_IT_IS_READ

    def _unreached_elements(self, name: str, used: set[str]) -> list[str]:
        variable = self._study.variables[name]
        vectors = [part for part, each in named({name: variable}).items() if each.size]  # with its properties
        if used.intersection(vectors):
            return []
        elements = enumerate(element_names(name, variable.size or 0))
        return [element for index, element in elements if not any(f"{each}[{index}]" in used for each in vectors)]

    def _alike_settings(self, reached: set[str]) -> Iterator[tuple[str, str]]:
        seen: dict[object, Any] = {}
        for setting in self._study.settings:
            twin = seen.setdefault(tuple(value for name, value in setting.values.items() if name in reached), setting)
            for label in (label for label, name in setting.labels.items() if twin.labels[label] != name):
                lost = listed([name for name, value in setting.values.items() if twin.values[name] != value])
                place = f"{'cases' if label == 'case' else 'fidelities'}.{setting.labels[label]}.set"
                yield place, f"would be the same run as {twin.labels[label]}, because no placeholder holds {lost}"


def _only_scatters(study: Study, name: str) -> bool:
    return (variable := study.variables.get(name)) is not None and not variable.is_free and not variable.is_constant


def _told(place: str, text: str, findings: Iterator[Finding]) -> Iterator[tuple[str, str]]:
    """A problem for each finding, but only one for those that read alike."""
    seen = set()
    for finding in findings:
        if finding.text not in seen:
            seen.add(finding.text)
            yield located(place, text, *finding)
