"""Where evosift keeps what belongs to a user, and to no study or database."""

import os
from pathlib import Path


def state_folder() -> Path:
    """Raises `RuntimeError` if the user has no home folder, as in some batch jobs."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "evosift")
