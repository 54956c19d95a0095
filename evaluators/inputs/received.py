"""What a simulator receives that only its worker can see: links, files that it names, `${NAME}`, and its version."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.attachments import imports
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.inputs.layout import SCRIPTS, text_of
from evosift.evaluators.inputs.staging import Entry
from evosift.evaluators.process import environment
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.keys import Part, Role, digest
from evosift.models.variable import spell

_VERSION_SECONDS = 120
# These say where and as whom a run is made, and differ by host and by job. A program on the PATH is watched itself.
OF_THE_HOST = re.compile(
    r"PATH|HOME|USER|LOGNAME|HOSTNAME|PWD|TMPDIR|TE?MP|SCRATCH|DISPLAY|\w+_VISIBLE_DEVICES"
    r"|(SLURM|PBS|LSB|SGE|SIMULATOR)_\w+"
)
# Updates of the system would make every result stale. `version` is for a solver that is installed there.
OF_THE_SYSTEM = re.compile(r"/(dev|proc|sys|etc|s?bin|lib\w*|usr/(s?bin|lib\w*))/")
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|julia|node|tclsh|bash|z?sh|Rscript|env|uv|mpi(run|exec))[\d.]*")
_PATH = r"(?:/|\.\./|~/|\$\{?\w+\}?/)[^\s'\"`;|&<>,=:()]+"
_IN_COMMAND = re.compile(rf"(?:>>?\s*['\"]?{_PATH})|(?:^-\w|(?<![\w./}}]))({_PATH})")
_IN_FILE = re.compile(
    rf"(?:^|[;&])[ \t]*(?:source|\.|[.#*]?inc(?:lude)?|\.lib|merge|/input)[\s,(]+(?:input\s*=\s*)?['\"<]?({_PATH})"
    rf"|(?<![\w./}}])((?=[^\s'\"]{{1,300}}?\.(?:{'|'.join(each[1:] for each in SCRIPTS)})\b){_PATH})",
    re.IGNORECASE | re.MULTILINE,
)


class Watched(NamedTuple):
    """A file or a folder outside the run's own. Of a Python package, only the files with the `suffix` count."""

    path: str
    role: Role
    step: int
    suffix: str = ""


class Look(NamedTuple):
    parts: dict[str, Part]
    sizes: dict[str, int]  # of the named files
    former: dict[str, str]
    assumed: bool


class Received:
    """For runs in folders like `folder`. Raises `InputError` for a `${NAME}` that is not set."""

    def __init__(self, declared: Declared, source: Path | None, folder: Path, memory: Path | None = None) -> None:
        self._declared, self._spec = declared, declared.study.evaluator
        self._source, self._folder, self._memory = source, folder, memory
        environment.require_set(self._spec)
        self._env = environment.extended(environment.inherited(), self._spec.env)
        self.watched: dict[str, Watched] = {}
        self._scanned: set[tuple[str, int]] = set()
        if self._spec.runs_code:
            self._find()

    def look(self, afresh: bool = False) -> Look:
        parts, sizes, former, assumed = self._variables(), {}, dict[str, str](), False
        for name, (path, role, step, suffix) in self.watched.items():
            of_tree = functools.partial(digests.of_tree, name, path, self._memory, suffix)
            if os.path.isdir(path):  # noqa: PTH112
                tree, recent = digests.recently((name, path, suffix), of_tree, afresh)
                assumed |= recent
            else:
                tree = of_tree()
            if tree and (tree.size or role != "named"):
                parts[name], sizes[name] = Part(tree.digest, role, step), tree.size
                former |= {name: ""} if tree.largest > limits.UPLOAD_BYTES else {}
        if isinstance(command := self._spec.version, list):
            subject = tuple(command), self._source, tuple(self._env.items())
            answer, recent = digests.recently(subject, functools.partial(self._answer, command), afresh)
            parts["evaluator.version"], assumed = Part(answer, "received"), assumed or recent
        return Look(parts, sizes, former, assumed)

    def grown(self, before: Look, after: Look) -> list[str]:
        """The named files that were only added to."""

        def has_grown(name: str) -> bool:
            if name not in before.parts:
                return True
            with contextlib.suppress(OSError):
                beginning = digests.of_beginning(self.watched[name].path, before.sizes[name])
                return digest([(name, beginning)]) == before.parts[name].digest
            return False

        changed = (name for name, part in after.parts.items() if part != before.parts.get(name))
        return [name for name in changed if after.parts[name].role == "named" and has_grown(name)]

    def _variables(self) -> dict[str, Part]:
        return {
            f"${{{name}}}": Part(of_secret(name, value), "received", step)
            for name, value, step in reversed(self._references)
            if value is not None and not OF_THE_HOST.fullmatch(name)
        }

    @functools.cached_property
    def _references(self) -> list[tuple[str, str | None, int]]:
        return [(each.name, each.value, each.step) for each in environment.references(self._spec)]

    def _answer(self, command: list[str]) -> str:
        """Many solvers end with an error after they have printed their version."""
        try:
            done = subprocess.run(
                command,
                cwd=self._source,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=_VERSION_SECONDS,
                check=False,
            )
        except OSError as error:
            raise InputError.at("evaluator.version", f"{command[0]}: {(error.strerror or '').lower()}") from None
        except subprocess.TimeoutExpired:
            raise InputError.at("evaluator.version", f"it gave no answer within {_VERSION_SECONDS} s") from None
        if not done.stdout.strip():
            raise InputError.at("evaluator.version", "it printed nothing; give a command that prints the version")
        return digest(done.stdout.strip())

    def _find(self) -> None:
        declared, spec = self._declared, self._spec
        beside = {entry.name.partition("/")[0] for entry in declared.found if entry.key != "links"}
        for entry in declared.found:
            first = declared.layout.first(entry.name)
            if entry.key == "links":
                name = f"{entry.name} (linked)" if entry.name in beside else entry.name
                self._watch(name, Watched(str(entry.origin), "received", first))
            self._scan(entry, first, self._env, outside=entry.key == "links")
        self._in_settings(spec.env, 0, self._env)
        if spec.python and not any(entry.key == "python" for entry in declared.found):
            self._installed_module(spec.python.partition(":")[0].partition(".")[0])
        for index, step in enumerate(declared.steps):
            env, program = environment.extended(self._env, step.env), step.command[0]
            self._in_settings(step.env, index, env)
            words = [
                program,
                *(word for text in step.command[1:] for word in re.findall(r"(?:^|[;&|])\s*(\S+) ", text)),
            ]
            for word in (word for word in words if "/" not in word and word not in beside):
                if path := shutil.which(word, path=env.get("PATH")):
                    self._file(word, path, index, env, script=True)
            for before, word in zip(["", *step.command], step.command, strict=False):
                self._in_word(word, index, env, is_program=not before)
                if before == "-m":
                    self._modules([word], [], index, env)

    def _in_settings(self, settings: dict[str, str], step: int, env: dict[str, str]) -> None:
        for name in settings:
            if not OF_THE_HOST.fullmatch(name) and (value := env[name]).startswith(("/", "../")):
                for path in self._with_choices(value):
                    self._file(
                        f"the file in {name}" + (f" ({Path(path).name})" if path != value else ""), path, step, env
                    )

    def _in_word(self, word: str, step: int, env: dict[str, str], is_program: bool) -> None:
        for text in self._with_choices(word):
            whole = [each for each in (text, text.partition("=")[2]) if each.startswith(("/", "../"))]
            for path in dict.fromkeys(filter(None, [*whole, *_IN_COMMAND.findall(text)])):
                if " " not in path or os.path.isfile(self._folder / path):  # noqa: PTH113
                    self._file(path, _expanded(path, env), step, env, script=is_program)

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

    def _file(self, name: str, path: str, step: int, env: dict[str, str], script: bool = False) -> None:
        path = os.path.normpath(self._folder / path)
        if OF_THE_SYSTEM.match(path) or _INTERPRETER.fullmatch(Path(path).name) or os.path.isdir(path):  # noqa: PTH112
            return
        script = script or path.endswith(SCRIPTS) or os.access(path, os.X_OK)
        self._watch(name, Watched(path, "received" if script else "named", step))
        with contextlib.suppress(OSError):
            self._scan(Entry(name, Path(path), "outside"), step, env, outside=True)

    def _watch(self, name: str, watched: Watched) -> None:
        if name not in self.watched or watched.step < self.watched[name].step:
            self.watched[name] = watched

    def _scan(self, entry: Entry, step: int, env: dict[str, str], outside: bool) -> None:
        """Follow what a file includes, imports or runs."""
        if not entry.is_file or (str(entry.origin), step) in self._scanned:
            return
        self._scanned.add((str(entry.origin), step))
        text = text_of(entry)
        for path in {first or second for first, second in _IN_FILE.findall(text)} if "/" in text else ():
            self._file(path, _expanded(path, env), step, env, script=True)
        if entry.origin.suffix == ".py":
            added = re.findall(r"sys\.path\.(?:insert|append)\([\d\s,]*['\"](/[^'\"]+)", text)
            folders = [str(entry.origin.resolve().parent)] * outside + added
            self._modules(list(imports(entry.origin, entry.stamp)), folders, step, env)
        elif outside and text:  # as in: . "$(dirname "$0")/settings.sh"
            words = set(re.findall(r"[\w.+-]+", text))
            for other in sorted(word for word in words if word.endswith(SCRIPTS) and word != entry.origin.name)[:100]:
                if os.path.isfile(path := entry.origin.parent / other):  # noqa: PTH113
                    self._file(f"{other} beside {entry.origin.name}", str(path), step, env)

    def _modules(self, names: list[str], folders: list[str], step: int, env: dict[str, str]) -> None:
        folders = [*folders, *(each for each in env.get("PYTHONPATH", "").split(os.pathsep) if each.startswith("/"))]
        folders = [each for each in folders if not each.endswith("-packages")]
        for top in dict.fromkeys(name.partition(".")[0] for name in names):
            paths = (Path(folder, name) for folder in folders for name in (f"{top}.py", top))
            if path := next((each for each in paths if each.is_dir() or (each.suffix and each.is_file())), None):
                self._module(top, path, step, env)

    def _installed_module(self, top: str) -> None:
        self._modules([top], [], 0, self._env)
        with contextlib.suppress(ImportError, ValueError):
            found = None if f"the module {top}" in self.watched else importlib.util.find_spec(top)
            if path := found and (next(iter(found.submodule_search_locations or ()), None) or found.origin):
                self._watch(f"the module {top}", Watched(path, "received", 0, ".py"))

    def _module(self, top: str, path: Path, step: int, env: dict[str, str]) -> None:
        self._watch(f"the module {top}", Watched(str(path), "received", step, ".py"))
        self._scan(Entry(top, path, "outside"), step, env, outside=True)


def _expanded(path: str, env: dict[str, str]) -> str:
    path = re.sub(r"^~(?=/)", "$HOME", path)
    return re.sub(r"\$\{?(\w+)\}?", lambda found: env.get(found[1], found[0]), path)


@functools.lru_cache(maxsize=1024)
def of_secret(name: str, value: str) -> str:
    """The value may be a password, so its digest is slow to guess from."""
    return hashlib.pbkdf2_hmac("sha256", os.fsencode(value), name.encode(), 20_000).hex()[:12]
