"""Queues, and the options of a batch job."""

from dataclasses import replace

import pytest

from evosift.models.messages import WorkerInfo
from evosift.workers.batch.scheduler import Refused, State
from evosift.workers.batch.slurm import Slurm
from evosift.workers.capabilities import why_waiting

PLAIN = WorkerInfo("w", "h", 1, "ready", ["formulas", "commands"], [])
GPU = replace(PLAIN, name="g", evaluators=["formulas"], queues=["gpu"])
FULL = replace(PLAIN, state="disk full", trouble="the disk of /runs is full")


@pytest.mark.parametrize(
    ("needed", "workers", "words"),
    [
        ("commands", [], "start one with --allow-commands"),
        ("formulas@gpu", [], 'none serves the queue "gpu"; start one with --queues gpu'),
        ("formulas", [GPU], 'none serves the queue "default", only gpu; start one without --queues'),
        (
            "commands@gpu",
            [PLAIN, GPU],
            'the queue "gpu" has g, which cannot run it; start one with --allow-commands, and with --queues gpu',
        ),
        ("commands", [FULL, GPU], "those that could are not ready: w (the disk of /runs is full)"),
    ],
)
def test_a_study_that_waits_says_why(needed, workers, words):
    assert why_waiting(needed, workers) == f"no live worker can take this study's evaluations; {words}"


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setattr("shutil.which", str)
    return Slurm()


def test_no_word_of_a_job_can_be_taken_for_a_script(slurm):
    words = ["-p", "gpu", "-n4", "--time", "4:00:00", "--exclusive", "--mem-per-cpu=2G"]
    options = ["--partition=gpu", "--ntasks=4", "--time=4:00:00", "--exclusive", "--mem-per-cpu=2G"]
    assert slurm.options(words, trusted=False) == options
    assert slurm.options(["--export=NONE"], trusted=True) == ["--export=NONE"]


@pytest.mark.parametrize(
    "words", ["job.sh", "--mem=1 job.sh", "--", "--arr=1-3", "-W", "--wrap=ls", "-ofile", "--cluster b"]
)
def test_options_that_would_lose_the_job_are_refused(slurm, words):
    with pytest.raises(Refused):
        slurm.options(words.split(), trusted=True)


@pytest.mark.parametrize(
    "word", ["--export=A=1", "--exp=A=1", "--input=file", "--bbf=file", "--mail-user=a", "-w./nodes"]
)
def test_a_study_that_may_not_run_code_may_only_ask_for_resources(slurm, word):
    with pytest.raises(Refused, match="needs a server with --allow-commands"):
        slurm.options([word], trusted=False)


def test_a_job_that_slurm_has_forgotten_is_known_by_its_output(slurm):
    note = "slurmstepd-n1: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-01T10:00:00 {}***\n"
    requeued, late = note.format("DUE TO JOB REQUEUE "), note.format("DUE TO TIME LIMIT ")
    endings = [slurm.ending(text) for text in ("", requeued, requeued + late, note.format(""))]
    assert endings == [None, None, State.TIME_LIMIT, State.KILLED]
