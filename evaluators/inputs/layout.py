"""Which of a study's files each step sees."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from evosift.evaluators.inputs.attachments import imports
from evosift.evaluators.inputs.staging import Entry
from evosift.models.evaluator import EvaluatorSpec, Step

SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".jl", ".m", ".R", ".js", ".tcl", ".awk", ".lua")
_SCANNED_BYTES = 2**20
_WORD = re.compile(r"[\w.+-]+")
_PATTERN = re.compile(r"(?<![\w.+-])[\w.+-]*\*[\w+-]*\.[a-zA-Z]+")  # as in: for file in *.sh
_COMMENTS = {
    "": r"^[ \t]*(?![#%!] *include)(?:#|//|%|!|\*\*|[*$] ).*",  # of decks and settings
    ".py": r'^[ \t]*(?:#.*|r?"""(?s:.*?)""")|[ \t]# .*',
    ".m": r"^[ \t]*[%#].*",
    ".js": r"^[ \t]*//.*",
    ".lua": r"^[ \t]*--.*",
    ".sh": r"^[ \t]*#(?!!|include).*|[ \t]# .*",  # and of the other scripts
}


def lies_in(name: str, pattern: str) -> bool:
    """Whether the pattern matches this file, or a folder that holds it. A * does not cross folders."""
    parts, wanted = name.split("/"), pattern.split("/")
    return len(wanted) <= len(parts) and all(map(_matches, parts, wanted))


def _matches(part: str, pattern: str) -> bool:
    return part == pattern or fnmatch.fnmatchcase(part, pattern)


def text_of(entry: Entry) -> str:
    """The beginning of a file, or nothing if it is not text."""
    if not entry.is_file:
        return ""
    with entry.origin.open("rb") as file:
        data = file.read(_SCANNED_BYTES)
    return "" if b"\0" in data else data.decode(errors="replace")


def without_comments(text: str, suffix: str) -> str:
    """A file without a suffix is most often a shell's script."""
    if suffix not in SCRIPTS:
        first = text.partition("\n")[0] if text.startswith("#!") else ""
        suffix = ".py" if "python" in first else ".sh" if first or not suffix else ""
    return re.sub(_COMMENTS.get(suffix, _COMMENTS[".sh"]), "", text, flags=re.MULTILINE | re.IGNORECASE)


class Layout:
    """A step with `reads` sees those files, the ones that its command names, and the plain files that those name.

    A step without it sees all. Even so, it is taken not to depend on a script that only later steps name.
    """

    def __init__(self, spec: EvaluatorSpec, found: Sequence[Entry]) -> None:
        self._steps = steps = list(spec.all_steps.values())
        self._env = list(spec.env.values())
        self._entries = {entry.name: entry for entry in found if entry.is_file or entry.key == "links"}
        self._first: dict[str, int] = {}
        self._seen: list[set[str]] = []
        if len(steps) < 2 and all(step.reads is None for step in steps):
            return
        self._by_word: dict[str, list[str]] = {}
        for name in self._entries:
            for word in name.split("/"):
                self._by_word.setdefault(word, []).append(name)
        self._seen = [self._named_by(step) for step in steps]
        claimed = set[str]().union(*self._seen)
        unclaimed = self._entries.keys() - claimed
        open_steps = [index for index, step in enumerate(steps) if step.reads is None]
        for index in open_steps[:1]:
            data = {name for name in claimed if not self.is_script(name)}
            self._seen[index] = self._with_mentioned(self._seen[index] | unclaimed | data, templates=True)
        for index, seen in enumerate(self._seen):
            seen |= set() if open_steps else unclaimed
            self._first = dict.fromkeys(seen, index) | self._first

    def first(self, name: str) -> int:
        """The first step that depends on this file."""
        return self._first.get(name, 0)

    def sees(self, index: int, name: str) -> bool:
        """Whether what a step does may depend on this file of the run's folder."""
        step = self._steps[index]
        if step.reads is None:
            return self.first(name) <= index
        if name in self._seen[index] or any(lies_in(name, each) for each in step.reads):
            return True
        return name not in self._entries and any(name in _WORD.findall(word) or name == word for word in step.command)

    def is_script(self, name: str) -> bool:
        entry = self._entries[name]
        return name.endswith(SCRIPTS) or (entry.is_file and any(name in _paths(step)[:1] for step in self._steps))

    def _named_by(self, step: Step) -> set[str]:
        paths = _paths(step)
        words = {word for text in (*step.command, *step.env.values(), *self._env) for word in _WORD.findall(text)}
        named = {name for name in self._entries if name in paths or PurePosixPath(name).name in words}
        named |= {name for name in self._entries if name.endswith(SCRIPTS) and PurePosixPath(name).stem in words}
        for pattern in step.reads or ():
            named |= {name for name in self._entries if lies_in(name, pattern) or lies_in(pattern, name)}
        return self._with_mentioned(named, templates=step.reads is None)

    def _with_mentioned(self, names: set[str], templates: bool) -> set[str]:
        """A template differs from design to design, so a step with `reads` must ask for it."""
        found, waiting = set(names), list(names)
        while waiting and len(found) < len(self._entries):
            for name in self._mentioned(self._entries[waiting.pop()]):
                if name not in found and (templates or self._entries[name].key != "templates"):
                    found.add(name)
                    waiting.append(name)
        return found

    def _mentioned(self, entry: Entry) -> Iterable[str]:
        suffix = entry.origin.suffix
        words = set(_WORD.findall(text := without_comments(text_of(entry), suffix)))
        found = [n for word in words & self._by_word.keys() for n in self._by_word[word] if n.endswith(word)]
        for pattern in set(_PATTERN.findall(text)) if "*" in text and self.is_script(entry.name) else ():
            found += [n for n in self._entries if _matches(n.rpartition("/")[2], pattern)]
        if suffix == ".py" and entry.is_file:
            # A template is no valid Python yet, and `from package import module` names the module in another place.
            modules = {part for module in imports(entry.origin, entry.stamp) for part in module.split(".")}
            modules |= set(re.findall(r"(?:from|import|,)\s+\.*(\w+)", text_of(entry)))
            files = (name for word in modules for each in (word, f"{word}.py") for name in self._by_word.get(each, ()))
            found += [name for name in files if name.endswith(".py")]
        elif suffix in SCRIPTS and suffix not in (".sh", ".bash"):
            found += [name for word in words for name in self._by_word.get(word + suffix, ())]
        return found


def _paths(step: Step) -> list[str]:
    return [word.removeprefix("./") for word in step.command]
