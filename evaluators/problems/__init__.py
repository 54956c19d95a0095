"""The built-in problems, by name."""

import functools
import importlib
from collections.abc import Iterator

from evosift.evaluators.problems.problem import Maker, Problem, Simulation
from evosift.models.errors import InputError, suggest

_MODULES = ("engineering", "functions", "constrained", "multiobjective", "cec2010", "duct")


@functools.cache
def makers() -> dict[str, Maker]:
    return {name: maker for table in _tables() for name, maker in table.items()}


def _tables() -> Iterator[dict[str, Maker]]:
    """Each module is loaded when its turn comes. The last loads all the code that runs a simulator."""
    return (importlib.import_module(f"{__name__}.{module}").PROBLEMS for module in _MODULES)


def _maker(name: str) -> Maker | None:
    return next((table[name] for table in _tables() if name in table), None)


@functools.lru_cache(maxsize=64)
def lookup(name: str, dimension: int | None = None) -> Problem:
    if (make := _maker(name)) is None:
        raise InputError.at("evaluator.problem", f"{name[:100]!r} is not known; {suggest(name, makers())}")
    problem = make(dimension)
    if dimension not in (None, len(problem.variables)):
        raise InputError.at("evaluator.dimension", f"{name} has {len(problem.variables)} variables, not {dimension}")
    return problem


def simulation(name: str | None) -> Simulation | None:
    """The hooks of the problem with this name, if there is one and it runs a simulator."""
    return lookup(name).simulation if name and _maker(name) else None
