"""Whether two runs of one design gave the same result, as far as the simulator repeats itself."""

import json
import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from evosift.models.evaluation import Evaluation
from evosift.models.reduction import Reducer
from evosift.models.study import Study

_SHARE = 0.01  # a solver need not repeat its last digits, and a table may have only three
_TYPICAL = 10  # the first runs, whose outputs no search has yet brought to a limit
_ERRORS = 6.0  # standard deviations of one run: the best of many is lucky, and its repeat has noise too
_LEAST_REPEATS = 3  # fewer may lie close together by chance
_NORMAL_PER_MEDIAN = 1.48  # a normal distribution's standard deviation, over its median absolute deviation
_OTHER_UNIT = 5.0  # a factor that is no noise, in an output that keeps its sign


def design_of(run: Evaluation) -> str:
    return json.dumps(run.design, sort_keys=True)


class _Allowed(NamedTuple):
    """The differences in one output that prove nothing."""

    rounding: float = 0.0
    noise: float = 0.0
    reaches_zero: bool = False

    def covers(self, old: float, new: float) -> bool:
        low, high = sorted([abs(old), abs(new)])
        noise = self.noise if self.reaches_zero or high < _OTHER_UNIT * low else 0.0
        return math.isclose(old, new, rel_tol=_SHARE, abs_tol=max(self.rounding, noise))


class Agreement:
    """The `runs` are the earlier ones, with their outputs. They show each output's size and its noise."""

    def __init__(self, study: Study, runs: Iterable[Evaluation]) -> None:
        self._reducer, self._names = Reducer(study), study.scored_outputs
        found: dict[str, dict[tuple[str | None, str], list[float]]] = {name: {} for name in self._names}
        for run in runs:
            for name, value in (self.numbers(run) or {}).items():
                found[name].setdefault((run.simulator, design_of(run)), []).append(value)
        self._allowed = {name: _allowed(study, name, list(each.values())) for name, each in found.items() if each}

    def numbers(self, run: Evaluation) -> dict[str, float] | None:
        """Those that it is judged by. None if it has no usable result."""
        if not (usable := run.outputs and self._reducer.usable(run.outputs, run.design)):
            return None
        return {name: value for name in self._names if isinstance(value := usable.outputs.get(name), int | float)}

    def differing(self, old: dict[str, float], new: dict[str, float]) -> str | None:
        """The first output that both have, and that differs."""
        names = (name for name in old if name in new)
        return next((n for n in names if not self._allowed.get(n, _Allowed()).covers(old[n], new[n])), None)


def _allowed(study: Study, name: str, designs: list[list[float]]) -> _Allowed:
    """From an output's values at each design. A limit of 0 has no size of its own."""
    limit, values = study.constraints.get(name), [value for each in designs for value in each]
    at_zero = limit is not None and 0 in (limit.min, limit.max, limit.equals)
    rounding = statistics.median(abs(each[0]) for each in designs[:_TYPICAL]) * (_SHARE if at_zero else _SHARE**2)
    repeats = len(values) - len(designs)
    squares = sum((len(each) - 1) * statistics.variance(each) for each in designs if len(each) > 1)
    deviation = math.sqrt(squares / max(repeats, 1))
    if repeats < _LEAST_REPEATS and (study.noisy or deviation > rounding):
        middle = statistics.median(values)  # the noise is within the scatter of all results, of which a few may be wild
        deviation = max(deviation, _NORMAL_PER_MEDIAN * statistics.median(abs(value - middle) for value in values))
    return _Allowed(rounding, _ERRORS * deviation, at_zero or min(values) <= 0 <= max(values))
