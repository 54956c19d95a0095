"""Writing a file that the user named."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from evosift.models.errors import InputError

_HEAD_BYTES = 2**20
PLOT_MARK = "drawn by evosift"
# What a JSON export, a report and a plot are known by, with the study's name.
_OUR_MARKS = re.compile(
    rb'\A\{"name": "[^"]*"(?=, .*"stop_reason": )|<title>.* evosift report</title>|' + PLOT_MARK.encode()
)
_FINISHED_ROW = re.compile(rb"(-?\d+),done,.*?(\d{4}-\d\d-\d\d[T ][\d:.]+)")


def write_whole(path: Path, pieces: Iterable[bytes], force: bool = False) -> None:
    """The file is replaced only once it is whole, and keeps its mode.

    Without `force`, it must be empty, or be what the same command wrote of the same study.
    A database is never replaced.
    """
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("wb") as file:
                file.writelines(pieces)
            return
        target = path.resolve()
        scratch = target.with_name(f".{target.name[:200]}.{os.getpid()}")
        try:
            with scratch.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, scratch)
                file.writelines(pieces)
            refuse_to_replace(path, scratch, force)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}") from None


def refuse_to_replace(path: Path, new: Path | None, force: bool) -> None:
    """`new` holds what is to take its place. None stands for a plot."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return
    if (old := _ends(path)).startswith(b"SQLite format 3\0"):
        raise InputError(f"{path} is a database, and was not overwritten")
    if not old or force:
        return
    mark = _OUR_MARKS.search(old)
    if not (mark[0] in (_ends(new) if new else PLOT_MARK.encode()) if mark else new and _is_earlier_table(path, new)):
        raise InputError(f"{path} holds something else, and was not overwritten; choose another name, or add --force")


def _ends(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(max(0, path.stat().st_size - _HEAD_BYTES))
        return head + file.read()  # a PDF has its title at the end


def _is_earlier_table(old: Path, new: Path) -> bool:
    """An export gains columns and runs as its study goes on. One that it lacks is someone's own, or another study's."""
    (before, earlier), (now, later) = _columns_and_runs(old), _columns_and_runs(new)
    return before[:2] == now[:2] and len(before) > 2 and set(before) <= set(now) and earlier <= later


def _columns_and_runs(path: Path) -> tuple[list[bytes], set[tuple[bytes, ...]]]:
    """A run is known by its number and the time at which it started."""
    with path.open("rb") as file:
        columns = file.readline(_HEAD_BYTES).rstrip().split(b",")
        rows = file if columns[:2] == [b"number", b"state"] else ()
        return columns, {found.groups() for row in rows if (found := _FINISHED_ROW.match(row))}
