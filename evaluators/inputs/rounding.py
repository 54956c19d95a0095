"""What the formats in a study's templates do to its variables.

A format that rounds a range gives it a `Rounding`, and the search keeps to those values. That takes a placeholder that
writes the variable itself, or a multiple of it plus a constant. Any other rounding that matters is refused.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_

import numpy as np

from evosift.evaluators.inputs.templates import Template
from evosift.evaluators.inputs.uses import Floats, Use, neighbours, uses_in
from evosift.models.designs import element_names, named
from evosift.models.rounding import FINEST_MOVE, Rounding
from evosift.models.variable import Variable

_FORMULA_ERROR = 1e-3  # of a formula's greatest value: what its format may take from it
_NOISE = 1e-12
_OF_A_DEVIATION = 0.03  # what a format may take from a drawn value


def roundings(
    inputs: Mapping[str, Variable], templates: Iterable[tuple[str, Template]], reads_design: bool
) -> dict[str, Rounding]:
    """By the name of a variable or an element. `reads_design` says that the simulator also gets every digit.

    Raises `InputError`.
    """
    variables = named(inputs)
    uses: dict[str, list[Use]] = defaultdict(list)
    for place, template in templates:
        for use in uses_in(place, template, variables):
            uses[use.name].append(use)
    found: dict[str, Rounding | None] = {}
    for name in [name for name in uses if variables[name].size]:
        elements, whole = element_names(name, variables[name].size or 0), uses.pop(name)
        for element in filter(uses.__contains__, elements):
            uses[element] += whole
        if others := [element for element in elements if element not in uses]:
            found |= dict.fromkeys(others, _rounding(variables[name], whole, reads_design))
    found |= {name: _rounding(variables[name], own, reads_design) for name, own in uses.items()}
    return {name: rounding for name, rounding in found.items() if rounding}


def _rounding(variable: Variable, uses: list[Use], reads_design: bool) -> Rounding | None:
    if not any(use.form.text for use in uses):
        return None
    outside = [use for use in uses if not use.in_comment]
    uses = outside if outside or reads_design else uses
    if variable.expression is not None:
        for use in (use for use in outside if use.form.rounding and variable.type == "real"):
            way_out = f"Leave the format out, or write {variable.expression} in the placeholder instead"
            raise use.refusal(f"would round {use.name}, which is tied to other variables. {way_out}")
        return None
    variable = variable.model_copy(update={"size": None}) if not isinstance(variable.value, list) else variable
    for use in (use for use in uses if use.is_plain and variable.listed):
        _check_words(variable, use)
    if any(isinstance(value, str) for value in variable.listed):
        return None
    for use in uses if variable.spread else ():
        _check_scatter(variable, use)
    rounding = None
    if variable.min is not None and variable.fixed is None and variable.step is None:
        rounding = _of_range(variable, uses, reads_design)
    kept = variable.with_roundings([rounding]) if rounding else variable
    if rounding is None or rounding.step:
        for use in (use for use in uses if use.direct):
            _check_direct(kept, use)
    for use, example in _faulty_formulas(kept, uses, reads_design):
        way_out = "Write more digits, or put round() around the formula if a whole number is what you want"
        raise use.refusal(f"rounds away changes of {use.name}: {example}. {way_out}")
    return rounding


def _of_range(variable: Variable, uses: list[Use], reads_design: bool) -> Rounding | None:
    assert variable.min is not None and variable.max is not None
    bounds, whole = [bound for bound in (variable.min, variable.max) if bound], variable.type == "integer"

    def gap(rounding: Rounding) -> float:
        return max(map(rounding.gap, bounds))

    direct = [(use.direct, use) for use in uses if use.direct and gap(use.direct) > whole]
    rounding, cause = None, None
    if direct:
        rounding = reduce(and_, (each for each, _ in direct), Rounding(decimals=0 if whole else None))
        cause = _with_room(variable, rounding, max(direct, key=lambda pair: gap(pair[0]))[1])
    faulty = _faulty_formulas(variable.with_roundings([rounding]), uses, reads_design)
    stepped = [(each, use) for use, _ in faulty if (each := use.steps)]
    stepped = [pair for pair in stepped if not whole or (pair[0].origin.is_integer() and gap(pair[0]).is_integer())]
    if stepped:
        rounding, use = max(stepped, key=lambda pair: gap(pair[0]))
        cause = _with_room(variable, rounding, use)
    if rounding is None or cause is None:
        return None
    alike = all(use.line == cause.line and use.form.rounding == cause.form.rounding for use in uses)
    return replace(rounding, cause=cause.described, everywhere=alike and not reads_design)


def _with_room(variable: Variable, rounding: Rounding, use: Use) -> Use:
    assert variable.min is not None and variable.max is not None
    low, high = rounding.within(variable.min, variable.max)
    if low >= high:
        left = f"only one value, {low:.15g}," if low == high else "no value"
        cause = f"keeps {use.name} to {rounding}, which leaves {left} from {variable.min:.15g} to {variable.max:.15g}"
        raise use.refusal(f"{cause}. Write more digits")
    return use


def _check_scatter(variable: Variable, use: Use) -> None:
    """A format must keep a draw apart from those that lie a small part of a deviation away."""
    if not (rounding := use.form.rounding) or not (spread := variable.spread):
        return
    nominal = np.array([each for each in (*variable.extent, *variable.listed) if spread.size_at(each)], dtype=float)
    deviation = spread.deviation_at(nominal)
    given = nominal + deviation * np.linspace(-2, 2, 41)[:, None]
    exact = use.formula(given)
    with np.errstate(invalid="ignore"):
        errors, moves = np.abs(rounding.nearest_all(exact) - exact).max(axis=0), np.ptp(exact, axis=0) / 4
        coarse = (errors > _OF_A_DEVIATION * moves) & (moves > 0) & (use.line is not None or rounding.decimals != 0)
    for value in nominal[coarse][:1].tolist():
        raise use.refusal(f"is too coarse for the scatter of {use.name} about {value:.6g}. Write more digits")


def _check_words(variable: Variable, use: Use) -> None:
    """A format may cut a word short, but not so far that two choices look alike."""
    seen: dict[str, str] = {}
    for word in (value for value in variable.listed if isinstance(value, str)):
        try:
            text = use.form.write(word, is_real=False).strip()
        except ValueError:  # that design fails, and says why
            continue
        if (twin := seen.setdefault(text, word)) != word:
            raise use.refusal(f"cuts {use.name} short: {twin} and {word} both give {text}. Write more letters")


def _check_direct(variable: Variable, use: Use) -> None:
    """A value that is listed, or on a step, must arrive as it is."""
    assert use.direct
    values = np.unique(np.concatenate(neighbours(variable)))
    written = use.direct.nearest_all(values)
    gaps = np.diff(values, prepend=-math.inf, append=math.inf)
    if variable.rounding and variable.min is not None and variable.max is not None:  # the steps are not the user's own
        allowed = np.full(len(values), FINEST_MOVE * (variable.max - variable.min))
    else:
        allowed = FINEST_MOVE * np.minimum(np.abs(values), variable.step or math.inf)
    allowed = np.minimum(allowed, np.minimum(gaps[:-1], gaps[1:]) / 4) * (not use.form.is_whole)
    for value in values[np.abs(written - values) > allowed + _NOISE * np.abs(values)][:1].tolist():
        way_out = "Write more digits" + (f", or give {use.name} a step that fits" if variable.step else "")
        steps = f", which another placeholder keeps to {variable.rounding}" if variable.rounding else ""
        became = use.direct.nearest(value)
        raise use.refusal(f"rounds {use.name}{steps}: {value:.15g} would be simulated as {became:.15g}. {way_out}")


def _faulty_formulas(variable: Variable, uses: Sequence[Use], reads_design: bool) -> list[tuple[Use, str]]:
    """Those whose format takes too much from them, each with an example.

    A formula that alone brings the variable to the simulator must show every move of it. One that only derives a
    further number from it may hide a small move, as long as that number is about right.
    """
    formulas = [use for use in uses if use.form.rounding and not use.direct and not use.is_plain]
    if not formulas:
        return []
    first, second = neighbours(variable)
    losses = [_Loss(use, first, second) for use in formulas]
    is_discrete = bool(variable.listed or variable.fixed is not None or variable.step)
    least = 1 if is_discrete else 2  # a single pair may lie where a formula is flat
    faulty = [
        loss
        for loss in losses
        if len(loss.merged) >= least or loss.fails or (is_discrete and loss.is_wrong and not loss.counts)
    ]
    if reads_design or len(faulty) < len(uses):
        faulty = [loss for loss in faulty if loss.fails or (len(loss.merged) >= least and loss.is_wrong)]
    return [(loss.use, loss.example) for loss in faulty]


class _Loss:
    """What a format does to a formula, at pairs of neighbouring values of one variable."""

    def __init__(self, use: Use, first: Floats, second: Floats) -> None:
        rounding = use.form.rounding
        assert rounding
        given = np.array([first, second])
        exact = use.formula(given)
        defined = np.isfinite(exact).all(axis=0)
        self.use, self._given, self._exact = use, given[:, defined], exact[:, defined]
        self._written = rounding.nearest_all(self._exact)
        self._errors, size = np.abs(self._written - self._exact), np.abs(self._exact).max(initial=0)
        moves = np.abs(self._exact[0] - self._exact[1]) > _NOISE * size
        self.merged = np.flatnonzero(moves & (self._written[0] == self._written[1]))
        self.is_wrong = bool((self._errors > _FORMULA_ERROR * size).any())
        self.fails = use.form.is_whole and use.line is not None and bool((self._errors > _NOISE * size).any())
        self.counts = rounding.decimals == 0  # as of cells, where the rounding is plainly meant

    @property
    def example(self) -> str:
        for pair in self.merged[:1]:
            return f"{_told_apart(*self._given[:, pair].tolist())} both give {self._written[0, pair]:.15g}"
        worst = np.unravel_index(self._errors.argmax(), self._errors.shape)
        return f"{self._given[worst]:.15g} gives {self._exact[worst]:.6g}, which becomes {self._written[worst]:.15g}"


def _told_apart(first: float, second: float) -> str:
    digits = next((digits for digits in range(5, 17) if f"{first:.{digits}g}" != f"{second:.{digits}g}"), 17)
    return f"{first:.{digits}g} and {second:.{digits}g}"
