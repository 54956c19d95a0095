"""From a file to an output's one number, with where it came from and any doubt about it."""

import contextlib
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.process.log import CUT_MARK
from evosift.evaluators.readers import columns, keys
from evosift.evaluators.readers.contents import contents, keys_in
from evosift.evaluators.readers.curves import read_curve, with_line
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.rows import line_at
from evosift.evaluators.readers.series import NotFound, Rival, Selection, Series, lines_with, near_miss
from evosift.models import limits
from evosift.models.curves import Curve, Unfit
from evosift.models.designs import look_up
from evosift.models.expression import Expression
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import decimal_mark
from evosift.models.formats.text import shorten
from evosift.models.outcome import Outputs, plain
from evosift.models.reading import LOG_FILE, Reading


def _sum(values: list[float]) -> float:
    try:
        return math.fsum(values)
    except OverflowError:
        return math.inf


_TAKE: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "max-abs": lambda values: max(map(abs, values)),
    "mean": statistics.mean,
    "sum": _sum,
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
}


def read_named(file: ResultFile, names: Sequence[str]) -> Found:
    """All the outputs in JSON or in `name = value` lines. Those in `names` are needed; others are kept if they read."""
    if file.is_json:
        if not isinstance(data := file.json, dict):
            raise Failure("bad result", f"wrote {shorten(file.text.strip())} to {file.name}, not names and values")
        found = Found(file.with_numbers(data, names))
    else:
        found = Found({})
        for name in names:
            read_one(name, Reading(), file, found)
        if file.name != LOG_FILE:  # a log is full of assignments that are no outputs
            _read_others(file, found)
    if any("\ufffd" in text for pair in found.items() for text in pair if isinstance(text, str)):
        found.warnings.append(f"{file.name} is not UTF-8; name its code page, as in encoding: cp1252")
    return found


def _read_others(file: ResultFile, found: Found) -> None:
    needed = set(map(fold, found))
    words = {name: word for name, word, _ in keys.assignments(file.text)}
    mark = file.decimal_mark(words.values())
    for name, word in words.items():
        if fold(name) not in needed and len(found) < limits.OUTPUTS // 2:
            try:
                found[name] = file.number(name, word, mark)
            except Failure:
                found[name] = word


def read_listed(attempt: Attempt, known: Outputs) -> Found:
    """`known` and the outputs of the evaluator's `outputs` block."""
    spec = attempt.study.evaluator
    found = known if isinstance(known, Found) else Found(known)
    files: dict[str, ResultFile] = {}
    for name, reading in spec.outputs.items():
        if reading.expression is not None:
            found[name] = _derive(name, Expression(reading.expression), attempt.design | found)
            continue
        if reading.file not in files:
            files[reading.file] = ResultFile.load(attempt.folder, reading.file, spec)
        read_one(name, reading, files[reading.file], found)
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
    """Add one output to `found`, with its source and its warnings. Raises `Failure`."""
    cut = file.text.find(CUT_MARK) if file.name == LOG_FILE else -1
    if cut >= 0:
        file = file.without_cut_line
    if reading.is_curve or reading.at is not None:
        if cut >= 0:
            raise Failure("log too long", f'printed too much to find all of "{name}"; write it to a file')
        read_curve(name, reading, file, found, partial(_selection, name, file))
        return
    selection = _selection(name, file, reading)
    series = selection.series
    value, used, place = _take(name, reading, file, series)
    if cut >= 0:
        _check_cut(name, reading, file, series.offsets[used.start : used.stop], cut)
    doubts = list(series.doubts)
    for rival in selection.rivals:
        if math.isfinite(value) and _differs(name, reading, file, rival, value):
            if rival.fatal:
                raise Failure(f"{name} ambiguous", f'wrote "{name}" to {file.name} in a table that {rival.doubt}')
            doubts.append(rival.doubt)
    found[name] = value
    found.warnings += [f'"{name}" in {file.name} {doubt}' for doubt in dict.fromkeys(doubts)]
    found.sources[name] = _source(reading, file, selection, used, place)


def _selection(name: str, file: ResultFile, reading: Reading) -> Selection:
    try:
        return _select(name, reading, file)
    except ValueError as error:
        raise _missing(name, reading, file, error) from None


def _select(name: str, reading: Reading, file: ResultFile) -> Selection:
    if reading.column is not None or reading.row is not None:
        return columns.select(file, reading)
    if reading.pattern is None and (document := _json_part(reading, file)):
        return Selection(keys.at_path(name, reading.key or name, document))
    try:
        return keys.select(name, file, reading)
    except NotFound as missing:
        if reading.pattern is not None or missing.args[0]:
            raise
        try:  # the key may be the label of a row
            selection = columns.select(file, reading.model_copy(update={"row": reading.key or name}))
        except ValueError:
            raise missing from None
    if file.name == LOG_FILE:  # a solver that failed to print the key may still have echoed its input
        raise NotFound(f'only a row has that label; if you mean it, write row: "{reading.key or name}"')
    return selection


def _json_part(reading: Reading, file: ResultFile) -> ResultFile | None:
    if reading.after:
        if not (titles := lines_with(file.text, reading.after)) or reading.occurrence not in (None, "last"):
            return None
        file = replace(file, text=file.text[titles[-1] + len(line_at(file.text, titles[-1])) + 1 :])
    if file.is_json and reading.occurrence and not reading.after:
        raise ValueError("occurrence does not apply to JSON; put the item's number in the key, as in loads.0.stress")
    return file if file.is_json else None


def _missing(name: str, reading: Reading, file: ResultFile, error: ValueError) -> Failure:
    key = reading.key or name
    if str(error):
        reason = f'wrote no "{name}" to {file.name}: {error}'
    else:
        reason = f'wrote no "{key} = ..." to {file.name}{near_miss(key, keys_in(file))}'
    asked = "".join(str(part) for part in (key, reading.column, reading.row, reading.after))
    if "\ufffd" in file.text and not asked.isascii():
        reason += "; the file is not UTF-8, so name its code page, as in encoding: cp1253"
    if isinstance(error, NotFound):
        reason += f"{'' if reason.endswith('?') else '.'} {contents(file)}"
    return Failure(f"no {name}", reason)


def _take(name: str, reading: Reading, file: ResultFile, series: Series) -> tuple[float, range, int | None]:
    """The number, the places in `series` that it covers, and the one place that it came from, if there is one."""
    words = series.words
    mark = file.decimal or decimal_mark(words, series.usual_mark)
    used = range(len(words))
    if reading.last:
        if len(words) < reading.last:
            reason = f'wrote {len(words)} values of "{name}" to {file.name}, fewer than the last {reading.last} to take'
            raise Failure(f"{name} too short", reason)
        used = used[-reading.last :]
    used = {"first": used[:1], "last": used[-1:]}.get(reading.take or "", used)
    values: list[float] = []
    try:
        for place in used:
            values.append(file.number(name, words[place], mark, reading.part))
            if not math.isfinite(values[-1]):
                return math.nan, used, place
    except Failure as failure:
        raise with_line(failure, file, series, used[len(values)]) from None
    if reading.take is None and len(set(values)) > 1:
        reason = f'wrote {len(values)} values of "{name}" to {file.name}, from {words[0]} to {words[-1]}'
        raise Failure(f"{name} ambiguous", f"{reason}; say which under outputs, as in take: last, or take: all")
    value = _TAKE[reading.take or "last"](values)
    if reading.take in ("mean", "sum", "rms") and len(values) > 1:
        return value, used, None
    sizes = values if reading.take != "max-abs" else list(map(abs, values))
    return value, used, used[sizes.index(value) if len(sizes) > 1 else 0]


def _differs(name: str, reading: Reading, file: ResultFile, rival: Rival, value: float) -> bool:
    try:
        return _take(name, reading, file, rival.read())[0] != value
    except (ValueError, Failure):
        return reading.take != "last" or rival.fatal


def _check_cut(name: str, reading: Reading, file: ResultFile, offsets: Sequence[int], cut: int) -> None:
    """Refuse a value that the part which was cut out of the log could change."""
    if not offsets:
        return
    at_end, at_start = offsets[0] > cut, offsets[-1] < cut
    occurrence = reading.occurrence or ("last" if reading.after else "all")
    titled = occurrence == "last" and (not reading.after or file.text.rfind(reading.after) > cut)
    if isinstance(occurrence, int) or occurrence == "first":
        whole = at_start and (reading.take in (None, "first") or cut < file.text.find(reading.after or "", cut))
    elif reading.take == "last" or reading.last or titled:
        whole = at_end
    else:
        whole = reading.take is None or (reading.take == "first" and at_start)
    if not whole:
        what = f"take the {reading.take} of" if reading.take else "find"
        raise Failure("log too long", f'printed too much to {what} "{name}"; write it to a file')


def _source(reading: Reading, file: ResultFile, selection: Selection, used: range, place: int | None) -> str:
    """Such as: beam.dat, line 9, column 3 (sxx): -1.9E+02; the max-abs of 72 rows in 1 table; occurrence 3 of 3."""
    series = selection.series
    where = [file.name]
    if series.offsets and place is None:
        first, last = (file.line_number(series.offsets[end]) for end in (used[0], used[-1]))
        where.append(f"lines {first} to {last}")
    elif series.offsets and place is not None:
        where.append(f"line {file.line_number(series.offsets[place])}")
    parts = [", ".join([*where, series.place])]
    if place is not None:
        parts[0] += f": {' '.join(series.words[place].split())[:60]}"
    if reading.part:
        parts.append(f"part: {reading.part}")
    if series.tables or len(series.words) > 1:
        covered = _count(len(series.words), "row" if series.tables else "value")
        covered = f"the last {reading.last} of {covered}" if reading.last else covered
        covered += f" in {_count(series.tables, 'table')}" if series.tables else ""
        covered += f" on {series.pages} pages" if series.pages > series.tables else ""
        parts.append(f"the {reading.take} of {covered}" if reading.take else covered)
    if series.left_out:
        parts.append(f"{_count(series.left_out, 'summary or blank row')} left out")
    return "; ".join([*parts, selection.among] if selection.among else parts)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
