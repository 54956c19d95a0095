"""How a design reaches a command and its outputs come back: by our own JSON, or as in Dakota, NOMAD or EASY."""

import json
import re
from collections.abc import Sequence
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.outputs import read_named
from evosift.models.designs import flat, properties, scalars
from evosift.models.evaluator import Protocol
from evosift.models.formats.numerals import is_number
from evosift.models.formats.text import shorten
from evosift.models.outcome import Outputs
from evosift.models.study import Study
from evosift.models.variable import Value, Variable, spell

SKIPPED = "-"


def output_order(study: Study) -> list[str]:
    """The outputs that the protocol carries, in the order in which a driver writes them."""
    spec = study.evaluator
    return spec.order or [name for name in study.required_outputs if name not in spec.outputs]


def dakota_labels(study: Study) -> dict[str, str]:
    """By label, each value's name. `height[0]` is `height_0` and `alloy.E` is `alloy_E`, which dprepro can read."""
    inputs = study.inputs
    names = scalars(inputs | properties(inputs))
    labels = {name if name in inputs else re.sub(r"[.[]", "_", name).removesuffix("]"): name for name in names}
    if len(labels) < len(names):
        twin = next(name for name in names if name not in labels.values())
        raise ValueError(f'"{twin}" would have the same label as another variable; rename one')
    return labels


class Exchange:
    """Our own exchange, and the base of the others: `design.json` in, `result.json` out."""

    design_file = "design.json"
    reads_stdout = False

    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.spec = attempt.study.evaluator
        self.order = output_order(attempt.study)

    @property
    def result_files(self) -> list[str]:
        return [self.spec.result]

    @property
    def env(self) -> dict[str, str]:
        return {}

    def write(self) -> None:
        self._save(json.dumps(self.attempt.design) + "\n")

    def commands(self, commands: list[list[str]]) -> list[list[str]]:
        """The steps' commands, with the arguments that the protocol adds."""
        return commands

    def read(self, stdout: bytes) -> Outputs:
        if not self.order and not (self.attempt.folder / self.spec.result).exists():
            return {}
        return read_named(self._load(self.spec.result), self.order)

    def _save(self, text: str) -> None:
        (self.attempt.folder / self.design_file).write_bytes(text.encode())

    def _load(self, name: str) -> ResultFile:
        return ResultFile.load(self.attempt.folder, name, self.spec)

    def _by_position(self, file: ResultFile, names: Sequence[str], words: Sequence[str]) -> Outputs:
        if len(words) != len(names):
            expected = f"{len(names)} ({', '.join(names[:20])})"
            raise Failure("wrong count", f"wrote {len(words)} values to {file.name}, not {expected}")
        kept = [(name, word) for name, word in zip(names, words, strict=True) if name != SKIPPED]
        mark = file.decimal_mark([word for _, word in kept])
        return {name: file.number(name, word, mark) for name, word in kept}


class Dakota(Exchange):
    """Dakota's fork interface, with its parameters file in any of the three formats."""

    design_file = "params.in"
    _RESULTS = "results.out"

    @property
    def result_files(self) -> list[str]:
        return [self._RESULTS]

    @property
    def env(self) -> dict[str, str]:
        return {"DAKOTA_PARAMETERS_FILE": self.design_file, "DAKOTA_RESULTS_FILE": self._RESULTS}

    def commands(self, commands: list[list[str]]) -> list[list[str]]:
        return [
            [word.replace("{PARAMETERS}", self.design_file).replace("{RESULTS}", self._RESULTS) for word in command]
            + [self.design_file, self._RESULTS]
            for command in commands
        ]

    def write(self) -> None:
        inputs, design, names = self.attempt.study.inputs, flat(self.attempt.design), dakota_labels(self.attempt.study)
        variables = scalars(inputs | properties(inputs))
        groups = {label: _dakota_group(variables[name]) for label, name in names.items()}
        values = {
            each: _dakota_value(design[names[each]], groups[each]) for each in sorted(groups, key=groups.__getitem__)
        }
        continuous = [name for name in values if groups[name] == 0]
        if self.spec.protocol == "dakota-json":
            self._save(self._as_json(values, len(continuous)))
        else:
            self._save(self._as_lines(values, continuous))

    def _as_json(self, values: dict[str, Value], continuous: int) -> str:
        parameters = {
            "analysis_components": [],
            "derivative_variables": list(range(1, continuous + 1)),
            "eval_id": str(self.attempt.number),
            "metadata": [],
            "responses": [{"active_set": 1, "label": name} for name in self.order],
            "variables": [{"label": name, "value": value} for name, value in values.items()],
        }
        return json.dumps(parameters, indent=4, ensure_ascii=False)

    def _as_lines(self, values: dict[str, Value], continuous: list[str]) -> str:
        aprepro = self.spec.protocol == "dakota-aprepro"
        rows: list[tuple[str, Value]] = [
            (("variables", "DAKOTA_VARS")[aprepro], len(values)),
            *values.items(),
            (("functions", "DAKOTA_FNS")[aprepro], len(self.order)),
            *((f"ASV_{index}:{name}", 1) for index, name in enumerate(self.order, 1)),
            (("derivative_variables", "DAKOTA_DER_VARS")[aprepro], len(continuous)),
            *((f"DVV_{index}:{name}", index) for index, name in enumerate(continuous, 1)),
            (("analysis_components", "DAKOTA_AN_COMPS")[aprepro], 0),
            (("eval_id", "DAKOTA_EVAL_ID")[aprepro], self.attempt.number),
            (("metadata", "DAKOTA_METADATA")[aprepro], 0),
        ]
        return "".join(f"{' ' * 20}{_dakota_line(label, value, aprepro)}\n" for label, value in rows)

    def read(self, stdout: bytes) -> Outputs:
        file = self._load(self._RESULTS)
        data = file.json if file.text.lstrip().startswith("{") else None
        if file.text.lstrip()[:4].lower() == "fail" or (data and str(data.get("fail")).lower() == "true"):
            raise Failure("reported failure", f"reported a failure in {file.name}")
        if data is None:
            return self._labelled(file)
        functions: Any = data.get("functions")
        if not isinstance(functions, dict):
            raise Failure("bad result", f'wrote no "functions" object to {file.name}')
        return file.with_numbers(functions, self.order)

    def _labelled(self, file: ResultFile) -> Outputs:
        """`value [label]` by position; but if the labels are our own names, they decide."""
        words: list[str] = []
        labels: dict[int, str] = {}
        for word in re.sub(r"\[[^a-zA-Z]*(?:[eEdD][^a-zA-Z]+)*\]", " ", file.text).split():  # without gradients
            if is_number(word) or not words or len(words) - 1 in labels or re.match(r"[-+.]?\d|\*", word):
                words.append(word)
            else:
                labels[len(words) - 1] = word
        names = self.order
        if sorted(labels.values()) == sorted(names) and len(labels) == len(words):
            names = list(labels.values())
        for place, label in labels.items():
            if len(words) == len(names) and label in names and label != names[place]:
                raise Failure("bad result", f'wrote "{label}" to {file.name} where "{names[place]}" belongs')
        return self._by_position(file, names, words)


def _dakota_group(variable: Variable) -> int:
    """Dakota lists continuous variables, then integer ranges, integer sets, string sets and real sets."""
    if variable.choices is None and variable.value is None:
        return (2 if variable.type == "integer" else 4) if variable.step else int(variable.type == "integer")
    values = variable.listed
    if any(isinstance(value, str | bool) for value in values):
        return 3
    if variable.choices is None:
        return int(isinstance(variable.value, int))
    return 2 if all(isinstance(value, int) for value in values) else 4


def _dakota_value(value: Value, group: int) -> Value:
    return spell(value) if group == 3 else int(value) if group in (1, 2) else float(value)


def _dakota_line(label: str, value: Value, aprepro: bool) -> str:
    text = str(value)
    if isinstance(value, float):  # Dakota's 16 digits, and a 17th where the value needs it
        text = f"{value:.15e}" if float(f"{value:.15e}") == value else f"{value:.16e}"
    if not aprepro:
        return f"{text:>23} {label}"
    text = f'{chr(34):>22}{text}"' if isinstance(value, str) else f"{text:>22}"
    return f"{{ {label:<15} = {text} }}"


class Nomad(Exchange):
    """NOMAD's blackbox: a file with one line of values in, one printed line of outputs out."""

    design_file = "x.txt"
    reads_stdout = True

    @property
    def result_files(self) -> list[str]:
        return []

    def write(self) -> None:
        self._save(" ".join(spell(self.attempt.design[name]) for name in self.attempt.study.inputs) + "\n")

    def commands(self, commands: list[list[str]]) -> list[list[str]]:
        return [[*command, self.design_file] for command in commands]

    def read(self, stdout: bytes) -> Outputs:
        """The line of outputs may stand among others, such as a solver's banner, if no other looks like it."""
        file = ResultFile.of("standard output", stdout, self.spec)
        lines = [words for line in file.text.splitlines() if (words := tuple(line.split()))]
        fitting = list(dict.fromkeys(words for words in lines if self._fits(words)))
        if len(fitting) > 1:
            both = " and ".join(shorten(" ".join(words)) for words in fitting[-2:])
            raise Failure("ambiguous result", f"printed several lines that could be its outputs: {both}")
        numeric = [words for words in lines if is_number(words[0])]
        return self._by_position(file, self.order, (fitting or numeric or [()])[-1])

    def _fits(self, words: Sequence[str]) -> bool:
        pairs = zip(self.order, words, strict=False)
        return len(words) == len(self.order) and all(name == SKIPPED or is_number(word) for name, word in pairs)


class Easy(Exchange):
    """EASY's script: `task.dat` in; objectives in `task.res` and constraints in `task.cns` out."""

    design_file = "task.dat"

    @property
    def result_files(self) -> list[str]:
        return ["task.res", "task.cns"]

    def write(self) -> None:
        design = flat(self.attempt.design)
        values = [spell(design[name]) for name in scalars(self.attempt.study.inputs)]
        self._save("\n".join([str(len(values)), *values]) + "\n")

    def read(self, stdout: bytes) -> Outputs:
        results = self._load("task.res")
        words = results.text.split()
        # With an order of its own, a study may aim at any value, so only the total count is known.
        count = len(words) if self.spec.order else sum(name in self.attempt.study.objectives for name in self.order)
        outputs = self._by_position(results, self.order[:count], words)
        if self.order[count:]:
            constraints = self._load("task.cns")
            outputs |= self._by_position(constraints, self.order[count:], constraints.text.split())
        return outputs


EXCHANGES: dict[Protocol, type[Exchange]] = {
    "json": Exchange,
    "dakota": Dakota,
    "dakota-aprepro": Dakota,
    "dakota-json": Dakota,
    "nomad": Nomad,
    "easy": Easy,
}
