"""Where the files of a listing go, in a user's folder or in a zip."""

import re
from collections import Counter
from typing import Any

from evosift.models.errors import NotFoundError


def laid_out(listing: dict[str, Any]) -> tuple[list[tuple[int, str, str]], list[str]]:
    """The run's number, the subfolder and the name of each file; and a line for each that is missing.

    Each of several runs gets a subfolder, which is named after its case. Raises if there is no file at all.
    """
    wanted, missing = [], []
    for run, subfolder in zip(listing["runs"], _subfolders(listing["runs"]), strict=True):
        missing += [run["note"]] if run["note"] else []
        for file in run["files"]:
            if file["reason"]:
                missing.append(f"evaluation {run['number']}: {file['name']} {file['reason']}")
            else:
                wanted.append((run["number"], subfolder, file["name"]))
    missing = list(dict.fromkeys(missing))
    if not wanted:
        raise NotFoundError("\n".join(missing))
    return wanted, missing


def _subfolders(runs: list[dict[str, Any]]) -> list[str]:
    """A case's name is any text, and under noise several runs share it."""
    if len(runs) == 1:
        return [""]
    names = [re.sub(r"[^\w .+-]", "-", run["case"] or "")[:50].strip(" .") for run in runs]
    counts = Counter(name.casefold() for name in names)
    return [
        name if name and counts[name.casefold()] == 1 else f"{name}@{int(run['number'])}".removeprefix("@")
        for name, run in zip(names, runs, strict=True)
    ]
