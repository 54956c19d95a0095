"""Writing a file that the user named."""

import os
from collections.abc import Iterable
from pathlib import Path

from evosift.models.errors import InputError


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """The file is replaced only once it is whole, and never if it is a database."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("wb") as file:
                file.writelines(pieces)
            return
        if path.exists():
            with path.open("rb") as old:
                if old.read(16) == b"SQLite format 3\0":
                    raise InputError(f"{path} is a database, and was not overwritten")
        target = path.resolve()
        scratch = target.with_name(f".{target.name[:200]}.{os.getpid()}")
        try:
            with scratch.open("wb") as file:
                file.writelines(pieces)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be written').lower()}") from None
