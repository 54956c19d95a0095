"""The `command` evaluator: fill a folder, run the steps in it, and read the outputs."""

import contextlib
import filecmp
import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.cached_step import CachedSteps, check_made
from evosift.evaluators.errors import DoubtfulReading, Failure, Interrupted
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.inputs.layout import lies_in
from evosift.evaluators.process.disk import has_room
from evosift.evaluators.process.environment import extended
from evosift.evaluators.process.log import CUT_MARK, LOG_BYTES, Log, Phrases
from evosift.evaluators.process.supervisor import Supervisor
from evosift.evaluators.readers.aborts import ABORTS
from evosift.evaluators.readers.outputs import read_listed
from evosift.evaluators.readers.protocols import EXCHANGES
from evosift.evaluators.simulator import declare
from evosift.evaluators.step_files import CannotRedo, Done, Files, Journal, files_of, hidden, is_folder
from evosift.models import limits
from evosift.models.evaluator import Retry, Step
from evosift.models.messages import Rereading
from evosift.models.outcome import Outcome
from evosift.models.reading import LOG_FILE

# After forbidden text, a simulator has time to finish its message, and longer if its exit code may ask for a retry.
_MESSAGE_SECONDS, _EXIT_CODE_SECONDS = 0.5, 5.0
# Python and gfortran would hold forbidden text back until their buffer is full.
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


def evaluate(
    attempt: Attempt,
    supervisor: Supervisor,
    declared: Declared | None = None,
    cached: CachedSteps | None = None,
    reading: Rereading | None = None,
) -> Outcome:
    """Run the study's command, and again in a fresh folder after each failure that its `retry` names.

    With `reading`, the folder is a kept one, and only the steps that are due are run. That may raise `CannotRedo`.
    """
    retry, declared = attempt.study.evaluator.retry, declared or declare(attempt.study, attempt.source)
    tries = 0
    while True:
        tries += 1
        run = _Run(attempt, supervisor, declared, cached)
        try:
            return run.from_step(reading) if reading else run.from_start()
        except Failure as failure:
            if not (retry and tries <= retry.times and run.is_transient(failure, retry)):
                return run.failure(failure, f", at the last of {tries} tries" if tries > 1 else "")
        finally:
            run.close()
        if attempt.stop.wait(retry.wait):
            raise Interrupted("it was stopped")
        if not reading:
            shutil.rmtree(attempt.folder)


class _Run:
    """One pass through the steps."""

    def __init__(
        self, attempt: Attempt, supervisor: Supervisor, declared: Declared, cached: CachedSteps | None
    ) -> None:
        self._attempt, self._supervisor, self._declared, self._cached = attempt, supervisor, declared, cached
        self._spec = spec = attempt.study.evaluator
        self._exchange = EXCHANGES[spec.protocol](attempt)
        self._steps = declared.steps
        self._step = 0  # that is running; after the last comes the reading
        self._journal = Journal()
        self._ran = False
        self._printed = 0  # bytes, of which a long log keeps only some
        self._required = Phrases(spec.require, spec.encoding)
        self._stdout = bytearray()
        self._seconds_left = spec.timeout
        self._log = Log(attempt.folder, spec.encoding)
        self._try_later = Phrases(spec.retry.text if spec.retry else [], spec.encoding)

    def from_start(self) -> Outcome:
        self._declared.stage(self._attempt.folder, self._attempt.design)
        self._exchange.write()
        self._run_steps()
        return self._read()

    def from_step(self, reading: Rereading) -> Outcome:
        folder, step, journal = self._attempt.folder, reading.step, Journal.of(self._attempt.folder)
        log = (folder / LOG_FILE).read_bytes() if (folder / LOG_FILE).exists() else b""
        if journal is not None:  # a pass that was never recorded has changed the folder all the same
            self._journal, step = journal, min([step, *journal.redone[reading.redone :]])
        self._step = step
        for done in self._journal.steps[:step]:
            self._required.feed(self._encoded("".join(f"{each}\n" for each in done.seen)))
        if step >= max(len(self._steps), len(journal.steps) if journal else reading.steps):
            self._refuse_if_edited(reading.dated)
            self._log.recall(log)
            self._replay(log, write=False)
            return self._read()
        if reading.borrowed or step == 0 or (journal is None and reading.steps > 1):
            raise CannotRedo
        self._journal = journal = journal or Journal([Done({}, [], len(log))])  # a single command has gained a step
        if len(journal.steps) < step:
            raise CannotRedo
        end = printed = journal.steps[step - 1].log
        if CUT_MARK.encode() in log:
            end = len(log) - (journal.steps[-1].log - printed)
            if end <= log.rindex(CUT_MARK.encode()):
                raise CannotRedo
        own = {entry.name for entry in self._declared.staged if self._declared.layout.first(entry.name) >= step}
        with journal.taken_back(folder, step, own.__contains__):
            self._declared.stage(folder, self._attempt.design, step)
            self._replay(log[:end])
            self._printed = printed
            self._run_steps()
            return self._read()

    def is_transient(self, failure: Failure, retry: Retry) -> bool:
        timed_out = retry.timeout and failure.cause == "timeout"
        asked = self._try_later.seen or failure.status in retry.exit_codes or timed_out
        return bool(asked) and not isinstance(failure, DoubtfulReading)

    def failure(self, failure: Failure, more: str = "") -> Outcome:
        outcome = Outcome.failure(failure.cause, failure.reason + more, self._log.tail)
        return self._with_keys(replace(outcome, doubt=isinstance(failure, DoubtfulReading)))

    def close(self) -> None:
        """The design's file takes the time at which the steps ended. No result is newer, unless it was edited."""
        self._log.close()
        with contextlib.suppress(FileNotFoundError):
            if self._ran:
                os.utime(self._attempt.folder / self._exchange.design_file)
            if self._ran and (len(self._steps) > 1 or self._journal.redone):
                self._journal.save(self._attempt.folder)

    def _with_keys(self, outcome: Outcome) -> Outcome:
        journal = self._journal
        keys: dict[str, Any] = {"redone": len(journal.redone) - journal.put_back} if journal.redone else {}
        keys |= {"seconds": [done.seconds for done in journal.steps]} if len(journal.steps) > 1 else {}
        cached = [index for index, done in enumerate(journal.steps) if done.cached]
        keys |= {"cached": cached} if cached else {}
        return replace(outcome, keys=keys | ({"failed_in": self._step} if outcome.failed else {}))

    def _read(self) -> Outcome:
        self._step, exchange = len(self._steps), self._exchange
        _check_printed(self._required, "")
        found = read_listed(self._attempt, exchange.read(bytes(self._stdout)))
        source = "" if self._spec.outputs else " or ".join(exchange.result_files)
        return self._with_keys(found.outcome(self._attempt, self._log.tail, source))

    def _refuse_if_edited(self, dated: bool) -> None:
        """A user may have run the solver again by hand. An input that was copied in is no result, either."""
        files = {name: own for name, own in files_of(self._attempt.folder).items() if not is_folder(name)}
        if (log := self._attempt.folder / LOG_FILE).exists():
            files[LOG_FILE] = [0, log.stat().st_mtime_ns]
        results = [name for name in files if any(lies_in(name, each) for each in self._declared.results)]
        if dated and (mark := files.get(self._exchange.design_file)) and any(files[n][1] > mark[1] for n in results):
            raise CannotRedo
        inputs = {entry.name: entry.origin for entry in self._declared.found if entry.is_file}
        if any(filecmp.cmp(inputs[name], self._attempt.folder / name) for name in results if name in inputs):
            raise CannotRedo

    def _run_steps(self) -> None:
        steps, slot, folder, self._ran = self._steps, self._attempt.slot, self._attempt.folder, True
        commands = self._exchange.commands([[self._filled(slot.filled(word)) for word in s.command] for s in steps])
        env = self._with(slot.environment() | {"PWD": str(folder)} | self._exchange.env, self._spec.env)
        noted = len(steps) > 1 or steps[0].makes or steps[0].reads is not None
        files = files_of(folder) if noted else {}
        for index in range(self._step, len(steps)):
            self._step, step, command, before = index, steps[index], commands[index], files
            where = f" in {step.name or command[0]}" if len(steps) > 1 else ""
            run = partial(self._run_apart, step, command, self._with(env, step.env), where, before)
            began, hit, self._journal.failed = self._supervisor.clock.now(), None, True
            try:
                if not (step.makes and self._cached):
                    run()
                elif (hit := self._cached.run(self._step, before, run)) is not None:
                    self._replay(hit.log)
                    began = self._supervisor.clock.now() - hit.seconds
                self._journal.failed = False
            finally:
                files, seconds = files_of(folder) if noted else {}, round(self._supervisor.clock.now() - began, 2)
                done = Done.between(before, files)
                self._journal.steps.append(
                    replace(done, log=self._printed, seen=[*self._required.seen], seconds=seconds, cached=bool(hit))
                )

    def _run_apart(self, step: Step, command: list[str], env: dict[str, str], where: str, before: Files) -> bytes:
        """Run a step among the files that it reads. Gives its log if it `makes` files."""
        folder, sees, log = self._attempt.folder, partial(self._declared.layout.sees, self._step), bytearray()
        unread = [] if step.reads is None else [name for name in before if not (is_folder(name) or sees(name))]
        known = len(self._required.seen)

        def keep(data: bytes) -> None:
            """The cut leaves what the step was required to print."""
            if len(log) + len(data) > LOG_BYTES:
                phrases = "".join(f"{each}\n" for each in self._required.seen[known:])
                log[LOG_BYTES // 10 : -LOG_BYTES // 3] = CUT_MARK.encode() + self._encoded(phrases)
            log.extend(data)

        try:
            with hidden(folder, unread):
                self._run_step(step, command, env, where, keep)
            if not has_room(folder):
                raise Interrupted("the work disk is full")
            if step.makes:
                check_made(step, Done.between(before, files_of(folder)), where)
        except Failure as failure:
            if missed := [name for name in unread if os.fsencode(name) in log]:
                failure.reason += f'; it does not see "{missed[0]}", which is not among its reads'
            raise
        return bytes(log)

    def _encoded(self, text: str) -> bytes:
        return text.encode(self._spec.encoding or "utf-8", "replace")

    def _replay(self, log: bytes, write: bool = True) -> None:
        """Take the log of steps that are not run now, as if they were."""
        self._required.feed(log)
        if self._exchange.reads_stdout:
            self._stdout += log[-limits.RESULT_BYTES :]
        if write and log:
            self._log.write(log)
            self._printed += len(log)
        if (forbidden := Phrases(self._spec.forbid, self._spec.encoding)).feed(log):
            raise Failure(f"printed {forbidden.seen[0]}", f'printed "{forbidden.seen[0]}"')

    def _filled(self, text: str) -> str:
        return self._declared.filled(text, self._attempt.design)

    def _with(self, env: dict[str, str], settings: dict[str, str]) -> dict[str, str]:
        return extended(env, settings, self._filled)

    def _run_step(
        self, step: Step, command: list[str], env: dict[str, str], where: str, copy: Callable[[bytes], None]
    ) -> None:
        spec, folder = self._spec, self._attempt.folder
        required = Phrases(step.require, spec.encoding)
        forbidden = Phrases([*spec.forbid, *step.forbid], spec.encoding)
        aborts = Phrases(ABORTS)

        def to_log(data: bytes) -> None:
            if step.makes or step.reads is not None:
                copy(data)
            self._printed += len(data)
            self._required.feed(data)
            required.feed(data)
            aborts.feed(data)
            self._try_later.feed(data)
            if not forbidden.seen and (end := forbidden.feed(data)):
                self._log.write(data[:end])
                self._log.hold_tail()
                data = data[end:]
                self._supervisor.end_in(
                    _EXIT_CODE_SECONDS if spec.retry and spec.retry.exit_codes else _MESSAGE_SECONDS
                )
            self._log.write(data)

        def to_both(data: bytes) -> None:
            self._stdout += data
            del self._stdout[: -limits.RESULT_BYTES]
            to_log(data)

        if forbidden.unseen:
            env = _UNBUFFERED | env
        split = self._exchange.reads_stdout
        started = self._supervisor.clock.now()
        argv = [_program(command[0], folder, env), *command[1:]]
        self._supervisor.start(argv, folder, env, seconds=self._seconds_left, split=split)
        ended = self._supervisor.wait([to_both, to_log] if split else [to_log], self._attempt.stop)
        assert ended
        if forbidden.seen:
            ended.check_undisturbed()
            status = None if ended.late or ended.cut_short else ended.status
            raise Failure(f"printed {forbidden.seen[0]}", f'printed "{forbidden.seen[0]}"{where}', status)
        ended.check(where, spec.timeout)
        if aborts.seen:
            said = aborts.seen[0].strip()
            raise Failure(f"printed {said}", f'printed "{said}"{where}, with which a solver says that it gave up')
        if self._seconds_left is not None:
            self._seconds_left -= self._supervisor.clock.now() - started
        _check_printed(required, where)


def _check_printed(required: Phrases, where: str) -> None:
    if required.unseen:
        raise Failure(f"no {required.unseen[0]}", f'never printed "{required.unseen[0]}"{where}')


def _program(name: str, folder: Path, env: dict[str, str]) -> str:
    """As under Dakota, a program in the evaluation's folder is found without `./`."""
    if "/" in name:
        return name
    return shutil.which(name, path=f"{folder}:{env.get('PATH', '')}") or name
