"""What a batch job runs: one attempt in one slot, as a worker would make it. It needs no network."""

import contextlib
import os
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

from evosift.evaluators.process.log import Log
from evosift.models.messages import Finished, Interrupted, Report, Started, Task
from evosift.models.release import mismatch
from evosift.workers.batch.records import Order, Record
from evosift.workers.logs import Logs
from evosift.workers.slots import Job, Slots

_LOG_SECONDS = 2.0
_ORDER_SECONDS = 120  # a network file system may be slow to show a node what another host wrote


def main(record: Record) -> None:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if (order := _wait_for_order(record)) is None:
        sys.exit(f"{record.path('order')} is not there")
    if trouble := mismatch("the coordinator", order.release, "the job"):
        sys.exit(trouble)
    own_id = os.environ[order.id_variable]
    if record.claim(own_id) and not record.path("result").exists():
        record.erase("signalled")  # the job was requeued
        _attempt(record, order, own_id, stop)


def _wait_for_order(record: Record) -> Order | None:
    deadline = time.monotonic() + _ORDER_SECONDS
    while (order := record.order()) is None and record.folder.exists() and time.monotonic() < deadline:
        time.sleep(1.0)
    return order


def _attempt(record: Record, order: Order, own_id: str, stop: threading.Event) -> None:
    def started(_: Job, report: Report) -> None:
        if isinstance(report, Started):
            record.write("started", report.dumps())

    evaluators = Path(order.evaluators) if order.evaluators else None
    slots = Slots(1, record.folder.parent.parent, evaluators, order.private, name=order.scheduler, job=own_id)
    job, ended = Job(record.plan(order), order.task, started, stop), threading.Event()
    copier = threading.Thread(target=_copy_log, args=(slots.logs, order.task, record.path("log"), ended))
    copier.start()
    try:
        report = slots.run(job)
    finally:
        ended.set()
        copier.join()
    if isinstance(report, Interrupted) and stop.is_set():
        record.write("signalled", "")  # only the queue knows whether it will be run again
    elif job.spooled is not None:
        job.spooled.replace(record.path("result"))
    else:
        _write_patiently(record, report, stop)
    slots.close()
    slots.folders.close()


def _write_patiently(record: Record, report: Report, stop: threading.Event) -> None:
    """A result that the disk has no room for is held for as long as the job lasts."""
    while True:
        try:
            record.write("result", report.dumps())
            return
        except OSError:
            if not (isinstance(report, Finished) and record.path("order").exists()) or stop.wait(5.0):
                raise
            if report.parcel is not None:
                report = replace(report, parcel=report.parcel.lost("did not fit on the work disk"))


def _copy_log(logs: Logs, task: Task, folder: Path, ended: threading.Event) -> None:
    """Only the job knows all the secrets that its simulator could print."""
    with contextlib.suppress(OSError), contextlib.closing(Log(folder)) as copy:
        folder.mkdir(exist_ok=True)
        after, last = "", False
        while not last:
            last, more = ended.wait(_LOG_SECONDS), True
            while more and (piece := logs.read(task.study, task.number, after)):
                after, more = piece.cursor, piece.more
                if piece.text:
                    copy.write(piece.text.encode(errors="replace"))


if __name__ == "__main__":
    main(Record(Path(sys.argv[1]), sys.argv[2]))
