"""Connecting to PostgreSQL: in any encoding, directly or through a pooler such as PgBouncer.

In a pooler's transaction mode, each transaction may run in another server session. So nothing here relies on the
session: no prepared statements, no session locks, and no setting but the encoding, which poolers carry over.
"""

import re
from typing import Any

import sqlalchemy as sa

from evosift.models.errors import InputError
from evosift.models.urls import with_encoded_password, without_password

# A coordinator that freezes in mid-transaction must not keep its locks against the standby.
BEGIN_WRITING = "SET LOCAL idle_in_transaction_session_timeout = '20s'"
BEGIN_READING = f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; {BEGIN_WRITING}"
_CONNECTION = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000, "prepare_threshold": None}


def create_engine(location: str, options: dict[str, Any]) -> sa.Engine:
    """libpq reads the address, so that each form that psql takes will do: several hosts, or a socket's folder."""
    refusal = InputError(f"--db: {without_password(location)} is neither a file's path nor a postgresql:// URL")
    if not (parts := re.fullmatch(r"postgres(?:ql)?(?:\+\w+)?://(.*)", with_encoded_password(location))):
        raise refusal
    try:
        from psycopg import ProgrammingError
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise InputError("--db: PostgreSQL needs its driver: pip install 'psycopg[binary]'") from None
    try:
        settings = conninfo_to_dict(f"postgresql://{parts[1]}")
    except (ProgrammingError, UnicodeError):  # its message may quote the password
        raise refusal from None
    if not re.fullmatch(r"[0-9,]*", str(settings.get("port", ""))):  # perhaps a password, with no host after it
        raise refusal
    arguments = _CONNECTION | settings
    engine = sa.create_engine("postgresql+psycopg://", connect_args=arguments, pool_pre_ping=True, **options)
    sa.event.listen(engine, "connect", _agree_on_encoding, insert=True)  # before SQLAlchemy's own first queries
    sa.event.listen(engine, "before_cursor_execute", _escape_parameters, retval=True)
    return engine


def is_read_only(connection: sa.Connection) -> bool:
    """As a replica is, or a hosted database that has passed its quota."""
    return connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on"


def text_encoding(connection: sa.Connection) -> str:
    """Python's name for the encoding in which the database holds text."""
    driver: Any = connection.connection.driver_connection
    return driver.info.encoding


def _agree_on_encoding(connection: Any, _: Any) -> None:
    """Use the database's own encoding, whatever PGCLIENTENCODING says, so that the server has nothing to convert.

    SQL_ASCII is no encoding: it keeps whatever bytes it is given, and so can hold UTF-8.
    """
    stored = connection.info.parameter_status("server_encoding")
    wanted = "UTF8" if stored == "SQL_ASCII" else stored
    if connection.info.parameter_status("client_encoding") != wanted:
        connection.execute(f"SET client_encoding = '{wanted}'")
        connection.commit()


def _escape_parameters(
    connection: sa.Connection, _cursor: Any, statement: str, parameters: Any, *_: Any
) -> tuple[str, Any]:
    """A character that the encoding lacks is stored as its escape, such as \\u201c, lest a log cost a result.

    Designs, outputs and definitions are not affected: they are stored as JSON, in ASCII.
    """
    encoding = text_encoding(connection)
    return statement, parameters if encoding == "utf-8" else _escaped(parameters, encoding)


def _escaped(value: Any, encoding: str) -> Any:
    if isinstance(value, str):
        return value.encode(encoding, "backslashreplace").decode(encoding)
    if isinstance(value, dict):
        return {name: _escaped(item, encoding) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_escaped(item, encoding) for item in value)
    return value
