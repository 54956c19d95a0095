"""Measured data, from a table as an instrument or a spreadsheet saved it."""

import math
import re
import time
from collections.abc import Callable, Sequence
from itertools import compress, pairwise
from typing import Any

from evosift.evaluators.readers import columns
from evosift.evaluators.readers.advice import as_yaml, changed, sentences
from evosift.evaluators.readers.contents import contents
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.headers import Fit, Header
from evosift.evaluators.readers.numbers import abscissae, in_one_unit, numbers
from evosift.evaluators.readers.rows import cells
from evosift.evaluators.readers.sections import anchors
from evosift.evaluators.readers.series import Doubt, Missing, Refusal, Series, Way
from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.dates import is_moment
from evosift.models.formats.delimited import check_width
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import decimal_mark, is_missing, is_number, read_number
from evosift.models.formats.text import decode_loosely, refuse_workbook, shorten
from evosift.models.formats.values import is_value
from evosift.models.match import FILE_KEYS, Column, Match
from evosift.models.reading import Reading, turn_of
from evosift.models.schema import validate
from evosift.models.study import Study

_NUMBER = re.compile(r"[-+]?[.,]?\d")
_ROUGH_NUMBER = re.compile(r"(?:[<>≤≥~≈]=?\s*|(?P<word>[a-z]+\.? )(?=[-+]?\d*[.,]\d))[-+]?[.,]?\d\S*")
# As Python writes them.
_GAP_MARK = re.compile(r"-?9{2,}\.(?:9*|0)|-?9\.9\d*e\+3\d|-?1e\+[23]\d|-(?:32768|127)\.0|-?[67]999\.0|-999\.25")
_COUNTERS = ("n", "i", "x", "index", "sample", "sequence")  # a simulator with such abscissae counts samples too
_FAR = 2  # such a mark is this many times the size of the other values, or has the other sign


def with_measured_data(study: Study, read: Callable[[str], bytes]) -> Study:
    """The study with the contents of its measured files in place of their names. `read` may raise ValueError."""
    found = {
        name: _resolved(name, match, _reading_of(study, name), read)
        for name, match in study.matches.items()
        if match.files
    }
    return study.model_copy(update={"written_objectives": study.written_objectives | found}) if found else study


def _reading_of(study: Study, name: str) -> Reading:
    return study.evaluator.outputs.get(name, Reading()).model_copy(update={"unit": study.output_units.get(name)})


def _resolved(name: str, match: Match, reading: Reading, read: Callable[[str], bytes]) -> Match:
    sources: dict[str | None, Any] = dict(match.sources)
    axis = match.axis
    for case, file in match.sources.items():
        if isinstance(file, str):
            try:
                sources[case], heading = _read_file(read(file), name, match, reading)
            except ValueError as error:
                raise InputError.at(f"objectives.{name}.match", f"{file}: {error}") from None
            axis = axis or "".join(filter(str.isprintable, heading))[: limits.NAME_LENGTH].strip() or None
    kept = {key: value for key, value in match if key not in FILE_KEYS and not isinstance(value, Column)}
    kept["period"] = match.period or (turn_of(str(match.column or name)) if match.scale == "linear" else None)
    return validate(Match, kept | {"match": sources.get(None, sources), "axis": axis}, f"objectives.{name}")


def _read_file(data: bytes, name: str, match: Match, reading: Reading) -> tuple[dict[str, list[float]], str]:
    """The fields of `Measured` for the output `name`, and the abscissae's header. Rows without a value are left out.

    Only the numbers matter, so a header in an unknown code page does no harm. Raises ValueError.
    """
    refuse_workbook(data)
    text = decode_loosely(data, match.encoding)
    if text.count("\n") > 2 * limits.CURVE_POINTS:
        raise ValueError(f"it has more than the limit of {limits.CURVE_POINTS:,} rows")
    for number, line in enumerate(text.split("\n"), 1):
        check_width(line, number)
    try:
        return _read(text, name, match, reading)
    except Refusal as refusal:
        reason = re.sub(r"; [^;]* occurrence$", "; keep one table in the file, or name it with after", str(refusal))
        tried = "; ".join(filter(None, (_tried(text, name, match, reading, way) for way in refusal.ways[:4])))
        held = contents(ResultFile("it", text, None)) if isinstance(refusal, Missing) else ""
        raise ValueError(sentences(reason, held, tried and f"Beside match, {tried}")) from None


def _tried(text: str, name: str, match: Match, reading: Reading, way: Way) -> str:
    try:
        found, _ = _read(text, name, match.model_copy(update=way), reading)
    except Refusal:
        return ""
    y, until = found["y"], f", until {time.strftime('%d %B %Y', time.gmtime(found['x'][-1]))}" if "dates" in way else ""
    return f"{as_yaml(way)[1:-1]} reads {len(y):,} values from {min(y):.6g} to {max(y):.6g}{until}"


def _read(text: str, name: str, match: Match, simulated: Reading) -> tuple[dict[str, list[float]], str]:
    file = ResultFile("it", f"{text}\n", match.decimal)
    header = _main_table(file, match.after)
    main, wanted = header.grid.table, _choose_columns(header, name, match, simulated)
    # An instrument writes its settings above the data, as labelled rows.
    tables = [
        t
        for t in file.tables(headed=True)
        if main in (t, t.follows) or not (t.minor or (t.labelled and t.end < main.end))
    ]
    reading = Reading(column=wanted.pop("y"), after=match.after)
    y = columns.select(file, reading, tables)
    for rival, doubt in y.rivals:
        has_abscissa = "totals" in rival and "x" in wanted  # which a total would lack, and be refused for
        if not has_abscissa and columns.select(file, changed(reading, rival), tables).words != y.words:
            raise doubt
    _check_first_row(header, match)
    beside = y.beside
    assert beside
    _keep(y, [not is_missing(word) and not _is_marked(word, match) for word in y.words])
    for column in wanted.values() if match.missing else ():
        _keep(y, [not _is_marked(word, match) for word in beside(column).words])
    if odd := [word for word in dict.fromkeys(y.words) if not re.search(r"\d", word) and not is_value(word)][:9]:
        where = _not_a_number(y.lines[y.words.index(odd[0])], odd[0])
        raise Doubt(where, {"missing": _tidy([*(match.missing or ()), *odd])})
    words = [word for each in (y, *map(beside, wanted.values())) for word in each.words]
    mark = file.decimal or decimal_mark(words, y.usual_mark)
    _keep(y, [not math.isnan(value) and value not in (match.missing or ()) for value in numbers(y, mark)])
    found, in_unit = {}, Reading(unit=simulated.unit)
    chosen = {"y": y, **{key: beside(column) for key, column in wanted.items()}}
    for key, series in chosen.items():
        series.units = y.units if key == "deviation" and not any(series.units) else series.units
        values = abscissae(series, match.dates, mark) if key == "x" else numbers(series, mark)
        for line in (line for line, value in zip(series.lines, values, strict=True) if not math.isfinite(value)):
            raise Refusal(f"line {line + 1}: {series.place} is not a finite number")
        if key == "y" and match.missing is None:
            _check_gap_marks(y, values)
        found[key] = in_one_unit(series, in_unit, mark)[0] if key in ("y", "deviation") else values
    may_be_timed = "x" in found and match.over is None and fold(str(simulated.over)) not in _COUNTERS
    if may_be_timed and (times := _sample_times(header, found["x"])):
        return found | {"x": times}, "time"
    return found, chosen["x"].header.removeprefix("sep= ") if "x" in chosen else ""  # Excel's line names no column


def _check_first_row(header: Header, match: Match) -> None:
    """In a lone column, a first value such as <0.1 looks like the last line of the header."""
    table = header.grid.table
    if len(header.grid.columns) == 1 and (place := table.rows[0] - 1) >= 0:
        rough = _ROUGH_NUMBER.fullmatch(word := table.lines[place].strip())
        if rough and (place or not rough["word"]) and not _is_marked(word, match):
            raise Doubt(_not_a_number(place, word), {"missing": _tidy([*(match.missing or ()), word])})


def _not_a_number(line: int, word: str) -> str:
    return f"line {line + 1} has {shorten(word)}, which is not a number; if it marks a gap, say so with missing"


def _is_marked(word: str, match: Match) -> bool:
    for mark in match.missing or ():
        if word.casefold() == str(mark).casefold() or (
            is_number(word) and read_number(word, decimal_mark([word], ".") or ",") == mark
        ):
            return True
    return False


def _sample_times(header: Header, x: list[float]) -> list[float] | None:
    """Some oscilloscopes number their samples, and give the first time and the step below Start and Increment."""
    table = header.grid.table
    for above, below in pairwise(cells(table.lines[place], table.delimiter) for place in table.header[-2:]):
        stated = dict(zip(above, below, strict=False))
        if below[0] == "Sequence" and all(is_number(stated.get(key, "")) for key in ("Start", "Increment")):
            return [read_number(stated["Start"]) + n * read_number(stated["Increment"]) for n in x]
    return None


def _main_table(file: ResultFile, after: str | None) -> Header:
    start = anchors(file.lines, after)[-1] if after else -1
    if not (tables := [table for table in file.tables(headed=True) if table.end > start]):
        raise Refusal("there is no row of numbers in it")
    numbered = [table for table in tables if not table.labelled and not table.minor] or tables
    return file.header(numbered[0] if after else max(numbered, key=lambda table: len(table.rows)))


def _choose_columns(header: Header, name: str, match: Match, reading: Reading) -> dict[str, int | str]:
    """A column that is not stated is the one headed as the simulator's is, or else the only one that it can be."""
    wanted: dict[str, int | str] = {
        key: given.column for key in ("deviation", "weight") if isinstance(given := getattr(match, key), Column)
    }

    def place(*names: int | str | None) -> int | None:
        found = (header.find(each) for each in names if isinstance(each, str))
        return next((each[1][0][0] + 1 for each in found if len(each[1]) == 1 and each[0] < Fit.LOOSE), None)

    def position(column: int | str | None) -> int | None:
        return column if isinstance(column, int) else place(column)

    y = match.column or place(name, reading.column)
    x = match.over or place(reading.over)
    taken = {position(column) for column in (x, y, *wanted.values())}
    # A column of dates, or of numbers with their units, is no column of labels, and must not be passed over.
    grid = header.grid
    tops = grid.row(grid.table.rows[0])
    free = [n for n, top in enumerate(tops, 1) if grid.columns[n - 1].numeric or _NUMBER.match(top) or is_moment(top)]
    taken |= {n + 1 for n in free[:-1] if is_moment(" ".join(tops[n - 1 : n + 1]))}  # the time beside a date
    if header.layers and not header.name((0, 0)) and len(free) > 2:
        taken.add(1)  # R and pandas number their rows
    free = [place for place in free if place not in taken]
    shown = free if len(free) < 7 else [*free[:4], *free[-2:]]
    ways = [header.name((place - 1, place - 1)) or place for place in shown]
    if y is None:
        if not free or len(free) > 1 + (x is None):
            pairs = [{"column": each, "over": ways[-2]} for each in ways[-1:] if x is None]
            raise Missing(
                "say which column was measured", *({"column": each} for each in ways[x is None :][:3]), *pairs
            )
        if len(grid.columns) == 1 and fold(header.name((0, 0))).startswith("time"):
            raise Missing("it has only times, and no column of measured values", {"column": 1})
        y = free.pop()
    if x is None and free:
        x = free[0]
        counts_rows = grid.cells(grid.table.rows[:3], (x - 1, x - 1)) in (["0", "1", "2"], ["1", "2", "3"])
        if len(free) > 1 and (counts_rows or x > (position(y) or x)):
            raise Missing("say which column holds the abscissae", *({"over": each} for each in ways))
    found = {"y": y} | ({} if x is None else {"x": x}) | wanted
    names = {key: header.name((n - 1, n - 1)) for key, n in found.items() if isinstance(n, int) and grid.table.labelled}
    return found | {key: name for key, name in names.items() if place(name) == found[key]}  # as a label may be 2 words


def _keep(series: Series, counts: list[bool]) -> None:
    """In place, since the series reads the columns beside it in the rows that it has then."""
    kept = series.only(list(compress(range(len(counts)), counts)))
    series.words, series.lines, series.units = kept.words, kept.lines, kept.units
    if not 0 < len(series.words) <= limits.CURVE_POINTS:
        raise Refusal(f"it has {len(series.words):,} measured values; give 1 to {limits.CURVE_POINTS:,}")


def _check_gap_marks(series: Series, values: list[float]) -> None:
    """Loggers write -9999 and its kin for a gap. Such a value, far from all the others, is not taken on trust."""
    marks = {value for value in set(values) if _GAP_MARK.fullmatch(repr(value))}
    others = [value for value in values if value not in marks] or values
    size, least = max(map(abs, others)), min(others)
    if far := [mark for mark in sorted(marks) if abs(mark) > _FAR * size or mark < 0 <= least]:
        place = values.index(far[0])
        usual = f"line {series.lines[place] + 1} has {series.words[place]}, which is a usual mark for a gap"
        raise Doubt(f"{usual}; say with missing whether it is one", {"missing": _tidy(far)}, {"missing": []})


def _tidy(marks: Sequence[float | str]) -> list[float | str]:
    return [int(mark) if isinstance(mark, float) and abs(mark) < 1e9 and mark.is_integer() else mark for mark in marks]
