"""A coordinator: finds the studies that need driving, and keeps a driver going for each one that it owns."""

import contextlib
import importlib
import logging
import threading
import time

import sqlalchemy as sa
from threadpoolctl import threadpool_limits

from evosift.coordinator.studies.driver import Driver, Files
from evosift.coordinator.studies.shares import Shares
from evosift.coordinator.studies.store import rows
from evosift.coordinator.studies.store.database import Database, StoreError
from evosift.coordinator.studies.store.journal import Journal
from evosift.coordinator.studies.store.ownership import Owner
from evosift.models.errors import EvosiftError
from evosift.models.tables import studies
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
        self._shares = Shares(pool)
        self._lock = threading.Lock()
        self._drivers: dict[str, tuple[Driver, threading.Thread]] = {}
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
            running = list(self._drivers.values())
        for driver, _thread in running:
            driver.stop()
        for _driver, thread in running:
            thread.join()

    def driver(self, uid: str) -> Driver | None:
        """The study's driver, started if need be. None if another coordinator has the study, or should have."""
        with self._lock:
            if uid not in self._drivers:
                self._adopt(studies.c.uid == uid)
            return self._drivers[uid][0] if uid in self._drivers else None

    def wait(self, uid: str, seconds: float) -> bool:
        """Wait for the study's driver to end. Whether there is none now."""
        if entry := self._drivers.get(uid):
            entry[1].join(seconds)
        return uid not in self._drivers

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
        if now >= self._beat_at and self._drivers:
            self._owner.beat(list(self._drivers))
            self._beat_at = now + self._lease / 5
        if now >= self._mail_at:
            mail, self._mail_at = self.pool.with_mail(), now + _MAIL_SECONDS
        with self._lock:
            self._adopt(
                studies.c.state.in_(["running", "paused"]) | studies.c.owner.is_not(None) | studies.c.uid.in_(mail)
            )

    def _adopt(self, wanted: sa.ColumnElement[bool]) -> None:
        mine = studies.c.submitted if self._only is None else studies.c.uid.in_(self._only) & ~studies.c.submitted
        with self.database.reading() as connection:
            found = connection.execute(
                sa.select(studies.c.uid, studies.c.owner, studies.c.beat).where(mine, wanted)
            ).all()
        for uid, owner, beat in found:
            if uid not in self._drivers and not self._stopping.is_set() and self._owner.acquire(uid, owner, beat):
                files = None if self._only is None else self._only[uid]
                driver = Driver(Journal(self.database, uid, self._owner.name), self.pool, self._shares, files)
                self._drivers[uid] = driver, threading.Thread(target=self._drive, args=(uid, driver), daemon=True)
                self._drivers[uid][1].start()

    def _drive(self, uid: str, driver: Driver) -> None:
        try:
            driver.run()
        except Exception as error:  # one broken study must not stop the others
            self._fail(uid, error)
        finally:
            with self._lock, contextlib.suppress(StoreError):
                del self._drivers[uid]
                self._owner.release(uid)

    def _fail(self, uid: str, error: Exception) -> None:
        expected = isinstance(error, EvosiftError)
        log.error("study %s cannot go on: %s", uid, error, exc_info=None if expected else error)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        mine = studies.c.owner == self._owner.name, studies.c.state.in_(["running", "paused"])
        with contextlib.suppress(StoreError), self.database.writing() as connection:
            rows.update_study(connection, uid, *mine, state="failed", stop_reason="error", error=cause)
