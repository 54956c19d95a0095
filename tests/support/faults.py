"""The fault harness: real processes, a seeded series of faults, and a check of every promise afterwards."""

import base64
import contextlib
import http.client
import json
import math
import os
import random
import signal
import subprocess
import time
from collections import Counter
from dataclasses import dataclass, field

import pytest

from evosift.models.errors import EvosiftError
from tests.support.servers import free_port, wait_for
from tests.support.witness import Witness, spoil

LEASE = 2.0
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
    """Keeps a repeatable and an ordinary study going while it injects faults. Use it as a context manager.

    A subclass says where the runs are made: it has `_start`, `_pool_options`, `_undelivered` and more `kinds`.
    """

    def __init__(self, lab, seed, budget, postgres=None):
        self.lab, self.postgres, self.budget, self.random = lab, postgres, budget, random.Random(seed)
        self.db_disk = (postgres.folder if postgres else lab.folder) / "database"
        self.db = postgres.new_database() if postgres else str(self.db_disk / "faults.db")
        self.port, self.tally, self.studies, self.spooled = free_port(), Tally(), [], {}
        self.revisions, self.down_until = Counter(), 0.0
        lab.env["EVOSIFT_LEASE"] = str(LEASE)

    def __enter__(self):
        with contextlib.ExitStack() as self._stack:
            self.can_fill = self._stack.enter_context(small_disk(self.db_disk, "32m"))
            if self.postgres:
                self._move_tables()
            self._start()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def kinds(self):
        faults = {
            "SIGKILL the coordinator": lambda: self._end_coordinator(signal.SIGKILL),
            "SIGTERM the coordinator": lambda: self._end_coordinator(signal.SIGTERM),
            "take the licence server away": lambda: self._spoil(self.lab.folder, "no licence seat is free"),
            "revise the question": self._revise_question,
            "change the simulator": self._change_simulator,
        }
        faults |= {"restart PostgreSQL": self._restart_postgres} if self.postgres else {}
        return faults | ({"fill the database's disk": self._fill_database} if self.can_fill else {})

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
            self.lab.write(f"{witness.name}.record", {"summary": summary, "records": records})  # the database goes
            assert [record["number"] for record in records] == list(range(1, len(records) + 1))
            records = _without_withdrawn(records, summary)
            # Only the leader of an earlier simulator may be run beyond the budget: once for each change, and once more
            # for each run that was under way then, as that may come to lead.
            times = [revision["time"] for revision in summary["revisions"]]
            late = sum(each["stale"] and any(each["started"] < t < each["finished"] for t in times) for each in records)
            beyond = [record["origin"] for record in records[self.budget :]]
            assert beyond == ["recheck"] * min(len(beyond), witness.version + late), (witness.name, beyond)
            total = self.budget + len(beyond)
            assert summary["counts"] == {"done": total, "failed": 0, "running": 0, "queued": 0}, summary
            assert len(records) == total
            witness.check(records)
            assert len(summary["revisions"]) == self.revisions[witness.name], summary
            assert summary["environment"]["failures"] <= witness.count("refused"), summary
            _check_best(summary, records, study, witness.version)
            wait_for(lambda witness=witness: not witness.alive(), 30, "the simulators to end")
            if study["repeatable"]:
                assert _history(records) == self._undisturbed(study)
            self._check_spooled(witness, records)
            self._count(witness, total)
        wait_for(lambda: not self._undelivered(), 60, "the results on disk to be cleared away")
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

    def _start_coordinator(self):
        self.coordinator = self.lab.serve(
            "--db", self.db, "--port", self.port, "--allow-commands", *self._pool_options()
        )

    def _outage(self):
        time.sleep(self.random.uniform(0, 1.5 * LEASE))

    def _end_coordinator(self, number):
        self.coordinator.send_signal(number)
        self.coordinator.wait(60)
        self._outage()
        self._start_coordinator()

    def _restart_postgres(self):
        self.postgres.stop()
        self._outage()
        self.postgres.start()

    def _move_tables(self):
        import psycopg

        server, _, name = self.db.rpartition("/")
        os.chown(self.db_disk, self.postgres.folder.stat().st_uid, -1)
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE {name} LOCATION '{self.db_disk}'")
            connection.execute(f"ALTER DATABASE {name} SET TABLESPACE {name}")

    def _fill_database(self):
        """PostgreSQL notices only when a table must grow, so a large study is submitted meanwhile."""
        large = Witness(self.lab.folder, "large").study(1)
        large["evaluator"]["files"] = ["mesh"]
        large["attachments"] = {"mesh": {"base64": base64.b64encode(self.random.randbytes(2**20)).decode()}}
        with filled(self.db_disk):
            with pytest.raises(EvosiftError, match=r"(?i)full|no space"):
                self.coordinator.client.submit(large)
            wait_for(lambda: self._health() == 503, 60, "/healthz to tell of the full disk")
            time.sleep(LEASE)
        wait_for(lambda: self._health() == 200, 60, "/healthz to recover")

    def _health(self):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", "/healthz")
            return connection.getresponse().status

    def _outlast_a_timeout(self, suspended):
        """A run with a timeout is `suspended`, by its process id, for longer than that. It must not fail."""
        wait_for(lambda: time.time() > self.down_until)
        witness = Witness(self.lab.folder, f"timed-{self.tally.faults.total()}")
        witness.hold()
        evaluator = {"command": witness.command, "timeout": 5 * LEASE}
        self.coordinator.client.submit(witness.study(1, evaluator=evaluator, attempts=100))
        ((_, pid, _), *_) = wait_for(lambda: witness.runs("start"), 120, "the timed run")
        with suspended(pid):
            time.sleep(5.25 * LEASE)
        witness.release()
        counts = self.coordinator.client.wait(witness.name, timeout=120)["counts"]
        assert (counts["done"], counts["failed"]) == (1, 0)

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


def _without_withdrawn(records, summary):
    """A revision withdraws a waiting run whose design it no longer allows, at no cost in budget."""
    latest = max((revision["after"] for revision in summary["revisions"]), default=0)
    for record in (record for record in records if record["state"] == "cancelled"):
        assert "does not allow its design" in record["reason"] and record["number"] <= latest, record
    return [record for record in records if record["state"] != "cancelled"]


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


def _history(records):
    return [(record["number"], record["design"], record["outputs"]["f"]) for record in records]
