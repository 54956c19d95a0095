"""Users' tokens. Only a hash of each is stored, and every request looks it up, so a revocation holds at once."""

import hashlib
import secrets
import time
import unicodedata
from typing import Any, NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store.database import Database
from evosift.models import remedies
from evosift.models.errors import ConflictError, InputError, NotFoundError, suggest
from evosift.models.evaluation import timestamp
from evosift.models.tables import tokens

PREFIX = "evosift_"  # so that a person, or a scanner for secrets, knows one at sight
_NAME_LENGTH = 64
_HELD = sa.select(tokens.c.holder, tokens.c.read_only, tokens.c.salt)
_BY_DIGEST = _HELD.where(tokens.c.digest == sa.bindparam("digest"))


class Holder(NamedTuple):
    user: str
    read_only: bool
    salt: str


def add(database: Database, user: str, read_only: bool) -> dict[str, Any]:
    """Only this answer has the token."""
    user, token = _checked(database, user), PREFIX + secrets.token_hex(24)
    names = (each["user"] for each in listed(database))
    user = next((name for name in names if name.casefold() == user.casefold()), user)  # Ann is refused beside ann
    row = {"holder": user, "digest": _digest(token), "salt": secrets.token_hex(16), "read_only": read_only}
    with database.writing() as connection:
        statement = database.insert(tokens).values(**row, created=time.time()).on_conflict_do_nothing()
        if (added := connection.execute(statement.returning(tokens)).first()) is None:
            raise ConflictError(f"{user} has a token already. To replace it, first {remedies.REVOKE}")
    return _described(added) | {"token": token}


def listed(database: Database) -> list[dict[str, Any]]:
    with database.reading() as connection:
        return list(map(_described, connection.execute(sa.select(tokens).order_by(tokens.c.holder))))


def revoke(database: Database, user: str) -> None:
    """The user's studies go on, and are theirs again with a new token."""
    user = known(database, user).user
    with database.writing() as connection:
        connection.execute(sa.delete(tokens).where(tokens.c.holder == user))


def known(database: Database, user: str) -> Holder:
    if holder := by_user(database, unicodedata.normalize("NFC", user)):
        return holder
    users = [each["user"] for each in listed(database)]
    raise NotFoundError(f"{user[:100]!r} has no token; {suggest(user, users) if users else 'nobody has one yet'}")


def by_user(database: Database, user: str) -> Holder | None:
    return _holder(database, _HELD.where(tokens.c.holder == user)) if user.isprintable() else None


def by_token(database: Database, token: str) -> Holder | None:
    return _holder(database, _BY_DIGEST, digest=_digest(token)) if token.startswith(PREFIX) else None


def _holder(database: Database, query: sa.Select[Any], **values: str) -> Holder | None:
    with database.reading() as connection:
        row = connection.execute(query, values).first()
    return None if row is None else Holder._make(row)


def _described(row: sa.Row[Any]) -> dict[str, Any]:
    return {"user": row.holder, "read_only": row.read_only, "created": timestamp(row.created)}


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _checked(database: Database, user: str) -> str:
    user = unicodedata.normalize("NFC", user)
    plain = all(each in "._@-" or unicodedata.category(each)[0] in "LMN" for each in user)
    if not (plain and user[:1].isalnum() and len(user) <= _NAME_LENGTH):
        cause = f"use up to {_NAME_LENGTH} letters, digits and . _ @ -, and begin with a letter or a digit"
        raise InputError.at("user", cause)
    if user.encode(encoding := database.text_encoding(), "replace").decode(encoding) != user:
        raise InputError.at("user", f"the database's encoding ({encoding}) lacks one of these letters")
    return user
