"""Format 1: studies, their files, evaluations and changes."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, CheckConstraint, Column, Double, ForeignKey, Index, Integer, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "studies",
        Column("uid", Text, primary_key=True),
        Column("name", Text, nullable=False, unique=True),
        Column("definition", JSON, nullable=False),
        Column("submitted", Boolean, nullable=False),
        Column("state", Text, nullable=False),
        Column("stop_reason", Text),
        Column("error", Text),
        Column("revision", Integer, nullable=False),
        Column("progress", JSON, nullable=False),
        Column("owner", Text),
        Column("beat", Double),
        Column("created", Double, nullable=False),
        CheckConstraint("state IN ('running', 'paused', 'finished', 'failed', 'cancelled')", name="study_state"),
    )
    op.create_table(
        "attachments",
        Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
        Column("files", JSON, nullable=False),
    )
    op.create_table(
        "evaluations",
        Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
        Column("number", BigInteger, primary_key=True, autoincrement=False),
        Column("state", Text, nullable=False),
        Column("design", JSON, nullable=False),
        Column("outputs", JSON),
        Column("objective", Double),
        Column("violation", Double),
        Column("leader", Boolean, nullable=False),
        Column("cause", Text),
        Column("reason", Text),
        Column("log", Text),
        Column("origin", Text),
        Column("predicted", JSON),
        Column("spared", Integer, nullable=False),
        Column("attempts", JSON, nullable=False),
        Column("started", Double),
        Column("finished", Double),
        Column("asked", BigInteger),
        Column("told", BigInteger),
        CheckConstraint("state IN ('queued', 'running', 'done', 'failed', 'cancelled')", name="evaluation_state"),
        CheckConstraint("(state = 'done') = (outputs IS NOT NULL)", name="done_has_outputs"),
        CheckConstraint("(state = 'failed') = (cause IS NOT NULL)", name="failed_has_cause"),
        CheckConstraint("told IS NULL OR state IN ('done', 'failed')", name="told_has_result"),
        Index("evaluations_by_state", "study", "state", "number"),
        Index("evaluations_by_leader", "study", "leader", "number"),
    )
    op.create_table(
        "changes",
        Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
        Column("step", BigInteger, primary_key=True, autoincrement=False),
        Column("budget", JSON),
    )
