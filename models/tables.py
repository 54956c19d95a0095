"""The database's tables. A change here needs a migration in `migrations/versions/`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    text,
)

metadata = MetaData()
_Json = JSON(none_as_null=True)
_INHERITED = text("source IS NOT NULL")

studies = Table(
    "studies",
    metadata,
    Column("uid", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("definition", _Json, nullable=False),
    Column("submitted", Boolean, nullable=False),  # driven by `serve`, not by `run`
    Column("state", Text, nullable=False),
    Column("stop_reason", Text),
    Column("error", Text),
    Column("revision", Integer, nullable=False),  # counts users' changes, so that the coordinator sees them
    Column("progress", _Json, nullable=False),  # counts and figures, kept in step with the evaluations
    Column("owner", Text),  # the coordinator that drives the study
    Column("beat", Double),  # changes for as long as the owner lives
    Column("created", Double, nullable=False),
    Column("basis", _Json),  # a `Basis`; null until the study is opened in format 2
    Column("owned_by", Text),  # the user who may change it, beside the server's own token
    CheckConstraint("state IN ('running', 'paused', 'finished', 'failed', 'cancelled')", name="study_state"),
)

attachments = Table(
    "attachments",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("files", _Json, nullable=False),
)

# The facts: one row for each run. Once it is done or failed, only `told`, `excluded` and `kept` change;
# but a failure that proves to be the environment's was no result, and is queued again.
# A revision may add a name to its design. A new reading of its folder replaces its result, and its `simulator`.
# `age`, `unconfirmed` and `redo` are derived from its keys, whenever the study or its simulator changes.
# Each ask, tell and change takes the study's next step. A step that no row claims was an ask that had to wait.
evaluations = Table(
    "evaluations",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),  # below 0 for a warm start's
    Column("state", Text, nullable=False),
    Column("design", _Json, nullable=False),  # all that the simulator was given, a case's values included
    Column("outputs", _Json),  # as the simulator gave them
    Column("settings", _Json),  # the names of what it ran under, such as its case
    Column("simulator", Text),  # the label of its version in the study's basis; null stands for ""
    Column("cause", Text),
    Column("reason", Text),
    Column("log", Text),
    Column("origin", Text),
    Column("predicted", _Json),
    Column("spared", Integer, nullable=False),
    Column("attempts", _Json, nullable=False),
    Column("started", Double),
    Column("finished", Double),
    Column("asked", BigInteger),
    Column("told", BigInteger),
    Column("requested", Boolean, nullable=False, server_default=false()),  # the algorithm did not propose it
    Column("free", Boolean, nullable=False, server_default=false()),  # it costs no budget
    Column("excluded", Text),  # why it does not count
    Column("kept", Text),  # what has become of its folder: a `Kept`, or null while it simply stays
    Column("source", Text),  # of a warm start's: "UID/NUMBER" of the run whose folder and files it shows
    Column("keys", _Json),  # what tells its inputs, beside its design and its version
    Column("age", Integer, nullable=False, server_default="0"),  # 0 if it counts; else it is stale, by so many versions
    Column("unconfirmed", Boolean, nullable=False, server_default=false()),  # it counts, but nothing vouches for it
    Column("redo", Integer),  # the step from which its folder is to be gone through again
    Column("replaces", BigInteger),  # the run whose place it takes, if it succeeds
    Column("draw", _Json),  # null unless its inputs were drawn at random
    Column("stopped_by", Text),  # who asked for it to be stopped; no field of `Evaluation`, so commits leave it alone
    CheckConstraint("state IN ('queued', 'running', 'done', 'failed', 'cancelled')", name="evaluation_state"),
    CheckConstraint("(state = 'done') = (outputs IS NOT NULL)", name="done_has_outputs"),
    CheckConstraint("(state = 'failed') = (cause IS NOT NULL)", name="failed_has_cause"),
    CheckConstraint("told IS NULL OR state IN ('done', 'failed')", name="told_has_result"),
    Index("evaluations_by_state", "study", "state", "number"),
    # It is partial on PostgreSQL too, by its migration. To say so here would make every command load that dialect.
    Index("evaluations_by_source", "source", sqlite_where=_INHERITED),
)

# The files that `collect` names, of the runs whose folders are kept. One that was left out has its reason instead.
collected = Table(
    "collected",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("name", _Json, nullable=False),  # as JSON, which a database of any encoding gives back unchanged
    Column("size", BigInteger, nullable=False),
    Column("reason", Text),
    Column("content", LargeBinary),
)

# A cache: what the study's present question makes of each done run's design. The scorer can derive it all again.
scores = Table(
    "scores",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("first", BigInteger, nullable=False),  # the first of the runs that the design's result rests on
    Column("objectives", _Json),  # as written, not signed; null while the design lacks a run
    Column("violation", Double),
    Column("leader", Boolean, nullable=False),  # the best, or on the front; marked on its first run only
    Column("derived", _Json),  # the values of the cheap constraints, and the run's misfit
    Column("combined", _Json),  # on the first of several runs: their numbers, the design and its combined outputs
    Column("stale", Boolean, nullable=False),  # an earlier version of the simulator gave it
    Column("reduced", _Json),  # of a run with curves or lists, the outputs as `Reducer` gives them, which are small
    Index("scores_by_leader", "study", "leader", "number"),
)

# A cache: the front as a summary shows it. Without this row, it is worked out from the leaders' scores.
fronts = Table(
    "fronts",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("best", BigInteger, nullable=False),  # the number of the summary's best design
    Column("outline", _Json, nullable=False),  # all that is said of it but its designs, which is little
    Column("members", LargeBinary, nullable=False),  # its designs, as JSON; last, so that SQLite need not read past it
)

# Runs that users asked for. The study's coordinator turns each into an evaluation, in the order of their ids.
requests = Table(
    "requests",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("design", _Json, nullable=False),
    Column("origin", Text, nullable=False),
    Column("free", Boolean, nullable=False),
    Column("again", Boolean, nullable=False),  # even if its design has been run
    Column("replaces", BigInteger),
    Column("draw", _Json),
)

changes = Table(
    "changes",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("step", BigInteger, primary_key=True, autoincrement=False),
    Column("budget", _Json),  # the budget from this step on; null where the algorithm restarted from the archive
)

# A dashboard session is a signed cookie, and is not stored. One that was signed out is listed until it would expire.
sign_outs = Table(
    "sign_outs",
    metadata,
    Column("session", Text, primary_key=True),
    Column("expires", BigInteger, nullable=False),
)

# Who changed a study, and how. Each row is written in the transaction of its change.
actions = Table(
    "actions",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("time", Double, nullable=False),
    Column("actor", _Json, nullable=False),  # a name; as JSON, which a database of any encoding gives back unchanged
    Column("action", Text, nullable=False),
    Column("details", _Json, nullable=False),  # a list of lines
)

# Users' tokens. A token is random and long, so a plain hash hides it.
tokens = Table(
    "tokens",
    metadata,
    Column("holder", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("salt", Text, nullable=False),  # a part of the key that signs its sessions, which its holder does not know
    Column("read_only", Boolean, nullable=False),
    Column("created", Double, nullable=False),
)

# The search as it was after a step, as a signed pickle. A cache: without it the steps are replayed.
snapshots = Table(
    "snapshots",
    metadata,
    Column("study", Text, ForeignKey("studies.uid", ondelete="CASCADE"), primary_key=True),
    Column("step", BigInteger, nullable=False),
    Column("code", Text, nullable=False),  # a digest of the code that wrote it; no other reads it
    Column("content", LargeBinary, nullable=False),
)

# What each study holds of a shared resource, and its place in the line.
seats = Table(
    "seats",
    metadata,
    Column("study", Text, primary_key=True),  # no foreign key, since a simulator can outlive its study
    Column("claim", _Json, nullable=False),
)

# Messages that the operator's command has not taken yet.
messages = Table(
    "messages",
    metadata,
    Column("id", Text, primary_key=True),
    Column("study", Text, nullable=False),  # its uid; the message outlives the study
    Column("submitted", Boolean, nullable=False),
    Column("created", Double, nullable=False),
    Column("body", _Json, nullable=False),
    Column("tries", Integer, nullable=False),
    Column("sender", Text),  # the coordinator that tried last
)

# The servers that use this database, so that each knows of the others.
servers = Table(
    "servers",
    metadata,
    Column("name", Text, primary_key=True),  # as in `studies.owner`
    Column("local", Boolean, nullable=False),  # it evaluates in its own process
    Column("workers", Integer, nullable=False),  # how many it can reach
    Column("beat", Double, nullable=False),
)
