"""Finding what a simulator takes from outside its run's folder, by following its commands and their scripts."""

import contextlib
import functools
import importlib.util
import itertools
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.attachments import imports
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.inputs.layout import SCRIPTS, lies_in, text_of, without_comments
from evosift.evaluators.inputs.mentions import PATH, Mentions, is_input
from evosift.evaluators.inputs.staging import Entry
from evosift.evaluators.process import environment
from evosift.models import limits
from evosift.models.keys import Role, grants_access
from evosift.models.variable import spell

# These say where and as whom a run is made, and differ by host and by job. A program on the PATH is watched itself.
OF_THE_HOST = re.compile(
    r"PATH|HOME|USER|LOGNAME|HOSTNAME|PWD|TMPDIR|TE?MP|SCRATCH|DISPLAY|\w+_VISIBLE_DEVICES"
    r"|(SLURM|PBS|LSB|SGE|SIMULATOR)_\w+"
)
# Updates of the system would make every result stale. `version` is for a solver that is installed there.
OF_THE_SYSTEM = re.compile(r"/(dev|proc|sys|etc|s?bin|lib\w*|usr/(s?bin|lib\w*))/")
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|julia|node|tclsh|bash|z?sh|Rscript|env|uv|mpi(run|exec))[\d.]*")
_IN_COMMAND = re.compile(rf"(?:>>?\s*['\"]?{PATH})|(?:^-\w|(?<![\w./}}]))({PATH})")
_FOR_WRITING = re.compile(r"(?<![a-z])(te?mp(dir)?|scratch|out(put)?|logs?|cache|work(dir)?|results?)(?![a-z])", re.I)
_SETTINGS = (".yaml", ".yml", ".json", ".toml", ".ini", ".cfg", ".conf")
_FOLDER_FILES = 1000  # a folder with more is an installation or an archive
_PACKAGE_FILES = 20_000
_NOT_OWN = sys.stdlib_module_names | {"evosift"}
_FOLLOWED = 200  # of a package's files


class Watched(NamedTuple):
    """A file or a folder outside the run's own. Of a folder, only the files with the `suffix` count."""

    path: str
    role: Role
    step: int
    suffix: str = ""


class _Context(NamedTuple):
    """The step that takes a file, and its environment."""

    step: int
    env: dict[str, str]


def find_watched(declared: Declared, source: Path | None, folder: Path, env: dict[str, str]) -> dict[str, Watched]:
    """For runs in folders like `folder`. Each has a name that is the same on every worker."""
    finder = _Finder(declared, source, folder)
    finder.find(env)
    return finder.watched


class _Finder:
    def __init__(self, declared: Declared, source: Path | None, folder: Path) -> None:
        self._declared, self._spec = declared, declared.study.evaluator
        self._source, self._folder = source, folder
        self._beside = {entry.name.partition("/")[0] for entry in declared.found if entry.key != "links"}
        self._scanned: set[tuple[str, int]] = set()
        self.watched: dict[str, Watched] = {}

    def find(self, env: dict[str, str]) -> None:
        declared, spec = self._declared, self._spec
        steps = [_Context(index, environment.extended(env, step.env)) for index, step in enumerate(declared.steps)]
        for entry in declared.found:
            first = declared.layout.first(entry.name)
            if entry.key == "links":
                name = f"{entry.name} (linked)" if entry.name in self._beside else entry.name
                self._watch(name, Watched(str(entry.origin), "received", first))
            self._scan(entry, steps[first] if steps else _Context(0, env))
        self._in_settings(spec.env, _Context(0, env))
        if spec.python and not any(entry.key == "python" for entry in declared.found):
            self._modules([spec.python.partition(":")[0]], [], _Context(0, env), installed=True)
        for context, step in zip(steps, declared.steps, strict=True):
            self._in_settings(step.env, context)
            self._programs((word for text in step.command for word in re.split(r"[\s;&|()]+", text)), context)
            for before, word in zip(["", *step.command], step.command, strict=False):
                self._in_word(before, word, context)
                if before == "-m" and "python" in " ".join(step.command):
                    self._modules([word], [], context, installed=True)

    def _in_settings(self, settings: dict[str, str], context: _Context) -> None:
        for name in itertools.filterfalse(grants_access, settings):
            if not OF_THE_HOST.fullmatch(name) and (value := context.env[name]).startswith(("/", "../")):
                for path in self._with_choices(value):
                    which = f" ({Path(path).name})" if path != value else ""
                    self._file(f"the file in {name}{which}", path, context)
                for path in filter(None, value.split(":") if name != "PYTHONPATH" else ()):
                    title = f"the folder in {name}" + f" ({Path(path).name})" * (":" in value)
                    self._named_folder(title, self._placed(path, context), name, context)

    def _in_word(self, before: str, word: str, context: _Context) -> None:
        for text in self._with_choices(word):
            whole = [each for each in (text, text.partition("=")[2]) if each.startswith(("/", "../"))]
            for name in dict.fromkeys(filter(None, [*whole, *_IN_COMMAND.findall(text)])):
                path = self._placed(name, context)
                if _is_folder(path):
                    option = before * before.startswith("-") + " " + text.partition("/")[0]
                    self._named_folder(name, path, option, context)
                elif " " not in name or os.path.isfile(path):  # noqa: PTH113
                    self._file(name, path, context, script=not before)

    def _named_folder(self, name: str, path: str, option: str, context: _Context, suffix: str = "") -> None:
        """A folder that holds the study or its runs, or that everybody writes to, changes for other reasons."""
        folder, others = Path(path), (self._folder, self._source or self._folder, Path.home())
        if OF_THE_SYSTEM.match(f"{path}/") or path.startswith("/usr/share/") or not _is_folder(path):
            return
        if _FOR_WRITING.search(f"{option} {folder.name}") or any(each.is_relative_to(folder) for each in others):
            return
        with contextlib.suppress(OSError):
            if not folder.stat().st_mode & stat.S_ISVTX and _is_small(path, _FOLDER_FILES):
                self._watch(name, Watched(path, "named", context.step, suffix))

    def _with_choices(self, text: str) -> Iterator[str]:
        """A path may hold a choice, as in /data/{{alloy}}.mat."""
        opening, closing = map(re.escape, self._spec.delimiters)
        found = re.search(rf"{opening}\s*(.+?)\s*{closing}", text) if "/" in text else None
        variable = found and self._declared.study.inputs.get(found[1])
        if found and variable and (variable.choices or variable.fixed is not None) and not variable.size:
            for choice in variable.listed:
                yield text.replace(found[0], spell(choice))
        else:
            yield text

    def _placed(self, path: str, context: _Context) -> str:
        path = re.sub(r"^~(?=/)", "$HOME", path)
        path = re.sub(r"\$\{?(\w+)\}?", lambda found: context.env.get(found[1], found[0]), path)
        return os.path.normpath(self._folder / path)

    def _programs(self, words: Iterable[str], context: _Context) -> None:
        for word in dict.fromkeys(words):
            plain = word and "/" not in word and word not in self._beside
            if path := plain and shutil.which(word, path=context.env.get("PATH")):
                self._file(word, path, context, script=True)

    def _file(self, name: str, path: str, context: _Context, script: bool = False) -> None:
        path = os.path.normpath(self._folder / path)
        if "*" in path:
            folder = os.path.dirname(path.partition("*")[0])  # noqa: PTH120
            self._named_folder(name, folder, "", context, suffix=path.rpartition("*")[2])
            return
        if OF_THE_SYSTEM.match(path) or _INTERPRETER.fullmatch(Path(path).name) or _is_folder(path):
            return
        script = script or path.endswith(SCRIPTS) or os.access(path, os.X_OK)
        if grants_access(Path(path).name) and not script:
            return
        self._watch(name, Watched(path, "received" if script else "named", context.step))
        # Another data file may be a log, which names many files that nobody reads.
        self._scan_outside(path, context, only_includes=not (script or path.endswith(_SETTINGS)))

    def _watch(self, name: str, watched: Watched) -> None:
        if name not in self.watched or watched.step < self.watched[name].step:
            self.watched[name] = watched

    def _scan_outside(self, path: str, context: _Context, only_includes: bool = False) -> None:
        with contextlib.suppress(OSError):
            self._scan(Entry(Path(path).name, Path(path), "outside"), context, only_includes)

    def _scan(self, entry: Entry, context: _Context, only_includes: bool = False) -> None:
        """Follow what a file includes, reads, imports or runs."""
        if not entry.is_file or (key := (str(entry.origin), context.step)) in self._scanned:
            return
        self._scanned.add(key)
        found, language = _mentions(entry, entry.stamp)
        for path in found.included:
            self._file(path, self._placed(path, context), context, script=True)
        home = {f"beside {entry.origin.name}": str(entry.origin.resolve().parent)}
        outside = entry.key in ("outside", "links")
        self._in_folders(found.neighbours if outside else [], home, context)
        if only_includes:
            return
        for path in (path for text in found.files for path in self._with_choices(text)):
            self._file(path, self._placed(path, context), context)
        if language:
            folders = self._folders(found, context)
            folders |= home if found.knows_its_folder and (outside or entry.key == "python") else {}
            self._in_folders(found.joined, folders, context)
            # A function's module is imported in the study's folder.
            self._in_folders(found.at_import if entry.key == "python" else [], home, context)
            if language == "python":
                self._in_python(entry, found, list(folders.values()), context)
            elif language == "shell":
                self._programs(found.programs, context)

    def _folders(self, found: Mentions, context: _Context) -> dict[str, str]:
        """Those that a script names or gets from `env`, each by how a file in it is described."""
        settings = sorted({*self._spec.env, *(name for step in self._declared.steps for name in step.env)})
        folders = {f"in ${name}": context.env.get(name, "") for name in settings if not OF_THE_HOST.fullmatch(name)}
        folders |= {f"in {path}": self._placed(path, context) for path in found.folders}
        return {place: path for place, path in folders.items() if path.startswith("/") and _is_folder(path)}

    def _in_folders(self, names: list[str], folders: dict[str, str], context: _Context) -> None:
        """As in: cat "$(dirname "$0")/data/loads.csv". What the run's folder has too is taken to be read there."""
        own = [*self._declared.results, "design.json", *self._beside]
        own += [name for step in self._declared.steps for name in step.makes]
        for place, folder in folders.items():
            inner = ["", *(f"{name}/" for name in names if not is_input(name) and _is_folder(f"{folder}/{name}"))]
            for name in (prefix + name for prefix in inner for name in names if is_input(name)):
                if os.path.isfile(path := f"{folder}/{name}") and not any(lies_in(name, each) for each in own):  # noqa: PTH113
                    self._file(f"{name} {place}", path, context)

    def _in_python(self, entry: Entry, found: Mentions, known: list[str], context: _Context) -> None:
        names, text = list(imports(entry.origin, entry.stamp)), text_of(entry)
        home = entry.origin.resolve().parent
        folders = [str(home)] * (entry.key in ("outside", "links"))
        if "sys.path" in text:
            bases = [] if entry.key in ("files", "templates") else [home, home.parent]
            folders += [*known, *(str(base / word) for base in bases for word in ("", *found.quoted))]
        if "import_module" in text or "__import__" in text:
            names, folders = names + found.quoted, folders + [str(home)] * (entry.key == "python")
        if "subprocess" in names or "os.system" in text:
            self._programs(found.quoted, context)
        self._modules(names, folders, context)

    def _modules(self, names: list[str], folders: list[str], context: _Context, installed: bool = False) -> None:
        """Libraries are left to `version`, apart from one that is `installed` to be the evaluator itself."""
        start = self._source if self._spec.python and self._source else self._folder
        folders = [*folders, *(str(start / each) for each in context.env.get("PYTHONPATH", "").split(":") if each)]
        folders = [each for each in folders if not each.endswith("-packages") and _is_folder(each)]
        folders = [each for each in folders if not Path(os.path.normpath(each)).is_relative_to(self._folder)]
        for top in dict.fromkeys(name.partition(".")[0] for name in names):
            if not top.isidentifier() or top in _NOT_OWN or self._beside & {top, f"{top}.py"}:
                continue
            paths = (Path(folder, name) for folder in folders for name in (f"{top}.py", top))
            path = next(filter(_is_module, map(str, paths)), None)
            if (path := path or _installed(top)) and (installed or "-packages/" not in path):
                self._watch(f"the module {top}", Watched(path, "received", context.step, ".py"))
                for each in itertools.islice(_sources(path) if "-packages/" not in path else (), _FOLLOWED):
                    self._scan_outside(each, context)


def _is_module(path: str) -> bool:
    """Any folder could be a package, but one without a Python file of its own is taken to be none."""
    if not _is_folder(path):
        return path.endswith(".py") and os.path.isfile(path)  # noqa: PTH113
    return any(Path(path).glob("*.py")) and _is_small(path, _PACKAGE_FILES)


def _is_small(folder: str, most: int) -> bool:
    return next(itertools.islice(digests.files_in(folder, folders=True), most, None), None) is None


def _installed(top: str) -> str | None:
    """Where the worker's own Python has a module."""
    with contextlib.suppress(ImportError, ValueError):
        found = importlib.util.find_spec(top)
        if found and found.origin and found.has_location:
            return str(Path(found.origin).parent) if found.submodule_search_locations else found.origin
    return None


def _sources(module: str) -> Iterator[str]:
    if module.endswith(".py"):
        yield module
    elif _is_folder(module):
        yield from sorted(f"{module}/{name}" for name, _ in digests.files_in(module) if name.endswith(".py"))


@functools.lru_cache(maxsize=limits.UPLOAD_FILES)
def _mentions(entry: Entry, _stamp: digests.Stamp) -> tuple[Mentions, str]:
    """With its language: "python", "shell", another script's suffix or first line, or nothing."""
    text, suffix = text_of(entry), entry.origin.suffix
    language = text.partition("\n")[0][:200] if text.startswith("#!") else suffix * (suffix in SCRIPTS)
    if suffix == ".py" or "python" in language:
        language = "python"
    elif re.search(r"sh\b", language):
        language = "shell"
    return Mentions.of(without_comments(text, suffix), is_script=bool(language)), language


def _is_folder(path: str) -> bool:
    return os.path.isdir(path)  # noqa: PTH112
