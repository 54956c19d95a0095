"""A coordinator: finds the studies that need driving, and keeps a loop going for each one that it owns."""

import contextlib
import importlib
import logging
import threading
import time
from collections.abc import Collection
from typing import Any

from threadpoolctl import threadpool_limits

from evosift.coordinator.dispatch.addresses import LOCAL, is_batch
from evosift.coordinator.dispatch.seats import Seats
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.ownership import Claim, Owner
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.clearing import make_room
from evosift.coordinator.studies.driving.loop import StudyLoop
from evosift.coordinator.studies.driving.notifying import Notifier, message
from evosift.coordinator.studies.driving.peers import OtherPoolError, Peers
from evosift.coordinator.studies.driving.shared import Rules, Shared
from evosift.coordinator.studies.reading.leaders import store_after_upgrade
from evosift.models.errors import EvosiftError
from evosift.workers.pool import Pool

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.25, 1.0  # the rounds come less often as they take longer
_ROUND_SHARE = 0.01  # of a core
_MAIL_SECONDS = 2.0
_STANDSTILL_LEASES = 4  # so a worker that is lost has been given up, and one that is restarted is back
_NOTIFY_SECONDS = 10.0  # that `run` waits for its last message. A server sends what is left at its next start


class Service:
    """Drives every submitted study; or, given `only`, just the studies of those uids, with their files.

    `address` is the pool's, as `Placement.address` gives it.
    """

    def __init__(
        self,
        database: Database,
        pool: Pool,
        lease: float,
        only: dict[str, Files] | None = None,
        address: str = LOCAL,
        rules: Rules | None = None,
    ) -> None:
        rules = rules or Rules()
        self.database = database
        self.pool = pool
        self._lease = lease
        self._only = only
        self._owner = owner = Owner(database, lease, runs_outlive=is_batch(address))
        seats = Seats(database, rules.resources, address)
        self._shared = Shared(pool, address, seats, rules.notify is not None, _STANDSTILL_LEASES * lease)
        self._notifier = None if rules.notify is None else Notifier(database, rules.notify, owner.name, only)
        self._peers = Peers(database, owner.name, address == LOCAL, lease) if only is None else None
        self._lock = threading.Lock()
        self._loops: dict[str, tuple[StudyLoop, threading.Thread]] = {}
        self._declined: dict[str, int] = {}  # the revision of each study whose runs are at another pool
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._beat_at = self._mail_at = 0.0

    def __enter__(self) -> "Service":
        # One BLAS thread leaves the cores to the simulators, and makes sums come out the same on every host.
        importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be limited
        threadpool_limits(1)
        store_after_upgrade(self.database)
        with contextlib.suppress(StoreError):
            self._look_around()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        with self._lock:
            running = list(self._loops.values())
        for loop, _thread in running:
            loop.stop()
        for _loop, thread in running:
            thread.join()
        with contextlib.suppress(StoreError):
            self._owner.release(None)
            if self._peers:
                self._peers.leave()
        if self._notifier:
            self._notifier.close(1.0 if self._only is None else _NOTIFY_SECONDS)

    def loop(self, uid: str) -> StudyLoop | None:
        """The study's loop, started if need be. None if another coordinator has the study, or should have."""
        if (entry := self._loops.get(uid)) is None and (not self._stands_aside or self._is_external(uid)):
            with self._lock:
                self._adopt(self._owner.claims(self._only, [uid], active=False))
                entry = self._loops.get(uid)
        return entry[0] if entry else None

    def wait(self, uid: str, seconds: float) -> bool:
        """Wait for the study's loop to end. Whether there is none now."""
        if entry := self._loops.get(uid):
            entry[1].join(seconds)
        return uid not in self._loops

    def settled(self, uid: str) -> bool:
        """Whether the study's loop has done all that it can until another run ends."""
        return (entry := self._loops.get(uid)) is not None and entry[0].settled

    def resources(self) -> list[dict[str, Any]]:
        """Each shared resource: its `name`, `total` and `used` seats, the `studies` that hold them, and `waiting`."""
        return self._shared.seats.describe()

    @property
    def _stands_aside(self) -> bool:
        return self._peers is not None and self._peers.stands_aside

    def _is_external(self, uid: str) -> bool:
        return any(stored.study.evaluator.external for stored in queries.studies_of(self.database, [uid]))

    def _run(self) -> None:
        away, (least, most) = False, _ROUND_SECONDS
        while not self._stopping.is_set():
            began = time.thread_time()
            try:
                self._round()
                away = False
            except StoreError as error:
                if not away:
                    log.warning("%s; trying again", error)
                away = True
                self._owner.forget()
                if self._peers:
                    self._peers.forget()
            except Exception:  # the beat must go on
                log.exception("the coordinator met an internal error")
            pause = min(most, max(least, (time.thread_time() - began) / _ROUND_SHARE))
            self._stopping.wait(min(pause, max(least, self._lease / 5)))

    def _round(self) -> None:
        now, mail = time.monotonic(), set()
        if now >= self._beat_at and self._loops:
            self._owner.beat()
            self._beat_at = now + self._lease / 5
        self._look_around()
        if now >= self._mail_at:
            mail, self._mail_at = self.pool.with_mail(), now + _MAIL_SECONDS
        with self._lock:
            claims = self._owner.claims(self._only, mail, active=True)
            self._rouse(claims, mail)
            if not self._stands_aside:
                self._adopt(claims)
            for claim in claims if self._stands_aside else ():
                if claim.owner == self._owner.name and claim.uid not in self._loops:  # the database was away
                    self._owner.release(claim.uid)
        if self._notifier:
            self._notifier.refresh()
        make_room(self.database, self.pool)

    def _look_around(self) -> None:
        shared = self._shared
        if shared.refresh():
            for loop, _ in list(self._loops.values()):
                if not loop.external:
                    loop.wake()
        if self._peers:
            self._peers.refresh(len(shared.workers))
        shared.seats.refresh(None if shared.trouble else shared.workers)

    def _rouse(self, claims: list[Claim], mail: Collection[str]) -> None:
        """Wake the loops that have news: a user's change, mail, or that their study is no longer theirs."""
        revisions = {claim.uid: claim.revision for claim in claims if claim.owner == self._owner.name}
        aside = self._stands_aside
        for uid, (loop, _) in self._loops.items():
            if loop.revision < 0:
                continue
            if aside and not loop.external:
                loop.stop()
            elif uid not in revisions or revisions[uid] > loop.revision:
                loop.look_now()
            elif uid in mail:
                loop.wake()

    def _adopt(self, claims: list[Claim]) -> None:
        new = [each for each in claims if each.uid not in self._loops and self._declined.get(each.uid) != each.revision]
        for uid in self._owner.acquire(new) if new and not self._stopping.is_set() else ():
            files = None if self._only is None else self._only[uid]
            loop = StudyLoop(OwnedStudy(self.database, uid, self._owner.name), self._shared, files)
            thread = threading.Thread(target=self._drive, args=(uid, loop), daemon=True)
            thread.start()
            self._loops[uid] = loop, thread

    def _drive(self, uid: str, loop: StudyLoop) -> None:
        try:
            loop.run()
        except OtherPoolError as error:
            log.warning("%s", error)
            self._declined[uid] = error.revision
        except Exception as error:  # one broken study must not stop the others
            self._fail(uid, error)
        finally:
            with self._lock, contextlib.suppress(StoreError):
                del self._loops[uid]
                if not self._stopping.is_set():  # else all are released together
                    self._owner.release(uid)

    def _fail(self, uid: str, error: Exception) -> None:
        expected = isinstance(error, EvosiftError)
        log.error("study %s cannot go on: %s", uid, error, exc_info=None if expected else error)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        with contextlib.suppress(StoreError):
            found = queries.studies_of(self.database, [uid]) if self._notifier else []
            self._owner.fail(uid, cause, [message(stored, "failed", cause) for stored in found])
