"""What can be known to be wrong with an evaluator before anything is run."""

import importlib.machinery
import os
import re
import shutil
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from evosift.evaluators import problems
from evosift.evaluators.inputs.examination import examine, require_runnable
from evosift.evaluators.inputs.staging import Entry, entries
from evosift.evaluators.inputs.templates import Template, command_texts
from evosift.evaluators.process.environment import extended, inherited
from evosift.evaluators.readers.protocols import SKIPPED, dakota_labels, output_order
from evosift.models.designs import named
from evosift.models.errors import InputError, suggest
from evosift.models.formats.text import shorten
from evosift.models.rounding import Roundings
from evosift.models.study import Study, words

_SCRIPTS = (".py", ".sh", ".pl", ".rb", ".jl", ".m", ".R", ".js", ".tcl")
_NOT_COPIED = '"{}" is not copied to where the command runs; list it under files'


def preflight(study: Study, source: Path | None) -> Roundings | None:
    """Raise `InputError` for a missing file or program, or a faulty placeholder, on this machine.

    Gives what `examine` gives.
    """
    spec = study.evaluator
    if spec.problem and (obstacle := _obstacle(spec.problem)):
        raise InputError.at("evaluator.problem", obstacle)
    if not spec.runs_code:
        return examine(study, source)
    try:
        staged = {entry.name: entry for entry in entries(spec, source)}
        roundings = examine(study, source)
        if spec.python:
            _check_module(study, source)
        else:
            _check_protocol(study)
            _check_commands(study, source, staged)
    except OSError as error:
        raise InputError.at("evaluator", f"{error.filename}: {(error.strerror or '').lower()}") from None
    return roundings


def available(problem_name: str) -> bool:
    """Whether this machine can run a built-in problem."""
    return problem_name in problems.makers() and _obstacle(problem_name) is None


def _obstacle(problem_name: str) -> str | None:
    simulation = problems.simulation(problem_name)
    return simulation.obstacle() if simulation else None


def placeholders(study: Study, source: Path | None) -> set[str]:
    """The variables that templates, commands and the environment refer to. Raises `InputError`."""
    names: set[str] = set()
    for entry in entries(study.evaluator, source):
        if entry.key == "templates" and entry.origin.is_file():
            names |= entry.template(study).names
    for place, text in command_texts(study):
        names |= _template(study, place, text).names
    return names


def _template(study: Study, place: str, text: str) -> Template:
    try:
        return Template.of(study, text)
    except ValueError as error:
        raise InputError.at(place, str(error)) from None


def _check_protocol(study: Study) -> None:
    spec = study.evaluator
    if spec.protocol == "json":
        return
    order = [name for name in output_order(study) if name != SKIPPED]
    if len(set(order)) < len(order):
        raise InputError.at("evaluator.order", "an output is listed twice")
    for name in study.required_outputs:
        if name not in order and name not in spec.outputs:
            raise InputError.at("evaluator.order", f'"{name}" is missing')
    dakota = spec.protocol.startswith("dakota")
    try:
        labels = dakota_labels(study) if dakota else {}
    except ValueError as error:
        raise InputError.at("evaluator.protocol", str(error)) from None
    if spec.protocol == "dakota-json":
        return
    for name, variable in (named(study.inputs) if dakota else study.inputs).items():
        for value in words(variable):
            if not re.fullmatch(r'[^\s"]+', value):
                cause = f"{shorten(value)} is not one word, as the protocol {spec.protocol} needs"
                raise InputError.at(f"variables.{name}", cause)
    if dakota and (spaced := [name for name in (*labels, *order) if " " in name]):
        raise InputError.at("evaluator.protocol", f'Dakota\'s files cannot hold a name with a space: "{spaced[0]}"')


def check_submitted(study: Study, attached: Collection[str], runs_here: bool) -> None:
    """The same for the files that came to a server, as far as it can tell without the workers. Raises `InputError`."""
    spec, came = study.evaluator, {os.path.normpath(name) for name in attached}
    if spec.python and runs_here and "PYTHONPATH" not in spec.env:
        module, modules = module_of(spec.python), {Path(name).parts[0].partition(".")[0] for name in came}
        if module not in modules and not _is_installed(module):
            hint = f"; {suggest(module, sorted(modules))}" if modules else ""
            raise InputError.at("evaluator.python", f'no module "{module}" came with the study or is installed{hint}')
    listed = [*spec.files, *spec.templates, *(Path(n).name if n.startswith("/") else n for n in spec.links)]
    for index, (place, step) in enumerate(spec.all_steps.items()):
        for word in scripts_of(step.command):
            if spec.delimiters[0] in word or any(map(Path(word).is_relative_to, listed)):
                continue
            if os.path.normpath(word) in came and (word != step.command[0] or "/" in word or word.endswith(_SCRIPTS)):
                raise InputError.at(place, _NOT_COPIED.format(word))
            if index == 0 and _must_be_in_the_folder(word, step.command):
                raise InputError.at(place, f'"{word}" did not come with the study; list it under files, and send it')


def module_of(function: str) -> str:
    return re.split(r"[.:]", function)[0]


def scripts_of(command: Sequence[str]) -> list[str]:
    """The words of a command that may be the study's own program or scripts."""
    program, *arguments = command
    return [word for word in (program, *(w for w in arguments if w.endswith(_SCRIPTS))) if not word.startswith("/")]


def _must_be_in_the_folder(word: str, command: Sequence[str]) -> bool:
    """As in `./run`, or `python run.py`."""
    if word == command[0]:
        return word.startswith("./")
    return word == command[1] and ".." not in word and bool(re.fullmatch(r"python[\d.]*", Path(command[0]).name))


def _check_commands(study: Study, source: Path | None, staged: dict[str, Entry]) -> None:
    spec = study.evaluator
    for index, (place, step) in enumerate(spec.all_steps.items()):
        program = step.command[0]
        for word in scripts_of(step.command):
            beside = source and os.path.isfile(source / word)  # noqa: PTH113
            if beside and not _staged(word, staged) and (word != program or not shutil.which(word) or "/" in word):
                raise InputError.at(place, _NOT_COPIED.format(word))
        built_by_earlier_step = index > 0 and "/" in program and not program.startswith("/")
        if spec.delimiters[0] not in program and not built_by_earlier_step:
            path = extended(extended(inherited(), spec.env), step.env).get("PATH", os.defpath)
            _check_program(place, program, _staged(program, staged), path)


def _staged(word: str, staged: dict[str, Entry]) -> Path | None:
    """The original of a path in the evaluation's folder."""
    path = Path(word)
    for holder in (path, *path.parents):
        if (entry := staged.get(str(holder))) and (holder == path or entry.key == "links"):
            return entry.origin / path.relative_to(holder)
    return None


def _check_program(place: str, program: str, own: Path | None, path: str) -> None:
    found = own if own and own.is_file() else None
    if found is None and (program.startswith("/") or "/" not in program):
        found = Path(located) if (located := shutil.which(program, path=path)) else None
    if found is None:
        hint = "; give each argument as an item of its own" if " " in program else ""
        raise InputError.at(place, f"the program {shorten(program, 200)} was not found on this machine{hint}")
    beginning = b""
    if own:
        with found.open("rb") as file:
            beginning = file.readline(500)
    require_runnable(place, program, beginning, os.access(found, os.X_OK))


def _is_installed(module: str) -> bool:
    importlib.invalidate_caches()
    return module in sys.modules or any(finder.find_spec(module, None) for finder in sys.meta_path)


def _check_module(study: Study, source: Path | None) -> None:
    """Look for the module without importing it, as that would run it."""
    spec = study.evaluator
    module = module_of(spec.python or "")
    extra = extended(inherited(), spec.env).get("PYTHONPATH", "").split(os.pathsep)
    folders = [str(source / folder) for folder in ("", *extra)] if source else extra
    importlib.invalidate_caches()
    if not importlib.machinery.PathFinder.find_spec(module, folders) and not _is_installed(module):
        beside = sorted(path.stem for path in source.glob("*.py")) if source else []
        hint = f"; {suggest(module, beside)}" if beside else ""
        raise InputError.at("evaluator.python", f'no module "{module}" lies beside the study or is installed{hint}')
