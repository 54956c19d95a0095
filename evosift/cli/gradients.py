"""`evosift check --gradients`: a simulator's gradients beside the differences of its values.

Each variable costs one run. The mean of the gradients at both ends of its step is compared with the difference, which
is as exact as a central difference.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from enum import IntEnum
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

_STEP = 1e-3  # of a variable's range; long enough for outputs that are printed with six digits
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
        values, inputs = {name: Curve.of(outcome.outputs[name]).y for name in tables}, flat(design)
        return cls(np.array([inputs[name] for name in reader.names], dtype=float), values, tables)


def compare_gradients(study: Study, design: Design, outcome: Outcome, evaluate: Callable[[Design], Outcome]) -> bool:
    """Prints each variable's comparison as it comes. Whether all gradients can be used, and none is wrong."""
    reader, space = GradientReader(study), Space(study.variables)
    first, verdicts = _End.of(reader, design, outcome), list[Verdict]()
    if len(first.tables) < len(study.gradients):
        click.echo("\nThe gradients cannot be compared: see the warnings above.")
        return False
    given = study.set_names | {name for name, each in study.variables.items() if each.fixed is not None}
    fixed = {name: design[name] for name in given}  # as the case has them, or as they were set for this check
    moves = [(name, space.design(values) | fixed) for name, values in _moves(space, design, reader.free)]
    moves = [(name, moved | tied_values(study.variables, moved)) for name, moved in moves]
    click.secho(f"\nGradients beside differences, from {len(moves)} more run{'s' * (len(moves) != 1)}", bold=True)
    ranges = np.zeros(len(reader.names))  # what a step of the whole range would be, at this one's rate
    for name, moved in moves:
        place = reader.names.index(name)
        ranges[place] = (float(flat(moved)[name]) - first.inputs[place]) / _STEP
    for name, moved in moves:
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


def _moves(space: Space, design: Design, names: list[str]) -> Iterator[tuple[str, Floats]]:
    """For each variable that the design uses, the values a step towards the middle, or on its next value that way."""
    values = space.values_of(design)
    point = space.points(values)
    for axis in (axis for axis in np.flatnonzero(space.used(point)) if space.names[axis] in names):
        moved, step = values.copy(), _STEP if point[axis] < 0.5 else -_STEP
        while moved[axis] == values[axis] and abs(step) < 1:
            moved[axis] = space.values(space.nearest(point + step * (np.arange(len(point)) == axis)))[axis]
            step *= 2
        if moved[axis] != values[axis]:
            yield space.names[axis], moved


def _compare(output: str, ends: tuple[_End, _End], place: int, ranges: Floats) -> _Comparison:
    """Of a list, the element that agrees least. A tied variable that moves too adds its share."""
    first, second = ends
    other = second.tables.get(output)
    if other is None or other.shape != first.tables[output].shape:
        return _Comparison(Verdict.NOT_GIVEN, "not compared, as the second run gave no gradient of the same size")
    tables, step = np.array([first.tables[output], other]), second.inputs - first.inputs
    if np.isnan(tables[..., place]).any():
        return _Comparison(Verdict.NOT_GIVEN, "not given")
    at_ends, found = np.nan_to_num(tables) @ step, second.values[output] - first.values[output]
    given, rounding = at_ends.mean(axis=0), _rounding(np.array([each.values[output] for each in ends]))
    slight = _SLIGHT * _STEP * np.linalg.norm(np.nan_to_num(tables[0]) * ranges, axis=1)
    size = np.maximum(np.abs(given), np.abs(found))
    shares = (np.abs(given - found) - np.ptp(at_ends, axis=0) / 2 - rounding - slight) / (size + 1e-300)
    worst = int(shares.argmax() if shares.max() > _EXACT else size.argmax())
    if shares[worst] > INEXACT:
        verdict, words = Verdict.WRONG, "WRONG"
    elif shares[worst] > _EXACT:
        verdict, words = Verdict.INEXACT, f"inexact, by {abs(given - found)[worst] / size[worst]:.0%}"
    elif rounding[worst] > INEXACT * size[worst] > 0:
        verdict, words = Verdict.UNSEEN, "the output has too few digits to tell"
    else:
        verdict, words = Verdict.AGREES, "agrees"
    element = f", at [{worst}]" * (len(found) > 1)
    numbers = f"{given[worst] / step[place] + 0:.5g} given, {found[worst] / step[place] + 0:.5g} by difference"
    return _Comparison(verdict, f"{numbers}{element} ({words})")


def _rounding(values: Floats) -> Floats:
    """For each element of two runs, a unit of the last digit, if all are written with as many as the longest."""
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
