"""The protocol on Redis, both sides of it. Celery carries the tasks, and may lose or repeat any of them.

For each attempt the coordinator issues a *ticket*, and a worker's *claim* swaps it atomically for a *lease*, so a
repeated message starts nothing. The worker renews the lease until the evaluation is *closed*: committed to the
database, or cancelled. Reports go back on a stream, one per study. Redis may forget all of this at any time, and every
write can be made twice. Redis's own clock times the leases.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from evosift.models.errors import InputError
from evosift.models.messages import Report, Task, Verdict, WorkerInfo
from evosift.models.urls import checked_redis_url, without_password
from evosift.workers.plan import Plan

BrokerError = redis.RedisError
SOCKET_SECONDS = 5
_KEPT_SECONDS = 30 * 86400
_CLOSED_SECONDS = 3600
_WORKERS = "evosift:workers"
_MAIL = "evosift:mail"

_CLAIM = """
local holder = redis.call('GET', KEYS[2])
if holder then return holder == ARGV[3] and 1 or 0 end
if redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])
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
redis.call('XTRIM', KEYS[1], 'MINID', ARGV[1])
redis.call('XDEL', KEYS[1], ARGV[1])
if redis.call('XLEN', KEYS[1]) == 0 then redis.call('SREM', KEYS[2], ARGV[2]) end
"""


def _key(kind: str, *parts: object) -> str:
    return ":".join(["evosift", kind, *map(str, parts)])


def queue_name(capability: str) -> str:
    return _key("queue", capability)


class Broker:
    """Every method may raise `BrokerError`."""

    def __init__(self, url: str) -> None:
        self.url = checked_redis_url(url)
        self.shown = without_password(url)
        # One retry replaces a pooled connection that died unnoticed. Callers decide about longer waits.
        self._redis: Any = redis.Redis.from_url(
            self.url,
            socket_timeout=SOCKET_SECONDS,
            socket_connect_timeout=SOCKET_SECONDS,
            retry=Retry(NoBackoff(), 1),
            max_connections=2**20,
            decode_responses=True,
        )

    def check(self) -> str | None:
        """Why Redis cannot be reached at the moment, if so. Raises `InputError` where waiting will not help."""
        try:
            self._redis.ping()
        except BrokerError as error:
            if refusal := self._refusal(error):
                raise InputError(f"--broker: {refusal}") from None
            return self.trouble(error)
        return None

    def trouble(self, error: Exception) -> str:
        """An error in words, which stay the same for as long as its kind does."""
        if refusal := self._refusal(error):
            return refusal
        if isinstance(error, redis.ResponseError):  # such as a full memory or disk
            return f"the broker {self.shown} refuses: {str(error).rpartition('caused error: ')[2]}"
        return f"the broker {self.shown} cannot be reached"

    def _refusal(self, error: Exception) -> str | None:
        if isinstance(error, redis.AuthenticationError):
            return f"{self.shown} refused the password"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return f"the certificate of {self.shown} is not trusted: {error}"
        return f"{self.shown} has no database of that number" if "DB index" in str(error) else None

    # The coordinator's side.

    def issue(self, plan: Plan, tasks: Sequence[Task], tickets: bool = True) -> None:
        """Make sure that the plan is there, and unless the tasks have tickets already, issue them."""
        pipe = self._redis.pipeline(transaction=False)
        pipe.expire(_key("plan", plan.digest), _KEPT_SECONDS)
        if tickets:
            pipe.delete(*(_key("closed", plan.uid, task.number) for task in tasks))
            pipe.hset(_key("tickets", plan.uid), mapping={task.number: task.attempt for task in tasks})
        if not pipe.execute()[0]:
            self._redis.set(_key("plan", plan.digest), plan.text, ex=_KEPT_SECONDS)

    def revoke(self, study: str, numbers: Sequence[int]) -> list[int]:
        """Take tickets back. Gives the evaluations whose ticket was still unused."""
        pipe = self._redis.pipeline(transaction=False)
        for number in numbers:
            pipe.hdel(_key("tickets", study), number)
        return [number for number, unused in zip(numbers, pipe.execute(), strict=True) if unused]

    def survey(self, study: str, numbers: Sequence[int], queue: str) -> tuple[dict[int, int], set[int], int]:
        """At one instant: the attempt that each ticket is for, the leased evaluations, and the queue's length."""
        pipe = self._redis.pipeline()
        pipe.hgetall(_key("tickets", study)).mget([_key("lease", study, number) for number in numbers]).llen(queue)
        tickets, leases, waiting = pipe.execute()
        leased = {number for number, holder in zip(numbers, leases, strict=True) if holder}
        return {int(number): int(attempt) for number, attempt in tickets.items()}, leased, waiting

    def settle(self, study: str, closed: Mapping[int, Verdict], dethroned: Sequence[int], read: str | None) -> None:
        """Close evaluations, and drop the study's reports up to the one whose id is `read`."""
        pipe = self._redis.pipeline(transaction=False)
        if dethroned:
            pipe.sadd(_key("dethroned", study), *dethroned).expire(_key("dethroned", study), _KEPT_SECONDS)
        for number, verdict in closed.items():
            pipe.set(_key("closed", study, number), verdict.value, ex=_CLOSED_SECONDS)
        if closed:
            pipe.hdel(_key("tickets", study), *closed).delete(*(_key("lease", study, number) for number in closed))
        if read is not None:
            pipe.eval(_TRIM, 2, _key("reports", study), _MAIL, read, study)
        pipe.execute()

    def read(self, study: str, after: str, seconds: float) -> list[tuple[str, str]]:
        """The reports after an id, with their own ids. Waits for one, for less than the socket's timeout."""
        found = self._redis.xread({_key("reports", study): after}, count=500, block=int(seconds * 1000))
        streams = found.values() if isinstance(found, dict) else (entries for _, entries in found or ())
        return [(entry, fields.get("report", "")) for entries in streams for entry, fields in entries]

    def try_writing(self) -> None:
        """A Redis that is full still answers a PING."""
        self._redis.set(_key("writable"), 1, ex=10)

    def with_mail(self) -> set[str]:
        return set(self._redis.smembers(_MAIL))

    def workers(self) -> list[WorkerInfo]:
        names = sorted(self._redis.smembers(_WORKERS))
        texts = self._redis.mget([_key("worker", name) for name in names]) if names else []
        if gone := [name for name, text in zip(names, texts, strict=True) if text is None]:
            self._redis.srem(_WORKERS, *gone)
        return [WorkerInfo.loads(text) for text in texts if text is not None]

    # The worker's side. A `holder` names one attempt in one process.

    def plan(self, digest: str) -> Plan | None:
        text = self._redis.get(_key("plan", digest))
        return None if text is None else Plan.loads(text)

    def claim(self, task: Task, holder: str, lease: float) -> bool:
        keys = _key("tickets", task.study), _key("lease", task.study, task.number)
        return bool(self._redis.eval(_CLAIM, 2, *keys, task.number, task.attempt, holder, int(lease * 1000)))

    def renew(self, leases: Iterable[tuple[str, int, str, float]]) -> list[str]:
        """For each (study, number, holder, lease): "held", "restored" or "closed"."""
        pipe = self._redis.pipeline(transaction=False)
        for study, number, holder, lease in leases:
            keys = _key("tickets", study), _key("lease", study, number), _key("closed", study, number)
            pipe.eval(_RENEW, 3, *keys, number, holder, int(lease * 1000))
        return pipe.execute()

    def closed(self, evaluations: Sequence[tuple[str, int]]) -> list[Verdict | None]:
        """For each (study, number), its verdict, or None while it is open."""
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

    def dethroned(self, study: str, numbers: Sequence[int]) -> list[int]:
        flags = self._redis.smismember(_key("dethroned", study), numbers)
        return [number for number, flag in zip(numbers, flags, strict=True) if flag]

    def announce(self, worker: WorkerInfo, seconds: float) -> None:
        pipe = self._redis.pipeline(transaction=False)
        pipe.set(_key("worker", worker.name), json.dumps(worker.to_json()), px=int(seconds * 1000))
        pipe.sadd(_WORKERS, worker.name).execute()

    def leave(self, worker: str) -> None:
        self._redis.delete(_key("worker", worker))
