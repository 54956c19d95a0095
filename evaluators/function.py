"""The `python` evaluator: a function in a child process, which stays warm between the evaluations of one study."""

import contextlib
import json
import math
import socket
import sys
from dataclasses import replace
from pathlib import Path

from evosift.evaluators import function_host
from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.process.environment import extended
from evosift.evaluators.process.log import Log
from evosift.evaluators.process.slot import Slot
from evosift.evaluators.process.supervisor import Supervisor
from evosift.evaluators.process.watchdog import Channel, Message, descendants, readable
from evosift.evaluators.step_files import CannotRedo
from evosift.models.outcome import Outcome
from evosift.models.reduction import Reducer
from evosift.models.study import Study

# Importing is not the design's doing, so a short timeout does not apply to it.
_IMPORT_SECONDS = 60.0
_RETURNED = "returned.json"


class FunctionEvaluator:
    """The child may move to another slot, unless something in it may have kept the number of its own."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._channel: Channel | None = None
        self._loaded: object = None
        self._started_by_import: set[int] = set()
        self._slot = Slot()
        self._pinned = False
        self._reducer: tuple[Study, Reducer] | None = None

    def fits(self, slot: Slot) -> bool:
        """Whether the child, if there is one, could serve that slot."""
        return not self._pinned or slot == self._slot

    def evaluate(self, attempt: Attempt, declared: Declared) -> Outcome:
        log = Log(attempt.folder)
        try:
            declared.stage(attempt.folder, attempt.design)
            outputs = self._call(attempt, log)
        except Failure as failure:
            return Outcome.failure(failure.cause, failure.reason, log.tail)
        finally:
            log.close()
        if outputs is None:
            return Outcome.failure("no result", "returned None, not a dict of outputs", log.tail)
        if self._reducer is None or self._reducer[0] is not attempt.study:
            self._reducer = attempt.study, Reducer(attempt.study)
        if (outcome := _judged(attempt, self._reducer[1], outputs, log.tail)).failed:
            (attempt.folder / _RETURNED).write_text(json.dumps(outputs))
        return outcome

    def close(self) -> None:
        if self._channel:
            self._supervisor.end()
            self._channel.socket.close()
        self._channel = self._loaded = None
        self._pinned = False

    def _call(self, attempt: Attempt, log: Log) -> object:
        spec = attempt.study.evaluator
        wanted = attempt.study.name, spec.python, spec.env, attempt.source
        if self._loaded != wanted or not self.fits(attempt.slot) or not self._child_waits():
            self._load(attempt, log)
            self._loaded = wanted
        request = {"folder": str(attempt.folder), "design": attempt.design, "environment": self._move(attempt)}
        reply = self._exchange(attempt, log, request, spec.timeout)
        self._pinned |= reply["slot_was_read"] or reply["children"]
        # Killing only what the call left running could break a pool or a solver session that the module keeps.
        if reply["children"] and self._descendants() - self._started_by_import:
            self.close()
        if "raised" in reply:
            raise Failure(reply["raised"], f"raised {_exception(reply)}")
        return reply["outputs"]

    def _move(self, attempt: Attempt) -> dict[str, str]:
        """The variables that change as the child goes to the attempt's slot."""
        slots, self._slot = (self._slot, attempt.slot), attempt.slot
        if slots[0] == slots[1]:
            return {}
        before, after = (extended(slot.environment(), attempt.study.evaluator.env) for slot in slots)
        return dict(after.items() - before.items())

    def _child_waits(self) -> bool:
        """An idle child says nothing, so its socket shows its death, and sooner than the watchdog does."""
        return (
            self._channel is not None and self._supervisor.running and not readable([self._channel.socket.fileno()], 0)
        )

    def _load(self, attempt: Attempt, log: Log) -> None:
        self.close()
        spec = attempt.study.evaluator
        argv = [sys.executable, "-P", "-u", function_host.__file__, spec.python or "", str(attempt.source or "")]
        cwd = attempt.source if attempt.source and attempt.source.is_dir() else Path("/")
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        with theirs:
            theirs.settimeout(None)
            self._supervisor.start(argv, cwd, extended(attempt.slot.environment(), spec.env), connection=theirs)
        reply = self._exchange(attempt, log, None, spec.timeout and max(spec.timeout, _IMPORT_SECONDS))
        if "raised" in reply:
            self.close()
            raise Failure("import failed", f"could not import {spec.python}: {_exception(reply)}")
        self._started_by_import = self._descendants() if reply["children"] else set()
        # Native code, such as CUDA, reads a variable once and unseen.
        self._slot, self._pinned = attempt.slot, any(function_host.SLOT in text for text in spec.env.values())

    def _exchange(self, attempt: Attempt, log: Log, request: Message | None, timeout: float | None) -> Message:
        """Send a request and give its reply. If there is none, the child is gone afterwards."""
        assert self._channel
        deadline = self._supervisor.clock.now() + (timeout or math.inf)
        ended = None
        with contextlib.suppress(ConnectionError):
            if request:
                self._channel.send(request)
            ended = self._supervisor.wait(
                [log.write], attempt.stop, deadline=deadline, reply=self._channel.socket.fileno()
            )
            if ended is None:
                return self._channel.receive()
        ended = ended or self._supervisor.wait([log.write], attempt.stop, deadline=deadline)
        assert ended
        self.close()
        ended.check("" if request else " while importing", timeout)
        raise Failure("no result", "ended its process without returning")

    def _descendants(self) -> set[int]:
        assert self._supervisor.pid
        return descendants(self._supervisor.pid)


def read_again(attempt: Attempt) -> Outcome:
    """Judge once more what a function returned, when the study could not use it. Raises `CannotRedo`."""
    try:
        return _judged(attempt, Reducer(attempt.study), json.loads((attempt.folder / _RETURNED).read_bytes()), "")
    except (FileNotFoundError, ValueError):
        raise CannotRedo from None


def _judged(attempt: Attempt, reducer: Reducer, outputs: object, log: str) -> Outcome:
    if isinstance(outputs, int | float | list) and len(required := attempt.study.required_outputs) == 1:
        outputs = {required[0]: outputs}
    outcome = reducer.outcome(outputs, attempt.design, log)
    return replace(outcome, keys={"failed_in": 1}) if outcome.failed else outcome


def _exception(reply: Message) -> str:
    return f"{reply['raised']}: {reply['message']}" if reply["message"] else reply["raised"]
