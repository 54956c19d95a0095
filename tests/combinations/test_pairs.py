"""Every pair of features, through the summary, the export, `predict`, `limits` and `tolerance`.

A figure is right by the oracle, or it is withheld for a reason that one of the two features allows.
"""

import csv
import io
import itertools
import json
from collections import defaultdict
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import evosift
from tests.combinations import oracle
from tests.combinations.features import FEATURES, scenario_with
from tests.support.bench import Bench

ROUNDING = 1e-12
# These pairs run with the other tests. The rest are marked `quality`, since all together take minutes.
USUAL = {
    "lists": ["cases", "noise", "computed_limits", "fidelities"],
    "fits": ["cases", "equalities", "mixtures", "noise"],
    "several_objectives": ["noise", "cases", "failures"],
    "cases": ["noise", "equalities", "revision"],
    "worst_case": ["computed_limits", "warm_start", "fidelities"],
    "equalities": ["lists", "noise"],
    "computed_limits": ["noise", "revision"],
    "integers_and_labels": ["failures"],
    "architectures": ["periodic"],
    "gradients": ["worst_case", "computed_limits"],
}


def marked(first, second):
    name, usual = f"{first}+{second}", second in USUAL.get(first, ()) or first in USUAL.get(second, ())
    marks = [pytest.mark.xdist_group(name), *[pytest.mark.quality] * (not usual)]
    return pytest.param((first, second), id=name, marks=marks)


PAIRS = list(itertools.starmap(marked, itertools.combinations(FEATURES, 2)))


class Ran:
    """A scenario's study, run to its end."""

    def __init__(self, scenario, path, **options):
        self.scenario, self.study, calls, rng = scenario, scenario.study, [], np.random.default_rng(0)

        def simulate(inputs):
            outputs = scenario.true(inputs)
            for name in sorted(outputs.keys() & {"cost", "stress", "curve"}):
                outputs[name] = outputs[name] + scenario.noise * rng.standard_normal(np.shape(outputs[name]))
            outputs = {name: np.asarray(value).tolist() for name, value in outputs.items()}
            calls.append((inputs, None if scenario.fails(inputs) else outputs))
            return outputs | {"stress": np.nan} if scenario.fails(inputs) else outputs

        self._run = partial(evosift.run, function=simulate, db=path, revise=True, progress=False, **options)
        for study in [*(earlier(self.study) for earlier in scenario.before), self.study]:
            results = self._run(study)
        self.summary, self.records, self.bench = results.summary, results.records, Bench(path)
        self.calls, self.csv = calls.copy(), self.bench.call("export", "study").stdout
        self.best = self.summary["best"]
        # Of a front, the design in the middle: an end has nothing to trade.
        self.chosen = (front := self.summary.get("front") or [self.best])[len(front) // 2]

    def by_design(self):
        found = defaultdict(list)
        for record in self.records:
            if record["state"] == "done" and record.get("fidelity") != "coarse":
                found[self.key(record["design"])].append(record)
        return found

    def key(self, design):
        return tuple(design[name] for name in self.study["variables"])

    def ask(self, question, *arguments, topic=None):
        """None if the whole question is refused, as it may be. Advice to run a sample is taken, and must help."""
        done = self.bench.call(question, "study", "--at", self.chosen["number"], *arguments, "--json", code=(0, 2))
        in_a_row = question == "tolerance"  # where only one case may lack runs
        said = done.stderr if done.exit_code else done.stdout * in_a_row
        if "`algorithm: sobol` and a larger budget" in said and self._run:
            self.may_refuse("a model", said)
            more = 16 * len(self.study.get("cases", "1"))
            run, self._run = self._run, None
            run(self.study | {"algorithm": "sobol", "budget": self.study["budget"] + more})
            return self.ask(question, *arguments, topic=topic)
        if done.exit_code:
            self.may_refuse(topic or question, done.stderr)
        return None if done.exit_code else json.loads(done.stdout)

    def may_refuse(self, topic, reason):
        assert any(topic == own and words in reason for own, words in self.scenario.refusals), f"{topic}: {reason}"


def check_the_export(ran):
    """It has every run once, as the simulator gave it."""
    assert len(ran.records) == len(ran.calls)
    for record, (inputs, outputs) in zip(ran.records, ran.calls, strict=True):
        assert (record["design"], record["state"]) == (inputs, "done" if outputs else "failed")
        assert outputs is None or {name: record["outputs"][name] for name in outputs} == outputs
    rows = list(csv.DictReader(io.StringIO(ran.csv)))
    assert [float(row["x"]) for row in rows] == [inputs["x"] for inputs, _ in ran.calls]
    for key, records in ran.by_design().items():
        _, excess = oracle.measured(ran.study, records) or (None, {"a case is missing": 1})
        if abs(worst := max(excess.values())) > ROUNDING:
            assert {record["feasible"] for record in records} == {worst < 0}, key


def check_the_summary(ran):
    """Its figures are those of the runs, no run is better, and the search has come near the optimum."""
    study, scenario = ran.study, ran.scenario
    judged = {key: found for key, runs in ran.by_design().items() if (found := oracle.measured(study, runs))}
    feasible = np.array([oracle.costs(study, v) for v, excess in judged.values() if max(excess.values()) <= 0])
    for leader in ran.summary.get("front") or [ran.best]:
        values, _ = judged[ran.key(leader["design"])]
        assert leader["feasible"]
        assert {name: leader["outputs"][name] for name in values} == pytest.approx(values)
        assert max(oracle.truth(scenario, leader["design"])[1].values()) <= 3 * scenario.noise + ROUNDING
        assert scenario.noise or not (feasible < oracle.costs(study, values) - ROUNDING).all(axis=1).any()
    first, *others = oracle.costs(study, oracle.truth(scenario, ran.chosen["design"])[0])
    assert first <= oracle.least(scenario, ceiling=np.array(others)) + 0.05
    assert not others or len(ran.summary["front"]) >= 4


def check_predict(ran):
    """Along the limits, and past them."""
    at = ran.chosen["design"]
    moved, past = (at | {"x": min(at["x"] + x, 1), "y": at["y"] + 0.02} for x in (-0.03, 0.02))
    designs = [("predict", oracle.complete(ran.scenario, each)) for each in (moved, past)]
    designs += [("predict off the equality", moved)] if ran.scenario.tied else []
    for topic, design in designs:
        settings = [f"--set={name}={design[name]}" for name in ("x", "y", *ran.scenario.tied)]
        if answer := ran.ask("predict", *settings, topic=topic):
            values, excess = oracle.truth(ran.scenario, design)
            for name, true in values.items():
                if (found := answer["outputs"][name])["value"] is None:
                    ran.may_refuse(topic, " ".join(answer["warnings"]))
                    continue
                assert abs(found["value"] - true) <= 4 * found["error"] + 1e-4, (topic, name, true, found)
                assert found["error"] < 0.03, (topic, name)
                if name in excess:
                    assert_verdict(found, excess[name], 4 * found["error"] + 1e-4)


def check_limits(ran):
    """The gain from relaxing the limit on the stress."""
    study, scenario = ran.study, ran.scenario
    if not (answer := ran.ask("limits")):
        return
    _, *others = oracle.costs(study, oracle.truth(scenario, ran.chosen["design"])[0])
    relaxed = study | {"constraints": study["constraints"] | {"stress": study["constraints"]["stress"] | {"max": 1.01}}}
    now, then = (oracle.least(scenario, each, ran.chosen["design"], np.array(others)) for each in (study, relaxed))
    row = next((row for row in answer["limits"] if row["name"] == "stress"), {"gain": 0, "error": 0, "reason": None})
    if row["reason"]:
        ran.may_refuse("limits", row["reason"])
    else:
        assert row["gain"] == pytest.approx(now - then, abs=0.1 * (now - then) + 4 * row["error"] + 2e-4)


def check_tolerance(ran):
    if not (answer := ran.ask("tolerance", "--set", "x=0.03", "--set", "y=0.02")):
        return
    design, (across, up) = ran.chosen["design"], np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1)
    values, excess = oracle.truth(
        ran.scenario, design | {"x": design["x"] + 0.03 * across, "y": design["y"] + 0.02 * up}
    )
    rows = {row["name"]: row for row in answer["outputs"]}
    for name, true in values.items():
        if (row := rows[name])["reason"]:
            ran.may_refuse("tolerance", row["reason"])
            continue
        slack = 0.1 * np.ptp(true) + 4 * row["error"] + 1e-4
        assert (row["low"], row["high"]) == pytest.approx((true.min(), true.max()), abs=slack), name
        if name in excess:
            assert_verdict(row, excess[name].max(), slack)


def assert_verdict(row, excess, slack):
    """A limit that is clearly broken is said to be, and one that clearly holds is not."""
    assert row["may_break"] if excess > slack else not row["breaks"] if excess < -slack else True, (row, excess)


CHECKS = [check_the_export, check_the_summary, check_predict, check_limits, check_tolerance]


@pytest.fixture(scope="module", params=PAIRS)
def ran(request, tmp_path_factory):
    ran = Ran(scenario_with(request.param), tmp_path_factory.mktemp("pair") / "evosift.db")
    with closing(ran.bench.database):
        yield ran


@pytest.mark.parametrize("check", CHECKS)
def test_a_pair(ran, check):
    check(ran)


def test_every_feature_is_in_a_usual_pair():
    assert {*USUAL, *itertools.chain(*USUAL.values())} == FEATURES.keys()
