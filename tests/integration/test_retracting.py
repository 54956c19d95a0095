"""A user who was wrong to declare an edit harmless gets the right numbers back."""

import pytest

import evosift
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.basis import Basis
from evosift.models.errors import ConflictError
from evosift.models.keys import Part, Version

STUDY = """
variables: {x: {min: 1, max: 2}}
objectives: {f: minimize}
algorithm: lhs
"""
F, OLD, NEW = "f: simulator.log", "echo f = $1; echo g = 1", "echo f = 10$1; echo g = 1"


@pytest.fixture
def run(tmp_path):
    def run(script, budget, outputs=F, name="s", text="", steps=None, **more):
        (tmp_path / "sim.sh").write_text(script)
        how = steps or "command: [sh, sim.sh, '{{x}}'], files: [sim.sh]"
        text += f"\nevaluator: {{{how}, outputs: {{{outputs}}}}}\nbudget: {budget}\nname: {name}"
        (tmp_path / f"{name}.yaml").write_text(STUDY + text)
        return evosift.run(tmp_path / f"{name}.yaml", db=tmp_path / "e.db", progress=False, **more)

    return run


@pytest.fixture
def studies(tmp_path):
    return Catalog(Database(str(tmp_path / "e.db")))


def stale(results):
    return [record["number"] for record in results.records if record["stale"]]


def test_only_the_results_from_before_that_edit_become_stale(run, studies):
    run("echo f = $1", 3)
    wrong = run("echo f = 10$1", 5, harmless=True)
    assert (wrong.summary["best"]["outputs"]["f"] < 2, stale(wrong)) == (True, [])

    summary = studies.retract("s")
    assert summary["best"]["number"] in (4, 5)
    assert summary["revisions"][-1]["changes"] == ["the change of sim.sh is no longer declared harmless"]
    assert summary["notices"][0].endswith("3 of the results are stale. You can run the stale designs again")
    assert stale(run("echo f = 10$1", 5)) == [1, 2, 3]
    assert [each["action"] for each in studies.history("s")] == ["run", "declare harmless", "retract", "run"]
    with pytest.raises(ConflictError, match="no change of the simulator of s is declared harmless"):
        studies.retract("s")


def test_a_finished_study_runs_its_best_design_again(run, studies):
    old = run("echo f = $1", 3).summary["best"]
    run("echo f = 10$1", 3, harmless=True)
    assert studies.retract("s")["best"]["stale"]
    best = run("echo f = 10$1", 3).summary["best"]
    assert (best["number"], best["design"]) == (4, old["design"])
    assert best["outputs"]["f"] == pytest.approx(100 + old["outputs"]["f"])


def test_declarations_are_retracted_one_by_one_from_the_last(run, studies):
    run("echo f = $1", 2)
    run("echo f = $1 # a comment", 4, harmless=True)
    for _ in range(2):  # a script may give the flag every time
        run("echo f = 10$1", 6, harmless=True)
    studies.retract("s")
    assert stale(run("echo f = $1 # a comment", 6)) == [5, 6]
    studies.retract("s")
    assert stale(run("echo f = $1 # a comment", 6)) == [1, 2, 5, 6]


def test_a_version_of_an_earlier_release_keeps_what_it_differed_in():
    old = Version({"sim.sh": Part("old", "former")}, partial=True)
    new = Version({"sim.sh": Part("new", "staged"), "data": Part("1", "received")})
    basis = Basis({"0.1": old})
    basis.take(new)
    basis.begin_declaration()
    basis.forgive(old, new)
    basis.complete(new)
    assert (basis.versions["0.1"].partial, basis.changed(basis.versions["0.1"], new)) == (False, [])
    basis.retract(basis.declarations[-1])
    assert basis.changed(basis.versions["0.1"], new) == ["sim.sh"]


def test_an_inherited_declaration_is_retracted_though_a_worker_has_added_to_the_original():
    other = {"sim.sh": [["0", "1"]]}
    heir = Basis(declarations=[other, {"sim.sh": [["1", "2"]]}, {}], forgiving=True)
    heir.retract({"sim.sh": [["1", "2"]], "solver": [["a", "b"]]})
    assert (heir.declarations, heir.forgiving) == ([other], False)


@pytest.mark.parametrize(
    ("outputs", "together"),
    [
        (F + ", g: simulator.log", False),
        (F + ", g: simulator.log", True),
        (F + ", h: {expression: 2*f}", False),
        ("f: {file: simulator.log, key: f, take: max}", False),
    ],
)
def test_a_run_that_was_read_again_is_still_the_old_simulators(run, studies, outputs, together):
    run(OLD, 3)
    if not together:
        run(NEW, 5, harmless=True)
    assert stale(run(NEW, 5, outputs, revise=True, harmless=together)) == []
    assert studies.retract("s")["best"]["outputs"]["f"] > 100
    assert stale(run(NEW, 5, outputs)) == [1, 2, 3]
    again = run(NEW, 5, outputs, harmless=True)
    assert stale(again) == [1, 2, 3]
    assert any("the change is not harmless" in notice for notice in again.summary["notices"])


def test_a_last_step_is_run_again_after_a_forgiven_edit_and_does_not_vouch_for_it(run, studies, tmp_path):
    steps = "steps: [{command: [sh, sim.sh, '{{x}}']}, {command: [sh, post.sh]}], files: [sim.sh, post.sh]"
    (tmp_path / "post.sh").write_text("echo f = $(cat raw) > out")
    run("echo $1 > raw", 2, "f: out", steps=steps)
    run("echo 10$1 > raw", 3, "f: out", steps=steps, harmless=True)
    (tmp_path / "post.sh").write_text("echo f = 5$(cat raw) > out")
    redone = run("echo 10$1 > raw", 3, "f: out", steps=steps)
    assert [int(record["outputs"]["f"]) for record in redone.records] == [51, 51, 5101]
    studies.retract("s")
    assert stale(run("echo 10$1 > raw", 3, "f: out", steps=steps)) == [1, 2]


@pytest.mark.parametrize(("script", "outputs"), [(NEW, F), ("echo f = -$1", F), (NEW, F + ", g: simulator.log")])
def test_the_old_best_is_run_again_beyond_the_budget_though_later_results_count(run, studies, script, outputs):
    old = run(OLD, 3).summary["best"]
    run(script, 5, harmless=True)
    studies.retract("s")
    for _ in range(2):
        later = run(script, 5, outputs, revise=True).records[5:]
        assert [(record["origin"], record["design"]) for record in later] == [("recheck", old["design"])]


def test_a_retraction_that_is_undone_at_once_costs_no_run(run, studies):
    run(OLD, 3)
    run(OLD + " # a comment", 5, harmless=True)
    studies.retract("s")
    results = run(OLD + " # a comment", 5, harmless=True)
    assert (len(results.records), stale(results)) == (5, [])


@pytest.mark.quality
def test_the_search_goes_on_from_the_old_best_as_after_any_edit(tmp_path, studies):
    study = {
        "name": "s",
        "variables": {name: {"min": 0.5, "max": 8} for name in "ab"},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 200}},
    }

    def old(d):
        return {"mass": d["a"] + 2 * d["b"], "stress": 200 / d["a"] + 200 / d["b"]}

    def new(d):
        return {"mass": d["a"] + 2 * d["b"], "stress": 240 / d["a"] + 240 / d["b"]}

    evosift.run(study | {"budget": 20}, old, db=tmp_path / "e.db", progress=False)
    evosift.run(study | {"budget": 28}, new, db=tmp_path / "e.db", progress=False, harmless=True)
    studies.retract("s")
    results = evosift.run(study | {"budget": 38}, new, db=tmp_path / "e.db", progress=False)
    assert results.records[28]["origin"] == "recheck"
    assert results.summary["best"]["outputs"]["mass"] == pytest.approx(1.2 * (1 + 2**0.5) ** 2, rel=0.01)


def test_a_retraction_reaches_the_warm_starts_and_leaves_their_other_declarations(run, studies):
    run(OLD, 1)
    run(OLD + " # a comment", 2, harmless=True)
    run(NEW, 3, harmless=True)
    run(NEW, 1, name="t", text="warm_start: {study: s}")
    run(NEW + " # later", 1, name="t", text="warm_start: {study: s}", harmless=True)
    assert run(NEW + " # later", 1, name="u", text="warm_start: {study: t}").summary["best"]["outputs"]["f"] < 2
    studies.retract("s")
    for name, lost in ("t", [-3, -2]), ("u", [-4, -3]):
        summary = studies.status(name)
        assert (summary["state"], summary["best"]["outputs"]["f"] > 100) == ("running", True)
        assert summary["revisions"][-1]["changes"] == ["the change of sim.sh is no longer declared harmless in s"]
        assert [n for n in range(-3 - (name == "u"), 0) if studies.evaluation(name, n)["stale"]] == lost
    assert stale(run(OLD, 1, name="t", text="warm_start: {study: s}"))[:2] == [-1, 1]


def test_a_warm_start_retracts_what_it_inherited_one_by_one_and_for_itself(run, studies):
    run(OLD, 1)
    run(OLD + " # a comment", 2, harmless=True)
    run(NEW, 3, harmless=True)
    run(NEW, 1, name="t", text="warm_start: {study: s}")
    studies.retract("t")
    assert stale(run(OLD + " # a comment", 1, name="t", text="warm_start: {study: s}")) == [-1, 1]
    assert stale(run(NEW, 3)) == []


@pytest.mark.parametrize("actor", [Actor("ann", "ann"), Actor.local(), None])
def test_another_users_warm_start_is_left_to_its_owner(run, studies, actor):
    run(OLD, 2)
    run(NEW, 3, harmless=True)
    run(NEW, 1, name="t", text="warm_start: {study: s}")
    for name, user in ("s", "ann"), ("t", "bob"):
        studies.add_token(user)
        studies.transfer(name, user)
    Catalog(studies.database, actor).retract("s")
    assert studies.status("t")["best"]["outputs"]["f"] < 100
    Catalog(studies.database, Actor("bob", "bob")).retract("t")
    assert studies.status("t")["best"]["outputs"]["f"] > 100
    assert [studies.history("t")[-1][key] for key in ("by", "action")] == ["bob", "retract"]
