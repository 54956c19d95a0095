"""Celery, set up to do one thing: hand each task's message to a worker that has a free slot."""

import functools
import os
from typing import Any
from urllib.parse import urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from kombu.transport import redis as transport
from redis.connection import parse_url

from evosift.models.urls import with_encoded_password
from evosift.workers.broker import SOCKET_SECONDS

TASK = "evosift.attempt"
PublishError = (KombuError, OSError)


def make_app(url: str) -> Celery:
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # these would override the settings below
    guard_channel_close()
    app = Celery("evosift", set_as_current=False, fixups=[])
    app.conf.update(
        **_connection(url),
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
        },
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=0,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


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
