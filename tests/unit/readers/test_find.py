"""`evosift find`: the best reading for a number, from the command line too."""

import pytest
import yaml
from click.testing import CliRunner

from evosift.cli import main
from evosift.evaluators.finding.search import find
from evosift.models.formats.study_file import parse_study_text
from tests.support.reading import read
from tests.unit.readers.test_solvers import SAMPLES


@pytest.mark.parametrize(
    ("file", "number", "best"),
    [
        ("su2.log", "0.021", "column: CD, take: last"),
        ("avl.txt", "0.9612", "key: e"),
        ("glstat.txt", "1e-3", "key: time, occurrence: first"),
        ("ltspice.log", "2.75", "key: swing"),
        ("ltspice.log", "0.0031", "after: 'edge: v(out)', line: 0, field: 3"),
        ("nastran.f06", "-54.2", "after: SUBCASE 1, row: '2', column: T3"),
        ("nastran.f06", "54.22", "column: T3, occurrence: all, take: max-abs"),
        ("eplustbl.csv", "70", "row: Net Site Energy, column: Total Energy"),
        ("eplusout.csv", "2100", "column: 'Heating:Gas [J](Monthly)', take: sum"),
        ("xyce.prn", "1.625", "column: V(2), take: mean, over: TIME"),
        ("results.xml", "90", "key: results.case.name=taxi.stress"),
        ("results.yml", "0.001", "key: a.b.c"),
        ("The hull weighs 12.5 t in all.", "12.5", "after: The hull weighs, line: 0, field: 1"),
        ("It took 350ms.", "350", r"pattern: 'It\ took[\s=:$€£]*([-+]?[\d.]+(?:[eE][-+]?\d+)?)'"),
        ("FLOWS\n  812.40123456.00\n", "123456.00", "after: FLOWS, line: 1, characters: [9, 17]"),
        ("K = [ 1.25 0.002 1.5 0.004 ];", "1.5", "key: K, element: 3"),
        ("Masse = 1234,5 kg", "1234,5", "key: Masse"),
        ("f z\n1 0.6-0.8i\n2 0.3+0.4i\n", "0.5", "column: z, part: magnitude, take: last"),
        *(
            (
                "".join(f"Courant mean: 0.125 max: {x}\n" for x in (0.5, 0.75, -0.9, 0.6, 0.7)),
                number,
                f"key: max, {best}",
            )
            for number, best in [
                ("0.75", "take: max"),
                ("-0.9", "take: min"),
                ("0.9", "take: max-abs"),
                ("0.6", "occurrence: 4"),
                ("0.7", "take: last"),
            ]
        ),
        ("7.25\n", "7.25", "column: 1"),
        ("Pipes\nA STEEL 1 2.5\nB STEEL 3.5\nC STEEL 1 4.5\n", "3.5", "after: B STEEL, line: 0, field: 1"),
        pytest.param(
            "Loads\n" + "1 2.5\n" * 400 + "1 3.5\n1 4.5\n", "3.5", "after: Loads, line: 401, field: 2", id="far"
        ),
        ("<?xml version='1.0'?><r><v> 1.5 2.5 </v></r>", "2.5", "key: r.v, element: 2"),
    ],
)
def test_the_best_reading(file, number, best):
    name, data = (
        (file, (SAMPLES / file).read_bytes()) if " " not in file and "\n" not in file else ("out", file.encode())
    )
    found = find(name, data, number)
    assert found[0]["reading"] == yaml.safe_load(f"{{file: {name}, {best}}}")
    assert all(read(data, each["reading"], name).outputs == {"f": each["value"]} for each in found)


def test_the_command_prints_lines_to_paste(tmp_path):
    (tmp_path / "simulator.log").write_text("")
    (file := tmp_path / "post" / "1e3").parent.mkdir()
    file.write_text("node   sag\n   7  -2.50\n   9  -1.25\n", encoding="utf-16")
    result = CliRunner().invoke(main, ["find", str(file), "-2.5"])
    readings = [parse_study_text(line.encode()) for line in result.stdout.splitlines()]
    assert readings[0] == {"file": "post/1e3", "row": "7", "column": "sag"} and "line" in readings[-1]
    for number, status, words in [("99", 1, "no reading gives 99"), ("nan", 2, "not a finite number")]:
        result = CliRunner().invoke(main, ["find", str(file), number])
        assert result.exit_code == status and words in result.stderr
