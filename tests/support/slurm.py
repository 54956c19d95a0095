"""A real one-node Slurm on free loopback ports, with its own configuration and its own munge key."""

import getpass
import os
import socket
import subprocess
import time
from pathlib import Path

from tests.support.programs import require
from tests.support.servers import free_port, listening, wait_for

# Cores and memory are both handed out, as on most clusters, so a step can wait for either.
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
MailProg=/bin/true
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 Sockets=1 CoresPerSocket={cpus} ThreadsPerCore=1 RealMemory=1000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def stand_in(folder, program, script):
    """A script in place of one of Slurm's programs, for a folder on the PATH. It may call that program as $REAL."""
    folder.mkdir(exist_ok=True)
    (scratch := folder / "new").write_text(f"#!/bin/sh\nREAL=/usr/bin/{program}\n{script}\n")
    scratch.chmod(0o755)
    return scratch.rename(folder / program)


class Slurm:
    """Its node has `cpus` cores, whatever the machine has."""

    def __init__(self, folder, cpus):
        self.folder, self._daemons = Path(folder), []
        self.env = {"SLURM_CONF": str(self.folder / "slurm.conf")}
        self._ports = {"controller_port": free_port(), "node_port": free_port()}
        host, user = socket.gethostname().partition(".")[0], getpass.getuser()
        text = CONFIGURATION.format(folder=folder, host=host, user=user, cpus=cpus, **self._ports)
        (self.folder / "slurm.conf").write_text(text)
        (self.folder / "key").touch(0o600)
        (self.folder / "key").write_bytes(os.urandom(128))

    def __enter__(self):
        files = {"socket": "munge", "key-file": "key", "pid-file": "munged.pid", "seed-file": "seed"}
        try:
            self._start("munged", "--foreground", "--force", *(f"--{k}={self.folder / v}" for k, v in files.items()))
            wait_for((self.folder / "munge").exists, what="munged")
            self._start("slurmctld", "-D")
            wait_for(lambda: listening(self._ports["controller_port"]), what="slurmctld")
            self._start("slurmd", "-D")
            wait_for(lambda: self.call("sinfo", "--noheader", "--format=%T") == "idle", what="Slurm's node")
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, *_):
        try:
            self.cancel_jobs()
        finally:
            self._stop()

    def call(self, *command, env=None, cwd=None):
        env = (env or dict(os.environ)) | self.env
        done = subprocess.run(list(map(str, command)), env=env, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def jobs(self):
        """The names of the jobs that have not ended, by id."""
        return dict(line.split() for line in self.call("/usr/bin/squeue", "-h", "--format=%i %j").splitlines())

    def close_partition(self):
        """Jobs are taken, and wait."""
        self.call("scontrol", "update", "PartitionName=all", "State=DOWN")

    def open_partition(self):
        self.call("scontrol", "update", "PartitionName=all", "State=UP")

    def requeue(self, job):
        """As after pre-emption, but for the two minutes that Slurm would let it wait."""
        self.call("scontrol", "requeue", job)
        wait_for(lambda: self.call("/usr/bin/squeue", "-h", "--format=%T", f"--jobs={job}") == "PENDING")
        time.sleep(1)  # a node refuses a job's new credential in the second in which it revoked the old one
        self.call("scontrol", "update", f"JobId={job}", "StartTime=now")

    def restart_controller(self, meanwhile):
        (controller,) = (daemon for daemon in self._daemons if daemon.args[0].endswith("slurmctld"))
        controller.terminate()
        controller.wait()
        self._daemons.remove(controller)
        meanwhile()
        self._start("slurmctld", "-D")
        wait_for(lambda: listening(self._ports["controller_port"]), what="slurmctld")

    def cancel_jobs(self):
        self.call("scancel", "--partition=all")
        wait_for(lambda: not self.jobs(), what="the jobs to end")

    def _start(self, program, *arguments):
        with (self.folder / f"{program}.log").open("w") as log:
            command = [str(require(f"/usr/sbin/{program}")), *arguments]
            self._daemons.append(subprocess.Popen(command, env=os.environ | self.env, stdout=log, stderr=log))

    def _stop(self):
        for daemon in reversed(self._daemons):
            daemon.terminate()
            daemon.wait()
