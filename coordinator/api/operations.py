"""A route and its description in one place, so that the OpenAPI document cannot drift from the code."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from flask import Blueprint, current_app, request
from pydantic import BaseModel
from werkzeug.exceptions import RequestEntityTooLarge

from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.driving.service import Service
from evosift.models import limits
from evosift.models.formats.study_file import parse_study_text
from evosift.models.schema import validate

View = Callable[..., Any]


@dataclass(frozen=True)
class Operation:
    """`replies` gives each status its JSON body's model, or a list of content types. Errors are added for all."""

    method: str
    rule: str
    replies: dict[int, type[BaseModel] | list[str]]
    query: type[BaseModel] | None = None
    body: type[BaseModel] | None = None
    public: bool = False


@dataclass
class Routes:
    blueprint: Blueprint
    views: dict[str, tuple[Operation, View]] = field(default_factory=dict)

    def add(self, method: str, rule: str, replies: dict[int, Any], **more: Any) -> Callable[[View], View]:
        """Register a view. It gets the checked `query` as an argument, and its docstring describes it."""
        operation = Operation(method, rule, replies, **more)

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
    data = request.get_data(cache=False)
    is_json = data[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    if not is_json and len(data) > limits.STUDY_BYTES:
        raise RequestEntityTooLarge(f"YAML is limited to {limits.STUDY_BYTES:,} bytes; send a larger study as JSON")
    return parse_study_text(data, limit)


def service() -> Service:
    return current_app.extensions["evosift.service"]


def catalog() -> Catalog:
    return Catalog(service().database)
