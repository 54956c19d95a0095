"""From the gradients that a simulator gives to slopes along the axes of the unit cube, by the chain rule."""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.observations import Slopes
from evosift.coordinator.search.problem.runs import Runs
from evosift.coordinator.search.problem.space import Space
from evosift.models import remedies
from evosift.models.errors import listed
from evosift.models.gradients import GradientReader
from evosift.models.reduction import Reduced
from evosift.models.study import Study

_STEP = 1e-6  # of the central differences of an expression, as a share of a variable's range


class Gradients:
    """An integer or a choice has no slope. A tied variable adds its own to those that it follows."""

    def __init__(self, study: Study, space: Space) -> None:
        self._reader, self._space = GradientReader(study), space
        self._algorithm = study.algorithm.name
        self._runs, self._unusable = 0, Counter[str]()  # by the reason
        self._computed = study.computed_outputs if self else {}
        self._operands = study.operands if self else {}
        places, scalars = {name: place for place, name in enumerate(self._reader.names)}, study.scalars if self else {}
        real = {name for name, each in scalars.items() if each.is_real and each.choices is None}
        self.axes = [axis for axis, name in enumerate(space.names) if name in real]  # that can have a slope
        self._columns = [places[space.names[axis]] for axis in self.axes]
        self._tied = {name: places[name] for name in space.tied if name in real}
        ranges = np.array([space.range_of(axis) for axis in self.axes]).reshape(-1, 3)
        self._widths, self._log = ranges[:, 1] - ranges[:, 0], ranges[:, 2] > 0

    def __bool__(self) -> bool:
        return bool(self._reader.holders)

    def slopes(self, outputs: Mapping[str, Any], reduced: Reduced, values: Floats) -> Slopes:
        """Of a run at one row of `Space.values`: the outputs that have gradients, and those computed from them."""
        read = dict(self._reader.tables(outputs))
        tables = {name: table for name, table in read.items() if not isinstance(table, str)}
        self._runs += 1
        self._unusable.update([reason for reason in read.values() if isinstance(reason, str)][:1])
        moves = np.zeros(len(values))
        moves[self.axes] = _STEP * np.where(self._log, values[self.axes], self._widths)
        ahead, behind = values + moves, values - moves
        lengths = (self._space.points(ahead) - self._space.points(behind))[self.axes]
        # For each axis, the change from behind to ahead.
        changes = {name: table[:, self._columns] * (ahead - behind)[self.axes] for name, table in tables.items()}
        if self._tied or self._computed:
            stack = np.diag(moves)[self.axes]
            inputs = self._space.columns(
                np.array([values + stack, values + 0 * stack, values - stack]).reshape(-1, len(values))
            )
            followed = np.array([self._change(inputs[tied]) for tied in self._tied]).reshape(-1, len(self.axes))
            for name, table in tables.items():
                by_tied = table[:, list(self._tied.values())]
                # The simulator may see a variable only through those that are tied to it.
                changes[name][np.isnan(changes[name]) & (np.isfinite(by_tied) @ (followed != 0))] = 0
                changes[name] += np.nan_to_num(by_tied) @ np.nan_to_num(followed)
            changes |= self._of_expressions(reduced, inputs, changes)
        found = {name: np.full((len(change), len(values)), np.nan) for name, change in changes.items()}
        for name, change in changes.items():
            found[name][:, self.axes] = np.where(np.abs(change) < 1e140, change, np.nan) / lengths
        return found

    def notices(self, runs: Runs, coarse: Sequence[Runs]) -> dict[str, str]:
        """By subject, for the runs of the last fidelity and of the others."""
        if self and self._algorithm != "auto":
            return {"gradients": f"{self._algorithm} does not use the gradients; auto does"}
        found, wrong = {}, {name for each in (runs, *coarse) for name in each.gradient_test.wrong}
        for reason, count in self._unusable.most_common(1):
            found["unusable gradients"] = f"in {count} of {self._runs} runs, {reason}"
        if given := [name for name in self._reader.holders if wrong & {name, *self._computed_from(name)}]:
            names = listed(given)
            cause = f"the gradient of {names} disagrees with how the values change, and was set aside"
            found["gradients"] = f"{cause}; to see where, {remedies.CHECK_GRADIENTS}"
        return found

    def _computed_from(self, output: str) -> list[str]:
        return [name for name, operands in self._operands.items() if output in operands]

    def _of_expressions(self, reduced: Reduced, inputs: dict[str, Any], changes: Slopes) -> dict[str, Floats]:
        operands, found = reduced.operands | inputs, {}
        for name in changes.keys() & reduced.operands.keys():
            given = reduced.operands[name]
            moved = np.reshape(given, (-1, 1)) + np.hstack([changes[name], 0 * changes[name], -changes[name]]) / 2
            operands[name] = list(moved) if isinstance(given, list) else moved[0]
        for name, expression in self._computed.items():
            if reduced.outputs.get(name) is not None and changes.keys() >= set(self._operands[name]):
                with contextlib.suppress(KeyError, ValueError), np.errstate(all="ignore"):
                    value = expression(operands)
                    found[name] = np.array(list(map(self._change, value if isinstance(value, list) else [value])))
        return found

    def _change(self, moved: Floats | float) -> Floats:
        """From an expression's values ahead, at the run and behind. At a jump or a kink, the milder side counts."""
        halves = -np.diff(np.broadcast_to(moved, 3 * len(self.axes)).reshape(3, -1), axis=0)
        milder = np.where(np.isnan(halves[1]) | (np.abs(halves[0]) < np.abs(halves[1])), *halves)
        return np.where(np.abs(halves[0] - halves[1]) < np.abs(milder), halves.sum(axis=0), 2 * milder)
