"""`evosift run`."""

import threading
from functools import partial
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
@options.revise
@options.harmless
@options.as_json
def run(study_file: str, placement: Placement, revise: bool, harmless: bool, as_json: bool) -> None:
    """Run a study until it ends.

    The same command resumes it after any interruption, and repeats no finished evaluation. With a larger budget in the
    file, it extends the study. After an edit of the simulator, it runs the best design again.
    """
    stop = threading.Event()
    signals = options.stop_on_signals(stop)

    from evosift.cli.progress import LiveProgress
    from evosift.coordinator.studies.changing.loading import LocalStudy
    from evosift.coordinator.studies.foreground import run_study
    from evosift.models.errors import InputError

    local = LocalStudy.read(study_file)
    opened = partial(_say_where, local)
    try:
        with LiveProgress() as progress:
            summary = run_study(
                local, placement, progress.update, stop, revise=revise, harmless=harmless, opened=opened
            )
    except InputError as error:
        raise error.within(study_file) if error.problems else error from None
    text.show(summary, as_json)
    if signals and summary["state"] == "paused":
        options.exit_stopped(signals)
    raise SystemExit(0 if summary["state"] == "finished" else 1)


def _say_where(local: "LocalStudy", database: "Database", new: bool) -> None:
    """The default database is in the current folder, so from another folder the same study would start afresh."""
    from evosift.coordinator.store.backup import has_study

    name, path = local.study.name, database.path
    action, where = "starting a new study" if new else "carrying on with", path.absolute() if path else database.shown
    lines = [f"{action} {name} in {where}"]
    if new and path and not options.typed("db"):
        nearby = (folder.resolve() / options.DEFAULT_DB for folder in (local.source, *local.source.resolve().parents))
        if other := next((each for each in nearby if each != path.resolve() and has_study(each, name)), None):
            lines.append(f"warning: {other} has this study too. To carry on there, stop this and add --db {other}")
    click.echo(text.printable("\n".join(lines)), err=True)
