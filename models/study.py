"""The definition of a study: what a study file, or the body of a submission, holds."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from evosift.models import conditions, designs, limits, study_checks, uncertainty
from evosift.models.constraints import Constraint as Constraint
from evosift.models.constraints import with_margins
from evosift.models.distributions import Correlation, Share
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.expression import Expression, parsed
from evosift.models.fields import Text
from evosift.models.match import Match
from evosift.models.objectives import Objective, is_worst_case, ways_of
from evosift.models.schema import Block, Name, Number, Whole, problem_at
from evosift.models.secrets import Secrets, in_evaluator, in_text
from evosift.models.settings import Case, Fidelity, Setting, settings_of
from evosift.models.terms import MISFIT, SAMPLERS, Way
from evosift.models.units import Unit
from evosift.models.variable import Design, Variable


class Budget(Block):
    """When to stop: at whichever of these comes first."""

    evaluations: Whole = Field(ge=1, le=limits.EVALUATIONS)
    target: Number | None = Field(None, description="A feasible objective value that is good enough.")
    seconds: Number | None = Field(None, gt=0, description="Wall time spent running, over all resumes.")
    stagnation: Whole | None = Field(None, ge=1, description="Evaluations in a row without an improvement.")
    tolerance: Number | None = Field(
        None, gt=0, lt=1, description="Stop when gains beyond this share of the objective are unlikely."
    )


class AlgorithmChoice(Block):
    """An algorithm's name, with its options beside it. The registry checks both."""

    model_config = ConfigDict(extra="allow")

    name: str = "auto"

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class WarmStart(Block):
    """Results that are already paid for: those of another study in the same database, or a CSV file's."""

    study: str | None = Field(None, max_length=limits.NAME_LENGTH)
    csv: str | None = Field(None, max_length=1000)
    encoding: str | None = Field(None, description="The CSV file's code page, if it is not Unicode.")
    decimal: Literal[".", ","] | None = Field(None, description="The CSV file's decimal mark, if that is ambiguous.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.study is None) == (self.csv is None):
            raise ValueError("give either study or csv")
        return self


class CsvFile(Block):
    csv: str = Field(max_length=1000)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


def _shorthand(key: str) -> BeforeValidator:
    """Read a lone word or number as `{key: it}`."""
    return BeforeValidator(lambda data: {key: data} if isinstance(data, str | int | float) else data)


def _one_or_several(data: Any, _: Any) -> Any:
    """An error speaks only of the form that was written."""
    if isinstance(data, list) and not 0 < len(data) <= limits.WARM_START_ROWS:
        raise ValueError(f"list from 1 to {limits.WARM_START_ROWS:,} designs")
    return _designs(isinstance(data, list)).validate_python(data)


@functools.cache
def _designs(several: bool) -> TypeAdapter[Any]:
    return TypeAdapter(list[Design] if several else Design)


def _on_tied_variables(data: dict[str, Any]) -> dict[Any, Any]:
    """The constraints, where one that has a tied variable's name is a limit on that variable, and not on an output."""
    variables, found = data.get("variables"), dict(data["constraints"])
    for name, limit in found.items() if isinstance(variables, dict) else ():
        variable = variables.get(name) if variables else None
        if isinstance(variable, dict) and variable.get("expression") and isinstance(limit, dict):
            found[name] = limit | {"expression": limit.get("expression") or f"`{name}`"}
    return found


def words(variable: Variable) -> list[str]:
    """Those of a variable's values that are text."""
    return [value for value in variable.listed if isinstance(value, str)]


class Study(Block):
    """What to vary, what to achieve, how to evaluate a design, and when to stop."""

    name: Name
    description: Text | None = Field(
        None, max_length=limits.DESCRIPTION_LENGTH, description="What the study is for. It is only shown."
    )
    priority: Number = Field(1, gt=0, le=1000, description="Its weight in its owner's share of the slots.")
    variables: dict[Name, Annotated[Variable, _shorthand("value")]] = Field(min_length=1, max_length=limits.VARIABLES)
    correlations: list[Correlation] = Field(default_factory=list, max_length=limits.SCATTERING**2)
    written_objectives: dict[Name, Objective] = Field(default_factory=dict, alias="objectives", max_length=10)
    constraints: dict[Name, Constraint] = Field(default_factory=dict, max_length=limits.OUTPUTS - 10)
    least_yield: Share | None = Field(
        None, alias="yield", description="How often the limits that have no probability must hold together."
    )
    gradients: dict[Name, Name] = Field(
        default_factory=dict, max_length=limits.OUTPUTS, description="For an output, the output that is its gradient."
    )
    cases: dict[Name, Case] = Field(default_factory=dict, max_length=limits.CASES)
    fidelities: dict[Name, Fidelity] = Field(default_factory=dict, max_length=limits.FIDELITIES)
    units: dict[Name, Unit] = Field(default_factory=dict, max_length=limits.OUTPUTS, description="Of any outputs.")
    evaluator: EvaluatorSpec
    algorithm: Annotated[AlgorithmChoice, _shorthand("name")] = Field(default_factory=AlgorithmChoice)
    budget: Annotated[Budget, _shorthand("evaluations")]
    start: Annotated[Design | list[Design], WrapValidator(_one_or_several)] | None = Field(
        None, description="A design to evaluate first, and to search from; or a list of designs."
    )
    warm_start: WarmStart | None = None
    parallel: Whole | None = Field(None, ge=1, le=limits.PARALLEL)
    attempts: Whole = Field(5, ge=1, le=100, description="Interrupted attempts after which a design counts as failed.")
    repeatable: bool = False
    noisy: bool = False
    seed: Whole = Field(1, ge=0, lt=2**63)

    @field_validator("name")
    @classmethod
    def _fits_paths_and_urls(cls, name: str) -> str:
        unmarked = name[0] + "".join(each for each in name[1:] if not unicodedata.category(each).startswith("M"))
        if unmarked != name:  # an accent may be typed as a part of its letter, or apart from it
            name = unicodedata.normalize("NFC", name)
        if not re.fullmatch(r"\w[\w .+-]*", unmarked):
            raise ValueError("use letters, digits, spaces and . _ + -, and begin with a letter or a digit")
        if (size := len(name.encode())) > 200:
            raise ValueError(f"it is too long for a folder's name: {size} bytes in UTF-8, and the limit is 200")
        return name

    @field_validator("start")
    @classmethod
    def _whole_starts(cls, start: Any, info: ValidationInfo) -> Any:
        variables = info.data.get("variables", {})
        if isinstance(start, list):
            return [designs.completed(variables, each) for each in start]
        return start if start is None else designs.completed(variables, start)

    @model_validator(mode="wrap")
    @classmethod
    def _limits_as_numbers(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if not isinstance(data, dict) or not isinstance(data.get("constraints"), dict):
            return handler(data)
        constraints, formulas = with_margins(_on_tied_variables(data))
        study = handler(data | {"constraints": constraints})
        numeric = study.numeric_variables if formulas else {}
        for place, text in formulas:
            study_checks.check_expression(place, text, numeric)
        return study

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if not self.objectives and self.algorithm.name not in SAMPLERS and not self.only_uncertain:
            raise problem_at("objectives", f"this key is required; only {', '.join(SAMPLERS)} run without it")
        study_checks.check(self)
        return self

    @model_validator(mode="after")
    def _description_without_secrets(self) -> Self:
        if not self.description:
            return self
        secrets = [*in_evaluator(self.evaluator.model_dump(mode="json")), *in_text(self.description)]
        masked = Secrets(secrets).mask(self.description)
        return self.model_copy(update={"description": masked[: limits.DESCRIPTION_LENGTH]})

    def written_units(self) -> list[tuple[str, str, str]]:
        found = [(f"units.{name}", name, unit) for name, unit in self.units.items()]
        found += [(f"constraints.{name}.unit", name, c.unit) for name, c in self.constraints.items() if c.unit]
        readings = self.evaluator.outputs.items()
        return found + [(f"evaluator.outputs.{name}.unit", name, r.unit) for name, r in readings if r.unit]

    @property
    def output_units(self) -> dict[str, str]:
        """From `units`, the constraints and the readings."""
        return {name: unit for _, name, unit in self.written_units()}

    def outputs_in(self, expression: Expression) -> dict[str, str]:
        """Each name in an expression that is no part of an input, with the output that it is, or is an element of."""
        inputs = self.variables.keys() | self.set_names
        others = (name for name in expression.ordered_names if inputs.isdisjoint(designs.possible_owners(name)))
        return {name: designs.vector_of(name) for name in others}

    @property
    def set_names(self) -> set[str]:
        """What the cases and the fidelities set."""
        return {name for parts in (self.cases, self.fidelities) for part in parts.values() for name in part.set}

    def objection(self, design: Design) -> tuple[str, str] | None:
        """The variable that is wrong in a design that a user wrote, and why; None if the study can take it."""
        design = conditions.filled(self.variables, designs.gathered(self.variables, design))
        for name, value in design.items():
            if name in self.variables and self.variables[name].expression is not None:
                continue  # it is worked out again
            if name not in self.variables:
                return name, f"no such variable; {designs.suggest_variable(name, self.variables | self.scalars)}"
            if isinstance(value, list) and None in value:
                return f"{name}[{value.index(None)}]", "the design needs a value for every element"
            if objection := self.variables[name].objection(value):
                return name, objection
        for name in (name for name, variable in self.variables.items() if name not in design and variable.is_free):
            return name, "the design needs a value for every free variable"
        undefined = (name for name, value in designs.tied_values(self.variables, design).items() if math.isnan(value))
        return next(((name, "its expression has no finite value for this design") for name in undefined), None)

    @property
    def uncertain(self) -> bool:
        """Whether its runs are made at inputs that are drawn at random."""
        return any(variable.spread for variable in self.variables.values())

    @property
    def only_uncertain(self) -> bool:
        """Whether it has one design, and asks only how that behaves."""
        return self.uncertain and not any(variable.is_free for variable in self.variables.values())

    @property
    def tied(self) -> dict[str, Variable]:
        return {name: variable for name, variable in self.variables.items() if variable.expression is not None}

    @property
    def objectives(self) -> dict[str, Way]:
        """Each output that is minimised or maximised. Empty in a study that only samples."""
        return ways_of(self.written_objectives)

    @property
    def matches(self) -> dict[str, Match]:
        return {name: objective for name, objective in self.written_objectives.items() if isinstance(objective, Match)}

    @property
    def unmeasured_cases(self) -> list[str]:
        """Those for which no match has data. They have no part in the misfit."""
        sources = {case for match in self.matches.values() for case in match.sources}
        return [case for case in self.cases if case not in sources] if sources and None not in sources else []

    @property
    def worst_case_objectives(self) -> list[str]:
        """Those that take the worst of a design's cases, and not their mean."""
        return [name for name, objective in self.written_objectives.items() if is_worst_case(objective)]

    @property
    def scalars(self) -> dict[str, Variable]:
        """The variables with each vector's elements in its place: the names in `designs.flat(design)`."""
        return designs.scalars(self.variables)

    @property
    def starts(self) -> list[Design]:
        return self.start if isinstance(self.start, list) else [] if self.start is None else [self.start]

    @property
    def settings(self) -> list[Setting]:
        """What each run of a design is made under."""
        return settings_of(self.cases, self.fidelities, self.variables)

    @property
    def inputs(self) -> dict[str, Variable]:
        """All that the simulator is given: the variables, and what the settings set, as choices."""
        settings = self.settings
        choices = {name: list(dict.fromkeys(each.values[name] for each in settings)) for name in settings[0].values}
        return self.variables | {name: Variable(choices=values) for name, values in choices.items()}

    @property
    def numeric_variables(self) -> dict[str, bool]:
        """For each of the `inputs`, their elements and their properties, whether all its values are numbers."""
        return {name: not words(variable) for name, variable in designs.named(self.inputs).items()}

    @property
    def design_constraints(self) -> dict[str, Constraint]:
        """The expressions of the variables alone, which a design must meet before it is run."""
        found = {name: parsed(text) for name, limit in self.constraints.items() if (text := limit.expression)}
        plain = (name for name, each in found.items() if not (each.names & self.set_names or self.outputs_in(each)))
        return {name: self.constraints[name] for name in plain}

    @property
    def computed_outputs(self) -> dict[str, Expression]:
        """The constraints' expressions that are known only with a run.

        They name an output or what a case sets, or else they must hold at the inputs as they are drawn.
        """
        found = {name: parsed(text) for name, limit in self.constraints.items() if (text := limit.expression)}
        plain = self.design_constraints.keys() - uncertainty.drawn_limits(self) if found else set()
        return {name: each for name, each in found.items() if name not in plain}

    @property
    def output_constraints(self) -> dict[str, Constraint]:
        """Those that a run must show to hold."""
        computed = self.computed_outputs
        return {name: limit for name, limit in self.constraints.items() if limit.expression is None or name in computed}

    @property
    def cheap_constraints(self) -> dict[str, Constraint]:
        others = self.output_constraints
        return {name: limit for name, limit in self.constraints.items() if name not in others}

    @property
    def operands(self) -> dict[str, list[str]]:
        """For each of the `computed_outputs`, the outputs that it is computed from."""
        return {name: list(self.outputs_in(each).values()) for name, each in self.computed_outputs.items()}

    @property
    def required_outputs(self) -> list[str]:
        """What an evaluation must yield: the `scored_outputs`, or what they are computed from."""
        names = self.scored_outputs
        for parts in (self.operands, {MISFIT: list(self.matches)} if self.matches else {}):
            names = [part for name in names for part in parts.get(name, [name])]
        return list(dict.fromkeys(names))

    @property
    def list_outputs(self) -> set[str]:
        """The required and the computed outputs that may be lists or curves."""
        return {*self.required_outputs, *self.output_constraints} - self.objectives.keys()

    @property
    def scored_outputs(self) -> list[str]:
        """The numbers that a design is judged by: objectives, then inequalities, then equalities."""
        limited = sorted(self.output_constraints.items(), key=lambda item: item[1].equals is not None)
        return list(dict.fromkeys([*self.objectives, *(name for name, _ in limited)]))

    def to_json(self) -> dict[str, Any]:
        """The definition as plain data, without what is left at its default."""
        return self.model_dump(mode="json", exclude_defaults=True, by_alias=True)
