"""Slots' numbers, and MPI solvers side by side: locally, and under a real Slurm with the shipped recipe."""

import contextlib
import itertools
import json
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path

import pytest

from evosift.evaluators.runner import Runner
from evosift.models.formats.study_file import read_study_file
from evosift.models.schema import validate
from evosift.models.study import Study
from tests.support.deployments import DEPLOY, ROOT
from tests.support.evaluating import alive
from tests.support.programs import missing, require
from tests.support.servers import wait_for
from tests.support.slurm import Slurm

EXAMPLE = ROOT / "examples/openfoam-parallel"
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
# Signs in with its slot and its cores, and ends only once $2 such processes run at once.
MEET = """
echo "$SIMULATOR_SLOT $(sed -n 's/Cpus_allowed_list:.//p' /proc/self/status)" >> "$1"
until [ "$(wc -l < "$1")" -ge "$2" ]; do sleep 0.05; done
echo "f = 1"
"""
GPU_MODEL = """
import os, pathlib, time
GPU = os.environ["CUDA_VISIBLE_DEVICES"]
def f(design):
    taken, meeting = pathlib.Path("../gpu" + GPU), pathlib.Path("../met" + GPU)
    taken.touch(exist_ok=False)
    meeting.touch()
    while len(list(meeting.parent.glob("met*"))) < 2:
        time.sleep(0.01)
    time.sleep(design["x"] / 20)
    taken.unlink()
    return {"f": int(GPU), "pid": os.getpid()}
"""

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="this needs Linux and two cores"
)


def study(name, evaluations, **evaluator):
    return {
        "name": name,
        "variables": {"x": {"min": 0, "max": 1}},
        "objectives": {"f": "minimize"},
        "evaluator": {"timeout": 60} | evaluator,
        "algorithm": "random",
        "budget": evaluations,
    }


def meeting(lab, name, launcher):
    """Two evaluations that succeed only if all of their ranks run at once."""
    command = [*launcher, "sh", "-c", MEET, "sh", str(lab.folder / name), 2 * launcher[-1]]
    return study(name, 2, command=command, outputs={"f": {"take": "last"}})


def signed_in(lab, name):
    return sorted(tuple(line.split()) for line in (lab.folder / name).read_text().splitlines())


def is_one_core(cores):
    return cores.isdigit()


def run(lab, path, name):
    lab.call("run", path, "--db", "own.db", "--slots", 2, env=AS_ROOT)
    return json.loads(lab.call("export", name, "--db", "own.db", "--format", "json").stdout)["evaluations"]


def test_a_command_has_its_slots_number(lab):
    script = (
        'touch ../met$1; until [ -e ../met0 -a -e ../met1 ]; do sleep 0.05; done; echo "f = 1$1$GPU$SIMULATOR_SLOT"'
    )
    keys = {"env": {"GPU": "${SIMULATOR_SLOT}"}, "result": "simulator.log"}
    path = lab.write("gpu.json", study("gpu", 6, command=["sh", "-c", script, "sh", "${SIMULATOR_SLOT}"], **keys))
    assert {record["outputs"]["f"] for record in run(lab, path, "gpu")} == {1000, 1111}
    for name in ("met0", "met1"):
        lab.write(f"checked/gpu/{name}", "")
    assert "f = 1000" in lab.call("check", path, "--work-dir", "checked", env={"SIMULATOR_SLOT": "7"}).stdout


def test_a_python_function_keeps_the_number_that_it_was_imported_with(lab):
    lab.write("model.py", GPU_MODEL)
    path = lab.write("gpu.json", study("gpu", 20, python="model:f", env={"CUDA_VISIBLE_DEVICES": "${SIMULATOR_SLOT}"}))
    processes = {(record["outputs"]["f"], record["outputs"]["pid"]) for record in run(lab, path, "gpu")}
    assert sorted(gpu for gpu, _ in processes) == [0, 1]


def test_two_slots_run_mpirun_side_by_side_and_unpinned(lab):
    path = lab.write("mpi.json", meeting(lab, "mpi", [require("mpirun"), "--use-hwthread-cpus", "-np", 2]))
    assert [record["outputs"] for record in run(lab, path, "mpi")] == [{"f": 1}] * 2
    assert [(slot, is_one_core(cores)) for slot, cores in signed_in(lab, "mpi")] == [(slot, False) for slot in "0011"]


@pytest.fixture(scope="module")
def serial_recovery():
    """The undecomposed example's result for a design."""
    require("simpleFoam")
    source = ROOT / "examples/openfoam-diffuser"
    serial, numbers = validate(Study, read_study_file(source / "study.yaml")), itertools.count()
    with tempfile.TemporaryDirectory() as work, contextlib.closing(Runner()) as runner:

        def recovery(design):
            folder = Path(work, str(next(numbers)))
            outcome = runner.evaluate(serial, 1, design, source=source, folder=folder, stop=threading.Event())
            return pytest.approx(outcome.outputs["recovery"], rel=1e-4)

        yield recovery


def short_example(lab, launcher=None):
    folder = shutil.copytree(EXAMPLE, lab.folder / "το παράδειγμα")
    definition = read_study_file(folder / "study.yaml") | {"budget": 2}
    if launcher:
        definition["evaluator"]["steps"][2]["command"][:2] = launcher
    return lab.write(folder / "short.json", definition)


def test_the_decomposed_example_agrees_with_the_serial_one(lab, serial_recovery):
    require("mpirun")
    lab.env["OMPI_MCA_hwloc_base_use_hwthreads_as_cpus"] = "1"  # a small machine may have one core with two threads
    records = run(lab, short_example(lab), "parallel-diffuser")
    assert [record["outputs"]["recovery"] for record in records] == [serial_recovery(r["design"]) for r in records]


@pytest.fixture
def cluster(lab):
    """Starts a Slurm, and a worker in it from the recipe. Gives the coordinator's client."""
    require("mpirun")
    with contextlib.ExitStack() as stack:

        def start(cpus, *allocation):
            folder = stack.enter_context(tempfile.TemporaryDirectory())  # a socket's path must be short
            slurm, broker = stack.enter_context(Slurm(folder, cpus)), lab.redis().url
            path = f"{Path(sys.executable).parent}{os.pathsep}{lab.env['PATH']}"
            env = lab.env | AS_ROOT | {"EVOSIFT_BROKER": broker, "PATH": path}
            recipe = [DEPLOY / "slurm/workers.sbatch", "--slots", 2, "--allow-commands", "--allow-open-broker"]
            slurm.call("sbatch", "--array=1-1", *allocation, *recipe, env=env, cwd=lab.folder)
            client = lab.serve("--broker", broker, "--allow-commands").client
            wait_for(client.workers, 120, "the worker")
            return client

        yield start


def finished(client, definition):
    name = client.submit(definition)["name"]
    client.wait(name, timeout=240)
    return client.evaluations(name)


@pytest.mark.parametrize("allocation", ["--ntasks=4", "--cpus-per-task=4 --mem=500", "--ntasks=4 --mem-per-cpu=100"])
def test_under_slurm_two_slots_run_mpirun_and_srun_side_by_side(lab, cluster, allocation):
    client = cluster(4, *allocation.split())
    for name, launcher in {"mpirun": ["mpirun", "-np", 2], "srun": ["srun", "-c", 1, "-n", 2]}.items():
        records = finished(client, meeting(lab, name, launcher))
        assert [record["outputs"] for record in records] == [{"f": 1}] * 2, records
        assert [slot for slot, _ in signed_in(lab, name)] == list("0011")
    assert not any(is_one_core(cores) for _, cores in signed_in(lab, "mpirun"))


def test_under_slurm_steps_have_cores_of_their_own_and_end_with_their_evaluation(lab, cluster):
    client = cluster(2, "--ntasks=2")
    finished(client, meeting(lab, "srun", ["srun", "--cpu-bind=cores", "-n", 1]))
    (_, first), (_, second) = signed_in(lab, "srun")
    assert first != second
    command = ["srun", "-n", 2, "sh", "-c", f"echo $$ >> {lab.folder}/pids; echo diverged; exec sleep 600"]
    (record,) = finished(client, study("bad", 1, command=command, forbid="diverged"))
    assert record["reason"].endswith('printed "diverged"')
    wait_for(lambda: not any(alive(int(pid)) for pid in (lab.folder / "pids").read_text().split()), 20)


@pytest.mark.parametrize("launcher", [None, ["srun", "--mpi=pmix", "-n"]], ids=["mpirun", "srun"])
def test_under_slurm_the_decomposed_example_runs(lab, cluster, serial_recovery, launcher):
    if launcher and not any(Path("/usr/lib").glob("*/pmix2/lib/libpmix.so")):
        missing("libpmix-dev")
    records = finished(cluster(4, "--ntasks=4"), short_example(lab, launcher))
    assert [record["outputs"]["recovery"] for record in records] == [serial_recovery(r["design"]) for r in records]
