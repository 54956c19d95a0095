"""Driving one study to its end, without a server."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from evosift.coordinator.dispatch import seats
from evosift.coordinator.dispatch.addresses import LOCAL
from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store import ownership, queries
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.driving.peers import refuse_other_pool
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.driving.shared import Rules
from evosift.coordinator.studies.reading.reader import state_of
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.evaluators import installed
from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.examination import examine
from evosift.evaluators.preflight import preflight
from evosift.evaluators.simulator import Simulator, declare
from evosift.models import remedies
from evosift.models.errors import ConflictError, InputError, NotFoundError, UnavailableError
from evosift.models.keys import Version
from evosift.models.polling import Follower
from evosift.models.rounding import Roundings
from evosift.models.secrets import has_secrets
from evosift.workers.errands import DIGESTS, usual_folder

_LOOK_SECONDS = 0.25
_ONCE_SECONDS = 10.0  # for which `once` waits out trouble with the scheduler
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
    rules: Rules | None = None,
    once: bool = False,
) -> Summary:
    """Create or resume the study, drive it, and give its summary. Setting `stop` leaves it paused.

    `opened` is told, before anything runs, whether the study is new. With `once`, it is left running as soon as it only
    waits for its batch jobs.
    """
    study, stop = local.study, stop or threading.Event()
    if rules and rules.resources and (cause := seats.obstacle(study.evaluator.needs, rules.resources)):
        raise InputError.at("evaluator.needs", cause)
    files, rounding = _check_evaluator(local, placement)
    csv, private = local.warm_csv(), has_secrets(study.to_json()["evaluator"])
    placement = replace(placement, private=placement.private or private)
    with contextlib.closing(Database(placement.db, private=private)) as database:
        if once and (reason := _reason_to_pass(database, study.name, revise)):
            return _with_notice(summary_of(database, study.name), reason)
        refuse_second_run(database, study.name, address := placement.address(database))
        slots = min(study.parallel or 1, _MOST_DEFAULT_SLOTS)
        with contextlib.closing(placement.open_pool(database, True, slots)) as pool:
            known = _find(database, study.name) if once and not (revise or harmless) else None
            if known and known.state == "paused":  # its jobs are collected and stopped, but none is submitted
                stored, new = known, False
            else:
                version = _version(local, placement, database)
                offer = Offer(study, None, csv, version, revise, harmless, rounding, local.source)
                actor = Actor.local("" if known else "run")  # cron's calls are kept out of the study's history
                stored, new = open_study(database.acting(actor), offer)
            opened(database, new)
            only = {stored.uid: Files(local.source, files)}
            with Service(database, pool, placement.lease, only, address, rules) as service:
                with contextlib.suppress(StoreError):
                    service.loop(stored.uid)
                _watch(service, stored.uid, progress, stop, once)
            trouble = pool.trouble() if once else None
        if not once:
            return leave(database, stored.uid)
        summary = summary_of(database, queries.name_of(database, stored.uid))
        if trouble and summary["state"] == "running":
            raise UnavailableError(f"{summary['name']}: {trouble}. Nothing is lost, and the next call tries again")
        return summary


def _reason_to_pass(database: Database, name: str, revise: bool) -> str | None:
    """A command that cron repeats must not pay again and again for a study that fails."""
    if (stored := _find(database, name)) is None:
        return None
    if stored.active and stored.owner is not None and ownership.is_alive(stored.owner):
        return f"nothing was done, since {ownership.describe(stored.owner)} is driving this study"
    if stored.state == "failed" and not revise:
        return f"--once leaves a failed study alone; to carry on, {remedies.RESUME}, or {remedies.REVISE}"
    return None


def _find(database: Database, name: str) -> StoredStudy | None:
    with contextlib.suppress(NotFoundError):
        return queries.stored_study(database, name)
    return None


def _with_notice(summary: Summary, notice: str) -> Summary:
    return summary | {"notices": [*summary["notices"], notice]}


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


def refuse_second_run(database: Database, name: str, address: str = LOCAL) -> None:
    """An owner on another host may be dead, so that one is waited for instead."""
    if stored := _find(database, name):
        if stored.active and stored.owner is not None and ownership.is_alive(stored.owner):
            raise ConflictError(f"{name} is already being driven by {ownership.describe(stored.owner)}")
        refuse_other_pool(stored, address)


def _watch(service: Service, uid: str, progress: Callable[[Summary], None], stop: threading.Event, once: bool) -> None:
    deadline, settled, follower = time.monotonic() + _ONCE_SECONDS, False, Follower()
    while not stop.is_set():
        if once:  # seen twice, since a report may have been on its way
            settled, before = service.settled(uid), settled
            if (settled and before) or (service.pool.trouble() and time.monotonic() > deadline):
                return
        idle = service.wait(uid, _LOOK_SECONDS)
        with contextlib.suppress(StoreError):
            stored = queries.stored_study(service.database, queries.name_of(service.database, uid))
            if not stored.active:
                if idle:
                    return
                continue
            owner = stored.owner if idle and service.wait(uid, 0.0) else None  # else this process has just taken it
            if once and owner and ownership.is_alive(owner):
                return
            if not once:  # its summary follows in a moment
                read = partial(summary_of, service.database, stored.name, members=False)
                summary = follower.summary(state_of(stored), read)
                standby = owner and f"standing by while {ownership.describe(owner)} shows signs of life"
                progress(_with_notice(summary, standby) if standby else summary)
        if idle:
            stop.wait(_LOOK_SECONDS)
