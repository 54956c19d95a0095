"""Writing a file that the user named."""

import os
import re
import shutil
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from evosift.models.errors import InputError

_HEAD_BYTES = 2**20
PLOT_MARK = "drawn by evosift"
# What a JSON export, a report and a plot are known by.
_OUR_MARKS = re.compile(rb'\A\{"name": "[^"]*", "state": "|evosift report</title>|' + PLOT_MARK.encode())


def write_whole(path: Path, pieces: Iterable[bytes], force: bool = False) -> None:
    """The file is replaced only once it is whole, and keeps its mode.

    Without `force`, it must be empty, or be what such a command wrote before. A database is never replaced.
    """
    first = next(pieces := iter(pieces), b"")
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("wb") as file:
                file.writelines(chain([first], pieces))
            return
        refuse_to_replace(path, first, force)
        target = path.resolve()
        scratch = target.with_name(f".{target.name[:200]}.{os.getpid()}")
        try:
            with scratch.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, scratch)
                file.writelines(chain([first], pieces))
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}") from None


def refuse_to_replace(path: Path, beginning: bytes, force: bool) -> None:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return
    with path.open("rb") as file:
        old = file.read(_HEAD_BYTES)
        file.seek(max(0, path.stat().st_size - _HEAD_BYTES))
        end = file.read()  # a PDF has its title there
    if old.startswith(b"SQLite format 3\0"):
        raise InputError(f"{path} is a database, and was not overwritten")
    if old and not (force or _OUR_MARKS.search(old + end) or _is_earlier_table(old, beginning)):
        raise InputError(f"{path} holds something else, and was not overwritten; choose another name, or add --force")


def _is_earlier_table(old: bytes, new: bytes) -> bool:
    """An export gains columns as its study goes on. A column that it lacks is someone's own, or another study's."""
    before, now = (text.splitlines()[0].split(b",") if text else [] for text in (old, new))
    return before[:2] == now[:2] and len(before) > 2 and set(before) <= set(now)
