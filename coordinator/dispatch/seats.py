"""Seats of resources that studies share, such as licences.

A run's seats are committed before its task is sent, and given back only when its simulator has gone. So their total
holds whichever coordinator dies, and however many there are.
"""

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from evosift.coordinator.dispatch import seat_line
from evosift.coordinator.dispatch.addresses import LOCAL
from evosift.coordinator.store import ownership, queries, seats
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.store.seats import Claim, Claims, Needs
from evosift.models.errors import listed
from evosift.models.messages import WorkerInfo

GRACE_SECONDS = 3.0  # for which no worker must list a run that was stopped, before it is taken to have gone


def obstacle(needs: Needs, totals: Mapping[str, int]) -> str | None:
    """Why a run with these needs can never start."""
    for name, count in needs.items():
        if name not in totals:
            known = f", only {listed(sorted(totals))}" if totals else ""
            return f'there is no resource "{name}"{known}; start evosift with --resource {name}=N, or correct the name'
        if count > totals[name]:
            return f"a run needs {count} seats of {name}, and there are {totals[name]} in all; raise --resource {name}"
    return None


class Seats:
    """One coordinator's view of the account. With `totals` of None, it heeds no study's needs."""

    def __init__(self, database: Database, totals: Mapping[str, int] | None, pool: str) -> None:
        self.enforced, self.totals, self.pool = totals is not None, totals or {}, pool
        self.claims: Claims = {}  # as last seen
        self.allowed: dict[str, int] = {}
        self.holders: dict[str, StudySeats] = {}
        self._database = database
        self._lock = threading.RLock()
        self._unseen: dict[tuple[str, str], float] = {}  # since when, by uid and number

    def describe(self) -> list[dict[str, Any]]:
        claims = seats.read(self._database).values() if self.totals else ()
        return [
            {
                "name": name,
                "total": total,
                "used": sum(claim.held[name] for claim in claims),
                "studies": {claim.name: claim.held[name] for claim in claims if claim.held[name]},
                "waiting": sorted(claim.name for claim in claims if claim.wanted and name in claim.needs),
            }
            for name, total in self.totals.items()
        ]

    @contextlib.contextmanager
    def changing(self) -> Iterator[tuple[Connection, Claims]]:
        with self._lock:
            with seats.changing(self._database) as (connection, claims):
                yield connection, claims
            self._see(claims)

    def refresh(self, workers: Sequence[WorkerInfo] | None) -> None:
        """Learn what other coordinators did, and free what nobody uses. `workers` is None while they are not known."""
        if not self.totals:
            return
        with self._lock:
            self._see(seats.read(self._database))
            abandoned, now = self._abandoned(), time.monotonic()
            unused = self._unaccounted(abandoned) - _listed(workers) if workers is not None else set()
            self._unseen = {run: self._unseen.get(run, now) for run in unused}
            gone = [run for run, since in self._unseen.items() if now - since >= GRACE_SECONDS]
            if gone or any(self.claims[uid].wanted for uid in abandoned):
                self._free(gone, abandoned)

    def _see(self, claims: Claims) -> None:
        if claims != self.claims:
            self.claims, before = claims, self.allowed
            self.allowed = seat_line.allowances(claims, self.totals)
            for uid, runs in self.allowed.items():
                if runs > before.get(uid, 0) and (holder := self.holders.get(uid)):
                    holder.wake()

    def _abandoned(self) -> set[str]:
        """The studies with claims that no coordinator drives."""
        others = self.claims.keys() - self.holders.keys()
        found = queries.studies_of(self._database, others) if others else ()
        return others - {stored.uid for stored in found if ownership.is_driven(stored)}

    def _unaccounted(self, abandoned: set[str]) -> set[tuple[str, str]]:
        """The runs that hold seats, though they should have ended. Local ones do not outlive their coordinator."""
        runs: set[tuple[str, str]] = set()
        for uid, claim in self.claims.items():
            if holder := self.holders.get(uid):
                runs.update((uid, number) for number in claim.runs if number not in holder.out)
            elif uid in abandoned:
                out = () if claim.pool == LOCAL else seats.unfinished(self._database, uid)
                runs.update((uid, number) for number in claim.runs if number not in out)
        return runs

    def _free(self, runs: list[tuple[str, str]], abandoned: set[str]) -> None:
        seen = self.claims
        with self.changing() as (_, claims):
            same = {uid for uid, claim in claims.items() if claim == seen.get(uid)}  # else its driver is at work
            for uid, number in runs:
                if uid in same:
                    del claims[uid].runs[number]
            for uid in abandoned & same:
                claims[uid].wanted = 0


class StudySeats:
    """The seats of one study, used by its loop. `out` has the numbers, as text, of the runs that it answers for."""

    def __init__(self, account: Seats, store: OwnedStudy, wake: Callable[[], None]) -> None:
        self._account, self._store, self.wake = account, store, wake
        self.out: set[str] = set()
        self._ended: set[str] = set()
        self._uncounted: set[str] = set()
        self.needs: Needs = {}
        self.obstacle: str | None = None
        self._terms: dict[str, Any] = {}

    def follow(self, stored: StoredStudy) -> None:
        before, self.needs = self.needs, dict(stored.study.evaluator.needs) if self._account.enforced else {}
        self._uncounted.update(self.out if self.needs != before else ())
        self.obstacle = obstacle(self.needs, self._account.totals)
        self._terms = {"name": stored.name, "owner": stored.owned_by, "priority": stored.study.priority}
        self._terms |= {"needs": self.needs, "pool": self._account.pool}

    def recover(self, out: Collection[int], running: Collection[int]) -> None:
        self.out, self._uncounted = set(map(str, out)), set(map(str, running))
        self._account.holders[self._store.uid] = self
        self._count_runs()

    def ask(self, wanted: int) -> int:
        """Stand in line for so many more runs, or leave it with 0. Gives how many of them may start now."""
        uid, queued = self._store.uid, wanted if self.needs and not self.obstacle else 0
        self._count_runs()
        claim = self._account.claims.get(uid)
        if (claim.wanted if claim else 0) != queued or (claim and self._is_outdated(claim)):
            with self._changing() as (claims, _):
                seat_line.stand_in_line(claims, uid, queued, self._account.totals)
        self._ended.clear()
        return min(queued, self._account.allowed.get(uid, 0)) if self.needs else wanted

    def take(self, numbers: list[int]) -> list[int]:
        """Those of these runs, from the first, that have their seats now."""
        uid, totals, names = self._store.uid, self._account.totals, list(map(str, numbers))
        if not (self.needs and numbers):
            self.out.update(names)
            return numbers
        if self.obstacle:
            return []
        with self._changing() as (claims, claim):
            # One that is tried again may still hold the seats of a simulator that is being stopped.
            names = [name for name in names if name not in claim.runs]
            if not claim.wanted:
                seat_line.stand_in_line(claims, uid, len(names), totals)
            names = names[: seat_line.allowances(claims, totals).get(uid, 0)]
            seat_line.start(claims, uid, names, totals)
        self.out.update(names)
        self._ended.clear()
        return list(map(int, names))

    def give_back(self, number: int, gone: bool) -> None:
        """Unless its simulator is known to have `gone`, a run's seats stay taken until no worker lists it."""
        if (name := str(number)) in self.out:
            self.out.remove(name)
            self._ended.update([name] * gone)

    def close(self) -> None:
        self._account.holders.pop(self._store.uid, None)

    def _count_runs(self) -> None:
        """A run that began before its needs were known or counted takes its seats now, whether they are free or not."""
        if (numbers := self._uncounted & self.out) and self.needs and not self.obstacle:
            with self._changing() as (_, claim):
                claim.runs |= {n: dict(Counter(claim.runs.get(n, {})) | Counter(self.needs)) for n in numbers}
        self._uncounted = set()

    def _is_outdated(self, claim: Claim) -> bool:
        return not self._ended.isdisjoint(claim.runs) or any(vars(claim)[k] != v for k, v in self._terms.items())

    @contextlib.contextmanager
    def _changing(self) -> Iterator[tuple[Claims, Claim]]:
        with self._account.changing() as (connection, claims):
            self._store.require_ownership(connection)
            claim = claims.setdefault(self._store.uid, Claim())
            vars(claim).update(self._terms)
            claim.runs = {number: needs for number, needs in claim.runs.items() if number not in self._ended}
            yield claims, claim


def _listed(workers: Sequence[WorkerInfo]) -> set[tuple[str, str]]:
    return {
        (run.get("uid", ""), str(run["number"])) for worker in workers for run in (*worker.running, *worker.waiting)
    }
