"""A study's summary, as the command line, the API and `Client` give it."""

import time
from typing import Any

from evosift.coordinator.search.problem.front import describe_front, doubts
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading import environment, run_files
from evosift.coordinator.studies.reading.fit import current_fit
from evosift.coordinator.studies.reading.outlook import statistics_and_outlook
from evosift.models.evaluation import Evaluation, timestamp
from evosift.models.objectives import stored_ways

_SILENT_SECONDS = 120  # for a notice only, so the clocks may be this far apart


def summary_of(database: Database, name: str) -> dict[str, Any]:
    return _summarise(database, *queries.with_leaders(database, name))


def summary_page(database: Database, after: str | None, limit: int) -> dict[str, Any]:
    """Summaries by name. `next` is the `after` of the following page."""
    page, following = queries.study_page(database, after, limit)
    return {"studies": [_summarise(database, *item) for item in page], "next": following}


def _summarise(database: Database, stored: StoredStudy, leaders: list[Evaluation]) -> dict[str, Any]:
    progress, definition = stored.progress, stored.definition
    objectives, algorithm = stored_ways(definition), definition.get("algorithm", {}).get("name", "auto")
    standing = describe_front(objectives, [leader.brief() for leader in leaders])
    notices = [text for kind, text in progress.notices.items() if stored.state == "running" or kind != "pool"]
    notices += environment.notices(stored) + doubts(standing)
    driven = stored.owner is not None and time.time() - (stored.beat or 0) < _SILENT_SECONDS
    if stored.state == "running" and not driven and time.time() - stored.created > 5:
        notices.append(
            f"no coordinator is driving this study; start `evosift {'serve' if stored.submitted else 'run'}`"
        )
    best = next((leader for leader in leaders if leader.number == standing["best"]["number"]), None)
    return {
        "name": stored.name,
        "state": stored.state,
        "stop_reason": stored.stop_reason,
        "counts": {state: getattr(progress, state) for state in ("done", "failed", "running", "queued")},
        **standing,
        **current_fit(progress, standing["best"]),
        "best_folders": run_files.folders(database, stored.uid, best) if best else [],
        "objectives": objectives,
        "units": _units(definition),
        "algorithm": algorithm,
        "budget": definition["budget"],
        **({"fidelities": progress.fidelities, "cost": round(progress.cost, 6)} if progress.fidelities else {}),
        "improved_at": progress.improved,
        "warm_start": progress.warm,
        "requested": progress.requested,
        "replaced": progress.replaced,
        "revisions": stored.basis.revisions,
        "interrupted": progress.interrupted,
        "environment": environment.describe(stored),
        **statistics_and_outlook(stored, algorithm),
        "created": timestamp(stored.created),
        "seconds": round(progress.seconds, 3),
        "seconds_left": _seconds_left(stored) if stored.state == "running" and driven else None,
        "notices": notices,
        "error": stored.error,
    }


def _units(definition: dict[str, Any]) -> dict[str, dict[str, str]]:
    def among(blocks: dict[str, Any]) -> dict[str, str]:
        return {name: block["unit"] for name, block in blocks.items() if isinstance(block, dict) and "unit" in block}

    read, limited = definition["evaluator"].get("outputs", {}), definition.get("constraints", {})
    return {
        "design": among(definition["variables"]),
        "outputs": definition.get("units", {}) | among(limited) | among(read),
    }


def _seconds_left(stored: StoredStudy) -> float | None:
    progress, budget = stored.progress, stored.definition["budget"]
    estimates = [budget["seconds"] - progress.seconds] if "seconds" in budget else []
    if progress.rate and progress.fidelities:  # if the levels go on being mixed as they were
        runs = progress.spent - progress.free
        estimates.append((budget["evaluations"] / max(progress.cost, 1) - 1) * runs / progress.rate)
    elif progress.rate:
        estimates.append((budget["evaluations"] - progress.done - progress.failed) / progress.rate)
    return round(max(0.0, min(estimates)), 1) if estimates else None
