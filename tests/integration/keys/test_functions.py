"""What a function's version is made of."""

import importlib
import sys

import pytest

import evosift
from evosift.fingerprints import version_of
from evosift.models.basis import Basis
from tests.support.desk import STUDY

CHANGES = {
    "a string": ("MODE = 'soft'\ndef f(d): return d['x'] * len(MODE)", "MODE = 'harder'"),
    "a dict": ("P = {'k': {'a': [1, 2]}}\ndef f(d): return d['x'] * P['k']['a'][1]", "P['k']['a'][1] = 3"),
    "a set": ("S = {'a', 'b'}\ndef f(d): return d['x'] * len(S)", "S.add('c')"),
    "an array": ("import numpy\nA = numpy.ones(5000)\ndef f(d): return d['x'] * A.sum()", "A[2500] = 9"),
    "a frame": ("import pandas\nT = pandas.DataFrame({'a': [1]})\ndef f(d): return d['x'] * T.a[0]", "T['a'] = 2"),
    "an object": (
        "import dataclasses\n@dataclasses.dataclass\nclass M: E: float\nm = M(1)\ndef f(d): return d['x'] * m.E",
        "m.E = 2",
    ),
    "a method": (
        "class M:\n def g(self): return 1\n def __call__(self, d): return d['x'] * self.g()\nf = M()",
        "M.g = lambda _: 2",
    ),
    "a closure": ("def make(k): return lambda d: d['x'] * k[0]\nf = make([1])", "f = make([2])"),
    "a counter's neighbour": (
        "P = {'calls': 0, 'k': 1}\ndef f(d):\n P['calls'] += 1\n return d['x'] * P['k']",
        "P['k'] = 2",
    ),
    "a log's neighbour": ("log, k = [], 1\ndef f(d):\n log.append(d)\n return d['x'] * k", "k = 2"),
    "a file": (
        "from pathlib import Path\nPath('k.txt').write_text('1')\n"
        "def f(d):\n print(1, file=open('calls.log', 'a'))\n return d['x'] * int(open('k.txt').read())",
        "Path('k.txt').write_text('2')",
    ),
    "a file in a folder": (
        "from pathlib import Path\nD = Path('data')\nD.mkdir()\n(D / 'k.txt').write_text('1')\n"
        "def f(d): return d['x'] * int((D / 'k.txt').read_text())",
        "(D / 'k.txt').write_text('2')",
    ),
    "a plain array": ("import array\nA = array.array('d', [1])\ndef f(d): return d['x'] * A[0]", "A[0] = 2"),
    "a deck": (
        "import string\nT = string.Template('$x*1')\ndef f(d): return eval(T.substitute(d))",
        "T = string.Template('$x*2')",
    ),
    "a decorator": (
        "import functools\ndef scaled(g, k): return functools.wraps(g)(lambda d: k * g(d))\n"
        "def g(d): return d['x']\nf = scaled(g, 1)",
        "f = scaled(g, 2)",
    ),
    "an element's neighbour": (
        "import numpy\nP = numpy.ones(2)\ndef f(d):\n P[0] = d['x']\n return float(P[0] * P[1])",
        "P[1] = 2",
    ),
    "a script": (
        "import os, pathlib\npathlib.Path('k.sh').write_text('exit 1')\ndef f(d): return d['x'] * os.system('sh k.sh')",
        "pathlib.Path('k.sh').write_text('exit 2')",
    ),
    "the environment": (
        "import os\nos.environ['LOAD'] = '1'\ndef f(d): return d['x'] * int(os.environ['LOAD'])",
        "os.environ['LOAD'] = '2'",
    ),
}


WITH_WRITES = ["a counter's neighbour", "a log's neighbour", "an element's neighbour", "a file"]


@pytest.mark.parametrize("what", [what for what in CHANGES if what not in WITH_WRITES])
def test_a_change_gives_another_version_and_a_call_does_not(tmp_path, monkeypatch, what):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOAD", "")
    cells, (first, change) = {"__name__": "__main__"}, CHANGES[what]
    exec(first, cells)
    before, result = version_of(cells["f"]), cells["f"]({"x": 1})
    assert version_of(cells["f"]) == before
    exec(change, cells)
    assert cells["f"]({"x": 1}) != result and Basis().changed(before, version_of(cells["f"]))


@pytest.mark.parametrize("what", WITH_WRITES)
def test_a_change_is_noticed_and_the_functions_own_writes_are_not(tmp_path, monkeypatch, what):
    monkeypatch.chdir(tmp_path)
    cells, (first, change) = {"__name__": "__main__"}, CHANGES[what]

    def run():
        results = evosift.run(STUDY, cells["f"], progress=False)
        best = results.summary["best"]
        return len(results.records), best["outputs"]["f"] == cells["f"](best["design"])

    exec(first, cells)
    assert run() == run() == (4, True)
    exec(change, cells)
    assert run() == (5, True)


def test_a_file_that_is_edited_under_a_call_is_still_an_input(tmp_path):
    load, calls = tmp_path / "load.txt", []

    def function(design):
        calls.append(result := design["x"] * int(load.read_text()))
        if len(calls) == 3:
            load.write_text("5")  # as the user would, from elsewhere
        return result

    def factors():
        records = evosift.run(STUDY | {"budget": 5}, function, db=tmp_path / "s.db", progress=False).records
        return [round(each["outputs"]["f"] / each["design"]["x"]) for each in records if not each["stale"]]

    load.write_text("1")
    assert factors() == [5, 5, 5]
    load.write_text("7")
    assert factors() == [7]


def test_a_function_gets_the_properties_of_a_choice(tmp_path):
    for modulus in (2, 3):
        study = STUDY | {"variables": {"x": {"choices": [1, 2]}, "alloy": {"choices": {"tin": {"E": modulus}}}}}
        results = evosift.run(study, lambda d: d["x"] * d["alloy.E"], db=tmp_path / "s.db", revise=True, progress=False)
        assert results.summary["best"]["outputs"] == {"f": modulus}


def test_version_covers_what_cannot_be_seen(tmp_path):
    def run(version):
        return evosift.run(STUDY, lambda d: d["x"], db=tmp_path / "s.db", version=version, progress=False).records

    assert [len(run(version)) for version in "112"] == [4, 4, 5]


SOURCE = '''
import shapes
def f(design, k=2):
    """Its docstring."""
    return shapes.area(design["x"]) * k + len(f"{k:.1f}") if design else None
pair = (lambda d: d["x"] ** 2 + 1, lambda d: (lambda y: y + 3)(d["x"]))
'''


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(source=SOURCE, area="x * x"):
        (tmp_path / "shapes.py").write_text(f"def area(x): return {area}\nUNUSED = {len(source)}")
        (tmp_path / "own_model.py").write_text(source)
        for name in ("shapes", "own_model"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("own_model")

    yield load
    for name in ("shapes", "own_model"):
        sys.modules.pop(name, None)


def test_digests_are_of_the_syntax_so_that_every_python_gives_these(imported):
    model = imported()
    labels = [version_of(each).label for each in (model.f, *model.pair)]
    assert labels == [
        "2115da8f6a16",
        "5bdb76c8171f",
        "7a303e264627",
    ]


def test_comments_do_not_count_but_another_module_of_the_user_does(imported):
    before = version_of(imported().f)
    assert version_of(imported("# a comment\n\n" + SOURCE.replace("Its", "The")).f) == before
    assert version_of(imported(area="x * x * x").f).differences(before) == ["shapes.area"]


def test_a_file_that_was_edited_since_its_import_is_not_taken_for_what_runs(imported):
    old = imported()
    new = imported(SOURCE.replace("* k +", "/ k +  "))
    assert version_of(old.f) != version_of(new.f)
