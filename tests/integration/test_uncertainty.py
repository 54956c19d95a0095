"""Studies under uncertainty, through each interface. The stress is linear, so every probability is known exactly."""

import json
import math
import pickle
from collections import deque

import pytest
from scipy import stats

import evosift
from evosift.coordinator.api import schemas
from evosift.coordinator.api.explore import Importance, Tolerances
from evosift.coordinator.search.reliability.verification import sample_of
from evosift.coordinator.search.scoring import new_scorer
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.designs import with_roundings
from evosift.models.errors import EvosiftError
from evosift.models.evaluation import Evaluation
from tests.support.serving import cli, serving

DEVIATION = math.hypot(0.05, 0.1)
OPTIMUM = 1 + stats.norm.ppf(0.95) * DEVIATION
CERTAIN = {
    "name": "wall",
    "variables": {"wall": {"min": 0.5, "max": 2}, "load": 1},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 0}},
    "budget": 8,
}
STUDY = CERTAIN | {
    "variables": {
        "wall": {"min": 0.5, "max": 2, "scatter": {"normal": 0.05}},
        "load": {"normal": {"mean": 1, "deviation": 0.1}},
    },
    "constraints": {"stress": {"max": 0, "probability": 0.95}},
    "budget": 25,
}
ONE_DESIGN = {
    "name": "wall",
    "variables": STUDY["variables"] | {"wall": {"value": 1.2, "scatter": {"normal": 0.05}}},
    "constraints": CERTAIN["constraints"],
    "budget": 16,
}
SCRIPT = "def simulate(d):\n    return {'mass': d['wall'], 'stress': d['load'] - d['wall']}\n"


def simulate(d):
    return {"mass": d["wall"], "stress": d["load"] - d["wall"]}


def holds(design):
    return stats.norm.cdf((design["wall"] - 1) / DEVIATION)


def finish(optimizer, function=simulate, slots=1):
    out = deque()
    while not optimizer.finished:
        while len(out) < slots and (proposal := optimizer.ask()):
            out.append(proposal)
        if out:
            optimizer.tell(proposal := out.popleft(), function(proposal.design))
    return optimizer


def assert_optimal(best, within=0.015):
    assert best["feasible"] and best["design"]["load"] == 1
    assert OPTIMUM <= best["design"]["wall"] + 1e-3 <= OPTIMUM * (1 + within)
    assert best["outputs"]["mass"] == pytest.approx(best["design"]["wall"], abs=1e-3)
    found = best["probabilities"]["stress"]
    assert found["low"] >= 0.95 and found["low"] - 1e-3 <= holds(best["design"]) <= found["high"] + 1e-3
    assert best["yield"] == found


@pytest.fixture(scope="module")
def solved():
    return pickle.dumps(finish(evosift.Optimizer(STUDY | {"start": {"wall": 1.9}}), slots=4))


def test_the_best_is_a_nominal_run_and_never_a_lucky_draw(solved):
    optimizer = pickle.loads(solved)
    assert_optimal(best := optimizer.best)
    lucky = [r for r in optimizer.records if r["outputs"]["stress"] <= 0 and r["outputs"]["mass"] < OPTIMUM - 0.01]
    assert lucky and not any(record["feasible"] for record in lucky)
    assert best["number"] in optimizer.to_pandas("designs").index
    with pytest.raises(EvosiftError, match="was run at drawn inputs"):
        optimizer.verify(5, at=next(record["number"] for record in optimizer.records if record.get("drawn")))


def test_a_verification_that_contradicts_the_model_counts_against_it(solved):
    """The simulator fails by chance in a third of the runs, which no model of its inputs can learn."""
    optimizer, count = pickle.loads(solved), iter(range(999))
    number = optimizer.best["number"]
    optimizer.verify(30)
    finish(optimizer, lambda design: simulate(design) if next(count) % 3 else None)
    (record,) = (each for each in optimizer.records if each["number"] == number)
    counted = record["combined"]["verification"]
    assert (counted["runs"], counted["failed"], counted["probabilities"]["stress"]["claim"]) == (30, 10, "refuted")
    assert record["combined"]["probabilities"]["stress"]["high"] < 0.85
    assert not record["feasible"] and not optimizer.best["feasible"]
    assert any("contradicted the model" in notice for notice in optimizer.notices)
    optimizer.verify(1, at=1)
    assert not any(each["feasible"] for each in finish(optimizer).records)


def test_the_best_is_lost_neither_to_a_verified_design_nor_to_many_later_ones(solved):
    optimizer = pickle.loads(solved)
    optimizer.verify(1, at=1)
    assert_optimal(finish(optimizer).best)
    for step in range(45):
        optimizer.add({"wall": 1.3 + step / 100})
    assert_optimal(finish(optimizer).best)


def test_draws_that_a_format_rounds_alike_are_run_once_and_all_counted():
    study = parse_unevaluated(STUDY | {"variables": {"wall": {"min": 0.5, "max": 2, "scatter": {"normal": 0.2}}}})
    study = study.model_copy(update={"variables": with_roundings(study.variables, {"wall": {"decimals": 2}})})
    scorer, nominal = new_scorer(study), Evaluation(1, {"wall": 1.3}, "done")
    requests = sample_of(study, scorer.question, nominal, 300, 1)
    runs = [nominal, *(Evaluation(n, each.design, "done", draw=each.draw) for n, each in enumerate(requests, 2))]
    for run in runs:
        run.outputs = simulate(run.design | {"load": 1})
    counted = scorer.score(runs)[1].combined["verification"]
    assert len(requests) < 120 and counted["runs"] == 300
    assert counted["yield"]["value"] == pytest.approx(stats.norm.cdf(1.5), abs=0.04)


def test_a_plain_sample_of_the_only_design_counts_its_failures():
    optimizer, count = evosift.Optimizer(ONE_DESIGN | {"algorithm": "sobol", "budget": 41}), iter(range(1, 99))
    best = finish(optimizer, lambda design: simulate(design) if next(count) % 4 else None).best
    assert (best["verification"]["runs"], best["verification"]["failed"]) == (40, 10)
    assert best["yield"]["low"] < 0.75


def test_the_plain_loop_ends_when_the_search_converges():
    optimizer = evosift.Optimizer(STUDY | {"budget": 200})
    while not optimizer.finished:
        proposal = optimizer.ask()
        optimizer.tell(proposal, simulate(proposal.design))
    assert optimizer.stop_reason == "converged" and optimizer.best["feasible"]


def test_a_demand_that_cannot_be_met_is_named():
    limits = {"stress": {"max": -1, "probability": 0.95}}
    optimizer = finish(evosift.Optimizer(STUDY | {"constraints": limits, "budget": 10}))
    assert not optimizer.best["feasible"]
    assert any("widen the bounds" in notice for notice in optimizer.notices)


def test_too_few_runs_support_no_claim():
    optimizer = finish(evosift.Optimizer(STUDY | {"budget": 3, "start": {"wall": 2}}))
    best = optimizer.best
    assert not best["feasible"] and (best["yield"]["low"], best["yield"]["high"]) == (0, 1)
    assert any("too few" in notice for notice in optimizer.notices)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [({"quantile": 0.9}, stats.norm.ppf(0.9) * DEVIATION - 1), ("deviation", DEVIATION), ("mean", -1)],
)
def test_an_objective_is_its_measure_over_the_draws(measure, expected):
    variables = ONE_DESIGN["variables"] | {"wall": {"value": 2, "scatter": {"normal": 0.05}}}
    study = {"variables": variables, "objectives": {"stress": {"minimize": measure}}, "budget": 10}
    best = finish(evosift.Optimizer(study)).best
    assert best["outputs"]["stress"] == pytest.approx(expected, abs=0.003) and best["nominal"] == {"stress": -1}


def test_a_papers_method_searches_on_the_same_measure():
    assert_optimal(finish(evosift.Optimizer(STUDY | {"algorithm": "pso", "budget": 24}), slots=3).best, within=0.1)


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_no_draw_is_run_if_no_design_is_allowed(algorithm):
    limits = STUDY["constraints"] | {"room": {"expression": "wall", "min": 3}}
    optimizer = evosift.Optimizer(STUDY | {"constraints": limits, "algorithm": algorithm})
    assert optimizer.ask() is None and optimizer.stop_reason == "no design meets the cheap constraints"


def test_a_lucky_draw_does_not_reach_the_target():
    optimizer = finish(evosift.Optimizer(STUDY | {"budget": {"evaluations": 14, "target": OPTIMUM - 0.02}}))
    outputs = [record["outputs"] for record in optimizer.records]
    assert any(each["stress"] <= 0 and each["mass"] <= OPTIMUM - 0.02 for each in outputs)
    assert optimizer.stop_reason != "target reached"


def test_a_finished_study_is_revised_verified_and_moved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wall.py").write_text(SCRIPT)

    def run(study, *options):
        (tmp_path / "study.json").write_text(json.dumps(study | {"evaluator": {"python": "wall:simulate"}}))
        return json.loads(cli("run", "study.json", "--json", *options).stdout)

    assert run(CERTAIN)["best"]["design"]["wall"] < OPTIMUM - 0.1
    summary = run(STUDY, "--revise")
    assert_optimal(summary["best"])
    assert not summary["notices"] and summary["counts"]["done"] <= 25

    verified = json.loads(cli("verify", "wall", "--runs", 12, "--json").stdout)
    assert (verified["state"], verified["free"]) == ("finished", 12)
    assert verified["counts"]["done"] == summary["counts"]["done"] + 12
    assert verified["best"]["number"] == verified["verified"]["number"] == summary["best"]["number"]
    draws = [record for record in evosift.load_results("wall").records if record["origin"] == "verify"]
    broken = sum(record["outputs"]["stress"] > 0 for record in draws)
    assert verified["best"]["verification"]["probabilities"]["stress"]["broken"] == broken
    status = cli("status", "wall").stdout
    assert "verified by 12 real draws" in status and "of 25, and 12 outside the budget" in status

    cli("archive", "wall", "-o", "wall.zip")
    moved = json.loads(cli("import", "wall.zip", "--db", "other.db", "--json").stdout)["best"]
    assert moved == verified["best"]

    (tmp_path / "runs.csv").write_text(cli("export", "wall").stdout)
    warm = evosift.Optimizer(STUDY | {"warm_start": {"csv": "runs.csv"}})
    assert len(warm.records) == verified["counts"]["done"]
    assert_optimal(warm.best)


def test_a_study_of_only_uncertain_inputs_on_a_server(tmp_path):
    (tmp_path / "wall.py").write_text(SCRIPT)
    (tmp_path / "study.json").write_text(json.dumps(ONE_DESIGN | {"evaluator": {"python": "wall:simulate"}}))
    with serving(tmp_path / "s.db", tmp_path / "work") as served:
        served.client.submit(tmp_path / "study.json")
        best = schemas.Summary.model_validate(served.client.wait("wall")).best
        assert best.together.low - 1e-3 <= holds(best.design) <= best.together.high + 1e-3
        stress, mass = best.distributions["stress"], best.distributions["mass"]
        assert (stress.mean, stress.deviation, mass.deviation) == pytest.approx((-0.2, DEVIATION, 0.05), abs=0.002)
        assert dict(stress.importance) == pytest.approx({"load": 0.8, "wall": 0.2}, abs=0.02)
        assert sum(stress.shares) == pytest.approx(1, abs=1e-3) and stress.max == 0

        assert Tolerances.model_validate(served.client.tolerance("wall")).together == best.together
        assert Importance.model_validate(served.client.importance("wall")).fits[0].shares[0][0] == "load"
        predicted = json.loads(served.cli("predict", "wall", "--set", "load=1.1", "--json").stdout)
        assert predicted["outputs"]["stress"]["value"] == pytest.approx(-0.1, abs=1e-3)
        assert "verified by 5 real draws" in served.cli("verify", "wall", "--runs", 5).stdout
        assert served.call("POST", "studies/wall/verify", json={"runs": 0}).status_code == 400
