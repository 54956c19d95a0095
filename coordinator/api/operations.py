"""A route and its description in one place, so that the OpenAPI document cannot drift from the code."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, Any, Literal
from urllib.parse import quote

from flask import Blueprint, Response, current_app, g, request
from pydantic import BaseModel
from werkzeug.exceptions import RequestEntityTooLarge

from evosift.coordinator.store import queries
from evosift.coordinator.studies.archives.packing import pieces
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.driving.service import Service
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.study_file import parse_study_text
from evosift.models.schema import validate

View = Callable[..., Any]
# Who may call a route: anyone; any token; any that may write; the study's owner too; or only the server's own token.
Right = Literal["anyone", "reader", "writer", "owner", "server"]
BYTES, ZIP = "application/octet-stream", "application/zip"
STUDIES = "/api/v1/studies"
STUDY = f"{STUDIES}/<name>"
EVALUATION = f"{STUDY}/evaluations/<int(signed=True):number>"


@dataclass(frozen=True)
class Operation:
    """`replies` gives each status its body's model, or a list of models and content types. Errors are added for all.

    `uploads` gives the schemas of the bodies that are not JSON, by their content types.
    """

    method: str
    rule: str
    replies: dict[int, type[BaseModel] | list[type[BaseModel] | str]]
    right: Right
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    uploads: dict[str, Any] = field(default_factory=dict)


@dataclass
class Routes:
    blueprint: Blueprint
    views: dict[str, tuple[Operation, View]] = field(default_factory=dict)

    def add(self, method: str, rule: str, replies: dict[int, Any], **more: Any) -> Callable[[View], View]:
        """Register a view. It gets the checked `query` as an argument, and its docstring describes it.

        Unless it names another `right`, any token may read, and only a study's owner may do anything else to it.
        """
        usual = "reader" if method == "GET" else "owner" if rule.startswith(STUDY) else "writer"
        operation = Operation(method, rule, replies, more.pop("right", usual), **more)

        def register(view: View) -> View:
            def checked(**arguments: Any) -> Any:
                if operation.query is not None:
                    arguments["query"] = validate(operation.query, request.args.to_dict())
                return view(**arguments)

            self.blueprint.add_url_rule(rule, view.__name__, checked, methods=[method])
            self.views[view.__name__] = operation, view
            return view

        return register


def read_body(limit: int = limits.RESULT_BYTES) -> Any:
    """The request's JSON or YAML, whatever content type the client named."""
    if (request.content_length or 0) > limit:
        raise RequestEntityTooLarge(f"the body is larger than the limit of {limit:,} bytes")
    return parse_body(request.get_data(cache=False), limit)


def parse_body(data: bytes, limit: int) -> Any:
    if data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError("this is an archive; send it with its study, as in -F study=@study.yaml -F files=@case.tar.gz")
    is_json = data[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    if not is_json and len(data) > limits.STUDY_BYTES:
        raise RequestEntityTooLarge(f"YAML is limited to {limits.STUDY_BYTES:,} bytes; send a larger study as JSON")
    return parse_study_text(data, limit)


def service() -> Service:
    return current_app.extensions["evosift.service"]


def catalog() -> Catalog:
    """What is changed through it is checked against the caller's rights, and recorded under the caller's name."""
    return Catalog(service().database, g.actor, service().pool, members="encoded")


def changed(summary: dict[str, Any]) -> dict[str, Any]:
    """Pass on the summary of a study that was just changed. Its loop need not wait to notice that."""
    stored = queries.stored_study(service().database, summary["name"])
    if (stored.active or stored.owner is not None) and (loop := service().loop(stored.uid)):
        loop.look_now()
    if stored.submitted:  # if it was just reopened, this server is about to take it up
        return summary | {"notices": [text for text in summary["notices"] if not text.startswith("no coordinator")]}
    return summary


def as_download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


def zip_download(file: IO[bytes], name: str) -> Response:
    """The file is closed once it is sent."""
    size = {"Content-Length": str(os.fstat(file.fileno()).st_size)}
    return Response(pieces(file), content_type=ZIP, headers=as_download(name) | size)
