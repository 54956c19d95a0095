"""A sample of one design: real runs at independent random inputs, which can prove its probabilities without a model."""

import math
from collections import Counter
from typing import Any

import numpy as np

from evosift.coordinator.search.problem.demands import YIELD
from evosift.coordinator.search.problem.question import Question
from evosift.models import limits, remedies
from evosift.models.errors import ConflictError, InputError
from evosift.models.evaluation import Evaluation, Request
from evosift.models.study import Study
from evosift.models.uncertainty import limits_digest, scatter_digest
from evosift.models.variable import Design

ORIGIN = "verify"


def sample_of(study: Study, question: Question, nominal: Evaluation | None, draws: int, proposed: int) -> list[Request]:
    """The runs of so many `draws` of the design that has this `nominal` run. They cost no budget.

    `proposed` counts the runs that were asked for before, so that no two samples share a draw.
    """
    if (scatter := question.scatter) is None:
        raise ConflictError(f"nothing in {study.name} is uncertain; give a variable a scatter, and {remedies.REVISE}")
    if not 1 <= draws <= (most := limits.SAMPLED_RUNS // len(question.final)):
        raise InputError.at("runs", f"must be from 1 to {most:,}")
    if nominal is None:
        raise ConflictError(f"{study.name} has no best design yet")
    if cause := _objection(question, nominal):
        raise ConflictError(f"evaluation {nominal.number} {cause}")
    (at,) = question.locate([nominal.design])
    assert at is not None
    normals = np.random.default_rng([study.seed, proposed, draws]).standard_normal((draws, len(scatter.names)))
    rows = scatter.drawn_values(scatter.as_designs(at.values[None])[0], normals)
    requests: list[Request] = []
    common = marks_of(study, nominal.design) | {"best": nominal.leader}
    times = Counter(keys := [place if study.noisy else key for place, key in enumerate(question.space.keys(rows))])
    for place, values in enumerate(rows):
        if count := times.pop(keys[place], 0):  # draws that a format rounds alike are run once
            draw = (
                common | {"id": f"{proposed}.{place}", "times": count} | ({} if requests else _promise(study, nominal))
            )
            runs = (question.inputs(values, setting) for setting in question.final)
            requests += [Request(run, ORIGIN, free=True, again=True, draw=draw) for run in runs]
    for name in (name for each in requests for name in study.tied if not math.isfinite(each.design[name])):
        raise InputError.at(f"variables.{name}", "its expression has no value for some draws of this design")
    return requests


def marks_of(study: Study, nominal: Design) -> dict[str, Any]:
    """What an `Evaluation.draw` needs, to count in the sample of the design with these nominal inputs."""
    return {"design": nominal, "scatter": scatter_digest(study)}


def _promise(study: Study, nominal: Evaluation) -> dict[str, Any]:
    """What the model says of the design before it has seen a sample."""
    known = (nominal.score and nominal.score.combined) or {}
    if "yield" not in known or "verification" in known:
        return {}
    return {"promised": known["probabilities"] | {YIELD: known["yield"]}, "limits": limits_digest(study)}


def _objection(question: Question, run: Evaluation) -> str | None:
    if run.draw is not None:
        return "was run at drawn inputs, and is no design. Name a nominal run, or `add` the design that you mean"
    if run.state != "done" or run.excluded or run.age:
        return "has no result that counts. Run it again first"
    (at,) = question.locate([run.design])
    if (
        at is None
        or at.setting not in question.final
        or not (question.scatter and question.scatter.as_designs(at.values[None])[1][0])
    ):
        return "is not the nominal run of a design that the study allows now"
    return None
