"""A study and its files as a multipart form, as `curl -F` sends them."""

import posixpath
import tempfile
from pathlib import Path
from typing import Any

from flask import request

from evosift.coordinator.api.operations import parse_body
from evosift.coordinator.studies.archives.unpacking import Folder
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.loading import LocalStudy, read_beside
from evosift.coordinator.studies.changing.study_text import tables_in
from evosift.evaluators.inputs import attachments
from evosift.models import limits
from evosift.models.errors import InputError, suggest
from evosift.models.fields import inside_name
from evosift.models.formats.text import decode
from evosift.models.study import Study

FORM = "multipart/form-data"
FILE = {"type": "string", "format": "binary"}
SCHEMA = {
    "type": "object",
    "required": ["study"],
    "properties": {
        "study": FILE | {"description": "The study file."},
        "files": {"type": "array", "items": FILE, "description": "Tar or zip archives, or files that the study names."},
    },
}


def study_part() -> Any:
    request.max_form_memory_size = limits.STUDY_BYTES
    for part in (part for part in (*request.form, *request.files) if part not in ("study", "files")):
        raise InputError.at(part[:100], f"unknown part; {suggest(part, ('study', 'files'))}")
    if "files" in request.form:
        raise InputError.at("files", "this is text, and no file; put @ before its name, as in -F files=@case.tar.gz")
    given = [file.read(limits.STUDY_BYTES + 1) for file in request.files.getlist("study")]
    given += [text.encode() for text in request.form.getlist("study")]
    try:
        data = parse_body(given[0], limits.STUDY_BYTES) if len(given) == 1 else None
    except InputError as error:
        raise error.within("study") from None
    if not isinstance(data, dict):
        raise InputError.at("study", "give one study file, as in -F study=@study.yaml")
    return {"text": decode(given[0])} | data


def with_files(data: dict[str, Any]) -> dict[str, Any]:
    """The body that `evosift submit` would send, if it ran in the unpacked folder. Other files are dropped."""
    if not (parts := request.files.getlist("files")):
        return data
    draft = parse_study(data, draft=True)
    named, folder = needed_files(draft, data), Folder()
    module = (draft.evaluator.python or "").partition(":")[0].partition(".")[0]
    for part in parts:
        name = part.filename or ""
        try:
            if name in named or name.endswith(".py"):
                folder.add_file(name, part.stream)
            else:
                folder.add_archive(part.stream)
        except ValueError as error:
            raise InputError.at("files", f"{name[:100]}: {error}") from None
    try:
        folder.fit([*map(posixpath.normpath, named), *filter(None, [module])])
        files = folder.attachments()
    except ValueError as error:
        raise InputError.at("files", str(error)) from None
    with tempfile.TemporaryDirectory(prefix="evosift-") as scratch:
        source = Path(scratch)
        attachments.unpack(files, source)
        try:
            study = parse_study(data, lambda name: read_beside(source, inside_name(name)))
            if study.warm_start and study.warm_start.csv:
                _require_inside(study.warm_start.csv)
            return LocalStudy(study, source).body()
        except InputError as error:
            problems = [(field, cause.replace(str(source), "the upload")) for field, cause in error.problems]
            raise InputError.of(problems) if problems else error from None


def needed_files(draft: Study, data: dict[str, Any]) -> list[str]:
    """The files and folders that a study file names. A Python evaluator needs its modules too."""
    spec = draft.evaluator
    warm = draft.warm_start.csv if draft.warm_start else None
    tables = (file for files in tables_in(data, draft).values() for file in files)
    return list(dict.fromkeys([*spec.files, *spec.templates, *spec.links, *filter(None, [warm]), *tables]))


def _require_inside(name: str) -> None:
    try:
        inside_name(name)
    except ValueError as error:
        raise InputError.at("warm_start.csv", str(error)) from None
