"""The commands that answer from a study's results, without another run: predict, limits, tolerance and importance."""

import json
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from evosift.cli import chances, options, text
from evosift.cli.control import on_study
from evosift.models.errors import InputError

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.reading.reader import StudyReader
    from evosift.models.study import Study

Answer = dict[str, Any]
_SHOWN_VARIABLES = 10
_at = click.option("--at", "number", type=int, metavar="NUMBER", help="An evaluation's design.  [default: the best]")


@on_study
@options.settings
@_at
@options.as_json
def predict(name: str | None, settings: tuple[str, ...], number: int | None, as_json: bool, **place: Any) -> None:
    """Give every output at a design, with its standard error and its 95% interval. Nothing is run.

    A variable that --set leaves out has its value in the best design.
    """
    from evosift.cli.settings import read_setting

    studies = options.studies_to_read(**place)
    name = options.study_name(studies, name)
    study = _definition(studies, name)
    design = dict(read_setting(study, setting) for setting in settings)
    answer = _ask(studies, name, "predict", design=design, number=number)
    _show(answer, as_json, partial(_prediction, study))
    for warning in answer["warnings"]:
        click.echo(text.advice(f"warning: {warning}"), err=True)


@on_study
@_at
@click.option("--objective", help="With several objectives, the one to gain in.  [default: the first]")
@options.as_json
def limits(name: str | None, number: int | None, objective: str | None, as_json: bool, **place: Any) -> None:
    """Show what holds the best design back: the gain from relaxing each active limit and bound by 1%."""
    studies = options.studies_to_read(**place)
    name = options.study_name(studies, name)
    answer = _ask(studies, name, "limits", number=number, objective=objective)
    _show(answer, as_json, partial(_limits, _definition(studies, name)))


@on_study
@click.option("--set", "settings", metavar="NAME=TOLERANCE", multiple=True, help="As in wall=0.05 or wall=2%.")
@click.option("--all", "every", metavar="TOLERANCE", help="For every other real variable.  [default: 1% without --set]")
@_at
@options.as_json
def tolerance(
    name: str | None, settings: tuple[str, ...], every: str | None, number: int | None, as_json: bool, **place: Any
) -> None:
    """Show how far each output moves when the variables are off by a tolerance, to either side.

    A study that declares its scatter is answered by that, unless you give --set or --all.
    """
    for setting in (setting for setting in settings if "=" not in setting):
        raise InputError.at("--set", f"expected NAME=TOLERANCE, not {setting!r}")
    stated = {key.strip(): given for key, _, given in (setting.rpartition("=") for setting in settings)}
    studies = options.studies_to_read(**place)
    name = options.study_name(studies, name)
    answer = _ask(studies, name, "tolerance", variables=stated, all=every, number=number)
    _show(answer, as_json, partial(_tolerance, _definition(studies, name)))


@on_study
@options.as_json
def importance(name: str | None, as_json: bool, **place: Any) -> None:
    """Show which variables matter: over the whole space, and near the best design."""
    studies = options.studies_to_read(**place)
    _show(_ask(studies, options.study_name(studies, name), "importance"), as_json, _importance)


def _definition(studies: "Client | StudyReader", name: str) -> "Study":
    from evosift.models.schema import validate
    from evosift.models.study import Study

    return validate(Study, studies.definition(name))


def _ask(studies: "Client | StudyReader", name: str, question: str, **query: Any) -> Answer:
    from evosift.answers import answers

    return answers(studies, name, question, [query])[0]


def _show(answer: Answer, as_json: bool, describe: Callable[[Answer], list[str]]) -> None:
    click.echo(json.dumps(answer, indent=2) if as_json else text.advice("\n".join(describe(answer))))


def _figure(value: float | None, digits: int = 6) -> str:
    return "unknown" if value is None else f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def _output(study: "Study", name: str) -> str:
    return f"{name} [{unit}]" if (unit := study.output_units.get(name)) else name


def _variable(study: "Study", name: str) -> str:
    variable = study.variables.get(name) or study.scalars.get(name)
    return f"{name} [{variable.unit}]" if variable and variable.unit else name


def _prediction(study: "Study", answer: Answer) -> list[str]:
    rows = [["output", "value", "error", "95% interval", ""]]
    for name, found in answer["outputs"].items():
        if isinstance(found["value"], list):
            worst = None if None in found["error"] else max(found["error"])
            cells = [f"{len(found['value'])} values", f"up to {_figure(worst, 2)}", "see --json"]
        else:
            interval = f"{_figure(found['low'])} to {_figure(found['high'])}" if found["error"] else ""
            cells = [_figure(found["value"]), _figure(found["error"], 2), interval]
        rows.append([_output(study, name), *cells, _verdict(found)])
    number = answer["evaluation"]
    source = f"predicted from {answer['designs']} designs" if number is None else f"measured in evaluation {number}"
    design = text.table([(_variable(study, name), text.value(value)) for name, value in answer["design"].items()], "  ")
    return ["design:", *design, f"{source}:", *text.table(rows, "  ")]


def _limits(study: "Study", answer: Answer) -> list[str]:
    objective, value = _output(study, answer["objective"]), answer["value"]
    rows = [["limit", "now", "relaxed", f"gain in {objective}", "error", "gain for each unit"]]
    for row in answer["limits"]:
        unit = (_variable if row["kind"] == "bound" else _output)(study, row["name"]).removeprefix(row["name"])
        cells = [f"{row['name']} {row['side']}{unit}", _figure(row["limit"]), _figure(row["relaxed"])]
        if row["reason"]:
            rows.append([*cells, "unknown", "", ""])
        else:
            share = f" ({abs(row['gain'] / value):.2%})" if value else ""
            rows.append([*cells, _figure(row["gain"], 3) + share, _figure(row["error"], 2), _figure(row["rate"], 3)])
    table = text.table(rows, "  ") if answer["limits"] else ["  no limit or bound is active"]
    notes = [f"note: {note}" for note in answer["notes"]]
    return [
        f"{objective} is {_figure(value)} at evaluation {answer['number']}:",
        *table,
        *_why(answer["limits"]),
        *notes,
    ]


def _tolerance(study: "Study", answer: Answer) -> list[str]:
    stated = [
        (_variable(study, v["name"]), f"{_figure(v['value'])} ± {_figure(v['tolerance'], 3)}")
        for v in answer["variables"]
    ]
    if "distributions" in answer:
        spreads = [(*row, each["family"]) for row, each in zip(stated, answer["variables"], strict=True)]
        found = [*chances.distributions(answer, study.output_units), *chances.probabilities(answer)]
        return [f"evaluation {answer['number']}, with the study's scatter:", *text.table(spreads, "  "), *found]
    rows = [["output", "value", "worst case", "error", "standard deviation", "mostly from", ""]]
    for row in answer["outputs"]:
        cells = ["unknown", "", "", ""]
        if not row["reason"]:
            worst = f"{_figure(row['low'])} to {_figure(row['high'])}"
            cells = [worst, _figure(row["error"], 2), _figure(row["deviation"], 3), row["driver"] or ""]
        rows.append([_output(study, row["name"]), _figure(row["value"]), *cells, _verdict(row)])
    title = f"evaluation {answer['number']}, with:"
    notes = [f"note: {note}" for note in answer["notes"]]
    return [title, *text.table(stated, "  "), "gives:", *text.table(rows, "  "), *_why(answer["outputs"]), *notes]


def _importance(answer: Answer) -> list[str]:
    near = f"local, within {answer['reach']:.0%} of each range around evaluation {answer['number']}"
    scopes = {"local": near, "global": "global, over the whole space", "steps": "in the steps that the search took"}
    scopes["scatter"] = f"shares of its scatter, at evaluation {answer['number']}"
    lines = []
    for fit in [*answer["fits"], *answer["local"]]:
        lines.append(f"{fit['name']} ({scopes[fit['scope']]}):")
        rows = [
            (variable, f"{share:.0%}", f"({low:.0%} to {high:.0%})")
            for (variable, share), (low, high) in zip(fit["shares"], fit["intervals"], strict=True)
        ]
        lines += text.table(rows[:_SHOWN_VARIABLES], "  ") if rows else [f"  {fit['reason']}"]
    return lines + [f"note: {note}" for note in answer["notes"]]


def _verdict(row: Answer) -> str:
    return "breaks its limit" if row["breaks"] else "may break its limit" if row["may_break"] else ""


def _why(rows: list[Answer]) -> list[str]:
    return [f"unknown: {reason}" for reason in dict.fromkeys(row["reason"] for row in rows) if reason]
