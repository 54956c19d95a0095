"""The routes that bring a study to this server."""

from typing import Any
from urllib.parse import quote

from flask import current_app
from werkzeug.exceptions import Forbidden

from evosift.coordinator.api import auth, schemas
from evosift.coordinator.api.operations import STUDIES, Routes, catalog, changed, read_body, service
from evosift.coordinator.studies.changing.control import with_stored_secrets
from evosift.coordinator.studies.changing.loading import parse_submission
from evosift.coordinator.studies.changing.opening import Offer
from evosift.evaluators.inputs.examination import examine
from evosift.models import limits
from evosift.models.study import Study


def register(routes: Routes) -> None:
    @routes.add("POST", STUDIES, {201: schemas.Summary, 200: schemas.Summary}, body=Study, query=schemas.SubmitQuery)
    def submit(query: schemas.SubmitQuery) -> Any:
        """Submit a study, as JSON or YAML. Submitting it again is safe (200), and a larger budget extends it."""
        body = read_body(limits.BODY_BYTES)
        if isinstance(body, dict):
            auth.require_owner(str(body.get("name")))  # before its stored secrets are put back, as errors quote text
        study, files, csv = parse_submission(with_stored_secrets(service().database, body))
        _admit(study)
        offer = Offer(study, files, csv, None, query.revise, query.harmless, examine(study, None, files))
        summary, created = catalog().open(offer)
        return changed(summary), 201 if created else 200, {"Location": f"{STUDIES}/{quote(study.name)}"}


def _admit(study: Study) -> None:
    if study.evaluator.runs_code and not current_app.config["ALLOW_COMMANDS"]:
        raise Forbidden(
            f"evaluator.{study.evaluator.kind}: this server runs no code from a study. Name an installed evaluator "
            "with `use`, or start the server and its workers with --allow-commands"
        )
