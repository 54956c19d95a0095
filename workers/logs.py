"""Reading a run's log in pieces while it is being written, with its secrets masked.

A log loses its middle when it grows too long, and a retry begins it anew. So a cursor is an offset together with a
checksum of what comes before it.
"""

import contextlib
import os
import re
import threading
import zlib
from collections import OrderedDict
from pathlib import Path
from typing import BinaryIO

from evosift.evaluators.masking import known_secrets
from evosift.evaluators.process.log import CUT_MARK
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.text import decode_loosely
from evosift.models.messages import LogPiece
from evosift.models.reading import LOG_FILE
from evosift.models.secrets import Secrets, in_text, is_secret_name

PIECE_BYTES, TAIL_BYTES = 2**18, 2**16
GAP_MARK = "[evosift: the log was shortened or begun anew, and goes on here]\n"
_CHECKED_BYTES, _LINE_BYTES = 256, 4096
_REMEMBERED = 1000  # runs that have ended


def read(folder: Path, spec: EvaluatorSpec, after: str | None = None, ended: bool = False) -> LogPiece | None:
    """What follows a cursor; the end of the log for None, and its start for "". None if the folder has gone.

    Until the run has `ended`, a last line that may be the beginning of a secret is held back.
    """
    try:
        with os.fdopen(os.open(folder / LOG_FILE, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            return _piece(file, after, spec.encoding, known_secrets(spec), ended)
    except OSError:
        return LogPiece("", after or "") if folder.is_dir() else None


def _piece(file: BinaryIO, after: str | None, encoding: str | None, secrets: Secrets, ended: bool) -> LogPiece:
    size, start, mark = file.seek(0, os.SEEK_END), 0, ""
    given = re.fullmatch(r"(\d{1,12})-\w+", after or "")
    if given and int(given[1]) <= size and _cursor(file, int(given[1])) == after:
        start = int(given[1])
    elif after != "":
        start, mark = file.seek(max(0, size - TAIL_BYTES)), GAP_MARK if after else ""
        if start and (line := file.readline(TAIL_BYTES // 2)).endswith(b"\n"):
            start += len(line)
    file.seek(start)
    data = file.read(PIECE_BYTES)
    more = len(data) == PIECE_BYTES
    if not data:
        return LogPiece(mark, _cursor(file, start))
    # A shell's trace shows secrets of which the worker knows nothing. Most stand at the start of a log.
    head, before = _span(file, 0, min(start, TAIL_BYTES)), _span(file, max(0, start - TAIL_BYTES), start)
    if shown := [value for part in (head, before + data) for value in in_text(decode_loosely(part, encoding))]:
        secrets = Secrets([*secrets.values, *shown])
    lines = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
    unfinished = data[lines:] if lines else before.rpartition(b"\n")[2] + data
    if (more and lines) or not (more or ended or _is_safe_to_cut(unfinished, encoding, secrets)):
        data = data[:lines]
    text = CUT_MARK.join(map(secrets.mask_excerpt, decode_loosely(data, encoding).split(CUT_MARK)))
    return LogPiece(mark + text, _cursor(file, start + len(data)), more)


def _cursor(file: BinaryIO, offset: int) -> str:
    return f"{offset}-{zlib.crc32(_span(file, max(0, offset - _CHECKED_BYTES), offset)):x}"


def _span(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start)


def _is_safe_to_cut(line: bytes, encoding: str | None, secrets: Secrets) -> bool:
    """Whether an unfinished line ends outside any character, line end, colour code or secret."""
    text = decode_loosely(line, encoding)
    if "://" in text or any(map(is_secret_name, re.findall(r"([\w.-]{1,100}) *=", text[-_LINE_BYTES:]))):
        return False
    beginnings = (value[:length] for value in secrets.values for length in range(1, len(value)))
    return not re.search(rb"([\x80-\xff\r]|\x1b[\[\d;]*)\Z", line[-40:]) and not text.endswith(tuple(beginnings))


class Logs:
    """Where the latest attempts of one process write. A request names a run, and never a path."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: dict[tuple[str, int], tuple[Path, EvaluatorSpec]] = {}
        self._ended: OrderedDict[tuple[str, int], tuple[Path, EvaluatorSpec]] = OrderedDict()

    def begin(self, study: str, number: int, folder: Path, spec: EvaluatorSpec) -> None:
        with self._lock:
            self._running[study, number] = folder, spec

    def end(self, study: str, number: int) -> None:
        with self._lock, contextlib.suppress(KeyError):
            self._ended[study, number] = self._running.pop((study, number))
            if len(self._ended) > _REMEMBERED:
                self._ended.popitem(last=False)

    def read(self, study: str, number: int, after: str | None) -> LogPiece | None:
        with self._lock:
            running, ended = self._running.get((study, number)), self._ended.get((study, number))
        if running:  # its folder may be yet to come
            return read(*running, after) or LogPiece("", after or "")
        return ended and read(*ended, after, ended=True)
