"""Choosing which runs' folders go, when a worker's disk runs short.

A folder is marked as deleted before its worker is told to delete it, so no record names one that has gone. A folder of
a study that this database does not have is never removed.
"""

from collections.abc import Mapping

from evosift.coordinator.store import edits, kept, queries, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.messages import CHECKS_FROM, Fates
from evosift.models.terms import stored_ways
from evosift.workers.pool import Pool


def make_room(database: Database, pool: Pool) -> None:
    """Studies that have ended give way first, and the older ones before the newer."""
    for worker in (worker for worker in pool.workers() if worker.surplus):
        wanted = 1.0
        for found in sorted(queries.studies_of(database, worker.surplus), key=lambda each: (each.active, each.created)):
            shares = {int(number): share for number, share in worker.surplus[found.uid].items()}
            with database.writing() as connection:
                stored = rows.find_study(connection, found.name, lock=True)
                fates = _fates(connection, stored, shares, wanted) if stored and stored.uid == found.uid else {}
            pool.decide(found.uid, fates)
            wanted -= sum(shares[number] for number, stays in fates.items() if not stays)
            if wanted <= 0:
                break


def _fates(connection: Connection, stored: StoredStudy, shares: Mapping[int, float], wanted: float) -> Fates:
    """The least useful go, until their shares add up to what is `wanted`."""
    runs = kept.runs(connection, stored.uid, list(shares))
    staying = kept.staying(connection, stored.uid, runs)
    fates = {number: False for number in shares if number > CHECKS_FROM}
    fates |= {run.number: run.kept != "deleted" for run in runs if run.kept == "deleted" or run.number in staying}
    wanted -= sum(shares[number] for number, stays in fates.items() if not stays)
    ways, going = stored_ways(stored.definition), []
    undecided = (run for run in runs if run.number not in fates and not kept.is_awaited(stored, run))
    for run in sorted(undecided, key=lambda run: run.usefulness(ways)):
        if wanted > 0:
            going.append(run.number)
            wanted -= shares[run.number]
    if going:
        kept.mark_deleted(connection, stored.uid, going)
        stored.basis.cleared += len(going)
        edits.save_study(connection, stored)
    return fates | dict.fromkeys(going, False)
