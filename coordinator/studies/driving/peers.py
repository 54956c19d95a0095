"""Which of a database's coordinators may drive the studies that need workers."""

import logging
import time

from evosift.coordinator.dispatch.addresses import is_batch
from evosift.coordinator.store import ownership, servers
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.store.servers import Server
from evosift.models.errors import ConflictError

log = logging.getLogger(__name__)


class OtherPoolError(ConflictError):
    def __init__(self, stored: StoredStudy) -> None:
        scheduler, _, folder = (stored.progress.pool or "").partition(":")
        super().__init__(
            f"{stored.name} has jobs at {scheduler}, which would be paid for twice; "
            f"go on with --batch {scheduler} --work-dir {folder}, or cancel the study"
        )
        self.revision = stored.revision


def refuse_other_pool(stored: StoredStudy, address: str) -> None:
    """Nothing but its own work folder knows of a batch job, and the job does not end with its coordinator."""
    progress = stored.progress
    if stored.active and progress.running + progress.queued and is_batch(progress.pool) and progress.pool != address:
        raise OtherPoolError(stored)


class Peers:
    """A server leaves such studies to the others, and gives back those that it has, in two cases.

    One that evaluates in its own process does so for good, once it has seen a server that has a cluster. Else it would
    take the cluster's studies at each restart of that server, and run their designs again. And one with a cluster does
    so while it has reached no worker for a lease period, if another reaches some.
    """

    def __init__(self, database: Database, name: str, local: bool, lease: float) -> None:
        self._database, self._name, self._local, self._lease = database, name, local, lease
        self._beats: dict[
            str, tuple[float, float, bool]
        ] = {}  # of each: its beat, since when, and whether it has moved
        self._beat_at = 0.0
        self._reached_at = -float("inf")
        self._displaced = False
        self.stands_aside = local  # until it has looked

    def refresh(self, workers: int) -> None:
        now = time.monotonic()
        if now >= self._beat_at:
            servers.write(self._database, Server(self._name, self._local, workers, time.time()))
            self._beat_at = now + self._lease / 5
        self._reached_at = now if workers else self._reached_at
        clustered = [each for each in self._others(now) if not each.local]
        alive = [each for each in clustered if self._beats[each.name][2] or ownership.is_alive(each.name)]
        if self._local:
            if alive and not self._displaced:
                self._displaced = True
                self._say(alive[0], "sends its evaluations to a cluster", "until it is restarted")
            self.stands_aside = self._displaced or bool(clustered)
            return
        better = [each for each in alive if each.workers] if now - self._reached_at > self._lease else []
        if better and not self.stands_aside:
            self._say(better[0], "reaches workers", "until it reaches one")
        self.stands_aside = bool(better)

    def forget(self) -> None:
        """While the database was away, no server could beat."""
        self._beats.clear()

    def leave(self) -> None:
        servers.remove(self._database, [self._name])

    def _others(self, now: float) -> list[Server]:
        """Those that may be alive. The dead are struck off."""
        others, beats = [each for each in servers.read(self._database) if each.name != self._name], {}
        for each in others:
            beat, since, moved = self._beats.get(each.name, (each.beat, now, False))
            beats[each.name] = (beat, since, moved) if beat == each.beat else (each.beat, now, True)
        self._beats = beats
        dead = [n for n, (_, since, _) in beats.items() if now - since > self._lease or ownership.is_alive(n) is False]
        if dead:
            servers.remove(self._database, dead)
        return [each for each in others if each.name not in dead]

    def _say(self, other: Server, does: str, until: str) -> None:
        log.warning(
            "another server of this database (%s) %s, and this one does not. This one answers the API, but runs no "
            "evaluation %s. A standby needs the same --broker or --batch",
            *(ownership.describe(other.name), does, until),
        )
