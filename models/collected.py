"""The files that `collect` brings back from a run, and the parcel in which they travel."""

import base64
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from evosift.models import limits

_SHOWN_LENGTH = 200


@dataclass(frozen=True)
class CollectedFile:
    """It has its `content`, or else the `reason` why it was left out, which reads on from its name."""

    name: str
    size: int
    content: bytes | None = None
    reason: str | None = None

    def left_out(self, reason: str) -> "CollectedFile":
        """Such a name is only shown, so it need not be one that a file may have."""
        return CollectedFile(_shown(self.name), self.size, None, _shown(reason))


def is_plain_name(name: str) -> bool:
    """Whether it is a relative path that stays inside any folder."""
    from evosift.models.fields import inside_name  # it loads pydantic, which a status does without

    try:
        return inside_name(name) == name
    except ValueError:
        return False


@dataclass(frozen=True)
class Parcel:
    """`listing` has each file's name, size and reason. `text` has their contents, joined, compressed and in Base64.

    A large text travels apart from its report, which then has only its `length` and its `digest`.
    """

    listing: list[list[Any]]
    length: int = 0
    digest: str = ""
    text: str = ""

    @classmethod
    def of(cls, files: Sequence[CollectedFile]) -> "Parcel":
        text = base64.b64encode(zlib.compress(b"".join(file.content or b"" for file in files), 1)).decode()
        return cls([[file.name, file.size, file.reason] for file in files], len(text), _digest(text), text)

    @classmethod
    def from_json(cls, given: Any) -> "Parcel | None":
        """None for what is no parcel, as that must not cost the result."""
        try:
            listing = [[str(name), int(size), reason and str(reason)] for name, size, reason in given["listing"]]
            parcel = cls(listing, int(given["length"]), str(given["digest"]), str(given["text"]))
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
        fits = len(listing) <= 2 * limits.COLLECTED_FILES and parcel.length <= 2 * limits.COLLECTED_BYTES
        return parcel if fits and all(0 <= size < 2**63 for _, size, _ in parcel.listing) else None

    @property
    def whole(self) -> bool:
        return len(self.text) >= self.length

    def lost(self, reason: str) -> "Parcel":
        """The same listing, with every file left out."""
        return Parcel([[name, size, own or reason] for name, size, own in self.listing])

    def files(self) -> list[CollectedFile]:
        """Nothing that a worker says is trusted: neither a name, nor a size."""
        listed = [CollectedFile(name, size, None, reason) for name, size, reason in self.listing]
        data = self._contents(sum(file.size for file in listed if not file.reason))
        files, start = [], 0
        for file in listed:
            if file.reason or data is None:
                files.append(file.left_out(file.reason or "was damaged on its way"))
                continue
            whole, start = replace(file, content=data[start : start + file.size], reason=None), start + file.size
            files.append(whole if is_plain_name(file.name) else file.left_out("is not a plain name for a file"))
        return files

    def _contents(self, size: int) -> bytes | None:
        if size > limits.COLLECTED_BYTES or _digest(self.text) != self.digest:
            return None
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(self.text), size + 1)
        except (ValueError, zlib.error):
            return None
        return data if len(data) == size else None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]


def _shown(text: str) -> str:
    return "".join(sign if sign.isprintable() else "?" for sign in text[:_SHOWN_LENGTH])
