"""A front as a summary shows it, stored so that reading it costs little more than reading one best design.

It is a cache of the leaders' rows. Whatever may change one of them forgets it in the same transaction.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import has_room_for_cache
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.evaluation import Evaluation, Score
from evosift.models.tables import evaluations, fronts, scores
from evosift.models.terms import stored_ways

_WITH_BEST = rows.SCORED.join(fronts, (fronts.c.study == evaluations.c.study) & (fronts.c.best == evaluations.c.number))
_READ = {
    whole: sa.select(*rows.UNPARSED[True], fronts.c.study, fronts.c.outline, fronts.c.members if whole else sa.null())
    .select_from(_WITH_BEST)
    .where(fronts.c.study.in_(sa.bindparam("uids", expanding=True)))
    for whole in (False, True)
}
_FORGET = sa.delete(fronts).where(fronts.c.study == sa.bindparam("uid"))
_AMONG = scores.c.study == sa.bindparam("uid"), scores.c.number.in_(sa.bindparam("numbers", expanding=True))
_FORGET_IF_LEADING = _FORGET.where(sa.exists().where(*_AMONG, scores.c.leader == sa.true()))
_AT_ONCE = 500


class StoredFront(NamedTuple):
    """One row of the `fronts` table, with its best design's run. It has no `members` unless it was read whole."""

    best: Evaluation
    outline: dict[str, Any]
    members: bytes | None


class Led(NamedTuple):
    """A study with its stored front, or else with its best evaluation or those of its front."""

    stored: StoredStudy
    leaders: StoredFront | list[Evaluation]

    @property
    def front_is_due(self) -> bool:
        """Whether it has a front that is not stored."""
        return isinstance(self.leaders, list) and bool(self.leaders) and has_front(self.stored)


def has_front(stored: StoredStudy) -> bool:
    return len(stored_ways(stored.definition)) > 1


def with_leaders(connection: sa.Connection, studies: Sequence[StoredStudy], whole: bool) -> list[Led]:
    found: dict[str, StoredFront | list[Evaluation]] = {}
    if uids := [stored.uid for stored in studies if has_front(stored)]:
        read = connection.execute(_READ[whole], {"uids": uids}).all()
        for (*_, uid, outline, members), best in zip(read, rows.as_evaluations(read), strict=True):
            found[uid] = StoredFront(best, outline, members)
    if others := [stored.uid for stored in studies if stored.uid not in found]:
        found |= rows.leaders_of(connection, others, reduced=True)
    return [Led(stored, found[stored.uid]) for stored in studies]


def write(connection: sa.Connection, uid: str, front: StoredFront) -> None:
    forget(connection, uid)
    if has_room_for_cache(connection, len(front.members or b"")):
        connection.execute(sa.insert(fronts), front._asdict() | {"study": uid, "best": front.best.number})


def forget_if_moved(connection: sa.Connection, uid: str, new_scores: Mapping[int, Score]) -> None:
    """Before these are written. A result that neither joins the front nor was on it leaves it as it is."""
    if len(new_scores) > _AT_ONCE or any(score.leader for score in new_scores.values()):
        forget(connection, uid)
    else:
        connection.execute(_FORGET_IF_LEADING, {"uid": uid, "numbers": list(new_scores)})


def forget(connection: sa.Connection, uid: str) -> None:
    connection.execute(_FORGET, {"uid": uid})
