"""Opening a SQLite or PostgreSQL database, bringing it to the present format, and its transactions."""

import contextlib
import copy
import importlib
import json
import math
import re
import sqlite3
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from evosift.coordinator.store import postgres
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.probe import Probe
from evosift.evaluators.process import disk
from evosift.models.errors import InputError, UnavailableError
from evosift.models.urls import without_password

FORMAT = "0003"
VERSION_TABLE = "evosift_format"
BUSY_SECONDS = 30
_BEAT_SECONDS = 60  # an owner on another host that gave a sign of life so lately is taken to be alive
_FULL_BYTES = 2**16  # too little for the journal of a commit
_FREE_FOR_CACHE = 100  # times its size must be free on the disk
_LARGEST_CACHE = 400_000_000  # bytes: both databases refuse a gigabyte, and PostgreSQL may send a byte as two
_MIGRATION_LOCK = 0x65766F73
_OPTIONS: dict[str, Any] = {"json_serializer": json.JSONEncoder(allow_nan=False).encode, "hide_parameters": True}
_MAKING_TURNS = threading.Lock()

Connection = sa.Connection  # inside a transaction; only the store looks into it
IntegrityError = sa.exc.IntegrityError


class StoreError(UnavailableError):
    """The database cannot be reached or written just now. Nothing of the transaction is half done."""


class Database:
    """`location` is a SQLite file's path, or a `sqlite:///` or `postgresql://` URL.

    If a `private` file has to be made, only its owner may read it.
    """

    def __init__(self, location: str, create: bool = True, private: bool = False) -> None:
        self.shown = without_password(location) if "://" in location else location
        self.path = sqlite_path(location)
        self.actor: Actor | None = None
        self.just_upgraded = False  # and so its caches are still to be filled
        # SQLite's own lock is polled with ever longer sleeps, so threads of one process take turns here instead.
        # Writers wait for each other, but readers only for a writer's commit.
        self._writing_turn: Any = threading.RLock() if self.path else contextlib.nullcontext()
        self._reading_turn: Any = threading.RLock() if self.path else contextlib.nullcontext()
        self._study_turns: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
        self.probe = Probe(self.shown, self.ping)
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        options = _OPTIONS | {"max_overflow": 40}
        if self.path is None:
            self._engine = postgres.create_engine(location, options)
        else:
            self._engine = self._sqlite(self.path, create, options)
            if private and not self.path.exists():
                with contextlib.suppress(OSError):  # SQLite gives the cause, when it tries
                    self.path.touch(0o600)
        self.insert: Any = importlib.import_module(f"sqlalchemy.dialects.{self._engine.dialect.name}").insert
        self._upgrade(create, options)

    def acting(self, actor: Actor) -> "Database":
        """The same database, in which each change of a study is checked against the actor's rights, and recorded."""
        view = copy.copy(self)
        view.actor = actor
        return view

    def turn_of(self, uid: str) -> contextlib.AbstractContextManager[Any]:
        """Keeps this process's other threads from changing a study, where the database has no locks on rows."""
        if self.path is None:
            return contextlib.nullcontext()
        with _MAKING_TURNS:
            return self._study_turns.setdefault(uid, threading.RLock())

    def between_commits(self) -> contextlib.AbstractContextManager[Any]:
        """For a few short readings in a row, each of which might otherwise wait for another of SQLite's commits."""
        return self._reading_turn

    @contextlib.contextmanager
    def scratch(self) -> Iterator["Database"]:
        """An empty SQLite database, with the same actor, for this thread alone. A large one spills to a hidden file."""
        view = copy.copy(self)
        view._writing_turn = view._reading_turn = contextlib.nullcontext()
        view.probe = Probe(self.shown, view.ping)
        connect = partial(sqlite3.connect, "", BUSY_SECONDS, isolation_level=None)
        view._engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.StaticPool, **_OPTIONS)
        try:
            yield view
        finally:
            view._engine.dispose()

    @contextlib.contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A consistent view. Keep it short: on SQLite it holds up the writer."""
        with self._reading_turn, self.connection() as connection:
            connection.exec_driver_sql("BEGIN" if self.path else postgres.BEGIN_READING)
            yield connection
            connection.commit()

    @contextlib.contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self._writing_turn, self.connection() as connection:
            try:
                # SQLite ignores its busy timeout when a reading transaction turns into a writing one.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.path else postgres.BEGIN_WRITING)
                yield connection.execution_options(actor=self.actor) if self.actor else connection
                with self._reading_turn:
                    connection.commit()
            except (sa.exc.OperationalError, sa.exc.InternalError) as error:
                if not error.connection_invalidated:
                    self.probe.write_failed(f"the database cannot be written: {_cause(error)}")
                raise

    def ping(self) -> str | None:
        """Raises if the database cannot be read. Gives the cause, if it can be seen that no write would succeed."""
        with self.reading() as connection:
            connection.execute(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
            if self.path is None and postgres.is_read_only(connection):
                return "the database cannot be written: it is read-only"
            return "the database cannot be written: its disk is full" if free_bytes(connection) < _FULL_BYTES else None

    def text_encoding(self) -> str:
        """Text that this encoding cannot hold is stored with escapes, and does not come back the same."""
        with self.reading() as connection:
            return "utf-8" if self.path else postgres.text_encoding(connection)

    def close(self) -> None:
        self._engine.dispose()
        if self._scratch:
            self._scratch.cleanup()

    @contextlib.contextmanager
    def connection(self) -> Iterator[sa.Connection]:
        """Outside any transaction."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except (sa.exc.IntegrityError, sa.exc.DataError):
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            raise StoreError(f"the database {self.shown} cannot be used: {_cause(error)}") from None

    def _sqlite(self, path: Path, create: bool, options: dict[str, Any]) -> sa.Engine:
        if not create and not path.exists():
            raise InputError(f"{path}: no such database; name another with --db, or a server with --server")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: its folder cannot be made: {error.strerror}") from None
        arguments = {"timeout": BUSY_SECONDS, "isolation_level": None, "check_same_thread": False}
        engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)), connect_args=arguments, **options)

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            # A write-ahead log needs shared memory, which a cluster's network file system does not give.
            if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                connection.execute("PRAGMA journal_mode = TRUNCATE")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA cache_spill = OFF")  # or a large change would lock readers out before its commit
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA secure_delete = ON")  # a deleted study's files do not stay in free pages

        return engine

    def _upgrade(self, create: bool, options: dict[str, Any]) -> None:
        try:
            with self.reading() as connection:
                found = self._format(connection)
        except StoreError as error:
            raise InputError(str(error)) if self.path else error from None
        if found == FORMAT:
            return
        if found is None and not create:
            raise InputError(f"{self.shown} holds no studies")
        if found is not None:
            self._refuse_if_driven()
        try:
            self._migrate()
            self.just_upgraded = found is not None
        except StoreError as error:
            if found is None:
                raise
            if create or self.path is None or "readonly database" not in str(error):
                advice = "Open it once with the right to change it, or open a copy"
                raise StoreError(f"{error}. It must be brought from format {found} to {FORMAT}. {advice}") from None
            self._read_from_upgraded_copy(options)

    def _refuse_if_driven(self) -> None:
        """A coordinator of an earlier release must not find the format changed under it."""
        from evosift.coordinator.store import ownership

        with self.reading() as connection:
            owners = connection.execute(sa.text("SELECT owner, beat FROM studies WHERE owner IS NOT NULL")).all()
        for owner, beat in owners:
            alive = ownership.is_alive(owner)
            if alive or (alive is None and abs(time.time() - (beat or 0)) < _BEAT_SECONDS):
                raise InputError(
                    f"{self.shown} is in use by an earlier release of evosift ({ownership.describe(owner)}). "
                    "It was left untouched: stop that first, or use that release here too"
                )

    def _read_from_upgraded_copy(self, options: dict[str, Any]) -> None:
        """So that an archived file, or a colleague's, can still be read. A change is refused, as it would be lost."""
        self._scratch = tempfile.TemporaryDirectory(prefix="evosift-")
        file = Path(self._scratch.name, "copy.db")
        with self.connection() as connection:  # VACUUM makes its own transaction
            connection.exec_driver_sql("VACUUM INTO ?", (str(file),))
        self._engine.dispose()
        self._engine = self._sqlite(file, False, options)
        self._migrate()
        self._engine.dispose()
        sa.event.listen(self._engine, "connect", lambda connection, _: connection.execute("PRAGMA query_only = ON"))

    def _migrate(self) -> None:
        from alembic import command
        from alembic.config import Config

        with self.writing() as connection:
            if self.path is None:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
            config.set_main_option("script_location", str(files("evosift.models") / "migrations").replace("%", "%%"))
            command.upgrade(config, FORMAT)

    def _format(self, connection: sa.Connection) -> str | None:
        tables = sa.inspect(connection).get_table_names()
        if VERSION_TABLE not in tables:
            if {"studies", "evaluations", "attachments", "changes"} & set(tables):
                raise InputError(f"{self.shown} is another program's database; it was left untouched")
            return None
        found = connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
        if found is not None and found > FORMAT:
            raise InputError(
                f"{self.shown} was written by a newer evosift (format {found}; this one reads up to {FORMAT}). "
                "It was left untouched: upgrade evosift to open it"
            )
        return found


def _cause(error: Exception) -> str:
    return " ".join(str(getattr(error, "orig", error)).split())


def free_bytes(connection: Connection) -> float:
    """On a SQLite file's disk. That of a server cannot be seen from here."""
    url = connection.engine.url
    return disk.free(Path(url.database or "")).bytes if url.get_backend_name() == "sqlite" else math.inf


def has_room_for_cache(connection: Connection, size: int) -> bool:
    """Not if the disk is nearly full: results come first."""
    return size < _LARGEST_CACHE and free_bytes(connection) > _FREE_FOR_CACHE * size


def sqlite_path(location: str) -> Path | None:
    """None for a server's address."""
    if "://" in location and not location.startswith("sqlite:///"):
        return None
    if re.search(r"^postgres(ql)?(\+\w+)?:|(^|\s)(host|password|dbname)\s*=", location):
        raise InputError("--db: write a PostgreSQL address as postgresql://USER:PASSWORD@HOST:PORT/DATABASE")
    path = location.removeprefix("sqlite:///")
    if path in ("", ":memory:"):
        raise InputError("--db: give a file's path; evosift.Optimizer runs a study in memory")
    return Path(path).expanduser()
