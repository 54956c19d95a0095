"""The confidence intervals of a calibration, as a summary shows them."""

from typing import Any

from evosift.coordinator.store.rows import Totals


def current_fit(progress: Totals, best: dict[str, Any] | None) -> dict[str, Any]:
    """What a summary gains. It has no `fit` if that is of another design, or the results have changed their meaning."""
    return {"fit": progress.fit["fit"]} if progress.fit and best and is_fit_of(progress, best["number"]) else {}


def is_fit_of(progress: Totals, number: int) -> bool:
    return progress.fit is not None and (progress.fit["epoch"], progress.fit["number"]) == (progress.epoch, number)
