"""Small files in the layouts of solvers that the tests cannot run."""

from pathlib import Path

import pytest

from tests.support.reading import Doubted, check, read

SAMPLES = Path(__file__).with_name("samples")
# A file, a reading, and its value or the words of its refusal.
CASES = [
    ("nastran.f06", "after: D I S P L A C E M E N T, column: T3, take: max-abs", Doubted("occurrence")),
    ("nastran.f06", "after: D I S P L A C E M E N T, column: 5, take: max-abs, occurrence: all", 54.22),
    ("nastran.f06", "after: DISPLACEMENT VECTOR, column: T3, take: min, occurrence: 1", -54.22),
    ("nastran.f06", "after: SUBCASE 1, column: T3, take: max-abs", 54.22),
    ("nastran.f06", "after: SUBCASE 1, column: VON MISES, take: max", 140),
    ("nastran.f06", "after: SUBCASE 2, column: VON MISES, take: sum", 47.3),
    ("nastran.f06", "after: SUBCASE 3, column: T3, take: max", "no table below"),
    ("nastran.f06", "column: POINT ID., take: max, occurrence: 2", 5),
    ("nastran.f06", "column: MAJOR, take: max, occurrence: all", 126),
    ("nastran.f06", "column: MISES, take: max, occurrence: all", Doubted("VON MISES")),
    ("nastran.f06", "column: FIBER DISTANCE, take: min, occurrence: all", -0.5),
    ("nastran.f06", "column: VON MISES, row: 12, take: max, occurrence: first", 88),
    ("nastran.f06", "column: T2, row: 3, occurrence: first", 2),
    ("nastran.f06", "column: T2, row: 3", "wrote 2 values"),
    ("nastran.f06", "column: A1, take: max", "add part"),
    ("nastran.f06", "column: A1, take: max, part: magnitude", 5),
    ("nastran.f06", "column: A1, row: 2, part: imaginary", 0.8),
    ("nastran.f06", "column: CYCLES, row: 2", 25),
    ("nastran.f06", "column: GENERALIZED MASS", 1),
    ("nastran.f06", "after: E I G E N V A L U E S, column: 5, take: first", 10),
    ("abaqus.dat", "after: E L E M E N T, column: MISES, take: max", Doubted("occurrence")),
    ("abaqus.dat", "after: ASSEMBLY_LUG, column: S11, take: max, occurrence: all", 80),
    ("abaqus.dat", "after: ASSEMBLY_LUG, column: 4, take: max", "name the column"),
    ("abaqus.dat", "after: INCREMENT     1, column: S22, take: sum", 0),
    ("abaqus.dat", "column: MISES, row: MINIMUM, occurrence: 1", 14.9),
    ("abaqus.dat", "after: ASSEMBLY_HELD, column: RF2, take: sum", 500),
    ("abaqus.dat", "after: ASSEMBLY_HELD, column: 3, take: max", 375),
    ("abaqus.dat", "after: ASSEMBLY_HELD, column: 3, take: max, occurrence: first", 0),
    ("abaqus.dat", "after: ASSEMBLY_HELD, column: NODE, take: max", 415),
    ("abaqus.dat", "column: RF1, row: TOTAL", -15),
    ("abaqus.dat", "column: RF1, row: 415", 5),
    ("xfoil.txt", "key: Re", 750_000),
    ("xfoil.txt", "key: Ncrit", 7),
    ("xfoil.txt", r"pattern: 'Re =\s+(\S+)'", "takes only 0.750"),
    ("xfoil.txt", "column: CD, take: min", 0.0064),
    ("xfoil.txt", "column: 2, take: max", 0.69),
    ("xfoil.txt", "column: CL, row: 4", 0.69),
    ("xfoil.txt", "after: '------', column: 3, take: first", 0.0081),
    ("fluent.trn", "column: cd, take: last", 0.45),
    ("fluent.trn", "column: cd, take: mean, last: 3, occurrence: all", (0.52 + 0.46 + 0.45) / 3),
    ("fluent.trn", "column: continuity, take: min", 8e-4),
    ("fluent.trn", "column: Total, row: Net", "both column 4 and column 7"),
    ("fluent.trn", "after: Direction Vector, column: 4, row: Net", 16.25),
    ("fluent.trn", "after: Direction Vector, column: 2, row: upper wall", 10.5),
    ("fluent.trn", "after: Direction Vector, column: 3, take: sum", 1.75),
    ("fluent.trn", "after: Mass Flow Rate, row: outlet", -1.224),
    ("fluent.trn", "key: inlet", 1.225),
    ("log.lammps", "column: TotEng, take: last", -3.75),
    ("log.lammps", "column: Temp, take: mean, occurrence: last", 1.2),
    ("log.lammps", "column: Temp, take: max", Doubted("occurrence")),
    ("log.lammps", "after: Step, column: 2, take: max", Doubted("occurrence")),
    ("log.lammps", "after: Step, column: Press, take: min, occurrence: 1", -3.7),
    ("log.lammps", "column: avg time, row: Other", 0.02),
    ("ltspice.log", "key: swing", 2.75),
    ("ltspice.log", "key: level", 0.62),
    ("ltspice.log", "key: edge", r"pattern: '^edge:.* AT (\S+)'"),
    ("ltspice.log", r"pattern: '^edge:.* AT (\S+)'", 0.0031),
    ("ltspice.log", "key: gain", "add part"),
    ("ltspice.log", "key: gain, part: dB", 20),
    ("ltspice.log", "key: gain, part: magnitude", 10),
    ("ltspice.log", "key: gain, part: phase", -45),
    ("ltspice.log", "key: Total Harmonic Distortion", 2),
    ("ltspice.log", "column: Fourier Component, row: 2", 0.04),
    ("ltspice.log", "column: Phase, row: 1", -12.5),
    ("ltspice.log", "after: 'Measurement: peak', column: 2, take: max", 2.5),
    ("ltspice.log", "column: PP(v(out)), take: max", 0.25),
    ("eplustbl.csv", "row: Net Site Energy, column: 'Total Energy [GJ]'", 70),
    ("eplustbl.csv", "row: Total Site Energy, column: Total Energy", 82.5),
    ("eplustbl.csv", "column: Total Energy, take: max", 190.25),
    ("eplustbl.csv", "column: Electricity, take: sum", 42.5),
    ("eplustbl.csv", "column: Natural Gas, row: Total End Uses", 40),
    ("eplustbl.csv", "key: Total Building Area", 200),
    ("eplustbl.csv", "row: Heating", Doubted("column")),
    ("eplustbl.csv", "row: Heatin, column: 3", 'did you mean "Heating"'),
    ("eplustbl.csv", "row: Plenum Area, column: Area", "blank"),
    ("eplusout.csv", "column: 'Heating:Gas [J](Monthly)', take: sum", 2100),
    ("eplusout.csv", "column: 3, take: max", 40),
    ("eplusout.csv", "column: 'OFFICE:Zone Air Temperature', take: min", 18.5),
    ("eplusout.csv", "column: 'Heating:Gas', take: sum", "both column 3 and column 4"),
]
SAVED = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "padded": lambda text: text.replace("\n", "  \n").encode("utf-8-sig"),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}: {case[1]}")
def test_it_reads_as_by_eye(case):
    name, reading, expected = case
    for save in SAVED.values():
        check(save((SAMPLES / name).read_text("utf-8")), reading, expected)


def test_the_source_names_the_line_the_cell_and_what_was_covered():
    reading = {"after": "D I S P", "column": "T3", "take": "max-abs", "occurrence": "all"}
    outcome = read((SAMPLES / "nastran.f06").read_bytes(), reading, "job.f06")
    assert outcome.sources == {
        "f": "job.f06, line 9, column 5 (T3): -5.422000E+01; the max-abs of 10 rows in 2 tables on 6 pages"
    }


def test_a_missing_output_lists_what_the_file_holds():
    reason = read((SAMPLES / "ltspice.log").read_bytes(), {"key": "power"}).reason
    assert '"swing"' in reason and '"MAX(v(out))"' in reason and "'Measurement: ripple'" in reason
    reason = read((SAMPLES / "eplustbl.csv").read_bytes(), {"column": "Steam"}).reason
    assert '"Natural Gas [GJ]"' in reason and '"Interior Lighting"' in reason
