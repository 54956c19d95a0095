"""What users are told of outages and broken workers."""

import contextlib
from typing import TYPE_CHECKING, Any

from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.errors import listed
from evosift.models.health import Health, quoted

if TYPE_CHECKING:
    from evosift.workers.pool import Pool

_NAMED = 3


def describe(stored: StoredStudy) -> dict[str, Any]:
    return {"failures": stored.progress.reopened, "checks": stored.progress.checks, "set_aside": _set_aside(stored)}


def notices(stored: StoredStudy) -> list[str]:
    """Their words stay the same from one check to the next, so that a log shows each once."""
    found, health = [], Health.of(stored.progress.health)
    for stage in ("outage", "blind") if stored.state == "running" else ():
        if not (waiting := [inquiry for inquiry in health.waiting if inquiry.stage == stage]):
            continue
        how, names = f"{waiting[0].reason}{quoted(waiting[0].line)}", sorted(inquiry.worker for inquiry in waiting)
        who = listed(names, _NAMED)
        found.append(
            f"the environment is failing on {who}: a design that worked before {how}. Nothing more is sent there "
            "until a check passes. The study retries by itself, and the failures cost no budget"
            if stage == "outage"
            else f"no evaluation has succeeded yet: the last {how}. If this is an outage, the study waits 30 s for it"
        )
    if (count := stored.progress.reopened) and not found:
        runs = "1 run" if count == 1 else f"{count} runs"
        found.append(f"{runs} failed through the environment{quoted(health.last)}, at no cost in budget")
    return found


def workers(database: Database, pool: "Pool") -> list[dict[str, Any]]:
    """The live workers, each with the studies that have set it aside."""
    live, aside, names = pool.workers(), [], {}
    with contextlib.suppress(StoreError):
        aside = [each for stored in queries.studies_with_inquiries(database) for each in _set_aside(stored)]
        runs = (run for worker in live for run in (*worker.running, *worker.waiting))
        names = queries.names_of(database, {run.get("uid", "") for run in runs})
    return [
        {key: value for key, value in worker.to_json().items() if key != "surplus"}
        | {key: [_named(run, names) for run in getattr(worker, key)] for key in ("running", "waiting")}
        | {"set_aside": [each for each in aside if each["worker"] == worker.name]}
        for worker in live
    ]


def _named(run: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """Its worker knows a study by the name that it had when the run was sent."""
    name = names.get(run.get("uid", ""), run["study"])
    return {key: value for key, value in run.items() if key != "uid"} | {"study": name}


def _set_aside(stored: StoredStudy) -> list[dict[str, Any]]:
    waiting = Health.of(stored.progress.health).waiting if stored.state == "running" else []
    return [
        {"worker": each.worker, "study": stored.name, "reason": each.reason, "log": each.line, "checks": each.tries}
        for each in waiting
    ]
