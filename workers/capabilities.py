"""Which workers can run which studies.

A capability is a word that a study needs and a worker offers: an evaluator, and after an @ any queue but the default.
"""

from collections.abc import Sequence
from pathlib import Path

from evosift.evaluators import problems
from evosift.evaluators.installed import installed
from evosift.evaluators.preflight import available
from evosift.models.errors import listed
from evosift.models.evaluator import DEFAULT_QUEUE
from evosift.models.messages import WorkerInfo
from evosift.models.study import Study

_COMMANDS = "commands"
_FORMULAS = "formulas"
_WAITING = "no live worker can take this study's evaluations"


def needed(study: Study) -> str:
    return on_queue(_evaluator_of(study), study.evaluator.queue or DEFAULT_QUEUE)


def on_queue(evaluator: str, queue: str) -> str:
    return evaluator if queue == DEFAULT_QUEUE else f"{evaluator}@{queue}"


def is_formula(study: Study) -> bool:
    return _evaluator_of(study) == _FORMULAS


def offered(evaluators: Path | None, allow_commands: bool) -> list[str]:
    """The evaluators that this host can run."""
    built_in = sorted({_of_problem(name, None) for name in problems.makers() if available(name)})
    return [*built_in, *(f"use:{name}" for name in installed(evaluators)), *([_COMMANDS] if allow_commands else [])]


def why_waiting(capability: str, workers: Sequence[WorkerInfo]) -> str:
    """Why none of these workers takes a study, and what to do about it."""
    evaluator, _, queue = capability.partition("@")
    if able := [worker for worker in workers if capability in worker.offers]:
        states = [f"{worker.name} ({worker.trouble or worker.state})" for worker in able]
        return f"{_WAITING}; those that could are not ready: {listed(states)}"
    queue, advice = queue or DEFAULT_QUEUE, _remedy(evaluator)
    option = "without --queues" if queue == DEFAULT_QUEUE else f"with --queues {queue}"
    if serving := [worker.name for worker in workers if worker.offers.serves(queue)]:
        if queue == DEFAULT_QUEUE:
            return f"{_WAITING}; {advice}"
        return f'{_WAITING}; the queue "{queue}" has {listed(serving)}, which cannot run it; {advice}, and {option}'
    others = sorted({name for worker in workers for name in worker.queues})
    if queue == DEFAULT_QUEUE and not others:
        return f"{_WAITING}; {advice}"
    only, advice = f", only {listed(others)}" if others else "", advice if evaluator == _FORMULAS else f"{advice}, and"
    return f'{_WAITING}; none serves the queue "{queue}"{only}; {advice} {option}'


def _remedy(evaluator: str) -> str:
    """What a worker must have, to offer an evaluator."""
    kind, _, name = evaluator.partition(":")
    return {
        _COMMANDS: "start one with --allow-commands",
        _FORMULAS: "start one",
        "use": f'start one whose --evaluators folder holds "{name}"',
        "problem": f"start one on a host that has the simulator for {name}",
    }[kind]


def _evaluator_of(study: Study) -> str:
    evaluator = study.evaluator
    if evaluator.problem is not None:
        return _of_problem(evaluator.problem, evaluator.dimension)
    return _COMMANDS if evaluator.use is None else f"use:{evaluator.use}"


def _of_problem(name: str, dimension: int | None) -> str:
    return _FORMULAS if problems.lookup(name, dimension).formula else f"problem:{name}"
