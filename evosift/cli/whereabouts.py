"""Remembering which database a study file was run into.

The default database is in the current folder. So from another folder, the same study would be paid for again.
"""

import shlex
from pathlib import Path

from evosift.cli import memory
from evosift.cli.options import DEFAULT_DB
from evosift.coordinator.store.backup import stored_homes
from evosift.coordinator.studies.changing.homes import SUBMITTED, home_of
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.models.errors import ConflictError


def remember(local: LocalStudy, database: Path) -> None:
    memory.remember("databases", _key(local), str(database.resolve()))


def refuse_to_start_again(local: LocalStudy, here: Path) -> None:
    """If the database `here` lacks the study, and another one has it."""
    name, source = local.study.name, local.source.resolve()
    if stored_homes(here.resolve(), name):
        return
    others = [folder / DEFAULT_DB for folder in (source, *source.parents)]
    if noted := memory.recall("databases", _key(local)):
        others.insert(0, Path(noted))
    for other in others:
        if {None, home_of(source, other)} & stored_homes(other, name):
            raise ConflictError(
                f"{name} has been run into {other}, and was not started again here. To carry on, add "
                f"--db {shlex.quote(str(other))}. To start afresh in this folder, add --db {here}"
            )


def refuse_a_copy(local: LocalStudy, database: Path) -> None:
    """A study file stands for the stored study of its name, unless that is run from another folder."""
    for home in stored_homes(database.resolve(), local.study.name) - {None, SUBMITTED, home_of(local.source, database)}:
        if (folder := (database.resolve().parent / str(home)).resolve()).is_dir():
            raise ConflictError(
                f'the stored study "{local.study.name}" is run from {folder}, and this file lies elsewhere. '
                "If you mean the stored study, give its name"
            )


def _key(local: LocalStudy) -> str:
    return f"{local.source.resolve()}\0{local.study.name}"
