"""A user who was wrong to declare an edit harmless gets the right numbers back."""

import pytest

import evosift
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.basis import Basis
from evosift.models.errors import ConflictError
from evosift.models.keys import Part, Version

STUDY = """
name: s
variables: {x: {min: 1, max: 2}}
objectives: {f: minimize}
algorithm: lhs
evaluator: {command: [sh, sim.sh, "{{x}}"], files: [sim.sh], outputs: {f: simulator.log}}
"""


@pytest.fixture
def run(tmp_path):
    def run(script, budget, **more):
        (tmp_path / "sim.sh").write_text(script)
        (tmp_path / "study.yaml").write_text(f"{STUDY}budget: {budget}\n")
        return evosift.run(tmp_path / "study.yaml", db=tmp_path / "e.db", progress=False, **more)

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
    assert basis.retract() == basis.changed(basis.versions["0.1"], new) == ["sim.sh"]


def test_a_declaration_that_no_worker_has_acted_on_leaves_the_earlier_one():
    basis = Basis(harmless={"sim.sh": [["1", "2"]]}, forgiving=True)
    basis.begin_declaration()
    assert basis.retract() == ["the simulator"]
    assert (basis.forgiving, list(basis.harmless)) == (False, ["sim.sh"])
