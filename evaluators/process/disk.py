"""Whether a disk is too full to work on."""

import errno
import math
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

_PROBE = bytes(2**16)


class Amount(NamedTuple):
    bytes: float
    files: float


LEAST = Amount(4 * 2**20, 17)


def free(folder: Path) -> Amount:
    """A file system that reports 0 blocks or 0 files in all, as many FUSE and memory ones do, states no such limit."""
    try:
        disk = os.statvfs(folder)
    except OSError:
        return Amount(0, 0)
    return Amount(
        disk.f_bavail * disk.f_frsize if disk.f_blocks else math.inf, disk.f_favail if disk.f_files else math.inf
    )


def has_room(folder: Path) -> bool:
    return all(left >= least for left, least in zip(free(folder), LEAST, strict=True))


def is_over_quota(folder: Path) -> bool:
    """A user's quota does not show in the free space. Only a write finds it."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(_PROBE)
    except OSError as error:
        return error.errno == errno.EDQUOT
    return False
