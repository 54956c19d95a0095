"""The fault harness: real processes, a seeded series of faults, and a check of every promise afterwards."""

import contextlib
import json
import math
import random
import re
import signal
import subprocess
import time
from collections import Counter
from dataclasses import dataclass, field

import psutil
import redis

from tests.support.servers import free_port, wait_for
from tests.support.witness import Witness, spoil

LEASE = 2.0
WORKERS, SLOTS = 2, 2
ALGORITHMS = ["auto", "cma-es", "macma", {"name": "dmaea", "parents": 2, "offspring": 4}]


@contextlib.contextmanager
def small_disk(folder, size="16m"):
    """Mount a small file system there, if this user may. Yields whether it did."""
    folder.mkdir(parents=True, exist_ok=True)
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", folder], capture_output=True)
    try:
        yield mounted.returncode == 0
    finally:
        if mounted.returncode == 0:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextlib.contextmanager
def filled(folder):
    ballast = folder / "ballast"
    with contextlib.suppress(OSError), ballast.open("wb", buffering=0) as file:
        for _ in range(10_000):
            file.write(bytes(4096))
    try:
        yield
    finally:
        ballast.unlink()


@dataclass
class Tally:
    faults: Counter = field(default_factory=Counter)
    studies: int = 0
    evaluations: int = 0
    slow: int = 0  # evaluations that ran for several lease periods
    started_again: int = 0
    finished_again: int = 0
    spooled_at_kill: int = 0
    refused: int = 0  # runs that met an outage or a broken worker
    checks: int = 0


class Harness:
    """Keeps a repeatable and an ordinary study going while it injects faults. Use it as a context manager."""

    def __init__(self, lab, seed, budget, postgres=None):
        self.lab, self.postgres, self.budget, self.random = lab, postgres, budget, random.Random(seed)
        self.db = postgres.new_database() if postgres else "faults.db"
        self.port, self.tally, self.studies, self.spooled = free_port(), Tally(), [], {}
        self.revisions, self.down_until = Counter(), 0.0
        lab.env["EVOSIFT_LEASE"] = str(LEASE)

    def __enter__(self):
        self._stack = contextlib.ExitStack()
        self.folders = [self.lab.folder / f"work-{index}" for index in range(WORKERS)]
        self.can_fill = all([self._stack.enter_context(small_disk(folder)) for folder in self.folders])  # noqa: C419
        self.redis = self.lab.redis()
        self._start_coordinator()
        self.workers = [self._start_worker(index) for index in range(WORKERS)]
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.end()
        self._stack.close()

    def kinds(self):
        faults = {
            "SIGKILL a worker": lambda: self._end_worker(signal.SIGKILL),
            "SIGTERM a worker": lambda: self._end_worker(signal.SIGTERM),
            "SIGKILL a slot's process": lambda: self._signal_slot(signal.SIGKILL),
            "SIGTERM a slot's process": lambda: self._signal_slot(signal.SIGTERM),
            "SIGKILL the coordinator": lambda: self._end_coordinator(signal.SIGKILL),
            "SIGTERM the coordinator": lambda: self._end_coordinator(signal.SIGTERM),
            "pause a worker past its lease": self._pause_worker,
            "restart Redis with its data": lambda: self._restart_redis(keep_data=True),
            "restart Redis without its data": lambda: self._restart_redis(keep_data=False),
            "cut every connection": self._cut_connections,
            "deliver messages twice": self._repeat_messages,
            "take the licence server away": lambda: self._spoil(self.lab.folder, "no licence seat is free"),
            "break a worker's simulator": lambda: self._spoil(
                self.random.choice(self.folders), "libmesh.so: cannot open shared object file"
            ),
            "revise the question": self._revise_question,
            "change the simulator": self._change_simulator,
        }
        faults |= {"restart PostgreSQL": self._restart_postgres} if self.postgres else {}
        return faults | ({"fill a work disk": self._fill_disk} if self.can_fill else {})

    def inject(self, count, seconds=math.inf):
        """Every kind comes once, in a random order, before any comes again.

        Each strikes while a simulator runs, or during an outage.
        """
        kinds, deck, deadline = self.kinds(), [], time.monotonic() + seconds
        while self.tally.faults.total() < count and time.monotonic() < deadline:
            deck = deck or self.random.sample(sorted(kinds), len(kinds))
            wait_for(self._keep_busy, 120, "a running simulator")
            time.sleep(self.random.uniform(0, 0.4))
            kinds[deck[-1]]()
            self.tally.faults[deck.pop()] += 1

    def verify(self):
        client = self.coordinator.client
        for witness, study in self.studies:
            summary = client.wait(witness.name, timeout=240)
            assert (summary["state"], summary["stop_reason"]) == ("finished", "budget spent"), summary
            records = client.evaluations(witness.name)
            # Only the leader of an earlier simulator may be run beyond the budget, once for each change.
            beyond = [record["origin"] for record in records[self.budget :]]
            assert beyond == ["recheck"] * min(len(beyond), witness.version), (witness.name, beyond)
            total = self.budget + len(beyond)
            assert summary["counts"] == {"done": total, "failed": 0, "running": 0, "queued": 0}, summary
            assert [record["number"] for record in records] == list(range(1, total + 1))
            witness.check(records)
            assert len(summary["revisions"]) == self.revisions[witness.name], summary
            assert summary["environment"]["failures"] <= witness.count("refused"), summary
            _check_best(summary, records, study, witness.version)
            wait_for(lambda witness=witness: not witness.alive(), 30, "the simulators to end")
            if study["repeatable"]:
                assert _history(records) == self._undisturbed(study)
            self._check_spooled(witness, records)
            self._count(witness, total)
        wait_for(lambda: not any(self._spool(folder) for folder in self.folders), 60, "the spools to empty")
        for process in self.lab.processes:
            assert "Traceback" not in process.output(), process.output()
        return self.tally

    def _keep_busy(self):
        for repeatable in (True, False):
            mine = [witness for witness, study in self.studies if study["repeatable"] == repeatable]
            if not mine or len(set(mine[-1].evaluations().values())) >= self.budget:
                self._submit(repeatable)
        return time.time() < self.down_until or any(witness.alive() for witness, _ in self.studies[-4:])

    def _submit(self, repeatable):
        name = f"study-{len(self.studies)}"
        options = {"seconds": 0.3, "slow_one_in": 20, "slow_seconds": 4 * LEASE, "stubborn": True}
        witness = Witness(self.lab.folder, name, **options)
        algorithm = self.random.choice(ALGORITHMS)
        settings = {"algorithm": algorithm, "seed": self.random.randrange(1000), "repeatable": repeatable}
        study = witness.study(self.budget, attempts=100, **settings, **({"parallel": 3} if repeatable else {}))
        self.coordinator.client.submit(study)
        self.studies.append((witness, study))

    def _undisturbed(self, study):
        calm = Witness(self.lab.folder, f"calm-{study['name']}")
        path = self.lab.write("calm.json", study | {"name": calm.name, "evaluator": {"command": calm.command}})
        self.lab.call("run", path, "--db", "calm.db", "--slots", 2)
        exported = self.lab.call("export", calm.name, "--db", "calm.db", "--format", "json").stdout
        return _history(json.loads(exported)["evaluations"])

    def _check_spooled(self, witness, records):
        """A result that an ended worker left in its spool is on record, unless another run beat its delivery."""
        recorded = {record["number"]: record["outputs"]["pid"] for record in records}
        finished_at = {pid: when for _, pid, when in witness.runs("finish")}
        for pid, number in witness.evaluations().items():
            if pid in self.spooled and recorded[number] != pid:
                assert finished_at[recorded[number]] < self.spooled[pid], (witness.name, number)

    def _count(self, witness, evaluations):
        started = {pid: when for _, pid, when in witness.runs("start")}
        self.tally.studies += 1
        self.tally.evaluations += evaluations
        self.tally.refused += witness.count("refused")
        self.tally.checks += witness.count("check start")
        self.tally.slow += sum(when - started[pid] >= 4 * LEASE for _, pid, when in witness.runs("finish"))
        self.tally.started_again += witness.repeated("start")
        self.tally.finished_again += witness.repeated("finish")
        self.tally.spooled_at_kill = len(self.spooled)

    def _spool(self, folder):
        """By file, the process id in each whole spooled result. A failure has None."""
        pids = {}
        for path in folder.glob(".spool/*.json"):
            with contextlib.suppress(OSError, ValueError):
                pids[path] = json.loads(path.read_text())["outcome"]["outputs"].get("pid")
        return pids

    def _start_coordinator(self):
        self.coordinator = self.lab.serve(
            "--db", self.db, "--broker", self.redis.url, "--port", self.port, "--allow-commands"
        )

    def _start_worker(self, index):
        return self.lab.worker(self.redis.url, "--slots", SLOTS, "--allow-commands", "--work-dir", self.folders[index])

    def _outage(self):
        time.sleep(self.random.uniform(0, 1.5 * LEASE))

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

    def _end_coordinator(self, number):
        self.coordinator.send_signal(number)
        self.coordinator.wait(60)
        self._outage()
        self._start_coordinator()

    def _pause_worker(self):
        worker = self.random.choice(self.workers)
        worker.send_signal(signal.SIGSTOP)
        time.sleep(3 * LEASE)
        worker.send_signal(signal.SIGCONT)

    def _restart_redis(self, keep_data):
        self.redis.stop(keep_data)
        self._outage()
        self.redis.start()

    def _restart_postgres(self):
        self.postgres.stop()
        self._outage()
        self.postgres.start()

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

    def _spoil(self, folder, message):
        """Every simulator below that folder fails: until one has, and then for a while, as the next faults strike."""

        def refused():
            return sum(witness.count("refused") for witness, _ in self.studies)

        def struck():
            self._keep_busy()
            return refused() > before

        wait_for(lambda: time.time() > self.down_until)
        before = refused()
        spoil(self.lab.folder, folder, message, until=math.inf)
        wait_for(struck, 120, "a run to meet the outage")
        until = time.time() + self.random.uniform(0, 2 * LEASE)
        spoil(self.lab.folder, folder, message, until)
        self.down_until = until

    def _revise_question(self):
        low, high, limit = self.random.uniform(0, 0.35), self.random.uniform(0.55, 1), self.random.uniform(0.7, 1.3)
        self._revise(
            variables={"x": {"min": low, "max": 1}, "y": {"min": 0, "max": high}},
            constraints={"g": {"max": limit}},
            algorithm=self.random.choice(ALGORITHMS),
        )

    def _change_simulator(self):
        witness, _ = self._ordinary()
        witness.change()
        self._revise(evaluator={"command": witness.command})

    def _revise(self, **changes):
        """A revision would change a repeatable study's history, by when it came."""
        witness, study = self._ordinary()
        study |= changes
        self.coordinator.client.submit(study, revise=True)
        self.revisions[witness.name] += 1

    def _ordinary(self):
        return next(pair for pair in reversed(self.studies) if not pair[1]["repeatable"])


def _check_best(summary, records, study, version):
    """The best is what the last question makes of the last simulator's runs, worked out here from their raw outputs."""
    limit = study.get("constraints", {}).get("g", {}).get("max", math.inf)
    assert all(record["stale"] == (record["outputs"]["version"] != version) for record in records)
    allowed = [
        record["outputs"]
        for record in records
        if record["outputs"]["version"] == version
        and all(bounds["min"] <= record["design"][name] <= bounds["max"] for name, bounds in study["variables"].items())
    ]
    if feasible := [outputs["f"] for outputs in allowed if outputs["g"] <= limit]:
        assert (summary["best"]["outputs"]["f"], summary["best"]["feasible"]) == (min(feasible), True), summary
    else:
        assert not (summary["best"] and summary["best"]["feasible"]), summary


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


def _history(records):
    return [(record["number"], record["design"], record["outputs"]["f"]) for record in records]
