"""`evosift worker`."""

import logging
import signal
import threading
from pathlib import Path

import click

from evosift.cli import options


def _queues(_context: click.Context, _option: click.Parameter, text: str) -> tuple[str, ...]:
    from evosift.models.evaluator import queue_name

    try:
        return tuple(dict.fromkeys(queue_name(name.strip()) for name in text.split(",")))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@options.broker(required=True)
@options.slots("1")
@click.option(
    "--queues",
    default="default",
    callback=_queues,
    metavar="NAME,...",
    help="Serve only these queues. A study that names no queue is in the queue `default`.",
)
@click.option("--events", is_flag=True, help="Send Celery's events, for Flower and `celery events`.")
@options.evaluators
@options.allow_commands
@options.allow_open_broker
@options.work_dir("runs/")
@click.option("--idle-exit", type=options.SECONDS, metavar="SECONDS", help="Leave after this long without work.")
@click.option(
    "--time-limit",
    type=options.SECONDS,
    metavar="SECONDS",
    help="The length of this worker's allocation. It takes no evaluation that would outlast it.",
)
def worker(
    broker: str,
    slots: int | None,
    queues: tuple[str, ...],
    events: bool,
    evaluators: Path | None,
    allow_commands: bool,
    allow_open_broker: bool,
    work_dir: Path | None,
    idle_exit: float | None,
    time_limit: float | None,
) -> None:
    """Run evaluations for the coordinators that use this broker.

    SIGTERM or Ctrl-C stops the simulators and hands their designs back. SIGUSR1 drains: the worker takes no more work,
    and leaves when its evaluations have finished.
    """
    stop, drain = threading.Event(), threading.Event()
    options.stop_on_signals(stop)
    signal.signal(signal.SIGUSR1, lambda *_: threading.Thread(target=drain.set).start())

    from evosift.workers.worker import Settings, Worker

    logging.getLogger("evosift").setLevel(logging.INFO)
    work = work_dir or Path("runs")
    settings = Settings(
        slots or 1, work, evaluators, allow_commands, idle_exit, time_limit, allow_open_broker, queues, events
    )
    Worker(broker, settings, stop, drain).run()
