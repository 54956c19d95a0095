"""A batch job for each run, on a real Slurm. The coordinator is in this process, unless it is to be killed."""

import contextlib
import json
import os
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.foreground import run_study
from tests.support.desk import Desk
from tests.support.servers import wait_for
from tests.support.slurm import Slurm, stand_in

pytestmark = pytest.mark.xdist_group("batch")  # one Slurm for all

JOB = ["--mem=50"]
# It waits for as long as there is a file `hold-X` beside $CALLS.
DECK = """echo start-{{x}} >> "$CALLS"; echo "solving with $LICENCE_TOKEN"
while [ -e "${CALLS%/*}/hold-{{x}}" ]; do sleep 0.1; done
echo end-{{x}} >> "$CALLS"; echo "f = {{x}}" > out.txt
"""
EVALUATOR = {"command": ["sh", "deck.sh"], "templates": ["deck.sh"], "result": "out.txt", "job": JOB}


@pytest.fixture(scope="module")
def cluster():
    with tempfile.TemporaryDirectory() as folder, Slurm(folder, cpus=4) as slurm:  # a socket's path must be short
        yield slurm


@pytest.fixture
def slurm(cluster, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", cluster.env["SLURM_CONF"])
    yield cluster
    cluster.cancel_jobs()
    cluster.open_partition()


class BatchDesk(Desk):
    lease = 0.5

    def run(self, slots=4, stop=None, progress=lambda _: None, **changes):
        self.study |= changes
        self.write({"study.json": json.dumps(self.study)})
        placement = Placement(self.db, None, slots, None, None, self.lease, batch="slurm")
        return run_study(LocalStudy.read(self.folder / "study.json"), placement, progress, stop, revise=True)

    @contextlib.contextmanager
    def running(self, **changes):
        """Gives the summary's future. `self.summary` is the latest one meanwhile."""
        stop, self.summary = threading.Event(), {"notices": [], "counts": {}}
        with ThreadPoolExecutor(1) as pool:
            try:
                yield pool.submit(self.run, stop=stop, progress=lambda now: setattr(self, "summary", now), **changes)
            finally:
                stop.set()

    def designs(self, count):
        variables = {"x": {"choices": list(range(1, count + 1))}}
        self.study |= {"variables": variables, "algorithm": "grid", "budget": count, "parallel": 4}

    def hold(self, *xs):
        self.write({f"hold-{x}": "" for x in xs})

    def release(self, *xs):
        for x in xs:
            (self.folder / f"hold-{x}").unlink()

    def said(self, word):
        path = self.folder / "calls"
        return path.read_text().split().count(word) if path.exists() else 0

    def files(self, pattern):
        return list(self.folder.glob(f"runs/.jobs/*/{pattern}"))

    def by_design(self):
        return {record["design"]["x"]: record for record in self.records()}


@pytest.fixture
def desk(tmp_path, slurm, monkeypatch):
    desk = BatchDesk(tmp_path)
    desk.write({"deck.sh": DECK})
    desk.study |= {"evaluator": EVALUATOR}
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.setenv("LICENCE_TOKEN", "hush-hush-hush")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    return desk


def test_jobs_outlive_evosift_and_cron_drives_the_study_to_its_end(desk, slurm, lab):
    desk.designs(3)
    desk.hold(3)
    lab.env |= dict(os.environ)
    run = "run", lab.write("study.json", desk.study), "--batch", "slurm", "--slots", 2
    slurm.close_partition()
    first = lab.start(*run)
    wait_for(lambda: len(slurm.jobs()) == 2, 120)
    first.send_signal(signal.SIGKILL)
    first.wait()
    assert "--batch slurm" in lab.call(*run[:2], code=2).stderr  # local slots would pay for those two again
    former = slurm.jobs()
    lab.write("study.json", desk.study | {"evaluator": EVALUATOR | {"job": [*JOB, "--time=5"]}})
    lab.call(*run, "--once")  # it replaces the jobs that wait
    assert len(slurm.jobs()) == 2 and not slurm.jobs().keys() & former.keys()
    slurm.open_partition()
    wait_for(lambda: not slurm.jobs())
    summary = lab.json(*run, "--once")
    assert (summary["state"], summary["counts"]["done"]) == ("running", 2)
    desk.release(3)
    wait_for(lambda: desk.said("end-3") and not slurm.jobs())
    assert lab.json(*run, "--once")["state"] == "finished"
    assert desk.calls() == {f"{word}-{x}": 1 for word in ("start", "end") for x in (1, 2, 3)}
    assert not desk.files("*")


def test_a_failing_squeue_a_requeue_a_cancelled_job_and_a_time_limit(desk, slurm):
    """Slurm looks at time limits every 30 s from its start, so this waits least as the second test."""
    desk.designs(4)
    desk.hold(1, 2, 3, 4)
    with desk.running() as finished:
        wait_for(lambda: all(desk.said(f"start-{x}") for x in (1, 2, 3, 4)), 120)
        job = {int(name.split(".")[1]): number for number, name in slurm.jobs().items()}
        slurm.call("scontrol", "update", f"JobId={job[4]}", "EndTime=now+1")
        broken = stand_in(desk.folder / "bin", "squeue", "echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1")
        wait_for(lambda: "squeue failed: slurm_load_jobs error: Socket timed out" in str(desk.summary["notices"]))
        desk.release(1)
        wait_for(lambda: desk.summary["counts"]["done"] == 1)  # a result needs no squeue
        broken.unlink()
        slurm.requeue(job[2])
        slurm.call("scancel", job[3])
        wait_for(lambda: desk.said("start-2") == desk.said("start-3") == 2, 120)
        desk.release(2, 3)
        summary = finished.result(120)
    assert (summary["counts"]["done"], summary["counts"]["failed"], summary["interrupted"]) == (3, 1, 1)
    assert desk.calls() == {"start-1": 1, "start-2": 2, "start-3": 2, "start-4": 1, "end-1": 1, "end-2": 1, "end-3": 1}
    late = desk.by_design()[4]
    assert late["reason"].startswith(f"ran past the time limit of its job {job[4]}; ask for more time")
    assert late["log"].replace("Terminated\n", "") == "solving with [secret]\n"  # if `sleep` was signalled first
    assert Path(late["folder"]).is_dir()


def test_a_server_revises_waiting_jobs_and_shows_stops_and_pauses_runs(desk, slurm, lab):
    desk.designs(2)
    desk.hold(1, 2)
    lab.env |= dict(os.environ)
    slurm.close_partition()
    client = lab.serve("--batch", "slurm", "--slots", 2, "--allow-commands", "--lease", 1).client
    client.submit(lab.write("study.json", desk.study))
    first = wait_for(lambda: len(slurm.jobs()) == 2 and slurm.jobs())
    desk.write({"deck.sh": DECK.replace("start-", "mended-")})
    client.submit(lab.folder / "study.json", revise=True)
    wait_for(lambda: len(jobs := slurm.jobs()) == 2 and not jobs.keys() & first.keys())
    client.pause("s")
    wait_for(lambda: not slurm.jobs())
    client.resume("s")
    slurm.open_partition()
    wait_for(lambda: client.log("s", 1)["text"] == "solving with [secret]\n", 120)
    client.stop("s", [1])
    wait_for(lambda: [name.split(".")[1] for name in slurm.jobs().values()] == ["2"])
    desk.release(2)
    assert client.wait("s", timeout=120)["counts"] == {"done": 1, "failed": 1, "running": 0, "queued": 0}
    assert desk.calls() == {"mended-1": 1, "mended-2": 1, "end-2": 1}


def test_cancelling_ends_the_jobs_though_nobody_follows_them(desk, slurm):
    desk.designs(2)
    slurm.close_partition()
    with desk.running():
        wait_for(lambda: len(slurm.jobs()) == 2)
    with desk.catalog() as catalog:
        catalog.cancel("s")
    assert not slurm.jobs() and not desk.files("*")


def test_a_result_that_appears_late_and_an_sbatch_that_times_out_cost_no_second_run(desk, slurm):
    desk.designs(1)
    desk.hold(1)
    stand_in(
        desk.folder / "bin",
        "sbatch",
        'rm "$0"; $REAL "$@" > /dev/null; echo "sbatch: error: Socket timed out" >&2; exit 1',
    )
    with desk.running():
        wait_for(lambda: desk.summary["counts"].get("running"), 120)
    assert len(slurm.jobs()) == 1
    desk.release(1)
    wait_for(lambda: not slurm.jobs())
    (result,) = desk.files("*.result")
    hidden = result.rename(desk.folder / "hidden")
    stand_in(desk.folder / "bin", "squeue", "true")  # Slurm has forgotten the job, too
    desk.lease = 15
    with desk.running() as finished:
        wait_for(lambda: desk.files("*.gone"))
        hidden.rename(result)
        summary = finished.result(60)
    assert (summary["counts"]["done"], summary["interrupted"]) == (1, 0)
    assert desk.calls() == {"start-1": 1, "end-1": 1}


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (["--ntasks=64"], "can never start (PartitionConfig)"),
        (["--partition=none"], "sbatch failed: invalid partition"),
        (["--array=1-3"], "evaluator.job: --array cannot"),
    ],
)
def test_a_job_that_is_refused_stops_the_study_and_costs_no_budget(desk, job, words):
    desk.designs(4)
    summary = desk.run(evaluator=EVALUATOR | {"job": job})
    assert (summary["state"], summary["counts"]["failed"]) == ("failed", 0) and words in summary["error"]


def test_nodes_that_cannot_start_evosift_or_have_another_solver_are_told(desk, monkeypatch):
    desk.designs(1)
    with monkeypatch.context() as patch:
        patch.setattr("sys.executable", "/nowhere/python")
        summary = desk.run()
    assert "/nowhere/python: not found. The nodes must be able to run" in summary["error"]
    summary = desk.run(evaluator=EVALUATOR | {"version": ["sh", "-c", "echo v${SLURM_JOB_ID:+2}"]})
    assert "found another simulator than this host has; they differ in evaluator.version" in summary["error"]
    assert (summary["counts"]["failed"], desk.calls()) == (0, {})


def test_cached_steps_collected_files_and_new_readings(desk, slurm):
    desk.designs(2)
    desk.write({"mesh.sh": 'echo mesh >> "$CALLS"; echo 10 > mesh', "post.sh": 'echo post >> "$CALLS"; cat out.txt'})
    mesh = {"command": "sh mesh.sh", "reads": ["mesh.sh"], "makes": ["mesh"]}
    evaluator = {"steps": [mesh, "sh deck.sh", "sh post.sh"], "templates": ["deck.sh"], "files": ["mesh.sh", "post.sh"]}
    evaluator |= {"job": JOB, "collect": ["out.txt"], "outputs": {"f": "out.txt"}}
    assert desk.run(evaluator=evaluator)["best"]["outputs"] == {"f": 1}
    assert desk.calls() == {"mesh": 1, "start-1": 1, "end-1": 1, "start-2": 1, "end-2": 1, "post": 2}
    with desk.catalog() as catalog:
        assert [each["name"] for each in catalog.files("s", 1)["runs"][0]["files"]] == ["out.txt"]

    slurm.close_partition()  # reading alone needs no job
    evaluator["outputs"] |= {"g": {"file": "mesh", "column": 1}}
    assert desk.run(evaluator=evaluator)["best"]["outputs"] == {"f": 1, "g": 10}

    desk.write({"post.sh": 'echo post >> "$CALLS"; echo 20 > mesh'})
    with desk.running():
        jobs = wait_for(lambda: len(slurm.jobs()) == 2 and slurm.jobs())
    assert slurm.jobs() == jobs  # a step that is run again does, and the next coordinator takes those jobs up
    slurm.open_partition()
    wait_for(lambda: not slurm.jobs())
    slurm.close_partition()
    assert desk.run()["best"]["outputs"] == {"f": 1, "g": 20}
    assert desk.calls() == {"post": 2}
