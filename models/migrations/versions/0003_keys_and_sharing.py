"""Format 3: a run has keys, a study remembers each version of its simulator, and a group can share a server.

No run changes its standing. Format 2 knew only some parts of the current version, so that one is `partial`: it is
completed by the first look at the simulator that agrees with it. Whether its results hold with today's templates and
readers is found out when the study goes on: see `changing/upgrade.py`.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, Text

revision = "0003"
down_revision = "0002"

_Json = JSON(none_as_null=True)
# No study had a `version`, so one that comes with the upgrade is a change.
_VERSION_KEYS = ("evaluator.version", "the study's evaluator.version")
_studies = sa.table("studies", sa.column("uid"), *(sa.column(n, _Json) for n in ("definition", "basis", "progress")))
_runs = sa.table("evaluations", *map(sa.column, ("study", "state", "simulator", "excluded", "age")))


def upgrade() -> None:
    _add_keys()
    _add_users()
    _add_sharing()
    op.create_table(
        "fronts",
        _of_study(),
        Column("best", BigInteger, nullable=False),
        Column("outline", _Json, nullable=False),
        Column("members", sa.LargeBinary, nullable=False),
    )


def _of_study() -> Column[str]:
    return Column("study", Text, sa.ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True)


def _add_users() -> None:
    op.add_column("studies", Column("owned_by", Text))
    op.create_table(
        "actions",
        _of_study(),
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("time", Double, nullable=False),
        Column("actor", _Json, nullable=False),
        Column("action", Text, nullable=False),
        Column("details", _Json, nullable=False),
    )
    op.create_table(
        "tokens",
        Column("holder", Text, primary_key=True),
        Column("digest", Text, nullable=False, unique=True),
        Column("salt", Text, nullable=False),
        Column("read_only", Boolean, nullable=False),
        Column("created", Double, nullable=False),
    )


def _add_sharing() -> None:
    op.add_column("evaluations", Column("stopped_by", Text))
    op.create_table(
        "snapshots",
        _of_study(),
        Column("step", BigInteger, nullable=False),
        Column("code", Text, nullable=False),
        Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table("seats", Column("study", Text, primary_key=True), Column("claim", _Json, nullable=False))
    op.create_table(
        "messages",
        Column("id", Text, primary_key=True),
        Column("study", Text, nullable=False),
        Column("submitted", Boolean, nullable=False),
        Column("created", Double, nullable=False),
        Column("body", _Json, nullable=False),
        Column("tries", Integer, nullable=False),
        Column("sender", Text),
    )
    op.create_table(
        "servers",
        Column("name", Text, primary_key=True),
        Column("local", Boolean, nullable=False),
        Column("workers", Integer, nullable=False),
        Column("beat", Double, nullable=False),
    )


def _add_keys() -> None:
    op.add_column("evaluations", Column("keys", _Json))
    op.add_column("evaluations", Column("age", Integer, nullable=False, server_default="0"))
    op.add_column("evaluations", Column("unconfirmed", Boolean, nullable=False, server_default=sa.false()))
    op.add_column("evaluations", Column("redo", Integer))
    for table in ("evaluations", "requests"):
        op.add_column(table, Column("replaces", BigInteger))
        op.add_column(table, Column("draw", _Json))
    connection = op.get_bind()
    for uid, definition, old, progress in connection.execute(sa.select(_studies)).all():
        basis, c = _convert(uid, old or {}), _runs.c
        done = sa.select(sa.func.count()).where(c.study == uid, c.state == "done", c.excluded.is_(None))
        progress |= {"stale": connection.scalar(done.where(c.age > 0))}
        progress |= {"current": connection.scalar(done.where(c.age == 0))}
        basis["tightened"] = _tighten(definition)
        changes = {"definition": definition, "basis": basis, "progress": progress}
        connection.execute(sa.update(_studies).where(_studies.c.uid == uid).values(changes))


def _tighten(definition: dict[str, Any]) -> list[str]:
    """Write out an equality's tolerance where today's default, a share of the target, is looser. Gives their names."""
    constraints = definition.get("constraints", {})
    names = [name for name, each in constraints.items() if abs(each.get("equals") or 0) > 1 and "tolerance" not in each]
    for name in names:
        constraints[name]["tolerance"] = 1e-4
    return names


def _convert(uid: str, old: dict[str, Any]) -> dict[str, Any]:
    """Give the study's runs their ages. Gives its new basis."""
    connection, c = op.get_bind(), _runs.c
    results, label = (c.study == uid, c.state.in_(["done", "failed"])), sa.func.coalesce(c.simulator, "")
    groups = [[each or "" for each in group] for group in old.get("versions", [[None]])]
    seen = connection.scalars(sa.select(label).where(*results).distinct())
    groups.insert(0, [each for each in seen if not any(each in group for group in groups)])
    watched = {
        name: [digest, "former", 0]
        for name, digest in old.get("simulator", {}).items()
        if name not in old.get("volatile", ()) and not name.startswith("/")
    }
    watched |= {name: ["none", "former", 0] for name in _VERSION_KEYS}
    versions: dict[str, Any] = {}
    for age, group in reversed(list(enumerate(reversed(groups)))):
        known = {"parts": {"the simulator": [str(age), "code", 0]}} if age else {"parts": watched, "partial": True}
        versions |= dict.fromkeys(group if age else group or ["upgraded"], known)
        if age and group:
            connection.execute(sa.update(_runs).where(*results, label.in_(group)).values(age=age))
    kept: dict[str, Any] = {name: old[name] for name in ("since", "retired", "budget", "revisions") if name in old}
    previous = groups[-2][-1] if len(groups) > 1 and groups[-2] else None  # --harmless may yet be said of that change
    return kept | {"versions": versions, "previous": previous, "upgraded": True, "rescore": True, "uncompared": True}
