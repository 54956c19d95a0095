"""The kinds of text and file name that an evaluator's keys hold."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from evosift.models.formats.text import shorten


def inside_name(name: str) -> str:
    """A relative path in its plain form. Raises ValueError if it could lead out of its folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or re.match(r"[A-Za-z]:/", str(path)):
        raise ValueError(f"{shorten(name)} leads out of the folder; give a path inside it")
    if not path.parts:
        raise ValueError(f"{shorten(name)} names nothing inside the folder; list its files or subfolders")
    if not name.isprintable():
        raise ValueError(f"{shorten(name)} holds a character that cannot be printed")
    if len(name.encode()) > 1000 or len(path.parts) > 50 or any(len(part.encode()) > 255 for part in path.parts):
        raise ValueError(f"{shorten(name)} is too long for a file's name")
    return str(path)


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _passable(text: str) -> str:
    if re.search(r"[\0\ud800-\udfff]", text):
        raise ValueError("holds a character that cannot be passed to a program")
    return text


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Text = Annotated[str, BeforeValidator(_as_text), AfterValidator(_passable)]
FileName = Annotated[Text, AfterValidator(inside_name)]
