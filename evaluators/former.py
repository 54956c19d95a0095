"""Looking at a folder that release 0.1 filled, whose run has no keys. `changing/upgrade.py` draws the conclusions."""

import contextlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs.layout import lies_in
from evosift.evaluators.inputs.templates import DPREPRO, Template, command_texts
from evosift.evaluators.process.log import Phrases
from evosift.evaluators.readers.aborts import ABORTS
from evosift.evaluators.readers.protocols import EXCHANGES, Dakota, dakota_labels
from evosift.evaluators.simulator import declare
from evosift.evaluators.step_files import files_of
from evosift.models.reading import LOG_FILE
from evosift.models.study import Study

_GAINS_A_POINT = re.compile(r"(?<![.\d])\d+(\.\d+)?[gG]?$")  # a format with a width, and with no type but g
_SLACK_SECONDS = 60.0


def is_untouched(attempt: Attempt, seconds: float | None) -> bool:
    """Whether its results were written in the `seconds` that its run took. A user may have run the solver by hand."""
    if seconds is None or attempt.study.evaluator.kind != "command":
        return True
    times = {name: own[1] / 1e9 for name, own in files_of(attempt.folder).items() if own}
    marks = (attempt.folder / name for name in (EXCHANGES[attempt.study.evaluator.protocol].design_file, LOG_FILE))
    began = min((mark.stat().st_mtime for mark in marks if mark.exists()), default=0.0)
    results = declare(attempt.study, attempt.source).results
    late = (name for name, time in times.items() if time > began + seconds + _SLACK_SECONDS)
    return not any(lies_in(name, result) for name in late for result in results)


def finding(attempt: Attempt, has_folder: bool) -> dict[str, Any]:
    """The `inputs` and the `outputs` that differ from today's, each None if that is not known without more.

    A folder that can give no other outputs counts as `read`. The run `fails` if its solver said that it gave up.
    """
    spec, log = attempt.study.evaluator, attempt.folder / LOG_FILE
    if spec.kind != "command":
        return {"inputs": [], "outputs": []}
    reads_text = any(each.expression is None for each in spec.outputs.values())
    reads_text |= spec.protocol == "json" and not spec.result.endswith(".json")
    inputs = _other_inputs(attempt, has_folder)
    fails = has_folder and log.exists() and bool(Phrases(ABORTS).feed(log.read_bytes()))
    return {
        "inputs": inputs,
        "outputs": None if reads_text else [],
        "read": has_folder and not reads_text,
        "fails": fails,
    }


def _other_inputs(attempt: Attempt, has_folder: bool) -> list[str] | None:
    study, same = attempt.study, dict[str, bool | None]()
    for entry in declare(study, attempt.source).staged:
        if entry.key == "templates" and entry.is_file and _may_differ((file := entry.template(study)).template, study):
            same[entry.name] = None
            with contextlib.suppress(OSError, Failure):
                same[entry.name] = _holds(attempt, entry.name, file.fill(attempt.design)) if has_folder else None
    only_ranges = all(each.min is not None and each.is_real and not each.step for each in study.inputs.values())
    if study.evaluator.protocol.startswith("dakota") and not only_ranges:
        same[Dakota.design_file] = None
        with contextlib.suppress(OSError):
            same[Dakota.design_file] = _has_the_order(attempt) if has_folder else None
    unseen = None in same.values() or any(_may_differ(Template.of(study, t), study) for _, t in command_texts(study))
    return [name for name, agrees in same.items() if agrees is False] or (None if unseen else [])


def _may_differ(template: Template | None, study: Study) -> bool:
    """0.1 left arithmetic on constants and dprepro's `\\%` as they were, and gave some real numbers no point."""
    if template is None:
        return False
    return (study.evaluator.delimiters == DPREPRO and "\\%" in template.text) or any(
        not (each.names or each.defines) or (each.is_real and _GAINS_A_POINT.search(each.form.text))
        for each in template.placeholders
    )


def _holds(attempt: Attempt, name: str, content: bytes) -> bool | None:
    """None if the simulator may have rewritten the file. The design's file was written after the templates."""
    file, mark = attempt.folder / name, attempt.folder / EXCHANGES[attempt.study.evaluator.protocol].design_file
    return file.read_bytes() == content or (None if file.stat().st_mtime_ns > mark.stat().st_mtime_ns else False)


def _has_the_order(attempt: Attempt) -> bool:
    """Of the variables in Dakota's parameters file. One that was added since is judged as any new variable is."""
    labels = dakota_labels(attempt.study)

    def order(folder: Path) -> list[str]:
        words = re.split(r'[\s"]+', (folder / Dakota.design_file).read_text("utf-8", "replace"))
        return [word for word in words if word in labels]

    with tempfile.TemporaryDirectory() as folder:
        Dakota(replace(attempt, folder=Path(folder))).write()
        old, new = order(attempt.folder), order(Path(folder))
    return old == [label for label in new if label in old]
