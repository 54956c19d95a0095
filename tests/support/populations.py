import numpy as np

from evosift.coordinator.search import registry
from evosift.coordinator.search.loop.context import new_context
from evosift.coordinator.studies.changing.definition import parse_unevaluated


def cube_study(dimension=2, **study):
    """A study of the unit cube, in which a design is its own point."""
    variables = {f"x{i}": {"min": 0, "max": 1} for i in range(dimension)}
    return {"variables": variables, "objectives": {"f": "minimize"}, "algorithm": "random", "budget": 1000} | study


def context_for(dimension=2, **study):
    return new_context(parse_unevaluated(cube_study(dimension, **study)))


def results(context, points=None, **outputs):
    """A population with these outputs; NaN makes a failed row."""
    outputs = {name: np.array(values, dtype=float) for name, values in outputs.items()}
    if points is None:
        points = context.rng.random((len(outputs["f"]), context.space.dimension))
    return context.problem.measured(np.array(points, dtype=float), outputs)


def new_algorithm(algorithm, dimension=2, **study):
    checked = parse_unevaluated(cube_study(dimension, algorithm=algorithm, **study))
    kind, options = registry.choose(checked)
    return kind.create(new_context(checked), options)


def answer(algorithm, batch, function):
    """Evaluate a batch by a vectorised function of its points, record it as a search would, and tell it."""
    context = algorithm.context
    population = results(context, batch.points, f=function(batch.points))
    context.progress.spent += len(population)
    context.archive.add(population)
    algorithm.tell(batch, population)


def sphere(points):
    return ((points - 0.3) ** 2).sum(axis=1)
