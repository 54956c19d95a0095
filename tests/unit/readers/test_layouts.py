"""A known table, laid out in many ways, gives its value or a refusal, and never another value."""

import math
import random
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.reading import read

TAKES = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "max-abs": lambda values: max(map(abs, values)),
    "mean": statistics.mean,
    "sum": math.fsum,
    "rms": lambda values: math.sqrt(statistics.mean(value * value for value in values)),
}
NAMES = ["Sxx", "T2", "drag", "v(out)", "heat flux", "VON MISES", "lift [N]", "Cp_min", "NORMAL-X"]
LABELS = ["root", "tip", "left flap", "rear spar web", "hub", "Zone 1", "skin", "rib", "nose cone"]


class Layout:
    """One way to print tables, drawn at random."""

    def __init__(self, rng):
        self.rng = rng
        self.style = rng.choice(["right", "right", "left", " ", "   ", "\t", ",", ", ", ";", " | "])
        self.fixed = self.style in ("right", "left")
        self.delimited = not self.fixed and not self.style.isspace()
        self.names = [rng.choice(["NODE", "POINT ID."]), *rng.sample(NAMES, rng.randint(1, 4))]
        self.labelled = self.chance(0.25)
        self.form = rng.choice(["{:.4E}", "{:.4f}", "{:g}", "{:+.5e}"])
        self.decimal_comma = self.style == ";" and self.chance(0.5)
        self.blanks = self.chance(0.25) and (self.fixed or self.delimited or self.style == "\t")
        self.continued = self.fixed and not self.blanks and self.chance(0.2)
        self.page_rows = rng.choice([None, None, 1, 2, 3])
        self.page_mark = rng.choice(["\f", "1    TRIAL JOB        PAGE {}", "Page {} of 99"])
        self.retitled = self.chance(0.6)
        self.units, self.rule, self.gap, self.summary, self.quoted, self.remarks = (self.chance(0.3) for _ in range(6))
        self.pages = 0

    def chance(self, share):
        return self.rng.random() < share

    def line(self, cells):
        if not self.fixed:
            return self.style.join(cells)
        return "".join(cell.rjust(16) if self.style == "right" else cell.ljust(16) for cell in cells).rstrip()

    def number(self, value):
        text = "" if value is None else self.form.format(value)
        return text.replace(".", ",") if self.decimal_comma else text

    def heading(self, title):
        names = [f'"{name}"' if self.quoted and self.style in " ,;" else name for name in self.names]
        lines = [*([title, ""] if title else []), self.line(names)]
        lines += [self.line(["[-]", *["[MPa]"] * (len(names) - 1)])] * self.units
        return lines + ["-" * 60] * self.rule + [""] * self.gap

    def page_break(self):
        self.pages += 1
        return [self.page_mark.format(self.pages)] if self.page_rows else []

    def table(self, title):
        """Its lines, and its rows of values."""
        count = self.rng.randint(1, 7)
        keys = self.rng.sample(LABELS, count) if self.labelled else [str(1001 + 7 * row) for row in range(count)]
        if self.labelled:
            keys[0] = "wing"
        lines, rows = [*self.page_break(), *self.heading(title)], []
        for place, key in enumerate(keys):
            if self.page_rows and place and place % self.page_rows == 0:
                lines += [*self.page_break(), *self.heading(title if self.retitled else "")]
            elif self.remarks and place == 2:
                lines.append("WARNING: 3 cells are skewed at step 12")
            for label in [key, ""][: 1 + self.continued]:
                values = [self.rng.randint(-7999, 7999) / 8 for _ in self.names[1:]]
                values = [float(self.form.format(value)) for value in values]
                if self.blanks and len(values) > 1 and self.chance(0.4):
                    values[self.rng.randrange(len(values))] = None
                rows.append((key, values))
                lines.append(self.line([label, *map(self.number, values)]))
        if self.summary:
            lines += [""] * self.gap + [self.line(["MAXIMUM", *[self.number(8888.5)] * (len(self.names) - 1)])]
            lines += [self.line(["AT NODE", *["9001"] * (len(self.names) - 1)])] * (not self.labelled)
        return [*lines, ""], rows


def trial(rng):
    """A file, a reading, and the right value, or None if there is none, or if the occurrence would change it."""
    layout = Layout(rng)
    lines, tables = ["Solver 4.2, run of 3 May", ""], []
    for step in range(1, rng.randint(1, 3) + 1):
        printed, rows = layout.table(f"RESULTS FOR LOAD CASE {step}")
        lines += printed
        tables.append(rows)
        if layout.chance(0.4):
            lines += ["ENERGIES", "", layout.line(["part", "work", "loss"])]
            lines += [layout.line([str(part), "5555.5", "-6666.5"]) for part in (1, 2)] + [""]
    place, take = rng.randrange(len(layout.names) - 1), rng.choice(list(TAKES))
    occurrence = rng.choice([None, "all", "first", "last", len(tables)])
    reading = {"after": "RESULTS", "column": layout.names[place + 1], "take": take, "occurrence": occurrence}
    chosen = {"all": tables, "first": tables[:1]}.get(occurrence, tables[-1:])
    rows = [row for table in chosen for row in table]
    spaces_split_labels = layout.labelled and not layout.delimited and layout.style != "\t"
    if layout.chance(0.3) and not spaces_split_labels and not layout.blanks:
        reading["column"] = place + 2
    elif occurrence and layout.chance(0.4):
        del reading["after"]
    if layout.chance(0.2):
        reading["row"] = "wing" if layout.labelled else "1001"

    def value(rows):
        values = [cells[place] for key, cells in rows if cells[place] is not None and reading.get("row") in (None, key)]
        return TAKES[take](values) if values else None

    in_doubt = occurrence is None and value(rows) != value([row for table in tables for row in table])
    return "\n".join(lines), reading, None if in_doubt else value(rows)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_any_layout_gives_the_value_or_a_refusal(seed):
    text, reading, right = trial(random.Random(seed))
    outcome = read(text, reading)
    assert outcome.failed or outcome.outputs["f"] == pytest.approx(right), f"{reading}\n{text}"


def test_most_layouts_are_read():
    trials = [each for seed in range(400) if (each := trial(random.Random(seed)))[2] is not None]
    assert sum(not read(text, reading).failed for text, reading, _ in trials) > 0.9 * len(trials)


@given(
    st.lists(
        st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3), min_size=1, max_size=5
    ),
    st.sampled_from([" ", "\t", ",", ", ", ";"]),
    st.sampled_from(["b", 2]),
)
def test_any_numbers_are_read_exactly(rows, delimiter, column):
    text = "A title\n\n" + "\n".join(delimiter.join(f"{cell}" for cell in row) for row in ["abc", *rows])
    for count, row in enumerate(reversed(rows), 1):
        outcome = read(text, {"column": column, "take": "first", "last": count})
        assert outcome.outputs == {"f": row[1]} or "may set off thousands" in outcome.reason
