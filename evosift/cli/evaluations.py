"""The commands that look at single evaluations, or stop them: log, show and stop."""

import json
import re
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any

import click

from evosift.cli import chances, options, text
from evosift.cli.control import located
from evosift.models.errors import UnavailableError

_NEGATIVE_NUMBERS = {"ignore_unknown_options": True}  # a warm start's evaluations have them
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_LOOK_SECONDS = 0.5
_OVERLAP = 8000  # characters; more than the stored end of a log has
_LOG_LINES = 15


@click.command(context_settings=_NEGATIVE_NUMBERS)
@click.argument("name", required=False)
@click.argument("number", type=int, required=False)
@click.option("--follow", "-f", is_flag=True, help="Begin near the end, and go on until the evaluation ends.")
@located
def log(name: str | None, number: int | None, follow: bool, **where: Any) -> None:
    """Print the log of an evaluation, even while it runs on a worker.

    Without a NUMBER, it is the latest that is running, or else the latest that has ended.
    """
    studies = options.studies_to_read(**where)
    name = options.study_name(studies, name)
    first = studies.log(name, number, None if follow else "")
    if number is None:
        click.echo(f"evaluation {first['number']}, {first['state']}:", err=True)
    shown, attempt, note = "", first["attempt"], None
    for piece in _pieces(first, lambda after: studies.log(name, first["number"], after), follow):
        if attempt and piece["attempt"] != attempt:
            click.echo(f"attempt {piece['attempt']} has begun", err=True)
        new = _beyond(shown, piece["text"]) if piece["stored"] else piece["text"]
        click.echo(_plain(new), nl=False)
        if piece["note"] not in (None, note):
            click.echo(text.printable(f"note: {piece['note']}"), err=True)
        shown, attempt, note = (shown + new)[-_OVERLAP:], piece["attempt"], piece["note"]
    if follow:
        record = studies.evaluation(name, first["number"])
        click.echo(
            text.printable(f"evaluation {record['number']} {record['reason'] or 'is ' + record['state']}"), err=True
        )


def _pieces(piece: dict[str, Any], read: Callable[[str], dict[str, Any]], follow: bool) -> Iterator[dict[str, Any]]:
    """Whoever follows a log outwaits a server's restart."""
    yield piece
    while piece["more"] or (follow and piece["state"] in ("queued", "running")):
        time.sleep(0 if piece["more"] else _LOOK_SECONDS)
        try:
            piece = read(piece["next"])
        except UnavailableError as error:
            if not follow:
                raise
            piece = piece | {"text": "", "more": False, "note": str(error)}
        yield piece


def _beyond(shown: str, end: str) -> str:
    """The part of a log's stored end that has not been shown yet."""
    return next(end[size:] for size in range(min(len(shown), len(end)), -1, -1) if shown.endswith(end[:size]))


def _plain(log: str) -> str:
    return text.printable(_COLOURS.sub("", log).replace("\r\n", "\n").replace("\r", "\n"))


@click.command(context_settings=_NEGATIVE_NUMBERS)
@click.argument("name")
@click.argument("numbers", metavar="NUMBER...", type=int, nargs=-1, required=True)
@located
@options.as_json
def stop(name: str, numbers: tuple[int, ...], as_json: bool, **where: Any) -> None:
    """Stop evaluations that are running or queued. The study goes on.

    Each is recorded as failed, and keeps its folder. `evosift rerun` runs it again.
    """
    studies = options.studies_at(**where)
    summary = studies.stop(options.study_name(studies, name), numbers)
    if as_json:
        text.show(summary, as_json)
    else:
        click.echo(f"stopping evaluation{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}", err=True)
        if any(notice.startswith("no coordinator") for notice in summary["notices"]):
            click.echo("note: no coordinator drives this study, so that waits for the next `run` or `serve`", err=True)


@click.command(context_settings=_NEGATIVE_NUMBERS)
@click.argument("name")
@click.argument("number", type=int)
@located
@options.as_json
def show(name: str, number: int, as_json: bool, **where: Any) -> None:
    """Show one evaluation: its design, its outputs or why it failed, its attempts, and the end of its log."""
    studies = options.studies_to_read(**where)
    record = studies.evaluation(name := options.study_name(studies, name), number)
    if record["state"] == "running":
        record["log"] = studies.log(name, number)["text"] or None
    if as_json:
        click.echo(json.dumps(record, indent=2))
    else:
        click.echo(_plain(_describe(record, studies.status(name, front=False)["units"])))


def _describe(record: dict[str, Any], units: dict[str, dict[str, str]]) -> str:
    lines = [f"evaluation {record['number']}: {', '.join(_standing(record))}"]
    lines += [text.advice(f"it {record['reason']}")] if record["reason"] else []
    lines += [f"{key}: {record[key]}" for key in ("case", "fidelity", "origin") if record.get(key)]
    for part in (part for part in ("design", "outputs") if record[part]):
        values = [
            (name, f"{text.value(each)[:200]} {units[part].get(name, '')}") for name, each in record[part].items()
        ]
        lines += [f"{part}:", *text.table(values, "  ")]
    if len(runs := record.get("combined", {}).get("runs", [])) > 1:
        lines.append(f"its design's result rests on evaluations {', '.join(map(str, runs))}")
    if "required" in (combined := record.get("combined", {})):
        lines += chances.probabilities(combined) + chances.verification(
            combined.get("verification"), combined["required"]
        )
    lines += [line for attempt in record["attempts"] for line in _attempt(attempt)]
    if record["log"]:
        lines += ["end of the log:", *(f"  {line}" for line in record["log"].splitlines()[-_LOG_LINES:])]
    return "\n".join(lines)


def _standing(record: dict[str, Any]) -> Iterator[str]:
    yield record["state"]
    if record["excluded"]:
        yield {"excluded": "excluded", "rerun": "set aside for another run", "repeat": "a repeat"}[record["excluded"]]
    elif record["stale"] or record["unconfirmed"]:
        yield "stale" if record["stale"] else "unconfirmed"
    elif record.get("drawn"):
        yield "at drawn inputs"
    elif record["state"] == "done":
        yield "feasible" if record["feasible"] else "not known to be feasible"


def _attempt(attempt: dict[str, Any]) -> Iterator[str]:
    facts = [attempt["state"] + (f" on {place}" if (place := attempt["worker"] or attempt["host"]) else "")]
    facts += [f"host {attempt['host']}"] if attempt["host"] and not place.startswith(attempt["host"]) else []
    facts += [f"{key} {attempt[key]}" for key in ("slot", "job") if attempt.get(key)]
    if attempt["started"]:
        began = datetime.fromisoformat(attempt["started"])
        ended = datetime.fromisoformat(attempt["finished"]) if attempt["finished"] else datetime.now(UTC)
        facts.append(f"from {began:%Y-%m-%d %H:%M:%S} UTC for {text.duration(max(0, (ended - began).total_seconds()))}")
    yield f"attempt {attempt['attempt']}: {', '.join(facts)}"
    yield from (f"  {key}: {attempt[key]}" for key in ("reason", "folder") if attempt[key])
