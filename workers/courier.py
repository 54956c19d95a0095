"""A worker's side of the leases: renews them, and offers each report until the coordinator has it."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from evosift.models.messages import Finished, Interrupted, Report, Started, Verdict, WorkerInfo
from evosift.workers.broker import Broker, BrokerError, BrokerRefusal
from evosift.workers.parcels import Uploads, posted
from evosift.workers.slots import Job, Slots

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.25
_QUICK_SECONDS = 0.2  # the start of a run that should end by then is reported only if it does not
_ANNOUNCE_SECONDS = 1.0
_PRESENCE_SECONDS = 10.0
_SCAN_SECONDS = 5.0
_LONGEST_WAIT = 600.0
_STRAY_LEASE = 10.0


@dataclass
class _Held:
    """An attempt that this worker answers for: running if it has a `job` and no final report yet."""

    study: str
    number: int
    holder: str
    lease: float
    job: Job | None = None
    report: Report | None = None
    spooled: Path | None = None
    renew_at: float = 0.0
    offer_at: float = 0.0
    offers: int = 0


class Courier:
    """Runs in a thread of its own. It never stops a simulator because Redis is away."""

    def __init__(
        self, broker: Broker, slots: Slots, describe: Callable[[], WorkerInfo], on_error: Callable[[], None]
    ) -> None:
        self._on_error = on_error
        self._broker = broker
        self._slots = slots
        self._describe = describe
        self._news: queue.SimpleQueue[tuple[_Held, Report | None] | None] = queue.SimpleQueue()
        self._held: dict[str, _Held] = {}
        self._uploads = Uploads(broker)
        self._strays = set(slots.spool.paths())  # an earlier worker left these
        self._round_at = self._announce_at = self._scan_at = 0.0
        self._away: str | None = None
        self._deadline: float | None = None
        self._sent_files_at = 0.0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def hold(self, job: Job, holder: str, lease: float) -> None:
        """Answer for a job that has just been claimed, and take its reports."""
        held = _Held(job.task.study, job.task.number, holder, lease, job, renew_at=time.monotonic() + lease / 4)
        job.report = lambda _, report: self._news.put((held, report))
        self._news.put((held, None))

    def close(self, seconds: float, hurry: threading.Event) -> None:
        """Deliver what can be delivered in that time. The rest stays in the spool, for the next worker here.

        Until `hurry` is set, the time in which files are being sent does not count.
        """
        self._deadline = time.monotonic() + seconds
        self._news.put(None)
        while self._thread.is_alive() and not hurry.is_set():
            self._thread.join(_ROUND_SECONDS)
            self._deadline = max(self._deadline, self._sent_files_at + seconds)
        self._thread.join()

    def _run(self) -> None:
        while self._deadline is None or (time.monotonic() < self._deadline and (self._held or not self._news.empty())):
            self._collect()
            try:
                self._work()
            except (BrokerError, OSError) as error:
                self._on_error()
                if (trouble := self._broker.trouble(error)) != self._away:
                    log.warning("%s; simulators go on, and results wait in the spool", trouble)
                self._away = trouble
                time.sleep(_ROUND_SECONDS)
        try:
            self._tidy()
            self._broker.leave(self._slots.name)
        except (BrokerError, OSError):
            log.warning("the broker is away; results that it lacks are in %s", self._slots.folders.root / ".spool")

    def _work(self) -> None:
        try:
            self._offer()
            self._send_files()
        except BrokerRefusal:
            self._round()  # the leases must be kept, or finished designs would run again
            raise
        if time.monotonic() >= self._round_at:
            self._round()
            if self._away:
                log.info("the broker is back")
                self._away = None

    def _collect(self) -> None:
        wait = 0.0 if self._uploads.due else max(0.0, self._round_at - time.monotonic())
        while True:
            try:
                news = self._news.get(timeout=wait)
            except queue.Empty:
                return
            wait = 0.0
            if news is not None:
                held, report = news
                self._held[held.holder] = held
                held.report, held.offer_at, held.offers = report, 0.0, 0
                if isinstance(report, Started) and held.job and 0 < held.job.task.expected < _QUICK_SECONDS:
                    held.offer_at = time.monotonic() + _QUICK_SECONDS
                held.spooled = held.job.spooled if held.job and isinstance(report, Finished) else None

    def _offer(self) -> None:
        now = time.monotonic()
        due = [held for held in self._held.values() if held.report is not None and held.offer_at <= now]
        if not due:
            return
        ended = [held for held in due if isinstance(held.report, Interrupted)]
        self._broker.post([posted(h.report) for h in due if h.report], [(h.study, h.number, h.holder) for h in ended])
        for held in due:
            self._uploads.begin(held.holder, held.report)
            held.offers += 1
            held.offer_at = now + min(_LONGEST_WAIT, held.lease * 2 ** min(held.offers - 1, 20))
        for held in ended:
            del self._held[held.holder]

    def _send_files(self) -> None:
        self._uploads.keep_only(self._held)
        if self._uploads.due:
            if given_up := self._uploads.advance():
                held = self._held[given_up[0]]
                held.report, held.offer_at = given_up[1], 0.0
            self._sent_files_at = time.monotonic()

    def _round(self) -> None:
        now = time.monotonic()
        self._round_at = now + _ROUND_SECONDS
        everything = list(self._held.values())
        for held, verdict in zip(
            everything, self._broker.closed([(h.study, h.number) for h in everything]), strict=True
        ):
            if verdict is not None:
                self._close(held, verdict)
        self._close_dismissed()
        due = [held for held in self._held.values() if held.renew_at <= now or self._away]
        for held, state in zip(
            due, self._broker.renew((h.study, h.number, h.holder, h.lease) for h in due), strict=True
        ):
            held.renew_at = now + held.lease / 4
            if state == "restored":  # Redis may have lost the report too
                held.offer_at, held.offers = 0.0, 0
        if now >= self._announce_at:
            self._broker.announce(info := self._describe(), _PRESENCE_SECONDS)
            if info.surplus:
                self._tidy()
            self._announce_at = now + _ANNOUNCE_SECONDS
        if now >= self._scan_at:
            self._adopt_strays()
            self._tidy()
            self._scan_at = now + _SCAN_SECONDS

    def _close(self, held: _Held, verdict: Verdict) -> None:
        if not isinstance(held.report, Finished):
            if held.job is not None:
                held.job.end(verdict)
        elif verdict is not Verdict.WITHDRAWN:
            self._uploads.end(held.holder, held.report)
            self._slots.folders.judge(held.report, verdict)
            self._slots.spool.remove(held.spooled)
            del self._held[held.holder]

    def _close_dismissed(self) -> None:
        """A failure that was the environment's must give up its lease, or its evaluation could not run again."""
        failed = [
            (h, h.report) for h in self._held.values() if isinstance(h.report, Finished) and h.report.outcome.failed
        ]
        verdicts = self._broker.closed([(report.study, report.number, report.attempt) for _, report in failed])
        for (held, _), verdict in zip(failed, verdicts, strict=True):
            if verdict is not None:
                self._broker.post([], [(held.study, held.number, held.holder)])
                self._close(held, verdict)

    def _adopt_strays(self) -> None:
        """Deliver spooled results that nobody has removed since the last look: their worker may be dead."""
        spool = self._slots.spool
        found = set(spool.paths())
        self._held = {holder: held for holder, held in self._held.items() if held.job or held.spooled in found}
        found -= {held.spooled for held in self._held.values()}
        for path in found & self._strays:
            if report := spool.read(path):
                holder = f"{self._slots.name}:{path.name}"
                self._held[holder] = _Held(report.study, report.number, holder, _STRAY_LEASE, None, report, path)
        self._strays = found

    def _tidy(self) -> None:
        folders = self._slots.folders
        for study, numbers in folders.undecided().items():
            folders.decide(study, self._broker.fates(study, numbers))
