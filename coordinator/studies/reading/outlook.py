"""Whether more runs are likely to help. The search's verdict is stored with its other figures, under a prefix."""

from typing import Any

from evosift.coordinator.store.rows import StoredStudy
from evosift.models.terms import SAMPLERS

_PREFIX = "outlook."


def as_statistics(outlook: dict[str, Any] | None) -> dict[str, float]:
    return {_PREFIX + name: float(value) for name, value in (outlook or {}).items()}


def statistics_and_outlook(stored: StoredStudy, algorithm: str) -> dict[str, Any]:
    """What a summary gains. There is no outlook while the results mean something that the search has not seen."""
    progress, outlook = stored.progress, None
    own = {name: value for name, value in progress.statistics.items() if not name.startswith(_PREFIX)}
    if len(own) < len(progress.statistics) and progress.searched == progress.epoch and algorithm not in SAMPLERS:
        settled, tolerance, quiet = (progress.statistics[_PREFIX + name] for name in ("settled", "tolerance", "quiet"))
        outlook = {"settled": bool(settled), "tolerance": tolerance, "quiet": int(quiet)}
    return {"statistics": own, "outlook": outlook}
