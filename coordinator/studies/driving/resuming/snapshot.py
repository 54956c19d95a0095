"""A search's objects as plain data, and back.

Unlike a pickle, a snapshot cannot name what is to be called. Reading one builds containers, arrays of numbers, and
objects and functions that are defined in the search package, which does no I/O. It calls none of them. The parts of
the study are not stored: a snapshot refers to those of a newly made search.

The format is a line of JSON, and then the memory of the arrays. The JSON lists the objects, each as its kind and its
parts. A part is a number, a string, true, false, null, or the place of another object, in brackets.
"""

import hashlib
import importlib
import inspect
import json
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache, partial
from itertools import chain
from pathlib import Path
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from evosift import models
from evosift.coordinator import search


def _sources(package: ModuleType) -> dict[str, Path]:
    root = Path(package.__path__[0])
    names = {path: (package.__name__, *path.relative_to(root).with_suffix("").parts) for path in root.rglob("*.py")}
    return {".".join(names[path]).removesuffix(".__init__"): path for path in sorted(names)}


_MODULES = _sources(search)
# Only the code that wrote a snapshot reads it. This is taken now, as the files may be replaced while the process runs.
CODE = hashlib.sha256(
    b"".join(path.read_bytes() for path in (Path(__file__), *_MODULES.values(), *_sources(models).values()))
    + repr(sys.version_info[:2]).encode()
).hexdigest()

_PLAIN = {type(None), bool, int, float, str}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, Counter, OrderedDict)}
_FIXED: dict[str, Any] = {kind.__name__: kind for kind in (tuple, frozenset)}
_BUILT_IN: dict[str, Any] = {kind.__name__: kind for kind in (int, float, list, set, dict)}
_NUMBERS = "biuf"  # the kinds of array. One of objects would hold addresses


class SnapshotError(Exception):
    """The search holds what cannot be stored, such as a generator; or the data is no snapshot of it."""


class Snapshots:
    """Writes and reads the snapshots of one study's search. `new` is that search before its first step."""

    def __init__(self, new: object) -> None:
        self._given = _Writer(new, None).given

    def dumps(self, state: object) -> bytes:
        writer = _Writer(state, self._given)
        return b"".join([json.dumps(writer.nodes, separators=(",", ":")).encode(), b"\n", *writer.memory])

    def loads(self, data: bytes) -> Any:
        try:
            end = data.index(b"\n")
            return _Reader(json.loads(data[:end]), memoryview(data)[end + 1 :], self._given).read()
        except Exception as error:  # damaged data can fail in any way
            raise SnapshotError(f"{type(error).__name__}: {error}") from error


class _Writer:
    """Without `given`, it gathers them: the objects that are not the search's own."""

    def __init__(self, root: object, given: list[object] | None) -> None:
        self._gathering, self.given = given is None, given or []
        self._given = {id(item): place for place, item in enumerate(self.given)}
        self._globals = {
            id(value): (module, name)
            for module in _MODULES.keys() & sys.modules.keys()
            for name, value in vars(sys.modules[module]).copy().items()
            if _is_own(value)
        }
        self._objects, self._places = [root], {id(root): 0}
        self.memory: list[Any] = []
        self._size = 0
        self.nodes = [self._node(item) for item in self._objects]  # that list grows meanwhile

    def _parts(self, items: Iterable[Any]) -> list[Any]:
        return [item if type(item) in _PLAIN else [self._place(item)] for item in items]

    def _place(self, item: object) -> int:
        if (place := self._places.get(id(item))) is None:
            place = self._places[id(item)] = len(self._objects)
            self._objects.append(item)
        return place

    def _node(self, item: Any) -> list[Any]:
        if id(item) in self._given:
            return ["given", self._given[id(item)], type(item).__name__]
        if id(item) in self._globals:
            return ["global", *self._globals[id(item)]]
        if found := self._container(item) or self._numbers(item) or _function(item) or _instance(item):
            return [found[0], *self._parts(found[1:])]
        if not self._gathering:
            raise SnapshotError(f"it holds {item!r:.200}")
        self.given.append(item)
        return []

    def _container(self, item: Any) -> list[Any] | None:
        kind = type(item)
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__, *item]
        if kind in (dict, Counter, OrderedDict):
            return [kind.__name__, *chain.from_iterable(item.items())]
        if kind is defaultdict:
            return ["defaultdict", item.default_factory, *chain.from_iterable(item.items())]
        if kind is deque:
            return ["deque", item.maxlen, *item]
        if kind in (range, slice):
            return [kind.__name__, item.start, item.stop, item.step]
        return ["bytes", *self._store(item)] if kind is bytes else None

    def _numbers(self, item: Any) -> list[Any] | None:
        if isinstance(item, np.generic) and item.dtype.kind in _NUMBERS:
            return ["scalar", item.dtype.str, item.item()]
        if type(item) is np.random.Generator and type(bits := item.bit_generator) is np.random.PCG64:
            return ["random", json.dumps([bits.state, bits.seed_seq.state], default=int)]  # type: ignore[attr-defined]
        if type(item) is not np.ndarray or item.dtype.kind not in _NUMBERS:
            return None
        # A view stays a view, and an array keeps its order in memory, on which the rounding of sums depends.
        if type(item.base) is np.ndarray and item.base.flags.owndata and item.size:
            return [
                "view",
                item.dtype.str,
                item.shape,
                item.strides,
                item.base,
                item.ctypes.data - item.base.ctypes.data,
            ]
        packed = item.copy("K") if item.base is not None else item
        return ["array", item.dtype.str, item.shape, packed.strides, *self._store(packed.ravel("K").view(np.uint8))]

    def _store(self, content: Any) -> tuple[int, int]:
        self.memory.append(content)
        self._size += len(content)
        return self._size - len(content), self._size


def _function(item: Any) -> list[Any] | None:
    kind = type(item)
    if kind is type and _BUILT_IN.get(item.__name__) is item:
        return ["built-in", item.__name__]
    if kind is partial:
        return ["partial", item.func, item.args, *chain.from_iterable(item.keywords.items())]
    if kind is MethodType and _is_own(item.__func__):
        return ["method", item.__self__, item.__name__]
    module = item.__globals__["__name__"] if kind is FunctionType else ""
    if module in _MODULES and item.__code__ in (codes := _codes(module)):
        return [
            "closure",
            module,
            codes.index(item.__code__),
            item.__defaults__,
            item.__kwdefaults__,
            item.__closure__,
        ]
    return ["cell", item.cell_contents] if kind is CellType else None


def _instance(item: Any) -> list[Any] | None:
    kind = type(item)
    if kind.__module__ not in _MODULES:
        return None
    if isinstance(item, Enum):
        return ["member", kind, item.name]
    if isinstance(item, tuple):
        return ["record", kind, *item]
    if kind.__new__ is not object.__new__:
        return None
    slots = {name: getattr(item, name) for name in _slots(kind) if hasattr(item, name)}
    return ["object", kind, *chain.from_iterable((getattr(item, "__dict__", {}) | slots).items())]


class _Reader:
    """What can be part of a cycle is made empty, and filled afterwards. Sets and mappings come last: they hash."""

    def __init__(self, nodes: list[list[Any]], memory: memoryview, given: list[object]) -> None:
        self._nodes, self._memory, self._given = nodes, memory, given
        self._made: dict[int, Any] = {}

    def read(self) -> Any:
        for fillers in (_FILLERS, _HASHING_FILLERS):
            for place, (kind, *parts) in enumerate(self._nodes):
                if kind in fillers:
                    fillers[kind](self._object(place), self._values(parts))
        return self._object(0)

    def _values(self, parts: list[Any]) -> list[Any]:
        return [part if type(part) in _PLAIN else self._object(part[0]) for part in parts]

    def _object(self, place: int) -> Any:
        if place not in self._made:
            kind, *parts = self._nodes[place]
            self._made[place] = self._empty(kind, parts) if kind in _FILLED else self._whole(kind, self._values(parts))
        return self._made[place]

    def _empty(self, kind: str, parts: list[Any]) -> Any:
        match kind:
            case "object":
                return object.__new__(_own(self._values(parts[:1])[0]))
            case "deque":
                return deque(maxlen=parts[0])
            case "defaultdict":
                return defaultdict(self._values(parts[:1])[0])
            case "cell":
                return CellType()
        return (_MAPPINGS | _BUILT_IN)[kind]()

    def _whole(self, kind: str, parts: list[Any]) -> Any:
        match kind, *parts:
            case "tuple" | "frozenset", *items:
                return _FIXED[kind](items)
            case "range", start, stop, step:
                return range(start, stop, step)
            case "slice", start, stop, step:
                return slice(start, stop, step)
            case "bytes", start, end:
                return bytes(self._memory[start:end])
            case "scalar", dtype, value:
                return _dtype(dtype).type(value)
            case "array", dtype, shape, strides, start, end:
                return _view(self._memory[start:end], _dtype(dtype), shape, strides, 0).copy("K")
            case "view", dtype, shape, strides, np.ndarray() as base, offset:
                return _view(base.ravel("K").data, _dtype(dtype), shape, strides, offset)
            case "random", str(state):
                return _generator(*json.loads(state))
            case "given", place, name if type(self._given[place]).__name__ == name:
                return self._given[place]
            case "global", module, name:
                return _own(vars(_module(module))[name])
            case "built-in", name:
                return _BUILT_IN[name]
            case "member", type() as members, name if issubclass(members, Enum):
                return members[name]
            case "record", record, *items:
                return tuple.__new__(_own(record), items)
            case "partial", function, arguments, *keywords:
                return partial(function, *arguments, **dict(_pairs(keywords)))
            case "method", holder, name:
                function = inspect.getattr_static(holder if isinstance(holder, type) else type(holder), name)
                return MethodType(_own(function.__func__ if type(function) is classmethod else function), holder)
            case "closure", module, place, defaults, keyword_defaults, cells:
                function = FunctionType(_codes(module)[place], vars(_module(module)), None, defaults, cells)
                function.__kwdefaults__ = keyword_defaults
                return function
        raise ValueError(f"not an object of a search: {kind!r:.50}")


def _set_attributes(item: object, parts: list[Any]) -> None:
    slots = _slots(type(item))
    for name, value in _pairs(parts[1:]):
        if name in slots:
            object.__setattr__(item, name, value)
        else:
            vars(item)[name] = value


def _set_items(mapping: Any, parts: list[Any]) -> None:
    for key, value in _pairs(parts):
        mapping[key] = value


_FILLERS: dict[str, Callable[[Any, list[Any]], None]] = {
    "object": _set_attributes,
    "list": list.extend,
    "deque": lambda items, parts: items.extend(parts[1:]),
    "cell": lambda cell, parts: setattr(cell, "cell_contents", parts[0]),
}
_HASHING_FILLERS: dict[str, Callable[[Any, list[Any]], None]] = {
    "set": set.update,
    "defaultdict": lambda mapping, parts: _set_items(mapping, parts[1:]),
    **dict.fromkeys(_MAPPINGS, _set_items),
}
_FILLED = _FILLERS.keys() | _HASHING_FILLERS.keys()


def _pairs(parts: list[Any]) -> Iterator[tuple[Any, Any]]:
    return zip(parts[::2], parts[1::2], strict=True)


def _is_own(item: object) -> bool:
    """Whether the search package defines this class or function, or this object's class."""
    return (item if isinstance(item, type | FunctionType) else type(item)).__module__ in _MODULES


def _own(item: Any) -> Any:
    if not _is_own(item):
        raise ValueError(f"not a part of the search: {type(item).__name__}")
    return item


def _module(name: str) -> ModuleType:
    if name not in _MODULES:
        raise ValueError(f"not a module of the search: {name!r:.100}")
    return importlib.import_module(name)


def _dtype(name: str) -> np.dtype[Any]:
    if (dtype := np.dtype(str(name))).kind not in _NUMBERS:
        raise ValueError(f"not a type of number: {dtype}")
    return dtype


def _view(memory: memoryview, dtype: np.dtype[Any], shape: Any, strides: Any, offset: int) -> np.ndarray:
    """NumPy's own check of the bounds can overflow, and passes anything for empty memory."""
    spans = [int(stride) * (int(length) - 1) for length, stride in zip(shape, strides, strict=True)]
    first, last = (offset + sum(pick(span, 0) for span in spans) for pick in (min, max))
    if min(shape, default=1) < 0 or (all(shape) and not 0 <= first <= last <= memory.nbytes - dtype.itemsize):
        raise ValueError("an array reaches beyond its memory")
    return np.ndarray(shape, dtype, memory, offset, strides)


def _generator(state: dict[str, Any], seed: dict[str, Any]) -> np.random.Generator:
    """Its seed sequence says what the generators that it spawns will draw."""
    bits = np.random.PCG64(np.random.SeedSequence(**seed))
    bits.state = state  # type: ignore[assignment]
    return np.random.Generator(bits)


@cache
def _slots(kind: type) -> tuple[str, ...]:
    return tuple(
        name for each in kind.__mro__ for name, slot in vars(each).items() if type(slot) is MemberDescriptorType
    )


@cache
def _codes(module: str) -> list[CodeType]:
    """The code of each function in a module's source, however deeply it is nested."""
    found = [_module(module).__loader__.get_code(module)]  # type: ignore[union-attr]
    for code in found:
        found += [each for each in code.co_consts if type(each) is CodeType]
    return [code for code in found if code.co_flags & inspect.CO_OPTIMIZED]
