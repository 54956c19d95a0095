"""The routes of the HTTP API."""

from typing import Any

from flask import Blueprint, Response, request

from evosift.coordinator.api import (
    collected,
    explore,
    finding,
    monitoring,
    openapi,
    reliability,
    schemas,
    submissions,
    users,
)
from evosift.coordinator.api.operations import (
    EVALUATION,
    STUDIES,
    STUDY,
    Routes,
    as_download,
    catalog,
    changed,
    read_body,
    service,
)
from evosift.coordinator.store import queries
from evosift.coordinator.studies.changing import stored_files
from evosift.coordinator.studies.changing.opening import edition
from evosift.coordinator.studies.driving import ask_tell
from evosift.coordinator.studies.reading.summary import summary_page
from evosift.models import limits
from evosift.models.schema import validate
from evosift.models.secrets import masked_definition

routes = Routes(Blueprint("api", __name__))
_SUMMARY = {200: schemas.Summary}

submissions.register(routes)


@routes.add("GET", STUDIES, {200: schemas.StudyPage}, query=schemas.StudyQuery)
def studies(query: schemas.StudyQuery) -> Any:
    """List the studies, by name."""
    return summary_page(service().database, query.after, query.limit, "encoded" if query.front else False)


@routes.add("GET", STUDY, _SUMMARY, query=schemas.SummaryQuery)
def status(name: str, query: schemas.SummaryQuery) -> Any:
    """A study's summary."""
    return monitoring.with_trouble(catalog().status(name, front=query.front))


@routes.add("GET", f"{STUDY}/state", {200: schemas.StudyState})
def state(name: str) -> Any:
    """A study's state alone. It is the least that you can poll while you wait."""
    return catalog().state(name)


@routes.add("PATCH", STUDY, _SUMMARY, body=schemas.StudyChange)
def extend(name: str) -> Any:
    """Raise the budget. A finished study goes on."""
    change = validate(schemas.StudyChange, read_body())
    return changed(catalog().extend(name, **change.budget.model_dump(exclude_unset=True)))


@routes.add("DELETE", STUDY, {204: []})
def delete(name: str) -> Any:
    """Cancel a study, and delete it with all its results."""
    catalog().delete(name)
    return Response(status=204)


@routes.add("GET", f"{STUDY}/definition", {200: ["application/json"]})
def definition(name: str) -> Any:
    """The study as it is stored, without its files, and with its secrets masked. Its ETag is a revision's `base`."""
    stored, files = stored_files.of_study(service().database, name)
    return masked_definition(stored.definition), {"ETag": f'"{edition(stored, files)}"'}


@routes.add("POST", f"{STUDY}/rename", _SUMMARY, body=schemas.NewName)
def rename(name: str) -> Any:
    """Give a study another name."""
    return changed(catalog().rename(name, validate(schemas.NewName, read_body()).name))


@routes.add("POST", f"{STUDY}/add", _SUMMARY, body=schemas.NewDesigns)
def add(name: str) -> Any:
    """Run these designs next. The budget grows by them if it must."""
    return changed(catalog().add(name, validate(schemas.NewDesigns, read_body(limits.BODY_BYTES)).designs))


@routes.add("POST", f"{STUDY}/rerun", _SUMMARY, body=schemas.Rerun)
def rerun(name: str) -> Any:
    """Run evaluations again, at no cost in budget."""
    wanted = validate(schemas.Rerun, read_body())
    return changed(catalog().rerun(name, wanted.numbers, wanted.failed, wanted.stale, wanted.count))


@routes.add("POST", f"{STUDY}/verify", _SUMMARY, body=reliability.Verify)
def verify(name: str) -> Any:
    """Run a design at random inputs, at no cost in budget. Its record then has a `verification`."""
    wanted = validate(reliability.Verify, read_body())
    return changed(catalog().verify(name, wanted.runs, wanted.at))


@routes.add("POST", f"{STUDY}/exclude", _SUMMARY, body=schemas.Exclude)
def exclude(name: str) -> Any:
    """Leave bad results out of the best and of the search, or take them back."""
    wanted = validate(schemas.Exclude, read_body())
    return changed(catalog().exclude(name, wanted.numbers, wanted.undo))


@routes.add("POST", f"{STUDY}/retract", _SUMMARY)
def retract(name: str) -> Any:
    """Take back the last declaration that a change was harmless. The results from before that change become stale."""
    return changed(catalog().retract(name))


@routes.add("POST", f"{STUDY}/stop", _SUMMARY, body=schemas.Stop)
def stop(name: str) -> Any:
    """Stop evaluations that are running or queued. Each is recorded as failed, and the study goes on."""
    return changed(catalog().stop(name, validate(schemas.Stop, read_body()).numbers))


@routes.add("POST", f"{STUDY}/pause", _SUMMARY)
def pause(name: str) -> Any:
    """Start no more evaluations. Those that are running finish, and are recorded."""
    return changed(catalog().pause(name))


@routes.add("POST", f"{STUDY}/resume", _SUMMARY)
def resume(name: str) -> Any:
    """Carry on with a paused or failed study."""
    return changed(catalog().resume(name))


@routes.add("POST", f"{STUDY}/cancel", _SUMMARY)
def cancel(name: str) -> Any:
    """End a study for good, and stop its simulators. Its results are kept."""
    return changed(catalog().cancel(name))


@routes.add("POST", f"{STUDY}/ask", {200: schemas.Proposal})
def ask(name: str) -> Any:
    """Take the next design of a study with `external: true`."""
    return ask_tell.ask(service(), name, request.remote_addr or "")


@routes.add("POST", f"{STUDY}/tell", {200: schemas.WholeRecord}, body=schemas.Tell)
def tell(name: str) -> Any:
    """Give a proposal its outputs. To repeat a tell is harmless, and one that differs from the first gets 409."""
    told = validate(schemas.Tell, read_body())
    record = ask_tell.tell(service(), name, told.number, told.outputs, told.reason)
    catalog().note(name, "tell", [told.number])
    return record


@routes.add("GET", f"{STUDY}/evaluations", {200: schemas.EvaluationPage}, query=schemas.EvaluationQuery)
def evaluations(name: str, query: schemas.EvaluationQuery) -> Any:
    """List a study's evaluations, by number."""
    return queries.evaluation_page(service().database, name, query.after, query.limit, query.state)


@routes.add("GET", EVALUATION, {200: schemas.WholeRecord})
def evaluation(name: str, number: int) -> Any:
    """One evaluation, with its attempts and the end of its log."""
    return catalog().evaluation(name, number)


@routes.add("GET", f"{EVALUATION}/log", {200: schemas.Log}, query=schemas.LogQuery)
def log(name: str, number: int, query: schemas.LogQuery) -> Any:
    """A piece of an evaluation's log, even while it runs."""
    return catalog().log(name, number, query.after)


@routes.add("GET", f"{STUDY}/log", {200: schemas.Log}, query=schemas.LogQuery)
def latest_log(name: str, query: schemas.LogQuery) -> Any:
    """The same, of the latest evaluation that is running, or else of the latest that has ended."""
    return catalog().log(name, None, query.after)


@routes.add("GET", f"{STUDY}/export", {200: ["text/csv", "application/json"]}, query=schemas.ExportQuery)
def export(name: str, query: schemas.ExportQuery) -> Any:
    """Download every result."""
    pieces = catalog().export(name, query.format)
    mimetype = "text/csv" if query.format == "csv" else "application/json"
    return Response(pieces, mimetype=mimetype, headers=as_download(f"{name}.{query.format}"))


collected.register(routes)
explore.register(routes)
finding.register(routes)
users.register(routes)
monitoring.register(routes)


@routes.add("GET", "/openapi.json", {200: ["application/json"]})
def description() -> Any:
    """This document."""
    return openapi.document(routes)
