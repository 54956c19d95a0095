"""What the dashboard needs to edit and operate a study. Only the dashboard calls these, so they may change."""

import contextlib
import json
from itertools import zip_longest
from typing import Any

from flask import Blueprint, request

from evosift.coordinator.api import auth, forms
from evosift.coordinator.api.operations import catalog, read_body, service
from evosift.coordinator.api.submissions import runs_here
from evosift.coordinator.dashboard.rewriting import agreeing, with_budget, with_entry
from evosift.coordinator.search.reliability.samples import runs_to_prove
from evosift.coordinator.store import queries
from evosift.coordinator.studies.changing import stored_files
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import edition
from evosift.coordinator.studies.changing.study_text import entry
from evosift.evaluators.inputs import attachments
from evosift.evaluators.preflight import module_of, scripts_of
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.schema import Block, validate
from evosift.models.secrets import masked_definition
from evosift.models.study import Study

editing = Blueprint("editing", __name__, url_prefix="/dashboard")
_WIDTH = 80


class _Text(Block):
    text: str


class _NewReading(_Text):
    output: str
    reading: dict[str, Any]


@editing.before_request
def _authorise() -> None:
    auth.require("reader" if request.method in ("GET", "HEAD", "OPTIONS") else "writer")


@editing.get("/editor/studies/<name>")
def stored_study(name: str) -> dict[str, Any]:
    """Its user's own file, or else JSON as text, since JavaScript would round a large seed and reorder names."""
    auth.require("owner", name)
    stored, files = stored_files.of_study(service().database, name)
    sizes = [{"name": each, "size": len(attachments.content(each, file))} for each, file in files.items()]
    definition = masked_definition(stored.definition)
    own = stored.basis.text and agreeing(stored.basis.text, definition)
    return {"text": own or _spread(definition), "is_own": bool(own), "base": edition(stored, files), "files": sizes}


@editing.post("/editor/studies/<name>/budget")
def stored_budget(name: str) -> dict[str, Any]:
    """A study file's `text`, with the budget that the stored study has now."""
    budget = queries.stored_study(service().database, name).definition["budget"]
    return {"text": with_budget(validate(_Text, read_body()).text, budget)}


@editing.post("/editor/draft")
def draft() -> dict[str, Any]:
    """Check a study file's text. Gives it as JSON text, and the files that it `needs`.

    A function needs its `module` too. The server can tell whether that is installed only if it `runs_here`.
    With `keep_files`, it also says which stored files the study `drops`.
    """
    study = parse_study(data := read_body(limits.STUDY_BYTES), draft=True)
    spec, starts = study.evaluator, {"start": data["start"]} if data.get("start") and study.start is None else {}
    scripts = [word.removeprefix("./") for step in spec.all_steps.values() for word in scripts_of(step.command)]
    return {
        "name": study.name,
        "study": json.dumps(study.to_json() | starts),
        "needs": forms.needed_files(study, data) + scripts,
        "module": spec.python and module_of(spec.python),
        "runs_here": runs_here(),
        "drops": _dropped(study) if request.args.get("keep_files") == "true" else [],
    }


@editing.post("/editor/outputs")
def outputs() -> dict[str, Any]:
    """The outputs that a study file's text asks for, as far as it is written, and those that have a reading."""
    data, wanted = read_body(limits.STUDY_BYTES), []
    read = _names(data, "evaluator", "outputs")
    with contextlib.suppress(InputError):
        wanted = parse_study(data, draft=True).required_outputs
    wanted = wanted or [*_names(data, "objectives"), *_names(data, "constraints")]
    return {"unread": [name for name in wanted if name not in read], "read": read}


@editing.post("/editor/reading")
def reading() -> dict[str, Any]:
    new = validate(_NewReading, read_body())
    return {"text": with_entry(new.text, ["evaluator", "outputs", new.output], new.reading)}


@editing.get("/studies/<name>/proof")
def proof(name: str) -> dict[str, Any]:
    """The highest probability that is asked for, and the fewest draws that can prove it."""
    required = (catalog().status(name, front=False)["best"] or {}).get("required") or {}
    asked = max(filter(None, [required.get("yield"), *required.get("probabilities", {}).values()]), default=None)
    return {"asked": asked, "draws": asked and runs_to_prove(asked)}


@editing.get("/studies/<name>/evaluations/<int(signed=True):number>/steps")
def steps(name: str, number: int) -> dict[str, Any]:
    """What each step of a run took. A stale run may have had other steps, so it gets no names."""
    run = queries.evaluation(service().database, name, number, reduced=True)
    now = masked_definition(queries.stored_study(service().database, name).definition)["evaluator"].get("steps", [])
    names = [] if run.age else [each.get("name") or each["command"][0] for each in now]
    seconds, cached = run.key("seconds") or [], run.key("cached") or []
    return {
        "steps": [
            {"name": title, "seconds": took, "cached": index in cached, "failed": index == run.key("failed_in")}
            for index, (title, took) in enumerate(zip_longest(names, seconds) if seconds else [])
        ]
    }


def _dropped(study: Study) -> list[str]:
    if queries.find(service().database, study.name) is None:
        return []
    auth.require_owner(study.name, "submit")
    stored, files = stored_files.of_study(service().database, study.name)
    old = stored.written.evaluator
    return [name for name in files if not stored_files.is_kept(name, old, study.evaluator)]


def _names(data: Any, *path: str) -> list[str]:
    return list(found) if isinstance(found := entry(data, path), dict) else []


def _spread(data: Any, indent: str = "") -> str:
    """JSON for a person to edit: what is too long for a line gets one for each entry, unless these are numbers."""
    line, inner = json.dumps(data, ensure_ascii=False), f"{indent}  "
    if not data or (indent and len(inner + line) <= _WIDTH):
        return line
    if isinstance(data, dict):
        entries = (f"{inner}{_spread(key)}: {_spread(part, inner)}" for key, part in data.items())
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(data, list) and not isinstance(data[0], int | float):
        return "[\n" + ",\n".join(inner + _spread(part, inner) for part in data) + f"\n{indent}]"
    return line
