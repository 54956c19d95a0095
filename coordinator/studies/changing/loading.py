"""A study file with what lies beside it: ready to run here, or to send to a server."""

import base64
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators.inputs import attachments
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.study_file import read_study_file
from evosift.models.formats.text import decode
from evosift.models.study import Study


@dataclass(frozen=True)
class LocalStudy:
    """`source` is the folder that the study's file names are relative to. `csv` is a warm start that is in no file."""

    study: Study
    source: Path
    csv: bytes | None = None
    text: str | None = None

    @classmethod
    def read(cls, path: str | Path) -> "LocalStudy":
        data = read_study_file(path)
        try:
            source = Path(path).absolute().parent
            text = decode(Path(path).read_bytes()) if Path(path).is_file() else None  # a pipe is read only once
            return cls(parse_study(data, partial(read_beside, source)), source, text=text)
        except InputError as error:
            raise error.within(str(path)) from None

    def warm_csv(self) -> bytes | None:
        name = self.study.warm_start and self.study.warm_start.csv
        if not name or self.csv is not None:
            return self.csv
        try:
            return read_beside(self.source, name)
        except ValueError as error:
            raise InputError.at("warm_start.csv", f"{name}: {error}") from None

    def body(self) -> dict[str, Any]:
        """The body of a submission. Without `attachments`, a server would keep the files that it has."""
        files = attachments.pack(self.study, self.source)
        if (csv := self.warm_csv()) is not None and self.study.warm_start:
            files.setdefault(self.study.warm_start.csv or "", {"base64": base64.b64encode(csv).decode()})
        body = self.study.to_json() | ({"text": self.text} if self.text else {})
        return body | ({"attachments": files} if files or self.study.evaluator.runs_code else {})


def read_beside(source: Path, name: str) -> bytes:
    """A file that a study names. Raises ValueError with the cause."""
    try:
        with (source / name).open("rb") as file:
            data = file.read(limits.UPLOAD_BYTES + 1)
    except OSError as error:
        raise ValueError(str(error.strerror).lower()) from None
    if len(data) > limits.UPLOAD_BYTES:
        raise ValueError(f"it is larger than {limits.UPLOAD_BYTES // 2**20} MiB")
    return data


def parse_submission(body: Any) -> tuple[Study, dict[str, Any], bytes | None]:
    """The study, its evaluator's files and its warm start's CSV. Raises `InputError`."""
    files: Any = body.pop("attachments", None) if isinstance(body, dict) else None
    taken: set[str] = set()

    def read(name: str) -> bytes:
        if not isinstance(files, dict) or name not in files:
            raise ValueError("it did not come with the study; send it too")
        taken.add(name)
        return attachments.content(name, files[name])

    study, csv = parse_study(body, read), None
    name = study.warm_start and study.warm_start.csv
    if name and isinstance(files, dict) and name in files:
        csv = read(name)
    if taken:
        files = {name: file for name, file in files.items() if name not in taken or name in study.evaluator.files}
    attachments.check(study, files)
    return study, files or {}, csv
