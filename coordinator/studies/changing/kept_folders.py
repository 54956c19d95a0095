"""Reading newly named outputs and files from the folders of earlier runs, where this machine can see them."""

import contextlib
import threading
from collections.abc import Sequence
from pathlib import Path

from evosift.coordinator.store import kept, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.reading.run_files import run_numbers
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.collecting import collect
from evosift.evaluators.errors import Failure
from evosift.evaluators.masking import masked_files
from evosift.evaluators.readers.outputs import read_listed
from evosift.models.designs import with_properties
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outputs, plain
from evosift.models.study import Study

_COLLECTED_LATER = 100  # runs, beside the leaders, whose kept folders are read when `collect` changes


def read_again(connection: Connection, uid: str, study: Study, names: Sequence[str]) -> dict[int, Outputs]:
    """By number, the outputs of each run that has gained one of these. An expression needs no folder."""
    found = {}
    for run in rows.done(connection, uid):
        folder, outputs = _folder(run, uid), dict(run.outputs or {})
        for name in (name for name in names if name not in outputs):
            reading = study.evaluator.outputs[name]
            if folder is not None or reading.expression is not None:
                only = study.model_copy(
                    update={"evaluator": study.evaluator.model_copy(update={"outputs": {name: reading}})}
                )
                design = with_properties(study.variables, run.design)
                attempt = Attempt(only, run.number, design, None, folder or Path(), threading.Event())
                with contextlib.suppress(Failure, OSError, KeyError):
                    outputs[name] = plain(read_listed(attempt, dict(outputs))[name])
        if outputs != run.outputs:
            found[run.number] = outputs
    return found


def collect_again(connection: Connection, stored: StoredStudy) -> None:
    """After a change of `collect`, read the kept folders that this machine can see. Nothing is run again."""
    if patterns := stored.study.evaluator.collect:
        leading = {number for leader in rows.leaders(connection, stored.uid) for number in run_numbers(leader)}
        runs = kept.runs(connection, stored.uid, sorted(leading)) + kept.for_leading(connection, stored.uid)
        for run in {run.number: run for run in runs + kept.latest(connection, stored.uid, _COLLECTED_LATER)}.values():
            if folder := _folder(run, stored.uid):
                files = masked_files(collect(folder, patterns), stored.study.evaluator)
                kept.put_files(connection, stored.uid, run.number, files, run.number in leading)


def _folder(run: Evaluation, uid: str) -> Path | None:
    """A path on a worker may be something else here, so its study's folder must be marked as this study's."""
    if (name := run.folder) is None or not (folder := Path(name)).is_dir():
        return None
    with contextlib.suppress(OSError):
        if folder.parent.name.endswith(f"-{uid[:8]}") or (folder.parent / ".study").read_text().startswith(uid):
            return folder
    return None
