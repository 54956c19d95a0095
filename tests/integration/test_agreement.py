"""A design that is run again need not give the very same numbers, and no study is paid for twice because of that."""

import random
import shutil

import pytest

import evosift

STUDY = {"name": "s", "variables": {"x": {"min": 1, "max": 2}}, "objectives": {"f": "minimize"}}
FEW = STUDY | {"algorithm": "lhs", "budget": 6}


@pytest.fixture
def run(tmp_path):
    def run(study, function, version, **more):
        options = {"db": tmp_path / "e.db", "progress": False, "version": version, **more}
        return evosift.run(study, lambda design: function(design["x"]), **options).summary

    return run


def refused(summary):
    return any("is not harmless" in notice for notice in summary["notices"])


def stale(summary):
    return any("of the results" in notice for notice in summary["notices"])


def test_slight_noise_on_a_limit_of_zero_disproves_nothing(run):
    study = FEW | {"constraints": {"g": {"min": 0}}, "start": {"x": 1.5}}
    run(study, lambda x: {"f": x, "g": x / 1.5 - 1}, "1")
    run(study, edited := lambda x: {"f": x, "g": x / 1.5 - 1 + 5e-4}, "2")
    summary = run(study, edited, "2", harmless=True)
    assert not refused(summary)
    assert not stale(summary)


def test_noise_that_the_study_had_proved_before_the_edit_disproves_nothing(run):
    noise = random.Random(1)
    study = STUDY | {"budget": 60}
    first = run(study, lambda x: 1 + (x - 1.4) ** 2 + noise.gauss(0, 0.03), "1")
    assert first["best"]["repeats"] > 1
    run(study, edited := lambda x: 1.05 + (x - 1.4) ** 2, "2")
    summary = run(study, edited, "2", harmless=True)
    assert not refused(summary)
    assert not stale(summary)


def test_the_warning_s_way_out_works(run):
    run(FEW, lambda x: x, "1")
    run(FEW, edited := lambda x: 1.03 * x, "2")
    assert refused(run(FEW, edited, "2", harmless=True))
    summary = run(FEW | {"noisy": True}, edited, "2", harmless=True, revise=True)
    assert (refused(summary), stale(summary), summary["counts"]["done"]) == (False, False, 7)


def test_a_result_from_before_an_earlier_harmless_change_disproves_too(run):
    run(FEW, lambda x: x, "1")
    run(FEW, lambda x: x, "2", harmless=True)
    run(FEW, lambda x: 2 * x, "3")
    assert refused(run(FEW, lambda x: 2 * x, "3", harmless=True))


def test_a_best_design_that_has_lost_the_folder_of_one_case_is_completed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["sh", "-c", "echo 'f = {{x * load}} GPa' > out.txt"]
    study = FEW | {"cases": {"light": {"set": {"load": 1}}, "heavy": {"set": {"load": 2}}}}

    def summary(unit):
        evaluator = {"command": command, "keep": "all", "outputs": {"f": {"file": "out.txt", "unit": unit}}}
        return evosift.run(study | {"evaluator": evaluator}, progress=False).summary

    old = summary("GPa")["best"]
    for number in set(range(1, 7)) - {max(old["runs"])}:
        shutil.rmtree(tmp_path / "runs/s" / str(number))
    new = summary("MPa")
    assert new["best"]["outputs"]["f"] == pytest.approx(1000 * old["outputs"]["f"])
    assert new["counts"]["done"] == 7
