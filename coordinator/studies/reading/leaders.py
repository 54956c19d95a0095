"""What a summary says of a study's leaders. Of a front, that is worked out once and stored."""

import contextlib
import json
from dataclasses import dataclass
from typing import Any, Literal

from evosift.coordinator.search.problem.front import describe_front, noise_notices
from evosift.coordinator.store import fronts, queries, rows
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.fronts import Led, StoredFront
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.encoded import Encoded, encode
from evosift.models.evaluation import Evaluation
from evosift.models.terms import stored_ways

# A summary has its front's designs as a list, or not at all; or `Encoded`, for a caller that only passes them on.
Members = bool | Literal["encoded"]


@dataclass(frozen=True)
class Leaders:
    """`shown` is their part of the summary. `ideal` has each objective's best feasible value, if there is one."""

    best: Evaluation | None
    shown: dict[str, Any]
    ideal: dict[str, float]
    notices: list[str]


def describe(led: Led, members: Members) -> Leaders:
    """The study must have been read whole, if the `members` are wanted."""
    if isinstance(front := led.leaders, StoredFront):
        leaders = Leaders(front.best, **front.outline)
        if members and front.members:
            leaders.shown["front"] = Encoded(front.members) if members == "encoded" else json.loads(front.members)
        return leaders
    leaders = _worked_out(led.stored, front)
    if not members:
        leaders.shown.pop("front", None)
    return leaders


def to_store(led: Led) -> StoredFront | None:
    """None if it is stored already, or there is nothing to store."""
    if not led.front_is_due:
        return None
    assert isinstance(led.leaders, list)
    outline = dict(vars(_worked_out(led.stored, led.leaders)))
    members = encode(outline["shown"].pop("front"))
    return StoredFront(outline.pop("best"), outline, members)


def store_after_upgrade(database: Database) -> None:
    """An earlier release stored no front, and a study that has ended has no coordinator to do it."""
    if not database.just_upgraded:
        return
    database.just_upgraded = False
    with contextlib.suppress(StoreError):
        for name in [led.stored.name for led in queries.by_name(database, whole=False) if led.front_is_due]:
            with database.writing() as connection:
                stored = rows.find_study(connection, name, lock=True)
                if stored and (front := to_store(*fronts.with_leaders(connection, [stored], whole=False))):
                    fronts.write(connection, stored.uid, front)


def _worked_out(stored: StoredStudy, runs: list[Evaluation]) -> Leaders:
    ways = stored_ways(stored.definition)
    shown = describe_front(ways, [run.brief() for run in runs])
    best = next((run for run in runs if run.number == shown["best"]["number"]), None)
    if "front" in shown:
        shown["front_size"] = len(feasible := shown["front"])
    else:
        feasible = [shown["best"]] if best and shown["best"]["feasible"] else []
    ideal = {
        name: (min if way == "minimize" else max)(each["outputs"][name] for each in feasible)
        for name, way in ways.items()
        if feasible
    }
    count = sum(each["unconfirmed"] for each in shown.get("front", ()))
    unconfirmed = [f"{count} of the front's designs are unconfirmed: this simulator has not run them"] * bool(count)
    return Leaders(best, shown, ideal, unconfirmed + noise_notices(shown))
