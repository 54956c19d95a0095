"""Builds what a study's algorithm is given: one context for the last fidelity, and one for each cheaper level."""

from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Context, Level, Progress
from evosift.coordinator.search.problem.archive import Archive, BestOnly
from evosift.coordinator.search.problem.question import Question
from evosift.coordinator.search.problem.runs import Runs
from evosift.coordinator.search.surrogates.stale import Stale
from evosift.models.study import Study


def new_context(
    study: Study, question: Question | None = None, forget: bool = False, picklable: bool = True
) -> Context:
    question = question or Question(study)
    space, problem, progress = question.space, question.problem, Progress(study.budget.evaluations)
    start = (
        np.clip(space.encode(space.rounded(study.starts[0])), 0, 1) if study.starts and not question.scatter else None
    )
    rng = np.random.default_rng(study.seed)

    def of_one_level(coarse: tuple[Level, ...] = ()) -> Context:
        archive = (BestOnly if forget else Archive)(problem.failures(np.empty((0, space.dimension))))
        runs = Runs(problem, space.dimension, study.noisy)
        more: dict[str, Any] = {"coarse": coarse, "stale": Stale(problem, space.dimension, runs, study.noisy)}
        more["picklable"] = picklable
        return Context(space, problem, question.cheap, archive, progress, rng, runs, start, study.noisy, **more)

    cheaper = enumerate(list(study.fidelities.items())[:-1])
    return of_one_level(tuple(Level(index, name, level.cost or 1, of_one_level()) for index, (name, level) in cheaper))
