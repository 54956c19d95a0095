"""The seats that studies hold of shared resources. All coordinators of a database keep one account of them."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.models.tables import evaluations, seats

Needs = dict[str, int]  # seats, by resource


@dataclass
class Claim:
    """What one study holds, and what it waits for."""

    name: str = ""
    owner: str | None = None
    priority: float = 1.0
    pool: str = ""  # the address of the pool that has its runs
    needs: Needs = field(default_factory=dict)  # of its next run
    runs: dict[str, Needs] = field(default_factory=dict)  # by number, each that may have a simulator running
    wanted: int = 0  # further runs; with any, it stands in line
    ticket: float = 0.0  # its place in the line
    served: float = 0.0  # the ticket on which it last started a run

    @property
    def held(self) -> Counter[str]:
        return sum(map(Counter, self.runs.values()), Counter())


Claims = dict[str, Claim]  # by the study's uid


def read(database: Database) -> Claims:
    with database.reading() as connection:
        return _read(connection)


@contextlib.contextmanager
def changing(database: Database) -> Iterator[tuple[sa.Connection, Claims]]:
    """All claims, under a lock that every coordinator takes. What is changed in them is written at the end."""
    with database.writing() as connection:
        if database.path is None:
            connection.exec_driver_sql("LOCK TABLE seats IN EXCLUSIVE MODE")
        before = {row.study: row.claim for row in connection.execute(sa.select(seats))}
        claims = {uid: Claim(**claim | {"runs": dict(claim["runs"])}) for uid, claim in before.items()}
        yield connection, claims
        for uid, claim in list(claims.items()):
            if not (claim.runs or claim.wanted):
                del claims[uid]
            if before.get(uid) != (vars(claim) if uid in claims else None):
                connection.execute(sa.delete(seats).where(seats.c.study == uid))
                if uid in claims:
                    connection.execute(sa.insert(seats), {"study": uid, "claim": asdict(claim)})


def unfinished(database: Database, uid: str) -> set[str]:
    """The numbers of a study's runs that are queued or running, as a claim has them."""
    c = evaluations.c
    with database.reading() as connection:
        found = connection.scalars(sa.select(c.number).where(c.study == uid, c.state.in_(["queued", "running"])))
        return set(map(str, found))


def _read(connection: sa.Connection) -> Claims:
    return {uid: Claim(**claim) for uid, claim in connection.execute(sa.select(seats))}
