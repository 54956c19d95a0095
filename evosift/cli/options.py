"""Options that several commands share."""

import functools
import re
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click
from click.core import ParameterSource

from evosift.coordinator.dispatch.placement import Placement
from evosift.models.errors import InputError

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.catalog import Catalog
    from evosift.coordinator.studies.reading.reader import StudyReader

DEFAULT_DB = "evosift.db"
_REUSED_BYTES = 2**24
SECONDS = click.FloatRange(min=0, min_open=True, max=1e9)

db = click.option(
    "--db",
    metavar="PATH_OR_URL",
    envvar="EVOSIFT_DB",
    default=DEFAULT_DB,
    show_default=True,
    show_envvar=True,
    help="A SQLite file, or a postgresql:// URL.",
)
server = click.option(
    "--server", metavar="URL", envvar="EVOSIFT_SERVER", show_envvar=True, help="The server's address."
)
token = click.option("--token", help="Your token for the server.  [default: EVOSIFT_TOKEN]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
evaluators = click.option(
    "--evaluators",
    type=click.Path(exists=True, file_okay=False, path_type=Path, resolve_path=True),
    envvar="EVOSIFT_EVALUATORS",
    show_envvar=True,
    help="The folder of installed evaluators, which a study names with `use`.",
)
revise = click.option("--revise", is_flag=True, help="Accept a changed study, and keep every run.")
force = click.option("--force", is_flag=True, help="Replace a file, whatever it holds.")
harmless = click.option("--harmless", is_flag=True, help="The simulator's last edit cannot change a result.")
settings = click.option("--set", "settings", metavar="NAME=VALUE", multiple=True, help="A variable's value. Repeat it.")
allow_commands = click.option("--allow-commands", is_flag=True, help="Run a study's own `command` or `python`.")
allow_open_broker = click.option(
    "--allow-open-broker", is_flag=True, help="With --allow-commands, accept a Redis that asks for no password."
)
lease = click.option(
    "--lease",
    type=click.FloatRange(min=1, max=3600),
    metavar="SECONDS",
    envvar="EVOSIFT_LEASE",
    default=15.0,
    show_default=True,
    show_envvar=True,
    help="A coordinator is given up after this long without a sign of life, and a worker after twice as long.",
)
batch = click.option(
    "--batch", type=click.Choice(["slurm"]), help="Submit a job for each evaluation, and up to --slots of them at once."
)
notify = click.option(
    "--notify",
    metavar="COMMAND",
    envvar="EVOSIFT_NOTIFY",
    show_envvar=True,
    help="A shell command that gets JSON on its standard input when a study ends, fails or stands still.",
)


def _read_resources(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, int]:
    totals: dict[str, int] = {}
    for text in given:
        if not (found := re.fullmatch(r"\s*([^=\s][^=]*?)\s*=\s*([0-9]{1,9})\s*", text)):
            raise click.BadParameter(f"{text!r} is not a name and a whole number of seats, such as abaqus=20")
        if totals.setdefault(found[1], int(found[2])) != int(found[2]):
            raise click.BadParameter(f"{found[1]} is given twice")
    return totals


resources = click.option(
    "--resource",
    "resources",
    metavar="NAME=SEATS",
    multiple=True,
    callback=_read_resources,
    envvar="EVOSIFT_RESOURCES",
    show_envvar=True,
    help="The seats that all studies share, of what their `needs` name. Repeat it.",
)


def broker(required: bool = False) -> Callable[[Any], Any]:
    text = "Redis, as redis://:PASSWORD@HOST:PORT/0." if required else "Evaluate on Celery workers, through this Redis."
    return click.option(
        "--broker", metavar="URL", envvar="EVOSIFT_BROKER", show_envvar=True, required=required, help=text
    )


def slots(default: str) -> Callable[[Any], Any]:
    return click.option(
        "--slots", type=click.IntRange(1, 4096), metavar="N", help=f"Evaluations at once here.  [default: {default}]"
    )


def work_dir(default: str) -> Callable[[Any], Any]:
    return click.option(
        "--work-dir",
        type=click.Path(file_okay=False, path_type=Path),
        envvar="EVOSIFT_WORK_DIR",
        show_envvar=True,
        help=f"Where evaluations run.  [default: {default}]",
    )


def typed(name: str) -> bool:
    """Whether an option was on the command line, which overrules the environment."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def given(name: str) -> bool:
    """Whether an option was on the command line, or in the environment."""
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def chosen_broker(broker: str | None, slots: int | None, batch: str | None) -> str | None:
    if batch is not None and typed("broker"):
        raise InputError("give --broker or --batch, not both: batch jobs need neither Redis nor workers")
    if slots is not None and typed("broker"):
        raise InputError("give --broker or --slots, not both: with a broker, each worker has its own --slots")
    return broker if slots is None and batch is None else None


def placed(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options of a command that drives a study itself. It gets them as one argument, `placement`."""

    @db
    @slots("the study's `parallel`, or 1")
    @broker()
    @batch
    @evaluators
    @work_dir("runs/, beside the database")
    @lease
    @functools.wraps(command)
    def with_placement(
        db: str,
        slots: int | None,
        broker: str | None,
        batch: str | None,
        evaluators: Path | None,
        work_dir: Path | None,
        lease: float,
        **others: Any,
    ) -> None:
        broker = chosen_broker(broker, slots, batch)
        placement = Placement(db, broker, slots, work_dir, evaluators, lease, allow_open_broker=True, batch=batch)
        command(placement=placement, **others)

    return with_placement


def studies_at(db: str, server: str | None, token: str | None) -> "Client | Catalog":
    """The studies of a server or of a database, whichever the user named."""
    if client := _client(server, token):
        return client
    from evosift.coordinator.store.database import Database
    from evosift.coordinator.studies.catalog import Catalog

    return Catalog(Database(db, create=False))


def studies_to_read(db: str, server: str | None, token: str | None) -> "Client | StudyReader":
    """As `studies_at`, but quicker to load."""
    if client := _client(server, token):
        return client
    from evosift.coordinator.store.database import Database
    from evosift.coordinator.studies.reading.reader import StudyReader

    # Once glibc has freed a block of this size, it keeps smaller ones for reuse. Otherwise each of a model's temporary
    # matrices is paged in anew, which takes a sixth of a report's time. See M_MMAP_THRESHOLD in mallopt(3).
    bytes(_REUSED_BYTES)
    return StudyReader(Database(db, create=False))


def _client(server: str | None, token: str | None) -> "Client | None":
    if typed("db") and typed("server"):
        raise InputError("give --db or --server, not both")
    if server and not typed("db"):
        from evosift.client import Client

        return Client(server, token)
    return None


def study_name(studies: "Client | StudyReader", name: str | None) -> str:
    """The name that was given, a study file's name, or else that of the only study. `text.advice` names it too."""
    found = click.get_current_context().meta["study"] = _study_name(studies, name)
    return found


def _study_name(studies: "Client | StudyReader", name: str | None) -> str:
    if name is not None and name.lower().endswith((".yaml", ".yml", ".json")) and Path(name).is_file():
        from evosift.cli.whereabouts import refuse_a_copy
        from evosift.coordinator.studies.changing.loading import LocalStudy
        from evosift.coordinator.studies.reading.reader import StudyReader

        local = LocalStudy.read(name)
        if isinstance(studies, StudyReader) and studies.database.path:
            refuse_a_copy(local, studies.database.path)
        return local.study.name
    if name is not None:
        return name
    names = [summary["name"] for summary in studies.studies(front=False)]
    if len(names) != 1:
        raise InputError(f"name a study: {', '.join(names[:30])}" if names else "there is no study yet")
    return names[0]


def stop_on_signals(stop: threading.Event) -> list[int]:
    """Have Ctrl-C, SIGTERM and SIGHUP set the event; a second Ctrl-C ends the process. Gives the signals received."""
    received: list[int] = []

    def handle(number: int, _: Any) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        threading.Thread(target=stop.set).start()  # the interrupted thread may hold the event's lock

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:  # nohup
            signal.signal(number, handle)
    return received


def exit_stopped(signals: list[int]) -> NoReturn:
    click.echo("stopped; the same command carries on", err=True)
    raise SystemExit(128 + signals[0])
