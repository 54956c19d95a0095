"""Writing a whole study into one zip file.

| Member | Holds |
|---|---|
| `evosift.json` | The archive's format, and the study's state, totals and basis |
| `study.json`, `files/` | The study file, and the files that its evaluator needs |
| `evaluations.jsonl`, `requests.jsonl`, `changes.jsonl`, `actions.jsonl` | The rows of those tables, one to a line |
| `collected.jsonl`, `collected.bin` | A line for each collected file, and their contents, one after another |

Scores and snapshots are caches, and are made again. The runs' folders stay where they are.
"""

import json
import os
import stat
import tempfile
import time
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

from evosift.coordinator.store.copies import TABLES, Moment
from evosift.coordinator.store.database import FORMAT, Database
from evosift.coordinator.store.ownership import seconds_until
from evosift.coordinator.store.rows import StoredStudy
from evosift.evaluators.inputs import attachments
from evosift.models import remedies
from evosift.models.errors import ConflictError, InputError
from evosift.models.release import RELEASE
from evosift.models.secrets import MASK, masked_definition

HEAD, STUDY, FILES = "evosift.json", "study.json", "files/"
_TRIES = 3
_PIECE_BYTES = 2**20


def pack(database: Database, name: str, with_secrets: bool, from_home: bool) -> IO[bytes]:
    """A temporary file. Its comment has notes for the user. `from_home` allows reading the folder of `evosift run`."""
    for _ in range(_TRIES):
        moment, file = Moment.of(database, name), tempfile.TemporaryFile()  # noqa: SIM115
        try:
            _write(database, moment, file, with_secrets, from_home)
            if moment.holds(database):
                file.seek(0)
                return file
        except BaseException:
            file.close()
            raise
        file.close()
    raise ConflictError(f"{name} was changed each time that it was being packed; pause it, and try again")


def pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(lambda: file.read(_PIECE_BYTES), b"")


def add_member(archive: zipfile.ZipFile, name: str, content: Iterable[bytes], executable: bool = False) -> None:
    info = zipfile.ZipInfo(name, time.localtime()[:6])
    info.compress_type, info.external_attr = (
        zipfile.ZIP_DEFLATED,
        (stat.S_IFREG | (0o755 if executable else 0o644)) << 16,
    )
    with archive.open(info, "w", force_zip64=name.endswith((".jsonl", ".bin"))) as member:
        for piece in content:
            member.write(piece)


def add_attachments(archive: zipfile.ZipFile, files: dict[str, Any], folder: str = "") -> None:
    for name, each in files.items():
        if name.endswith("/"):
            archive.mkdir(folder + name)
        else:
            add_member(archive, folder + name, [attachments.content(name, each)], attachments.is_executable(name, each))


def _write(database: Database, moment: Moment, file: IO[bytes], with_secrets: bool, from_home: bool) -> None:
    stored, notes = moment.stored, []
    definition = stored.definition if with_secrets else masked_definition(stored.definition)
    if masked := MASK in str(definition["evaluator"]):  # also if it was imported without them
        notes.append(
            f"its secrets are masked, so it goes on only with its study file, unless you {remedies.WITH_SECRETS}"
        )
    try:
        files = moment.files or ({} if stored.submitted else _files_at_home(database, stored, from_home))
    except InputError as error:
        files = None
        notes.append(f"its files are left out, so it goes on only with its study file: {error}")
    if count := stored.progress.running:
        notes.append(
            f"{count} of its evaluations are running, and would be run again after an import. "
            "To move a study, pause it and let them end first"
        )
    head = {name: getattr(stored, name) for name in ("state", "stop_reason", "error", "created", "owned_by")}
    progress = replace(stored.progress, seconds=seconds_until(stored.progress, stored.beat))
    text = stored.basis.text if with_secrets else None  # a comment may hold a secret that nothing can find
    head |= {"progress": asdict(progress), "basis": asdict(stored.basis) | {"home": None, "text": text}}
    head |= {"format": FORMAT, "release": RELEASE, "has_files": files is not None, "masked": masked}
    with zipfile.ZipFile(file, "w") as archive:
        add_member(archive, HEAD, [json.dumps(head).encode()])
        add_member(archive, STUDY, [json.dumps(definition, indent=2).encode()])
        add_attachments(archive, files or {}, FILES)
        for table in TABLES:
            add_member(archive, f"{table}.jsonl", map(_line, moment.rows(database, table)))
        listed: list[dict[str, Any]] = []

        def contents() -> Iterator[bytes]:
            for number, each in moment.collected(database):
                listed.append({"number": number, "name": each.name, "size": each.size, "reason": each.reason})
                yield each.content or b""

        add_member(archive, "collected.bin", contents())
        add_member(archive, "collected.jsonl", map(_line, listed))
        archive.comment = "\n".join(notes).encode(errors="replace")[:4000]


def _files_at_home(database: Database, stored: StoredStudy, allowed: bool) -> dict[str, Any]:
    if stored.study.evaluator.external:
        raise InputError("its evaluator is a function in a Python program")
    if not stored.study.evaluator.runs_code:
        return {}
    if not allowed or not stored.basis.home:
        raise InputError("they are in the folder that it is run from; archive it there, from its database")
    home = Path(os.path.normpath((database.path.resolve().parent if database.path else Path()) / stored.basis.home))
    if not home.is_dir():
        raise InputError(f"{home} is gone")
    return attachments.pack(stored.study, home)


def _line(row: dict[str, Any]) -> bytes:
    return json.dumps(row).encode() + b"\n"
