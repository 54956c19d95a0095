"""Connections to Redis that follow a failover, and Redis's errors in plain words."""

import re
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

SOCKET_SECONDS = 5
PROTOCOL = 2  # which every Redis speaks, and which takes no right to HELLO

_REPLICA = ("read only replica", "read only slave", "instance state changed", "Link with MASTER is down")
_CLUSTER = (redis.exceptions.ClusterCrossSlotError, redis.exceptions.ClusterDownError, redis.exceptions.AskError)
NOT_STANDALONE = "is in {} mode; evosift needs the address of one plain Redis, which may have replicas"
NEEDED_RIGHTS = "give it the rights in docs/redis.md"


class ReplicaError(redis.ConnectionError):
    """The server is a replica. After a failover, a new connection to the same address finds the primary."""


class Connection(redis.Connection):
    """Hangs up on a replica. redis-py would keep the connection, and get READONLY on it for ever."""

    generation = 0
    found_replica = False

    def read_response(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().read_response(*args, **kwargs)
        except redis.ResponseError as error:
            if not any(words in str(error) for words in _REPLICA):  # a script's errors have no class of their own
                raise
            self.found_replica = True
            self.disconnect()  # type: ignore[no-untyped-call]
            raise ReplicaError(str(error)) from None


class SSLConnection(Connection, redis.SSLConnection):
    pass


class ConnectionPool(redis.ConnectionPool):
    """Renews every connection once one has found a replica. One that only reads would never notice."""

    _generation = 0

    def get_connection(self, *args: Any, **kwargs: Any) -> Any:
        connection: Any = super().get_connection(*args, **kwargs)
        if connection.generation != self._generation:
            connection.generation = self._generation
            connection.disconnect()  # it connects again when it is used
        return connection

    def release(self, connection: Any) -> None:
        if connection.found_replica:
            connection.found_replica = False
            self._generation += 1
        super().release(connection)


def pool(url: str) -> ConnectionPool:
    """One retry replaces a pooled connection that died unnoticed. Callers decide about longer waits."""
    return ConnectionPool.from_url(
        url,
        socket_timeout=SOCKET_SECONDS,
        socket_connect_timeout=SOCKET_SECONDS,
        retry=Retry(NoBackoff(), 1),
        max_connections=2**20,
        decode_responses=True,
        protocol=PROTOCOL,
        connection_class=SSLConnection if url.startswith("rediss:") else Connection,
    )


def refusal(error: BaseException) -> str | None:
    """What Redis does, in words to follow its address, if only a change of settings can help."""
    text = str(error)
    if isinstance(error, redis.AuthenticationError):
        return "refused the password"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"has a certificate that is not trusted: {text}"
    if "DB index" in text:
        return "has no database of that number"
    if isinstance(error, _CLUSTER) or "in cluster mode" in text:
        return NOT_STANDALONE.format("cluster")
    if isinstance(error, redis.exceptions.NoPermissionError) or re.search("NOPERM|executing the script can't", text):
        command = re.search(r"run the '([\w|]+)' command", text)
        what = f"run {command[1].upper()}" if command else "use the keys evosift:*" if "key" in text else "do this"
        return f"does not let this user {what}; {NEEDED_RIGHTS}"
    if command := re.search(r"unknown command [`'](\w+)", text):
        return f"has no command {command[1].upper()}; evosift needs Redis 5.0 or later, with no command renamed"
    return None


def described(error: BaseException) -> str:
    """What Redis does, in words to follow its address. They stay the same for as long as the kind of error does."""
    if not isinstance(error, redis.RedisError) and error.__cause__:  # kombu wraps redis-py's errors
        error = error.__cause__
    if words := refusal(error):
        return words
    if isinstance(error, ReplicaError):
        return "is a read-only replica; the address must lead to the primary"
    if "max number of clients" in str(error):
        return "takes no more connections; raise its maxclients"
    if is_full(error):
        return "is out of memory; raise its maxmemory"
    if isinstance(error, redis.ResponseError):  # such as a full disk
        return f"refuses: {str(error).rpartition('caused error: ')[2].partition(' script: ')[0]}"
    return "cannot be reached"


def is_full(error: BaseException) -> bool:
    return "used memory > 'maxmemory'" in str(error)
