import json
import re

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from evosift.models import limits
from evosift.models.errors import InputError
from evosift.models.formats.study_file import parse_study_text, read_study_file

LAUGHS = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]\n" for i in range(15))


@pytest.mark.parametrize(
    ("text", "data"),
    [
        (
            "a: [1e-3, 1E3, -.5, 10_000, 010, 1:30, 2024-01-02]",
            {"a": [0.001, 1000.0, -0.5, 10000, "010", "1:30", "2024-01-02"]},
        ),
        ("{y: [no, on, true, '1'], n: null, 1: 2}", {"y": ["no", "on", True, "1"], "n": None, "1": 2}),
        (
            "name: 2024\nevaluator: {command: [true, 1.10]}",
            {"name": "2024", "evaluator": {"command": ["true", "1.10"]}},
        ),
        ("a: &r {min: 0, max: 1}\nb: {max: 2, <<: *r}", {"a": {"min": 0, "max": 1}, "b": {"min": 0, "max": 2}}),
        ("---\na:\n\u00a0\u00a0b:\u00a01\n---\n", {"a": {"b": 1}}),
        ('{\n\t"a": [1, 2]\n}', {"a": [1, 2]}),
    ],
)
def test_yaml_has_no_traps(text, data):
    assert parse_study_text(text.encode()) == data


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["name: πάχος\r\nb: 1\r\n", '{"name": "πάχος",\r "b": 1}'])
def test_unicode_in_any_form(text, encoding):
    assert parse_study_text(f"\ufeff{text}".encode(encoding)) == {"name": "πάχος", "b": 1}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "there is nothing in it"),
        (b"a: 1\nb: 2\na: 3", "line 3: the key 'a' is given twice (first on line 1)"),
        (b'{"a": 1,\n"a": 2}', "line 2: the key 'a' is given twice"),
        (b'{"a": 1\n"b": 2}', "line 2, column 1: not valid JSON"),
        (b'{"a": NaN}', "not a finite number"),
        (b'{"a": 1e999}', "not a finite number"),
        (b"a: .inf", "line 1: '.inf' is not a finite number"),
        (b"a: " + b"9" * 5000, "not a finite number"),
        (b"a:\n\tb: 1", "line 2: not valid YAML: the line is indented with a tab"),
        (b"a: {min: 0,5}", "decimal comma"),
        (b"a: [{{x}}]", "put a placeholder in quotes"),
        (b"a: !!python/object/apply:os.getcwd []", "are not supported"),
        (b"a: 1\n---\nb: 2", "line 2: a second document"),
        (b"a: 1\nb: \x01", "line 2: there is a control character"),
        ("a: 1\nπάχος: 2".encode("cp1253"), "line 2: byte 0xF0 is not UTF-8; save the file as UTF-8"),
        (b"a: &a [*a]", "refers to no anchor"),
        (LAUGHS.encode(), "with its aliases expanded"),
        (b"a: &a 1\nb: [" + b"*a," * 6000 + b"]", "more than 5,000 aliases"),
        (b"[" * 100_000, "nested more than 20 deep"),
        (b"[" + b"1," * 600_000 + b"1]", "more than 500,000 values"),
        (b"[" * 30 + b"]" * 30, "nested more than 20 deep"),
        (b"a: " + b"[" * 100_000, "nested more than 20 deep"),
        (b"#" * (limits.STUDY_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, data, message):
    (tmp_path / "s.yaml").write_bytes(data)
    with pytest.raises(InputError, match=rf"s\.yaml: .*{re.escape(message)}"):
        read_study_file(tmp_path / "s.yaml")


def test_commas_inside_a_large_attachment_are_not_values():
    body = {"attachments": {"mesh.csv": '"1",' * 600_000}}
    assert parse_study_text(json.dumps(body).encode(), limits.BODY_BYTES) == body


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"s\.yaml: no such file"):
        read_study_file(tmp_path / "s.yaml")


SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
DATA = st.recursive(SCALARS | st.text("aπ :#"), lambda v: st.lists(v) | st.dictionaries(st.text("ab"), v), max_leaves=9)


@given(DATA)
def test_what_was_written_is_read(value):
    for dump in (json.dumps, yaml.safe_dump):
        assert parse_study_text(dump({"a": value}).encode()) == {"a": value}


@given(st.binary(max_size=20) | st.text("a1:,-?[]{}&*!<\"' \n\\", max_size=20).map(str.encode))
def test_any_bytes_give_plain_data_or_an_input_error(data):
    try:
        parsed = parse_study_text(data)
    except InputError:
        return
    assert json.loads(json.dumps(parsed, allow_nan=False)) == parsed
