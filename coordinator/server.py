"""The Flask application, and its one format for errors."""

import logging
import threading
from collections.abc import Iterable

from flask import Flask, Response, current_app, g, jsonify, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.http import HTTP_STATUS_CODES

from evosift.coordinator.analysis.overview import Overview
from evosift.coordinator.api.auth import Tokens, require
from evosift.coordinator.api.encoding import Encoding
from evosift.coordinator.api.operations import service
from evosift.coordinator.api.routes import routes
from evosift.coordinator.dashboard.editing import editing
from evosift.coordinator.dashboard.routes import dashboard
from evosift.coordinator.studies.driving.service import Service
from evosift.models import limits, release, remedies
from evosift.models.errors import ConflictError, ForbiddenError, InputError, NotFoundError, UnavailableError

log = logging.getLogger(__name__)

THREADS = 48
# waitress takes in a whole body before the application sees it. The margin leaves the refusal to the API.
LARGEST_BODY = limits.ARCHIVE_BYTES + limits.BODY_BYTES
_AT_THE_DATABASE = 32
_WITHOUT_DATABASE = {"api.health", "api.ready", "api.live", "api.prometheus", "dashboard.page", "dashboard.asset"}
_STATUSES = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409}


def create_app(service: Service, tokens: Tokens, allow_commands: bool = False) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config.update(ALLOW_COMMANDS=allow_commands, MAX_CONTENT_LENGTH=limits.BODY_BYTES)
    app.json = Encoding(app)
    app.url_map.merge_slashes = False
    app.extensions.update({"evosift.service": service, "evosift.tokens": tokens})
    app.extensions["evosift.overview"] = Overview(service.database)
    app.extensions["evosift.gate"] = threading.BoundedSemaphore(_AT_THE_DATABASE)
    app.register_blueprint(routes.blueprint)
    app.register_blueprint(dashboard)
    app.register_blueprint(editing)
    app.before_request(_enter)
    app.teardown_request(_leave)
    app.before_request(_authorise)
    app.after_request(_harden)
    app.register_error_handler(Exception, _error_response)
    return app


def _enter() -> None:
    """A request waits for a frozen database until that wakes. Some threads must be left to say that it is frozen."""
    if request.endpoint not in _WITHOUT_DATABASE:
        gate, probe = current_app.extensions["evosift.gate"], service().database.probe
        while not probe.hangs:
            if gate.acquire(timeout=0.5):
                g.gate = gate
                return
            probe.answers()
        raise UnavailableError("the database does not answer")


def _leave(_: BaseException | None) -> None:
    if gate := g.pop("gate", None):
        gate.release()


def _authorise() -> None:
    theirs = request.headers.get(release.HEADER, release.RELEASE)  # only evosift's own client names one
    if trouble := release.mismatch("the client", theirs, "the server"):
        raise InputError(trouble)
    if request.blueprint == routes.blueprint.name:
        operation, _ = routes.views[(request.endpoint or "").rpartition(".")[2]]
        if operation.right != "anyone":
            require(operation.right, (request.view_args or {}).get("name"))


def _harden(response: Response) -> Response:
    response.headers[release.HEADER] = release.RELEASE
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _error_response(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        message = _too_large() if error.description == RequestEntityTooLarge.description else error.description
        response = _error(error.code or 500, message or "")
        response.headers.extend((name, value) for name, value in error.get_headers() if name != "Content-Type")
        return response
    if isinstance(error, InputError):
        return _error(_STATUSES.get(type(error), 400), str(error), error.problems)
    if isinstance(error, UnavailableError):
        response = _error(503, str(error))
        response.headers["Retry-After"] = "2"
        return response
    log.error("%s %r met an internal error", request.method, request.path, exc_info=error)
    return _error(500, "an internal error; the server's log has the details")


def _too_large() -> str:
    if request.endpoint == "api.import_study":
        most = f"{limits.ARCHIVE_BYTES // 2**30} GiB"
        return f"a server takes an archive of {most} at most; import it on the server's host, into its database"
    return (
        f"the upload is too large. A study file may have {limits.STUDY_BYTES // 2**20} MiB, and its files "
        f"{limits.UPLOAD_BYTES // 2**20} MiB; leave out what the study does not need, such as earlier runs"
    )


def _error(status: int, message: str, problems: Iterable[tuple[str, str]] = ()) -> Response:
    code = HTTP_STATUS_CODES[status].lower().replace(" ", "_")
    listed = [{"field": field, "message": cause} for field, cause in problems if field]
    error: dict[str, object] = {"code": code, "message": message, "problems": listed}
    if hints := [f"To {each}, use {each.request}" for each in remedies.advised(message) if each.request]:
        error["hints"] = hints
    response = jsonify(error=error)
    response.status_code = status
    return response
