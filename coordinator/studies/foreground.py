"""Driving one study to its end, without a server."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store import ownership, queries
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.studies.changing import control
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators import installed
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.examination import examine
from evosift.evaluators.preflight import preflight
from evosift.evaluators.simulator import Simulator, declare
from evosift.models.errors import ConflictError, InputError, NotFoundError
from evosift.models.keys import Version
from evosift.models.rounding import Roundings
from evosift.models.secrets import in_evaluator
from evosift.workers.errands import DIGESTS, usual_folder

_LOOK_SECONDS = 0.25
_MOST_DEFAULT_SLOTS = 256
Summary = dict[str, Any]


def run_study(
    local: LocalStudy,
    placement: Placement,
    progress: Callable[[Summary], None] = lambda _: None,
    stop: threading.Event | None = None,
    *,
    revise: bool = False,
    harmless: bool = False,
    opened: Callable[[Database, bool], None] = lambda *_: None,
) -> Summary:
    """Create or resume the study, drive it, and give its summary. Setting `stop` leaves it paused.

    `opened` is told, before anything runs, whether the study is new.
    """
    study, stop = local.study, stop or threading.Event()
    files, rounding = _check_evaluator(local, placement)
    csv = local.warm_csv()
    with contextlib.closing(
        Database(placement.db, private=bool(in_evaluator(study.to_json()["evaluator"])))
    ) as database:
        slots = min(study.parallel or 1, _MOST_DEFAULT_SLOTS)
        with contextlib.closing(placement.open_pool(database, True, slots)) as pool:
            refuse_second_run(database, study.name)
            version = _version(local, placement, database)
            offer = Offer(study, None, csv, version, revise, harmless, rounding, local.source)
            stored, new = open_study(database.acting(Actor.local("run")), offer)
            opened(database, new)
            with Service(database, pool, placement.lease, {stored.uid: Files(local.source, files)}) as service:
                with contextlib.suppress(StoreError):
                    service.loop(stored.uid)
                _watch(service, stored.uid, progress, stop)
        return leave(database, stored.uid)


def leave(database: Database, uid: str) -> Summary:
    """Pause a study that has not ended and that nobody drives, and give its summary."""
    stored = queries.stored_study(database, queries.name_of(database, uid))
    if stored.state == "running" and stored.owner is None:
        control.pause(database.acting(Actor.local("pause")), stored.name)
    return summary_of(database, stored.name)


def _version(local: LocalStudy, placement: Placement, database: Database) -> Version | None:
    """None if the simulator is on the workers."""
    if placement.broker is not None:
        return None
    study, work = local.study, placement.work_folder(database)
    resolved, source = installed.resolve(study, placement.evaluators) if study.evaluator.use else (study, local.source)
    simulator = Simulator(resolved, source, work / DIGESTS, study if study.evaluator.use else None)
    return simulator.look(usual_folder(work, study.name), afresh=True).version


def _check_evaluator(local: LocalStudy, placement: Placement) -> tuple[dict[str, Any] | None, Roundings | None]:
    """Refuse what cannot work. Gives the files that must travel, if any must, and what the formats do to variables."""
    study = local.study
    if study.evaluator.external:
        raise InputError.at(
            "evaluator.external", "a client evaluates over HTTP, so submit this study to `evosift serve`"
        )
    if placement.broker is not None:
        declare(study, local.source)
        files = attachments.pack(study, local.source)
        return files, examine(study, None, files)
    if study.evaluator.use is None:
        return None, preflight(study, local.source)
    return None, preflight(*installed.resolve(study, placement.evaluators))


def refuse_second_run(database: Database, name: str) -> None:
    """An owner on another host may be dead, so that one is waited for instead."""
    with contextlib.suppress(NotFoundError):
        stored = queries.stored_study(database, name)
        if stored.active and stored.owner is not None and ownership.is_alive(stored.owner):
            raise ConflictError(f"{name} is already being driven by {ownership.describe(stored.owner)}")


def _watch(service: Service, uid: str, progress: Callable[[Summary], None], stop: threading.Event) -> None:
    while not stop.is_set():
        idle = service.wait(uid, _LOOK_SECONDS)
        with contextlib.suppress(StoreError):
            summary = summary_of(service.database, name := queries.name_of(service.database, uid))
            if summary["state"] not in ("running", "paused"):
                if idle:
                    return
                continue
            if idle and (owner := queries.stored_study(service.database, name).owner):
                summary["notices"].append(f"standing by while {ownership.describe(owner)} shows signs of life")
            progress(summary)
        if idle:
            stop.wait(_LOOK_SECONDS)
