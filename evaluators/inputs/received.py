"""What a simulator receives that only its worker can see: links, files that it names, `${NAME}`, and its version."""

import contextlib
import functools
import hashlib
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.inputs.watched import OF_THE_HOST, find_watched
from evosift.evaluators.process import environment
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.keys import Part, digest, grants_access

_VERSION_SECONDS = 120


class Look(NamedTuple):
    parts: dict[str, Part]
    trees: dict[str, digests.Tree]
    former: dict[str, str]
    assumed: bool


class Received:
    """For runs in folders like `folder`. Raises `InputError` for a `${NAME}` that is not set."""

    def __init__(self, declared: Declared, source: Path | None, folder: Path, memory: Path | None = None) -> None:
        self._spec = declared.study.evaluator
        self._source, self._memory = source, memory
        environment.require_set(self._spec)
        self._env = environment.extended(environment.inherited(), self._spec.env)
        self.watched = find_watched(declared, source, folder, self._env) if self._spec.runs_code else {}

    def look(self, afresh: bool = False) -> Look:
        parts, trees, former, assumed = self._variables(), {}, dict[str, str](), False
        for name, (path, role, step, suffix) in self.watched.items():
            of_tree = functools.partial(digests.of_tree, name, path, self._memory, suffix)
            if os.path.isdir(path):  # noqa: PTH112
                tree, recent = digests.recently((name, path, suffix), of_tree, afresh)
                assumed |= recent
            else:
                tree = of_tree()
            if tree and (tree.size or role != "named"):
                parts[name], trees[name] = Part(tree.digest, role, step), tree
                former |= {name: ""} if tree.largest > limits.UPLOAD_BYTES else {}
        if isinstance(command := self._spec.version, list):
            subject = tuple(command), self._source, tuple(self._env.items())
            answer, recent = digests.recently(subject, functools.partial(self._answer, command), afresh)
            parts["evaluator.version"], assumed = Part(answer, "received"), assumed or recent
        return Look(parts, trees, former, assumed)

    def grown(self, before: Look, after: Look) -> list[str]:
        """The named files that were only added to, and the named folders that gained files."""

        def has_grown(name: str) -> bool:
            if name not in before.parts or after.trees[name].files > before.trees[name].files:
                return True
            with contextlib.suppress(OSError):
                beginning = digests.of_beginning(self.watched[name].path, before.trees[name].size)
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
        found = environment.references(self._spec)
        inputs = (each for each in found if not (grants_access(each.name) or grants_access(each.place.split(".")[-1])))
        return [(each.name, each.value, each.step) for each in inputs]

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


@functools.lru_cache(maxsize=1024)
def of_secret(name: str, value: str) -> str:
    """The value may be a password, so its digest is slow to guess from."""
    return hashlib.pbkdf2_hmac("sha256", os.fsencode(value), name.encode(), 20_000).hex()[:12]
