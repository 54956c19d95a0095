"""The text of a submitted study file, which is kept so that its user can revise it with its comments.

The stored definition is the truth. The text is only shown, and `dashboard/rewriting.py` first makes it agree.
"""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.study_file import parse_study_text
from evosift.models.secrets import MASK, Secrets, in_evaluator
from evosift.models.study import Study

Place = tuple[str, ...]


def taken_from(body: Any) -> str | None:
    """Take the `text` out of a submission."""
    text = body.pop("text", None) if isinstance(body, dict) else None
    if not isinstance(text, str | None) or len(text or "") > limits.STUDY_BYTES:
        raise InputError.at("text", f"expected the study file's text, of at most {limits.STUDY_BYTES:,} characters")
    return text


def to_store(text: str | None, study: Study, stored: StoredStudy | None = None) -> str | None:
    """A submission that brings no text keeps the stored one, unless that names tables which no longer hold."""
    if text is not None:
        return _masked(re.sub(r"\r\n?", "\n", text), Secrets(in_evaluator(study.to_json()["evaluator"])))
    if stored is None or stored.basis.text is None:
        return None
    same = all(entry(stored.definition, place) == entry(study.to_json(), place) for place in _tables(stored))
    return stored.basis.text if same else None


def tables_in(data: dict[str, Any], draft: Study) -> dict[Place, list[str]]:
    """The entries that name files whose numbers become a part of the study. Those files are not stored."""
    found: dict[Place, list[str]] = {("objectives", name): each.files for name, each in draft.matches.items()}
    found[("start",)] = [data["start"]["csv"]] if data.get("start") and draft.start is None else []
    return {place: files for place, files in found.items() if files}


def with_stored_tables(body: dict[str, Any], stored: StoredStudy) -> dict[str, Any]:
    """An entry that is as it was in the stored text, and whose file is not sent again, keeps its stored numbers."""
    if not (tables := _tables(stored)):
        return body
    data = {key: part for key, part in body.items() if key != "attachments"}
    now = _written(data)
    for place, (written, files) in tables.items():
        if place in now and now[place][0] == written and not set(files) & set(body.get("attachments") or {}):
            numbers = entry(stored.definition, place)
            body = body | {place[0]: body[place[0]] | {place[1]: numbers} if place[1:] else numbers}
    return body


def entry(data: Any, place: Place) -> Any:
    for key in place:
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _tables(stored: StoredStudy) -> dict[Place, tuple[Any, list[str]]]:
    with contextlib.suppress(InputError):
        return _written(parse_study_text(stored.basis.text.encode())) if stored.basis.text else {}
    return {}


def _written(data: Any) -> dict[Place, tuple[Any, list[str]]]:
    """Each entry that names a table, as a checked study spells it, with its files."""
    draft = parse_study(data, draft=True)
    spelt = draft.to_json() | {"start": data.get("start")}
    return {place: (entry(spelt, place), files) for place, files in tables_in(data, draft).items()}


def _masked(text: str, secrets: Secrets) -> str | None:
    """None if it is no study file, or if a secret would stay in it."""
    with contextlib.suppress(InputError, yaml.YAMLError, UnicodeError):
        if secrets.values and entry(parse_study_text(text.encode()), ("evaluator",)):
            root: Any = yaml.compose(text.replace("\t", " "), yaml.SafeLoader)  # JSON may be indented with tabs
            blocks = (part for key, part in root.value if key.value in ("evaluator", "description"))
            nodes = {node.start_mark.index: node for block in blocks for node in _scalars(block)}
            for start, node in sorted(nodes.items(), reverse=True):
                if (masked := secrets.mask(node.value)) != node.value:
                    end = len(text[: node.end_mark.index].rstrip())
                    text = text[:start] + _rewritten(text[start:end], node, masked, secrets) + text[end:]
            text = re.sub(r"(?<!\S)#.*", lambda comment: secrets.mask(comment[0]), text)
        evaluator = entry(parse_study_text(text.encode()), ("evaluator",))
        return text if evaluator and secrets.mask_json(evaluator) == evaluator else None
    return None


def _rewritten(written: str, node: yaml.ScalarNode, masked: str, secrets: Secrets) -> str:
    """A plain value needs quotes, since the mask looks like a list. Any value keeps its anchor."""
    if node.style and (same_style := secrets.mask(written)).count(MASK) == masked.count(MASK):
        return same_style
    anchor = re.match(r"&\S+\s+", written)
    return (anchor[0] if anchor else "") + json.dumps(masked, ensure_ascii=False)


def _scalars(node: yaml.Node) -> Iterator[yaml.ScalarNode]:
    if isinstance(node, yaml.ScalarNode):
        yield node
    else:
        for part in node.value:
            yield from _scalars(part[1] if isinstance(node, yaml.MappingNode) else part)
