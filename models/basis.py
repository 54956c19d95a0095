"""What decides, beside its definition, which of a study's runs count, and the record of how the study has changed."""

import re
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from evosift.models.keys import OUTPUT, UNSTEADY, Version

if TYPE_CHECKING:
    from evosift.models.rounding import Roundings
    from evosift.models.variable import Design

Harmless = dict[str, list[list[str | None]]]  # by part: pairs of digests, from before and after a change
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
    declarations: list[Harmless] = field(default_factory=list)  # what each forgave; the last may await a worker's look
    retracted: bool = False  # the best of the results that a retraction made stale has yet to be run again
    sources: list[str] = field(default_factory=list)  # the uids of the studies that its warm start descends from
    written: list[str] = field(default_factory=list)  # named files, and a function's objects, that it writes to
    steady: list[str] = field(default_factory=list)  # named files that a run has left as they were
    workers: dict[str, str] = field(default_factory=dict)  # by name: the label of the version that each has
    odd: dict[str, str] = field(default_factory=dict)  # by name: why each worker that differs is set aside
    stated: list[str] = field(default_factory=list)  # variables whose earlier value the user gave, as `was`
    retired: "Design" = field(default_factory=dict)  # fixed variables that were removed, with their values
    removed: dict[str, dict[str, Any]] = field(default_factory=dict)  # fidelities, as the summary last had them
    rounding: "Roundings | None" = None  # what the simulator's formats do to the variables; None while not known
    noisy: bool = False  # the runs have proved to be noisy, though the study does not say so
    upgraded: bool = False  # it has runs of release 0.1, which kept too little of its declarations to retract them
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

    @property
    def harmless(self) -> set[str]:
        """The parts of which some change is declared harmless."""
        return {name for each in self.declarations for name in each}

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
            return not self._are_as_one(name, {before and before.digest, after and after.digest})

        # A list that a function appends to is its log, and so is each of its elements.
        written = set(self.written)
        found = (name for name in old.differences(new) if written.isdisjoint([name, _ELEMENT.sub("", name)]))
        return list(filter(counts, found))

    def find(self, version: Version) -> str | None:
        """The label of this very version, if it is known."""
        version = version.without(self.written)
        same = (label for label, each in reversed(self.versions.items()) if each.without(self.written) == version)
        return next(same, None)

    def add(self, version: Version, after: str | None = None) -> str:
        """Know this version. If it is new, it is the oldest, or comes `after` an earlier one. Gives its label."""
        if (label := self.find(version)) is None:
            version = replace(version.without(self.written), former={})
            label = version.label
            while label in self.versions:  # the same digests in other roles, or a partial version that was completed
                label += "+"
            known, earlier = list(self.versions.items()), list(self.versions)[:-1]
            known.insert(earlier.index(after) + 1 if after in earlier else 0, (label, version))
            self.versions = dict(known)
        return label

    def forgiven(self, old: Version, new: Version) -> list[str]:
        """The parts in which they differ, and which were declared harmless. That may be retracted."""
        counting = self.changed(old, new)
        return [name for name in replace(self, declarations=[]).changed(old, new) if name not in counting]

    def complete(self, version: Version) -> None:
        """The partial versions that this one agrees with were this one."""
        for label, known in self.versions.items():
            if known.partial and not self.changed(known, version):
                whole = replace(version, parts=(known.parts if version.partial else {}) | version.parts, former={})
                self.versions[label] = whole.keeping(known, self.forgiven(known, version)).without(self.written)

    def take(self, version: Version) -> None:
        """Make this the current version."""
        label = self.add(version)
        if label != self.current:
            self.previous, self.versions[label] = self.current, self.versions.pop(label)

    def begin_declaration(self) -> None:
        """All that is forgiven from now until the next one is retracted together."""
        self.declarations = [*filter(None, self.declarations), {}]

    def sharing(self, declaration: Harmless) -> list[Harmless]:
        """The declarations that forgive one of its changes. A warm start may have copied it before it was complete."""
        changes = [(name, pair) for name, pairs in declaration.items() for pair in pairs]
        return [each for each in self.declarations if any(pair in each.get(name, ()) for name, pair in changes)]

    def retract(self, declaration: Harmless) -> None:
        """A worker's look that is still to come forgives nothing either, since it might forgive the same again."""
        gone = self.sharing(declaration)
        self.declarations, self.forgiving = [each for each in self.declarations if each and each not in gone], False

    def forgive(self, old: Version, new: Version) -> list[str]:
        """Add the change between these to the last declaration, and give its parts. A new output is still read."""
        names = [name for name in self.changed(old, new) if name in old.parts or not name.startswith(OUTPUT)]
        for name in names:
            pair = [part.digest if (part := each.parts.get(name)) else None for each in (old, new)]
            self.declarations[-1].setdefault(name, []).append(pair)
        return names

    def _are_as_one(self, name: str, digests: set[str | None]) -> bool:
        """Whether forgiven changes lead from one to the other. A run under which the part changed goes with either."""
        groups: list[set[str | None]] = []
        for pair in (set(pair) - {UNSTEADY} for each in self.declarations for pair in each.get(name, ())):
            joined = pair.union(*(group for group in groups if group & pair))
            groups = [*(group for group in groups if not group & pair), joined]
        return any(digests - {UNSTEADY} <= group for group in groups)
