"""A slot as its simulator sees it: a number, and settings that let MPI solvers and Slurm steps run side by side."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from evosift.evaluators.function_host import SLOT
from evosift.evaluators.process.environment import inherited

# Left to itself, every mpirun pins its first rank to core 0. These are for Open MPI 4, Open MPI 5 and Intel MPI.
_NO_PINNING = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
}


@dataclass(frozen=True)
class Slot:
    """One of a process's `count` slots. No two simulators that it runs at once have the same `number`, from 0."""

    number: int = 0
    count: int = 1

    def environment(self) -> dict[str, str]:
        """What a simulator starts with, before its study's `env`."""
        worker = inherited()
        # Open MPI 4 removes the session folder that all of a user's runs share, even while another run is starting.
        session = f"{worker.get('TMPDIR') or '/tmp'}/ompi.{os.getuid()}.{os.getpid()}.{self.number}"
        env = _NO_PINNING | {"OMPI_MCA_orte_top_session_dir": session} | worker | {SLOT: str(self.number)}
        if self.count > 1:
            # Waiting ranks spin. No mpirun knows of the others, so none sees that there are more ranks than cores.
            env.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
        return self._in_slurm_job(env) if "SLURM_JOB_ID" in env else env

    def filled(self, word: str) -> str:
        """A word of a command. Other `${NAME}` are left for a shell that the command may start."""
        return word.replace(f"${{{SLOT}}}", str(self.number))

    def _in_slurm_job(self, job: Mapping[str, str]) -> dict[str, str]:
        env = dict(job)
        if job.get("SLURM_TASKS_PER_NODE") == "1":
            # mpirun starts no more ranks than this, however many CPUs the one task has. srun does not read it.
            env["SLURM_TASKS_PER_NODE"] = job.get("SLURM_CPUS_ON_NODE", "1")
        if self.count > 1:
            # A step would hold all of the job's CPUs and memory, and the other slots' steps would wait for it.
            env.setdefault("SLURM_EXACT", "1")
            if "SLURM_MEM_PER_CPU" not in job and "SLURM_MEM_PER_GPU" not in job:
                env["SLURM_MEM_PER_NODE"] = "0"  # for a step: use the job's memory, and reserve none of it
        return env
