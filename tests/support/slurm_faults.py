"""The fault harness on a real Slurm, with a job for each run."""

import contextlib
import json
import os
import signal
import tempfile
import time

import psutil

from tests.support.faults import LEASE, Harness
from tests.support.servers import wait_for
from tests.support.slurm import Slurm, stand_in

SLOTS = 4
TIMED_OUT = "echo 'error: Socket timed out on send/recv operation' >&2; exit 1"


class SlurmHarness(Harness):
    def kinds(self):
        return super().kinds() | {
            "cancel a job": lambda: self._strike(lambda job: self.slurm.call("scancel", job)),
            "requeue a job": lambda: self._strike(self.slurm.requeue),
            "SIGKILL a job": lambda: self._strike(lambda job: self.slurm.call("scancel", "-f", "-s", "KILL", job)),
            "suspend a job past a timeout": lambda: self._outlast_a_timeout(self._suspended),
            "squeue fails": lambda: self._break("squeue", TIMED_OUT),
            "squeue lists no job": lambda: self._break("squeue", "true"),
            "sbatch fails": lambda: self._break("sbatch", TIMED_OUT),
            "sbatch submits, and then fails": lambda: self._break("sbatch", f'$REAL "$@" > /dev/null; {TIMED_OUT}'),
            "restart Slurm's controller": lambda: self.slurm.restart_controller(self._outage),
            "a result appears late": self._delay_result,
        }

    def _start(self):
        folder = self._stack.enter_context(tempfile.TemporaryDirectory())
        self.slurm = self._stack.enter_context(Slurm(folder, SLOTS))
        path = f"{self.lab.folder / 'bin'}{os.pathsep}{self.lab.env['PATH']}"
        self.lab.env |= self.slurm.env | {"SBATCH_MEM_PER_NODE": "50", "PATH": path}
        self._start_coordinator()
        self._stack.callback(lambda: self.coordinator.end())

    def _pool_options(self):
        return "--batch", "slurm", "--slots", SLOTS, "--work-dir", "runs"

    def _undelivered(self):
        return list(self.lab.folder.glob("runs/.jobs/*"))

    def _strike(self, action):
        """A job with a simulator that is held, so that it cannot end first."""
        witnesses = [witness for witness, _ in self.studies]
        for witness in witnesses:
            witness.hold()
        process = wait_for(lambda: self._held_run(witnesses), 120, "a job to strike")
        action(process.environ()["SLURM_JOB_ID"])
        for witness in witnesses:
            witness.release()

    def _held_run(self, witnesses):
        self._keep_busy()
        for witness, _ in self.studies[len(witnesses) :]:
            witness.hold()
            witnesses.append(witness)
        before = {process for witness in witnesses for process in witness.alive()}
        time.sleep(1.0)
        return next((process for witness in witnesses for process in witness.alive() if process in before), None)

    @contextlib.contextmanager
    def _suspended(self, pid):
        job = psutil.Process(pid).environ()["SLURM_JOB_ID"]
        self.slurm.call("scontrol", "suspend", job)
        try:
            time.sleep(2.0)  # Slurm sends SIGTSTP first
            yield
        finally:
            self.slurm.call("scontrol", "resume", job)

    def _break(self, program, script):
        """From its first call on, for a few lease periods."""
        called = self.lab.folder / f"{program}-called"
        path = stand_in(self.lab.folder / "bin", program, f"touch '{called}'; {script}")

        def struck():
            self._keep_busy()
            return called.exists()

        wait_for(struck, 120, f"a call of {program}")
        time.sleep(3 * LEASE)
        path.unlink()
        called.unlink()

    def _delay_result(self):
        wait_for(self._keep_busy, 120, "a running simulator")
        self.coordinator.send_signal(signal.SIGKILL)
        self.coordinator.wait(60)
        wait_for(lambda: not any(witness.alive() for witness, _ in self.studies), 120, "the runs to end")
        wait_for(lambda: list(self.lab.folder.glob("runs/.jobs/*/*.result")), 120, "a result")
        time.sleep(LEASE)
        result = max(self.lab.folder.glob("runs/.jobs/*/*.result"), key=lambda path: path.stat().st_mtime)
        hidden = result.rename(self.lab.folder / "hidden")
        if pid := json.loads(hidden.read_text()).get("outcome", {}).get("outputs", {}).get("pid"):
            self.spooled[pid] = time.time()
        self._start_coordinator()
        time.sleep(6 * LEASE)
        with contextlib.suppress(FileNotFoundError):  # it had been recorded already, and its study has ended
            hidden.rename(result)
