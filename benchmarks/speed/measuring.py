"""The CPU time and the peak memory of other processes, on Linux."""

import os
import statistics
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

_SETTLING, _WATCHED = 4.0, 6.0  # seconds


class Cost(NamedTuple):
    """Of waiting, `cpu` is a share of a core. Of anything else it is in seconds."""

    cpu: float
    megabytes: float


def cpu_seconds(pid: int) -> float:
    """From the process's own clock, as `clock_getcpuclockid` names it. /proc counts only in hundredths."""
    return time.clock_gettime((~pid << 3) | 2)


def peak_mb(pid: int) -> float:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def median_ms(call: Callable[[], Any]) -> float:
    """Of wall time."""

    def once() -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    return 1000 * statistics.median(once() for _ in range(100))


def to_its_end(process: subprocess.Popen[Any], limit: float, excused: Callable[[], bool] = bool) -> Cost:
    """With its children's time. Raises if it fails and is not `excused`, or is still running after `limit` seconds."""
    timer = threading.Timer(limit, process.kill)
    timer.start()
    _, status, usage = os.wait4(process.pid, 0)
    timer.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode and not excused():
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def during(call: Callable[[], Any], *pids: int) -> Cost:
    for pid in pids:
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # forgets the peak so far
    before = sum(map(cpu_seconds, pids))
    call()
    return Cost(sum(map(cpu_seconds, pids)) - before, sum(map(peak_mb, pids)))


def while_waiting(*pids: int) -> Cost:
    time.sleep(_SETTLING)
    cost = during(lambda: time.sleep(_WATCHED), *pids)
    return cost._replace(cpu=cost.cpu / _WATCHED)
