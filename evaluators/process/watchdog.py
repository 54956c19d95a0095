"""The process that starts simulators, and sees to it that nothing of them is left.

It runs as a script, on the standard library alone, in a session of its own, so that neither Ctrl-C nor a signal to the
worker's process group reaches it. On Linux it adopts orphans, so a child that has left its session is still found.

Standard input is a socket to the worker, which carries one JSON object a line. A request to start a program comes with
the program's file descriptors, and is answered with `pid`, then with `status` once it and all that it started are gone.
An empty request ends the program early. When the socket closes, the watchdog kills what runs, and exits.
Should the watchdog itself be killed, its sentinel runs this script again, to `sweep`.
"""

import contextlib
import ctypes
import errno
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

# In a simulator's environment. If the watchdog is killed, nothing else shows which of the orphans were its own.
MARK = "SIMULATOR_SLOT_ID"
GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL: time for a solver to hand back its licence
STILL_SECONDS = 2.0
_GIVE_UP_SECONDS = 20.0  # a process that waits on a dead file server cannot be killed
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36

Message = dict[str, Any]


class Clock:
    """Seconds in which this process was not suspended, if it is read more often than every `STILL_SECONDS`."""

    def __init__(self) -> None:
        self._read_at, self._seconds = time.monotonic(), 0.0

    def now(self) -> float:
        before, self._read_at = self._read_at, time.monotonic()
        if self._read_at - before < STILL_SECONDS:
            self._seconds += self._read_at - before
        return self._seconds


class Channel:
    """JSON lines, and file descriptors, over a Unix socket."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.descriptors: list[int] = []
        self._buffer = bytearray()

    @property
    def pending(self) -> bool:
        """Whether a whole message has been read from the socket already."""
        return b"\n" in self._buffer

    def send(self, message: Message, descriptors: list[int] | None = None) -> None:
        data = json.dumps(message).encode() + b"\n"
        if descriptors:
            socket.send_fds(self.socket, [data[:1]], descriptors)
            data = data[1:]
        self.socket.sendall(data)

    def receive(self) -> Message:
        """The next message. Raises ConnectionError if the other side has gone."""
        while not self.pending:
            data, descriptors, _, _ = socket.recv_fds(self.socket, 1 << 16, 4)
            if not data:
                raise ConnectionResetError
            self._buffer += data
            self.descriptors += descriptors
        line, _, self._buffer = self._buffer.partition(b"\n")
        return json.loads(line)


def readable(descriptors: list[int], seconds: float) -> list[int]:
    """Those of `descriptors` that have data or have closed, waiting up to `seconds` for one."""
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in poller.poll(max(seconds, 0) * 1000)]


def _processes() -> Iterator[tuple[int, int, int, bool]]:
    """Each process's id, parent and session, and whether it lives. Without /proc there are none to be seen."""
    with contextlib.suppress(FileNotFoundError):
        for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):  # noqa: PTH208
            with contextlib.suppress(OSError, ValueError), open(f"/proc/{pid}/stat", "rb") as file:  # noqa: PTH123
                state, parent, _, session, *rest = file.read().rpartition(b")")[2].split()
                yield pid, int(parent), int(session), state != b"Z" or rest[13] != b"1"  # other threads live on


def descendants(*ancestors: int) -> set[int]:
    """The living processes below any of `ancestors`."""
    children: dict[int, list[int]] = {}
    living = set()
    for pid, parent, _, lives in _processes():
        children.setdefault(parent, []).append(pid)
        if lives:
            living.add(pid)
    found = [pid for ancestor in ancestors for pid in children.pop(ancestor, [])]
    for pid in found:
        found += children.pop(pid, [])
    return living.intersection(found)


def sweep(mark: str, simulator: int) -> None:
    """Kill what a dead watchdog left: all that has its mark or is in its simulator's session, and all below those."""
    entry = f"{MARK}={mark}".encode()

    def marked(pid: int) -> bool:
        with contextlib.suppress(OSError), open(f"/proc/{pid}/environ", "rb") as file:  # noqa: PTH123
            return entry in file.read().split(b"\0")
        return False

    for _ in range(100):  # they may fork meanwhile
        found = [pid for pid, _, session, lives in _processes() if lives and (0 < simulator == session or marked(pid))]
        if not found:
            break
        for pid in descendants(*found).union(found):
            with contextlib.suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.01)
    if simulator and sys.platform != "linux":
        signal_all(simulator, simulator, signal.SIGKILL)


def signal_all(group: int, ancestor: int, number: int) -> None:
    """Send a signal, once each, to a process group and to everything below `ancestor`."""
    below = descendants(ancestor)
    with contextlib.suppress(OSError):
        os.killpg(group, number)
    for pid in below:
        with contextlib.suppress(OSError):
            if os.getpgid(pid) != group:
                os.kill(pid, number)


class Watchdog:
    def __init__(self, channel: Channel, worker: int, sentinel: int) -> None:
        self._channel = channel
        self._worker = worker
        self._sentinel = sentinel
        os.set_blocking(sentinel, False)
        self._prctl = getattr(ctypes.CDLL(None), "prctl", lambda *_: 0)
        self._prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self._status: int | None = None
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        self._terminated = False
        # Handlers, unlike SIG_IGN, are not passed on to the simulator.
        for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(number, self._note)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])

    def serve(self) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                if self._has_request(1.0) and (request := self._channel.receive()):
                    self._channel.send(self._run(request))
        self._tell_sentinel("closed")

    def _tell_sentinel(self, line: object) -> None:
        with contextlib.suppress(OSError):
            os.write(self._sentinel, f"{line}\n".encode())

    def _note(self, number: int, _: object) -> None:
        self._terminated |= number == signal.SIGTERM

    def _has_request(self, seconds: float) -> bool:
        """Wait for a request or a signal. Raises ConnectionError if the worker has died."""
        if os.getppid() != self._worker:  # a fork of the worker may still hold the socket open
            raise ConnectionResetError
        return self._channel.pending or self._channel.socket.fileno() in self._wait(seconds, self._channel.socket)

    def _wait(self, seconds: float, *sockets: socket.socket) -> list[int]:
        ready = readable([self._signals, *(each.fileno() for each in sockets)], seconds)
        if self._signals in ready:
            os.read(self._signals, 4096)
        return ready

    def _run(self, request: Message) -> Message:
        self._status, self._terminated = None, False
        descriptors, self._channel.descriptors = self._channel.descriptors, []
        try:
            pid = self._start(request, request["argv"], descriptors)
        except OSError as error:
            return {"errno": error.errno}
        finally:
            for descriptor in descriptors:
                os.close(descriptor)
        try:
            self._tell_sentinel(pid)
            self._channel.send({"pid": pid})
            late = self._watch(pid, request["seconds"])
            cut_short = self._status is None and not late
        finally:
            self._clear(pid)
            self._tell_sentinel("")
        return {"status": self._status, "late": late, "terminated": self._terminated, "cut_short": cut_short}

    def _start(self, request: Message, argv: list[str], descriptors: list[int]) -> int:
        def prepare() -> None:
            self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
            self._prctl(_PR_SET_CHILD_SUBREAPER, int(request["adopts"]), 0, 0, 0)

        stdin, stdout, stderr = descriptors
        try:
            process = subprocess.Popen(
                argv,
                cwd=request["cwd"],
                env=request["env"],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                preexec_fn=prepare,
            )
        except OSError as error:
            if error.errno != errno.ENOEXEC or argv[0] == "/bin/sh":
                raise
            # As in a shell, a program with no #! line is a shell script.
            return self._start(request, ["/bin/sh", *argv], descriptors)
        process.returncode = 0  # `_reap` collects it, along with the orphans
        return process.pid

    def _watch(self, pid: int, seconds: float | None) -> bool:
        """Wait until the program ends or is to be ended. True if it ran out of time."""
        clock, deadline = Clock(), float("inf") if seconds is None else seconds
        while self._reap(pid) and self._status is None:
            if (left := deadline - clock.now()) <= 0:
                return True
            if self._has_request(min(left, 1.0)):
                self._channel.receive()
                break
        return False

    def _reap(self, pid: int) -> bool:
        """Collect the children that have ended. True while others remain."""
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == pid:
                    self._status = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:
            return False
        return True

    def _clear(self, pid: int) -> None:
        started = time.monotonic()
        if self._reap(pid):
            signal_all(pid, os.getpid(), signal.SIGTERM)
        while self._reap(pid) and (waited := time.monotonic() - started) < _GIVE_UP_SECONDS:
            if waited >= GRACE_SECONDS:
                signal_all(pid, os.getpid(), signal.SIGKILL)
            self._wait(0.02)
        if sys.platform != "linux":  # orphans are not adopted there, so only their group shows them
            signal_all(pid, pid, signal.SIGKILL)


if __name__ == "__main__":
    if sys.argv[1] == "sweep":
        sweep(sys.argv[2], int(sys.argv[3]))
    else:
        Watchdog(Channel(socket.socket(fileno=0)), int(sys.argv[1]), int(sys.argv[2])).serve()
