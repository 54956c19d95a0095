"""`evosift serve`."""

import contextlib
import gc
import logging
import os
import socket
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import click

from evosift.cli import options
from evosift.coordinator.dispatch.placement import Placement
from evosift.models.errors import InputError

if TYPE_CHECKING:
    from evosift.coordinator.api.auth import Tokens


@click.command()
@options.db
@options.broker()
@options.batch
@options.slots("1")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8765, show_default=True, metavar="PORT", help="0 picks a free one."
)
@options.allow_commands
@options.allow_open_broker
@options.evaluators
@options.work_dir("runs/, beside the database")
@options.lease
@options.resources
@options.notify
def serve(
    db: str,
    broker: str | None,
    batch: str | None,
    slots: int | None,
    host: str,
    port: int,
    allow_commands: bool,
    allow_open_broker: bool,
    evaluators: Path | None,
    work_dir: Path | None,
    lease: float,
    resources: dict[str, int],
    notify: str | None,
) -> None:
    """Serve the HTTP API and the dashboard, and drive the studies that are submitted.

    The token is EVOSIFT_TOKEN, or else one that is made at the first start and kept beside the database.
    EVOSIFT_READ_TOKEN adds a token that may only read, and `evosift token add` gives each user a token.
    """
    stop = threading.Event()
    options.stop_on_signals(stop)

    import waitress

    from evosift.coordinator.server import LARGEST_BODY, THREADS, create_app
    from evosift.coordinator.store.database import Database
    from evosift.coordinator.studies.driving.service import Service
    from evosift.coordinator.studies.driving.shared import Rules

    # A request gives up the interpreter at each query, and by default waits 5 ms behind a search to get it back.
    sys.setswitchinterval(0.001)
    logging.getLogger("evosift").setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    broker = options.chosen_broker(broker, slots, batch)
    placement = Placement(
        db, broker, slots, work_dir, evaluators, lease, private=True, allow_open_broker=allow_open_broker, batch=batch
    )
    with _listen(host, port) as listener, contextlib.closing(Database(db, private=True)) as database:
        pool = placement.open_pool(database, allow_commands)
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        tokens, greeting = _tokens(address, Path(f"{database.path or 'evosift'}.token"))
        service = Service(
            database, pool, lease, address=placement.address(database), rules=Rules(resources, notify or None)
        )
        with contextlib.closing(pool), service:
            server = waitress.create_server(
                create_app(service, tokens, allow_commands),
                sockets=[listener],
                threads=THREADS,
                ident="evosift",
                connection_limit=1000,
                asyncore_use_poll=True,
                max_request_body_size=LARGEST_BODY,
            )
            gc.freeze()  # a full collection, for which every request waits, then skips the imported code
            threading.Thread(target=server.run, daemon=True).start()
            click.echo(greeting, err=True)
            stop.wait()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise InputError(f"cannot listen on {host} port {port}: {cause}; choose another --host or --port") from None


def _tokens(address: str, path: Path) -> tuple["Tokens", str]:
    """The tokens, and what to print. A token is shown to a person at a terminal, and never to a log."""
    from evosift.coordinator.api.auth import Tokens, stored_token

    given = {name: os.environ.pop(name, "").strip() for name in ("EVOSIFT_TOKEN", "EVOSIFT_READ_TOKEN")}
    for name, token in given.items():
        if not (token.isascii() and token.isprintable()):
            raise InputError(f"{name}: a token may hold only printable ASCII characters")
    token, read = given.values()
    if token and token == read:
        raise InputError("EVOSIFT_READ_TOKEN: this must differ from EVOSIFT_TOKEN")
    lines = [f"evosift is serving at {address}"]
    if not token:
        token = stored_token(path)
        if sys.stderr.isatty():
            lines += [f"token: {token}", f"dashboard: {address}/#token={token}"]
        lines.append(f"the token is kept in {path}")
    return Tokens(token, read or None), "\n".join(lines)
