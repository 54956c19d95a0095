"""Alembic migrations. `coordinator/studies/store/database.py` runs them when it opens a database."""
