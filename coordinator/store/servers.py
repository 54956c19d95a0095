"""The servers of one database, as each of them last described itself."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.models.tables import servers


class Server(NamedTuple):
    """One row of the `servers` table."""

    name: str
    local: bool
    workers: int
    beat: float


_ALL = sa.select(*(servers.c[name] for name in Server._fields))


def read(database: Database) -> list[Server]:
    with database.reading() as connection:
        return list(map(Server._make, connection.execute(_ALL)))


def write(database: Database, server: Server) -> None:
    values = server._asdict()
    with database.writing() as connection:
        connection.execute(database.insert(servers).on_conflict_do_update(index_elements=["name"], set_=values), values)


def remove(database: Database, names: Collection[str]) -> None:
    with database.writing() as connection:
        connection.execute(sa.delete(servers).where(servers.c.name.in_(names)))
