"""`evosift init`: a working study and script to start from."""

import re
import shlex
from pathlib import Path

import click

from evosift.models.errors import InputError

_STUDY = """\
name: "{name}"
variables:
  radius: {{min: 1, max: 20}}                # also: type: integer, scale: log, or {{choices: [a, b]}}
  height: {{min: 1, max: 40}}
objectives:
  area: minimize
constraints:
  volume: {{min: 1000}}                      # an output of the simulator
  slenderness:                             # arithmetic on the variables, checked without a simulation
    expression: height / radius
    max: 4
evaluator:
  command: [python3, simulate.py]
  files: [simulate.py]                     # copied into each evaluation's folder
  timeout: 600                             # seconds
budget:
  evaluations: 40
"""
_SCRIPT = '''\
"""Runs in a fresh folder for each design: reads design.json, and writes result.json."""

import json
import math

with open("design.json") as file:
    design = json.load(file)

# Call your simulator here. This stand-in sizes a can.
radius, height = design["radius"], design["height"]
outputs = {
    "area": 2 * math.pi * radius * (radius + height),
    "volume": math.pi * radius**2 * height,
}

with open("result.json", "w") as file:
    json.dump(outputs, file)
'''


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), default=".")
def init(folder: Path) -> None:
    """Write a working study and its script into FOLDER, to edit into your own."""
    name = re.sub(r"[^\w .+-]", "-", folder.resolve().name)[:50].strip(" .+-") or "study"
    study = folder / "study.yaml"
    files = {study: _STUDY.format(name=name), folder / "simulate.py": _SCRIPT}
    try:
        if existing := [path for path in files if path.exists() or path.is_symlink()]:
            raise InputError(f"{existing[0]} exists already; name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {(error.strerror or 'cannot be written').lower()}") from None
    click.echo(f"Wrote {' and '.join(map(str, files))}. Next:")
    click.echo(f"  evosift check {shlex.quote(str(study))}    # evaluate one design")
    click.echo(f"  evosift run {shlex.quote(str(study))}      # optimise")
