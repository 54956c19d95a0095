"""Known values, among neighbouring sections in many styles, give the right value or a refusal.

So does every reading that `evosift find` proposes, once the values are others and lines have been added.
"""

import cmath
import json
import math
import random

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from evosift.evaluators.finding.search import find
from tests.support.reading import read

TITLES = {
    "stars": lambda name, _: ["", "  " + "*" * 20, f"  {name} Summary", "  " + "*" * 20, ""],
    "underlined": lambda name, _: ["", f"{name} loads", "=" * 12],
    "ornament": lambda name, _: [f"--- {name} ---"],
    "bracket": lambda name, _: [f"[{name}]"],
    "colon": lambda name, _: [f"{name}:"],
    "numbered": lambda _, number: [f"Region {number}"],
    "plain": lambda name, _: ["", f"{name.upper()} RESULTS", ""],
    "eleven": lambda _, number: [f"Zone {'1' * number}"],
    "bare": lambda name, _: ["", name],
    "capitals": lambda name, _: [name.upper()],
    "last word": lambda name, _: ["", f"Results of {name}"],
}
PARTS = ["Wing", "Tail", "Boom", "Gear"]
NAMES = ["mass", "stress", "cost", "heat_flux", "t_rise", "sag"]
FORMS = [
    "keys",
    "rows",
    "table",
    "total",
    "all",
    "delimited",
    "wrapped",
    "touching",
    "list",
    "history",
    "node",
    "phase",
]


class Report:
    """The layout comes from one seed, and the values from another."""

    def __init__(self, seed, values_seed, filler=""):
        rng, self.values = random.Random(seed), random.Random(values_seed)
        self.style, self.form = rng.choice(list(TITLES)), rng.choice(FORMS)
        self.number = rng.choice(["{:.4f}", "{:.5E}"])
        self.prefixes = rng.random() < 0.3
        lines, self.right, self.readings = [filler, "Solver 4.2", ""], {}, {}
        for number, part in enumerate(PARTS, 1):
            title = TITLES[self.style](part, number)
            after = next(line for line in title if any(map(str.isalpha, line))).strip(" -:")
            names = rng.sample(NAMES, rng.choice([0, 3, 4, 5, 5]))
            self.known = {}
            lines += title + (getattr(self, self.form)(names) if names else ["  Nothing was found."])
            for name in NAMES:
                self.readings[part, name] = {"after": after} | self.reading(name)
                self.right[part, name] = self.known.get(name)
        self.text = "\n".join([*lines, "", filler, ""])

    def draw(self):
        return float(self.number.format(self.values.uniform(10, 900) * self.values.choice([1, -1])))

    def reading(self, name):
        return {
            "keys": {"key": name, "unit": "kN"},
            "list": {"key": name, "element": 2},
            "rows": {"row": name},
            "node": {"row": "58", "column": name, "over": "time", "at": 2.5},
            "phase": {"column": name, "part": "phase", "over": "Hz", "at": 1.25},
            "history": {"column": name, "take": "mean", "over": "time"},
        }.get(self.form, {"column": name, "take": "sum"})

    def keys(self, names):
        self.known = {name: self.draw() for name in names}
        form = "  {} = {:.4f} N" if self.prefixes else "  {} = {} kN"
        return [form.format(name, value * (1000 if self.prefixes else 1)) for name, value in self.known.items()]

    def list(self, names):
        self.known = {name: self.draw() for name in names}
        return [f"  {name} = [{self.draw()}, {value}, {self.draw()}, 0.5]" for name, value in self.known.items()]

    def rows(self, names):
        self.known = {name: self.draw() for name in names}
        return [f"  {name:14}{self.number.format(value):>14} +/- 0.25" for name, value in self.known.items()]

    def grid(self, names, count=3):
        rows = [[self.draw() for _ in names] for _ in range(count)]
        self.known = {name: math.fsum(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}
        return rows

    def line(self, label, cells, width=14):
        return f"  {label:6}" + "".join(
            (c if isinstance(c, str) else self.number.format(c)).rjust(width) for c in cells
        )

    def table(self, names):
        return [self.line("item", names), *(self.line(f"P{n}", row) for n, row in enumerate(self.grid(names)))]

    def total(self, names):
        return [*self.table(names), "  " + "-" * 40, self.line("Plant", self.known.values())]

    def all(self, names):
        return [*self.table(names), self.line("All", self.known.values())]

    def node(self, names):
        lines, rows = [], self.grid(names, 4)
        for block, time in enumerate(["1.0", "4.0"]):
            lines += [f"    at time = {time}", self.line("node", names)]
            lines += map(self.line, ["21", "58"], rows[2 * block :])
        self.known = {name: (rows[1][n] + rows[3][n]) / 2 for n, name in enumerate(names)}
        return lines

    def phase(self, names):
        rows = [[self.values.uniform(*span) for _ in names] for span in ((160, 170), (181, 190))]
        self.known = {name: 0.75 * rows[0][n] + 0.25 * rows[1][n] for n, name in enumerate(names)}
        cells = ([f"{cmath.rect(2, math.radians(angle)):.9f}" for angle in row] for row in rows)
        return [self.line("Hz", names, 27), *map(self.line, "12", cells, [27, 27])]

    def delimited(self, names):
        rows = zip(["start", 1, 2], self.grid(names), strict=True)
        return [",".join(["step", *names]), *(",".join(map(str, [key, *row])) for key, row in rows)]

    def wrapped(self, names):
        records = [[*names, "alter#"], *([*row, "1"] for row in self.grid(names))]
        return [self.line("", record[start : start + 3]) for record in records for start in range(0, len(record), 3)]

    def touching(self, names):
        width = 9 if self.number == "{:.4f}" else 12
        rows = (self.line(str(n), row, width) for n, row in enumerate(self.grid(names), 1))
        return [self.line("id", [f" {name}" for name in names], width), *rows]

    def history(self, names):
        a, b, c = rows = self.grid(names)
        self.known = {name: (a[n] + b[n] + 4 * (b[n] + c[n])) / 10 for n, name in enumerate(names)}
        return [self.line("time", names), *map(self.line, ["0.0", "1.0", "5.0"], rows)]


def trials(seed):
    report = Report(seed, seed)
    return [(report.text, report.readings[key], right) for key, right in report.right.items()]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_a_section_gives_its_own_value_or_a_refusal(seed):
    for text, reading, right in trials(seed)[::2]:
        outcome = read(text, reading)
        assert outcome.failed or outcome.outputs["f"] == pytest.approx(right), f"{reading}\n{text}"


def test_nearly_all_values_that_are_there_are_read():
    there = [trial for seed in range(60) for trial in trials(seed)[::3] if trial[2] is not None]
    assert sum(not read(text, reading).failed for text, reading, _ in there) > 0.95 * len(there)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.randoms(use_true_random=False))
def test_what_find_proposes_survives_other_values_and_added_lines(seed, rng):
    one, other = Report(seed, 1), Report(seed, 2, "WARNING: 3 cells are skewed\nmesh read in 0.5 s")
    words = [[word.strip("[],") for word in each.text.replace(",", " ").split()] for each in (one, other)]
    del words[1][:10]
    places = [n for n, word in enumerate(words[0]) if len(word) > 6 and word.count(".") == 1]
    if not places or one.form == "touching":
        return
    place = rng.choice(places)
    found = [each["reading"] for each in find("out", one.text.encode(), words[0][place])]
    assert found, one.text
    for reading in (reading for reading in found if reading.get("take") in (None, "last")):
        outcome = read(other.text, reading)
        assert outcome.outputs == {"f": pytest.approx(float(words[1][place]))}, f"{reading} {outcome}\n{other.text}"


def as_xml(tree):
    return "".join(f"<{key}>{as_xml(item) if isinstance(item, dict) else item}</{key}>" for key, item in tree.items())


def paths_in(tree):
    for key, item in tree.items():
        yield from (
            ((f"{key}.{path}", value) for path, value in paths_in(item)) if isinstance(item, dict) else [(key, item)]
        )


KEYS = st.sampled_from(["a", "b", "a.b", "b.a.a", "c"])
TREES = st.recursive(st.floats(-1e9, 1e9), lambda items: st.dictionaries(KEYS, items, min_size=1), max_leaves=8)
WRITERS = {"out.json": json.dumps, "out.yaml": yaml.safe_dump, "out.xml": as_xml}


@settings(max_examples=40, derandomize=True, deadline=None)
@given(TREES, st.sampled_from(list(WRITERS)))
def test_a_path_gives_its_value_unless_dots_make_it_that_of_two(tree, name):
    paths = list(paths_in(document := {"root": tree}))
    for path, value in paths:
        outcome = read(WRITERS[name](document), {"key": path}, name)
        shared = sum(f"{other}.".startswith(f"{path}.") for other, _ in paths) > 1
        assert outcome.outputs == {"f": value} or (shared and outcome.failed), (path, outcome)
        assert outcome.failed or {other for at, other in paths if at == path} == {value}
