"""What a simulator was given, as digests. docs/changes.md says how they decide which results count."""

import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

# | Role | The part is |
# |---|---|
# | staged | a command, or a file that is copied or filled in. A run's declared keys cover it too |
# | code | anything else that the study declares, and that every run depends on |
# | received | seen only where the simulator runs: a link, a script, a `${NAME}`, the answer to `version` |
# | named | a data file that a command names. It may turn out to be the simulator's own log |
# | reading | how the outputs are read from a finished folder |
# | unit | of an output, in place of a digest. It bears on the runs whose numbers it would scale in another way |
# | placeholder, variable | a name in the design, which a template shows or does not |
# | property | of a choice. It bears only on the runs that have that choice |
# | entry | of something that is itself a part. It counts when it changes, and not when it comes or goes |
# | former | of format 2, which had no roles, and some parts that are none today |
Role = Literal[
    "staged", "code", "received", "named", "reading", "unit", "placeholder", "variable", "property", "entry", "former"
]
OUTPUT, VARIABLE, REQUIRED = "evaluator.outputs.", "variables.", "the outputs that the study needs"
ONLY_FILES = 1000  # in place of the step from which a folder is redone: its files are collected, and no more
ONLY_COMPARED, COMPARED = 999, "compared"  # likewise, for a run of release 0.1; and the key that has what was found
UNSTEADY = "unsteady"  # in place of the digest of a part that changed while the run read it
# Narrower than what is masked as a secret, since a MATERIAL_KEY or a LAST_PASS may well change a result.
_GRANTS_ACCESS = re.compile(
    r"PASS(WORD|WD|PHRASE)|SECRET|CREDENTIAL|TOKEN$|(API|ACCESS|AUTH|PRIVATE)_?KEY|LICEN[CS]E|[_.]LIC$", re.IGNORECASE
)


def grants_access(name: str) -> bool:
    """Whether a variable or a file of this name only lets the solver start, so that renewing it changes no result."""
    return _GRANTS_ACCESS.search(name) is not None


def digest(value: Any) -> str:
    """Of bytes, or of plain JSON."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:12]


class Part(NamedTuple):
    """`step` is the first that depends on it, from 0."""

    digest: str
    role: Role
    step: int = 0


@dataclass(frozen=True)
class Version:
    """All that decides a run's outputs, apart from its design. A `partial` one lacks what only a worker can see.

    Format 2 made some digests in another way. `former` has those as it made them, or "" where that is not known.
    """

    parts: dict[str, Part] = field(default_factory=dict)
    steps: int = 1
    partial: bool = False
    former: dict[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, given: "Version | dict[str, Any]") -> "Version":
        if isinstance(given, Version):
            return given
        return replace(cls(**given), parts={name: Part(*part) for name, part in given["parts"].items()})

    @property
    def label(self) -> str:
        return digest({name: part.digest for name, part in self.parts.items()})

    @property
    def before_running(self) -> str:
        """The label of the parts that no simulator writes to, which a worker can check before it starts one."""
        return digest({name: part.digest for name, part in self.parts.items() if part.role != "named"})

    @property
    def received(self) -> dict[str, Part]:
        return {name: part for name, part in self.parts.items() if part.role in ("received", "named")}

    def rules_out(self, part: Part) -> bool:
        """Whether its lack of this part is known. One that has `REQUIRED` has all that the study declares."""
        return not self.partial or (REQUIRED in self.parts and part.role not in ("received", "named"))

    def without(self, names: Collection[str]) -> "Version":
        return replace(self, parts={n: part for n, part in self.parts.items() if n not in names}) if names else self

    def keeping(self, old: "Version", names: Collection[str]) -> "Version":
        """With these parts as the `old` version has them, or lacks them."""
        return replace(self, parts=self.without(names).parts | {n: old.parts[n] for n in names if n in old.parts})

    def differences(self, other: "Version") -> list[str]:
        ours, theirs = ({name: part.digest for name, part in each.parts.items()} for each in (self, other))
        return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]


@dataclass(frozen=True)
class Sighting:
    """The simulator as a worker found it for one task, or the `trouble` that keeps it from running there.

    `after` is the version at the run's end, if that is another; of its files, those `grown` were only added to. Where
    a look takes long, a recent one is `assumed` to hold. `turn` is the task's.
    """

    version: Version = field(default_factory=Version)
    after: Version | None = None
    grown: list[str] = field(default_factory=list)
    assumed: bool = False
    trouble: str | None = None
    worker: str = ""
    turn: int = 0

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Sighting":
        after = given["after"] and Version.of(given["after"])
        return replace(cls(**given), version=Version.of(given["version"]), after=after)

    @property
    def latest(self) -> Version:
        return self.after or self.version

    @property
    def touched(self) -> list[str]:
        return self.version.differences(self.after) if self.after else []

    @property
    def of_run(self) -> Version:
        """Nobody knows what the run saw of a part that changed under it."""
        if self.after is None:
            return self.version
        both = self.after.parts | self.version.parts
        unsteady = {name: both[name]._replace(digest=UNSTEADY) for name in self.touched}
        return replace(self.version, parts=self.version.parts | unsteady)
