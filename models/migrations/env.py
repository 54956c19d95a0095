"""Alembic's entry point. The caller supplies a connection, already inside a transaction that excludes other writers."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
