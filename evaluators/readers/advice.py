"""A reading is certain, or it is refused; and a refusal's advice has been tried."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import yaml

from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.series import Doubt, Refusal, Way
from evosift.evaluators.readers.taking import Taken, take
from evosift.models.outcome import size_of
from evosift.models.reading import Reading

_SHOWN = 4
_DEPTH = 2  # a way may meet further doubts, and be settled by their ways in turn


def certain(name: str, reading: Reading, file: ResultFile) -> Taken:
    """The value, if no rival reading gives another. Raises `Refusal`."""
    taken = take(name, reading, file)
    if isinstance(taken.value, float) and not math.isfinite(taken.value):
        return taken  # the design fails, however the file is read
    for rival, doubt in {str(rival): (rival, doubt) for rival, doubt in taken.series.rivals}.values():
        try:
            agrees = take(name, changed(reading, rival), file).value == taken.value
        except ValueError:
            agrees = False
        if not agrees:
            raise doubt
    return taken


def advice(name: str, reading: Reading, file: ResultFile, ways: Iterable[Way]) -> str:
    """Such as: {column: 2, take: max} reads 3.5, and {column: 2, take: min} reads 1. Empty if no way gives a value."""
    tried = islice(settled(name, reading, file, islice(ways, 2 * _SHOWN)), _SHOWN)
    return "; ".join(dict.fromkeys(f"{as_yaml(way)} reads {shown(taken.value)}" for way, taken in tried))


def sentences(*parts: str) -> str:
    return ". ".join(filter(None, parts)).replace("?. ", "? ")


def settled(
    name: str, reading: Reading, file: ResultFile, ways: Iterable[Way], depth: int = _DEPTH
) -> Iterator[tuple[Reading, Taken]]:
    """The changed readings that are certain, with their values."""
    for way in ways:
        try:
            other = changed(reading, way)
        except ValueError:
            continue
        try:
            if other != reading:
                yield other, certain(name, other, file)
        except Refusal as refusal:
            if depth and isinstance(refusal, Doubt):
                yield from islice(settled(name, other, file, refusal.ways[:_SHOWN], depth - 1), 2)


def changed(reading: Reading, way: Way) -> Reading:
    keys = reading.model_dump(exclude_defaults=True) | way
    return Reading.model_validate({key: value for key, value in keys.items() if value is not None})


def as_mapping(reading: Reading) -> dict[str, Any]:
    """Its keys in the order in which they narrow the search."""
    keys = reading.model_dump(mode="json", exclude_defaults=True)
    return {key: keys[key] for key in ("file", "after", "row") if key in keys} | keys


def as_yaml(reading: Reading | dict[str, Any]) -> str:
    """One line, to paste under `outputs`."""
    keys = reading if isinstance(reading, dict) else as_mapping(reading)
    return yaml.dump(
        keys, Dumper=_Dumper, default_flow_style=True, sort_keys=False, allow_unicode=True, width=2**30
    ).strip()


def shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else f"{size_of(value):,} values"


class _Dumper(yaml.SafeDumper):
    """A study file is YAML 1.2, in which 1e3 is a number, so text that begins like one is quoted."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        quoted = data[:1] in "+-.0123456789" or "\\" in data
        return self.represent_scalar("tag:yaml.org,2002:str", data, "'" if quoted else None)


_Dumper.add_representer(str, _Dumper.represent_str)
