"""A run's outputs, each with where it came from; or the reason why one was refused."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import DoubtfulReading, Failure
from evosift.evaluators.readers import keys
from evosift.evaluators.readers.advice import advice, certain, sentences
from evosift.evaluators.readers.contents import contents, keys_in
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, not_found
from evosift.evaluators.readers.taking import Taken
from evosift.models import limits, remedies, units
from evosift.models.curves import Curve, Unfit
from evosift.models.designs import look_up
from evosift.models.expression import Expression
from evosift.models.formats.headers import fold
from evosift.models.formats.text import shorten
from evosift.models.outcome import Outputs, plain
from evosift.models.reading import LOG_FILE, Reading

_FIND = f"Look up the right number in that file, and {remedies.FIND}"


def read_named(file: ResultFile, names: Sequence[str], declared: Mapping[str, str] = {}) -> Found:
    """All the outputs in JSON or in `name = value` lines. Those in `names` are needed; others are kept if they read.

    `declared` gives the units that the study states.
    """
    if file.is_json:
        if not isinstance(data := file.json, dict):
            raise Failure("bad result", f"wrote {shorten(file.text.strip())} to {file.name}, not names and values")
        found = Found(file.with_numbers(data, names))
    else:
        found = Found({})
        for name in names:
            read_one(name, Reading().model_copy(update={"file": file.name, "unit": declared.get(name)}), file, found)
        if file.name != LOG_FILE:  # a log is full of assignments that are no outputs
            _read_others(file, found)
    if any("\ufffd" in text for pair in found.items() for text in pair if isinstance(text, str)):
        found.warnings.append(f"{file.name} is not UTF-8; name its code page, as in encoding: cp1252")
    return found


def _read_others(file: ResultFile, found: Found) -> None:
    needed = set(map(fold, found))
    words = dict(keys.assignments(file.text))
    mark = file.decimal_mark(words.values())
    for name, word in words.items():
        if fold(name) not in needed and len(found) < limits.OUTPUTS // 2:
            try:
                found[name] = file.number(name, word, mark)
            except Failure:
                found[name] = word


def read_listed(attempt: Attempt, known: Outputs) -> Found:
    """`known` and the outputs of the evaluator's `outputs` block."""
    spec, declared = attempt.study.evaluator, attempt.study.output_units
    found = known if isinstance(known, Found) else Found(known)
    load = cache(lambda name: ResultFile.load(attempt.folder, name, spec))
    doubts: list[Failure] = []
    for name, reading in spec.outputs.items():
        try:
            if reading.expression is not None:
                found[name] = _derive(name, Expression(reading.expression), attempt.design | found)
            else:
                read_one(name, reading.model_copy(update={"unit": declared.get(name)}), load(reading.file), found)
        except DoubtfulReading as doubt:
            doubts.append(doubt)
        except Failure as failure:
            if name in attempt.study.gradients.values():  # an adjoint solver may fail, and the values are still good
                found.warnings.append(f'the gradient "{name}" could not be read: {failure.cause}')
            elif not doubts:
                raise
    if doubts:  # all at once, so that one edit of the study settles them
        raise DoubtfulReading(doubts[0].cause, ".\nIt also ".join(doubt.reason for doubt in doubts))
    return found


def _derive(name: str, expression: Expression, values: Outputs) -> Any:
    """Lists and curves combine value by value, so curves must have the same abscissae."""
    operands, abscissae = dict(values), []
    try:
        for needed in expression.names | expression.names_among(values):
            if needed not in values and needed.partition("[")[0] in values:  # an element
                continue
            value = None
            with contextlib.suppress(KeyError):
                value = look_up(values, needed)
            if isinstance(value, dict) and "y" in value:
                operands[needed] = Curve.of(plain(value)).y.tolist()
                abscissae.append(value["x"])
            elif not isinstance(value, int | float | list):
                raise Failure(f"no {needed}", f'wrote no number for "{needed}", which "{name}" is made from')
        if any(each != abscissae[0] for each in abscissae):
            raise ValueError("its curves have different abscissae")
        result = expression(operands)
    except Unfit as error:
        raise Failure(f"{needed} {error.cause}", f'wrote "{needed}" {error}') from None
    except (ValueError, TypeError, LookupError) as error:
        raise Failure(f"no {name}", f'wrote outputs that "{name}" cannot be made from: {error}') from None
    if not isinstance(result, list):
        return float(result)
    y = list(map(float, result))
    return {"x": abscissae[0], "y": y} if abscissae and len(abscissae[0]) == len(y) else y


def read_one(name: str, reading: Reading, file: ResultFile, found: Found) -> None:
    """Add one output to `found`, with its source. Raises `Failure`, which is a `DoubtfulReading` if it is a doubt."""
    try:
        taken = certain(name, reading, file)
    except Refusal as refusal:
        raise _failure(name, reading, file, refusal) from None
    found[name], found.sources[name] = taken.value, source_of(reading, file, taken)
    if taken.unit:
        found.units[name] = taken.unit


def _failure(name: str, reading: Reading, file: ResultFile, refusal: Refusal) -> Failure:
    key = reading.key or name
    if not isinstance(refusal, Missing):
        reason = f'wrote "{name}" to {file.name}, but {refusal}'
    elif str(refusal):
        reason = f'wrote no "{name}" to {file.name}: {refusal}'
    else:
        refusal = not_found("", "key", key, [other for other in keys_in(file) if other != key])
        reason = f'wrote no "{key} = ..." to {file.name}{refusal}'
    asked = "".join(str(part) for part in (key, reading.column, reading.row, reading.after))
    if isinstance(refusal, Missing) and "\ufffd" in file.text and not asked.isascii():
        reason += "; the file is not UTF-8, so name its code page, as in encoding: cp1253"
    tried = advice(name, reading, file, refusal.ways)
    way = f"Under outputs, {tried}" if tried else _FIND * isinstance(refusal, Doubt)
    reason = sentences(reason, contents(file)[:1000] if isinstance(refusal, Missing) else "", way)
    if isinstance(refusal, Doubt):
        return DoubtfulReading(f"{name} ambiguous", reason)
    cause = f"no {name}" if isinstance(refusal, Missing) else f"{name} {refusal.cause}"
    return Failure(refusal.cause if refusal.cause == "log too long" else cause, reason)


def source_of(reading: Reading, file: ResultFile, taken: Taken) -> str:
    """Such as: beam.dat, line 9, column 3 (sxx): -1.9E+02; the max-abs of 72 rows in 1 table; occurrence 3 of 3."""
    series, place = taken.series, taken.place
    where = [file.name]
    if (lines := series.lines)[0] >= 0:
        where.append(f"lines {lines[0] + 1} to {lines[-1] + 1}" if place is None else f"line {lines[place] + 1}")
    parts = [", ".join([*where, series.place])]
    if place is not None:
        parts[0] += f": {' '.join(series.words[place].split())[:60]}"
    parts += [f"{key}: {value}" for key in ("part", "element") if (value := getattr(reading, key))]
    if reading.unit and units.factor(taken.unit, reading.unit) not in (None, 1):
        parts.append(f"scaled from {taken.unit} to {reading.unit}")
    if reading.is_curve or reading.at is not None:
        parts.append(_count(len(series.words), "value") + taken.note)
    elif series.tables or taken.count > 1:
        covered = _count(taken.count, "row" if series.tables else "value")
        covered = f"the last {reading.last} of {covered}" if reading.last else covered
        covered += f" in {_count(series.tables, 'table')}" if series.tables else ""
        covered += f" on {series.pages} pages" if series.pages > series.tables else ""
        parts.append((f"the {reading.take} of {covered}" if reading.take else covered) + taken.note)
    if series.left_out:
        parts.append(f"{_count(series.left_out, 'summary or blank row')} left out")
    return "; ".join([*parts, series.among] if series.among else parts)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
