"""The commands that change a stored study, running or not: add, rerun, exclude, retract, rename and delete."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from evosift.cli import options, text
from evosift.models.errors import InputError

_numbers = click.argument("numbers", metavar="NUMBER...", type=int, nargs=-1)


def _command(function: Callable[..., dict[str, Any] | None]) -> click.Command:
    """A command on a named study. The function gets the studies and the name, and gives a summary to show."""

    def command(name: str, db: str, server: str | None, token: str | None, as_json: bool, **others: Any) -> None:
        studies = options.studies_at(db, server, token)
        if summary := function(studies, options.study_name(studies, name), **others):
            text.show(summary, as_json)

    command.__click_params__ = list(getattr(function, "__click_params__", []))  # type: ignore[attr-defined]
    for decorate in (options.as_json, options.token, options.server, options.db, click.argument("name")):
        decorate(command)
    negative_numbers = {"ignore_unknown_options": True}  # a warm start's evaluations have them
    return click.command(function.__name__, help=function.__doc__, context_settings=negative_numbers)(command)


@_command
@click.argument("csv", metavar="[DESIGNS.csv]", required=False)
@options.settings
@click.option("--encoding", help="The file's code page, if it is not Unicode.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark, if that is ambiguous.")
def add(
    studies: Any, name: str, csv: str | None, settings: tuple[str, ...], encoding: str | None, decimal: str | None
) -> dict[str, Any]:
    """Run your own designs next. The budget grows by them if it must.

    Give a CSV file with a column for each variable, or one design with --set. A variable that --set leaves out has its
    value in the best design. Without a server, the running or the next `evosift run` runs them.
    """
    from evosift.cli.settings import design_with, read_setting
    from evosift.coordinator.studies.changing.loading import read_beside
    from evosift.models.formats.results_csv import read_designs
    from evosift.models.schema import validate
    from evosift.models.study import Study

    study = validate(Study, studies.definition(name))
    if csv is None and not settings:
        raise InputError("give a CSV file of designs, or one design with --set NAME=VALUE")
    if csv is None:
        return studies.add(name, [design_with(study, studies.status(name, front=False)["best"], settings)])
    try:
        designs = read_designs(read_beside(Path(), csv), study, encoding, decimal)
    except ValueError as error:
        raise InputError(f"{csv}: {error}") from None
    values = dict(read_setting(study, setting) for setting in settings)
    try:
        return studies.add(name, [design | values for design in designs])
    except InputError as error:
        raise error.within(csv) if error.problems else error from None


@_command
@_numbers
@click.option("--failed", is_flag=True, help="Every evaluation that failed.")
@click.option("--stale", is_flag=True, help="Every design whose result no longer counts. It says first how many.")
def rerun(studies: Any, name: str, numbers: tuple[int, ...], failed: bool, stale: bool) -> dict[str, Any]:
    """Run evaluations again, at no cost in budget. A result is replaced only once its repeat has succeeded.

    Without a server, the running or the next `evosift run` runs them.
    """
    if failed + stale + bool(numbers) != 1:
        raise InputError("give the numbers of evaluations, or else --failed or --stale")
    if stale:
        count = studies.rerun(name, stale=True, count=True)["simulations"]
        click.echo(f"this takes {count} simulation{'s' * (count != 1)}", err=True)
        if sys.stdin.isatty():
            click.confirm("Go on?", default=True, abort=True, err=True)
    return studies.rerun(name, numbers, failed, stale)


@_command
@_numbers
@click.option("--undo", is_flag=True, help="Let them count again.")
def exclude(studies: Any, name: str, numbers: tuple[int, ...], undo: bool) -> dict[str, Any]:
    """Leave bad results out of the best, the front and the search. They stay on record."""
    return studies.exclude(name, numbers, undo)


@_command
def retract(studies: Any, name: str) -> dict[str, Any]:
    """Take back the last --harmless. The results from before that edit become stale.

    The best of them is run again, even if the budget is spent. Without a server, the running or the next `evosift run`
    does that. Their copies in your studies that started warm from this one become stale too.
    """
    return studies.retract(name)


@_command
@click.argument("new")
def rename(studies: Any, name: str, new: str) -> dict[str, Any]:
    """Give a study another name."""
    summary = studies.rename(name, new)
    click.echo(
        text.printable(f'renamed; write "name: {new}" in its study file, or that file starts a new study'), err=True
    )
    return summary


@_command
@click.option("--yes", "-y", is_flag=True, help="Do not ask. Without a terminal, this must be given.")
def delete(studies: Any, name: str, yes: bool) -> None:
    """Cancel a study, and delete it with all its results. The folders of its runs stay."""
    counts = text.counts(studies.status(name, front=False))
    if not yes and not sys.stdin.isatty():
        raise InputError(f"{name} ({counts}) was not deleted: there is no terminal to ask in. Add --yes to delete it")
    if not yes:
        click.confirm(text.printable(f"Delete {name} ({counts}) for good?"), abort=True, err=True)
    studies.delete(name)
    click.echo(text.printable(f"deleted {name}"), err=True)
