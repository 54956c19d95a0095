"""Whether what a study says of uncertainty agrees with the rest of it."""

import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from evosift.models import designs, limits
from evosift.models.distributions import Correlation
from evosift.models.expression import parsed
from evosift.models.keys import digest
from evosift.models.objectives import statistic_of
from evosift.models.schema import problem_at
from evosift.models.variable import Variable

if TYPE_CHECKING:
    from evosift.models.study import Study

_NOTHING = "nothing in this study is uncertain; give a variable a scatter, as in scatter: {normal: 2%}"


def scattering(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The numbers that are drawn at random, by the names of `designs.scalars`."""
    return designs.scalars({name: variable for name, variable in variables.items() if variable.spread})


def _varying(variables: Mapping[str, Variable]) -> set[str]:
    """The variables that differ from draw to draw: those that scatter, and those that are tied to them."""
    found = {name for name, variable in variables.items() if variable.spread}
    for name, variable in variables.items() if found else ():
        found |= {name} if variable.expression is not None and _uses(variable.expression, found) else set()
    return found


def drawn_limits(study: "Study") -> set[str]:
    """The constraints whose expressions vary from draw to draw, and of which the study asks how often they hold."""
    if not (names := _varying(study.variables)):
        return set()
    every = study.least_yield is not None or study.only_uncertain
    asked = {n: c for n, c in study.constraints.items() if c.probability is not None or (every and c.equals is None)}
    return {name for name, limit in asked.items() if limit.expression is not None and _uses(limit.expression, names)}


def _uses(expression: str, names: set[str]) -> bool:
    return any(not names.isdisjoint(designs.possible_owners(name)) for name in parsed(expression).names)


def scatter_digest(study: "Study") -> str:
    """It changes whenever the draws of some design would be distributed in another way."""
    spreads = {name: variable.spread for name, variable in study.variables.items() if variable.spread}
    return digest([spreads, [each.model_dump() for each in study.correlations]])


def limits_digest(study: "Study") -> str:
    """It changes whenever a probability would be of another event."""
    written = study.to_json()
    return digest([written.get(key) for key in ("constraints", "yield", "cases")])


def correlation_matrix(variables: Mapping[str, Variable], correlations: Iterable[Correlation]) -> NDArray[np.float64]:
    """In the order of `scattering`."""
    places, known = {name: place for place, name in enumerate(scattering(variables))}, designs.scalars(variables)
    matrix, stated = np.eye(len(places)), set[frozenset[str]]()
    for index, correlation in enumerate(correlations):
        place, names = f"correlations.{index}.between", list[str]()
        for name in correlation.between:
            names += designs.scalars({name: variables[name]}) if name in variables else [name]
        for name in (name for name in names if name not in places):
            hint = f"is not a variable; {designs.suggest_variable(name, {**variables, **known})}"
            raise problem_at(place, f"{name!r} {'has no scatter and no distribution' if name in known else hint}")
        if len(set(names)) < max(2, len(names)):
            raise problem_at(place, "name two different inputs, or more")
        for one, other in itertools.combinations(names, 2):
            if (pair := frozenset((one, other))) in stated:
                raise problem_at(place, f"{one} and {other} have a correlation already")
            stated.add(pair)
            matrix[places[one], places[other]] = matrix[places[other], places[one]] = correlation.value
    return matrix


def check(study: "Study") -> None:
    _check_demands(study)
    if not study.uncertain:
        return
    if (count := len(scattering(study.variables))) > limits.SCATTERING:
        raise problem_at("variables", f"{count:,} values scatter; the limit is {limits.SCATTERING}")
    if study.correlations and np.linalg.eigvalsh(correlation_matrix(study.variables, study.correlations))[0] < 1e-9:
        cause = "contradict each other: no inputs can have them all. A pair that is not listed has a correlation of 0"
        raise problem_at("correlations", cause)
    governing = {other for variable in study.variables.values() for other in variable.when or ()}
    for name in (name for name, variable in study.variables.items() if variable.spread):
        if name in study.set_names:
            cause = "a case or a fidelity sets it, so it cannot scatter; let a factor scatter, and multiply the two"
            raise problem_at(f"variables.{name}", cause)
        if name in governing:
            raise problem_at(f"variables.{name}", "another variable's `when` names its values, so it cannot scatter")
    if study.budget.tolerance is not None:
        raise problem_at("budget.tolerance", "cannot be judged under uncertainty; use stagnation, or leave it out")
    if len(study.fidelities) > 1:
        *coarse, last = study.fidelities
        way_out = f"remove {', '.join(coarse)}, and keep {last}. A revised study keeps all its runs"
        raise problem_at("fidelities", f"a study under uncertainty runs at only one fidelity; {way_out}")
    if study.gradients:
        way_out = "remove the key `gradients`. The simulator may still write them, and a revised study keeps its runs"
        raise problem_at("gradients", f"a study under uncertainty cannot use them; {way_out}")


def _check_demands(study: "Study") -> None:
    places = [f"objectives.{name}" for name, form in study.written_objectives.items() if statistic_of(form) != "mean"]
    places += [f"constraints.{name}.probability" for name, limit in study.constraints.items() if limit.probability]
    places += ["yield"] * (study.least_yield is not None) + ["correlations"] * bool(study.correlations)
    if places and not study.uncertain:
        raise problem_at(places[0], _NOTHING)
    if study.least_yield is None:
        return
    others = {name: limit for name, limit in study.output_constraints.items() if limit.probability is None}
    for name in (name for name, limit in others.items() if limit.written_tolerance is not None):
        way_out = "write min and max for it to count in the yield, or leave the tolerance out for it to hold nominally"
        raise problem_at(f"constraints.{name}", f"an equality is no part of a yield; {way_out}")
    if all(limit.equals is not None for limit in others.values()):
        raise problem_at("yield", "is of the limits that have no probability of their own, and there is none")
