"""Setting entries in a study file's text. The rest stays as the user typed it, with its comments."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import yaml

from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.study_text import Place, entry, tables_in
from evosift.evaluators.readers.advice import as_yaml
from evosift.models.errors import InputError
from evosift.models.formats.study_file import parse_study_text

_MOST_CHANGES = 10


def agreeing(text: str, definition: dict[str, Any]) -> str | None:
    """The text, with what has changed since it was sent, such as the budget. None if it cannot be made to agree."""
    with contextlib.suppress(InputError):
        for _ in range(_MOST_CHANGES):
            draft = parse_study(data := parse_study_text(text.encode()), draft=True)
            tables = tables_in(data, draft)
            changes = (each for each in _changes(data, draft.to_json(), definition, ()) if not _within(each, tables))
            if (place := next(changes, None)) is None:
                return text
            if not place:
                return None
            value = entry(definition, place)
            text = with_budget(text, value) if place == ("budget",) else with_entry(text, place, value)
    return None


def with_budget(text: str, budget: dict[str, Any]) -> str:
    """It keeps the form in which the budget is written, if it can."""
    written = entry(parse_study_text(text.encode()), ("budget",))
    if isinstance(written, dict) and written | {"evaluations": budget["evaluations"]} == budget:
        return with_entry(text, ["budget", "evaluations"], budget["evaluations"])
    return with_entry(
        text, ["budget"], budget["evaluations"] if isinstance(written, int) and len(budget) == 1 else budget
    )


def _changes(written: Any, meant: Any, wanted: Any, place: Place) -> Iterator[Place]:
    """Where to write. An entry that has lost a key, or that is written in a short form, is written whole."""
    if json.dumps(meant) == json.dumps(wanted):  # the order of the keys counts
        return
    if all(isinstance(each, dict) for each in (written, meant, wanted)) and _same_order(meant, wanted):
        for key in wanted:
            yield from _changes(written.get(key), meant.get(key), wanted[key], (*place, key))
    else:
        yield place


def _same_order(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return list(old) == [key for key in new if key in old]


def _within(place: Place, others: Iterable[Place]) -> bool:
    return any(place[: len(other)] == other for other in others)


def with_entry(text: str, path: Sequence[str], value: Any) -> str:
    """The new text has been read back, and differs from the old in this entry alone. Raises `InputError`."""
    before = parse_study_text(text.encode()) if text.strip() else None
    wanted = _merged(before, path, value)
    writers = [_as_json] if text.lstrip().startswith("{") and '"' in text[:20] else [as_yaml, _as_json]
    for write in writers:
        with contextlib.suppress(yaml.YAMLError, InputError):
            # JSON may be indented with tabs, which YAML refuses.
            root = yaml.compose(text.replace("\t", " "), yaml.SafeLoader)
            edited = _edited(text, root, path, value, write)
            if parse_study_text(edited.encode()) == wanted:
                return edited
    line = as_yaml({path[-1]: value})[1:-1]
    raise InputError(f"this text cannot be edited for you. Under {'.'.join(path[:-1])}, write `{line}`")


def _as_json(data: dict[str, Any]) -> str:
    return json.dumps(data, ensure_ascii=False)


def _merged(data: Any, path: Sequence[str], value: Any) -> Any:
    known = data if isinstance(data, dict) else {}
    return known | {path[0]: _merged(known.get(path[0]), path[1:], value)} if path else value


def _edited(text: str, node: Any, path: Sequence[str], value: Any, write: Callable[[dict[str, Any]], str]) -> str:
    def written(indent: int | None) -> str:
        """In a block, each level has a line."""
        if indent is None:
            return write(_merged(None, path, value))[1:-1]
        lines = [*(f"{key}:" for key in path[:-1]), write({path[-1]: value})[1:-1]]
        return "".join(f"\n{' ' * (indent + 2 * depth)}{line}" for depth, line in enumerate(lines)).lstrip()

    if not isinstance(node, yaml.MappingNode):
        return f"{text.rstrip()}\n{written(0)}\n".lstrip()
    indent = None if node.flow_style else node.value[0][0].start_mark.column
    for key, part in node.value:
        if key.value == path[0] and len(path) > 1 and isinstance(part, yaml.MappingNode):
            return _edited(text, part, path[1:], value, write)
        if key.value == path[0]:
            return text[: key.start_mark.index] + written(indent) + text[_end(text, part) :]
    if indent is None:
        at = _end(text, node.value[-1][1]) if node.value else node.end_mark.index - 1
        return f"{text[:at]}{', ' * bool(node.value)}{written(None)}{text[at:]}"
    at = f"{text}\n".index("\n", _end(text, node))
    return f"{text[:at]}\n{' ' * indent}{written(indent)}{text[at:]}"


def _end(text: str, node: Any) -> int:
    """A block's own end lies after the comments that follow it."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style and node.value:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return len(text[: node.end_mark.index].rstrip())
