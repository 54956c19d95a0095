"""The routes that give the files which `collect` has brought back."""

import posixpath
import tempfile
import zipfile
from pathlib import PurePosixPath
from typing import Any, Literal

from flask import Response
from pydantic import Field

from evosift.coordinator.api.operations import BYTES, EVALUATION, STUDY, ZIP, Routes, as_download, catalog, zip_download
from evosift.coordinator.api.schemas import Reply
from evosift.coordinator.studies.archives.packing import add_member
from evosift.models.listings import laid_out
from evosift.models.schema import Block

_IMAGES = {f".{kind}": f"image/{kind}" for kind in ("png", "jpeg", "gif", "webp")}
_IMAGES |= {".jpg": "image/jpeg", ".svg": "image/svg+xml"}
# A simulator wrote the file, so it must never run as a page or a script of this origin. It is always a download, and
# has no type but an image's. A browser that shows it all the same gives it no origin, and runs none of its scripts.
_HEADERS = {
    "Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class FilesQuery(Block):
    format: Literal["json", "zip"] = "json"


class File(Reply):
    name: str
    size: int
    reason: str | None = Field(description="Why it was left out. Null if it can be downloaded.")


class RunFiles(Reply):
    number: int
    case: str | None
    host: str | None
    folder: str | None = Field(description="Null once it is deleted.")
    files: list[File]
    note: str | None = Field(description="Why there are no files.")


class Files(Reply):
    runs: list[RunFiles]


def register(routes: Routes) -> None:
    @routes.add("GET", f"{STUDY}/files", {200: [Files, ZIP]}, query=FilesQuery)
    def best_files(name: str, query: FilesQuery) -> Any:
        """List the collected files of each run of the best design, or download them all."""
        listing = catalog().files(name)
        return _zipped(name, listing, "best") if query.format == "zip" else listing

    @routes.add("GET", f"{EVALUATION}/files", {200: [Files, ZIP]}, query=FilesQuery)
    def files(name: str, number: int, query: FilesQuery) -> Any:
        """List the collected files of one evaluation, or download them all."""
        listing = catalog().files(name, number)
        return _zipped(name, listing, str(number)) if query.format == "zip" else listing

    @routes.add("GET", f"{EVALUATION}/files/<path:file>", {200: [BYTES, *dict.fromkeys(_IMAGES.values())]})
    def download(name: str, number: int, file: str) -> Any:
        """Download a collected file."""
        return file_download(file, catalog().file(name, number, file))


def file_download(name: str, content: bytes) -> Response:
    path = PurePosixPath(name)
    kind = _IMAGES.get(path.suffix.lower(), BYTES)
    return Response(content, content_type=kind, headers=as_download(path.name) | _HEADERS)


def _zipped(name: str, listing: dict[str, Any], title: str) -> Response:
    """As `evosift fetch` writes them. The zip's comment, which unzip prints, says what is missing."""
    wanted, missing = laid_out(listing)
    file = tempfile.TemporaryFile()  # noqa: SIM115
    with zipfile.ZipFile(file, "w") as archive:
        for number, subfolder, each in wanted:
            add_member(archive, posixpath.join(subfolder, each), [catalog().file(name, number, each)])
        archive.comment = "\n".join(missing).encode(errors="replace")[:4000]
    file.seek(0)
    return zip_download(file, f"{name}-{title}.zip")
