"""Celery's settings, for the coordinator, the workers and Celery's own tools alike."""

import os
import time
import uuid
from dataclasses import dataclass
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
_HEALTH_CHECK_SECONDS = 4  # kombu drops a silent connection after one to two of these


@dataclass(frozen=True)
class Route:
    """Who may take a task. Any other worker puts it back on its `queue`, while it has `hops` left."""

    queue: str
    only: str | None
    avoid: list[str]
    hops: int = 20

    def admits(self, worker: str) -> bool:
        return worker not in self.avoid if self.only is None else worker == self.only


class RedisConnection(connections.Connection):
    """kombu has no setting for the protocol's version, and does not tell when Redis has answered."""

    no_task_at = 0.0  # when Redis last told this process that there is no task, which it does every second

    def __init__(self, **settings: Any) -> None:
        settings.pop("maint_notifications_config", None)  # redis-py 8 adds it for protocol 3
        super().__init__(**settings | {"protocol": connections.PROTOCOL})  # type: ignore[no-untyped-call]

    def read_response(self, *args: Any, **kwargs: Any) -> Any:
        if (response := super().read_response(*args, **kwargs)) is None:
            RedisConnection.no_task_at = time.monotonic()
        return response


class _RedisSSLConnection(RedisConnection, connections.SSLConnection):
    pass


class Channel(transport.Channel):
    connection_class, connection_class_ssl = RedisConnection, _RedisSSLConnection  # type: ignore[assignment]
    do_restore = False  # the coordinator sends again what was not taken

    def close(self) -> None:
        """kombu first reads the pending BRPOP. If Redis has died, it gives up there, which stops the consumer."""
        try:
            super().close()  # type: ignore[no-untyped-call]
        except self.connection_errors:
            super().close()  # type: ignore[no-untyped-call]


class Transport(transport.Transport):
    Channel = Channel


class _Connection(Connection):
    def ensure_connection(self, *args: Any, **kwargs: Any) -> Any:
        """Celery has no setting for the pause between tries, which would grow to 30 s."""
        kwargs["interval_max"] = _RECONNECT_SECONDS
        return super().ensure_connection(*args, **kwargs)  # type: ignore[no-untyped-call]


def settings(url: str) -> dict[str, Any]:
    """What every client of the broker must agree on."""
    return {
        **_connection(url),
        "broker_transport_options": {
            # A message is gone once it is popped. Celery would otherwise redeliver it while the simulator runs.
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": SOCKET_SECONDS,
            "socket_keepalive": True,
            "health_check_interval": _HEALTH_CHECK_SECONDS,
            "global_keyprefix": KEY_PREFIX,  # so that one ACL pattern covers kombu's own keys
        },
        "accept_content": ["json"],
        "task_ignore_result": True,
        # A queue that expires takes six more rights in Redis.
        "control_queue_expires": None,
        "event_queue_expires": None,
    }


def forget_celerys_variables() -> None:
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # these would override the settings


def make_app(url: str) -> Celery:
    """For the coordinator and the workers, which outlast any trouble with Redis."""
    forget_celerys_variables()
    app = Celery("evosift", set_as_current=False, fixups=[])
    app.conf.update(
        **settings(url),
        broker_transport=f"{__name__}:{Transport.__name__}",
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=0,  # no further limit
        worker_enable_prefetch_count_reduction=False,
        worker_disable_rate_limits=True,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    app.amqp.Connection = _Connection
    return app


def publish(producer: Any, queue: str, message: dict[str, Any]) -> None:
    """Send a task with the least that Celery's message protocol 2 needs, which is quicker than `send_task`."""
    task = message["task"]
    headers = {"lang": "py", "task": TASK, "id": uuid.uuid4().hex, "ignore_result": True}
    headers |= {"argsrepr": repr((message["study"], task["number"])), "kwargsrepr": repr(task["design"])[:1000]}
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
