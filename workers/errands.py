"""What a slot does for a study without simulating: it looks at the simulator, and reads a kept folder again."""

import contextlib
import fcntl
import logging
import os
import threading
from dataclasses import replace
from pathlib import Path

from evosift.evaluators import collecting, former
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.cached_step import Caching
from evosift.evaluators.inputs.system_text import folder_name
from evosift.evaluators.masking import masked, masked_files
from evosift.evaluators.process.environment import Unset
from evosift.evaluators.process.slot import Slot
from evosift.evaluators.runner import Interrupted, Runner
from evosift.evaluators.step_cache import StepCache
from evosift.evaluators.step_files import CannotRedo
from evosift.models.collected import Parcel
from evosift.models.designs import with_properties
from evosift.models.errors import EvosiftError, InputError
from evosift.models.keys import COMPARED, ONLY_COMPARED, ONLY_FILES, Sighting
from evosift.models.messages import GONE, Finished, Place, Report, Rereading, Task
from evosift.models.outcome import Outcome
from evosift.workers.plan import Plan

log = logging.getLogger(__name__)

DIGESTS = ".digests"  # in the work folder
_LOCK_SECONDS = 0.1


def usual_folder(work: Path, name: str) -> Path:
    """One like those in which a study's runs are made. A command may name a file by a path from there."""
    return work.absolute() / folder_name(name) / "0"


def look(runner: Runner, written: Plan, plan: Plan, task: Task, folder: Path, worker: str) -> Sighting | None:
    """`plan` is the `written` one, prepared. None if a file is at fault, of which the run will say more."""
    use = written.study if written.study.evaluator.use else None
    try:
        seen = runner.look(plan.study, plan.source, folder, use, afresh=not task.design)
    except InputError as error:
        if task.design and not isinstance(error, Unset) and error.problems[0][0] != "evaluator.version":
            return None
        seen = Sighting(trouble=str(error))
    return replace(seen, worker=worker, turn=task.turn)


def declines(task: Task, seen: Sighting | None) -> bool:
    """A run on another simulator than the study's might be paid for in vain."""
    if seen is None:
        return False
    return bool(seen.trouble or (task.accepted and seen.version.before_running not in task.accepted))


def run(
    runner: Runner,
    slot: Slot,
    written: Plan,
    task: Task,
    place: Place,
    stop: threading.Event,
    work: Path,
    evaluators: Path | None,
    steps: StepCache,
) -> Report:
    """The report names no folder, so that no rule of `keep` is applied to one."""
    reading = None if task.reading is None else Rereading(**task.reading)
    outcome, parcel, seen, found = Outcome(), None, None, None
    try:
        plan = written.prepared(work, evaluators)
        seen = look(runner, written, plan, task, usual_folder(work, plan.study.name), place.worker or "")
        if reading is not None and declines(task, seen):
            return replace(task.withdrawn(), sighting=seen)
        if reading is not None:
            usable = bool(reading.folder) and is_of_study(Path(reading.folder), reading.study)
            if not reading.dated and reading.step != ONLY_FILES:
                design = with_properties(plan.study.variables, task.design)
                attempt = Attempt(plan.study, reading.number, design, plan.source, Path(reading.folder), stop)
                usable = usable and former.is_untouched(attempt, reading.seconds)
                found = former.finding(attempt, usable and not reading.borrowed)
            only_compared = reading.step == ONLY_COMPARED
            if not usable or (only_compared and found and found["outputs"] == []):
                raise CannotRedo
            if reading.step != ONLY_FILES:
                caching = Caching(steps, task.study, task.written)
                outcome = masked(_read(runner, slot, plan, task, reading, seen, stop, caching), plan.study.evaluator)
            if (patterns := plan.study.evaluator.collect) and not (outcome.failed or reading.borrowed or only_compared):
                parcel = Parcel.of(
                    masked_files(collecting.collect(Path(reading.folder), patterns), plan.study.evaluator)
                )
    except Interrupted as error:
        return task.interrupted(error.reason)
    except Exception as error:  # a slot must outlive any one errand
        if not isinstance(error, CannotRedo | EvosiftError | OSError):
            log.exception("an errand met an internal error")
        outcome = Outcome.failure(GONE, str(error))
        seen = seen or Sighting(trouble=str(error), worker=place.worker or "", turn=task.turn)
    if found is not None:
        fails = found.get("fails") or outcome.cause not in (None, GONE)
        outcome = replace(outcome, keys=outcome.keys | {COMPARED: found | {"fails": fails}})
    outcome = replace(outcome, sighting=outcome.sighting or seen)
    return Finished(task.study, task.number, task.attempt, place, design=task.design, outcome=outcome, parcel=parcel)


def _read(
    runner: Runner,
    slot: Slot,
    plan: Plan,
    task: Task,
    reading: Rereading,
    seen: Sighting | None,
    stop: threading.Event,
    caching: Caching,
) -> Outcome:
    folder = Path(reading.folder)
    if seen is None:
        raise CannotRedo
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
        while not _took(lock):  # an errand of a coordinator that died may still be at work here
            if stop.wait(_LOCK_SECONDS):
                raise Interrupted("it was stopped")
        return runner.evaluate(
            plan.study,
            reading.number,
            task.design,
            source=plan.source,
            folder=folder,
            stop=stop,
            slot=slot,
            seen=seen,
            caching=caching,
            reading=reading,
        )


def _took(lock: int) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # a network file system may lock no folder
        return not isinstance(error, BlockingIOError)
    return True


def is_of_study(folder: Path, uid: str) -> bool:
    """A path on one host may be something else on another, so its study's folder must be marked as this study's."""
    with contextlib.suppress(OSError):
        marked = folder.parent.name.endswith(f"-{uid[:8]}") or (folder.parent / ".study").read_text().startswith(uid)
        return marked and folder.is_dir()
    return False
