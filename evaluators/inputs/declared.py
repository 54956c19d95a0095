"""What a study declares that its simulator gets: the files in a run's folder, and the digests of it all."""

import shutil
import stat
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.attachments import modules
from evosift.evaluators.inputs.layout import Layout, lies_in, text_of
from evosift.evaluators.inputs.reach import names_design_file
from evosift.evaluators.inputs.staging import Entry, entries
from evosift.evaluators.inputs.templates import Constant, Template, TemplateFile
from evosift.models import limits
from evosift.models.designs import owners
from evosift.models.errors import InputError
from evosift.models.evaluator import Step
from evosift.models.keys import OUTPUT, REQUIRED, VARIABLE, Part, Role, Version, digest, grants_access
from evosift.models.study import Study
from evosift.models.variable import Design, Value

# The evaluator's other keys say when a run is given up and what is kept of it, or have parts of their own.
_ROLES: dict[str, Role] = {
    **dict.fromkeys(("python", "use", "problem", "external", "dimension", "protocol"), "code"),
    **dict.fromkeys(("delimiters", "env", "encoding"), "staged"),
    **dict.fromkeys(("require", "forbid", "order", "result", "decimal"), "reading"),
}


def listing(study: Study, source: Path | None) -> list[Entry]:
    """All that the evaluator takes from beside the study. Raises `InputError`."""
    spec = study.evaluator
    if not spec.runs_code:
        return []
    code = modules(spec.python.partition(":")[0], source, strict=False) if spec.python and source else ()
    return [*entries(spec, source), *code]


class Declared:
    """A study with its files as they are `found` now. Those that match `results` are never put into a run's folder."""

    def __init__(self, study: Study, found: Sequence[Entry], results: Sequence[str] = ()) -> None:
        self.study, self.found, self.results = study, found, results
        self._spec = spec = study.evaluator
        self.steps = list(spec.all_steps.values())
        self.staged = [entry for entry in found if entry.key != "python" and self.replaced_by(entry) is None]
        self.layout = Layout(spec, self.staged)
        self._texts: dict[str, Template] = {}

    def replaced_by(self, entry: Entry) -> str | None:
        """The name of the result, or of what a step makes, that keeps this file out. An old one must not be read."""
        made = [
            name
            for index, step in enumerate(self.steps)
            for name in step.makes
            if not any(lies_in(entry.name, read) for each in self.steps[: index + 1] for read in each.reads or ())
        ]
        results = (name for name in self.results if name.count("/") == entry.name.count("/") or entry.is_file)
        return next((name for name in (*results, *made) if lies_in(entry.name, name)), None)

    def stage(self, folder: Path, design: Design, step: int = 0) -> None:
        """Fill a run's folder with the files that no step before this one depends on."""
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for entry in self.staged:
                if self.layout.first(entry.name) >= step:
                    self._place(entry, folder / entry.name, design, again=step > 0)
        except InputError as error:
            raise Failure("bad input files", f"could not be set up: {error}") from None

    def _place(self, entry: Entry, target: Path, design: Design, again: bool) -> None:
        if "/" in entry.name:
            target.parent.mkdir(parents=True, exist_ok=True)
        if again:
            target.unlink(missing_ok=True)
        if entry.key == "links":
            target.symlink_to(entry.origin)
            return
        assert entry.status is not None  # `walk` has seen to that
        if entry.is_folder:
            target.mkdir(exist_ok=True)
            return
        if entry.key == "templates":
            target.write_bytes(self._templates[entry.name].fill(design))
        else:
            shutil.copyfile(entry.origin, target)
        target.chmod(entry.status.st_mode & 0o777 | stat.S_IWUSR)

    def filled(self, text: str, design: Design) -> str:
        """A word of a command, or a setting of the environment."""
        try:
            return self._template(text).fill(design)
        except ValueError as error:
            raise Failure("placeholder", f"could not be set up: {error}") from None

    def call(self, step: Step, design: Design) -> list[Any]:
        """How a step is started, with each `${NAME}` left as it is."""
        settings = map(_inputs, (self._spec.env, step.env))
        env = [{name: self.filled(text, design) for name, text in each.items()} for each in settings]
        return [[self.filled(word, design) for word in step.command], env, step.require, step.forbid]

    def keys(self, design: Design) -> list[str]:
        """The declared key of each step, for a design with its properties. Raises `Failure` or `InputError`."""
        keys = [[self.call(step, design)] for step in self.steps] or [[[_inputs(self._spec.env)]]]
        for name, content in self._staged_contents.items():
            template = self._templates.get(name)
            filled = digest(template.fill(design)) if template and template.has_placeholders else content
            keys[self.layout.first(name)].append([name, filled])
        return list(map(digest, keys))

    def loaded(self) -> "Declared":
        """With its files read, so that its keys can be asked for after they have gone."""
        _ = self.version, self._staged_contents, self._naming_design
        return self

    def is_whole_before(self, step: int) -> bool:
        """Whether the steps before this one may be given every free variable. If not, this one is the simulation."""
        free = {name for name, variable in self.study.variables.items() if not variable.is_constant}
        if self._spec.protocol != "json" or not (missing := free - self._filled_in(range(step))):
            return True
        if not any(self.layout.sees(index, "design.json") for index in range(step)):
            return False
        return self._naming_design < step or missing.isdisjoint(self._filled_in(range(step, len(self.steps))))

    def _filled_in(self, steps: range) -> set[str]:
        """The variables in the placeholders that these steps are the first to get."""
        files = (file.template for name, file in self._templates.items() if self.layout.first(name) in steps)
        texts = [text for n in steps for text in (*self.steps[n].command, *self.steps[n].env.values())]
        texts += self._spec.env.values() if 0 in steps else ()
        owner = owners(self.study.inputs)
        return {owner.get(name, name) for each in (*files, *map(self._template, texts)) if each for name in each.names}

    def default_of(self, name: str) -> Value | None:
        """The one value that the templates give to a name that the study lacks."""
        subjects = [each.subject for text in self._all_templates() for each in text.definitions if each.defines == name]
        values = {subject.value if isinstance(subject, Constant) else None for subject in subjects}
        return values.pop() if len(values) == 1 else None

    @cached_property
    def version(self) -> Version:
        """Without the parts that are received."""
        files, former = self._of_files()
        parts = self._of_evaluator() | self._of_variables() | files
        if self._spec.command and not self._spec.steps:
            former["evaluator.command"] = digest(self._spec.command)
        if self._spec.env:
            former["evaluator.env"] = digest(self._spec.env)
        return Version(parts, max(1, len(self.steps)), former=former)

    def _of_evaluator(self) -> dict[str, Part]:
        study, last = self.study, max(1, len(self.steps))
        spec = self._spec.model_dump(mode="json", exclude_defaults=True)
        if "env" in spec:
            spec["env"] = _inputs(spec["env"])
        parts = {
            f"evaluator.{key}": Part(digest(spec[key]), role, last if role == "reading" else 0)
            for key, role in _ROLES.items()
            if key in spec
        }
        if "encoding" in spec:
            parts["the encoding of the outputs"] = Part(digest(spec["encoding"]), "reading", last)
        if isinstance(self._spec.version, str):
            parts["evaluator.version"] = Part(digest(self._spec.version), "code")
        for index, step in enumerate(self.steps):
            name = f"evaluator.steps.{index}" if index else "evaluator.command"
            parts[name] = Part(digest([step.command, _inputs(step.env), step.require, step.forbid]), "staged", index)
            if step.reads is not None:
                parts[f"evaluator.steps.{index}.reads"] = Part(digest(sorted(step.reads)), "entry", index)
        for name, reading in spec.get("outputs", {}).items():
            parts[OUTPUT + name] = Part(digest({k: v for k, v in reading.items() if k != "unit"}), "reading", last)
        parts |= {f"units.{name}": Part(unit, "unit", last) for name, unit in study.output_units.items()}
        matches = [match.model_dump(mode="json", exclude={"axis"}) for match in study.matches.values()]
        needed = [study.required_outputs, matches]
        return parts | {REQUIRED: Part(digest(needed), "reading", last)}

    def _of_variables(self) -> dict[str, Part]:
        study, shown = self.study, {name for template in self._all_templates() for name in template.names}
        owner = owners(study.inputs) if shown else {}
        filled = {owner.get(name, name) for name in shown}
        parts = {VARIABLE + name: Part("", "placeholder" if name in filled else "variable") for name in study.inputs}
        for name, variable in study.variables.items():
            for choice, own in (variable.properties or {}).items():
                for key, value in own.items():
                    role: Role = "placeholder" if f"{name}.{key}" in shown else "variable"
                    parts[f"{VARIABLE}{name}.{key}"] = Part("", role)
                    parts[f"{VARIABLE}{name}.choices.{choice}.{key}"] = Part(digest(value), "property")
        if self._spec.protocol != "json":  # a driver may take the values by their places
            fixed_last = self._spec.protocol.startswith("dakota")
            order = sorted(study.inputs, key=lambda name: fixed_last and study.inputs[name].fixed is not None)
            parts["the order of the variables"] = Part(digest(order), "variable")
        return parts

    def _of_files(self) -> tuple[dict[str, Part], dict[str, str]]:
        """A part for each file or folder beside the study."""
        groups: dict[str, list[Entry]] = {}
        for entry in sorted(self.found, key=lambda entry: entry.name):
            if entry.is_file and entry.key != "links":
                groups.setdefault(entry.name.partition("/")[0], []).append(entry)
        linked = {entry.name.partition("/")[0] for entry in self.found if entry.key == "links"}
        parts, former = {}, {}
        for name, group in groups.items():
            role: Role = "code" if any(entry.key == "python" for entry in group) else "staged"
            step = min(self.layout.first(entry.name) for entry in group)
            parts[name] = Part(digest([(entry.name, _content(entry)) for entry in group]), role, step)
            if name in linked or any(entry.stamp[0] > limits.UPLOAD_BYTES for entry in group):
                former[name] = ""
        if filled := sorted(name for name, template in self._templates.items() if template.has_placeholders):
            parts["evaluator.templates"] = Part(digest(filled), "staged")
        return parts, former

    @cached_property
    def _naming_design(self) -> int:
        """The first of several steps whose command or files name design.json."""
        texts = [(n, " ".join([*step.command, *step.env.values()])) for n, step in enumerate(self.steps)]
        texts += [(0, text) for text in self._spec.env.values()]
        files = ((self.layout.first(each.name), text_of(each)) for each in self.staged if len(self.steps) > 1)
        naming = (n for n, text in chain(texts, files) if names_design_file(text.encode(errors="replace")))
        return min(naming, default=len(self.steps))

    @cached_property
    def _staged_contents(self) -> dict[str, str]:
        files = (entry for entry in self.staged if entry.is_file and entry.key != "links")
        return {entry.name: _content(entry) for entry in sorted(files, key=lambda entry: entry.name)}

    @cached_property
    def _templates(self) -> dict[str, TemplateFile]:
        return {
            each.name: each.template(self.study) for each in self.staged if each.key == "templates" and each.is_file
        }

    def _template(self, text: str) -> Template:
        if text not in self._texts:
            self._texts[text] = Template.of(self.study, text)
        return self._texts[text]

    def _all_templates(self) -> Iterator[Template]:
        yield from (file.template for file in self._templates.values() if file.template)
        for step in self.steps:
            for text in (*step.command, *step.env.values(), *self._spec.env.values()):
                try:
                    yield self._template(text)
                except ValueError:  # the run says what is wrong
                    continue


def _inputs(env: dict[str, str]) -> dict[str, str]:
    return {name: text for name, text in env.items() if not grants_access(name)}


def _content(entry: Entry) -> str:
    return digests.of_file(str(entry.origin), entry.stamp)
