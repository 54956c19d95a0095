"""No step is paid for twice: cached steps, and folders that are read again."""

import errno
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from evosift.coordinator.store import edits, rows
from evosift.evaluators import step_cache
from evosift.evaluators.step_cache import SIZE_SETTING
from evosift.models.errors import ConflictError
from evosift.models.formats.study_file import read_study_file
from tests.support.desk import deck, solver
from tests.support.programs import require

CHAIN = {
    "mesh.sh": 'echo mesh >> "$CALLS"; sleep 0.05; cat part.geo > part.msh; echo meshed',
    "part.geo": "{{shape}}",
    "solve.sh": 'echo solve >> "$CALLS"; echo "$(cat part.msh) * $(cat part.inp)" > part.dat',
    "part.inp": "{{x}}",
    "post.sh": solver("$(cat part.dat) + 0", "post"),
}
MESH = {"name": "mesh", "command": ["sh", "mesh.sh"], "reads": ["part.geo"], "makes": ["part.msh"]}
SOLVE = {"name": "solve", "command": ["sh", "solve.sh"], "reads": ["part.inp", "part.msh"], "makes": ["part.dat"]}


def chain(*steps, **keys):
    files = {"templates": ["part.geo", "part.inp"], "files": ["mesh.sh", "solve.sh", "post.sh"]}
    return (
        files | {"steps": list(steps or (MESH, SOLVE, "sh post.sh")), "result": "simulator.log", "keep": "all"} | keys
    )


@pytest.fixture
def tools(desk):
    desk.write(CHAIN)
    variables = {"shape": {"choices": [2, 3]}, "x": {"choices": [1, 2, 3]}}
    desk.study |= {"variables": variables, "algorithm": "grid", "budget": 6, "evaluator": chain(require="meshed")}
    return desk


def results(desk, formula):
    """How many results are current. Each must be the formula's."""
    current = [record for record in desk.records() if record["outputs"] and not record["stale"]]
    assert all(record["outputs"]["f"] == formula(**record["design"]) for record in current)
    return len(current)


@pytest.mark.parametrize("slots", [1, 6])
def test_a_step_runs_once_for_the_same_inputs(tools, slots):
    tools.run(slots=slots)
    assert tools.calls() == {"mesh": 2, "solve": 6, "post": 6} and results(tools, lambda shape, x: shape * x) == 6


def test_the_cache_serves_cases_and_revisions(tools):
    tools.write({"part.inp": "{{x}} * {{load=1}}"})
    tools.run(cases={"a": {"set": {"load": 1}}, "b": {"set": {"load": 2}}}, budget=12)
    assert tools.calls()["mesh"] == 2
    tools.write({"part.inp": "{{x}} * {{load}} * 2", "mesh.sh": CHAIN["mesh.sh"]})
    tools.run()
    assert tools.calls() == {"solve": 2, "post": 2}  # the best design's, since the others are simulations too
    with tools.catalog() as catalog:
        assert catalog.rerun("s", stale=True)["simulations"] == 10
    tools.run()
    assert tools.calls() == {"solve": 10, "post": 10}
    assert results(tools, lambda shape, x, load: shape * x * load * 2) == 12
    tools.write({"mesh.sh": CHAIN["mesh.sh"] + "\n# the same mesh"})
    tools.run()
    assert tools.calls() == {"mesh": 1, "post": 2}


def test_a_step_sees_only_what_it_reads(tools):
    summary = tools.run(
        evaluator=chain(MESH | {"command": ["sh", "-ec", "cat design.j$(echo son) > part.msh"]}, SOLVE, "sh post.sh")
    )
    assert (
        summary["state"] == "failed" and 'does not see "design.json", which is not among its reads' in summary["error"]
    )


def test_a_step_also_sees_the_plain_files_that_its_script_finds_by_a_pattern(tools):
    tools.write({"a.opt": "K=9", "mesh.sh": "K=1; for f in *.opt; do [ -f $f ] && . ./$f; done; echo $K > part.msh"})
    tools.run(evaluator=chain(files=["mesh.sh", "solve.sh", "post.sh", "a.opt"]), budget=1, algorithm="sobol")
    assert results(tools, lambda shape, x: 9 * x) == 1


def test_what_a_step_makes_is_not_copied_in_and_must_be_made(tools):
    tools.write({"case/part.msh": "7", "mesh.sh": "true"})
    evaluator = chain(MESH | {"makes": ["case/part.msh"]}, SOLVE, "sh post.sh")
    summary = tools.run(evaluator=evaluator | {"files": [*evaluator["files"], "case"]})
    assert 'did not make "case/part.msh" in mesh' in summary["error"] and not tools.calls()


def test_the_cache_keeps_to_its_size(tools, monkeypatch):
    monkeypatch.setenv(SIZE_SETTING, "0.0005")
    tools.write({"solve.sh": CHAIN["solve.sh"] + "; head -c 200000 /dev/zero > scratch"})
    tools.run()
    assert (
        200_000
        < sum(path.stat().st_size for path in (tools.folder / "runs/.steps").rglob("*") if path.is_file())
        < 500_000
    )


def test_steps_are_run_where_files_cannot_be_locked(tools, monkeypatch, caplog):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(step_cache, "fcntl", SimpleNamespace(flock=flock, LOCK_SH=0))
    tools.run(budget=2, algorithm="sobol")
    assert results(tools, lambda shape, x: shape * x) == 2 and "steps are not cached" in caplog.text


def test_a_repeat_is_really_run(tools):
    tools.run()
    with tools.catalog() as catalog:
        catalog.rerun("s", [1])
    tools.calls()
    tools.run()
    assert tools.calls() == {"mesh": 1, "solve": 1, "post": 1}
    tools.write({"solve.sh": CHAIN["solve.sh"].replace("part.inp)", "part.inp) + 0.0$(date +%N)")})
    tools.run(name="noisy", noisy=True, algorithm="auto", budget=12)
    calls = tools.calls()
    assert calls["solve"] == calls["post"] == 12 and calls["mesh"] <= 3


@pytest.mark.parametrize("steps", [(), ("sh mesh.sh", "sh solve.sh", "sh post.sh")], ids=["declared", "plain"])
def test_a_mended_last_step_is_redone_in_the_folders(tools, steps):
    tools.write({"post.sh": "exit 3"})
    assert tools.run(evaluator=chain(*steps))["state"] == "failed"
    tools.calls()
    for more in (0, 1, 0):
        tools.write({"post.sh": solver(f"$(cat part.dat) + {more}", "post")})
        assert tools.run(revise=False)["notices"] == []
        assert tools.calls() == {"post": 6} and results(tools, lambda shape, x: shape * x + more) == 6  # noqa: B023


def test_a_last_step_that_breaks_loses_nothing_and_leaves_no_old_result(tools):
    evaluator = chain(result="out")
    tools.write({"post.sh": f"({CHAIN['post.sh']}) > out"})
    tools.run(evaluator=evaluator)
    tools.calls()
    tools.write({"post.sh": "true"})
    summary = tools.run()
    assert (summary["stop_reason"], summary["best"]["stale"]) == ("reading failed", True) and "wrote no out" in summary[
        "error"
    ]
    assert len(list(tools.folder.glob("runs/s/*/out"))) == 6
    tools.write({"post.sh": f"({CHAIN['post.sh']}) > out"})
    assert tools.run()["state"] == "finished" and results(tools, lambda shape, x: shape * x) == 6 and not tools.calls()
    tools.run(evaluator=evaluator | {"outputs": {"g": {"file": "out", "key": "f"}}})
    assert tools.calls() == {"post": 6} and all(r["outputs"]["g"] == r["outputs"]["f"] for r in tools.records())


def test_a_data_file_that_the_last_step_names_may_be_the_solvers_too(tools):
    tools.write({"scale": "1", "solve.sh": CHAIN["solve.sh"].replace("part.inp)", "part.inp) * $(cat sca*)")})
    evaluator = chain("sh mesh.sh", "sh solve.sh", "sh post.sh scale")
    tools.run(evaluator=evaluator | {"files": [*evaluator["files"], "scale"]})
    tools.write({"scale": "2"})
    tools.run()
    assert results(tools, lambda shape, x: 2 * shape * x) == 1


def test_empty_folders_and_long_logs_are_cached_and_redone(tools):
    tools.write({"mesh.sh": f"mkdir out; yes | head -c 2000000; {CHAIN['mesh.sh']}; yes | head -c 9000000"})
    for more in (0, 1):
        tools.write({"post.sh": f"mkdir new && ({solver(f'$(cat part.dat) + {more}', 'post')}) > out/f"})
        tools.run(evaluator=chain(result="out/f", require="meshed"), variables={"shape": 2, "x": {"choices": [1, 2]}})
        assert results(tools, lambda shape, x: shape * x + more) == 2  # noqa: B023
    assert tools.calls() == {"mesh": 1, "solve": 2, "post": 4}


def test_steps_that_took_long_are_not_redone_unasked(tools):
    tools.write({"post.sh": solver("{{x}}", "post")})
    evaluator = {"steps": ["true {{x}}", "sh post.sh"], "templates": ["post.sh"], "result": "simulator.log"}
    tools.run(evaluator=evaluator, variables={"x": {"choices": [1, 2]}}, budget=2)
    tools.write({"post.sh": solver("{{x}} * 2", "post")})
    with tools.catalog() as catalog, catalog.database.writing() as connection:
        uid = rows.get_study(connection, "s").uid
        keys = {run.number: run.keys | {"seconds": [1, 100]} for run in rows.facts(connection, uid)}
        edits.update_runs(connection, uid, "keys", keys)
    tools.run()
    assert tools.calls() == {"post": 3} and tools.stale() == [1, 2]


@pytest.mark.parametrize("first", ["", "+ 3"])
def test_an_entry_holds_only_while_the_named_files_do(tools, first):
    """The second is edited under the first run of the step."""
    extra = tools.folder / "elsewhere/extra.txt"
    edit = '[ "$(cat $1)" != "+ 3" ] || echo + 100 > $1'
    tools.write({str(extra): first, "mesh.sh": f'echo "($(cat part.geo) $(cat $1))" > part.msh; {edit}'})
    evaluator = chain(MESH | {"command": ["sh", "mesh.sh", str(extra)]}, SOLVE, "sh post.sh")
    tools.run(evaluator=evaluator, variables={"shape": 2, "x": {"choices": [1, 2]}})
    tools.write({str(extra): "+ 100\n"})
    tools.run()
    assert results(tools, lambda shape, x: (shape + 100) * x) > 0


def test_a_script_that_the_solver_finds_by_a_pattern_is_the_solvers(tools):
    tools.write({"common.sh": "K=1", "solve.sh": 'for f in c*.sh; do . ./$f; done; echo "$K" > part.dat'})
    evaluator = chain("sh mesh.sh", "sh solve.sh", "sh post.sh common.sh")
    tools.run(evaluator=evaluator | {"files": [*evaluator["files"], "common.sh"]}, budget=1, algorithm="sobol")
    tools.write({"common.sh": "K=2"})
    tools.run()
    assert results(tools, lambda **_: 2) == 1


@pytest.mark.parametrize(("mesh", "meshes"), [(MESH, 2), ("sh mesh.sh", 7)])
def test_a_solver_that_is_the_last_step_is_not_redone_unasked(tools, mesh, meshes):
    for factor in (1, 2):
        tools.write({"solve.sh": solver(f"$(cat part.msh) * $1 * {factor}", "solve")})
        tools.run(evaluator=chain(mesh, "sh solve.sh {{x}}") | {"templates": ["part.geo"]})
    assert tools.calls() == {"mesh": meshes, "solve": 7}


COLUMNS = 'echo run >> "$CALLS"; echo 1 {{x}} {{2 * x}}'


def test_a_changed_reading_is_read_from_the_folders_and_the_rest_is_run_on_request(desk):
    desk.write({"deck.sh": COLUMNS})
    desk.run(evaluator=deck(outputs={"f": {"column": 2}}))
    shutil.rmtree(desk.folder / "runs/s/2")
    (desk.folder / "runs/s/3/simulator.log").write_text("1 0 0")  # the user has tried something there
    summary = desk.run(evaluator=deck(outputs={"f": {"column": 3}}))
    assert desk.calls() == {"run": 4} and results(desk, lambda x: 2 * x) == 2
    assert "2 of the results are stale, and 2 are current" in summary["notices"][0]
    with desk.catalog() as catalog:
        assert catalog.rerun("s", stale=True, count=True)["requested"] == 0
        assert catalog.rerun("s", stale=True)["simulations"] == 2
        assert desk.run()["notices"] == []
        assert desk.calls() == {"run": 2} and results(desk, lambda x: 2 * x) == 4
        with pytest.raises(ConflictError, match="no stale result"):
            catalog.rerun("s", stale=True)


def test_new_files_are_collected_with_no_run_and_no_new_search(desk):
    desk.write({"deck.sh": solver("{{x}}") + "echo 1 > out; echo 1 > other"})
    evaluator = deck()
    before = desk.run(evaluator=evaluator, budget={"evaluations": 9, "target": 3})
    with desk.catalog() as catalog:
        for name in ("out", "other"):
            summary = desk.run(evaluator=evaluator | {"collect": name}, revise=False)
            assert catalog.file("s", 1, name) == b"1\n"
        assert catalog.file("s", 1, "out") == b"1\n"
    assert all(summary[key] == before[key] for key in ("state", "stop_reason", "counts", "revisions", "notices"))


def test_a_copy_with_another_definition_is_told_of_the_original(desk):
    desk.write({"deck.sh": COLUMNS, "copy/deck.sh": COLUMNS})
    desk.run(evaluator=deck(outputs={"f": {"column": 2}}))
    original, desk.folder = desk.folder, desk.folder / "copy"
    with pytest.raises(ConflictError, match=f"is run from {original}, with another definition .* a new name"):
        desk.run(seed=5, revise=False)


def test_an_expression_needs_no_folder(desk):
    desk.write({"deck.sh": COLUMNS})
    for factor in (2, 3):
        outputs = {"a": {"column": 2}, "f": {"expression": f"{factor} * a"}}
        desk.run(evaluator=deck(outputs=outputs, keep="none"))
    assert desk.calls() == {"run": 4} and results(desk, lambda x: 3 * x) == 4


def test_runs_that_failed_on_a_misspelt_key_are_read_again_but_not_those_that_crashed(desk):
    desk.write({"deck.sh": solver("{{x}}") + '[ "$(wc -l < $CALLS)" != 2 ]'})
    assert desk.run(evaluator=deck(outputs={"f": {"key": "ff"}}), budget=10)["state"] == "failed"
    summary = desk.run(evaluator=deck(), revise=False)
    assert (summary["counts"]["done"], summary["counts"]["failed"], desk.calls()) == (9, 1, {"run": 10})


def test_what_a_function_returned_is_read_again(desk):
    desk.write(
        {"model.py": "import os\ndef f(d):\n print(1, file=open(os.environ['CALLS'], 'a'))\n return {'f': d['x']}"}
    )
    assert desk.run(evaluator={"python": "model:f"}, objectives={"ff": "minimize"})["state"] == "failed"
    assert desk.run(objectives={"f": "minimize"})["counts"]["done"] == 4 == desk.calls().total()


@pytest.mark.parametrize("keep", ["none", "all"])
def test_a_doubt_stops_the_study_at_no_cost_until_the_reading_is_mended(desk, keep):
    twice = '[ "$(wc -l < $CALLS)" != 3 ] || printf "\\nresult\\nf = 0\\n"'
    desk.write({"deck.sh": f"echo result\n{solver('{{x}}')}{twice}"})
    reading = {"after": "result"}
    for _ in range(2):
        summary = desk.run(evaluator=deck(outputs={"f": reading}, keep=keep), budget=6)
        assert (summary["state"], summary["stop_reason"]) == ("failed", "doubtful reading")
        assert "evaluation 3" in summary["error"] and "occurrence" in summary["error"]
        assert (summary["counts"]["done"], summary["counts"]["failed"]) == (2, 0)
    assert desk.calls() == {"run": 3}
    summary = desk.run(evaluator=deck(outputs={"f": reading | {"occurrence": "first"}}, keep=keep), revise=False)
    assert (summary["state"], summary["counts"]["done"], desk.calls()) == ("finished", 6, {"run": 3})
    assert results(desk, lambda x: x) == (6 if keep == "all" else 4)


def test_a_prefix_that_changes_between_runs_is_a_doubt(desk):
    desk.write(
        {"deck.sh": 'echo run >> "$CALLS"; [ "$(wc -l < $CALLS)" = 2 ] && echo f = 1 GPa || echo f = 900 MPa # {{x}}'}
    )
    assert desk.run(evaluator=deck())["stop_reason"] == "doubtful reading"
    desk.run(evaluator=deck(outputs={"f": {"unit": "GPa"}}), revise=False)
    assert [record["outputs"]["f"] for record in desk.records()] == [0.9, 1, 0.9, 0.9] and desk.calls() == {"run": 4}


def test_the_example_meshes_each_shape_once_and_redoes_only_its_post_processor(desk):
    require("gmsh")
    require("ccx")
    shutil.copytree(Path(__file__).parents[3] / "examples/gmsh-calculix", desk.folder, dirs_exist_ok=True)
    mesh, post = ((desk.folder / name).read_text() for name in ("mesh.sh", "post.py"))
    desk.write({"mesh.sh": f'{mesh}echo mesh >> "$CALLS"'})
    desk.study = read_study_file(desk.folder / "study.yaml") | {"budget": 2, "algorithm": "sobol"}
    desk.run(variables=desk.study["variables"] | {"width": 40, "hole": 8})
    before, solved = desk.records(), [path.stat().st_mtime_ns for path in desk.folder.glob("runs/link/*/part.dat")]
    for record in before:  # Peterson's factor for this hole is 2.5, on the net section
        nominal = 20_000 / (32 * record["design"]["thickness"])
        assert record["outputs"]["stress"] == pytest.approx(2.5 * nominal, rel=0.15)
    desk.write({"post.py": post.replace("20_000", "40_000")})
    desk.run()
    assert [each["outputs"]["stress"] for each in desk.records()] == [2 * each["outputs"]["stress"] for each in before]
    assert [path.stat().st_mtime_ns for path in desk.folder.glob("runs/link/*/part.dat")] == solved
    assert desk.calls() == {"mesh": 1} and len(solved) == 2
