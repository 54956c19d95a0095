"""The files that travel with a submitted study, under the key `attachments` of its JSON body.

    {"simulate.py": "print('plain text')",
     "mesh.bin": {"base64": "AAEC"},
     "run": {"text": "solver", "executable": true},
     "results/": ""}

A name that ends in a slash is an empty folder. By default, a file may be run if it begins with #!.
"""

import ast
import base64
import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from evosift.evaluators.inputs.digests import Stamp
from evosift.evaluators.inputs.staging import Entry, entries, walk
from evosift.models import limits, syntax
from evosift.models.errors import InputError
from evosift.models.fields import inside_name
from evosift.models.study import Study

_TOO_MANY = f"more than {limits.UPLOAD_FILES:,} files would travel with the study"
_TOO_LARGE = f"more than {limits.UPLOAD_BYTES // 2**20} MiB would travel with the study"
_INSTEAD = "install the evaluator on the workers, or list large inputs under links by their absolute paths"


class _File(NamedTuple):
    data: bytes
    executable: bool


def pack(study: Study, source: Path | None) -> dict[str, Any]:
    """All that the evaluator needs from `source`, as JSON. The same files give the same result."""
    try:
        paths = {entry.name: entry.origin for entry in travelling(study, source)}
        if len(paths) > limits.UPLOAD_FILES:
            raise InputError.at("evaluator.files", f"{_TOO_MANY}; {_INSTEAD}")
        if sum(path.stat().st_size for path in paths.values() if path.is_file()) > limits.UPLOAD_BYTES:
            raise InputError.at("evaluator.files", f"{_TOO_LARGE}; {_INSTEAD}")
        files = {name: _encoded(path) for name, path in paths.items() if path.is_file()}
        return files | {f"{name}/": "" for name, path in paths.items() if path.is_dir() and _is_empty(name, paths)}
    except OSError as error:
        raise InputError.at("evaluator.files", f"{error.filename}: {(error.strerror or '').lower()}") from None


def check(study: Study, attachments: Any) -> None:
    """Raise `InputError` unless `attachments` is well formed, within the limits, and holds what the study lists."""
    files = _decoded(attachments)
    spec = study.evaluator
    if files and not spec.runs_code:
        raise InputError.at("attachments", f"a study with {spec.kind} takes no files")
    present = {str(path) for name in files for path in (name, *PurePosixPath(name).parents)}
    for key, names in (("files", spec.files), ("templates", spec.templates), ("links", spec.links)):
        for name in names:
            if name not in present and not name.startswith("/"):
                cause = f'"{name}" did not come with the study; send it too'
                raise InputError.at(f"evaluator.{key}", cause)


def unpack(attachments: Any, folder: Path) -> None:
    """Write the files into `folder`, which is created if need be."""
    files = _decoded(attachments)
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        path = folder / name
        (path.parent if file else path).mkdir(parents=True, exist_ok=True)
        if file:
            path.write_bytes(file.data)
            path.chmod(0o700 if file.executable else 0o600)  # its source may have been private


def content(name: str, attachment: Any) -> bytes:
    """One attachment's bytes. Raises `InputError`."""
    try:
        return _file(name, attachment).data
    except ValueError as error:
        raise InputError.at("attachments", str(error)) from None


def is_executable(name: str, attachment: Any) -> bool:
    """Of an attachment that has been checked."""
    return _file(name, attachment).executable


def travelling(study: Study, source: Path | None) -> list[Entry]:
    """Each file and folder that the evaluator takes from `source`, in the order of their names there."""
    spec = study.evaluator
    found: list[Entry] = []
    if spec.links:
        spec = spec.model_copy(update={"links": [name for name in spec.links if not name.startswith("/")]})
    for entry in entries(spec, source):
        found += walk(entry) if entry.key == "links" else [entry]
    if spec.python and source:
        found += modules(spec.python.partition(":")[0], source, strict=True)
    return sorted(found, key=lambda entry: entry.name)


def modules(first: str, source: Path, strict: bool) -> Iterator[Entry]:
    """The Python files beside the study that importing `first` needs, as far as import statements show."""
    wanted, seen = [first], set()
    while wanted:
        if (top := wanted.pop().partition(".")[0]) in seen:
            continue
        seen.add(top)
        for module in (Entry(name, source / name, "python") for name in (f"{top}.py", top)):
            for entry in walk(module, strict) if module.status else ():
                if entry.name.endswith(".py") and entry.is_file:
                    yield entry
                    wanted += imports(entry.origin, entry.stamp)


@functools.lru_cache(maxsize=limits.UPLOAD_FILES)
def imports(path: Path, _stamp: Stamp) -> tuple[str, ...]:
    """Cached, since every evaluation asks for the simulator's version."""
    names: list[str] = []
    with contextlib.suppress(SyntaxError, ValueError):  # the worker will report it, with the traceback
        for node in ast.walk(syntax.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return tuple(names)


def _is_empty(folder: str, names: dict[str, Path]) -> bool:
    return not any(name.startswith(f"{folder}/") for name in names)


def _encoded(path: Path) -> Any:
    data, executable = path.read_bytes(), bool(path.stat().st_mode & 0o100)
    text = data.decode(errors="replace")
    plain = "\0" not in text and "\ufffd" not in text
    if plain and executable == text.startswith("#!"):
        return text
    return ({"text": text} if plain else {"base64": base64.b64encode(data).decode()}) | {"executable": executable}


def _decoded(attachments: Any) -> dict[str, _File | None]:
    """Each name's file, or None for a folder."""
    if attachments is None:
        return {}
    if not isinstance(attachments, dict):
        raise InputError.at("attachments", "expected a mapping of file names to contents")
    if len(attachments) > limits.UPLOAD_FILES:
        raise InputError.at("attachments", f"{_TOO_MANY}; {_INSTEAD}")
    files: dict[str, _File | None] = {}
    for given, content in attachments.items():
        try:
            if (name := inside_name(str(given))) in files:
                raise ValueError(f'"{name}" is given twice')
            files[name] = None if str(given).endswith("/") and content == "" else _file(name, content)
        except ValueError as error:
            raise InputError.at("attachments", str(error)) from None
    if sum(len(file.data) for file in files.values() if file) > limits.UPLOAD_BYTES:
        raise InputError.at("attachments", f"{_TOO_LARGE}; {_INSTEAD}")
    for name in files:
        if clash := next((parent for parent in PurePosixPath(name).parents if files.get(str(parent))), None):
            raise InputError.at("attachments", f'"{clash}" is both a file and a folder')
    return files


def _file(name: str, content: Any) -> _File:
    fields = {"text": content} if isinstance(content, str) else content
    try:
        match fields:
            case {"text": str(text), **rest}:
                data = text.encode()
            case {"base64": str(text), **rest}:
                data = base64.b64decode("".join(text.split()), validate=True)
            case _:
                raise ValueError
        executable = rest.pop("executable", data.startswith(b"#!"))
        if rest or not isinstance(executable, bool):
            raise ValueError
    except ValueError:
        raise ValueError(f'"{name}" must be text, or a mapping with valid text or base64, and executable') from None
    return _File(data, executable)
