"""What `evosift check` does and prints."""

import itertools
import shlex
import shutil
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import starmap
from pathlib import Path
from typing import Any

import click
import numpy as np

from evosift.cli.gradients import compare_gradients
from evosift.cli.settings import chosen_setting, describe_setting, limits_under, with_settings
from evosift.cli.text import advice, printable
from evosift.coordinator.search.problem.limits import CheapConstraints
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.changing.rounding import described
from evosift.evaluators import collecting, installed
from evosift.evaluators.inputs.staging import entries
from evosift.evaluators.inputs.system_text import folder_name
from evosift.evaluators.masking import known_secrets, masked
from evosift.evaluators.preflight import placeholders, preflight
from evosift.evaluators.process.environment import withheld
from evosift.evaluators.readers.protocols import EXCHANGES
from evosift.evaluators.runner import Interrupted, Runner
from evosift.models.designs import owners, rounded, with_properties, with_roundings
from evosift.models.errors import InputError
from evosift.models.formats.results_csv import read_csv
from evosift.models.formats.text import decode_loosely
from evosift.models.gradients import GradientReader
from evosift.models.outcome import Outcome, size_of
from evosift.models.reduction import Reducer
from evosift.models.study import Constraint, Study
from evosift.models.variable import Design, spell
from evosift.workers.ledger import Usage

_SHOWN_LINES = 40
_LEFT_AS = ".check"  # beside the folder: its number of files and last change, as the check left it
_LOG_LINES = 20
_SAMPLES = 2_000


def check_study(
    path: str,
    settings: Sequence[str],
    evaluators: Path | None,
    work_dir: Path,
    case: str | None = None,
    fidelity: str | None = None,
    gradients: bool = False,
) -> bool:
    """Whether the design was evaluated. Raises `InputError` for a faulty study."""
    study, source = _load(path, evaluators)
    if gradients and not study.gradients:
        raise InputError.at("--gradients", f"{path} names no gradient; add one, as in gradients: {{drag: ddrag}}")
    chosen = chosen_setting(study, case, fidelity)
    design = rounded(study.variables, with_settings(study, _first_design(study) | chosen.values, settings))
    click.echo(f"{path} is a valid study.")
    _section("Run under", describe_setting(study, chosen))
    study = study.model_copy(update={"constraints": limits_under(study, chosen)})
    units = {name: f" {variable.unit}" for name, variable in study.variables.items() if variable.unit}
    given = with_properties(study.variables, design)
    _section("Design", (f"{name} = {spell(value)}{units.get(name, '')}" for name, value in given.items()))
    _section("Kept to what the formats can write", filter(None, starmap(described, study.scalars.items())))
    cheap = CheapConstraints(study, Space(study.variables)).values_at(design)
    _section(
        "Cheap constraints", (f"{n} = {value}{_verdict(study.constraints[n], value)}" for n, value in cheap.items())
    )
    if study.evaluator.external:
        click.echo("\nIts evaluator is external, so there is nothing to run here.")
        return True
    folder = work_dir / folder_name(study.name) / "check"
    _make_way(folder)
    commands = known_secrets(study.evaluator).mask_json([step.command for step in study.evaluator.all_steps.values()])
    _section("Commands", map(shlex.join, commands))
    _section("Withheld from the simulator", (f"{name}: {note}" for name, note in withheld(study.evaluator).items()))
    started = time.monotonic()
    outcome = masked(_evaluate(study, design, source, folder), study.evaluator)
    seconds = time.monotonic() - started
    if folder.is_dir():
        folder.with_name(_LEFT_AS).write_text(str(Usage.of(folder)[1:]))
        _show_folder(study, source, folder)
    _section("Also watched for changes", outcome.sighting.version.received if outcome.sighting else ())
    _section("End of the log", outcome.log.rstrip().splitlines()[-_LOG_LINES:])
    reduced = {} if outcome.failed else Reducer(study).reduce(outcome.outputs, design).outputs
    _section("Outputs", (_output(study, name, value, outcome) for name, value in reduced.items()))
    files = [] if outcome.failed else collecting.collect(folder, study.evaluator.collect)
    _section("Collected", (f"{file.name} ({file.size:,} bytes)" for file in files if not file.reason))
    warnings = [*outcome.warnings, *collecting.warnings(files)]
    warnings += [] if outcome.failed else GradientReader(study).warnings(outcome.outputs)
    _section("Warnings", warnings)
    if outcome.failed:
        see = f"\nSee {folder}/" if folder.is_dir() else ""
        click.echo(advice(f"\nFailed: the evaluation {outcome.reason}{see}"))
        if outcome.doubt:
            click.echo("A study would stop at this run, and spend no budget on it.")
    elif gradients:
        with tempfile.TemporaryDirectory(dir=folder.parent if folder.parent.is_dir() else None) as scratch:
            folders = (Path(scratch, str(number)) for number in itertools.count(1))
            return compare_gradients(
                study, design, outcome, lambda at: masked(_evaluate(study, at, source, next(folders)), study.evaluator)
            )
    else:
        first = f"see to the warning{'s' * (len(warnings) > 1)} above, then " if warnings else ""
        click.echo(f"\nThe evaluation took {seconds:.2f} s. Next: {first}evosift run {shlex.quote(path)}")
    return not outcome.failed


def _make_way(folder: Path) -> None:
    """Remove the last check's folder; or move it aside, if someone has written to it since."""
    left_as = folder.with_name(_LEFT_AS)
    if not folder.is_dir() or (left_as.is_file() and left_as.read_text() == str(Usage.of(folder)[1:])):
        shutil.rmtree(folder, ignore_errors=True)
        return
    aside = next(path for n in itertools.count(1) if not (path := folder.with_name(f"checked-{n}")).exists())
    folder.rename(aside)
    click.echo(printable(f"\n{folder} was changed after the last check, and is kept as {aside}"))


def _load(path: str, evaluators: Path | None) -> tuple[Study, Path]:
    local = LocalStudy.read(path)
    study, source = local.study, local.source
    try:
        if study.evaluator.use:
            study, source = installed.resolve(study, evaluators)
        roundings = preflight(study, source) or {}
        _check_warm_start(local)
    except InputError as error:
        raise error.within(path) from None
    return study.model_copy(update={"variables": with_roundings(study.variables, roundings)}), source


def _check_warm_start(local: LocalStudy) -> None:
    if (csv := local.warm_csv()) is not None and (start := local.study.warm_start):
        try:
            read_csv(csv, local.study, start.encoding, start.decimal)
        except InputError as error:
            raise InputError.at("warm_start.csv", f"{start.csv}: {error}") from None


def _evaluate(study: Study, design: Design, source: Path, folder: Path) -> Outcome:
    with closing(Runner()) as runner:
        try:
            return runner.evaluate(study, 1, design, source=source, folder=folder, stop=threading.Event())
        except Interrupted as interruption:
            return Outcome.failure("interrupted", f"was interrupted: {interruption.reason}")


def _first_design(study: Study) -> Design:
    """The start; or else the design nearest to the middle of the bounds among those that best meet the cheap limits."""
    space = Space(study.variables)
    points = space.snap(np.full((1, space.dimension), 0.5))
    if study.starts:
        return space.design(space.values_of(study.starts[0]))
    cheap = CheapConstraints(study, space)
    if cheap.violation(points)[0]:
        points = space.sample(np.random.default_rng(study.seed), _SAMPLES)
    return space.decode(points[np.lexsort((((points - 0.5) ** 2).sum(axis=1), cheap.violation(points)))[0]])


def _show_folder(study: Study, source: Path, folder: Path) -> None:
    spec = study.evaluator
    _section(f"Folder {folder}", ["  ".join(sorted(path.name + "/" * path.is_dir() for path in folder.iterdir()))])
    if spec.kind == "command":
        filled = set(map(owners(study.inputs).get, placeholders(study, source)))
        if not filled or spec.protocol != "json":
            name = EXCHANGES[spec.protocol].design_file
            _section(name, _lines(folder / name))
        elif unused := [name for name in study.variables if name not in filled]:
            _section("In no placeholder, only in design.json", unused)
    for entry in entries(spec, source):
        if entry.key == "templates" and entry.origin.is_file() and entry.template(study).has_placeholders:
            before, after = (_lines(path, spec.encoding) for path in (entry.origin, folder / entry.name))
            pairs = enumerate(zip(before, after, strict=False), 1)
            lines = [f"{number:>4}: {new}" for number, (old, new) in pairs if old != new]
            _section(f"Filled in {entry.name}", known_secrets(spec).mask_json(lines))


def _lines(path: Path, encoding: str | None = None) -> list[str]:
    return decode_loosely(path.read_bytes(), encoding).splitlines() if path.is_file() else []


def _output(study: Study, name: str, value: Any, outcome: Outcome) -> str:
    """`value` is the reduced one."""
    notes = f"  ({study.objectives[name]})" if name in study.objectives else ""
    if name in study.output_constraints and isinstance(value, int | float):
        notes += _verdict(study.constraints[name], value)
    if name in study.matches and name not in study.output_constraints:
        value = f"{size_of(outcome.outputs[name]):,} values"
    elif name in study.output_constraints and (size := size_of(outcome.outputs.get(name))) > 1:
        notes += f"  the tightest of {size:,} values"
    if name in outcome.sources:
        notes += f"  from {outcome.sources[name]}"
    elif reading := study.evaluator.outputs.get(name):
        notes += f"  from {reading.expression or reading.file}"
    return f"{name} = {value}{notes}"


def _verdict(constraint: Constraint, value: float) -> str:
    bounds = constraint.model_dump(include={"min", "max", "equals"}, exclude_none=True)
    stated = ", ".join(f"{key} {limit:.15g}" for key, limit in bounds.items())
    return f"  ({stated}: {'met' if np.isfinite(value) and constraint.margin(value) >= 0 else 'violated'})"


def _section(title: str, lines: Iterable[str]) -> None:
    if shown := [line for line in lines if line.strip()]:
        click.secho(f"\n{title}", bold=True)
        for line in shown[:_SHOWN_LINES]:
            click.echo(f"  {printable(line[:1000])}")
        if len(shown) > _SHOWN_LINES:
            click.echo(f"  ... and {len(shown) - _SHOWN_LINES} more lines")
