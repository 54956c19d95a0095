"""Whether a simulator may read `design.json`, by which every variable reaches it.

A file's name has to be written somewhere: in the study's files, or in a program that they call. Where one of those
cannot be looked into, nothing is proved.
"""

import contextlib
import mmap
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

_NAME = re.compile(rb"design[^\n]{0,20}json|\*\.json", re.IGNORECASE)
_LITERAL = b"design.json"
_WORD = re.compile(r"[\w./+~-]{2,250}")
_IMPORT = re.compile(r"^[ \t]*(?:import|from)[ \t]+(\w+)", re.MULTILINE)
_KNOWN_MODULES = sys.stdlib_module_names | {"numpy", "scipy", "pandas", "matplotlib"}
# A program that is named by a variable, or a module that Python looks up.
_HIDDEN_CALL = re.compile(
    r"""(?:^|[;&|]|\bexec |\bpython[\d.]* |\bsource )[ \t]*["']?\$[{\w]|\bpython[\d.]* +-m""", re.M
)
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".jl", ".m", ".R", ".js", ".tcl")
_SCRIPT_BYTES = 2**20
_MOST_WORDS = 5_000
_MOST_FILES = 2_000
READ_BYTES = 2**25  # of each file


def names_design_file(data: bytes) -> bool:
    return bool(_NAME.search(data.replace(b"\0", b"")))  # in UTF-16 too


def calls_outside(commands: list[list[str]], own: Mapping[str, bytes], links: Iterable[Path], path: str | None) -> bool:
    """Whether a program beyond the study's `own` files may read the design's file.

    `path` is the simulator's PATH. It is None if the simulator runs on another host, whose files are not known here.
    """
    if any(os.sep not in each[0] and each[0] not in own and not shutil.which(each[0], path=path) for each in commands):
        return True
    modules = {Path(name).parts[0].removesuffix(".py") for name in own}
    scripts = [" ".join(command) for command in commands]
    scripts += [data.decode(errors="replace") for name, data in own.items() if _is_script(name, data)]
    files, seen = list(links), set[object]()
    try:
        while scripts or files:
            if len(seen) > _MOST_WORDS + _MOST_FILES:
                return True
            if files:
                if (file := files.pop()) not in seen and _may_read(file, files, scripts):
                    return True
                seen.add(file)
            elif _HIDDEN_CALL.search(text := scripts.pop()) or set(_IMPORT.findall(text)) - _KNOWN_MODULES - modules:
                return True
            else:
                words = set(_WORD.findall(text)) - seen
                seen |= words
                outside = {word for word in words if re.match(r"(?:~|\.\.)?/\w", word) and not _is_system(word)}
                if outside and path is None:
                    return True
                files += _named_files(words, outside, path)
    except OSError:
        return True
    return False


def _is_script(name: str, data: bytes) -> bool:
    return name.endswith(_SCRIPTS) or data.startswith(b"#!") or "." not in Path(name).name


def _is_system(name: str) -> bool:
    return name.startswith(("/bin/", "/usr/bin/", "/dev/", "/proc/", "/sys/"))


def _named_files(words: set[str], outside: set[str], path: str | None) -> Iterator[Path]:
    for word in words:
        if word in outside and os.path.isfile(file := os.path.expanduser(word)):  # noqa: PTH111, PTH113
            yield Path(file)
        elif os.sep not in word and (program := shutil.which(word, path=path)):
            yield Path(program)


def _may_read(file: Path, files: list[Path], scripts: list[str]) -> bool:
    """Adds a folder's files to `files`, and a script's text to `scripts`."""
    if file.is_dir():
        files += file.resolve().iterdir()
        return False
    if not file.is_file() or not (size := file.stat().st_size):
        return False
    with file.open("rb") as stream, contextlib.closing(mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ)) as data:
        if size > _SCRIPT_BYTES or not _is_script(file.name, data[:2]) or b"\0" in data[:1000]:
            return data.find(_LITERAL, 0, READ_BYTES) >= 0
        if not _is_system(str(file)) and file.name not in ("python", "python3"):
            scripts.append(data[:].decode(errors="replace"))
        return names_design_file(data[:])
