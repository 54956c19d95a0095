"""How a design reaches a command and its outputs come back: by our own JSON, or as in Dakota, NOMAD or EASY."""

import enum
import json
import re
from collections.abc import Sequence
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import DoubtfulReading, Failure
from evosift.evaluators.readers import dakota_gradients
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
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
        return read_named(self._load(self.spec.result), self.order, self.attempt.study.output_units)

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
        design, names = flat(self.attempt.design), dakota_labels(self.attempt.study)
        designed, others = _dakota_variables(self.attempt.study, names)
        values = {label: _dakota_value(design[names[label]], kinds[0]) for label, kinds in (designed | others).items()}
        write = self._as_json if self.spec.protocol == "dakota-json" else self._as_lines
        self._save(write(values, _derivative_variables(designed)))

    def _active_set(self) -> list[tuple[str, int]]:
        """For each output, 1 asks for its value, and 3 for its gradient too."""
        asked = dakota_gradients.asked_for(self.attempt.study, self.order)
        return [(name, 3 if name in asked else 1) for name in self.order]

    def _as_json(self, values: dict[str, Value], continuous: dict[str, int]) -> str:
        parameters = {
            "analysis_components": [],
            "derivative_variables": list(continuous.values()),
            "eval_id": str(self.attempt.number),
            "metadata": [],
            "responses": [{"active_set": wanted, "label": name} for name, wanted in self._active_set()],
            "variables": [{"label": name, "value": value} for name, value in values.items()],
        }
        return json.dumps(parameters, indent=4, ensure_ascii=False)

    def _as_lines(self, values: dict[str, Value], continuous: dict[str, int]) -> str:
        aprepro = self.spec.protocol == "dakota-aprepro"
        rows: list[tuple[str, Value]] = [
            (("variables", "DAKOTA_VARS")[aprepro], len(values)),
            *values.items(),
            (("functions", "DAKOTA_FNS")[aprepro], len(self.order)),
            *((f"ASV_{index}:{name}", wanted) for index, (name, wanted) in enumerate(self._active_set(), 1)),
            (("derivative_variables", "DAKOTA_DER_VARS")[aprepro], len(continuous)),
            *((f"DVV_{index}:{name}", place) for index, (name, place) in enumerate(continuous.items(), 1)),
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
        return self._with_gradients(file, file.with_numbers(functions, self.order), data.get("gradients"))

    def _with_gradients(self, file: ResultFile, outputs: Outputs, gradients: Any) -> Outputs:
        study = self.attempt.study
        if not (asked := dakota_gradients.asked_for(study, self.order)):
            return outputs
        names = dakota_labels(study)
        variables = [names[label] for label in _derivative_variables(_dakota_variables(study, names)[0])]
        return dakota_gradients.add(Found(outputs), file, gradients, asked, variables)

    def _labelled(self, file: ResultFile) -> Outputs:
        """`value [label]` by position; but if the labels are our own names, they decide."""
        words: list[str] = []
        labels: dict[int, str] = {}
        for word in dakota_gradients.DERIVATIVES.sub(" ", file.text).split():
            if is_number(word) or not words or len(words) - 1 in labels:
                words.append(word)
            else:
                labels[len(words) - 1] = word
        names = self.order
        if len(words) < len(names):  # then a word such as 1.5k or ***** was no label, but a value that is unreadable
            for label in (label for label in labels.values() if label not in names and re.match(r"[-+.]?\d|\*", label)):
                file.number(names[len(words)], label, None)
        if sorted(labels.values()) == sorted(names) and len(labels) == len(words):
            names = list(labels.values())
        if len(words) == len(names):
            self._check_labels(file, names, labels)
        gradients = dakota_gradients.in_text(file, names, dakota_gradients.asked_for(self.attempt.study, names))
        return self._with_gradients(file, self._by_position(file, names, words), gradients)

    def _check_labels(self, file: ResultFile, names: list[str], labels: dict[int, str]) -> None:
        """A label that names one of the outputs, in any letter case, must stand in that output's place."""
        known = {name.casefold(): name for name in names if name != SKIPPED}
        meant = {place: label if label in names else known.get(label.casefold()) for place, label in labels.items()}
        for place, name in meant.items():
            if name not in (None, SKIPPED, names[place]):
                others = [each for each in names if each not in meant.values()]
                order = [meant.get(index) or others.pop(0) for index in range(len(names))]
                cause = f'wrote "{labels[place]}" to {file.name} where "{names[place]}" belongs'
                way_out = f"If the labels are right, write order: {json.dumps(order, ensure_ascii=False)}"
                way_out = way_out if sorted(order) == sorted(names) else "Have the driver write each label once"
                raise DoubtfulReading("ambiguous result", f"{cause}. {way_out}")


class _Kind(enum.IntEnum):
    """In the order in which Dakota lists its design variables, and then its state variables."""

    CONTINUOUS = enum.auto()
    INTEGER_RANGE = enum.auto()
    INTEGER_SET = enum.auto()
    STRING_SET = enum.auto()
    REAL_SET = enum.auto()


_Kinds = dict[str, tuple[_Kind, ...]]  # by label


def _dakota_kinds(variable: Variable) -> tuple[_Kind, ...]:
    """What it may have been in Dakota's input file, the likeliest first. A fixed 1000 may be a real number."""
    if any(isinstance(value, str | bool) for value in variable.listed):
        return (_Kind.STRING_SET,)
    if variable.spread:
        return (_Kind.CONTINUOUS,)
    if variable.value is not None:
        if variable.is_real:
            return _Kind.CONTINUOUS, _Kind.REAL_SET
        return _Kind.INTEGER_RANGE, _Kind.INTEGER_SET, _Kind.CONTINUOUS
    if variable.choices is not None:
        return (_Kind.REAL_SET if variable.is_real else _Kind.INTEGER_SET,)
    if variable.is_real:
        return (_Kind.REAL_SET, _Kind.CONTINUOUS) if variable.step else (_Kind.CONTINUOUS,)
    return (_Kind.INTEGER_SET, _Kind.INTEGER_RANGE) if variable.step else (_Kind.INTEGER_RANGE,)


def _dakota_variables(study: Study, names: dict[str, str]) -> tuple[_Kinds, _Kinds]:
    """The design variables; and what follows them: fixed values, as Dakota's state variables, and then properties."""
    inputs = dict(study.inputs)
    for name in study.settings[0].values:  # what the cases set is fixed for a run, and is real if any case's value is
        listed = inputs[name].listed
        widest = (value for kind in (str, bool, float) for value in listed if isinstance(value, kind))
        inputs[name] = Variable(value=next(widest, listed[0]))
    labels = {name: label for label, name in names.items()}

    def kinds(variables: dict[str, Variable]) -> _Kinds:
        return {labels[name]: _dakota_kinds(variable) for name, variable in scalars(variables).items()}

    given = {name for name, variable in inputs.items() if variable.value is not None or variable.distribution}
    designed = kinds({name: variable for name, variable in inputs.items() if name not in given})
    fixed = kinds({name: variable for name, variable in inputs.items() if name in given})
    return _in_dakota_order(designed), _in_dakota_order(fixed) | kinds(properties(study.inputs))


def _derivative_variables(designed: _Kinds) -> dict[str, int]:
    """By label, the place of each among the variables, from 1."""
    return {label: place for place, label in enumerate(designed, 1) if designed[label] == (_Kind.CONTINUOUS,)}


def _in_dakota_order(kinds: _Kinds) -> _Kinds:
    """The study's own order, if Dakota could have written that; and otherwise by kind."""
    reached = _Kind.CONTINUOUS
    for possible in kinds.values():
        if max(possible) < reached:
            return dict(sorted(kinds.items(), key=lambda item: item[1][0]))
        reached = min(kind for kind in possible if kind >= reached)
    return kinds


def _dakota_value(value: Value, kind: _Kind) -> Value:
    if kind == _Kind.STRING_SET:
        return spell(value)
    return int(value) if kind in (_Kind.INTEGER_RANGE, _Kind.INTEGER_SET) else float(value)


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
            way_out = "Have the driver print the others to standard error"
            if self.spec.command and self._fits(lines[-1]):
                way_out = f"If the last is right, write command: {json.dumps(self._with_tail(self.spec.command))}"
            cause = f"printed several lines that could be its outputs: {both}"
            raise DoubtfulReading("ambiguous result", f"{cause}. {way_out}")
        numeric = [words for words in lines if is_number(words[0])]
        return self._by_position(file, self.order, (fitting or numeric or [()])[-1])

    def _with_tail(self, command: list[str]) -> list[str]:
        """A command that prints only the last line of this one, and fails if that does."""
        own = "/" not in command[0] and (self.attempt.folder / command[0]).is_file()
        return ["sh", "-c", '"$@" > printed && tail -n 1 printed', "sh", "./" * own + command[0], *command[1:]]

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
