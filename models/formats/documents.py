"""JSON, YAML and XML, each parsed by its library into mappings and lists, and read by a dotted path."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import yaml

from evosift.models import limits

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TEXT = "#text"  # the key of an XML element's own text, where it has attributes too
_VALUES = 2_000_000  # in a YAML file, whose aliases may repeat a part many times


def parse_document(name: str, text: str) -> Any:
    """YAML or XML, with every value as the text that was written. None for any other file, or if it does not parse."""
    suffix = name.rpartition(".")[2].lower()
    try:
        if len(text) > limits.RESULT_BYTES:
            return None
        if suffix in ("yaml", "yml"):
            return _from_yaml(yaml.parse(text, _LOADER))
        if suffix == "xml" or text.startswith("<?xml"):
            root = ElementTree.fromstring(text)
            return _Lone({_local(root.tag): _from_xml(root)})
    except (yaml.YAMLError, ElementTree.ParseError, RecursionError, ValueError):
        return None
    return None


class NoPath(LookupError):
    """The path leads as far as `done`, where there are the `keys`, and `rest` is left of it."""

    def __init__(self, done: str, rest: str, keys: list[str]) -> None:
        self.done, self.rest, self.keys = done, rest, keys


def at_path(document: Any, path: str) -> list[Any]:
    """What a path such as `loads.0.stress` leads to. A key may hold dots, so there may be several. Raises `NoPath`."""
    trail: list[tuple[str, list[str]]] = []
    found = list(islice(_follow(document, path, trail), 2))
    if not found and isinstance(document, _Lone):  # the root of an XML file may be left out
        found = list(islice(_follow(next(iter(document.values())), path, trail), 2))
    if not found:
        rest, keys = min(reversed(trail), key=lambda step: len(step[0]), default=(path, []))
        raise NoPath(path.removesuffix(rest), rest, keys)
    return found


def words_of(value: Any) -> list[tuple[str, str]] | None:
    """Each item as it is written, and the unit that an XML element states. None if an item is no plain value."""
    found = []
    for item in _as_list(value):
        unit = str(item.get("unit", item.get("units", ""))) if isinstance(item, dict) else ""
        if isinstance(
            item := item.get(_TEXT, item.get("value", item)) if isinstance(item, dict) else item, dict | list
        ):
            return None
        found.append(
            (re.sub(r"(?i)^([-+]?)\.(inf|nan)$", r"\1\2", item) if isinstance(item, str) else repr(item), unit)
        )
    return found


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value with its path. An item of a list goes by its name, if it has one that no other has."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, path if key == _TEXT else f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        first = value[0] if value and all(isinstance(item, dict) for item in value) else {}
        key = next((key for key in first if key != _TEXT and _are_names([item.get(key) for item in value])), None)
        for place, item in enumerate(value):
            yield from leaves(item, f"{path}.{f'{key}={item[key]}' if key else place}".lstrip("."))
    else:
        yield path, value


def _are_names(values: list[Any]) -> bool:
    return all(isinstance(each, str) and each[:1].isalpha() for each in values) and len(set(values)) == len(values)


def _follow(value: Any, path: str, trail: list[tuple[str, list[str]]]) -> Iterator[Any]:
    """Every value that the path can mean. `trail` notes what was left of it at each mapping, and the keys there."""
    if isinstance(value, dict):
        trail.append((path, list(value)[:1000]))
    for end in [*(dot.start() for dot in re.finditer(r"\.", path[:1000])), len(path)]:
        step, rest = path[:end], path[end + 1 :]
        if step == "*" and isinstance(value, list | dict):
            items = value.values() if type(value) is dict else _as_list(value)
            parts = [list(_follow(item, rest, trail))[:1] if rest else [item] for item in items]
            yield from [[part[0] for part in parts]] if all(parts) else []
        for item in _children(value, step):
            yield from _follow(item, rest, trail) if end < len(path) else [item]


def _children(value: Any, step: str) -> list[Any]:
    if isinstance(value, dict) and step in value:
        return [value[step]]
    items = _as_list(value)  # an XML element that happens to be alone is still item 0
    if re.fullmatch(r"-?[0-9]{1,9}", step):
        return (
            items[int(step) :][:1] if -len(items) <= int(step) and (items is value or isinstance(value, _Lone)) else []
        )
    key, equals, name = step.partition("=")
    return [item for item in items if isinstance(item, dict) and str(item.get(key)) == name] if equals else []


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class _Lone(dict[str, Any]):
    """An XML element, which may be the only item of its list."""


def _gathered(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A name that is repeated has the list of its values."""
    found: dict[str, list[Any]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return {key: values[0] if len(values) == 1 else values for key, values in found.items()}


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _from_xml(element: ElementTree.Element) -> Any:
    text = (element.text or "").strip()
    pairs = [(_local(key), value) for key, value in element.items()]
    pairs += [(_local(child.tag), _from_xml(child)) for child in element]
    return _Lone(_gathered(pairs + [(_TEXT, text)] * bool(text))) if pairs else text


def _from_yaml(events: Iterator[Any]) -> Any:
    """From the parser's events, since its loader would drop a repeated key, and take 1e-3 for text and 1:30 for 90."""
    anchors: dict[str, tuple[Any, int]] = {}
    size = 0

    def value(event: Any) -> Any:
        nonlocal size
        before = size
        if isinstance(event, yaml.AliasEvent):
            found, count = anchors.get(event.anchor or "", ("", 0))
            if (size := size + count) > _VALUES:
                raise ValueError
            return found
        size += 1
        if isinstance(event, yaml.ScalarEvent):
            found = event.value
        else:
            found = []
            while not isinstance(inner := next(events), yaml.CollectionEndEvent):
                found.append(value(inner))
            if isinstance(event, yaml.MappingStartEvent):
                found = _gathered(zip(map(str, found[::2]), found[1::2], strict=True))
                for merged in _as_list(found.pop("<<", [])):
                    found = merged | found if isinstance(merged, dict) else found
        if event.anchor:
            anchors[event.anchor] = found, size - before
        return found

    documents = [value(next(events)) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    return (
        _gathered(pair for each in documents if isinstance(each, dict) for pair in each.items())
        or (documents or [None])[0]
    )
