"""Writing JSON of which a large part is encoded already."""

import itertools
import json
import os
from dataclasses import dataclass
from typing import Any

_PLACE = os.urandom(16).hex()  # no user's text is this


@dataclass(frozen=True)
class Encoded:
    """A value, as JSON."""

    text: bytes


def encode(value: Any, end: str = "") -> bytes:
    """Compact JSON. The text of each `Encoded` in the value is put in as it is."""
    ready: list[bytes] = []

    def place(part: Any) -> str:
        if not isinstance(part, Encoded):
            raise TypeError(f"a {type(part).__name__} cannot be written as JSON")
        ready.append(part.text)
        return _PLACE

    between = (json.dumps(value, default=place, separators=(",", ":")) + end).encode().split(f'"{_PLACE}"'.encode())
    return b"".join(itertools.chain(*zip(between, [*ready, b""], strict=True)))
