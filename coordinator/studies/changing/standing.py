"""Whether a run still counts: would the study give its design the same inputs today?"""

import contextlib
import math
import tempfile
from collections.abc import Callable
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.store.rows import StoredStudy
from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.simulator import declare
from evosift.models import units
from evosift.models.basis import Basis
from evosift.models.designs import with_properties
from evosift.models.errors import InputError
from evosift.models.evaluation import Evaluation
from evosift.models.keys import ONLY_FILES, OUTPUT, REQUIRED, VARIABLE, Part, Version
from evosift.models.study import Study
from evosift.models.variable import spell

_QUICK_SECONDS, _SMALL_PART = 10.0, 0.1


class Files(NamedTuple):
    """An evaluator's files: the folder that holds them, and their contents where they must travel."""

    source: Path | None
    attachments: dict[str, Any] | None

    def declared(self, study: Study) -> Declared | None:
        """None where only a worker has the files, or if one is missing or faulty."""
        if study.evaluator.use is not None:
            return None
        with contextlib.ExitStack() as stack, contextlib.suppress(InputError, OSError):
            source = self.source
            if self.attachments is not None:
                attachments.unpack(self.attachments, source := Path(stack.enter_context(tempfile.TemporaryDirectory())))
            return declare(study, source).loaded()
        return None


class Standing(NamedTuple):
    """As the fields of `Evaluation`."""

    age: int = 0
    unconfirmed: bool = False
    redo: int | None = None


class _Change(NamedTuple):
    name: str
    before: Part | None
    after: Part | None
    part: Part  # either, with the earlier step of the two


class Judge:
    """Judges runs by the study's present definition and version. `files` gives its files, if they are needed."""

    def __init__(self, stored: StoredStudy, files: Callable[[], Files]) -> None:
        self._study, self._basis, self._files = stored.study, stored.basis, files
        self._now = stored.basis.version
        self._confirms = not (stored.study.evaluator.external and stored.submitted)  # else the caller evaluates
        self._never_worked = not stored.progress.done
        self._changes: dict[str, list[_Change]] = {}
        self._ages: dict[str, int] = {}

    def standing(self, run: Evaluation) -> Standing:
        label = run.simulator or ""
        if label not in self._basis.versions:
            return Standing(len(self._basis.versions))
        unconfirmed, start, gains = bool(run.key("imported")), math.inf, False
        changes = self._changes_since(label)
        keyed = [each.part.step for each in changes if each.part.role in ("staged", "placeholder")]
        if keyed and (first := self._first_other_key(run, min(keyed))) is not None:
            start, changes = first, [each for each in changes if each.part.role not in ("staged", "placeholder")]
        for change in changes:
            name, role = change.name, change.part.role
            if role in ("placeholder", "variable"):
                unconfirmed |= role == "placeholder" or name.removeprefix(VARIABLE) not in self._basis.stated
            elif role == "reading" and name.startswith(OUTPUT) and run.outputs is not None:
                output = name.removeprefix(OUTPUT)
                gains |= output not in run.outputs and change.after is not None
                if output in run.outputs and (change.after or output in self._study.required_outputs):
                    start = min(start, self._now.steps)
            elif self._bears_on(run, change):
                start = min(start, 0 if name == "evaluator.forbid" and run.outputs is None else change.part.step)
        failed_in = run.key("failed_in")
        stale = start < math.inf and (failed_in is None or start <= failed_in or failed_in >= self._steps(label))
        redo = int(start) if stale else self._now.steps if gains else 0
        collects = ONLY_FILES if run.key("collect") and run.folder and not stale else None
        return Standing(
            self._age(label) if stale else 0,
            self._confirms and unconfirmed and not stale and run.outputs is not None,
            redo if redo and self._can_redo(run, redo) else collects,
        )

    def only_expressions_differ(self, run: Evaluation) -> bool:
        """Whether the run can be brought up to date from its outputs, without its folder."""
        label, readings = run.simulator or "", self._study.evaluator.outputs
        if run.outputs is None or label not in self._basis.versions or run.key("imported"):
            return False
        names = [
            each.name
            for each in self._changes_since(label)
            if each.name != REQUIRED and (each.part.role != "unit" or self._bears_on(run, each))
        ]
        changed = [readings.get(name.removeprefix(OUTPUT)) if name.startswith(OUTPUT) else None for name in names]
        return bool(changed) and all(reading and reading.expression is not None for reading in changed)

    def _bears_on(self, run: Evaluation, change: _Change) -> bool:
        if change.name == REQUIRED:
            return run.key("failed_in") is not None
        if change.part.role == "unit":
            printed = (run.key("units") or {}).get(change.name.removeprefix("units."))
            old, new = (
                (printed and part and units.factor(printed, part.digest)) or 1 for part in (change.before, change.after)
            )
            return old != new or bool(run.key("doubt"))
        if change.part.role != "property":
            return True
        chosen = (
            f"{VARIABLE}{name}.choices.{spell(choice)}."
            for name, given in run.design.items()
            for choice in (given if isinstance(given, list) else [given])
        )
        return bool(change.before and change.after) and change.name.startswith(tuple(chosen))

    def _can_redo(self, run: Evaluation, step: int) -> bool:
        """Of an earlier release's run, or another study's, the folder may be read, and no more."""
        if run.folder is None or run.excluded or run.key("read_at") == self._basis.turn:
            return False
        if run.outputs is None and run.key("failed_in") is None:
            return False
        if step >= self._now.steps:
            return True
        return run.key("declared") is not None and run.source is None and self._is_no_simulation(run, step)

    def _is_no_simulation(self, run: Evaluation, step: int) -> bool:
        """Whether the steps from this one on may be run again unasked: the last one, or any that were a small part.

        A study that has only failures is taken to have been mended, and has spent its budget on them.
        """
        if self._question.locate([run.design])[0] is None:  # its case or its fixed value is gone
            return False
        if run.outputs is None and (self._never_worked or run.redo == step):
            return True
        if self._declared and not self._declared.is_whole_before(step):
            return False
        seconds = run.key("seconds") or []
        earlier, later = sum(seconds[:step]), sum(seconds[step:])
        if step >= min(self._now.steps - 1, self._steps(run.simulator or "")):
            return later <= max(earlier, _QUICK_SECONDS)
        return earlier > _QUICK_SECONDS and later <= _SMALL_PART * earlier

    def _first_other_key(self, run: Evaluation, start: int) -> float | None:
        """The first step whose declared key would be another today. None if that cannot be told.

        Before `start`, the keys can differ only by changes that were declared harmless.
        """
        if (old := run.key("declared")) is None or self._declared is None:
            return None
        try:
            new = self._declared.keys(with_properties(self._study.variables, run.design))
        except (Failure, KeyError):
            return 0
        pairs = enumerate(zip_longest(old[start:], new[start:]), start)
        return next((step for step, (one, other) in pairs if one != other), math.inf)

    @cached_property
    def _declared(self) -> Declared | None:
        """None unless the files are those of the current version: they may have been edited again."""
        declared = self._files().declared(self._study)
        current = declared and declared.version.parts.items() <= self._now.parts.items()
        return declared if current else None

    @cached_property
    def _question(self) -> Question:
        return Question(self._study, self._basis.retired)

    def _steps(self, label: str) -> int:
        return self._basis.versions[label].steps

    def _age(self, label: str) -> int:
        if label not in self._ages:
            ranks: dict[str, int] = {}
            newest_first = reversed(self._basis.versions.items())
            self._ages = {known: max(1, ranks.setdefault(each.label, len(ranks))) for known, each in newest_first}
        return self._ages[label]

    def _changes_since(self, label: str) -> list[_Change]:
        if label not in self._changes:
            old = self._basis.versions[label]
            self._changes[label] = [_change(name, old, self._now) for name in self._basis.changed(old, self._now)]
        return self._changes[label]


def label_when_redone(basis: Basis, label: str, new: Version, step: float) -> str:
    """Of a run whose steps from this one on, and then its readings, were done again with a `new` version.

    The simulator ran with the variables of that time, and with the parts whose change was only forgiven.
    """
    old = basis.versions[label]
    changed, forgiven = ([_change(n, old, new) for n in names(old, new)] for names in (basis.changed, basis.forgiven))
    kept = [each.name for each in changed if each.part.role in ("variable", "placeholder")]
    kept += [each.name for each in forgiven if each.part.step < step]
    return basis.add(new.keeping(old, kept), after=label)


def _change(name: str, old: Version, new: Version) -> _Change:
    before, after = old.parts.get(name), new.parts.get(name)
    both = [part for part in (after, before) if part]
    if both[0].role in ("reading", "unit"):
        return _Change(name, before, after, both[0]._replace(step=new.steps))
    # A file that was linked and is now copied, say, is not covered by both runs' declared keys.
    role = "code" if both[0].role == "staged" != both[-1].role else both[0].role
    return _Change(name, before, after, Part(both[0].digest, role, min(part.step for part in both)))
