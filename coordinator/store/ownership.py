"""Which coordinator drives which study. No two hosts' clocks are ever compared."""

import functools
import os
import socket
import time
import uuid
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store import messages, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy, Totals
from evosift.models.tables import studies

_ACTIVE = studies.c.state.in_(["running", "paused"])
_SILENT_SECONDS = 120  # no study changes hands on that account, so the clocks may be this far apart
_AT_ONCE = 500


class Claim(NamedTuple):
    uid: str
    owner: str | None
    beat: float | None
    revision: int


class Owner:
    """This coordinator's claims. It takes a study over when the owner's beat has stood still for a lease period.

    A coordinator that wakes after that can do no harm, as each of its writes checks that it still owns the study.
    If `runs_outlive` their coordinator for long, as batch jobs do, a study's clock also runs while it has none.
    """

    def __init__(self, database: Database, lease: float, runs_outlive: bool = False) -> None:
        self.name = (
            f"process {os.getpid()} on {socket.gethostname()}|{_process_table()}|{os.getpid()}|{uuid.uuid4().hex}"
        )
        self._database, self._lease, self._runs_outlive = database, lease, runs_outlive
        self._watched: dict[str, tuple[Any, float]] = {}

    def claims(self, only: Collection[str] | None, wanted: Collection[str], active: bool) -> list[Claim]:
        """The `wanted` studies, and with `active` all that may need a coordinator.

        Without `only` they are among the submitted studies, and else among those of `evosift run` with these uids.
        """
        query, uids = _claims(only is None, active), {"only": list(only or ()), "wanted": list(wanted)}
        with self._database.reading() as connection:
            return list(map(Claim._make, connection.execute(query, uids).all()))

    def acquire(self, claims: Sequence[Claim]) -> list[str]:
        """Take those of the studies, as they were just read, whose owners are gone. Gives their uids."""
        dead = {owner for owner in {claim.owner for claim in claims} if owner and is_alive(owner) is False}
        free = [each for each in claims if each.owner in (None, self.name, *dead) or self._is_silent(each)]
        seen = {claim.uid: (claim.owner, claim.beat) for claim in free[:_AT_ONCE]}
        if not seen:
            return []
        with self._database.writing() as connection:
            found = [
                row for row in _locked(connection, studies.c.uid.in_(seen)) if seen[row.uid] == (row.owner, row.beat)
            ]
            _hand_over(connection, found, self.name, until_now=self._runs_outlive)
        self._watched = {uid: entry for uid, entry in self._watched.items() if uid not in seen}
        return [row.uid for row in found]

    def forget(self) -> None:
        """Start watching afresh: while the database was away, no owner could beat."""
        self._watched.clear()

    def beat(self) -> None:
        with self._database.writing() as connection:
            connection.execute(sa.update(studies).where(studies.c.owner == self.name).values(beat=time.time()))

    def fail(self, uid: str, error: str, new_messages: Sequence[messages.Message]) -> None:
        with self._database.writing() as connection:
            mine = studies.c.owner == self.name
            if rows.update_study(connection, uid, mine, _ACTIVE, state="failed", stop_reason="error", error=error):
                messages.add(self._database, connection, new_messages)

    def release(self, uid: str | None) -> None:
        """With None, all."""
        with self._database.writing() as connection:
            found = _locked(
                connection, studies.c.owner == self.name, sa.true() if uid is None else studies.c.uid == uid
            )
            _hand_over(connection, found, None, until_now=True)

    def _is_silent(self, claim: Claim) -> bool:
        seen, since = self._watched.get(claim.uid, (None, 0.0))
        if seen != (claim.owner, claim.beat):
            self._watched[claim.uid] = (claim.owner, claim.beat), time.monotonic()
            return False
        return time.monotonic() - since >= self._lease


@functools.cache
def _claims(submitted: bool, active: bool) -> sa.Select[Any]:
    """An idle coordinator runs this in each round, and building a statement takes longer than running it."""
    only, wanted = (studies.c.uid.in_(sa.bindparam(name, expanding=True)) for name in ("only", "wanted"))
    mine = studies.c.submitted if submitted else only & ~studies.c.submitted
    needed = wanted | (_ACTIVE | studies.c.owner.is_not(None) if active else sa.false())
    return sa.select(*(studies.c[name] for name in Claim._fields)).where(mine, needed)


def _locked(connection: sa.Connection, *conditions: Any) -> Sequence[sa.Row[Any]]:
    query = sa.select(*(studies.c[name] for name in ("uid", "owner", "beat", "state", "progress"))).where(*conditions)
    return connection.execute(query.order_by(studies.c.uid).with_for_update()).all()


def _hand_over(connection: sa.Connection, found: Sequence[sa.Row[Any]], owner: str | None, until_now: bool) -> None:
    """Each study's clock is brought up to its last owner's last beat, or to now."""
    now, entries = time.time(), []
    for row in found:
        progress, running = Totals(**row.progress), row.state == "running"
        progress.seconds = seconds_until(progress, now if until_now and running else row.beat)
        progress.clocked = now if running else None
        entries.append({"study": row.uid, "owner": owner, "beat": owner and now, "progress": vars(progress)})
    if entries:
        connection.execute(sa.update(studies).where(studies.c.uid == sa.bindparam("study")), entries)


def seconds_until(progress: Totals, beat: float | None) -> float:
    """How long a study had run at a beat of its coordinator, which may be long after its last commit."""
    return progress.seconds + (max(0.0, beat - progress.clocked) if beat and progress.clocked else 0.0)


def is_driven(stored: StoredStudy) -> bool:
    """As far as one look can tell."""
    recent = time.time() - (stored.beat or 0) < _SILENT_SECONDS
    return stored.owner is not None and recent and is_alive(stored.owner) is not False


def _process_table() -> str:
    """Two processes that give the same answer can see each other's process ids. Empty where there is no telling."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + str(Path("/proc/self/ns/pid").readlink())
    except OSError:
        return ""


def describe(owner: str) -> str:
    return owner.rsplit("|", 3)[0]


def is_alive(owner: str) -> bool | None:
    """None if it cannot be seen from here."""
    _, table, pid, _ = owner.rsplit("|", 3)
    if not table or table != _process_table():
        return None
    try:
        os.kill(int(pid), 0)
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except ProcessLookupError:
        return False
    except OSError:
        return None
