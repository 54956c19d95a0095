"""Each feature after an edit of the simulator. The stale runs flatter every design, so any that counted would show."""

from contextlib import closing

import pytest

import evosift
from tests.combinations.features import FEATURES, scenario_with
from tests.combinations.test_pairs import CHECKS, Ran

USUAL = ["fits"]  # the rest are marked `quality`


def flattering(d, o):
    return {name: o[name] * (0.98 - 0.02 * d["x"]) for name in ("cost", "stress", "curve") if name in o}


class Edited(Ran):
    def __init__(self, feature, path):
        before, after = scenario_with([feature]), scenario_with([feature])
        before.changes.append(flattering)
        first = Ran(before, path)
        first.bench.database.close()
        after.before, after.study["budget"] = [], 2 * after.study["budget"]
        after.refusals += [("tolerance", "a model needs")] * (feature == "worst_case")  # few designs need every case
        super().__init__(after, path)
        self.stale, self.calls = len(first.calls), first.calls + self.calls

    def by_design(self):
        current = ([run for run in runs if not run["stale"]] for runs in super().by_design().values())
        return {self.key(runs[0]["design"]): runs for runs in current if runs}


def marked(name):
    marks = [pytest.mark.xdist_group(f"edit+{name}"), *[pytest.mark.quality] * (name not in USUAL)]
    return pytest.param(name, marks=marks)


@pytest.fixture(scope="module", params=list(map(marked, FEATURES)))
def ran(request, tmp_path_factory):
    ran = Edited(request.param, tmp_path_factory.mktemp("edit") / "evosift.db")
    with closing(ran.bench.database):
        yield ran


def test_the_earlier_runs_are_stale_and_none_is_feasible(ran):
    assert all(run["stale"] == (place < ran.stale) for place, run in enumerate(ran.records) if run["state"] == "done")
    assert not any(record["feasible"] for record in ran.records[: ran.stale])


@pytest.mark.parametrize("check", CHECKS)
def test_after_an_edit(ran, check):
    check(ran)


@pytest.mark.parametrize("feature", list(map(marked, FEATURES)))
def test_a_retraction_leaves_no_earlier_run_counting(feature, tmp_path):
    before, after, path = scenario_with([feature]), scenario_with([feature]), tmp_path / "evosift.db"
    before.changes.append(flattering)
    first = Ran(before, path)
    first.bench.database.close()
    after.before = []
    declared = Ran(after, path, harmless=True)
    with closing(declared.bench.database):
        assert not declared.best["stale"]
        declared.bench.call("retract", "study")
    records = evosift.load_results("study", db=path).records
    earlier = [run for run in records[: len(first.records)] if run["state"] == "done"]
    assert earlier and all(run["stale"] and not run["feasible"] for run in earlier)
    assert not any(run["stale"] for run in records[len(first.records) :])
