"""The worker's side of the watchdog: start a program, collect what it prints, and learn how it ended."""

import contextlib
import errno
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from evosift.evaluators.errors import Failure, Interrupted
from evosift.evaluators.process import sentinel, watchdog
from evosift.evaluators.process.environment import inherited
from evosift.evaluators.process.watchdog import MARK, STILL_SECONDS, Channel, Clock, Message, readable

Sink = Callable[[bytes], None]

# An Event cannot be polled along with file descriptors, so it is looked at in between. The looks grow apart as a
# program runs on, since hundreds of slots that wake often would take a whole core. Nothing else waits for them.
_FIRST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 0.05, 0.5
# A solver that prints line by line is read in batches, which saves its core thousands of wake-ups.
_TRICKLE_BYTES, _GATHER_SECONDS = 4096, 0.01
_OUT_OF_RESOURCES = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ETXTBSY)
_SIGNAL_HINTS = {signal.SIGKILL: ", perhaps for want of memory", signal.SIGFPE: ", a floating-point exception"}


@dataclass(frozen=True)
class Exit:
    """How a program ended. A negative `status` is a signal."""

    status: int
    late: bool = False
    terminated: bool = False  # the watchdog got SIGTERM meanwhile, as does every process of a job that a scheduler ends
    cut_short: bool = False  # the worker ended it

    def check_undisturbed(self) -> None:
        """Raise `Interrupted` if it was ended from outside."""
        by_sigterm = self.status in (-signal.SIGTERM, 128 + signal.SIGTERM)
        if self.terminated or (by_sigterm and not (self.late or self.cut_short)):
            raise Interrupted("the simulator was ended by SIGTERM from outside")

    def check(self, where: str, timeout: float | None) -> None:
        """Raise unless it ended well. `where` names the program, as in " in simpleFoam"."""
        if self.late:
            raise Failure("timeout", f"ran past its timeout of {timeout:g} s{where}")
        self.check_undisturbed()
        if self.status > 0:
            raise Failure(f"exit code {self.status}", f"ended with exit code {self.status}{where}", self.status)
        if self.status < 0:
            name = next((known.name for known in signal.Signals if known == -self.status), f"signal {-self.status}")
            hint = next((text for known, text in _SIGNAL_HINTS.items() if known == -self.status), "")
            raise Failure(name, f"was killed by {name}{where}{hint}")


class Supervisor:
    """Runs one program at a time, under a watchdog that is started at first use and then kept.

    Timeouts go by `clock`, since the time for which a scheduler suspends a worker is not the design's.
    """

    def __init__(self) -> None:
        self._watchdog: tuple[subprocess.Popen[bytes], Channel] | None = None
        self._pipes: dict[int, int] = {}  # each open pipe from the program, with the place of its sink
        self._sentinel: subprocess.Popen[bytes] | None = None
        self._mark = ""
        self._end_at = self._late_at = math.inf
        self.clock = Clock()
        self.pid: int | None = None

    def start(
        self,
        argv: Sequence[str],
        cwd: Path,
        env: Mapping[str, str],
        *,
        seconds: float | None = None,
        connection: socket.socket | None = None,
        split: bool = False,
    ) -> None:
        """Start a program. Its output goes to one sink, or if `split`, its standard error goes to a second.

        A program with a `connection` serves requests on its standard input, and adopts its own orphans.
        """
        self.end()
        channel, self._end_at = self._channel(), math.inf
        self._late_at = self.clock.now() + (math.inf if seconds is None else seconds)
        env = {**env, MARK: self._mark}
        request = {"argv": argv, "cwd": str(cwd), "env": env, "seconds": seconds, "adopts": connection is not None}
        with contextlib.ExitStack() as ours:
            stdin = connection or ours.enter_context(Path(os.devnull).open("rb"))
            outputs = []
            for place in range(1 + split):
                reading, writing = os.pipe()
                ours.callback(os.close, writing)
                self._pipes[reading] = place
                outputs.append(writing)
            with contextlib.suppress(ConnectionError):  # `_receive` reports it
                channel.send(request, [stdin.fileno(), outputs[0], outputs[-1]])
        reply = self._receive()
        self.pid = reply.get("pid")
        if self.pid is None:
            cause = os.strerror(reply["errno"]).lower()
            if reply["errno"] in _OUT_OF_RESOURCES:
                raise Interrupted(f"{argv[0]} could not be started: {cause}")
            raise Failure("not started", f"could not start {argv[0]}: {cause}")

    def wait(
        self, sinks: Sequence[Sink], stop: threading.Event, *, deadline: float = math.inf, reply: int | None = None
    ) -> Exit | None:
        """Feed the sinks until the program has ended, or until the descriptor `reply` has data, which gives None.

        The `deadline` is a time on `clock`.
        """
        assert self._watchdog
        channel = self._watchdog[1]
        ends = [channel.socket.fileno()] if reply is None else [channel.socket.fileno(), reply]
        began = self.clock.now()
        try:
            while not channel.pending:
                now = self.clock.now()
                look = min(max(_FIRST_LOOK_SECONDS, (now - began) / 2), _LONGEST_LOOK_SECONDS)
                ready = readable([*ends, *self._pipes], min(look, deadline - now, self._end_at - now))
                if 0 < self._feed(ready, sinks) < _TRICKLE_BYTES:
                    ready = readable(ends, _GATHER_SECONDS)
                if reply in ready:
                    self._drain(sinks)
                    return None
                if ends[0] in ready:
                    break
                if stop.is_set():
                    raise Interrupted("it was stopped")
                if self.clock.now() >= self._end_at:
                    self._end_at = math.inf
                    with contextlib.suppress(ConnectionError):  # `_receive` reports it
                        channel.send({})
                if self.clock.now() >= deadline:
                    self.end()
                    return Exit(0, late=True)
            ended = self._receive()
            self.pid = None
            self._drain(sinks)
        except BaseException:
            self.end()
            raise
        if ended["late"] and self.clock.now() < self._late_at - STILL_SECONDS:  # nobody was reading what it printed
            raise Interrupted("its timeout passed while its worker was suspended")
        status = -signal.SIGKILL if ended["status"] is None else ended["status"]
        return Exit(status, ended["late"], ended["terminated"], ended["cut_short"])

    def end_in(self, seconds: float) -> None:
        """Have `wait` end the program after this time, and go on reading what it prints. A sink may call this."""
        self._end_at = self.clock.now() + seconds

    @property
    def running(self) -> bool:
        """Whether the program that was started last is still there."""
        if self.pid is None or self._watchdog is None:
            return False
        channel = self._watchdog[1]
        return not channel.pending and not readable([channel.socket.fileno()], 0)

    def end(self) -> None:
        """End the program, if one runs, and wait until it and its children are gone."""
        if self.pid is not None and self._watchdog:
            with contextlib.suppress(ConnectionError):
                self._watchdog[1].send({})
            with contextlib.suppress(Interrupted):
                self._receive()
        self.pid = None
        while self._pipes:
            os.close(self._pipes.popitem()[0])

    def close(self) -> None:
        if self._watchdog:
            (process, channel), self._watchdog = self._watchdog, None
            with contextlib.suppress(OSError):
                channel.socket.shutdown(socket.SHUT_RDWR)
            channel.socket.close()
            process.wait()
        if self._sentinel:
            self._sentinel.wait()
            self._sentinel = None
        self.end()

    def _channel(self) -> Channel:
        if self._watchdog and self._watchdog[0].poll() is not None:
            self.close()
        if self._watchdog is None:
            self._mark, env = uuid.uuid4().hex, inherited()
            self._sentinel, to_sentinel = sentinel.start(self._mark, env)
            with contextlib.ExitStack() as handed_over:
                handed_over.callback(os.close, to_sentinel)
                ours, theirs = socket.socketpair()
                handed_over.enter_context(theirs)
                ours.settimeout(None)
                theirs.settimeout(None)
                process = subprocess.Popen(
                    [sys.executable, "-I", "-S", watchdog.__file__, str(os.getpid()), str(to_sentinel)],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    pass_fds=[to_sentinel],
                    cwd="/",
                    env=env,
                    start_new_session=True,
                )
            self._watchdog = process, Channel(ours)
        return self._watchdog[1]

    def _receive(self) -> Message:
        assert self._watchdog
        try:
            return self._watchdog[1].receive()
        except ConnectionError:
            watchdog.sweep(self._mark, self.pid or 0)  # the sentinel may have been killed too
            self.close()
            raise Interrupted("the simulator's watchdog was killed") from None
        except BaseException:  # Ctrl-C in mid-exchange: the next answer would be taken for another request's
            self.close()
            raise

    def _feed(self, ready: list[int], sinks: Sequence[Sink]) -> int:
        """Pass on what the ready pipes hold, and count its bytes."""
        count = 0
        for pipe in ready:
            if pipe in self._pipes:
                if data := os.read(pipe, 1 << 16):
                    sinks[self._pipes[pipe]](data)
                    count += len(data)
                else:
                    del self._pipes[pipe]
                    os.close(pipe)
        return count

    def _drain(self, sinks: Sequence[Sink]) -> None:
        """Read what is left in the pipes; not for ever, as something may still be writing."""
        for _ in range(32):
            if not (ready := readable(list(self._pipes), 0)):
                break
            self._feed(ready, sinks)
