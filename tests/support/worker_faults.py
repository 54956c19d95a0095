"""The fault harness on Redis and Celery workers."""

import contextlib
import json
import re
import signal
import time

import psutil
import redis

from tests.support.faults import LEASE, Harness, filled, small_disk
from tests.support.servers import wait_for

WORKERS, SLOTS = 2, 2


class WorkerHarness(Harness):
    def kinds(self):
        faults = {
            "SIGKILL a worker": lambda: self._end_worker(signal.SIGKILL),
            "SIGTERM a worker": lambda: self._end_worker(signal.SIGTERM),
            "SIGKILL a slot's process": lambda: self._signal_slot(signal.SIGKILL),
            "SIGTERM a slot's process": lambda: self._signal_slot(signal.SIGTERM),
            "pause a worker past its lease": self._pause_worker,
            "suspend a worker and its simulators past a timeout": lambda: self._outlast_a_timeout(self._suspended),
            "restart Redis with its data": lambda: self._restart_redis(keep_data=True),
            "restart Redis without its data": lambda: self._restart_redis(keep_data=False),
            "cut every connection": self._cut_connections,
            "deliver messages twice": self._repeat_messages,
            "break a worker's simulator": lambda: self._spoil(
                self.random.choice(self.folders), "libmesh.so: cannot open shared object file"
            ),
        }
        return super().kinds() | faults | ({"fill a work disk": self._fill_disk} if self.can_fill else {})

    def _start(self):
        self.folders = [self.lab.folder / f"work-{index}" for index in range(WORKERS)]
        for folder in self.folders:
            self._stack.enter_context(small_disk(folder))
        self.redis = self.lab.redis()
        self._start_coordinator()
        self.workers = [self._start_worker(index) for index in range(WORKERS)]
        self._stack.callback(lambda: [process.end() for process in (*self.workers, self.coordinator)])

    def _pool_options(self):
        return "--broker", self.redis.url

    def _undelivered(self):
        return any(self._spool(folder) for folder in self.folders)

    @contextlib.contextmanager
    def _suspended(self, pid):
        ours = {worker.pid for worker in self.workers}
        (worker,) = (parent for parent in psutil.Process(pid).parents() if parent.pid in ours)
        worker.suspend()
        family = [worker, *worker.children(recursive=True)]
        try:
            _signal_all(family, signal.SIGSTOP)
            yield
        finally:
            _signal_all(family, signal.SIGCONT)

    def _spool(self, folder):
        """By file, the process id in each whole spooled result. A failure has None."""
        pids = {}
        for path in folder.glob(".spool/*.json"):
            with contextlib.suppress(OSError, ValueError):
                pids[path] = json.loads(path.read_text())["outcome"]["outputs"].get("pid")
        return pids

    def _start_worker(self, index):
        options = "--slots", SLOTS, "--allow-commands", "--work-dir", self.folders[index]
        return self.lab.worker(self.redis.url, *options, *["--events"] * (index == 0))

    def _end_worker(self, number):
        index = self.random.randrange(WORKERS)
        family = psutil.Process(self.workers[index].pid).children(recursive=True)
        self.workers[index].send_signal(number)
        self.workers[index].wait(60)
        wait_for(lambda: not any(map(_lives, family)), 30, "the worker's processes to end")
        left = self._spool(self.folders[index])
        self.workers[index] = self._start_worker(index)
        wait_for(lambda: not set(left) & set(self._spool(self.folders[index])), 60, "the spool to be delivered")
        self.spooled |= dict.fromkeys(filter(None, left.values()), time.time())

    def _signal_slot(self, number):
        children = wait_for(lambda: [c for w in self.workers for c in psutil.Process(w.pid).children() if _watches(c)])
        with contextlib.suppress(psutil.NoSuchProcess):
            busy = [child for child in children if child.children()]
            self.random.choice(busy or children).send_signal(number)

    def _pause_worker(self):
        worker = self.random.choice(self.workers)
        worker.send_signal(signal.SIGSTOP)
        time.sleep(3 * LEASE)
        worker.send_signal(signal.SIGCONT)

    def _restart_redis(self, keep_data):
        self.redis.stop(keep_data)
        self._outage()
        self.redis.start()

    def _cut_connections(self):
        with redis.Redis.from_url(self.redis.url) as client:
            client.client_kill_filter(_type="normal")
        if self.postgres:
            import psycopg

            with psycopg.connect(self.db, autocommit=True) as connection:
                others = "datname = current_database() AND pid <> pg_backend_pid()"
                connection.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")

    def _repeat_messages(self):
        """Listen in until a task and a report have gone by, and send each again."""
        heard = {}
        with redis.Redis.from_url(self.redis.url, socket_timeout=120) as client:
            with client.monitor() as monitor:
                while len(heard) < 2:
                    if not monitor.connection.can_read():
                        self._keep_busy()
                    words = _words(monitor.connection.read_response())
                    if words[0] in ("LPUSH", "XADD") and ":trial:" not in words[1]:  # a new process tries both
                        heard[words[0]] = words
            for words in heard.values():
                client.execute_command(*words)

    def _fill_disk(self):
        with filled(self.random.choice(self.folders)):
            time.sleep(LEASE)


def _signal_all(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def _words(line):
    """A command as MONITOR shows it: each word quoted, much as in JSON."""
    return [word.encode().decode("unicode_escape") for word in re.findall(r'"((?:[^"\\]|\\.)*)"', line.decode())]


def _lives(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _watches(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return _lives(process) and any(word.endswith("watchdog.py") for word in process.cmdline())
    return False
