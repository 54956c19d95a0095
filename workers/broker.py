"""The protocol on Redis, both sides of it. Celery carries the tasks, and may lose or repeat any of them.

For each attempt the coordinator issues a *ticket*, and a worker's *claim* swaps it atomically for a *lease*, so a
repeated message starts nothing. The claim leaves a mark that outlasts the lease, since a worker may die before it has
said a word. The worker renews the lease until the evaluation is *closed*: committed to the database, or cancelled.
Reports go back on a stream, one per study. Redis may forget all of this at any time, and every write can be made
twice. Redis's own clock times the leases.
"""

import contextlib
import hashlib
import json
import math
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import redis

from evosift.models.errors import InputError
from evosift.models.messages import Fates, Report, Task, Verdict, WorkerInfo
from evosift.models.urls import checked_redis_url, has_credentials, without_credentials, without_password
from evosift.workers import connections
from evosift.workers.plan import Plan

BrokerError = redis.RedisError
BrokerRefusal = redis.ResponseError
KEY_PREFIX = "evosift:"
_OLDEST_REDIS = (5, 0)
_FAILOVER_SECONDS = 5.0  # how long a replica at the start is given to turn out to be a failover
_LOCK_SECONDS = 1.0
_PIECE_BYTES = 2**17  # files travel in pieces, as each must cross even a slow link within the socket's timeout
_KEPT_SECONDS = 30 * 86400
_CLOSED_SECONDS = _UPLOAD_SECONDS = 3600
_STEP_SECONDS, _MAILBOX_SECONDS = 7 * 86400, 120
_WORKERS = "evosift:workers"
_MAIL = "evosift:mail"
_OPEN = (
    "With --allow-commands, whoever reaches it could run any program on the workers. Set `requirepass` in Redis, and "
    "use redis://:PASSWORD@HOST; or add --allow-open-broker, if nobody else can reach it"
)

_CLAIM = """
local holder = redis.call('GET', KEYS[2])
if holder then return holder == ARGV[3] and 1 or 0 end
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])
redis.call('SET', KEYS[3], ARGV[2], 'EX', ARGV[5])
redis.call('HDEL', KEYS[1], ARGV[1])
return 1
"""
# Renewing a lease that has lapsed takes it back, along with any ticket issued for another attempt meanwhile.
_RENEW = """
if redis.call('EXISTS', KEYS[3]) == 1 then return 'closed' end
local holder = redis.call('GET', KEYS[2])
if holder and holder ~= ARGV[2] then return 'held' end
redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[3])
if holder then return 'held' end
redis.call('HDEL', KEYS[1], ARGV[1])
return 'restored'
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"
_TRIM = """
for _, entry in ipairs(redis.call('XRANGE', KEYS[1], '-', ARGV[1])) do redis.call('XDEL', KEYS[1], entry[1]) end
if redis.call('XLEN', KEYS[1]) == 0 then redis.call('SREM', KEYS[2], ARGV[2]) end
"""
# Takes a piece only where it belongs, and gives the length so far. The plan gets its name once it is whole.
_UPLOAD = """
local whole, length = tonumber(ARGV[3]), redis.call('STRLEN', KEYS[1])
if redis.call('EXISTS', KEYS[2]) == 1 then return whole end
if length ~= tonumber(ARGV[1]) then return length end
length = redis.call('APPEND', KEYS[1], ARGV[2])
redis.call('EXPIRE', KEYS[1], length < whole and ARGV[4] or ARGV[5])
if length == whole then redis.call('RENAME', KEYS[1], KEYS[2]) end
return length
"""
_APPEND = """
local length = redis.call('STRLEN', KEYS[1])
if length == tonumber(ARGV[1]) then length = redis.call('APPEND', KEYS[1], ARGV[2]) end
redis.call('EXPIRE', KEYS[1], ARGV[3])
return length
"""
# Gives the step's holder, after making it ARGV[1] if there is none, or if it is still ARGV[2].
_HOLD = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[2] then return holder end
redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[3])
return ARGV[1]
"""
# Every command that evosift and kombu send, in a form that leaves nothing behind. A and B stand for keys.
_TRIAL = """
MGET A B; SET A 1 EX 60; GET A; APPEND A 1; STRLEN A; GETRANGE A 0 1; EXISTS A; EXPIRE A 60; RENAME A B; DEL B;
HSET A 1 1; HGET A 1; HGETALL A; HDEL A 1; SADD A 1; SMEMBERS A; SREM A 1;
LPUSH A 1; LLEN A; BRPOP A 1; XADD A 1 1 1; XLEN A; XRANGE A - +; XREAD STREAMS A 0; XDEL A 1; DEL A;
EVAL return 1 A; MULTI; EXEC
"""


def _key(kind: str, *parts: object) -> str:
    return KEY_PREFIX + ":".join([kind, *map(str, parts)])


def queue_name(capability: str) -> str:
    """As Celery knows it. Its key has `KEY_PREFIX` in front, like all of kombu's keys."""
    return f"queue:{capability}"


class NoRoomError(redis.RedisError):
    """A study's files do not fit in Redis's memory."""


class _UnfitError(redis.RedisError):
    """A server of a version, mode or setting that evosift cannot use."""


class Broker:
    """Every method may raise `BrokerError`."""

    def __init__(self, url: str, locked: bool = False) -> None:
        """One that must be `locked` is unfit if it serves a client that has neither a password nor a certificate."""
        self.url = checked_redis_url(url)
        self.shown = without_password(url)
        self._stranger = without_credentials(self.url) if locked else None
        if locked and not has_credentials(self.url):
            raise InputError(f"--broker: {self.shown} is given no password. {_OPEN}")
        self._locked_at = -math.inf
        self._pool = connections.pool(self.url)
        self._redis: Any = redis.Redis(connection_pool=self._pool)

    def close(self) -> None:
        self._pool.disconnect()

    def check(self) -> str | None:
        """Why Redis cannot be used at the moment, if so. Raises `InputError` where waiting will not help."""
        deadline = time.monotonic() + _FAILOVER_SECONDS
        while isinstance(error := self._examine(), connections.ReplicaError) and time.monotonic() < deadline:
            time.sleep(0.5)
        if error is None:
            return None
        if isinstance(error, connections.ReplicaError | _UnfitError) or connections.refusal(error):
            raise InputError(f"--broker: {self.shown} {self._words(error)}")
        return self.trouble(error)

    def diagnose(self) -> str | None:
        """Why Redis cannot be used at the moment, if so."""
        error = self._examine()
        return None if error is None else self.trouble(error)

    def may_broadcast(self) -> bool:
        """Whether this user has the channels that Celery's remote control and events need. evosift needs none."""
        channel = f"{KEY_PREFIX}/{self._pool.connection_kwargs.get('db', 0)}.celery.pidbox"
        try:
            self._redis.publish(_key("trial"), "")
            with self._redis.pubsub() as listener:
                for command in (listener.psubscribe, listener.punsubscribe):
                    command(channel)
                    listener.parse_response()
        except BrokerRefusal:
            return False
        return True

    def trouble(self, error: Exception) -> str:
        """An error in words, which stay the same for as long as its kind does."""
        return f"the broker {self.shown} {self._words(error)}"

    def _words(self, error: Exception) -> str:
        return str(error) if isinstance(error, _UnfitError | NoRoomError) else connections.described(error)

    def _examine(self) -> Exception | None:
        """Try the server's version and mode, and this user's right to every command."""
        keys = {name: _key("trial", uuid.uuid4().hex) for name in "AB"}
        try:
            self._redis.ping()
            self._check_kind()
            self._check_lock()
            pipe = self._redis.pipeline(transaction=False)
            for command in _TRIAL.split(";"):
                pipe.execute_command(*(keys.get(word, word) for word in command.split()))
            errors = [reply for reply in pipe.execute(raise_on_error=False) if isinstance(reply, Exception)]
        except BrokerError as error:
            return error
        return min(errors, key=lambda error: not connections.refusal(error), default=None)

    def _check_kind(self) -> None:
        """INFO is often forbidden. The trial then finds the same faults, and only words them less well."""
        with contextlib.suppress(BrokerRefusal):
            server = self._redis.info("server")
            mode, version = server.get("redis_mode", server.get("server_mode")), str(server.get("redis_version"))
            if mode in ("cluster", "sentinel"):
                raise _UnfitError(connections.NOT_STANDALONE.format(mode))
            if () < tuple(int(part) for part in version.split(".") if part.isdecimal()) < _OLDEST_REDIS:
                raise _UnfitError(f"is Redis {version}; evosift needs {'.'.join(map(str, _OLDEST_REDIS))} or later")

    def _check_lock(self) -> None:
        """A password in the address proves nothing: Redis's default user may be let in without one."""
        if self._stranger is not None:
            try:
                with redis.Redis.from_pool(connections.pool(self._stranger)) as stranger:
                    stranger.set(_key("writable"), 1, ex=10)
            except BrokerError:
                self._locked_at = time.monotonic()
                return
            raise _UnfitError(f"also serves clients that give no password. {_OPEN}")

    # The coordinator's side.

    def upload(self, plan: Plan, seconds: float) -> bool:
        """Spend up to about that long on putting the plan there, from where the last call ended. Whether it is."""
        keys, deadline = (_key("upload", plan.digest), _key("plan", plan.digest)), time.monotonic() + seconds
        if self._redis.expire(keys[1], _KEPT_SECONDS):
            return True
        whole, length = len(plan.text), self._redis.strlen(keys[0])  # the text is ASCII
        while length < whole and time.monotonic() < deadline:
            start, piece = length, plan.text[length : length + _PIECE_BYTES]
            try:
                length = self._redis.eval(_UPLOAD, 2, *keys, start, piece, whole, _UPLOAD_SECONDS, _KEPT_SECONDS)
            except BrokerRefusal as error:
                if not (start and connections.is_full(error)):
                    raise
                length = 0
                self._redis.delete(keys[0])  # or no other study could write
            if length < start:  # a Redis that may evict keys drops the upload, and gives no error
                needed = f"the {whole / 2**20:.1f} MiB that the files of {plan.study.name} take"
                raise NoRoomError(f"has no room for {needed}; raise its maxmemory")
        return length == whole

    def issue(self, study: str, tasks: Sequence[Task]) -> None:
        pipe = self._redis.pipeline(transaction=False)
        pipe.delete(*(_key(kind, study, task.number) for task in tasks for kind in ("closed", "claimed")))
        pipe.hset(_key("tickets", study), mapping={task.number: task.attempt for task in tasks}).execute()

    def revoke(self, study: str, numbers: Sequence[int]) -> list[int]:
        """Take tickets back. Gives the evaluations whose ticket was still unused."""
        pipe = self._redis.pipeline(transaction=False)
        for number in numbers:
            pipe.hdel(_key("tickets", study), number)
        return [number for number, unused in zip(numbers, pipe.execute(), strict=True) if unused]

    def survey(self, study: str, numbers: Sequence[int], queue: str) -> tuple[dict[int, int], set[int], int]:
        """At one instant: the attempt that each ticket is for, the leased evaluations, and the queue's length."""
        pipe = self._redis.pipeline()
        pipe.hgetall(_key("tickets", study)).mget([_key("lease", study, number) for number in numbers])
        tickets, leases, waiting = pipe.llen(KEY_PREFIX + queue).execute()
        leased = {number for number, holder in zip(numbers, leases, strict=True) if holder}
        return {int(number): int(attempt) for number, attempt in tickets.items()}, leased, waiting

    def was_claimed(self, task: Task) -> bool:
        return bool(self._redis.get(_key("claimed", task.study, task.number)) == str(task.attempt))

    def settle(self, study: str, closed: Mapping[int, Verdict], fates: Fates, read: str | None) -> None:
        """Close evaluations, and drop the study's reports up to the one whose id is `read`."""
        pipe = self._redis.pipeline(transaction=False)
        if fates:
            pipe.hset(_key("fates", study), mapping={number: int(stays) for number, stays in fates.items()})
            pipe.expire(_key("fates", study), _KEPT_SECONDS)
        for number, verdict in closed.items():
            pipe.set(_key("closed", study, number), verdict.value, ex=_CLOSED_SECONDS)
        if closed:
            pipe.hdel(_key("tickets", study), *closed)
            pipe.delete(*(_key(kind, study, number) for number in closed for kind in ("lease", "claimed")))
        if read is not None:
            pipe.eval(_TRIM, 2, _key("reports", study), _MAIL, read, study)
        pipe.execute()

    def dismiss(self, study: str, attempts: Iterable[tuple[int, int]]) -> None:
        """Close failed attempts alone, each a number and an attempt, of evaluations that are to be run again."""
        pipe = self._redis.pipeline(transaction=False)
        for attempt in attempts:
            pipe.set(_key("closed", study, *attempt), Verdict.RECORDED.value, ex=_CLOSED_SECONDS)
        pipe.execute()

    def read(self, study: str, after: str, seconds: float) -> list[tuple[str, str]]:
        """The reports after an id, with their own ids. Waits for one, for less than the socket's timeout."""
        found = self._redis.xread({_key("reports", study): after}, count=500, block=int(seconds * 1000))
        streams = found.values() if isinstance(found, dict) else (entries for _, entries in found or ())
        return [(entry, fields.get("report", "")) for entries in streams for entry, fields in entries]

    def read_parcel(self, name: str, start: int) -> str:
        """The next piece of a run's collected files. It is empty if the worker has not sent it yet."""
        return self._redis.getrange(_key("parcel", name), start, start + _PIECE_BYTES - 1)

    def drop_parcels(self, names: Sequence[str]) -> None:
        self._redis.delete(*(_key("parcel", name) for name in names))

    def try_writing(self) -> None:
        """A Redis that is full still answers a PING."""
        self._redis.set(_key("writable"), 1, ex=10)

    def with_mail(self) -> set[str]:
        return set(self._redis.smembers(_MAIL))

    def has_left(self, worker: str) -> bool:
        """Whether the worker said that it was leaving."""
        return bool(self._redis.exists(_key("left", worker)))

    def workers(self) -> list[WorkerInfo]:
        names = sorted(self._redis.smembers(_WORKERS))
        texts = self._redis.mget([_key("worker", name) for name in names]) if names else []
        if gone := [name for name, text in zip(names, texts, strict=True) if text is None]:
            self._redis.srem(_WORKERS, *gone)
        return [WorkerInfo.loads(text) for text in texts if text is not None]

    # The worker's side. A `holder` names one attempt in one process.

    def plan(self, digest: str, wanted: Callable[[], bool] = lambda: True) -> Plan | None:
        """None if Redis has lost it, or if it is no longer `wanted`, which is asked before each piece."""
        pieces: list[str] = []
        while not pieces or len(pieces[-1]) == _PIECE_BYTES:
            if not wanted():
                return None
            start = len(pieces) * _PIECE_BYTES
            pieces.append(self._redis.getrange(_key("plan", digest), start, start + _PIECE_BYTES - 1))
        text = "".join(pieces)
        return Plan.loads(text) if hashlib.sha256(text.encode()).hexdigest().startswith(digest) else None

    def claim(self, task: Task, holder: str, lease: float) -> bool:
        if time.monotonic() - self._locked_at > _LOCK_SECONDS:  # Redis may have been started again without a password
            self._check_lock()
        keys = _key("tickets", task.study), *(_key(kind, task.study, task.number) for kind in ("lease", "claimed"))
        arguments = task.number, task.attempt, holder, int(lease * 1000), _KEPT_SECONDS
        return bool(self._redis.eval(_CLAIM, 3, *keys, *arguments))

    def renew(self, leases: Iterable[tuple[str, int, str, float]]) -> list[str]:
        """For each (study, number, holder, lease): "held", "restored" or "closed"."""
        pipe = self._redis.pipeline(transaction=False)
        for study, number, holder, lease in leases:
            keys = _key("tickets", study), _key("lease", study, number), _key("closed", study, number)
            pipe.eval(_RENEW, 3, *keys, number, holder, int(lease * 1000))
        return pipe.execute()

    def closed(self, evaluations: Sequence[tuple[str, int] | tuple[str, int, int]]) -> list[Verdict | None]:
        """For each (study, number) or (study, number, attempt), its verdict, or None while it is open."""
        found = self._redis.mget([_key("closed", *evaluation) for evaluation in evaluations]) if evaluations else []
        return [Verdict(verdict) if verdict else None for verdict in found]

    def post(self, reports: Sequence[Report], released: Iterable[tuple[str, int, str]] = ()) -> None:
        """Send reports, and give up the lease of each (study, number, holder)."""
        pipe = self._redis.pipeline(transaction=False)
        for study, number, holder in released:
            pipe.eval(_RELEASE, 1, _key("lease", study, number), holder)
        for report in reports:
            pipe.xadd(_key("reports", report.study), {"report": report.dumps()})
        if reports:
            pipe.sadd(_MAIL, *{report.study for report in reports})
        pipe.execute()

    def append_parcel(self, name: str, text: str, start: int) -> int:
        """Send the piece at `start`, if that is where Redis's copy ends. Gives that copy's length."""
        key = _key("parcel", name)
        try:
            length: int = self._redis.eval(_APPEND, 1, key, start, text[start : start + _PIECE_BYTES], _KEPT_SECONDS)
        except BrokerRefusal as error:
            if not connections.is_full(error):
                raise
            length = -1
        if length < start:  # a Redis that may evict keys drops this one, and gives no error
            self._redis.delete(key)  # or no result could be written
            raise NoRoomError("has no room for a run's files")
        return length

    def fates(self, study: str, numbers: Sequence[int]) -> Fates:
        pipe = self._redis.pipeline(transaction=False)
        for number in numbers:
            pipe.hget(_key("fates", study), number)
        return {number: stays == "1" for number, stays in zip(numbers, pipe.execute(), strict=True) if stays}

    def hold_step(self, key: str, holder: str, former: str) -> str:
        """Who has a cached step. That becomes `holder`, if nobody has it or `former` does."""
        return self._redis.eval(_HOLD, 1, _key("step", key), holder, former, _STEP_SECONDS)

    def push(self, address: str, text: str) -> int:
        """Leave a message for another worker. Gives how many wait there."""
        key = _key("mailbox", address)
        return self._redis.pipeline(transaction=False).lpush(key, text).expire(key, _MAILBOX_SECONDS).execute()[0]

    def pop(self, address: str) -> str | None:
        """The oldest message, after waiting up to a second for one."""
        found = self._redis.brpop([_key("mailbox", address)], 1)
        return found and found[1]

    def waiting(self, address: str) -> int:
        return self._redis.llen(_key("mailbox", address))

    def is_present(self, worker: str) -> bool:
        return bool(self._redis.exists(_key("worker", worker)))

    def announce(self, worker: WorkerInfo, seconds: float) -> None:
        pipe = self._redis.pipeline(transaction=False)
        pipe.set(_key("worker", worker.name), json.dumps(worker.to_json()), px=int(seconds * 1000))
        pipe.sadd(_WORKERS, worker.name).execute()

    def leave(self, worker: str) -> None:
        pipe = self._redis.pipeline(transaction=False)
        pipe.set(_key("left", worker), 1, ex=_CLOSED_SECONDS).delete(_key("worker", worker)).execute()
