"""A study's evaluations as CSV: the export, and old results read for a warm start."""

import csv
import io
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from evosift.models import conditions, limits
from evosift.models.curves import abridged
from evosift.models.designs import flat, gathered, scalars, tied_values
from evosift.models.errors import InputError, suggest
from evosift.models.formats import delimited, foreign_tables
from evosift.models.formats.foreign_tables import FAILED, SUMMARIES, UNFINISHED, WITH_UNIT
from evosift.models.formats.headers import find_column, fold
from evosift.models.formats.numerals import decimal_mark, is_missing, is_number, read_number
from evosift.models.formats.study_file import parse_json
from evosift.models.formats.text import decode, shorten
from evosift.models.outcome import Outcome, Outputs
from evosift.models.study import Study, words
from evosift.models.variable import Design, Value, Variable

_BEFORE = ("number", "state")
_AFTER = ("feasible", "front", "reason", "host", "folder", "started", "finished")
_REMARK = "remark"  # last, and only where some row is stale, excluded or unconfirmed
_UNCONFIRMED = "unconfirmed"
# Where a spreadsheet could start a formula: at the start of a cell, which for some locales is after a semicolon too.
# An apostrophe goes there, and before a leading space, which would be lost.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@'\t\r])|^(?= )""")
_GUARD = re.compile(r"(?:^|(?<=[;\t\r\n]))'")

_PRINTED = 5e-4  # of a number: what printing it with four digits may change

_Row = tuple[int, list[str]]  # a line's number, and its cells


def write_csv(
    study: Study, records: Iterable[dict[str, Any]], extra_outputs: Sequence[str] = (), remarks: bool = False
) -> Iterator[str]:
    """The header, then one row a record. No cell is a formula, and `read_csv` gives the same values back.

    A curve that is too long for a spreadsheet's cell is abridged.
    """
    variables, outputs = column_headers(study, [*study.objectives, *extra_outputs])
    curves = study.list_outputs | {name for name, reading in study.evaluator.outputs.items() if reading.is_curve}
    after = closing_columns(study, remarks)
    yield _line(map(_cell, [*_BEFORE, *variables.values(), *outputs.values(), *after]))
    values = _values_of(study)
    for record in records:
        design, results = flat(record["design"]), record.get("outputs") or {}
        record = with_closing_columns(record) | ({"feasible": None} if record.get("judged") is False else {})
        yield _line(
            [
                *(_cell(record.get(key)) for key in _BEFORE),
                *(values[name].write(design.get(name)) for name in variables),
                *(
                    _output_cell(abridged(results.get(name)) if name in curves or study.matches else results.get(name))
                    for name in outputs
                ),
                *(_cell(record.get(key)) for key in after),
            ]
        )


def closing_columns(study: Study, remarks: bool) -> list[str]:
    """Those after the outputs."""
    usual = [key for key in _AFTER if key != "front" or len(study.objectives) > 1]
    return [*_setting_columns(study), *usual, *[_REMARK] * remarks]


def with_closing_columns(record: dict[str, Any]) -> dict[str, Any]:
    record = record | {_REMARK: record.get("excluded") or next(filter(record.get, ("stale", _UNCONFIRMED)), None)}
    if combined := record.get("combined"):
        record |= {f"combined.{name}": value for name, value in combined["outputs"].items()}
        record["yield"] = combined.get("yield", {}).get("value")
        record["governing"] = ", ".join(f"{name}: {case}" for name, case in combined.get("governing", {}).items())
    return record


def column_headers(study: Study, extra_outputs: Sequence[str] = ()) -> tuple[dict[str, str], dict[str, str]]:
    """Each variable's and each output's header: its name, or `design.NAME` or `outputs.NAME` if that is taken.

    A vector has a column for each element.
    """
    taken = {*_BEFORE, *_AFTER, *_setting_columns(study)}

    def claim(name: str, prefix: str) -> str:
        header = prefix + name if name.startswith(("design.", "outputs.")) or name in taken else name
        taken.add(header)
        return header

    variables = {name: claim(name, "design.") for name in scalars(study.inputs)}
    outputs = dict.fromkeys([*study.required_outputs, *study.output_constraints, *extra_outputs])
    return variables, {name: claim(name, "outputs.") for name in outputs}


def _setting_columns(study: Study) -> list[str]:
    """What a run was made under; and on a design's first row, its values over all cases and which cases govern."""
    combined = [*(f"combined.{name}" for name in study.scored_outputs), "governing"]
    columns = ["case", *combined] if study.cases else combined[: len(study.objectives)] * study.uncertain
    return ["fidelity"] * bool(study.fidelities) + columns + ["drawn", "yield"] * study.uncertain


def _line(cells: Iterable[str]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow(cells)
    return buffer.getvalue()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    return _FORMULA.sub("'", json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else str(value))


class _Values:
    """How one variable's values are written in cells, and read from them."""

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        listed = variable.listed
        self._not_text = {_cell(value) for value in listed if not isinstance(value, str)}
        self._numbers = {value: value for value in listed if not isinstance(value, str)}
        self._exact = {self.write(value): value for value in listed}
        spellings = Counter(fold(str(value)) for value in listed)
        self._alike = {fold(str(v)): v for v in listed if isinstance(v, str | bool) and spellings[fold(str(v))] == 1}
        self.numeric = not words(variable)

    def write(self, value: Value | None) -> str:
        """A word is marked as text if the variable also has a number or a truth value that is spelt the same."""
        cell = _cell(value)
        return f"'{cell}" if isinstance(value, str) and cell in self._not_text else cell

    def is_blank(self, cell: str) -> bool:
        """Whether it has no value, as a variable with a `when` need not."""
        variable = self._variable
        blank = not cell.strip() or (self.numeric and is_missing(cell))
        return bool(variable.when) and variable.is_free and blank and cell not in self._exact

    def read(self, cell: str, decimal: str | None) -> Value:
        """A word that is not among the choices is returned too: its row lies outside the study's bounds."""
        if cell in self._exact:
            return self._exact[cell]
        if not cell.strip():
            if self._variable.fixed is None:
                raise ValueError("empty")
            return self._variable.fixed
        if self._alike and fold(_GUARD.sub("", cell)) in self._alike:
            return self._alike[fold(_GUARD.sub("", cell))]
        if not self.numeric and not is_number(cell) and cell.strip().isprintable():
            return _GUARD.sub("", cell.strip())
        number, whole = read_number(cell, decimal), self._variable.type == "integer"
        if not math.isfinite(number) or (whole and not number.is_integer()):
            raise ValueError(f"{shorten(cell)}, which is not a {'whole' if math.isfinite(number) else 'finite'} number")
        number = steps.tidy(number) if (steps := self._variable.steps) else number
        return self._numbers.get(number, int(number) if whole else number)


def _values_of(study: Study) -> dict[str, _Values]:
    """By column. The elements of a vector are mostly alike, and may be thousands."""
    variables = scalars(study.inputs)
    distinct = {id(variable): variable for variable in variables.values()}
    made = {key: _Values(variable) for key, variable in distinct.items()}
    return {name: made[id(variable)] for name, variable in variables.items()}


def _output_cell(value: Any) -> str:
    cell = _cell(value)
    misread = isinstance(value, str) and _further_output(cell, ".") != value
    return f"'{cell}" if misread else cell


def read_csv(
    data: bytes,
    study: Study,
    encoding: str | None = None,
    decimal: str | None = None,
    left_out: Counter[str] | None = None,
) -> list[tuple[Design, Outputs | None]]:
    """Each row's design and outputs; None for a failed row. Rows may lie outside the bounds. Raises `InputError`.

    Rows that do not count are added to `left_out`, by a phrase that says why.
    """
    text = decode(data, encoding, remedy="save the file as UTF-8, or name its code page, as in encoding: cp1253")
    delimiter, header, rows = _find_table(text, study)
    # An export says in its last column which rows do not count.
    exported = tuple(header[:2]) == _BEFORE and header[-2:] == [_AFTER[-1], _REMARK]
    columns = _Columns.find(header, study, remarks=exported)
    numeric = study.numeric_variables
    places = [*(place for name, place in columns.variables.items() if numeric[name]), *columns.required.values()]
    printed = {place: match[2] for place, cell in enumerate(header) if (match := WITH_UNIT.fullmatch(cell.strip()))}
    if rows and any(numeric[name] for name in columns.variables) and _is_units(rows[0][1]):
        printed |= {place: cell.strip("[]() ") for place, cell in enumerate(rows.pop(0)[1]) if cell.strip()}
    if decimal is None:
        cells = (cells[place] for _, cells in rows for place in places if place < len(cells))
        decimal = decimal_mark(cells, "." if delimiter in (",", delimited.SPACES) else None)
    for name, unit in foreign_tables.units_of(study).items():
        if (place := columns.variables.get(name, columns.required.get(name, -1))) in printed:
            foreign_tables.rescale((row for _, row in rows), place, printed[place], unit, decimal)
    remark, results = len(header) - 1 if exported else None, []
    left_out = Counter() if left_out is None else left_out
    judged = bool(study.required_outputs)  # of a file of designs, every row counts
    unfinished = UNFINISHED if tuple(header[:2]) == _BEFORE else UNFINISHED | columns.other_states(rows)
    short = [line for line, row in rows if len(row) < columns.width]
    if judged and len(rows) > 1 and short == [rows[-1][0]] and (delimiter == delimited.SPACES or text[-1] != "\n"):
        left_out["the last row is cut short"] += bool(rows.pop())
    for line, row in rows:
        if remark is not None and remark < len(row) and row[remark].strip() not in ("", _UNCONFIRMED):
            left_out["the export marks them as stale, excluded or replaced"] += 1
        elif judged and fold(row[0]) in SUMMARIES and is_number(rows[0][1][0]) and 0 not in columns.variables.values():
            left_out["they sum up the others"] += 1
        elif judged and (states := columns.states(row) & unfinished):
            left_out[f"they were not finished ({min(states)[:30]})"] += 1
        else:
            try:
                if delimiter == delimited.SPACES and len(row) != len(header):
                    raise ValueError(
                        f"there are {len(row)} cells under {len(header)} headers, with only spaces between"
                    )
                design, outputs = columns.read(row, decimal)
                if judged and (tied := _work_out_ties(study, design)):
                    left_out[f"their {tied} is not what its expression gives"] += 1
                else:
                    results.append((design, outputs))
            except ValueError as error:
                if not (judged and columns.states(row) & FAILED and columns.lacks_a_value(row)):
                    raise InputError(f"line {line}: {error}") from None
                left_out["they failed before they had a design"] += 1
    return results


def _work_out_ties(study: Study, design: Design) -> str | None:
    """Replace the printed values of tied variables by exact ones. Gives one that rounding cannot explain, if any."""
    for name, exact in tied_values(study.variables, design).items():
        printed, whole = design[name], study.variables[name].type == "integer"
        last_digit = 0 if whole else 10.0 ** int(Decimal(repr(printed)).normalize().as_tuple().exponent)
        excess = abs(printed - exact) - min(last_digit, 1) / 2 - _PRINTED * abs(exact)
        for other, value in flat(design).items() if excess > 0 else ():  # in `a - b`, the rounding is that of a and b
            if isinstance(value, float):
                moved = gathered(study.inputs, design | {other: value * (1 + _PRINTED)})
                excess -= abs(tied_values(study.variables, moved)[name] - exact)
        if not excess <= 0:
            return name
        design[name] = exact
    return None


def read_designs(data: bytes, study: Study, encoding: str | None = None, decimal: str | None = None) -> list[Design]:
    """Each row's design. Other columns are passed over. Raises `InputError`."""
    bare = study.model_copy(update={"written_objectives": {}, "constraints": {}, "cases": {}, "fidelities": {}})
    if not (designs := [design for design, _ in read_csv(data, bare, encoding, decimal)]):
        raise InputError("there is no design below the header")
    return designs


def _is_units(cells: list[str]) -> bool:
    return not any(is_number(cell) or fold(cell) in ("true", "false") for cell in cells)


def _find_table(text: str, study: Study) -> tuple[str, list[str], list[_Row]]:
    """The delimiter, header and rows."""
    wanted = {fold(name) for names in column_headers(study) for pair in names.items() for name in pair}

    def count(header: list[str]) -> int:
        names = {fold(_GUARD.sub("", cell)) for cell in set(header)}
        names |= {name.removeprefix("params_") for name in names}
        return len(wanted & (names | {match[1].strip() for name in names if (match := WITH_UNIT.fullmatch(name))}))

    delimiter, header, rows = delimited.headed_table(text, count, limits.WARM_START_ROWS)
    return delimiter, [_GUARD.sub("", cell) for cell in header], rows


@dataclass(frozen=True)
class _Columns:
    """Where in a row each thing is."""

    width: int
    state: list[int]  # the columns that say how each run ended
    variables: dict[str, int]
    required: dict[str, int]
    further: dict[str, int]
    values: dict[str, _Values]
    inputs: dict[str, Variable]
    lists: set[str]  # the required outputs that may be lists

    @classmethod
    def find(cls, header: list[str], study: Study, *, remarks: bool) -> "_Columns":
        variables, outputs = column_headers(study)
        optional = {name for name, variable in scalars(study.inputs).items() if variable.fixed is not None}
        names = {*variables, *outputs}
        header = foreign_tables.own_names(header, study)
        derived = outputs.keys() - set(study.required_outputs)  # they are worked out again
        inputs, scored = _locate(header, variables, optional, names), _locate(header, outputs, derived, names)
        required = {name: place for name, place in scored.items() if name not in derived}
        used = {*inputs.values(), *scored.values()}
        rest = {place: name for place, name in enumerate(header) if place not in used and name.strip()}
        form = str if tuple(header[:2]) == _BEFORE else fold  # in an export, "State" would be an output
        exported = {*_BEFORE, *_AFTER, *map(form, _setting_columns(study)), *[_REMARK] * remarks}
        own = {place: form(name) for place, name in rest.items() if form(name) in exported}
        state = [place for place, name in rest.items() if form(name) in ("state", "status", "trial_status")]
        state = state[:1] if form is str else state
        further = {name.removeprefix("outputs."): place for place, name in rest.items() if place not in own}
        width = max(used | rest.keys()) + 1
        return cls(width, state, inputs, required, further, _values_of(study), study.inputs, study.list_outputs)

    def states(self, row: list[str]) -> set[str]:
        return {foreign_tables.state_of(row[place]) for place in self.state if place < len(row)}

    def other_states(self, rows: list[_Row]) -> set[str]:
        columns = ((row[place] for _, row in rows if place < len(row)) for place in self.state)
        return {word for cells in columns for word in foreign_tables.other_states(cells)}

    def lacks_a_value(self, row: list[str]) -> bool:
        return any(place >= len(row) or is_missing(row[place]) for place in self.variables.values())

    def read(self, row: list[str], decimal: str | None) -> tuple[Design, Outputs | None]:
        if any(cell.strip() for cell in row[self.width :]):
            raise ValueError(f"there are {len(row)} cells under {self.width} headers; are decimal commas unquoted?")
        cells = row + [""] * (self.width - len(row))
        design: Design = {}
        outputs = {name: _further_output(cells[place], decimal) for name, place in self.further.items()}
        name = ""
        try:
            for name, values in self.values.items():
                cell = cells[self.variables[name]] if name in self.variables else ""
                design[name] = None if values.is_blank(cell) else values.read(cell, decimal)
            design = gathered(self.inputs, design)
            if blank := [name for name, value in flat(design).items() if value is None]:
                used = flat(conditions.applied(self.inputs, design))
                if name := next((each for each in blank if used[each] is None), ""):
                    raise ValueError("empty, though this design uses it")
                design = gathered(self.inputs, flat(design) | {name: used[name] for name in blank})
            if self.states(row) & FAILED:
                return design, None
            for name, place in self.required.items():
                outputs[name] = _required_output(cells[place], decimal, name in self.lists)
        except ValueError as error:
            raise ValueError(f'"{name}" is {error}') from None
        given = {name: value for name, value in outputs.items() if value is not None}
        outcome = Outcome.of(given, list(self.required), lists=self.lists)
        return design, None if outcome.failed else outcome.outputs


def _locate(header: list[str], headers: dict[str, str], optional: set[str], names: set[str]) -> dict[str, int]:
    """Each name's column: under the header that an export gives it, or else under the name, however it is spelt."""
    places = {}
    counts, exact = Counter(header), {cell: place for place, cell in enumerate(header)}
    for name, exported in headers.items():
        place = exact.get(exported)
        if counts[exported] != 1:
            place = _near_column(["" if cell != name and cell in names else cell for cell in header], exported, name)
        if place is not None:
            places[name] = place
        elif name not in optional:
            raise InputError(f"there is no column {shorten(name)}; {suggest(name, (cell[:100] for cell in header))}")
    return places


def _near_column(header: list[str], *titles: str) -> int | None:
    try:
        return next((place for title in titles if (place := find_column(header, title)) is not None), None)
    except ValueError as error:
        raise InputError(str(error)) from None


def _required_output(cell: str, decimal: str | None, may_be_list: bool) -> Any:
    if not (may_be_list and cell.lstrip().startswith(("[", "{"))):
        return None if is_missing(cell) or fold(cell) in FAILED else read_number(cell, decimal)
    if isinstance(value := parse_json(cell), dict) and "points" in value:
        raise ValueError("an abridged curve; start from the study itself, as in warm_start: {study: NAME}")
    return value


def _further_output(cell: str, decimal: str | None) -> Any:
    """A column that the study does not name: a number or JSON if it reads as one, else text."""
    text = _GUARD.sub("", cell)
    if cell.startswith("'") or not cell:
        return text if cell else None
    try:
        whole = re.fullmatch(r"\s*-?[1-9]\d*\s*|0", cell, re.ASCII)
        return read_number(cell, decimal) if is_number(cell) and not whole else parse_json(text)
    except ValueError:
        return text
