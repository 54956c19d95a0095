"""Cancelling a study's jobs while no coordinator follows them, as between two calls from cron."""

import shutil
from pathlib import Path

from evosift.models.errors import InputError, UnavailableError
from evosift.workers.batch import records, scheduler
from evosift.workers.batch.records import Record


def cancel_jobs(address: str, uid: str) -> None:
    """`address` is the pool's: the scheduler's name, a colon and the work folder."""
    name, _, work = address.partition(":")
    folder = Path(work) / records.JOBS / uid
    try:
        found = (Record(folder, stem) for stem, kinds in records.listing(folder).items() if "order" in kinds)
        if names := {record.name(order.study) for record in found if (order := record.order())}:
            queue = scheduler.load(name)
            if ids := [job.id for job in queue.jobs() if job.name in names and job.state.alive]:
                queue.cancel(ids)
    except (scheduler.Unavailable, InputError, OSError) as error:
        cause = f"the study is cancelled, but its batch jobs are not: {error}"
        raise UnavailableError(f"{cause}. Cancel it again on a host that submits jobs") from None
    shutil.rmtree(folder, ignore_errors=True)
