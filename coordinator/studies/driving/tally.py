"""Which parts of a study have only ever failed. No design has a result without all its cases, at the last fidelity."""

from collections import Counter
from collections.abc import Mapping

from evosift.models.study import Study

Part = tuple[str, str] | None  # such as ("case", "climb"); None is the whole study


class Tally:
    def __init__(self, study: Study) -> None:
        self._parts: list[Part] = [None, *(("case", name) for name in study.cases)]
        self._parts += [("fidelity", name) for name in list(study.fidelities)[-1:]]
        self._worked: set[Part] = set()
        self.failed = Counter[Part]()

    def add(self, settings: Mapping[str, str] | None, worked: bool) -> None:
        """A success from before the study had cases may be of any."""
        if worked:
            labels = settings or {}
            self._worked.update(part for part in self._parts if not part or labels.get(part[0], part[1]) == part[1])
        else:
            self.failed.update(part for part in self._parts if is_in(part, settings))

    def never_worked(self, failures: int) -> list[Part]:
        """The parts that have no success, and at least so many failures."""
        return [part for part in self._parts if part not in self._worked and self.failed[part] >= failures]


def is_in(part: Part, settings: Mapping[str, str] | None) -> bool:
    return part is None or (settings or {}).get(part[0]) == part[1]
