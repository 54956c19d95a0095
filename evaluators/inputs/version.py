"""A simulator's version: a fingerprint of each part of the evaluator that can change an output."""

import functools
import hashlib
import json
from pathlib import Path

from evosift.evaluators.inputs.attachments import travelling
from evosift.models import limits
from evosift.models.study import Study

# These say when a run is given up and what is kept of it, but not what it yields.
_HARMLESS = {"timeout", "keep", "collect", "expires", "retry", "files", "templates", "links", "outputs"}
_DIGITS = 12


def version(study: Study, source: Path | None) -> dict[str, str]:
    """By name: each key of the evaluator, reading of an output, property of a choice, and file beside the study."""
    return _declared(study) | _of_files(study, source)


def _declared(study: Study) -> dict[str, str]:
    """The parts that the study itself states."""
    spec = study.evaluator.model_dump(mode="json", exclude_defaults=True)
    parts = {f"evaluator.{key}": value for key, value in spec.items() if key not in _HARMLESS}
    for name, reading in spec.get("outputs", {}).items():
        parts[f"evaluator.outputs.{name}"] = {key: value for key, value in reading.items() if key != "unit"}
    parts |= {name: [] for name in study.evaluator.links if name.startswith("/")}
    for name, variable in study.variables.items():
        for choice, own in (variable.properties or {}).items():
            parts |= {f"variables.{name}.choices.{choice}.{key}": value for key, value in own.items()}
    return {name: _fingerprint(json.dumps(part, sort_keys=True).encode()) for name, part in parts.items()}


def _of_files(study: Study, source: Path | None) -> dict[str, str]:
    """The parts that can change while a study runs."""
    parts: dict[str, list[tuple[str, str]]] = {}
    for entry in travelling(study, source, strict=False) if study.evaluator.runs_code else ():
        if entry.is_file:
            parts.setdefault(entry.name.partition("/")[0], []).append(
                (entry.name, _content(entry.origin, *entry.stamp))
            )
    return {name: _fingerprint(json.dumps(part).encode()) for name, part in parts.items()}


@functools.lru_cache(maxsize=4 * limits.UPLOAD_FILES)
def _content(path: Path, size: int, modified: int, _changed: int) -> str:
    """A file that is too large to travel is known by its size and its time."""
    return f"{size} {modified}" if size > limits.UPLOAD_BYTES else _fingerprint(path.read_bytes())


def _fingerprint(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGITS]
