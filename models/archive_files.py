"""A study's archive, as a file that the user has named."""

import contextlib
import os
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from evosift.models import remedies
from evosift.models.errors import InputError


def save_archive(pieces: Iterable[bytes], path: Path, private: bool, force: bool) -> list[str]:
    """The file appears only once it is whole. Gives the notes in its comment."""
    scratch = path.parent / f".{path.name[:200]}.{os.getpid()}"
    try:
        if os.path.lexists(path):
            _refuse_to_replace(path, force)
        try:
            scratch.touch(0o600 if private else 0o666, exist_ok=False)
            with scratch.open("wb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())  # the study may be deleted next
            with zipfile.ZipFile(scratch) as archive:
                notes = archive.comment.decode(errors="replace").splitlines()
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except zipfile.BadZipFile:
        raise InputError(f"{path} was not written, since the answer was no archive") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}") from None
    return notes


def _refuse_to_replace(path: Path, force: bool) -> None:
    if not force:  # an earlier archive may be the only copy of a study
        raise InputError(f"{path} exists, and was not overwritten; choose another name, or {remedies.REPLACE}")
    if not path.is_file():
        raise InputError(f"{path} is no plain file, and was not overwritten")
    with path.open("rb") as file:
        if file.read(15) == b"SQLite format 3":
            raise InputError(f"{path} is a database, and was not overwritten")


@contextlib.contextmanager
def opened_archive(path: Path) -> Iterator[IO[bytes]]:
    """A refusal of what is in it names the file."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    with file:
        if not file.seekable():
            raise InputError(f"{path}: an archive must be a plain file")
        try:
            yield file
        except InputError as error:
            raise error.within(str(path)) from None
