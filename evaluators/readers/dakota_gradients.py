"""The gradients in Dakota's results file: `[ 1.5 -2 ]` for each function that was asked for one, after all values."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.models.formats.numerals import is_number
from evosift.models.study import Study

DERIVATIVES = re.compile(r"(?<!\S)(?:\[[^\]]*+(?:\]++|\Z))++")  # they begin only at a word that begins with [
_ONE = re.compile(r"\[([^\]]*+)\]++")


def asked_for(study: Study, order: Sequence[str]) -> dict[str, str]:
    """Each output whose gradient the driver is to write, with the output that then holds it."""
    holders = study.gradients
    return {name: holders[name] for name in order if name in holders and holders[name] not in study.evaluator.outputs}


def in_text(file: ResultFile, names: Sequence[str], asked: Mapping[str, str]) -> dict[str, Any]:
    """By output. `names` are in the order of the file's values. A driver may also write the gradient of every one."""
    insides = (inside for group in DERIVATIVES.findall(file.text) for inside in _ONE.findall(group))
    found = [inside.split() for inside in insides if not inside.lstrip().startswith("[")]  # the others are Hessians
    owners = names if len(found) == len(names) else [name for name in names if name in asked]
    return dict(zip(owners, found, strict=True)) if len(found) == len(owners) else {}


def add(found: Found, file: ResultFile, given: Any, asked: Mapping[str, str], variables: Sequence[str]) -> Found:
    """Put each gradient that is `given` among the outputs, by the names of the derivative `variables`.

    One that cannot be read gives a warning, and the run keeps its values.
    """
    for name, holder in asked.items():
        words = given.get(name) if isinstance(given, dict) else None
        if not isinstance(words, list) or len(words) != len(variables):
            found.warnings.append(f'{file.name} has no gradient of "{name}" with {len(variables)} values')
            continue
        try:
            mark = file.decimal_mark([word for word in words if isinstance(word, str) and is_number(word)])
            numbers = [file.number(holder, word, mark) if isinstance(word, str) else word for word in words]
            found[holder] = dict(zip(variables, numbers, strict=True))
        except Failure:
            found.warnings.append(f'{file.name} has a word that is no number in the gradient of "{name}"')
    return found
