"""The OpenAPI document is valid, and takes every study that we show."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
from openapi_spec_validator import validate

from evosift.coordinator.api import openapi
from evosift.coordinator.api.routes import routes
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.models.formats.study_file import parse_study_text, read_study_file

ROOT = Path(__file__).parents[2]
EXAMPLES = [
    path for path in sorted(ROOT.glob("examples/**/*.yaml")) if re.search("^evaluator:", path.read_text(), re.M)
]
LEAST = {"evaluator": {"external": True}, "budget": 5}


@pytest.fixture(scope="module")
def document():
    return json.loads(json.dumps(openapi.document(routes)))


@pytest.fixture(scope="module")
def faults(document):
    schema = {"$ref": "#/components/schemas/Study", "components": document["components"]}
    errors = jsonschema.Draft202012Validator(schema).iter_errors
    return lambda study: [f"{error.json_path}: {error.message}" for error in errors(study)]


def test_the_document_is_valid(document):
    validate(document)


def test_every_example_is_valid_as_it_is_written_and_as_it_is_sent(faults):
    assert len(EXAMPLES) > 10
    for path in EXAMPLES:
        assert faults(read_study_file(path)) == [], path
        assert faults(LocalStudy.read(path).study.to_json()) == [], path


def test_every_part_of_a_study_in_the_manual_is_valid(document, faults):
    keys, checked = document["components"]["schemas"]["Study"]["properties"], 0
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for block in re.findall(r"^```yaml\n(.*?)^```", page.read_text(), re.M | re.S):
            if re.match(rf"({'|'.join(keys)}):", block):
                assert faults(LEAST | parse_study_text(block.encode())) == [], (page, block)
                checked += 1
    assert checked > 20


@pytest.mark.parametrize(
    "evaluator",
    [
        {"command": ["solver", 2], "forbid": "*ERROR", "files": "a", "outputs": {"f": "out.txt"}},
        {"steps": ["mesh", ["post"], {"command": "solve", "require": "converged"}]},
        {"command": "solver -x", "retry": {"text": "no seat", "exit_codes": 3}},
    ],
)
def test_short_forms_are_valid(faults, evaluator):
    assert faults(LEAST | {"evaluator": evaluator}) == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"budgte": 3},
        {"parallel": 0},
        {"algorithm": "none"},
        {"evaluator": {"command": {}}},
        {"variables": {"x": {"mn": 1}}},
    ],
)
def test_a_wrong_study_is_not(faults, wrong):
    assert faults(LEAST | wrong)
