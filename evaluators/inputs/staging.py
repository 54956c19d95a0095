"""The study's files, templates and links, which fill an evaluation's folder."""

import errno
import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from evosift.evaluators.inputs.digests import CLUTTER, Stamp, stamp_of
from evosift.evaluators.inputs.system_text import require_encodable
from evosift.evaluators.inputs.templates import TemplateFile
from evosift.models.errors import InputError, suggest
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.study import Study


@dataclass(frozen=True)
class Entry:
    """A file, folder or link of the evaluation's folder. `key` is the list in the study file that brought it."""

    name: str
    origin: Path
    key: str
    status: os.stat_result | None = field(init=False, compare=False)  # asked once: every evaluation lists every file

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", _status(self.origin))

    @property
    def is_file(self) -> bool:
        return self.status is not None and stat.S_ISREG(self.status.st_mode)

    @property
    def is_folder(self) -> bool:
        return self.status is not None and stat.S_ISDIR(self.status.st_mode)

    @property
    def stamp(self) -> Stamp:
        assert self.status is not None
        return stamp_of(self.status)

    def template(self, study: Study) -> TemplateFile:
        try:
            return TemplateFile.of(study, self.origin.read_bytes())
        except ValueError as error:
            raise InputError.at("evaluator.templates", f"{self.name}: {error}") from None


def _status(path: Path) -> os.stat_result | None:
    """Of what a link leads to; None if that is nothing."""
    try:
        return path.stat()
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
            raise
    except UnicodeEncodeError:  # no file can have this name here
        pass
    return None


def entries(spec: EvaluatorSpec, source: Path | None) -> list[Entry]:
    """All that goes into an evaluation's folder. Raises `InputError` if something is missing.

    A template or a link may lie inside a folder that is copied: the later list wins.
    """
    require_encodable(spec)
    found: dict[str, Entry] = {}
    for key, names in (("files", spec.files), ("templates", spec.templates)):
        for name in names:
            found |= {entry.name: entry for entry in walk(Entry(name, _origin(name, source, key), key))}
    for name in spec.links:
        link = Entry(Path(name).name if name.startswith("/") else name, _origin(name, source, "links"), "links")
        if not any(link.name.startswith(f"{other.name}/") for other in found.values() if other.key == "links"):
            found = {other: entry for other, entry in found.items() if not other.startswith(f"{link.name}/")}
            found[link.name] = link
    return list(found.values())


def _origin(name: str, source: Path | None, key: str) -> Path:
    if source is None and not name.startswith("/"):
        raise InputError.at(f"evaluator.{key}", f'"{name}" did not come with the study')
    path = (source or Path()) / name
    if not path.exists():
        beside = sorted(other.name for other in path.parent.iterdir()) if path.parent.is_dir() else []
        hint = f"; {suggest(path.name, beside)}" if beside else ""
        raise InputError.at(f"evaluator.{key}", f'there is no "{path.name}" in {path.parent}{hint}')
    return path


def walk(entry: Entry, strict: bool = True, above: tuple[Path, ...] = ()) -> Iterator[Entry]:
    """`entry` and all that is in it, in a fixed order. Symbolic links are followed.

    What could not be copied raises `InputError`. Without `strict`, it is left out.
    """
    if not (strict or os.access(entry.origin, os.R_OK)):
        return
    if entry.is_file:
        yield entry
    elif entry.is_folder and (real := entry.origin.resolve()) not in above:
        yield entry
        for path in sorted(entry.origin.iterdir()):
            if path.name not in CLUTTER:
                yield from walk(Entry(f"{entry.name}/{path.name}", path, entry.key), strict, (*above, real))
    elif strict:
        fault = "a link to a folder that holds it" if entry.is_folder else "a broken link, or not a plain file"
        raise InputError.at(f"evaluator.{entry.key}", f'"{entry.name}" is {fault}')
