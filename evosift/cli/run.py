"""`evosift run`."""

import threading
from pathlib import Path

import click

from evosift.cli import options, text


@click.command()
@click.argument("study_file", metavar="STUDY")
@options.db
@options.slots("the study's `parallel`, or 1")
@options.broker()
@options.evaluators
@options.work_dir("runs/, beside the database")
@options.lease
@options.as_json
def run(
    study_file: str,
    db: str,
    slots: int | None,
    broker: str | None,
    evaluators: Path | None,
    work_dir: Path | None,
    lease: float,
    as_json: bool,
) -> None:
    """Run a study until it ends.

    The same command resumes it after any interruption, and repeats no finished evaluation. With a larger budget in the
    file, it extends the study.
    """
    stop = threading.Event()
    signals = options.stop_on_signals(stop)

    from evosift.cli.progress import Progress
    from evosift.coordinator.studies.foreground import run_study
    from evosift.coordinator.studies.loading import LocalStudy
    from evosift.coordinator.studies.placement import Placement
    from evosift.models.errors import InputError

    local = LocalStudy.read(study_file)
    placement = Placement(db, options.chosen_broker(broker, slots), slots, work_dir, evaluators, lease)
    try:
        with Progress() as progress:
            summary = run_study(local, placement, progress.update, stop)
    except InputError as error:
        raise error.within(study_file) if error.problems else error from None
    text.show(summary, as_json)
    if signals and summary["state"] == "paused":
        click.echo("stopped; the same command carries on", err=True)
        raise SystemExit(128 + signals[0])
    raise SystemExit(0 if summary["state"] == "finished" else 1)
