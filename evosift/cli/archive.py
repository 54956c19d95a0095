"""`evosift archive` and `evosift import`."""

from pathlib import Path
from typing import Any

import click

from evosift.cli import options, text
from evosift.cli.control import destination, located, on_study


@on_study
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="[default: NAME.zip]")
@click.option("--with-secrets", is_flag=True, help="Do not mask the secrets that are written in the study.")
@options.force
def archive(name: str | None, output: Path | None, with_secrets: bool, force: bool, **where: Any) -> None:
    """Write a whole study into one zip file: its definition and files, every run, and the collected files.

    `evosift import` takes it into another database or server. To move a study, pause it first.
    """
    studies = options.studies_at(**where)
    name = options.study_name(studies, name)
    notes = studies.archive(name, output := output or Path(f"{name}.zip"), with_secrets, force)
    click.echo(text.advice("\n".join([f"wrote {output}", *(f"note: {note}" for note in notes)])), err=True)


@click.command("import")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--name", help="In place of the name that the study had.")
@located
@options.as_json
def import_(file: Path, name: str | None, as_json: bool, **where: Any) -> None:
    """Take in a study from a FILE that `evosift archive` wrote.

    It keeps its state. A server goes on with it, or `evosift run` with its study file, and no run is repeated.
    """
    text.show(destination(**where).import_study(file, name), as_json)
