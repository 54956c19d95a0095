"""A study's summary, as the command line, the API and `Client` give it."""

import time
from typing import Any

from evosift.coordinator.dispatch.addresses import is_batch
from evosift.coordinator.search.noise import NOISE_PROVED
from evosift.coordinator.search.problem.doubts import uncertainty_notices
from evosift.coordinator.store import failures, ownership, queries, seats
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.fronts import Led
from evosift.coordinator.store.rows import StoredStudy, Totals
from evosift.coordinator.studies.notices import RETRACTED, as_notice, cleared_folders
from evosift.coordinator.studies.reading import environment, leaders, run_files
from evosift.coordinator.studies.reading.fit import current_fit
from evosift.coordinator.studies.reading.leaders import Members
from evosift.coordinator.studies.reading.outlook import statistics_and_outlook
from evosift.coordinator.studies.reading.unused import unused_notices
from evosift.models import remedies
from evosift.models.errors import listed
from evosift.models.evaluation import timestamp
from evosift.models.terms import stored_ways


def summary_of(database: Database, name: str, members: Members = True) -> dict[str, Any]:
    with database.between_commits():
        led = queries.with_leaders(database, name, whole=bool(members))
        if not led.front_is_due:
            return _summarise(database, led, members)
    return _summarise(database, led, members)  # no commit must wait while a front is worked out


def summary_page(database: Database, after: str | None, limit: int, members: Members) -> dict[str, Any]:
    """Summaries by name. `next` is the `after` of the following page."""
    page, following = queries.study_page(database, after, limit, whole=bool(members))
    return {"studies": [_summarise(database, led, members) for led in page], "next": following}


def _summarise(database: Database, led: Led, members: Members) -> dict[str, Any]:
    stored, leading = led.stored, leaders.describe(led, members)
    progress, definition = stored.progress, stored.definition
    objectives, algorithm = stored_ways(definition), definition.get("algorithm", {}).get("name", "auto")
    standing, best = leading.shown, leading.best
    driven, seconds = ownership.is_driven(stored), ownership.seconds_until(progress, stored.beat)
    waits = stored.state == "running" and driven
    notices = _of_the_simulator(stored) + _waiting(database, stored) * waits
    notices += [text for kind, text in progress.notices.items() if kind not in ("stale", "pool")]
    notices += environment.notices(stored) + leading.notices + cleared_folders(stored.basis.cleared)
    notices += uncertainty_notices(standing, ended=not stored.active)
    incomplete = stored.state == "running" and "import" in progress.notices  # that notice says what to do
    if stored.state == "running" and not (driven or incomplete) and time.time() - stored.created > 5:
        notices.append(_undriven(stored))
    notices += unused_notices(stored, best)
    return {
        "name": stored.name,
        "owner": stored.owned_by,
        "description": definition.get("description"),
        "priority": definition.get("priority", 1),
        "state": stored.state,
        "stop_reason": stored.stop_reason,
        "waiting_for": progress.waiting if waits else "import" if incomplete else None,
        "counts": _counts(progress),
        "spent": queries.spent_on_results(database, stored),
        "failures": failures.commonest(database, stored),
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
        "free": progress.free,
        "replaced": progress.replaced,
        "revisions": stored.basis.revisions,
        "interrupted": progress.interrupted,
        "environment": environment.describe(stored),
        **statistics_and_outlook(stored, algorithm),
        "created": timestamp(stored.created),
        "seconds": round(seconds, 3),
        "seconds_left": _seconds_left(stored, seconds) if waits else None,
        "notices": notices,
        "error": stored.error,
    }


def _undriven(stored: StoredStudy) -> str:
    command, pool = f"evosift {'serve' if stored.submitted else 'run'}", stored.progress.pool or ""
    if pool and is_batch(pool):
        command += f" --batch {pool.partition(':')[0]}"
        return f"no coordinator is driving this study now; its jobs go on, and the next `{command}` collects them"
    other = ", or `evosift run` with its study file" if stored.submitted else ""
    return f"no coordinator is driving this study; start `{command}`{other}"


def _waiting(database: Database, stored: StoredStudy) -> list[str]:
    """Who holds the seats changes while a waiting study sleeps, so that is read now."""
    if (text := stored.progress.notices.get("pool")) is None:
        return []
    claims = seats.read(database) if stored.progress.waiting == "seats" else {}
    needs = claims[stored.uid].needs if stored.uid in claims else {}
    holders = sorted(claim.name for claim in claims.values() if claim.held.keys() & needs.keys())
    names = ["this study" if name == stored.name else name for name in holders]
    return [f"{text}; they are in use by {listed(names)}" if names else text]


def _counts(progress: Totals) -> dict[str, int]:
    """A run whose reading is in doubt has not failed: it waits for the user."""
    counts = {state: getattr(progress, state) for state in ("done", "failed", "running", "queued")}
    return counts | {"failed": progress.failed - len(progress.doubts)}


def _way_on(stored: StoredStudy) -> str:
    """`auto` learns from stale runs, so it needs far fewer new ones than there are of those."""
    definition = stored.definition
    learns = definition.get("algorithm", {}).get("name", "auto") == "auto" and definition.get("objectives")
    spent = stored.progress.cost >= definition["budget"]["evaluations"]
    return (
        "raise the budget, so that the search goes on from them, or "
        if learns and spent and not stored.study.uncertain
        else ""
    )


def _of_the_simulator(stored: StoredStudy) -> list[str]:
    progress, found = stored.progress, []
    if progress.unread and stored.active:
        found.append("the kept folders of earlier runs are being read again")
    elif progress.stale and (cause := progress.notices.get("stale")):
        current = "" if stored.state == "running" else f", and {progress.current} {_are(progress.current)} current"
        harmless = f". If the change cannot alter a result, {remedies.HARMLESS}" * (RETRACTED not in cause)
        found.append(
            f"{cause}. {progress.stale} of the results {_are(progress.stale)} stale{current}. "
            f"You can {_way_on(stored)}{remedies.RERUN_STALE}{harmless}"
        )
    found += [NOISE_PROVED] * stored.basis.noisy
    if stored.basis.unverified and stored.state == "running":
        found.append("a worker has yet to check whether the simulator has changed")
    return found + [as_notice(f"worker {worker} is set aside: {why}") for worker, why in stored.basis.odd.items()]


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def _units(definition: dict[str, Any]) -> dict[str, dict[str, str]]:
    def among(blocks: dict[str, Any]) -> dict[str, str]:
        return {name: block["unit"] for name, block in blocks.items() if isinstance(block, dict) and "unit" in block}

    read, limited = definition["evaluator"].get("outputs", {}), definition.get("constraints", {})
    return {
        "design": among(definition["variables"]),
        "outputs": definition.get("units", {}) | among(limited) | among(read),
    }


def _seconds_left(stored: StoredStudy, seconds: float) -> float | None:
    progress, budget = stored.progress, stored.definition["budget"]
    estimates = [budget["seconds"] - seconds] if "seconds" in budget else []
    if progress.rate and progress.fidelities:  # if the levels go on being mixed as they were
        runs = progress.spent - progress.free
        estimates.append((budget["evaluations"] / max(progress.cost, 1) - 1) * runs / progress.rate)
    elif progress.rate:
        ended = progress.done + progress.failed + progress.replaced
        estimates.append((budget["evaluations"] + progress.free - ended) / progress.rate)
    return round(max(0.0, min(estimates)), 1) if estimates else None
