"""The command that gives back collected files."""

import json
from functools import partial
from pathlib import Path

import click

from evosift.cli import options, text
from evosift.fetching import save


@click.command(context_settings={"ignore_unknown_options": True})  # a warm start's evaluations have negative numbers
@click.argument("name", required=False)
@click.argument("number", type=int, required=False)
@click.option("--output", "-o", metavar="DIR", type=click.Path(path_type=Path), help="[default: NAME-files/NUMBER]")
@options.force
@options.db
@options.server
@options.token
@options.as_json
def fetch(
    name: str | None,
    number: int | None,
    output: Path | None,
    force: bool,
    db: str,
    server: str | None,
    token: str | None,
    as_json: bool,
) -> None:
    """Write the files that `collect` brought back from an evaluation, by default from the best design.

    A design with several cases gets a subfolder for each. A file that differs is replaced only with --force.
    """
    from evosift.evaluators.inputs.system_text import folder_name

    studies = options.studies_at(db, server, token)
    name = options.study_name(studies, name)
    listing = studies.files(name, number)
    folder = output or Path(f"{folder_name(name)}-files", str(int(listing["runs"][0]["number"])))
    fetched = save(listing, partial(studies.file, name), folder, force)
    click.echo(json.dumps(fetched, indent=2) if as_json else text.printable("\n".join(fetched["files"])))
    for line in fetched["missing"]:
        click.echo(text.advice(f"warning: {line}"), err=True)
