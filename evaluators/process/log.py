"""A simulator's log: capped on disk, and watched for phrases as it is written."""

from collections.abc import Sequence
from io import BufferedRandom
from pathlib import Path

from evosift.models import limits
from evosift.models.formats.text import decode_loosely
from evosift.models.reading import LOG_FILE

LOG_BYTES = 10 * 2**20
CUT_MARK = "\n[evosift cut the middle out of this log]\n"
_HEAD_BYTES = LOG_BYTES // 10
_END_BYTES = LOG_BYTES * 4 // 10


class Log:
    """The file appears with the first output. Past `LOG_BYTES`, it keeps its beginning and its end."""

    def __init__(self, folder: Path, encoding: str | None = None) -> None:
        self._folder = folder
        self._encoding = encoding
        self._file: BufferedRandom | None = None
        self._tail = b""
        self._tail_room: int | None = None

    @property
    def tail(self) -> str:
        return decode_loosely(self._tail, self._encoding) if self._tail else ""

    @property
    def size(self) -> int:
        return self._file.tell() if self._file else 0

    def recall(self, log: bytes) -> None:
        """Take the `tail` of a log that is on disk already."""
        self._tail = log[-limits.LOG_TAIL_BYTES :]

    def hold_tail(self) -> None:
        """Keep what was written last in `tail`, however much follows it."""
        self._tail_room = limits.LOG_TAIL_BYTES // 2

    def write(self, data: bytes) -> None:
        self._tail = (self._tail + data[: self._tail_room])[-limits.LOG_TAIL_BYTES :]
        if self._tail_room is not None:
            self._tail_room = max(self._tail_room - len(data), 0)
        if self._file is None:
            self._file = (self._folder / LOG_FILE).open("w+b")
        if self._file.tell() + len(data) > LOG_BYTES:
            self._file.seek(-_END_BYTES, 1)
            end = self._file.read(_END_BYTES)
            self._file.seek(_HEAD_BYTES)
            self._file.truncate()
            self._file.write(CUT_MARK.encode() + end[end.find(b"\n") + 1 :])
        self._file.write(data)
        self._file.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()


class Phrases:
    """Notes which of some phrases have appeared in a stream, however it is cut into chunks."""

    def __init__(self, phrases: Sequence[str], encoding: str | None = None) -> None:
        self._unseen = {phrase: phrase.encode(encoding or "utf-8", errors="replace") for phrase in phrases}
        self._overlap = max(map(len, self._unseen.values()), default=1)
        self._carried = b""
        self.seen: list[str] = []

    @property
    def unseen(self) -> list[str]:
        return list(self._unseen)

    def feed(self, data: bytes) -> int:
        """Where in `data` the first of the phrases that are new ends, or 0 if none is."""
        if not self._unseen:
            return 0
        window = self._carried + data
        ends = {
            phrase: start + len(encoded) - len(self._carried)
            for phrase, encoded in self._unseen.items()
            if (start := window.find(encoded)) >= 0
        }
        for phrase in sorted(ends, key=ends.__getitem__):
            self.seen.append(phrase)
            del self._unseen[phrase]
        self._carried = window[-self._overlap :]
        return min(ends.values(), default=0)
