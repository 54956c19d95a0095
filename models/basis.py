"""What decides, beside its definition, which of a study's runs count, and the record of how the study has changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from evosift.models.outcome import version_id
from evosift.models.rounding import Roundings
from evosift.models.variable import Design

_OPTIONAL = ("evaluator.outputs.", "variables.")  # parts that may come and go: readings, and properties of choices


@dataclass
class Basis:
    """Stored with the study, as JSON.

    `versions` groups the simulator's versions that give the same results, from the oldest group to the current one.
    None stands for runs whose version is not known, such as a CSV file's. A run of any other group is *stale*.
    """

    simulator: dict[str, str] = field(default_factory=dict)  # the current version's parts; empty while not known
    versions: list[list[str | None]] = field(default_factory=lambda: [[None]])
    since: int = 0  # evaluations that had been proposed when the current version came
    returns: int = 0  # how often the workers have gone back to an earlier version by themselves
    volatile: list[str] = field(default_factory=list)  # linked files that change while the study runs
    retired: Design = field(default_factory=dict)  # fixed variables that were removed, with their values
    rounding: Roundings | None = None  # what the simulator's formats do to the variables; None while not known
    budget: dict[str, Any] | None = None  # as the study file last gave it; the study's own may have been raised since
    revisions: list[dict[str, Any]] = field(default_factory=list)  # each has a time, `after` and its `changes`

    @property
    def current(self) -> str | None:
        return self.versions[-1][-1] if self.versions[-1] else None

    def age(self, version: str | None) -> int:
        """0 for a current run; otherwise how many groups ago it was made."""
        return next((age for age, group in enumerate(reversed(self.versions)) if version in group), len(self.versions))

    def changed_parts(self, parts: Mapping[str, str]) -> list[str]:
        """The names of the parts that make this version give other results. An output that comes or goes does not."""
        old = self.simulator
        names = (name for name in dict.fromkeys([*old, *parts]) if old.get(name) != parts.get(name))
        counted = (name for name in names if not name.startswith(_OPTIONAL) or (name in old and name in parts))
        return [name for name in counted if name not in self.volatile] if old and parts else []

    def take(self, parts: Mapping[str, str], same_results: bool) -> None:
        """Make this the current version. A return to an earlier one makes that one's runs current again."""
        version, self.simulator = version_id(parts), dict(parts)
        known = next((group for group in self.versions if version is not None and version in group), None)
        group = self.versions.pop() if same_results else []
        if known is not None and known is not group:
            self.versions.remove(known)
            group = [*known, *group]
        self.versions.append([*(each for each in group if each != version), version] if version else group)

    def forgive(self) -> bool:
        """Declare the last change harmless, unless that was done already. Whether there was one."""
        if len(self.versions) < 2 or len(self.versions[-1]) > 1:
            return False
        self.versions[-2:] = [[*self.versions[-2], *self.versions[-1]]]
        return True
