"""Messages for the operator's command. Each is committed with its event, and stays until the command has taken it."""

import time
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.models.tables import messages


@dataclass
class Message:
    """One row of the `messages` table."""

    study: str
    submitted: bool
    body: dict[str, Any]
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    created: float = field(default_factory=time.time)
    tries: int = 0
    sender: str | None = None


class Pending(NamedTuple):
    id: str
    study: str
    tries: int
    sender: str | None


def add(database: Database, connection: sa.Connection, new: Sequence[Message]) -> None:
    if new:
        connection.execute(database.insert(messages).on_conflict_do_nothing(), list(map(vars, new)))


def waiting(database: Database, only: Collection[str] | None) -> list[Pending]:
    """The messages of the submitted studies, or of `only` these; the oldest first."""
    c = messages.c
    query = sa.select(c.id, c.study, c.tries, c.sender).where(
        c.submitted if only is None else c.study.in_(only) & ~c.submitted
    )
    with database.reading() as connection:
        return list(map(Pending._make, connection.execute(query.order_by(c.created))))


def take(database: Database, key: str, tries: int, sender: str) -> Message | None:
    """Count one more try. None if another coordinator has been quicker."""
    with database.writing() as connection:
        unchanged = sa.update(messages).where(messages.c.id == key, messages.c.tries == tries)
        if connection.execute(unchanged.values(tries=tries + 1, sender=sender)).rowcount != 1:
            return None
        return Message(**connection.execute(sa.select(messages).where(messages.c.id == key)).one()._asdict())


def remove(database: Database, key: str) -> None:
    with database.writing() as connection:
        connection.execute(sa.delete(messages).where(messages.c.id == key))


def hand_back(database: Database, sender: str) -> None:
    """The next coordinator need not wait to see whether this one is still trying."""
    with database.writing() as connection:
        connection.execute(sa.update(messages).where(messages.c.sender == sender).values(sender=None))
