"""The commands that look at or steer a stored study: status, pause, resume, cancel and export."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from evosift.cli import options, text
from evosift.cli.output import subject_of, write_whole

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.catalog import Catalog


def located(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say where the studies are."""
    return options.db(options.server(options.token(function)))


def on_study(function: Callable[..., None]) -> click.Command:
    """A command that takes a study's name, and where to find it."""
    return click.command()(click.argument("name", required=False)(located(function)))


def destination(db: str, server: str | None, token: str | None) -> "Client | Catalog":
    """The studies that something is to be added to. A database that is not there yet is made, as `serve` would."""
    if not options.typed("server") and (options.typed("db") or not server):
        from evosift.coordinator.store.database import Database, sqlite_path

        if (path := sqlite_path(db)) and not os.path.lexists(path):
            click.echo(text.printable(f"made a new database, {path}"), err=True)
        Database(db, private=True).close()
    return options.studies_at(db, server, token)


@on_study
@options.as_json
def status(name: str | None, db: str, server: str | None, token: str | None, as_json: bool) -> None:
    """Show a study's progress and best design. Without a name, list the studies."""
    studies = options.studies_to_read(db, server, token)
    if name is not None:
        text.show(studies.status(options.study_name(studies, name)), as_json)
    else:
        summaries = studies.studies(front=as_json)
        click.echo(json.dumps(summaries, indent=2) if as_json else text.overview(summaries))


@on_study
@options.as_json
def pause(**arguments: Any) -> None:
    """Start no more evaluations of a study. Those that are running finish, and are recorded."""
    _steer("pause", **arguments)


@on_study
@options.as_json
def resume(**arguments: Any) -> None:
    """Carry on with a paused or failed study. If its `evosift run` has ended, run that again instead."""
    _steer("resume", **arguments)


@on_study
@options.as_json
def cancel(**arguments: Any) -> None:
    """End a study for good, and stop its simulators. Its results are kept."""
    _steer("cancel", **arguments)


def _steer(action: str, name: str | None, db: str, server: str | None, token: str | None, as_json: bool) -> None:
    studies = options.studies_at(db, server, token)
    text.show(getattr(studies, action)(options.study_name(studies, name)), as_json)


@on_study
@click.option("--format", type=click.Choice(["csv", "json"]), help="[default: by the output's name, or csv]")
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="[default: standard output]")
@options.force
def export(
    name: str | None,
    db: str,
    server: str | None,
    token: str | None,
    format: str | None,
    output: Path | None,
    force: bool,
) -> None:
    """Write every result of a study, in UTF-8."""
    studies = options.studies_to_read(db, server, token)
    format = format or ("json" if output and output.suffix.lower() == ".json" else "csv")
    name = options.study_name(studies, name)
    pieces = (piece.encode() for piece in studies.export(name, format))
    if output is None:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
    else:
        write_whole(output, pieces, force, subject_of(studies.status(name, front=False)))
