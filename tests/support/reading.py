"""Reading one output from a text, without running anything."""

import re
from dataclasses import replace

import pytest
import yaml

from evosift.evaluators.errors import DoubtfulReading, Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.outputs import read_one
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.study_file import parse_study_text
from evosift.models.outcome import Outcome
from evosift.models.reading import Reading

_SPEC = EvaluatorSpec(command=["true"])


def read(content, reading, name="out"):
    """The outcome of the output "f". `content` is text or bytes."""
    found = Found({})
    data = content.encode() if isinstance(content, str) else content
    try:
        read_one("f", Reading(**reading), ResultFile.of(name, data, _SPEC), found)
    except Failure as failure:
        return Outcome.failure("doubt" if isinstance(failure, DoubtfulReading) else failure.cause, failure.reason)
    return replace(Outcome.of(found, ["f"], "", name), sources=found.sources)


class Doubted(str):
    """The words of a refusal that stops the study, because the file can be read in more than one way."""


def check(content, reading, expected, name="out"):
    """`expected` is the value, or the words of the refusal. All the advice of a refusal must give what it says."""
    outcome = read(content, yaml.safe_load(f"{{{reading}}}"), name)
    if not isinstance(expected, str):
        assert outcome.outputs == {"f": pytest.approx(expected)}, (outcome.reason, outcome.sources)
        return
    assert expected in (outcome.reason or ""), outcome
    assert outcome.cause == "doubt" or not isinstance(expected, Doubted), outcome
    for way, value in re.findall(
        r"(?:outputs,|;) (\{.*?\}) reads (-?[\d.]+(?:e[-+]\d+)?)(?![\d,]| values)", outcome.reason
    ):
        assert read(content, parse_study_text(way.encode()), name).outputs == {"f": pytest.approx(float(value))}, way
