"""The images that were collected from a design's runs, for a report to hold."""

import base64
from typing import Any

from evosift.coordinator.store import kept
from evosift.coordinator.store.database import Database

_BYTES = 4 * 2**20  # of all images together
_TYPES = {"png": "png", "jpg": "jpeg", "jpeg": "jpeg", "gif": "gif", "webp": "webp", "svg": "svg+xml"}


def describe(database: Database, uid: str, numbers: list[int]) -> list[dict[str, Any]]:
    """Every collected file of these runs. An image has its `address` too, while there is room for it."""
    found, room = [], _BYTES
    with database.reading() as connection:
        last_of_each_case = {(run.settings or {}).get("case"): run for run in kept.runs(connection, uid, numbers)}
        for case, run in last_of_each_case.items():
            for file in kept.listing(connection, uid, run):
                kind, address = _TYPES.get(file["name"].rpartition(".")[2].lower()), None
                fits = kind and not file["reason"] and file["size"] <= room
                if fits and (content := kept.content(connection, uid, run, file["name"])):
                    address = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
                    room -= len(content)
                found.append({"number": run.number, "case": case, "name": file["name"], "address": address})
    return found
