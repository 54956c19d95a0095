"""The OpenAPI document, made from the routes, the study's model and each algorithm's options."""

import contextlib
import inspect
import re
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from evosift.coordinator.api import schemas
from evosift.coordinator.api.operations import Operation, Routes
from evosift.coordinator.search import registry
from evosift.models.errors import InputError
from evosift.models.release import RELEASE
from evosift.models.study import Study

_ERRORS = {
    400: "Bad input. `problems` names each field.",
    401: "No token, or a wrong one.",
    403: "The token lacks the route's `x-right`, or the study brings code that this server does not run.",
    404: "No such study or evaluation.",
    409: "The request does not fit the stored study.",
    413: "The body is too large.",
    503: "The database is away, or another coordinator has the study. Try again.",
}
_PARAMETER = re.compile(r"<(?:(int)\(.*?\):|path:)?(\w+)>")
Schema = dict[str, Any]
_SAMPLES: dict[str, Any] = {"string": "1", "number": 1, "boolean": True, "array": ["a"]}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _AsWritten(GenerateJsonSchema):
    """Describes what a user may write, which is more than what a model holds."""

    def function_before_schema(self, schema: Any) -> Schema:
        """A validator that turns one kind of value into another reads a short form. Asking it forgets none."""
        described, short = super().function_before_schema(schema), []
        for kind, sample in _SAMPLES.items():
            with contextlib.suppress(ValueError, TypeError):
                short += [kind] * (type(schema["function"]["function"](sample)) is not type(sample))
        return {"anyOf": [described, {"type": short}]} if short else described

    def default_schema(self, schema: Any) -> Schema:
        """None stands for a key that was left out, and its type may not allow null."""
        described = super().default_schema(schema)
        return {key: value for key, value in described.items() if (key, value) != ("default", None)}

    def generate_inner(self, schema: Any) -> Schema:
        """pydantic does not translate the bounds that follow a validator."""
        described = super().generate_inner(schema)
        described.update({theirs: described.pop(ours) for ours, theirs in _BOUNDS.items() if ours in described})
        return described


def document(routes: Routes) -> Schema:
    options = dict(_options())
    models: list[Any] = [schemas.Error, *options.values()]
    for operation, _ in routes.views.values():
        replies = (each for reply in operation.replies.values() for each in _listed(reply))
        models += [model for model in (operation.body, *replies) if isinstance(model, type)]
    found, top = models_json_schema(
        [(model, "validation") for model in models],
        ref_template="#/components/schemas/{model}",
        schema_generator=_AsWritten,
    )
    references = {model: reference for (model, _), reference in found.items()}
    _loosen_study(top["$defs"], {name: references[model] for name, model in options.items()})
    paths: dict[str, Schema] = {}
    for name, (operation, view) in routes.views.items():
        described = {"operationId": name, "summary": inspect.getdoc(view), **_describe(operation, references)}
        paths.setdefault(_PARAMETER.sub(r"{\2}", operation.rule), {})[operation.method.lower()] = described
    return {
        "openapi": "3.1.0",
        "info": {"title": "evosift", "version": RELEASE},
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": top["$defs"], "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _options() -> list[tuple[str, type[BaseModel]]]:
    found: list[tuple[str, type[BaseModel]]] = []
    for name in registry.names():
        try:
            found.append((name, registry.lookup(name).options_type))
        except InputError:  # another package's algorithm that does not load
            continue
    return found


def _describe(operation: Operation, references: dict[Any, Schema]) -> Schema:
    public = operation.right == "anyone"
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "integer" if whole else "string"}}
        for whole, name in _PARAMETER.findall(operation.rule)
    ]
    for name, schema in (operation.query.model_json_schema()["properties"] if operation.query else {}).items():
        given = schema["anyOf"][0] if "anyOf" in schema else schema  # a query has no null
        parameters.append({"name": name, "in": "query", "description": schema.get("description", ""), "schema": given})
    replies: dict[int, Any] = {} if public else dict.fromkeys(_ERRORS, schemas.Error)
    responses = {
        str(status): {
            "description": _ERRORS[status] if reply is schemas.Error else "The answer.",
            "content": {
                kind: schema
                for each in _listed(reply)
                for kind, schema in ({each: {}} if isinstance(each, str) else _json(references[each])).items()
            },
        }
        for status, reply in sorted((replies | operation.replies).items())
    }
    described: Schema = {"parameters": parameters, "responses": responses, "x-right": operation.right}
    bodies = _json(references[operation.body]) if operation.body else {}
    if bodies := bodies | {kind: {"schema": schema} for kind, schema in operation.uploads.items()}:
        described["requestBody"] = {"required": True, "content": bodies}
    return described | ({"security": []} if public else {})


def _listed(reply: Any) -> list[Any]:
    return reply if isinstance(reply, list) else [reply]


def _json(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _loosen_study(definitions: dict[str, Schema], options: dict[str, Schema]) -> None:
    """Add what a submission may hold beyond the model: its text, attachments, and each algorithm's options."""
    study = definitions[Study.__name__]
    fields = study["properties"]
    study["required"] = ["evaluator", "budget"]  # a built-in problem supplies the others
    study["examples"] = [{"name": "truss", "evaluator": {"problem": "three-bar-truss"}, "budget": {"evaluations": 20}}]
    choices = []
    for name, reference in options.items():
        own = definitions[reference["$ref"].rpartition("/")[2]]
        properties = {"name": {"const": name}, **own.get("properties", {})}
        choices.append({**own, "title": name, "properties": properties, "required": [] if name == "auto" else ["name"]})
    fields["algorithm"] = {"anyOf": [{"enum": list(options)}, *choices]}
    fields["variables"].pop("minProperties")
    file = {"text": {"type": "string"}, "base64": {"type": "string"}, "executable": {"type": "boolean"}}
    fields["text"] = {"description": "The study file as it was written, to revise later.", "type": ["string", "null"]}
    fields["attachments"] = {
        "description": "The evaluator's files, and a warm start's CSV, by name.",
        "type": ["object", "null"],
        "additionalProperties": {"anyOf": [{"type": "string"}, {"type": "object", "properties": file}]},
    }
