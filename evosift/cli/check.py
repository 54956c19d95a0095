"""`evosift check`: validate a study, evaluate one design, and show all that happened."""

from pathlib import Path

import click

from evosift.cli import options


@click.command()
@click.argument("study")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="A variable's value. May be repeated.")
@click.option("--case", metavar="NAME", help="The case to run. By default, the first.")
@click.option("--fidelity", metavar="NAME", help="The fidelity to run at. By default, the last.")
@click.option("--gradients", is_flag=True, help="Compare the gradients with differences, at one run a variable.")
@options.evaluators
@options.work_dir("runs/")
def check(
    study: str,
    settings: tuple[str, ...],
    case: str | None,
    fidelity: str | None,
    gradients: bool,
    evaluators: Path | None,
    work_dir: Path | None,
) -> None:
    """Validate STUDY, evaluate one design, and explain the result. Nothing is recorded.

    The design is the study's start, or else the middle of the bounds. Exits 1 if it fails, or if a gradient is wrong.
    """
    from evosift.cli.checking import check_study

    if not check_study(study, settings, evaluators, work_dir or Path("runs"), case, fidelity, gradients):
        raise SystemExit(1)
