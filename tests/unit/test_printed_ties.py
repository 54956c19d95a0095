"""A table's tied values are printed with few digits, and so are the variables that they follow from."""

from collections import Counter

from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.formats.results_csv import read_csv


def test_a_rounded_tied_value_is_worked_out_again_and_a_wrong_one_is_left_out():
    variables = {name: {"min": 0, "max": 20} for name in "ab"} | {"gap": {"expression": "a - b"}}
    study = parse_unevaluated({"variables": variables, "objectives": {"f": "minimize"}, "budget": 1})
    table, left_out = b"a,b,gap,f\n10.12,10.11,0.01493,1\n3.141,1.207,1.9,2\n3.141,1.207,1.834,3\n", Counter()
    rows = read_csv(table, study, left_out=left_out)
    assert [(design["gap"], outputs["f"]) for design, outputs in rows] == [(10.12 - 10.11, 1), (3.141 - 1.207, 2)]
    assert Question(study).allows([design for design, _ in rows]) == [True, True]
    assert left_out == {"their gap is not what its expression gives": 1}
