"""Remembering which database a study file was run into.

The default database is in the current folder. So from another folder, the same study would be paid for again.
"""

import contextlib
import hashlib
import os
import shlex
from pathlib import Path

from evosift.cli.options import DEFAULT_DB
from evosift.coordinator.store.backup import stored_homes
from evosift.coordinator.studies.changing.homes import home_of
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.models.errors import ConflictError


def remember(local: LocalStudy, database: Path) -> None:
    with contextlib.suppress(OSError, RuntimeError):  # a batch job may have no home folder
        _note(local).parent.mkdir(0o700, parents=True, exist_ok=True)
        _note(local).write_bytes(os.fsencode(database.resolve()))


def refuse_to_start_again(local: LocalStudy, here: Path) -> None:
    """If the database `here` lacks the study, and another one has it."""
    name, source = local.study.name, local.source.resolve()
    if stored_homes(here.resolve(), name):
        return
    others = [folder / DEFAULT_DB for folder in (source, *source.parents)]
    with contextlib.suppress(OSError, RuntimeError):
        others.insert(0, Path(os.fsdecode(_note(local).read_bytes())))
    for other in others:
        if {None, home_of(source, other)} & stored_homes(other, name):
            raise ConflictError(
                f"{name} has been run into {other}, and was not started again here. To carry on, add "
                f"--db {shlex.quote(str(other))}. To start afresh in this folder, add --db {here}"
            )


def _note(local: LocalStudy) -> Path:
    key = hashlib.sha256(os.fsencode(local.source.resolve()) + b"\0" + local.study.name.encode()).hexdigest()[:32]
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "evosift/databases", key)
