"""The ways of a study's objectives. A status needs them, so this imports nothing heavy."""

from typing import Any, Literal

Way = Literal["minimize", "maximize"]
WAYS: tuple[Way, ...] = ("minimize", "maximize")
MISFIT = "misfit"  # the objective that all matches sum to


def stored_ways(definition: dict[str, Any]) -> dict[str, str]:
    """`Study.objectives`, from a stored definition, without the time that it takes to check one."""
    keys = {
        name: form if isinstance(form, str) else next(iter(form))
        for name, form in definition.get("objectives", {}).items()
    }
    return dict((name, key) if key in WAYS else (MISFIT, "minimize") for name, key in keys.items())
