"""Reading one output from a text, without running anything."""

from dataclasses import replace

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.outputs import read_one
from evosift.models.evaluator import EvaluatorSpec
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
        return Outcome.failure(failure.cause, failure.reason)
    return replace(Outcome.of(found, ["f"], "", name), warnings=tuple(found.warnings), sources=found.sources)
