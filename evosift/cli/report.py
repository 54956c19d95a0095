"""`evosift report`."""

import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import click

from evosift.cli import options, text
from evosift.cli.control import on_study
from evosift.cli.output import subject_of, write_whole
from evosift.models.errors import EvosiftError, InputError

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.reading.reader import StudyReader

_FORMATS = ("html", "png", "svg")


@on_study
@click.option("--format", type=click.Choice(_FORMATS), help="[default: by the output's name, or html]")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="[default: NAME.html, or the folder NAME-plots]")
@click.option("--design", type=int, metavar="NUMBER", help="The evaluation that slices and contours go through.")
@options.force
def report(
    name: str | None,
    db: str,
    server: str | None,
    token: str | None,
    format: str | None,
    output: Path | None,
    design: int | None,
    force: bool,
) -> None:
    """Write the dashboard's views of a study as one HTML file that needs no server, or its plots as PNG or SVG.

    Plots need matplotlib. An output that ends in .png or .svg gets them all on one sheet; any other is a folder, and
    gets a file for each.
    """
    format = _chosen_format(format, output)
    studies = options.studies_to_read(db, server, token)
    name = options.study_name(studies, name)
    shown = _completed(_read(studies, name, design))
    for path, content in _files(shown, format, output or Path(f"{name}.html" if format == "html" else f"{name}-plots")):
        write_whole(path, [content], force, subject_of(shown["summary"]))
        click.echo(text.printable(f"wrote {path}"), err=True)


def _chosen_format(given: str | None, output: Path | None) -> str:
    suffix = output.suffix.lower()[1:] if output and not output.is_dir() else ""
    if given and suffix in _FORMATS and suffix != given:
        raise InputError(f"--format {given} does not fit the output's name, {output}")
    if not given and suffix not in (*_FORMATS, "htm", ""):
        raise InputError(f"{output}: a report is .html, .png or .svg; `evosift export` writes CSV and JSON")
    chosen = given or (suffix if suffix in _FORMATS else "html")
    if chosen != "html" and importlib.util.find_spec("matplotlib") is None:
        raise EvosiftError("plots need matplotlib: pip install matplotlib. The HTML report needs nothing more")
    return chosen


def _read(studies: "Client | StudyReader", name: str, number: int | None) -> dict[str, Any]:
    if studies.database is None:
        query = "" if number is None else f"?number={number}"
        return studies._call("GET", f"/dashboard/studies/{quote(name, safe='', errors='replace')}/report.json{query}")
    from evosift.coordinator.analysis.overview import Overview

    return Overview(studies.database).report(name, number)


def _completed(shown: dict[str, Any]) -> dict[str, Any]:
    from evosift.evaluators import problems

    picture = shown["views"]["best"]["picture"]
    if picture and (simulation := problems.simulation(picture["problem"])) and (remark := simulation.complete(picture)):
        click.echo(text.printable(remark), err=True)
    return shown


def _files(shown: dict[str, Any], format: str, output: Path) -> list[tuple[Path, bytes]]:
    name = shown["summary"]["name"]
    if format == "html":
        from evosift.coordinator.dashboard.report import render

        return [(output / f"{name}.html" if output.is_dir() else output, render(shown).encode())]
    from evosift.cli import plots

    # What was asked of a chosen design takes the place of the best design's. A topic's first answer is the usual one.
    chosen = {each["topic"]: each["answer"] for each in reversed(shown["explored"])}
    if shown["chosen"] in (None, (shown["views"]["best"]["evaluation"] or {}).get("number")):
        chosen = {}
    if not (found := plots.available(shown["views"] | chosen)):
        raise InputError(f"{name} has no result to plot yet")
    if output.suffix.lower() == f".{format}" and not output.is_dir():
        return [(output, plots.render(list(found.values()), format, name))]
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: the folder cannot be made: {(error.strerror or '').lower()}") from None
    return [(output / f"{key}.{format}", plots.render([plot], format)) for key, plot in found.items()]
