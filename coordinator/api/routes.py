"""The routes of the HTTP API."""

from typing import Any
from urllib.parse import quote

from flask import Blueprint, Response, current_app, request
from werkzeug.exceptions import Forbidden

from evosift.coordinator.api import collected, explore, finding, metrics, openapi, schemas
from evosift.coordinator.api.operations import Routes, catalog, read_body, service
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import StoreError
from evosift.coordinator.studies.changing.control import with_stored_secrets
from evosift.coordinator.studies.changing.loading import parse_submission
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving import ask_tell
from evosift.coordinator.studies.reading import environment
from evosift.coordinator.studies.reading.summary import summary_page
from evosift.evaluators.inputs.examination import examine
from evosift.models import limits
from evosift.models.schema import validate
from evosift.models.study import Study

routes = Routes(Blueprint("api", __name__))
_STUDIES = "/api/v1/studies"
_STUDY = f"{_STUDIES}/<name>"
_SUMMARY = {200: schemas.Summary}


@routes.add("POST", _STUDIES, {201: schemas.Summary, 200: schemas.Summary}, body=Study, query=schemas.SubmitQuery)
def submit(query: schemas.SubmitQuery) -> Any:
    """Submit a study, as JSON or YAML. Submitting it again is safe (200), and a larger budget extends it."""
    study, files, csv = parse_submission(with_stored_secrets(service().database, read_body(limits.BODY_BYTES)))
    if study.evaluator.runs_code and not current_app.config["ALLOW_COMMANDS"]:
        raise Forbidden(
            f"evaluator.{study.evaluator.kind}: this server runs no code from a study. Name an installed evaluator "
            "with `use`, or start the server and its workers with --allow-commands"
        )
    offer = Offer(study, files, csv, None, query.revise, query.harmless, examine(study, None, files))
    _, created = open_study(service().database, offer)
    summary = _changed(catalog().status(study.name))
    return summary, 201 if created else 200, {"Location": f"{_STUDIES}/{quote(study.name)}"}


@routes.add("GET", _STUDIES, {200: schemas.StudyPage}, query=schemas.StudyQuery)
def studies(query: schemas.StudyQuery) -> Any:
    """List the studies, by name."""
    return summary_page(service().database, query.after, query.limit)


@routes.add("GET", _STUDY, _SUMMARY)
def status(name: str) -> Any:
    """A study's summary."""
    return catalog().status(name)


@routes.add("PATCH", _STUDY, _SUMMARY, body=schemas.StudyChange)
def extend(name: str) -> Any:
    """Raise the budget. A finished study goes on."""
    change = validate(schemas.StudyChange, read_body())
    return _changed(catalog().extend(name, **change.budget.model_dump(exclude_unset=True)))


@routes.add("DELETE", _STUDY, {204: []})
def delete(name: str) -> Any:
    """Cancel a study, and delete it with all its results."""
    catalog().delete(name)
    return Response(status=204)


@routes.add("GET", f"{_STUDY}/definition", {200: ["application/json"]})
def definition(name: str) -> Any:
    """The study as it is stored, without its files, and with its secrets masked."""
    return catalog().definition(name)


@routes.add("POST", f"{_STUDY}/rename", _SUMMARY, body=schemas.NewName)
def rename(name: str) -> Any:
    """Give a study another name."""
    return _changed(catalog().rename(name, validate(schemas.NewName, read_body()).name))


@routes.add("POST", f"{_STUDY}/add", _SUMMARY, body=schemas.NewDesigns)
def add(name: str) -> Any:
    """Run these designs next. The budget grows by them if it must."""
    return _changed(catalog().add(name, validate(schemas.NewDesigns, read_body(limits.BODY_BYTES)).designs))


@routes.add("POST", f"{_STUDY}/rerun", _SUMMARY, body=schemas.Rerun)
def rerun(name: str) -> Any:
    """Run evaluations again, at no cost in budget."""
    wanted = validate(schemas.Rerun, read_body())
    return _changed(catalog().rerun(name, wanted.numbers, wanted.failed, wanted.stale, wanted.count))


@routes.add("POST", f"{_STUDY}/exclude", _SUMMARY, body=schemas.Exclude)
def exclude(name: str) -> Any:
    """Leave bad results out of the best and of the search, or take them back."""
    wanted = validate(schemas.Exclude, read_body())
    return _changed(catalog().exclude(name, wanted.numbers, wanted.undo))


@routes.add("POST", f"{_STUDY}/pause", _SUMMARY)
def pause(name: str) -> Any:
    """Start no more evaluations. Those that are running finish, and are recorded."""
    return _changed(catalog().pause(name))


@routes.add("POST", f"{_STUDY}/resume", _SUMMARY)
def resume(name: str) -> Any:
    """Carry on with a paused or failed study."""
    return _changed(catalog().resume(name))


@routes.add("POST", f"{_STUDY}/cancel", _SUMMARY)
def cancel(name: str) -> Any:
    """End a study for good, and stop its simulators. Its results are kept."""
    return _changed(catalog().cancel(name))


@routes.add("POST", f"{_STUDY}/ask", {200: schemas.Proposal})
def ask(name: str) -> Any:
    """Take the next design of a study with `external: true`."""
    return ask_tell.ask(service(), name, request.remote_addr or "")


@routes.add("POST", f"{_STUDY}/tell", {200: schemas.WholeRecord}, body=schemas.Tell)
def tell(name: str) -> Any:
    """Give a proposal its outputs. To repeat a tell is harmless, and one that differs from the first gets 409."""
    told = validate(schemas.Tell, read_body())
    return ask_tell.tell(service(), name, told.number, told.outputs, told.reason)


@routes.add("GET", f"{_STUDY}/evaluations", {200: schemas.EvaluationPage}, query=schemas.EvaluationQuery)
def evaluations(name: str, query: schemas.EvaluationQuery) -> Any:
    """List a study's evaluations, by number."""
    return queries.evaluation_page(service().database, name, query.after, query.limit, query.state)


@routes.add("GET", f"{_STUDY}/evaluations/<int(signed=True):number>", {200: schemas.WholeRecord})
def evaluation(name: str, number: int) -> Any:
    """One evaluation, with its attempts and the end of its log."""
    return catalog().evaluation(name, number)


@routes.add("GET", f"{_STUDY}/export", {200: ["text/csv", "application/json"]}, query=schemas.ExportQuery)
def export(name: str, query: schemas.ExportQuery) -> Any:
    """Download every result."""
    pieces = catalog().export(name, query.format)
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}.{query.format}"
    mimetype = "text/csv" if query.format == "csv" else "application/json"
    return Response(pieces, mimetype=mimetype, headers={"Content-Disposition": disposition})


collected.register(routes)
explore.register(routes)
finding.register(routes)


@routes.add("GET", "/api/v1/workers", {200: schemas.Workers})
def workers() -> Any:
    """The live workers, and what each is running."""
    return {"workers": environment.workers(service().database, service().pool)}


@routes.add("GET", "/healthz", {200: schemas.Health, 503: schemas.Health}, public=True)
def health() -> Any:
    """Whether the database and the broker answer."""
    try:
        service().database.ping()
        database = True
    except StoreError:
        database = False
    broker = service().pool.trouble() is None
    status = "ok" if database and broker else "unavailable"
    return {"status": status, "database": database, "broker": broker}, 200 if status == "ok" else 503


@routes.add("GET", "/metrics", {200: ["text/plain"]})
def prometheus() -> Any:
    """Metrics, for Prometheus."""
    return Response(metrics.render(service()), content_type="text/plain; version=0.0.4; charset=utf-8")


@routes.add("GET", "/openapi.json", {200: ["application/json"]})
def description() -> Any:
    """This document."""
    return openapi.document(routes)


def _changed(summary: dict[str, Any]) -> dict[str, Any]:
    """Pass on the summary of a study that was just changed. Its loop need not wait to notice that."""
    stored = queries.stored_study(service().database, summary["name"])
    if (stored.active or stored.owner is not None) and (loop := service().loop(stored.uid)):
        loop.look_now()
    if stored.submitted:  # if it was just reopened, this server is about to take it up
        return summary | {"notices": [text for text in summary["notices"] if not text.startswith("no coordinator")]}
    return summary
