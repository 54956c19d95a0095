"""Who changes a study: what they may do, and the record of what they did.

An actor travels with the transaction (`Database.acting`). So the right is checked under the study's lock, and the
record is committed with the change, whichever route or command made it. A coordinator's own writes have no actor.
"""

import getpass
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from evosift.models.errors import ForbiddenError
from evosift.models.evaluation import timestamp
from evosift.models.tables import actions, studies

SERVER = "the server's token"  # no user can have this name


@dataclass(frozen=True)
class Actor:
    """`user` is None for one who may change every study. `details` say more of the `action`, such as its numbers."""

    name: str
    user: str | None = None
    action: str = ""
    details: tuple[str, ...] = ()

    @classmethod
    def local(cls, action: str = "") -> "Actor":
        """Whoever can write to the database needs no token."""
        try:
            return cls(f"{getpass.getuser()} (without a token)", action=action)
        except (OSError, KeyError):  # a container's user may have no name
            return cls("a user without a token", action=action)

    def may_change(self, owner: str | None) -> bool:
        return self.user in (None, owner)

    def require_right_to(self, study: str, owner: str | None) -> None:
        if not self.may_change(owner):
            who = f"its owner, {owner}, and {SERVER}" if owner else f"{SERVER}, since it has no owner,"
            advice = ". For a study of your own, choose another name; `warm_start` can take over its results"
            refusal = f'{self.user} may read "{study}", but only {who} may change or archive it'
            raise ForbiddenError(refusal + advice * (self.action == "submit"))


def actor_of(connection: sa.Connection) -> Actor | None:
    return connection.get_execution_options().get("actor")


def record(connection: sa.Connection, uid: str, new: Mapping[str, Any]) -> None:
    """Add to a study's history, before its row is given these `new` values."""
    if (actor := actor_of(connection)) and actor.action:
        old = connection.execute(sa.select(studies).where(studies.c.uid == uid)).one()._asdict()
        last = connection.scalar(sa.select(sa.func.max(actions.c.id)).where(actions.c.study == uid)) or 0
        entry = {
            "actor": actor.name,
            "action": "declare harmless" if _declares(old["basis"], new.get("basis")) else actor.action,
            "details": [*actor.details, *_changes(old, {**old, **new})],
        }
        connection.execute(sa.insert(actions).values(study=uid, id=last + 1, time=time.time(), **entry))


def history(connection: sa.Connection, uid: str, after: int | None, limit: int | None) -> list[dict[str, Any]]:
    query = sa.select(actions).where(actions.c.study == uid, actions.c.id > (after or 0))
    return list(map(_described, connection.execute(query.order_by(actions.c.id).limit(limit))))


def latest(connection: sa.Connection, uid: str, limit: int) -> list[dict[str, Any]]:
    query = sa.select(actions).where(actions.c.study == uid).order_by(actions.c.id.desc())
    return list(map(_described, connection.execute(query.limit(limit))))


def _described(row: sa.Row[Any]) -> dict[str, Any]:
    return {"id": row.id, "time": timestamp(row.time), "by": row.actor, "action": row.action, "details": row.details}


def _declares(old: Mapping[str, Any] | None, new: Mapping[str, Any] | None) -> bool:
    """Whether a change was forgiven; or will be, once a worker has seen it."""
    if not (old and new):
        return False
    before, after = (sum(map(bool, each.get("declarations", ()))) for each in (old, new))
    return bool(after > before or new["forgiving"] > old.get("forgiving", False))


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """A revision lists its own changes, with secrets masked. These others need no revision."""

    def plain(row: Mapping[str, Any]) -> dict[str, Any]:
        definition = row["definition"]
        budget = {f"budget.{key}": value for key, value in definition["budget"].items()}
        return {"name": row["name"], "owner": row["owned_by"], "priority": definition.get("priority", 1), **budget}

    known = len((old["basis"] or {}).get("revisions", ()))
    revised = [line for each in (new["basis"] or {}).get("revisions", [])[known:] for line in each["changes"]]
    yield from revised
    before, after = plain(old), plain(new)
    if old["definition"].get("description") != new["definition"].get("description"):
        yield from () if any(line.startswith("description ") for line in revised) else ["description changed"]
    for key in before | after:
        if before.get(key) != after.get(key) and not any(line.startswith(f"{key} ") for line in revised):
            yield f"{key} was {_shown(before.get(key))}, is now {_shown(after.get(key))}"


def _shown(value: Any) -> str:
    return "none" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
