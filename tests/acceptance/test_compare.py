"""`evosift compare`, as a user types it."""

import signal
import statistics
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from evosift.cli import main
from evosift.coordinator.analysis.comparison import Comparison, Replicate, variant
from evosift.coordinator.search.problem.pareto import hypervolume
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.support.populations import cube_study
from tests.support.searching import solve
from tests.support.servers import wait_for
from tests.support.witness import Witness

PEAKS = {"evaluator": {"problem": "goldberg-richardson"}, "algorithm": {"name": "de", "parents": 5}, "budget": 40}


def test_a_formula_runs_in_memory_and_gives_what_each_study_would(lab):
    path = lab.write("peaks.json", PEAKS | {"seed": 7})
    summary = lab.json("compare", path, "de", "{name: pso, inertia: 0.5}", "--seeds", 3, "--plot", "out.svg")
    assert [entry["algorithm"] for entry in summary["algorithms"]] == ["de parents=5", "pso inertia=0.5"]
    values = [max(outputs["f"] for _, outputs in solve(PEAKS | {"seed": seed})[1]) for seed in (7, 8, 9)]
    de = summary["algorithms"][0]
    assert [run["value"] for run in de["runs"]] == pytest.approx(values)
    expected = [max(values), statistics.median(values), min(values), statistics.stdev(values)]
    assert [de[name] for name in ("best", "median", "worst", "deviation")] == pytest.approx(expected)
    assert "pso inertia=0.5" in (lab.folder / "out.svg").read_text()
    assert not (lab.folder / "evosift.db").exists()


def test_several_objectives_share_one_reference_point(lab):
    study = {"evaluator": {"problem": "two-bar-truss"}, "budget": 80}
    summary = lab.json("compare", lab.write("truss.json", study), "random", "ea", "--seeds", 1)
    assert (summary["measure"], summary["better"]) == ("hypervolume", "higher")
    for entry in summary["algorithms"]:
        archive = solve(study | {"algorithm": entry["algorithm"]})[0].context.archive
        assert entry["median"] == pytest.approx(hypervolume(archive.best.objectives, [*summary["reference"].values()]))


def test_a_simulator_is_never_paid_for_twice(lab):
    witness = Witness(lab.folder)
    path = lab.write("study.json", witness.study(4))
    witness.hold(after=6)
    run = lab.start("compare", path, "random", "sa", "--seeds", 1, "--slots", 1)
    wait_for(lambda: witness.count("finish") == 6 and witness.count("start") == 7, 120)
    run.send_signal(signal.SIGINT)
    assert run.wait(30) == 130
    witness.release()
    summary = lab.json("compare", path, "random", "sa", "de", "--seeds", 1)
    assert witness.count("finish") == 12
    (stored,) = summary["algorithms"][1]["runs"]
    assert stored["evaluations"] == 4
    assert lab.json("status", stored["study"])["best"]["outputs"][summary["measure"]] == stored["value"]


def test_a_warm_start_outside_the_bounds_is_no_runs_value(lab):
    lab.write("old.csv", "x1,f\n0,0\n4,16\n")
    study = {"evaluator": {"problem": "sphere", "dimension": 1}, "variables": {"x1": {"min": 3, "max": 5}}}
    path = lab.write("study.json", study | {"warm_start": {"csv": "old.csv"}, "budget": 3})
    (run,) = lab.json("compare", path, "random", "--seeds", 1)["algorithms"][0]["runs"]
    assert 9 <= run["value"] == lab.json("status", run["study"])["best"]["outputs"]["f"] <= 16


def test_a_run_with_nothing_feasible_ranks_last():
    study = parse_unevaluated(cube_study(objectives={"f": "maximize"}))
    runs = [Replicate(study, 4) for _ in range(3)]
    for run, values, feasible in zip(runs, ([9, 1, 0, 2], [9, 5, 6, 4], [9] * 4), (True, True, False), strict=True):
        run.add(np.arange(1, 5), -np.array(values, float)[:, None], np.array([False, feasible, feasible, feasible]))
    comparison = Comparison(study, {"a": runs})
    (entry,) = comparison.summary()["algorithms"]
    assert [entry[name] for name in ("best", "median", "worst", "mean", "feasible_runs")] == [6, 2, None, 4, 2]
    np.testing.assert_equal(comparison.curves()[1]["a"][1], [np.nan, np.nan, 1, 1, 2])


def test_each_variant_has_a_name_of_its_own():
    studies = [parse_unevaluated(cube_study(name=name)) for name in ("a", "é" * 100, "é" * 99 + "e")]
    algorithms = [{"name": "de"}, {"name": "de", "parents": 5}, {"name": "de", "parents": 6}]
    names = {variant(s, algorithm, seed).name for s in studies for algorithm in algorithms for seed in (1, 2**63 - 1)}
    assert len(names) == 18 and "a-de-1" in names


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["de", "smoa"], 2, "smoa: algorithm.name: 'smoa' is not known; did you mean \"soma\"?"),
        (["{name: de, parents: 1}"], 2, "algorithm.parents"),
        (["{name: de"], 2, "not valid YAML"),
        (["de", "--plot", "out.txt"], 2, "must end in"),
        (["de", "--plot", "nowhere/out.png"], 2, "there is no folder"),
        (["de", "--plot", "out.png"], 1, "pip install matplotlib"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(lab, monkeypatch, arguments, code, message):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = CliRunner().invoke(main, ["compare", str(lab.write("peaks.json", PEAKS)), *arguments])
    assert result.exit_code == code and message in result.stderr and "run 1" not in result.stderr
