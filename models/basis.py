"""What decides, beside its definition, which of a study's runs count, and the record of how the study has changed."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from evosift.models.keys import OUTPUT, UNSTEADY, Version

if TYPE_CHECKING:
    from evosift.models.rounding import Roundings
    from evosift.models.variable import Design

Harmless = dict[str, list[list[str | None]]]  # by part: digests that are as one
_ELEMENT = re.compile(r"\[\d+\]$")


@dataclass
class Basis:
    """Stored with the study, as JSON.

    `versions` has each version of the simulator by the label that its runs carry, from the oldest to the `current`.
    """

    versions: dict[str, Version] = field(default_factory=lambda: {"": Version(partial=True)})
    previous: str | None = None  # the label of the version that was current before
    since: int = 0  # evaluations that had been proposed when the current version came
    turn: int = 0  # counts openings and changes. What a worker saw for a task of an earlier turn is no news
    unverified: bool = False  # a worker must look at the simulator before the results are relied on
    guessed: bool = False  # until then, the current version has new declared parts, and the old received ones
    forgiving: bool = False  # a change that this look finds was declared harmless
    harmless: Harmless = field(default_factory=dict)
    undeclared: list[Harmless] = field(default_factory=list)  # `harmless`, as it was before each declaration
    written: list[str] = field(default_factory=list)  # named files, and a function's objects, that it writes to
    steady: list[str] = field(default_factory=list)  # named files that a run has left as they were
    workers: dict[str, str] = field(default_factory=dict)  # by name: the label of the version that each has
    odd: dict[str, str] = field(default_factory=dict)  # by name: why each worker that differs is set aside
    stated: list[str] = field(default_factory=list)  # variables whose earlier value the user gave, as `was`
    retired: "Design" = field(default_factory=dict)  # fixed variables that were removed, with their values
    removed: dict[str, dict[str, Any]] = field(default_factory=dict)  # fidelities, as the summary last had them
    rounding: "Roundings | None" = None  # what the simulator's formats do to the variables; None while not known
    noisy: bool = False  # the runs have proved to be noisy, though the study does not say so
    rescore: bool = False  # an earlier release made the scores
    uncompared: bool = False  # it made runs too, and not all of them are known to hold with this release
    tightened: list[str] = field(default_factory=list)  # equalities that keep its stricter default tolerance
    ended: list[Any] | None = None  # the reason, epoch and budget of a finished study that runs only to be verified
    budget: dict[str, Any] | None = None  # as the study file last gave it; the study's own may have been raised since
    text: str | None = None  # the study file that was last submitted, with its comments, and with its secrets masked
    home: str | None = None  # the folder that the study is run from; None if that is not known
    cleared: int = 0  # runs whose folders were removed for room
    revisions: list[dict[str, Any]] = field(default_factory=list)  # each has a time, `after` and its `changes`

    def __post_init__(self) -> None:
        self.versions = {label: Version.of(version) for label, version in self.versions.items()}

    @property
    def current(self) -> str:
        return next(reversed(self.versions))

    @property
    def version(self) -> Version:
        return self.versions[self.current]

    def changed(self, old: Version, new: Version) -> list[str]:
        """The names of the parts in which they differ, as far as that is known and was not declared harmless."""

        def counts(name: str) -> bool:
            before, after = old.parts.get(name), new.parts.get(name)
            if before and after and old.partial and name in new.former:
                return new.former[name] not in ("", before.digest) and name not in self.harmless
            if not (before and after):
                only = before or new.parts[name]
                if only.role in ("former", "entry") or not (new if before else old).rules_out(only):
                    return False
            pair = {before and before.digest, after and after.digest}
            return not any(pair.issubset(same) for same in self.harmless.get(name, ()))

        # A list that a function appends to is its log, and so is each of its elements.
        written = set(self.written)
        found = (name for name in old.differences(new) if written.isdisjoint([name, _ELEMENT.sub("", name)]))
        return list(filter(counts, found))

    def find(self, version: Version) -> str | None:
        """The label of this very version, if it is known."""
        version = version.without(self.written)
        same = (label for label, each in reversed(self.versions.items()) if each.without(self.written) == version)
        return next(same, None)

    def add(self, version: Version) -> str:
        """Know this version, as the oldest if it is new. Gives its label."""
        if (label := self.find(version)) is None:
            version = replace(version.without(self.written), former={})
            label = version.label
            while label in self.versions:  # the same digests in other roles, or a partial version that was completed
                label += "+"
            self.versions = {label: version, **self.versions}
        return label

    def complete(self, version: Version) -> None:
        """The partial versions that this one agrees with were this one."""
        for label, known in self.versions.items():
            if known.partial and not self.changed(known, version):
                parts = (known.parts if version.partial else {}) | version.parts
                for name in replace(self, harmless={}).changed(known, version):  # a declaration may be retracted
                    parts.pop(name, None)
                    parts |= {name: known.parts[name]} if name in known.parts else {}
                self.versions[label] = replace(version, parts=parts, former={}).without(self.written)

    def take(self, version: Version) -> None:
        """Make this the current version."""
        label = self.add(version)
        if label != self.current:
            self.previous, self.versions[label] = self.current, self.versions.pop(label)

    def begin_declaration(self) -> None:
        """All that is forgiven from now until the next one is retracted together."""
        if self.undeclared[-1:] != [self.harmless]:
            self.undeclared.append(dict(self.harmless))

    def retract(self) -> list[str]:
        """Take back the last declaration that forgave anything, and give the parts that it was of."""
        declared, awaited, self.forgiving = self.harmless, self.forgiving, False
        if awaited and self.undeclared[-1:] == [declared]:  # no worker has seen that change yet
            return ["the simulator"]
        while declared and self.harmless == declared:
            self.harmless = self.undeclared.pop() if self.undeclared else {}
        return [name for name, same in declared.items() if same != self.harmless.get(name)]

    def forgive(self, old: Version, new: Version) -> list[str]:
        """Declare the change between these harmless, and give the parts that it was in. A new output is still read."""
        names = [name for name in self.changed(old, new) if name in old.parts or not name.startswith(OUTPUT)]
        for name in names:
            pair = {part.digest if (part := each.parts.get(name)) else None for each in (old, new)}
            self._join(name, pair if UNSTEADY in pair else pair | {UNSTEADY})
        return names

    def _join(self, name: str, digests: Iterable[str | None]) -> None:
        joined, others = set(digests), []
        for same in self.harmless.get(name, ()):
            if (joined & set(same)) - {UNSTEADY}:
                joined.update(same)
            else:
                others.append(same)
        self.harmless[name] = [*others, sorted(joined, key=str)]
