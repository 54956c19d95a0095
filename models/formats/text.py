"""From the bytes of a user's file to text. Every reader of users' files starts here."""

import codecs
import re

import webencodings

from evosift.models.errors import InputError

_COLOURS = re.compile(r"\x1b\[[0-9;]*[mK]")


def known_encoding(name: str) -> str:
    """`name`, if it is a text encoding. Raises ValueError."""
    try:
        b"0000".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name[:60]!r} is not a known encoding; try one like cp1252, cp1253 or latin-1") from None
    return name


def _decoded(data: bytes, encoding: str | None, errors: str) -> tuple[str, webencodings.Encoding]:
    name = encoding or "utf-8"
    return webencodings.decode(data, webencodings.Encoding(name, codecs.lookup(name)), errors)


def codec_of(data: bytes, encoding: str | None = None) -> str:
    """The codec that `decode` reads these bytes with, for writing them back."""
    return _decoded(data[:4], encoding, "replace")[1].codec_info.name


def decode(data: bytes, encoding: str | None = None, *, remedy: str = "save the file as UTF-8") -> str:
    """The text, with no byte-order mark and with plain line ends. A code page is never guessed: that is an error."""
    refuse_workbook(data)
    try:
        return _tidy(_decoded(data, encoding and known_encoding(encoding), "strict")[0])
    except UnicodeDecodeError as error:
        line, codec = error.object.count(b"\n", 0, error.start) + 1, codec_of(data, encoding).upper()
        raise InputError(f"line {line}: byte 0x{error.object[error.start]:02X} is not {codec}; {remedy}") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def decode_loosely(data: bytes, encoding: str | None = None) -> str:
    """For what a simulator wrote, where a stray byte, a colour code or padding must not cost a result."""
    return _tidy(_COLOURS.sub("", _decoded(data, encoding, "replace")[0]).replace("\0", ""))


def refuse_workbook(data: bytes) -> None:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive, not text; save it as plain text or CSV")


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def shorten(text: str, length: int = 60) -> str:
    """A user's text, quoted for a message."""
    return repr(text if len(text) <= length else f"{text[: length - 3]}...")
