"""A coordinator: finds the studies that need driving, and keeps a loop going for each one that it owns."""

import contextlib
import importlib
import logging
import threading
import time
from collections.abc import Collection

from threadpoolctl import threadpool_limits

from evosift.coordinator.dispatch.fair_shares import FairShares
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.store.ownership import Owner
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.clearing import make_room
from evosift.coordinator.studies.driving.loop import StudyLoop
from evosift.models.errors import EvosiftError
from evosift.workers.pool import Pool

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5
_MAIL_SECONDS = 2.0


class Service:
    """Drives every submitted study; or, given `only`, just the studies of those uids, with their files."""

    def __init__(self, database: Database, pool: Pool, lease: float, only: dict[str, Files] | None = None) -> None:
        self.database = database
        self.pool = pool
        self._lease = lease
        self._only = only
        self._owner = Owner(database, lease)
        self._shares = FairShares(pool)
        self._lock = threading.Lock()
        self._loops: dict[str, tuple[StudyLoop, threading.Thread]] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._beat_at = self._mail_at = 0.0

    def __enter__(self) -> "Service":
        # One BLAS thread leaves the cores to the simulators, and makes sums come out the same on every host.
        importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be limited
        threadpool_limits(1)
        self._shares.refresh()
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

    def loop(self, uid: str) -> StudyLoop | None:
        """The study's loop, started if need be. None if another coordinator has the study, or should have."""
        with self._lock:
            if uid not in self._loops:
                self._adopt([uid], active=False)
            return self._loops[uid][0] if uid in self._loops else None

    def wait(self, uid: str, seconds: float) -> bool:
        """Wait for the study's loop to end. Whether there is none now."""
        if entry := self._loops.get(uid):
            entry[1].join(seconds)
        return uid not in self._loops

    def _run(self) -> None:
        away = False
        while not self._stopping.is_set():
            try:
                self._round()
                away = False
            except StoreError as error:
                if not away:
                    log.warning("%s; trying again", error)
                away = True
                self._owner.forget()
            except Exception:  # the beat must go on
                log.exception("the coordinator met an internal error")
            self._stopping.wait(_ROUND_SECONDS)

    def _round(self) -> None:
        self._shares.refresh()
        now, mail = time.monotonic(), set()
        if now >= self._beat_at and self._loops:
            self._owner.beat(list(self._loops))
            self._beat_at = now + self._lease / 5
        if now >= self._mail_at:
            mail, self._mail_at = self.pool.with_mail(), now + _MAIL_SECONDS
        with self._lock:
            self._adopt(mail, active=True)
        make_room(self.database, self.pool)

    def _adopt(self, wanted: Collection[str], active: bool) -> None:
        for uid, owner, beat in self._owner.claims(None if self._only is None else list(self._only), wanted, active):
            if uid not in self._loops and not self._stopping.is_set() and self._owner.acquire(uid, owner, beat):
                files = None if self._only is None else self._only[uid]
                loop = StudyLoop(OwnedStudy(self.database, uid, self._owner.name), self.pool, self._shares, files)
                self._loops[uid] = loop, threading.Thread(target=self._drive, args=(uid, loop), daemon=True)
                self._loops[uid][1].start()

    def _drive(self, uid: str, loop: StudyLoop) -> None:
        try:
            loop.run()
        except Exception as error:  # one broken study must not stop the others
            self._fail(uid, error)
        finally:
            with self._lock, contextlib.suppress(StoreError):
                del self._loops[uid]
                self._owner.release(uid)

    def _fail(self, uid: str, error: Exception) -> None:
        expected = isinstance(error, EvosiftError)
        log.error("study %s cannot go on: %s", uid, error, exc_info=None if expected else error)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        with contextlib.suppress(StoreError):
            self._owner.fail(uid, cause)
