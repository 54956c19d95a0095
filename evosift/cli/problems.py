"""`evosift problems`."""

import itertools
import json
from typing import Any

import click

from evosift.cli import options, text


@click.command()
@click.argument("name", required=False)
@options.as_json
def problems(name: str | None, as_json: bool) -> None:
    """List the built-in problems, or show one. A study names one with `evaluator: {problem: NAME, dimension: N}`."""
    from evosift.cli import listing
    from evosift.evaluators.problems import makers

    found = [listing.problem(known) for known in makers()] if name is None else listing.problem(name)
    if as_json:
        click.echo(json.dumps(found, indent=2))
    elif isinstance(found, list):
        rows = [{"name": entry["name"]} | listing.problem_row(entry) for entry in found]
        click.echo("\n".join(text.table([list(rows[0]), *(list(row.values()) for row in rows)])))
    else:
        row = listing.problem_row(found)
        lines = [f"{name}: {row['summary']}", f"dimension: {row['variables']}", f"best known: {row['best known']}"]
        for part in ("variables", "objectives", "constraints"):
            lines += [f"{part}:", *_runs(found[part])] if found[part] else []
        click.echo("\n".join(lines))


def _runs(blocks: dict[str, Any]) -> list[str]:
    """One line for each run of neighbours that are alike."""
    rows = []
    for block, run in itertools.groupby(blocks, blocks.get):
        first, *rest = run
        keys = (
            ", ".join(f"{key} {text.value(value)}" for key, value in block.items())
            if isinstance(block, dict)
            else block
        )
        rows.append((f"{first} to {rest[-1]}" if rest else first, str(keys)))
    return text.table(rows, "  ")
