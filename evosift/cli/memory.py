"""What the command line remembers of a user's files between commands, under `~/.local/state/evosift/`.

A batch job may have no home folder. Nothing is remembered then.
"""

import contextlib
import hashlib
import os
from pathlib import Path

from evosift.models.state_folder import state_folder


def remember(kind: str, key: str, value: str) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        (note := _note(kind, key)).parent.mkdir(0o700, parents=True, exist_ok=True)
        note.write_bytes(os.fsencode(value))


def recall(kind: str, key: str) -> str | None:
    with contextlib.suppress(OSError, RuntimeError):
        return os.fsdecode(_note(kind, key).read_bytes())
    return None


def _note(kind: str, key: str) -> Path:
    name = hashlib.sha256(ascii(key).encode()).hexdigest()[:32]
    return state_folder() / kind / name
