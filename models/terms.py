"""The terms of a study's definition that a status reads, without loading the code that checks a study."""

from typing import Any, Literal

Way = Literal["minimize", "maximize"]
WAYS: tuple[Way, ...] = ("minimize", "maximize")
SAMPLERS = ("lhs", "sobol", "grid")  # the algorithms that need no objective
MISFIT = "misfit"  # the objective that all matches sum to


def sign_of(way: str) -> float:
    """What multiplies an objective so that it is minimised."""
    return 1.0 if way == "minimize" else -1.0


def stored_ways(definition: dict[str, Any]) -> dict[str, str]:
    """`Study.objectives`, from a stored definition, without the time that it takes to check one."""
    keys = {
        name: form if isinstance(form, str) else next(iter(form))
        for name, form in definition.get("objectives", {}).items()
    }
    return dict((name, key) if key in WAYS else (MISFIT, "minimize") for name, key in keys.items())
