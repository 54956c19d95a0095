"""What a probability's interval says of a demand. The summary, the command line and the pages all ask here."""

from typing import Literal

Claim = Literal["proved", "refuted", "open"]
_WORDS = {"proved": "met", "refuted": "not met", "open": "not shown yet"}


def claim(low: float, high: float, asked: float) -> Claim:
    return "proved" if low >= asked else "refuted" if high < asked else "open"


def in_words(interval: dict[str, float], asked: float | None) -> str | None:
    """For a model's interval, which proves nothing by itself."""
    return None if asked is None else _WORDS[claim(interval["low"], interval["high"], asked)]
