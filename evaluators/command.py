"""The `command` evaluator: fill a folder, run the steps in it, and read the outputs."""

import shutil
import time
from pathlib import Path

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure, Interrupted
from evosift.evaluators.inputs.staging import stage
from evosift.evaluators.inputs.templates import Template
from evosift.evaluators.process.environment import extended
from evosift.evaluators.process.log import Log, Phrases
from evosift.evaluators.process.supervisor import Supervisor
from evosift.evaluators.readers.outputs import read_listed
from evosift.evaluators.readers.protocols import EXCHANGES
from evosift.models import limits
from evosift.models.evaluator import Retry, Step
from evosift.models.outcome import Outcome
from evosift.models.reading import LOG_FILE

# After forbidden text, a simulator has time to finish its message, and longer if its exit code may ask for a retry.
_MESSAGE_SECONDS, _EXIT_CODE_SECONDS = 0.5, 5.0
# Python and gfortran would hold forbidden text back until their buffer is full.
_UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}


def evaluate(attempt: Attempt, supervisor: Supervisor) -> Outcome:
    """Run the study's command, and again in a fresh folder after each failure that its `retry` names."""
    retry = attempt.study.evaluator.retry
    tries = 0
    while True:
        tries += 1
        run = _Run(attempt, supervisor)
        try:
            return run.outcome()
        except Failure as failure:
            if not (retry and tries <= retry.times and (run.try_later.seen or _is_transient(failure, retry))):
                again = f", at the last of {tries} tries" if tries > 1 else ""
                return Outcome.failure(failure.cause, failure.reason + again, run.log.tail)
        finally:
            run.log.close()
        if attempt.stop.wait(retry.wait):
            raise Interrupted("it was stopped")
        shutil.rmtree(attempt.folder)


def _is_transient(failure: Failure, retry: Retry) -> bool:
    return failure.status in retry.exit_codes or (retry.timeout and failure.cause == "timeout")


class _Run:
    """One pass through the steps."""

    def __init__(self, attempt: Attempt, supervisor: Supervisor) -> None:
        self._attempt = attempt
        self._supervisor = supervisor
        self._spec = spec = attempt.study.evaluator
        self._exchange = EXCHANGES[spec.protocol](attempt)
        self._required = Phrases(spec.require, spec.encoding)
        self._stdout = bytearray()
        self._seconds_left = spec.timeout
        self.log = Log(attempt.folder, spec.encoding)
        self.try_later = Phrases(spec.retry.text if spec.retry else [], spec.encoding)

    def outcome(self) -> Outcome:
        spec, exchange = self._spec, self._exchange
        stage(self._attempt, [LOG_FILE, *exchange.result_files, *(reading.file for reading in spec.outputs.values())])
        exchange.write()
        steps = list(spec.all_steps.values())
        slot = self._attempt.slot
        commands = exchange.commands([[self._filled(slot.filled(word)) for word in step.command] for step in steps])
        env = self._with(slot.environment() | {"PWD": str(self._attempt.folder)} | exchange.env, spec.env)
        for step, command in zip(steps, commands, strict=True):
            self._run_step(step, command, self._with(env, step.env), f" in {command[0]}" if len(steps) > 1 else "")
        _check_printed(self._required, "")
        found = read_listed(self._attempt, exchange.read(bytes(self._stdout)))
        source = "" if spec.outputs else " or ".join(exchange.result_files)
        return found.outcome(self._attempt, self.log.tail, source)

    def _filled(self, text: str) -> str:
        try:
            return Template.of(self._attempt.study, text).fill(self._attempt.design)
        except ValueError as error:
            raise Failure("placeholder", f"could not be set up: {error}") from None

    def _with(self, env: dict[str, str], settings: dict[str, str]) -> dict[str, str]:
        return extended(env, settings, self._filled)

    def _run_step(self, step: Step, command: list[str], env: dict[str, str], where: str) -> None:
        spec, folder = self._spec, self._attempt.folder
        required = Phrases(step.require, spec.encoding)
        forbidden = Phrases([*spec.forbid, *step.forbid], spec.encoding)

        def to_log(data: bytes) -> None:
            self._required.feed(data)
            required.feed(data)
            self.try_later.feed(data)
            if not forbidden.seen and (end := forbidden.feed(data)):
                self.log.write(data[:end])
                self.log.hold_tail()
                data = data[end:]
                self._supervisor.end_in(
                    _EXIT_CODE_SECONDS if spec.retry and spec.retry.exit_codes else _MESSAGE_SECONDS
                )
            self.log.write(data)

        def to_both(data: bytes) -> None:
            self._stdout += data
            del self._stdout[: -limits.RESULT_BYTES]
            to_log(data)

        if forbidden.unseen:
            env = _UNBUFFERED | env
        split = self._exchange.reads_stdout
        started = time.monotonic()
        argv = [_program(command[0], folder, env), *command[1:]]
        self._supervisor.start(argv, folder, env, seconds=self._seconds_left, split=split)
        ended = self._supervisor.wait([to_both, to_log] if split else [to_log], self._attempt.stop)
        assert ended
        if forbidden.seen:
            ended.check_undisturbed()
            status = None if ended.late or ended.cut_short else ended.status
            raise Failure(f"printed {forbidden.seen[0]}", f'printed "{forbidden.seen[0]}"{where}', status)
        ended.check(where, spec.timeout)
        if self._seconds_left is not None:
            self._seconds_left -= time.monotonic() - started
        _check_printed(required, where)


def _check_printed(required: Phrases, where: str) -> None:
    if required.unseen:
        raise Failure(f"no {required.unseen[0]}", f'never printed "{required.unseen[0]}"{where}')


def _program(name: str, folder: Path, env: dict[str, str]) -> str:
    """As under Dakota, a program in the evaluation's folder is found without `./`."""
    if "/" in name:
        return name
    return shutil.which(name, path=f"{folder}:{env.get('PATH', '')}") or name
