"""Outages and broken workers: the loop and a real database, with workers that answer at once, as a test says."""

import contextlib
import random
from collections import Counter
from dataclasses import asdict, replace

import pytest

from evosift.coordinator.api import metrics, monitoring, schemas
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing import control
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.driving.outages import inquiries
from evosift.coordinator.studies.driving.outages.streaks import telling_line
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading import environment
from evosift.models.health import Inquiry
from evosift.models.keys import Part, Sighting, Version
from evosift.models.messages import CHECKS_FROM, Finished, Place, Started, WorkerInfo
from evosift.models.outcome import Outcome
from tests.support.servers import wait_for

LICENCE, MUTE, CRASH = "no licence seat is free", "solver: code 17", "mesh inverted"
STUDY = {
    "name": "s",
    "variables": {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
    "objectives": {"f": "minimize"},
    "evaluator": {"command": ["simulate"]},
    "algorithm": "random",
    "budget": 24,
}


def version_of(study):
    return Version({"evaluator.command": Part(" ".join(study.evaluator.command), "code")})


class Farm:
    """A pool and its one channel. `trouble_of(worker, design, runs so far)` gives the log of a run that fails."""

    def __init__(self, trouble_of, names="a"):
        self.trouble_of, self.names, self.avoided, self.runs, self.failures = trouble_of, names, [], [], []

    def open(self, uid, inbox):
        self.inbox = inbox
        return self

    def workers(self):
        return [WorkerInfo(name, "host", 1, "ready", ["commands"], []) for name in self.names]

    def avoid(self, workers):
        self.avoided = workers

    def send(self, plan, tasks):
        for task in tasks:
            usable = [name for name in self.names if name not in self.avoided]
            worker = task.worker or usable[len(self.runs) % len(usable)]
            log = self.trouble_of(worker, task.design, len(self.runs))
            outcome = Outcome({"f": (task.design["x"] - 0.3) ** 2 + task.design["y"]})
            if log:
                outcome = Outcome.failure("exit code 1", "ended with exit code 1", f"starting\n{log}\n")
            outcome = replace(outcome, sighting=Sighting(version_of(plan.study), worker=worker, turn=task.turn))
            identity = task.study, task.number, task.attempt, Place(worker, "host", 1)
            self.runs.append(task.number)
            self.inbox(Started(*identity))
            self.inbox(report := Finished(*identity, design=task.design, outcome=outcome))
            if log:  # as a worker does that has not heard of the commit
                self.failures.append(report)
                self.inbox(self.failures[0])

    def recover(self, plan, tasks):
        for task in tasks:
            self.inbox(task.interrupted("its coordinator died"))

    @property
    def checks(self):
        return sum(number > CHECKS_FROM for number in self.runs)

    with_mail = set
    settle = dismiss = recall = tick = close = trouble = staticmethod(lambda *_: None)
    held_up = False


@pytest.fixture
def catalog(tmp_path, monkeypatch):
    monkeypatch.setattr(inquiries, "FIRST_WAIT", 0.01)
    with contextlib.closing(Database(str(tmp_path / "outages.db"))) as database:
        yield Catalog(database)


@contextlib.contextmanager
def driving(catalog, farm, **changes):
    study = parse_study(STUDY | changes)
    open_study(catalog.database, Offer(study, {}, simulator=version_of(study), revise=True))
    with Service(catalog.database, farm, lease=5) as service:
        yield service


def run(catalog, farm, **changes):
    with driving(catalog, farm, **changes):
        name = changes.get("name", "s")
        return wait_for(lambda: (summary := catalog.status(name))["state"] != "running" and summary)


def between(first, last, log):
    return lambda worker, design, runs: log if first <= runs < last else None


def designs(catalog, name):
    return [catalog.evaluation(name, number)["design"] for number in range(1, 25)]


@pytest.mark.parametrize(
    ("first", "last", "log"),
    [(6, 12, MUTE), (6, 7, LICENCE), (23, 26, MUTE), (0, 10, LICENCE)],
    ids=["a streak", "over before its check", "the last run", "from the start"],
)
def test_an_outage_costs_no_budget(catalog, first, last, log):
    summary = run(catalog, Farm(between(first, last, log)), algorithm="auto")
    assert (summary["state"], summary["counts"]["done"], summary["counts"]["failed"]) == ("finished", 24, 0)
    assert summary["environment"]["failures"] + summary["environment"]["checks"] >= last - first
    assert f'("{log}"), at no cost in budget' in summary["notices"][-1]
    spoilt, again = catalog.evaluation("s", first + 1)["attempts"]
    assert (spoilt["state"], again["state"]) == ("interrupted", "finished") and log in spoilt["reason"]


def test_a_study_waits_says_why_and_carries_on_under_another_coordinator(catalog):
    farm = Farm(between(5, 10**6, MUTE))
    with driving(catalog, farm) as service:
        wait_for(lambda: farm.checks >= 3)
        summary, (worker,) = catalog.status("s"), environment.workers(catalog.database, farm)
        shown = metrics.render(service).decode()
    assert f'evosift_worker_set_aside{{log="{MUTE}",study="s",worker="a"}} 1.0' in shown
    assert 'evosift_outage_failures_total{study="s"} 3.0' in shown
    schemas.Summary(**summary), monitoring.Worker(**worker)
    assert (summary["state"], summary["counts"]) == ("running", {"done": 5, "failed": 0, "running": 0, "queued": 3})
    assert [each["log"] for each in (*summary["environment"]["set_aside"], *worker["set_aside"])] == [MUTE, MUTE]
    assert MUTE in summary["notices"][0]
    after = Farm(lambda *_: None)
    assert run(catalog, after)["counts"]["done"] == 24
    assert after.runs[0] > CHECKS_FROM and sorted(after.runs[1:]) == list(range(6, 25))


@pytest.mark.parametrize("first", [0, 5], ids=["told", "not told"])
def test_failures_that_are_being_checked_outlast_a_change_of_the_simulator(catalog, first):
    """The restarted algorithm begins with the same designs, and must not repeat one that is given back."""
    farm, answer = Farm(between(first, 10**6, LICENCE)), Farm.send
    farm.send = lambda plan, tasks: answer(farm, plan, [task for task in tasks if task.number <= first + 1])
    with driving(catalog, farm):
        wait_for(lambda: catalog.status("s")["counts"]["failed"])
    summary = run(catalog, Farm(lambda *_: None, "abcdefgh"), evaluator={"command": ["simulate", "-v2"]})
    assert (summary["counts"]["done"], summary["counts"]["failed"], len(summary["revisions"])) == (24, 0, 1)
    assert len({design["x"] for design in designs(catalog, "s")[first:]}) == 24 - first


def test_an_inquiry_does_not_give_back_an_evaluation_that_has_since_succeeded(catalog):
    farm = Farm(between(6, 8, MUTE))
    run(catalog, farm, budget=6)
    before = catalog.evaluation("s", 3)
    with control.editing(catalog.database, "s") as (_, stored):  # as if another inquiry had had 3 run again
        stored.progress.health["inquiries"] = [asdict(Inquiry("a", "exit code 1", "ended", MUTE, [3], 0.0))]
    summary = run(catalog, farm, budget=12)
    assert (summary["state"], summary["counts"]["done"], summary["counts"]["failed"]) == ("finished", 12, 0)
    assert farm.checks and catalog.evaluation("s", 3)["attempts"] == before["attempts"]


def test_a_design_that_meets_a_new_outage_at_each_repeat_is_not_blamed(catalog):
    seen, logs, outage = [], [LICENCE, "the server is away", LICENCE], []

    def trouble(worker, design, runs):
        seen.append(design)
        if logs and runs >= 6 and design == seen[6]:
            outage[:] = [LICENCE] * 3 if len(logs) == 1 else []  # the last one outlasts the repeat
            return logs.pop(0)
        return outage.pop() if outage else None

    assert run(catalog, Farm(trouble))["counts"] == {"done": 24, "failed": 0, "running": 0, "queued": 0}
    assert not logs and not outage


def test_a_long_outage_is_given_back_though_designs_fail_alike_and_it_ends_before_its_check(catalog):
    farm = Farm(between(6, 18, CRASH))
    run(catalog, farm, budget=6)
    with control.editing(catalog.database, "s") as (_, stored):
        stored.progress.health |= {"kinds": {f"exit code 1: {CRASH}": "design"}, "wasted": 4}
    summary = run(catalog, farm)
    assert (summary["counts"]["done"], summary["environment"]["failures"]) == (24, 12)


def test_a_broken_worker_is_set_aside_while_real_failures_stay(catalog):
    def trouble(worker, design, runs):
        return "libmesh.so is missing" if worker == "b" else CRASH if design["x"] > 0.85 else None

    summary = run(catalog, Farm(trouble, "abc"), budget=50)
    records = [catalog.evaluation("s", number) for number in range(1, 51)]
    assert [record["state"] == "failed" for record in records] == [record["design"]["x"] > 0.85 for record in records]
    assert summary["counts"]["failed"] and 0 < summary["environment"]["failures"] < 10


@pytest.mark.parametrize(("names", "first", "log"), [("a", 7, MUTE), ("abc", 7, MUTE), ("a", 0, LICENCE)])
def test_a_repeatable_study_keeps_its_history(catalog, names, first, log):
    study = {"algorithm": "cma-es", "repeatable": True, "parallel": len(names)}
    run(catalog, Farm(lambda *_: None), name="calm", **study)
    assert run(catalog, Farm(between(first, first + 5, log), names), **study)["counts"]["done"] == 24
    assert designs(catalog, "s") == designs(catalog, "calm")


@pytest.mark.parametrize("seed", range(6))
def test_designs_that_crash_half_of_the_time_cost_few_checks(catalog, seed):
    farm = Farm(lambda _, design, runs: CRASH if random.Random(design["x"]).random() < 0.5 else None, "abc"[: seed + 1])
    summary = run(catalog, farm, seed=seed, budget=(20, 50, 100)[seed % 3], repeatable=seed > 3, parallel=3)
    assert (summary["state"], summary["environment"]["failures"]) == ("finished", 0)
    assert farm.checks < 0.05 * len(farm.runs) and max(Counter(farm.runs).values()) == 1


@pytest.mark.parametrize(("log", "checks"), [(MUTE, 0), (LICENCE, 5)])
def test_a_study_that_never_works_ends_and_gets_its_failures_back_once_it_does(catalog, log, checks):
    summary = run(catalog, farm := Farm(lambda *_: log))
    assert (summary["state"], summary["counts"]["failed"], farm.checks) == ("failed", 8, checks)
    assert log in summary["error"]
    assert run(catalog, Farm(lambda *_: None, "b"))["counts"] == {"done": 24, "failed": 0, "running": 0, "queued": 0}


def test_the_line_that_is_shown():
    assert telling_line("a\nLicense checkout failed\nError 15\nbye\n\n") == "License checkout failed"
    assert telling_line("a\nFATAL ERROR in mesh\nbye") == "FATAL ERROR in mesh"
    assert (telling_line("a\nb\x1b\n"), telling_line(None)) == ("b ", "")


def test_a_design_whose_first_case_met_an_outage_gets_its_other_cases(catalog):
    cases = {"up": {"set": {"load": 1}}, "down": {"set": {"load": -1}}}
    assert run(catalog, Farm(between(6, 11, MUTE)), cases=cases)["counts"]["done"] == 24
    assert set(Counter(design["x"] for design in designs(catalog, "s")).values()) == {2}


def test_one_failure_that_speaks_of_a_licence_is_checked_however_small_the_budget(catalog):
    summary = run(catalog, Farm(between(2, 5, LICENCE)), budget=4)
    assert (summary["counts"]["done"], summary["counts"]["failed"]) == (4, 0)


@pytest.mark.parametrize(("budget", "failed"), [(60, 8), (6, 3)])
def test_a_case_that_always_fails_stops_the_study_and_is_named(catalog, budget, failed):
    cases = {"idle": {"set": {"load": 0}}, "climb": {"set": {"load": 1}}}
    summary = run(catalog, Farm(lambda worker, design, runs: design["load"] and CRASH), cases=cases, budget=budget)
    assert (summary["state"], summary["counts"]["failed"]) == ("failed", failed)
    assert summary["error"].startswith(
        f"no evaluation of the case climb succeeded, of the first {failed}\nevaluation 2 "
    )
