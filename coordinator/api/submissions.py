"""The routes that bring a study to this server, or take it away whole."""

import shutil
import tempfile
import zipfile
from typing import Any
from urllib.parse import quote

from flask import current_app, request
from pydantic import Field
from werkzeug.exceptions import Forbidden

from evosift.coordinator.api import auth, forms, schemas
from evosift.coordinator.api.collected import file_download
from evosift.coordinator.api.operations import (
    BYTES,
    STUDIES,
    STUDY,
    ZIP,
    Routes,
    catalog,
    changed,
    read_body,
    service,
    zip_download,
)
from evosift.coordinator.studies.archives import packing
from evosift.coordinator.studies.changing import stored_files, study_text
from evosift.coordinator.studies.changing.control import with_stored_secrets
from evosift.coordinator.studies.changing.loading import parse_submission
from evosift.coordinator.studies.changing.opening import Offer
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.examination import examine
from evosift.evaluators.preflight import check_submitted
from evosift.models import limits
from evosift.models.errors import InputError, NotFoundError
from evosift.models.formats.text import decode
from evosift.models.schema import Block, Name
from evosift.models.study import Study
from evosift.workers.local import LocalPool


class ArchiveQuery(Block):
    with_secrets: bool = Field(False, description="Do not mask the secrets that are written in the study.")


class ImportQuery(Block):
    name: Name | None = Field(None, description="In place of the name that the study had.")


def register(routes: Routes) -> None:
    replies = {201: schemas.Summary, 200: schemas.Summary}

    @routes.add("POST", STUDIES, replies, body=Study, query=schemas.SubmitQuery, uploads={forms.FORM: forms.SCHEMA})
    def submit(query: schemas.SubmitQuery) -> Any:
        """Submit a study, as JSON, YAML or a form. To submit it again is safe (200), and a larger budget extends it."""
        is_form = request.mimetype == forms.FORM
        if is_form and query.keep_files:
            raise InputError.at("keep_files", "a form brings all of a study's files; to change only some, send JSON")
        body = forms.study_part() if is_form else _whole_body()
        text = study_text.taken_from(body)
        if isinstance(body, dict):
            # Before its stored secrets are put back, since an error may quote them.
            auth.require_owner(str(body.get("name")), "submit")
        body = with_stored_secrets(service().database, body)
        body = forms.with_files(body) if is_form else body
        study, files, csv = parse_submission(stored_files.with_stored_files(service().database, body, query.keep_files))
        _admit(study)
        rounding, base = examine(study, None, files), query.base and query.base.removeprefix("W/").strip('"')
        check_submitted(study, files, runs_here())
        offer = Offer(study, files, csv, None, query.revise, query.harmless, rounding, base=base, text=text)
        summary, created = catalog().open(offer)
        return changed(summary), 201 if created else 200, _location(summary)

    @routes.add("GET", f"{STUDY}/attachments", {200: [ZIP]}, right="owner")
    def all_attachments(name: str) -> Any:
        """Download the files that came with a study, which only its owner may read."""
        (_, files), file = stored_files.of_study(service().database, name), tempfile.TemporaryFile()  # noqa: SIM115
        with zipfile.ZipFile(file, "w") as archive:
            packing.add_attachments(archive, files)
        file.seek(0)
        return zip_download(file, f"{name}-files.zip")

    @routes.add("GET", f"{STUDY}/attachments/<path:file>", {200: [BYTES]}, right="owner")
    def attachment(name: str, file: str) -> Any:
        """Download one of those files."""
        if file not in (files := stored_files.of_study(service().database, name)[1]):
            raise NotFoundError(f"{name} has no file {file[:100]!r}")
        return file_download(file, attachments.content(file, files[file]))

    @routes.add("GET", f"{STUDY}/archive", {200: [ZIP]}, query=ArchiveQuery, right="owner")
    def archive(name: str, query: ArchiveQuery) -> Any:
        """Download a whole study, with its evaluator's files, which only its owner may read."""
        file = packing.pack(service().database, name, query.with_secrets, from_home=False)
        return zip_download(file, f"{name}.zip")

    @routes.add("POST", "/api/v1/import", {201: schemas.Summary}, query=ImportQuery, uploads={BYTES: forms.FILE})
    def import_study(query: ImportQuery) -> Any:
        """Take in a study from its archive. It belongs to the caller, and goes on from where it was."""
        request.max_content_length = limits.ARCHIVE_BYTES
        if request.mimetype == forms.FORM:
            raise InputError("send the archive itself, and no form: curl --data-binary @FILE")
        with tempfile.TemporaryFile() as file:
            shutil.copyfileobj(request.stream, file)
            summary = catalog().take_in(file, query.name, _admit)
        return changed(summary), 201, _location(summary)


def runs_here() -> bool:
    """Whether the simulators run on this server. If not, what is installed where they do is not known."""
    return isinstance(service().pool, LocalPool)


def _whole_body() -> Any:
    """A body in YAML is the user's own study file, and so its `text`."""
    data = request.get_data() if (request.content_length or 0) <= limits.STUDY_BYTES else b""
    body = read_body(limits.BODY_BYTES)
    is_yaml = isinstance(body, dict) and "attachments" not in body and not decode(data).lstrip().startswith("{")
    return {"text": decode(data) or None} | body if is_yaml else body


def _location(summary: dict[str, Any]) -> dict[str, str]:
    return {"Location": f"{STUDIES}/{quote(summary['name'])}"}


def _admit(study: Study) -> None:
    if study.evaluator.runs_code and not current_app.config["ALLOW_COMMANDS"]:
        raise Forbidden(
            f"evaluator.{study.evaluator.kind}: this server runs no code from a study. Name an installed evaluator "
            "with `use`, or start the server and its workers with --allow-commands"
        )
