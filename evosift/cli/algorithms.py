"""`evosift algorithms`."""

import json
import textwrap
from typing import Any

import click

from evosift.cli import options, text


@click.command()
@click.argument("name", required=False)
@options.as_json
def algorithms(name: str | None, as_json: bool) -> None:
    """List the algorithms, or one algorithm's options. In a study file, options stand beside the algorithm's name."""
    from evosift.cli import listing

    found = listing.algorithms() if name is None else listing.algorithm(name)
    if as_json:
        click.echo(json.dumps(found, indent=2, default=str))
    elif isinstance(found, list):
        rows = [
            (entry["name"], "several" if entry["several_objectives"] else "one", entry["summary"]) for entry in found
        ]
        click.echo("\n".join(text.table([("name", "objectives", "summary"), *rows])))
    else:
        click.echo(_describe(found))


def _describe(entry: dict[str, Any]) -> str:
    from evosift.cli.listing import shown

    lines = [f"{entry['name']}: {entry['summary']}", "" if entry["options"] else "It has no options."]
    for name, option in entry["options"].items():
        default = "" if (value := shown(option["default"])) == "-" else f" [default: {value}]"
        lines.append(f"{name}: {option['values']}{default}")
        lines += textwrap.wrap(option["description"], 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)
