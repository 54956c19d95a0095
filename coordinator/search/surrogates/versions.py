"""Which versions of an edited simulator agree. They are compared at the designs that both have run."""

from collections.abc import Iterable

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.observations import Observation
from evosift.coordinator.search.problem.problem import Problem

# Changes of the outputs, as mean shares of their spread.
_SMALL_CHANGE = 0.1  # between the versions of one family
_MOST_CHANGE = 0.3  # with which a family is still better than no model


class Family:
    """`versions` has the designs of some versions that agree, the oldest first. `designs` has the latest, by key.

    `coarse` has the same as `versions` of a cheaper fidelity, which serve where the others are few.
    """

    def __init__(self, designs: list[Observation]) -> None:
        self.versions: list[list[Observation]] = []
        self.designs: dict[bytes, Observation] = {}
        self.coarse: list[list[Observation]] = []
        self.add(designs)

    def add(self, designs: list[Observation]) -> None:
        self.versions.append(designs)
        self.designs |= {design.key: design for design in designs}

    def best(self, problem: Problem) -> Observation | None:
        """Of the latest version, by the first objective."""
        if not (known := [design for design in self.versions[-1] if design.eligible and design.complete]):
            return None
        results = problem.results(known)
        return known[int(np.lexsort((results.objectives[:, 0], results.violation))[0])]

    def change(self, later: Iterable[Observation], shifted: bool) -> float:
        """From 0 to 1. If it may be `shifted`, a change that several designs share does not count."""
        pairs = [
            (old, new) for new in later if (old := self.designs.get(key_of(new.point))) and old.counts @ new.counts
        ]
        if not pairs:
            return 1.0
        changes = np.array([new.responses - old.responses for old, new in pairs])
        change = _usual(changes[1:] - changes[0] if shifted and len(pairs) > 1 else changes)
        offsets = np.array([design.responses for design in (self.coarse or self.versions)[0]]) - pairs[0][0].responses
        spread = np.fmax(_usual(offsets[: len(pairs[0][0].point) + 2]), _usual(offsets))  # later designs may lie close
        return float(np.nan_to_num(change / np.fmax(np.fmax(change, spread), 1e-300), nan=1).mean())


def closest(families: list[Family], later: list[Observation], lenient: bool = False) -> Family | None:
    """Of those with which a later version agrees."""
    changes = [family.change(later, shifted=lenient) for family in families]
    most = _MOST_CHANGE if lenient else _SMALL_CHANGE
    return families[int(np.argmin(changes))] if min(changes, default=1) <= most else None


def grouped(versions: Iterable[list[Observation]]) -> list[Family]:
    """From each version's designs, the oldest first. The family of the latest comes first."""
    families: list[Family] = []
    for designs in versions:
        if family := closest(families, designs):
            family.add(designs)
            families.remove(family)
        families.insert(0, family or Family(designs))
    return families


def _usual(differences: Floats) -> Floats:
    """For each output, their median size over the designs and the cases that have been run."""
    sizes = np.sort(np.abs(differences).reshape(-1, differences.shape[2]), axis=0)  # NaN comes last
    known, columns = np.isfinite(sizes).sum(axis=0), np.arange(sizes.shape[1])
    return np.asarray(sizes[(known - 1) // 2, columns] / 2 + sizes[known // 2, columns] / 2)


def key_of(point: Floats) -> bytes:
    """A design that is proposed again by its point may differ in the last digit."""
    return (point.round(9) + 0.0).tobytes()
