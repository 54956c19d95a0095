"""`evosift run`."""

import threading
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from evosift.cli import options, text
from evosift.coordinator.dispatch.placement import Placement

if TYPE_CHECKING:
    from evosift.coordinator.store.database import Database
    from evosift.coordinator.studies.changing.loading import LocalStudy


@click.command()
@click.argument("study_file", metavar="STUDY")
@options.placed
@click.option("--once", is_flag=True, help="With --batch: collect the results, submit more jobs, and exit. For cron.")
@options.resources
@options.notify
@options.revise
@options.harmless
@options.as_json
def run(
    study_file: str,
    placement: Placement,
    once: bool,
    resources: dict[str, int],
    notify: str | None,
    revise: bool,
    harmless: bool,
    as_json: bool,
) -> None:
    """Run a study until it ends.

    The same command resumes it after any interruption, and repeats no finished evaluation. With a larger budget in the
    file, it extends the study. After an edit of the simulator, it runs the best design again.
    """
    stop = threading.Event()
    signals = options.stop_on_signals(stop)

    from evosift.cli.progress import LiveProgress
    from evosift.cli.whereabouts import refuse_to_start_again
    from evosift.coordinator.studies.changing.loading import LocalStudy
    from evosift.coordinator.studies.driving.shared import Rules
    from evosift.coordinator.studies.foreground import run_study
    from evosift.models.errors import InputError

    if once and placement.batch is None:
        raise InputError("--once needs --batch: other runs would end with this command, or wait for it")
    local = LocalStudy.read(study_file)
    if not options.given("db"):
        refuse_to_start_again(local, Path(placement.db))
    opened, rules = partial(_say_where, local), Rules(resources or None, notify or None)
    try:
        with LiveProgress() as progress:
            summary = run_study(
                local,
                placement,
                progress.update,
                stop,
                revise=revise,
                harmless=harmless,
                opened=opened,
                rules=rules,
                once=once,
            )
    except InputError as error:
        raise error.within(study_file) if error.problems else error from None
    text.show(summary, as_json)
    if signals and summary["state"] == "paused":
        options.exit_stopped(signals)
    raise SystemExit(0 if summary["state"] == "finished" or (once and summary["state"] in ("running", "paused")) else 1)


def _say_where(local: "LocalStudy", database: "Database", new: bool) -> None:
    from evosift.cli.whereabouts import remember

    action, path = "starting a new study" if new else "carrying on with", database.path
    click.echo(
        text.printable(f"{action} {local.study.name} in {path.absolute() if path else database.shown}"), err=True
    )
    if path:
        remember(local, path)
