"""The dashboard's page and its data. Only the dashboard and the report call these, so they may change."""

import gzip
import json
from typing import Any

from flask import Blueprint, Response, current_app, request
from pydantic import Field

from evosift.coordinator.analysis.answers.exploration import AtEvaluation
from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.analysis.views import table
from evosift.coordinator.api import auth, monitoring
from evosift.coordinator.api.operations import as_download, service
from evosift.coordinator.dashboard import assets, report
from evosift.coordinator.store import actors, rows
from evosift.models.schema import Block, validate

dashboard = Blueprint("dashboard", __name__)
_data = Blueprint("data", __name__, url_prefix="/dashboard")
_LATEST_CHANGES = 50
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)


class _Page(Block):
    page: int = Field(0, ge=0, le=10**6)


@dashboard.get("/")
def page() -> Response:
    response = asset("index.html")
    response.headers.update({"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"})
    return response


@dashboard.get("/dashboard/static/<path:name>")
def asset(name: str) -> Response:
    response = _reply(assets.read(name), assets.TYPES[name.rpartition(".")[2]])
    response.headers["Cache-Control"] = "no-cache"
    return response


@dashboard.post("/dashboard/session")
def sign_in() -> Response:
    caller, response = auth.token_caller(), Response(mimetype="application/json")
    response.set_data(json.dumps({"access": caller.access, "proof": auth.sign_in(response, caller)}))
    return response


@dashboard.delete("/dashboard/session")
def sign_out() -> Response:
    response = _json({})
    auth.sign_out(response)
    return response


@_data.before_request
def _authorise() -> None:
    auth.require("reader" if request.method in ("GET", "HEAD", "OPTIONS") else "writer")


@_data.get("/session")
def session() -> Response:
    caller = auth.require("reader")
    return _json({"access": caller.access, "user": caller.user})


@_data.get("/studies")
def studies() -> Response:
    return _json(_overview().studies(validate(_Page, request.args.to_dict()).page))


@_data.get("/studies/<name>")
def summary(name: str) -> Response:
    return _json(monitoring.with_trouble(_overview().summary(name)))


@_data.get("/studies/<name>/history")
def history(name: str) -> Response:
    with service().database.reading() as connection:
        return _json({"history": actors.latest(connection, rows.get_study(connection, name).uid, _LATEST_CHANGES)})


@_data.get("/studies/<name>/views/<view>")
def study_view(name: str, view: str) -> Response:
    return _json(_overview().views(name).view(view))


@_data.get("/studies/<name>/explore/<view>")
def explore(name: str, view: str) -> Response:
    return _json(_overview().views(name).explore(view, request.args.to_dict()))


@_data.get("/studies/<name>/evaluations")
def evaluations(name: str) -> Response:
    return _json(_overview().views(name).page(validate(table.Query, request.args.to_dict())))


@_data.get("/studies/<name>/evaluations/<int(signed=True):number>")
def evaluation(name: str, number: int) -> Response:
    return _json(_overview().views(name).evaluation(number))


@_data.get("/studies/<name>/report.json")
def report_data(name: str) -> Response:
    return _json(_report(name))


@_data.get("/studies/<name>/report.html")
def report_page(name: str) -> Response:
    response = _reply(report.render(_report(name)), "text/html")
    response.headers.update(as_download(f"{name}.html"))
    return response


@_data.get("/workers")
def workers() -> Response:
    return _json(monitoring.workers_and_seats())


@_data.get("/timeline")
def timeline() -> Response:
    return _json(_overview().timeline())


dashboard.register_blueprint(_data)


def _overview() -> Overview:
    return current_app.extensions["evosift.overview"]


def _report(name: str) -> dict[str, Any]:
    return _overview().report(name, validate(AtEvaluation, request.args.to_dict()).number)


def _json(data: Any) -> Response:
    return _reply(json.dumps(data, separators=(",", ":"), allow_nan=False), "application/json")


def _reply(text: str, mimetype: str) -> Response:
    """Compressed, and with no body at all for a page that has it already."""
    response = Response(text, mimetype=mimetype, headers={"Vary": "Accept-Encoding"})
    response.add_etag(weak=True)
    response.make_conditional(request)
    if response.status_code == 200 and len(text) > 500 and request.accept_encodings["gzip"]:
        response.set_data(gzip.compress(response.get_data(), compresslevel=4))
        response.content_encoding = "gzip"
    return response
