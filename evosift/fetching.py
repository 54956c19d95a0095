"""Writing collected files into a user's folder."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from evosift.models import remedies
from evosift.models.errors import ConflictError, EvosiftError, InputError
from evosift.models.listings import laid_out


def save(
    listing: dict[str, Any], read: Callable[[int, str], bytes], folder: Path, force: bool = False
) -> dict[str, Any]:
    """Gives the `files` that were written, and a line for each that is `missing`. Raises if there is none to write.

    Each of several runs gets a subfolder, which is named after its case. Without `force`, nothing is written if a file
    that differs would be replaced.
    """
    files, missing = laid_out(listing)
    wanted = [(number, name, _target(folder, subfolder, name)) for number, subfolder, name in files]
    try:
        for number, name, target in () if force else wanted:
            if os.path.lexists(target) and not (target.is_file() and target.read_bytes() == read(number, name)):
                raise ConflictError(
                    f"{target} exists, and differs from the file of evaluation {number}. Nothing was written: "
                    f"choose another folder, or {remedies.REPLACE}"
                )
        for number, name, target in wanted:
            content = read(number, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.touch(0o600)  # its original may be private
            target.write_bytes(content)
    except OSError as error:
        cause = (error.strerror or "cannot be written").lower()
        raise InputError(f"{error.filename or folder}: {cause}; choose another folder") from None
    return {"files": [str(target) for _, _, target in wanted], "missing": missing}


def _target(folder: Path, subfolder: str, name: str) -> Path:
    """Neither a name, nor a link that lies in the folder, may lead out of it."""
    from evosift.models.collected import is_plain_name

    if not is_plain_name(name):
        raise EvosiftError(f"{name[:200]!r} is not a plain name for a file, so nothing was written")
    target = folder / _local(subfolder) / _local(name)
    if not Path(os.path.realpath(target)).is_relative_to(os.path.realpath(folder)):
        raise InputError(f"{target}: a link leads out of {folder}; choose another folder")
    return target


def _local(name: str) -> str:
    """In UTF-8, if the locale's own encoding lacks one of its letters."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name
