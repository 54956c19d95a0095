"""Writing a file that the user named."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from evosift.cli import memory
from evosift.models.errors import InputError

_DATABASE = b"SQLite format 3\0"


def subject_of(summary: Mapping[str, Any]) -> str:
    """What tells a study from any other, also from a deleted one of the same name."""
    return str(summary["created"])


def write_whole(path: Path, pieces: Iterable[bytes], force: bool = False, subject: str = "") -> None:
    """The file is replaced only once it is whole, and keeps its mode."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("wb") as file:
                file.writelines(pieces)
            return
        refuse_to_replace(path, subject, force)
        target = path.resolve()
        scratch = target.with_name(f".{target.name[:200]}.{os.getpid()}")
        try:
            with scratch.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, scratch)
                file.writelines(pieces)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
        memory.remember("written", str(target), _mark(target, subject))
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}") from None


def refuse_to_replace(path: Path, subject: str, force: bool) -> None:
    """Without `force`, a file must be empty, or be as a command left it for this `subject`. A database always stays."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return
    with path.open("rb") as file:
        if (head := file.read(len(_DATABASE))) == _DATABASE:
            raise InputError(f"{path} is a database, and was not overwritten")
    if head and not force and memory.recall("written", str(path.resolve())) != _mark(path, subject):
        raise InputError(
            f"{path} holds something else or was edited, and was not overwritten; choose another name, or add --force"
        )


def _mark(path: Path, subject: str) -> str:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()} {subject}"
