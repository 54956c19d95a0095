"""The version of a Python function that stands in for a simulator."""

import ast
import contextlib
import dis
import enum
import functools
import importlib.util
import inspect
import numbers
import os
import re
import sys
import sysconfig
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence, Set, ValuesView
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.mentions import is_input
from evosift.evaluators.inputs.received import of_secret
from evosift.evaluators.inputs.watched import OF_THE_HOST, OF_THE_SYSTEM
from evosift.models import syntax
from evosift.models.keys import Part, Role, Version, digest, grants_access

_DEPTH = 12  # of objects within objects
_ENTRIES = 200  # of a dict, an object or an array that are told apart
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_STARTS = {"subprocess", "system", "popen", "Popen", "check_call", "check_output"}  # another program
_LOADS, _STORES = ("LOAD_GLOBAL", "LOAD_NAME"), ("STORE_GLOBAL", "STORE_DEREF")


def version_of(function: Callable[..., Any], files: set[str] | None = None) -> Version:
    """A digest of the function, and of each value, function and class of the user's own that it can reach by name.

    In a notebook, a load or a helper stands in another cell, and changing it changes the simulator. No digest depends
    on the version of Python, except that of code whose source is lost. The paths of the files that count are added to
    `files`.
    """
    walk = _Walk(set() if files is None else files)
    function = _unwrapped(function)
    while isinstance(function, partial):
        for key, value in [*enumerate(function.args, 1), *function.keywords.items()]:
            walk.add(f"argument {key}", value)
        function = _unwrapped(function.func)
    if not inspect.isroutine(function):
        function = function.__call__
    if inspect.ismethod(function):
        walk.add("self", function.__self__)
        function = function.__func__
    walk.add("the function", function)
    return Version(walk.parts, former=walk.former)


class _Content(str):
    """A path that counts only by what its file holds, so that the folder may be moved."""


class _Walk:
    """Each name is a part, and so is each entry of a small dict, object or array. So a counter hides no other."""

    def __init__(self, files: set[str]) -> None:
        self.parts: dict[str, Part] = {}
        self.former: dict[str, str] = {}
        self.files = files
        self._added: dict[str, int] = {}
        self._seen: dict[int, Any] = {}

    def add(self, name: str, value: Any, role: Role = "code", depth: int = 0) -> None:
        while self._added.setdefault(name, id(value)) != id(value):  # the same name in another scope
            name += "'"
        if name in self.parts:
            return
        self.parts[name] = Part("", role)
        entries = _entries(value) if depth < 3 else None
        if entries is not None and len(entries) <= _ENTRIES:
            form = [self._form(type(value), 0), sorted(entries), *([value.shape] if type(value) is np.ndarray else [])]
            for key, entry in entries.items():
                is_item = isinstance(value, Mapping) or isinstance(key, int)
                self.add(f"{name}[{key!r}]" if is_item else f"{name}.{key}", entry, "entry", depth + 1)
        else:
            form = self._form(value, 0)
        self.parts[name] = Part(digest(form), role)
        self.former[name] = _former(value)

    def _form(self, value: Any, depth: int) -> Any:
        """Plain JSON that stands for the value. Code that is met on the way adds its own parts."""
        inner = partial(self._form, depth=depth + 1)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str | os.PathLike):
            if content := _of_file(value):
                self.files.add(os.path.abspath(value))  # noqa: PTH100
            return content if isinstance(value, _Content) else [str(value), content]
        if value is None or isinstance(value, numbers.Number | range | slice):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return digest(bytes(value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, digest(value.tobytes())]
        if depth > _DEPTH:
            return None
        if inspect.isroutine(value) or isinstance(value, type | ModuleType | partial | property):
            return self._of_code(value, inner)
        if isinstance(value, enum.Enum):
            return [value.name, inner(value.value)]
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        self._seen[id(value)] = value, None  # it may hold itself
        self._seen[id(value)] = value, (form := digest(self._of_object(value, inner)))
        return form

    def _of_object(self, value: Any, inner: Callable[[Any], Any]) -> Any:
        if isinstance(value, Mapping):
            return None if value is os.environ else [[inner(key), inner(item)] for key, item in value.items()]
        if isinstance(value, Set):
            return sorted(digest(inner(item)) for item in value)
        if isinstance(value, Sequence | ValuesView | np.ndarray):
            return [inner(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
        library = type(value).__module__.partition(".")[0]
        if library == "pandas" and hasattr(value, "to_numpy"):
            return [inner(each.to_numpy()) for each in (value, *getattr(value, "axes", ()))]
        if library in ("datetime", "uuid"):
            return str(value)
        if isinstance(value, re.Pattern):
            return [inner(value.pattern), value.flags]
        if hasattr(type(value), "__array__") and not _is_own(type(value)):
            with contextlib.suppress(Exception):  # such as a tensor that lies on a GPU
                return [inner(np.asarray(value)), inner(_attributes(value))]
        if library in sys.stdlib_module_names and library not in ("types", "argparse", "string"):
            return None  # such as a lock, a logger or an open file
        return [inner(type(value)), inner(_attributes(value))]

    def _of_code(self, value: Any, inner: Callable[[Any], Any]) -> Any:
        if isinstance(value, partial):
            return [inner(value.func), inner(value.args), inner(value.keywords)]
        if isinstance(value, property):
            return inner(value.fget)
        if inspect.ismethod(value):
            return [inner(value.__func__), inner(value.__self__)]
        value = _unwrapped(value) if inspect.isroutine(value) else value
        if isinstance(value, ModuleType) or not _is_own(value):
            return getattr(value, "__name__", None)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _source(value) if inspect.isfunction(value) else value.__name__
            for name, used in _uses(value):
                self.add(name, used)
        return self._seen[id(value)][1]


def _unwrapped(function: Any) -> Any:
    """Without the wrappers of libraries. One of the user's own may change the result."""
    return inspect.unwrap(function, stop=lambda each: _is_own(each if inspect.isfunction(each) else type(each)))


def _is_own(value: Any) -> bool:
    """Whether a function, a class or a module is the user's, and not a library's."""
    if inspect.isfunction(value):
        file = value.__globals__.get("__file__") or ""
    elif isinstance(value, type | ModuleType):
        name = value.__module__ if isinstance(value, type) else value.__name__
        if name.partition(".")[0] in (*sys.stdlib_module_names, "evosift"):
            return False
        file = getattr(sys.modules.get(name), "__file__", None) or ""
    else:
        return False
    return not (file.startswith(_LIBRARIES) or "-packages/" in file)


def _entries(value: Any) -> dict[Any, Any] | None:
    if type(value) is np.ndarray and value.size <= _ENTRIES and value.dtype.kind in "biufc":
        return dict(enumerate(value.flat))
    if type(value) is list and len(value) <= _ENTRIES and all(isinstance(each, numbers.Number) for each in value):
        return dict(enumerate(value))
    if isinstance(value, dict):
        return value if all(isinstance(key, str) for key in value) else None
    is_plain = _is_own(type(value)) or type(value).__name__ in ("SimpleNamespace", "Namespace")
    return _attributes(value) if is_plain and not isinstance(value, type | enum.Enum | list | tuple | set) else None


def _attributes(value: Any) -> dict[str, Any]:
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()) if name[:2] != "__")
    return {name: getattr(value, name, None) for name in slots} | dict(getattr(value, "__dict__", {}))


def _uses(value: Any) -> Iterator[tuple[str, Any]]:
    """What a function takes from outside itself, or what a class holds."""
    if isinstance(value, type):
        for kind in filter(_is_own, value.__mro__):
            for name, member in vars(kind).items():
                member = getattr(member, "__func__", getattr(member, "func", member))
                generated = inspect.isfunction(member) and inspect.unwrap(member).__code__.co_filename == "<string>"
                special = name.startswith(("__", "_abc_")) and (generated or not inspect.isfunction(member))
                if not (special or inspect.ismemberdescriptor(member) or name == "__annotate_func__"):
                    yield f"{kind.__name__}.{name}", member
        return
    code, steps = value.__code__, list(_instructions(value.__code__))
    # A name that a function assigns to is a counter, or something that it loads once.
    assigned = {step.argval for step in steps if step.opname in _STORES}
    used = {
        s.argval: value.__globals__[s.argval] for s in steps if s.opname in _LOADS and s.argval in value.__globals__
    }
    used |= {s.argval: sys.modules[s.argval] for s in steps if s.opname == "IMPORT_NAME" and _import_own(s.argval)}
    for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            used[name] = cell.cell_contents
    optional = zip(reversed(code.co_varnames[: code.co_argcount]), reversed(value.__defaults__ or ()), strict=False)
    for name, default in [*optional, *(value.__kwdefaults__ or {}).items()]:
        used[f"{name} of {value.__name__}"] = default
    attributes = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")})
    texts = sorted({step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)})
    for name in sorted(used.keys() - assigned):
        yield from _with_members(name, used[name], attributes, texts)
    commands = [*texts, *(each for each in used.values() if isinstance(each, str))]
    words = [word for text in commands for word in text.split()] if _STARTS.intersection([*attributes, *used]) else []
    yield from ((f"the file {text}", text) for text in dict.fromkeys([*texts, *words]) if _of_file(text))
    for folder in _folders([*texts, *used.values()]):
        paths = {text: _Content(f"{folder}/{text}") for text in texts if is_input(text)}
        yield from ((f"the file {text} in {Path(folder).name}", each) for text, each in paths.items() if _of_file(each))


def _folders(values: list[Any]) -> list[str]:
    """Those that a function may join with a file's name, as in DATA / "loads.csv"."""
    texts = [os.fspath(each) for each in values if isinstance(each, str | Path) and 0 < len(str(each)) < 1000]
    roots = [str(Path(text).parent) if text.endswith(".py") else text for text in texts]
    inner = (f"{root}/{text}" for root in filter(os.path.isdir, roots) for text in texts if text[0].isalnum())
    return list(dict.fromkeys(filter(os.path.isdir, [*roots, *inner])))


def _with_members(name: str, value: Any, attributes: list[str], texts: list[str]) -> Iterator[tuple[str, Any]]:
    """Of a module, only what the function may name counts."""
    if value is os or value is os.environ:
        if value is os.environ or {"environ", "getenv"}.intersection(attributes):
            yield from ((f"${{{text}}}", of_secret(text, os.environ[text])) for text in texts if _is_setting(text))
    elif not isinstance(value, ModuleType):
        yield name, value
    elif _is_own(value) and name.count(".") < 4:
        for attribute in (each for each in attributes if each in vars(value)):
            yield from _with_members(f"{name}.{attribute}", vars(value)[attribute], attributes, texts)


def _is_setting(text: str) -> bool:
    return text.isidentifier() and text in os.environ and not (OF_THE_HOST.fullmatch(text) or grants_access(text))


def _import_own(name: str) -> bool:
    """Import a module of the user's that the function would import when it is called."""
    with contextlib.suppress(Exception):  # the call will report it
        top = name.partition(".")[0]
        found = None if top in sys.stdlib_module_names else importlib.util.find_spec(top)
        if found and found.origin and not (found.origin.startswith(_LIBRARIES) or "-packages/" in found.origin):
            return _is_own(importlib.import_module(name))
    return False


def _of_file(name: str | os.PathLike[str]) -> str | None:
    """The digest of the file that a text names, if it names one."""
    path = os.fspath(name)
    if (
        not (0 < len(path) < 1000 and ("." in path or "/" in path))
        or OF_THE_SYSTEM.match(path)
        or path == sys.executable
    ):
        return None
    tree = digests.of_tree("", path) if os.path.isfile(path) else None  # noqa: PTH113
    return tree.digest if tree else None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)


def _source(function: Any) -> Any:
    """Its syntax, without comments, layout and docstring; or its bytecode, where there is no source."""
    with contextlib.suppress(OSError, TypeError, SyntaxError, ValueError):
        code, (lines, first) = function.__code__, inspect.findsource(function)
        text = "".join(lines)
        if _was_edited(code, text):
            raise ValueError
        if code.co_name == "<lambda>":
            return _syntax(_lambda(code, syntax.parse(text)))
        return _syntax(syntax.parse(textwrap.dedent("".join(inspect.getblock(lines[first:])))).body[0])
    return _bytecode(function.__code__)


def _was_edited(code: CodeType, text: str) -> bool:
    """Whether its file has changed since it was imported, so that the source is not what runs."""
    return Path(code.co_filename).is_file() and _bytecode(code) not in _compiled(text)


@functools.lru_cache(maxsize=64)
def _compiled(text: str) -> set[str]:
    found, waiting = set[str](), [compile(text, "", "exec", dont_inherit=True)]
    while waiting:
        inner = list(filter(inspect.iscode, waiting.pop().co_consts))
        found.update(map(_bytecode, inner))
        waiting += inner
    return found


def _lambda(code: CodeType, module: ast.AST) -> ast.Lambda:
    """The innermost lambda whose body holds all of this code. Raises ValueError if there is none."""
    steps = (step for step in dis.get_instructions(code) if not step.opname.startswith(("RESUME", "RETURN_VALUE")))
    places = [tuple(step.positions) for step in steps if step.positions and step.positions.end_col_offset]

    def holds(body: ast.expr) -> bool:
        start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return all(start <= (first, column) and (last, stop) <= end for first, last, column, stop in places)

    found = [node for node in ast.walk(module) if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno]
    return max((node for node in found if len(found) == 1 or holds(node.body)), key=lambda node: node.col_offset)


def _syntax(node: Any) -> Any:
    """Fields that are empty are left out, since each version of Python adds some."""
    if isinstance(node, list):
        docstring = (ast.Expr, ast.Constant)
        return [_syntax(each) for each in node if (type(each), type(getattr(each, "value", None))) != docstring]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):
        return [_syntax(each) for each in node.values if getattr(each, "value", None) != ""]
    if not isinstance(node, ast.AST):
        return node
    return [type(node).__name__, {key: _syntax(each) for key, each in ast.iter_fields(node) if each not in (None, [])}]


def _bytecode(code: CodeType) -> str:
    # The text of inner code holds its address, and that of a set depends on the hash seed.
    steps = (step for step in _instructions(code) if not inspect.iscode(step.argval))
    return repr(
        [(s.opname, sorted(map(repr, s.argval)) if isinstance(s.argval, frozenset) else s.argval) for s in steps]
    )


def _former(value: Any) -> str:
    """The digest that format 2 stored. It tells whether the function was edited at the same time as the upgrade."""
    value = inspect.unwrap(value) if inspect.isroutine(value) else value
    if not inspect.isfunction(value):
        return digest(repr(value).encode()) if isinstance(value, str | tuple | numbers.Number) else ""
    if value.__name__ != "<lambda>":
        with contextlib.suppress(OSError, TypeError, SyntaxError):
            return digest(ast.unparse(syntax.parse(textwrap.dedent(inspect.getsource(value)))).encode())
    return digest(_bytecode(value.__code__).encode())
