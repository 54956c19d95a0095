"""`evosift find`."""

import json
from pathlib import Path

import click

from evosift.cli import options, text
from evosift.models.errors import EvosiftError, InputError


@click.command(context_settings={"ignore_unknown_options": True})  # so that NUMBER may be negative
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("number")
@click.option("--encoding", metavar="NAME", help="The file's code page, if it is not Unicode.")
@options.as_json
def find(file: Path, number: str, encoding: str | None, as_json: bool) -> None:
    """Print the readings that give NUMBER from FILE, best first, one a line. Paste one under `outputs`.

    NUMBER may be rounded. It may also be what a column comes to, such as its mean.
    """
    from evosift.evaluators.finding import search
    from evosift.evaluators.readers.advice import as_yaml, shown
    from evosift.evaluators.readers.files import OUTPUT_FILE_BYTES

    if file.stat().st_size > OUTPUT_FILE_BYTES:
        raise InputError(f"{file} is larger than the limit of {OUTPUT_FILE_BYTES:,} bytes")
    found = search.find(_name_in_run(file), file.read_bytes(), number, encoding)
    if not found:
        raise EvosiftError(
            f"{file}: no reading gives {number}. Is this the right file? Try the number as it is printed"
        )
    if as_json:
        click.echo(json.dumps(found, indent=2))
    for each in [] if as_json else found:
        click.echo(text.printable(f"{as_yaml(each['reading'])}  # {shown(each['value'])} from {each['source']}"))


def _name_in_run(file: Path) -> str:
    """A reading names its file from the evaluation's folder, which is the one that holds the log."""
    from evosift.models.reading import LOG_FILE

    whole = file.absolute()
    folder = next((parent for parent in whole.parents[:6] if (parent / LOG_FILE).is_file()), None)
    name = whole.relative_to(folder) if folder else file
    return file.name if name.is_absolute() or ".." in name.parts else name.as_posix()
