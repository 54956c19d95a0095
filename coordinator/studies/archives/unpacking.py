"""Reading a folder out of a user's tar or zip archive.

Nothing is extracted by the libraries. Each member is read into memory, within the limits on a study's files, and a
link is replaced by a copy of what it leads to in the archive. So no name and no link can lead outside.
"""

import base64
import bz2
import contextlib
import gzip
import io
import lzma
import posixpath
import stat
import struct
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import IO, Any, NamedTuple

from evosift.models import limits
from evosift.models.fields import inside_name
from evosift.models.formats.text import shorten

DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, struct.error)
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_HEADER_BYTES = 4096  # for each member, with a long name and its padding
_LINK_DEPTH = 8
_LEAVE_OUT = "leave out what the study does not need, such as earlier runs"
_TOO_LARGE = f"it unpacks to more than {limits.UPLOAD_BYTES // 2**20} MiB; {_LEAVE_OUT}"
_TOO_MANY = f"it holds more than {limits.UPLOAD_FILES:,} files; {_LEAVE_OUT}"


class _Member(NamedTuple):
    """A folder has no `data`. If it is not known whether a file is `executable`, its first line decides."""

    data: bytes | None = None
    executable: bool | None = None
    link: str | None = None  # from the top of the archive


class Folder:
    """Files from several sources, which share the limits. Each method raises ValueError with the cause."""

    def __init__(self) -> None:
        self._members: dict[str, _Member] = {}
        self._unneeded: set[str] = set()
        self._bytes = self._count = 0

    def add_file(self, name: str, file: IO[bytes]) -> None:
        self._add(name, _Member(self._read(file)))

    def add_archive(self, file: IO[bytes]) -> None:
        start = file.read(8)
        file.seek(0)
        try:
            if start.startswith(b"PK"):
                self.add_zip(open_zip(file))
            else:
                opener = next((each for magic, each in _OPENERS.items() if start.startswith(magic)), None)
                self._add_tar(opener(file) if opener else file)
        except (*DAMAGE, OSError, RecursionError):
            raise ValueError("it is no whole zip or tar archive; a tar may be packed with gzip, bzip2 or xz") from None

    def add_zip(self, archive: zipfile.ZipFile, below: str = "") -> None:
        for info in archive.infolist():
            if not info.filename.startswith(below):
                continue
            name, mode = _zip_name(info).split("/", below.count("/"))[-1], info.external_attr >> 16
            if info.filename.endswith(("/", "\\")):
                self._add(name, _Member())
                continue
            with archive.open(info) as file:
                data = self._read(file)
            if stat.S_ISLNK(mode):
                self._add(name, _Member(link=_beside(name, data.decode(errors="replace"))))
            else:
                self._add(name, _Member(data, bool(mode & 0o100) if mode and info.create_system == 3 else None))

    def fit(self, named: Collection[str]) -> None:
        """Make this the folder of a study that names these paths.

        A folder that was packed whole loses its own name. Accents are spelled as in the study, or else composed, since
        macOS stores them apart. A link that the study does not need is not followed.
        """
        spelled = {_composed(part): part for name in named for part in name.split("/")}

        def respelled(path: str) -> str:
            return "/".join(spelled.get(part, part) for part in _composed(path).split("/"))

        tops = {respelled(name).partition("/")[0] for name in self._members}
        packed_whole = len(tops) == 1 and any("/" in name for name in self._members)
        top = f"{min(tops)}/" if packed_whole and tops.isdisjoint(name.partition("/")[0] for name in named) else ""
        members, self._members, self._count = self._members, {}, 0
        for name, member in members.items():
            if respelled(name).startswith(top):
                link = member.link and respelled(member.link).removeprefix(top)
                self._add(respelled(name).removeprefix(top), member._replace(link=link))
        for name, link in ((name, member.link) for name, member in self._members.items() if member.link):
            is_module = name.endswith(".py") and link in self._members
            if not (is_module or any(_lies_in(name, each) or _lies_in(each, name) for each in named)):
                self._unneeded.add(name)

    def attachments(self) -> dict[str, Any]:
        """As a submission gives them."""
        self._bytes = self._count = 0
        found: dict[str, Any] = {}
        needed = (item for item in self._members.items() if item[0] not in self._unneeded)
        for name, member in (each for item in needed for each in self._followed(*item)):
            self._take(len(member.data or b""), 1)
            if member.data is None:
                found[f"{name}/"] = ""
            else:
                mode = {} if member.executable is None else {"executable": member.executable}
                found[name] = {"base64": base64.b64encode(member.data).decode(), **mode}
        return found

    def _add_tar(self, file: IO[bytes]) -> None:
        most = limits.UPLOAD_BYTES + _HEADER_BYTES * limits.UPLOAD_FILES
        if len(data := file.read(most + 1)) > most:  # a header may be of any size, so the whole stream is limited
            raise ValueError(_TOO_LARGE)
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:", encoding="utf-8") as archive:
            for info in archive:
                if info.isdir():
                    self._add(info.name, _Member())
                elif info.issym() or info.islnk():
                    self._add(info.name, _Member(link=_beside(info.name if info.issym() else "", info.linkname)))
                elif info.isfile() and (content := archive.extractfile(info)):
                    self._add(info.name, _Member(self._read(content), bool(info.mode & 0o100)))
                else:
                    raise ValueError(f"{shorten(info.name)} is neither a file nor a folder")
            if not data[archive.offset :].startswith(bytes(tarfile.BLOCKSIZE)):  # tarfile takes damage for the end
                raise EOFError

    def _read(self, file: IO[bytes]) -> bytes:
        self._take(len(data := file.read(limits.UPLOAD_BYTES - self._bytes + 1)), 0)
        return data

    def _take(self, size: int, count: int) -> None:
        self._bytes, self._count = self._bytes + size, self._count + count
        if self._bytes > limits.UPLOAD_BYTES or self._count > limits.UPLOAD_FILES:
            raise ValueError(_TOO_MANY if self._count > limits.UPLOAD_FILES else _TOO_LARGE)

    def _add(self, name: str, member: _Member) -> None:
        self._take(0, 1)
        if member == _Member() and posixpath.normpath(name) == ".":
            return
        name = inside_name(name)
        from_macos = name.partition("/")[0] == "__MACOSX" or posixpath.basename(name).startswith("._")
        if member.link != name and not from_macos and self._members.setdefault(name, member) != member:
            raise ValueError(f"{shorten(name)} is given twice")

    def _followed(self, name: str, member: _Member, depth: int = 0) -> Iterator[tuple[str, _Member]]:
        if member.link is None:
            yield name, member
            return
        found = [(other, each) for other, each in self._members.items() if _lies_in(other, member.link)]
        if not found or depth > _LINK_DEPTH:
            raise ValueError(
                f"{shorten(name)} is a link to no file of the archive; add that file, or leave the link out"
            )
        for other, each in found:
            self._take(0, depth > 0)  # links that multiply each other must end soon, even if they give no file
            yield from self._followed(name + other.removeprefix(member.link), each, depth + 1)


class _Guarded:
    """A file that refuses a large read. zipfile reads the list of members in one, whatever size that claims to have."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell, self.seekable, self.close = file.seek, file.tell, file.seekable, file.close
        self.most: int | None = _HEADER_BYTES * limits.UPLOAD_FILES // 4

    def read(self, size: int = -1, /) -> bytes:
        if self.most and size > self.most:
            raise ValueError(_TOO_MANY)
        return self._file.read(size)


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    """Only one whose list of members is short, and whose members can be read a little at a time."""
    archive = zipfile.ZipFile(guarded := _Guarded(file))
    guarded.most = None
    for info in archive.infolist():
        if info.flag_bits & 1 or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(
                f"{shorten(info.filename)} has a password, or an unusual compression; pack it with plain zip"
            )
    return archive


def _zip_name(info: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 without saying so."""
    with contextlib.suppress(UnicodeError):
        return info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    return info.filename


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _lies_in(name: str, folder: str) -> bool:
    return f"{name}/".startswith(f"{folder}/")


def _beside(name: str, target: str) -> str:
    path = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
    if path.startswith("/") or path.partition("/")[0] == "..":
        raise ValueError(
            f"{shorten(name or target)} is a link that leads out of the folder; leave it out, or use `tar -h`"
        )
    return path
