"""Writing a reading into a study file's text."""

import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from evosift.coordinator.dashboard.rewriting import with_entry
from evosift.models.errors import InputError
from evosift.models.formats.study_file import parse_study_text

PATH = ["evaluator", "outputs", "f"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "evaluator:\n  outputs:\n    f: {key: a}\n"),
        ("name: é # why", "name: é # why\nevaluator:\n  outputs:\n    f: {key: a}"),
        ("evaluator: {command: [a]}  # b\n", "evaluator: {command: [a], outputs: {f: {key: a}}}  # b\n"),
        ("evaluator:\n  outputs:\nbudget: 1\n", "evaluator:\n  outputs:\n    f: {key: a}\nbudget: 1\n"),
        ("evaluator:\n outputs:\n  f:\n   row: 1 # c\n  g: x\n", "evaluator:\n outputs:\n  f: {key: a} # c\n  g: x\n"),
        (
            "evaluator:\n  command:\n  - |\n    a\n\n# next\nseed: 1\n",
            "evaluator:\n  command:\n  - |\n    a\n  outputs:\n    f: {key: a}\n\n# next\nseed: 1\n",
        ),
        ('{\n\t"evaluator": {"outputs": {}}\n}', '{\n\t"evaluator": {"outputs": {"f": {"key": "a"}}}\n}'),
    ],
)
def test_the_rest_of_the_text_stays(before, after):
    assert with_entry(before, PATH, {"key": "a"}) == after


def test_a_text_that_would_change_its_meaning_is_refused():
    with pytest.raises(InputError, match=r"Under evaluator.outputs, write `f: \{key: a\}`"):
        with_entry("units: &all {g: m}\nevaluator:\n  outputs: *all\n", PATH, {"key": "a"})


WORDS = st.text("af1e.:#'\" {,é\\", min_size=1, max_size=6)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.dictionaries(WORDS, WORDS, max_size=2), WORDS, WORDS, st.sampled_from([json.dumps, yaml.dump]))
def test_any_name_and_reading_are_read_back(outputs, name, after, dump):
    text = dump({"evaluator": {"outputs": outputs}, "name": "s"})
    known = parse_study_text(text.encode())["evaluator"]["outputs"]
    edited = parse_study_text(with_entry(text, [*PATH[:2], name], {"after": after}).encode())
    assert edited == {"evaluator": {"outputs": known | {name: {"after": after}}}, "name": "s"}
