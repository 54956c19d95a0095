"""Celery, set up to do one thing: hand each task's message to a worker that has a free slot."""

import functools
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty
from typing import Any
from urllib.parse import urlsplit

from celery import Celery
from kombu.connection import Connection
from kombu.exceptions import KombuError
from kombu.transport import redis as transport
from redis.connection import parse_url

from evosift.models.urls import with_encoded_password
from evosift.workers import connections
from evosift.workers.broker import KEY_PREFIX
from evosift.workers.connections import SOCKET_SECONDS

TASK = "evosift.attempt"
PublishError = (KombuError, OSError)
_RECONNECT_SECONDS = 2
_HEALTH_CHECK_SECONDS = 4  # kombu 5.7 drops a silent connection after one to two of these; 5.6 waits on it for ever


@dataclass(frozen=True)
class Route:
    """Who may take a task. Any other worker puts it back on its `queue`, while it has `hops` left."""

    queue: str
    only: str | None
    avoid: list[str]
    hops: int = 20

    def admits(self, worker: str) -> bool:
        return worker not in self.avoid if self.only is None else worker == self.only


class _Channel(transport.Channel):
    connection_class, connection_class_ssl = connections.Connection, connections.SSLConnection

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        settings = super()._connparams(asynchronous)  # type: ignore[no-untyped-call]
        return settings | {"protocol": connections.PROTOCOL}

    def _brpop_read(self, **options: Any) -> Any:
        """Only an empty answer is passed on here: a task shows by itself that Redis answers."""
        try:
            return super()._brpop_read(**options)  # type: ignore[no-untyped-call]
        except Empty:
            self.connection.client.transport_options["on_answer"]()
            raise


class _Transport(transport.Transport):
    Channel = _Channel


class _Connection(Connection):
    def ensure_connection(self, *args: Any, **kwargs: Any) -> Any:
        """Celery has no setting for the pause between tries, which would grow to 30 s."""
        kwargs["interval_max"] = _RECONNECT_SECONDS
        return super().ensure_connection(*args, **kwargs)  # type: ignore[no-untyped-call]


def make_app(url: str, on_answer: Callable[[], None] = lambda: None) -> Celery:
    """`on_answer` is called whenever Redis tells a consumer that there is no task, which it does every second."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # these would override the settings below
    guard_channel_close()
    app = Celery("evosift", set_as_current=False, fixups=[])
    app.conf.update(
        **_connection(url),
        broker_transport=f"{__name__}:{_Transport.__name__}",
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            # A message is gone once it is popped. Celery would otherwise redeliver it while the simulator runs.
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": SOCKET_SECONDS,
            "socket_keepalive": True,
            "health_check_interval": _HEALTH_CHECK_SECONDS,
            "global_keyprefix": KEY_PREFIX,  # so that one ACL pattern covers kombu's own keys
            "on_answer": lambda: on_answer(),  # a bound method would not survive the copying of these settings
        },
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=0,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    app.amqp.Connection = _Connection
    return app


def publish(producer: Any, queue: str, message: dict[str, Any]) -> None:
    """Send a task with the least that Celery's message protocol 2 needs, which is quicker than `send_task`."""
    headers = {"lang": "py", "task": TASK, "id": uuid.uuid4().hex, "ignore_result": True}
    producer.publish(((), message, None), exchange="", routing_key=queue, serializer="json", headers=headers)


def _connection(url: str) -> dict[str, Any]:
    """Celery's settings for an address, as redis-py reads it. Left alone, kombu does not check a certificate."""
    url = with_encoded_password(url)
    parts, options = urlsplit(url), parse_url(url)  # type: ignore[no-untyped-call]
    tls = {"ssl_cert_reqs": "required", "ssl_check_hostname": True}
    tls |= {name: value for name, value in options.items() if name.startswith("ssl_")}
    return {
        "broker_url": f"redis://{parts.netloc}/{options.get('db', 0)}",
        "broker_use_ssl": tls if parts.scheme == "rediss" else False,
    }


@functools.cache
def guard_channel_close() -> None:
    """Let kombu close a channel whose Redis has died.

    Its `close` first reads the pending BRPOP. If that fails it gives up half way, and runs again after the connection
    is torn down, where it raises an AttributeError that stops the worker's consumer for good.
    """
    channel_class: Any = transport.Channel
    close = channel_class.close

    def guarded(channel: Any) -> None:
        try:
            close(channel)
        except channel.connection_errors:
            channel._in_poll = False
            close(channel)

    channel_class.close = guarded
