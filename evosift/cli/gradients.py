"""`evosift check --gradients`: a simulator's gradients beside the differences of its values.

Each variable costs one run. The mean of the gradients at both ends of its step is compared with the difference, which
is as exact as a central difference.
"""

from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

import click
import numpy as np

from evosift.cli.text import printable
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.problem.space import Space
from evosift.coordinator.search.problem.wrong_gradients import INEXACT
from evosift.models.curves import Curve
from evosift.models.designs import flat, tied_values
from evosift.models.gradients import GradientReader
from evosift.models.outcome import Outcome
from evosift.models.study import Study
from evosift.models.variable import Design

_STEP, _LONGEST_STEP = 1e-3, 0.05  # of a variable's range
_DIGITS = 300  # a step is made so long that an output changes by so many units of its last digit
_EXACT = 0.01  # a derivative within this share agrees
_SLIGHT = 1e-3  # as does one whose error is this share of the gradient's length
_SHOWN = 4  # outputs for each variable, the worst first


class Verdict(IntEnum):
    AGREES = 0
    UNSEEN = 1
    NOT_GIVEN = 2
    INEXACT = 3
    WRONG = 4


class _Comparison(NamedTuple):
    verdict: Verdict
    text: str


class _End(NamedTuple):
    """One run: its inputs by the reader's names, and by output its values and its gradient."""

    inputs: Floats
    values: dict[str, Floats]
    tables: dict[str, Floats]

    @classmethod
    def of(cls, reader: GradientReader, design: Design, outcome: Outcome) -> "_End":
        tables = {name: table for name, table in reader.tables(outcome.outputs) if not isinstance(table, str)}
        return cls(_inputs(reader, design), {name: Curve.of(outcome.outputs[name]).y for name in tables}, tables)


def compare_gradients(study: Study, design: Design, outcome: Outcome, evaluate: Callable[[Design], Outcome]) -> bool:
    """Prints each variable's comparison as it comes. Whether all gradients can be used, and none is wrong."""
    reader, space = GradientReader(study), Space(study.variables)
    first, verdicts = _End.of(reader, design, outcome), list[Verdict]()
    if len(first.tables) < len(study.gradients):
        click.echo("\nThe gradients cannot be compared: see the warnings above.")
        return False
    values, given = (
        space.values_of(design),
        study.set_names | {n for n, v in study.variables.items() if v.fixed is not None},
    )
    fixed = {name: design[name] for name in given}  # as the case has them, or as they were set for this check

    def moved_by(name: str, step: float) -> Design:
        moved = space.design(_moved(space, values, space.names.index(name), step)) | fixed
        return moved | tied_values(study.variables, moved)

    used = [name for name in compress(space.names, space.used(space.points(values))) if name in reader.free]
    steps = {name: _inputs(reader, moved_by(name, _STEP)) - first.inputs for name in used}
    ranges = np.array([steps[name][place] / _STEP if name in steps else 0 for place, name in enumerate(reader.names)])
    moves = {name: moved_by(name, _length(first, step)) for name, step in steps.items() if _is_given(first, step)}
    click.secho(f"\nGradients beside differences, from {len(moves)} more run{'s' * (len(moves) != 1)}", bold=True)
    if others := [name for name in steps if name not in moves]:
        click.echo(printable(f"  No derivative is given by {', '.join(others)}."))
    for name, moved in moves.items():
        if (found := evaluate(moved)).failed:
            click.echo(printable(f"  by {name}: not compared, as the evaluation {found.reason}"))
            continue
        ends, place = (first, _End.of(reader, moved, found)), reader.names.index(name)
        compared = {output: _compare(output, ends, place, ranges) for output in first.tables}
        verdicts += [each.verdict for each in compared.values()]
        for output in sorted(compared, key=lambda output: -compared[output].verdict)[:_SHOWN]:
            click.echo(printable(f"  {output} by {name}: {compared[output].text}"))
    click.echo(f"\n{_conclusion(verdicts, len(moves) * len(first.tables))}")
    return Verdict.WRONG not in verdicts and bool({Verdict.AGREES, Verdict.INEXACT} & set(verdicts))


def _inputs(reader: GradientReader, design: Design) -> Floats:
    inputs = flat(design)
    return np.array([inputs[name] for name in reader.names], dtype=float)


def _moved(space: Space, values: Floats, axis: int, step: float) -> Floats:
    """The values with one moved by this share of its range towards the middle, or to its next value that way."""
    moved, point = values.copy(), space.points(values)
    step *= 1 if point[axis] < 0.5 else -1
    while moved[axis] == values[axis] and abs(step) < 2:
        moved[axis] = space.values(space.nearest(point + step * (np.arange(len(point)) == axis)))[axis]
        step *= 2
    return moved


def _is_given(first: _End, step: Floats) -> bool:
    return any(np.isfinite(table[:, step != 0]).any() for table in first.tables.values())


def _length(first: _End, step: Floats) -> float:
    """The share of its range by which to move a variable, whose usual `step` may be lost in the printed digits."""
    changes = {name: np.abs(np.nan_to_num(table) @ step).max() for name, table in first.tables.items()}
    needed = [_DIGITS * _rounding(first.values[name][None]).max() / size for name, size in changes.items() if size]
    return float(np.clip(_STEP * max(needed, default=np.inf), _STEP, _LONGEST_STEP))


def _compare(output: str, ends: tuple[_End, _End], place: int, ranges: Floats) -> _Comparison:
    """Of a list, the element that agrees least. A tied variable that moves too adds its share."""
    first, second = ends
    other = second.tables.get(output)
    if other is None or other.shape != first.tables[output].shape:
        return _Comparison(Verdict.NOT_GIVEN, "not compared, as the second run gave no gradient of the same size")
    tables, step = np.array([first.tables[output], other]), second.inputs - first.inputs
    if np.isnan(tables[..., step != 0]).all(axis=-1).any():
        return _Comparison(Verdict.NOT_GIVEN, "not given")
    at_ends, found = np.nan_to_num(tables) @ step, second.values[output] - first.values[output]
    given, rounding = at_ends.mean(axis=0), _rounding(np.array([each.values[output] for each in ends]))
    slight = _SLIGHT * abs(step[place] / ranges[place]) * np.linalg.norm(np.nan_to_num(tables[0]) * ranges, axis=1)
    size = np.maximum(np.abs(given), np.abs(found))
    shares = (np.abs(given - found) - np.ptp(at_ends, axis=0) / 2 - rounding - slight) / (size + 1e-300)
    worst = int(shares.argmax() if shares.max() > _EXACT else size.argmax())
    if shares[worst] > INEXACT:
        verdict, words = Verdict.WRONG, "WRONG"
    elif shares[worst] > _EXACT:
        verdict, words = Verdict.INEXACT, f"inexact, by {abs(given - found)[worst] / size[worst]:.0%}"
    elif rounding[worst] > INEXACT * size[worst] > 0:
        verdict, words = Verdict.UNSEEN, "too few digits to tell; have the simulator print more"
    else:
        verdict, words = Verdict.AGREES, "agrees"
    element = f", at [{worst}]" * (len(found) > 1)
    numbers = f"{given[worst] / step[place] + 0:.5g} given, {found[worst] / step[place] + 0:.5g} by difference"
    return _Comparison(verdict, f"{numbers}{element} ({words})")


def _rounding(values: Floats) -> Floats:
    """For each element of some runs, a unit of the last digit, if all are written with as many as the longest."""
    digits = max(len(Decimal(repr(each)).normalize().as_tuple().digits) for each in values.ravel().tolist())
    return np.asarray(10 ** (np.floor(np.log10(np.abs(values).max(axis=0) + 1e-300)) + 1 - np.clip(digits, 3, 15)))


def _conclusion(verdicts: list[Verdict], count: int) -> str:
    if wrong := verdicts.count(Verdict.WRONG):
        causes = "Check the sign, the units and the order of the variables"
        return f"Wrong: {wrong} of {count} derivatives. {causes}. A study sets aside a gradient that it finds wrong."
    agree, inexact = verdicts.count(Verdict.AGREES), verdicts.count(Verdict.INEXACT)
    rest = f" {inexact} are inexact, but still of use." * bool(inexact)
    rest += f" {count - agree - inexact} could not be compared." * (agree + inexact < count)
    return f"{agree} of {count} derivatives agree with the differences.{rest}"
