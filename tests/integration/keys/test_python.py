"""Study files, frames and pickles, from Python."""

import _thread
import json
import pickle
import threading

import pandas as pd
import pytest

import evosift
from evosift.coordinator.search import registry
from evosift.models.errors import InputError
from tests.support.desk import STUDY, deck, solver
from tests.support.evaluating import eventually

PLANE = {"variables": {"x": {"min": 0, "max": 4}, "y": {"min": 0, "max": 4}}, "objectives": {"f": "minimize"}}


def test_a_study_file_is_run_and_ctrl_c_leaves_it_paused(desk):
    hold = f"[ -e {desk.folder}/go ] || {{ touch {desk.folder}/began; sleep 60; }}\n"
    desk.write({"deck.sh": hold + solver("{{x}}"), "s.json": json.dumps(STUDY | {"evaluator": deck()})})
    threading.Thread(target=lambda: eventually((desk.folder / "began").exists) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        evosift.run(desk.folder / "s.json", db=desk.db, slots=2)
    assert evosift.load_results("s", db=desk.db).summary["state"] == "paused"
    desk.write({"go": ""})
    best = evosift.run(desk.folder / "s.json", db=desk.db, slots=2).summary["best"]
    assert best["outputs"]["f"] == best["design"]["x"] and desk.calls() == {"run": 4}
    with pytest.raises(InputError, match="without an evaluator"):
        evosift.run(desk.folder / "s.json", print, db=desk.db)


def test_a_function_fills_its_slots_may_give_a_series_and_its_results_show_as_text(tmp_path):
    together = threading.Barrier(2, timeout=60)

    def function(design):
        together.wait()
        return pd.Series({"f": design["x"], "<i>": 1})

    results = evosift.run(STUDY, function, db=tmp_path / "s.db", slots=2, progress=False)
    assert [each["outputs"] == {"f": each["design"]["x"], "<i>": 1} for each in results.records] == [True] * 4
    page = results._repr_html_()
    assert f"<td>{results.summary['best']['design']['x']:.6g}</td>" in page
    assert "&lt;i&gt;" in page and "<i>" not in page


def test_a_frame_is_a_warm_start(tmp_path):
    variables = {"x": {"min": 1, "max": 4}, "on": {"choices": [True, False]}, "h": {"min": 0, "max": 1, "size": 2}}
    study = STUDY | {"variables": variables}
    first = evosift.Optimizer(study)
    while proposal := first.ask():
        first.tell(proposal, None if proposal.number == 2 else pd.Series({"f": proposal.design["x"] / 3}))
    assert list(first.to_pandas().state) == ["done", "failed", "done", "done"]
    for rows, count in (("runs", 4), ("designs", 3)):
        second = evosift.Optimizer(study | {"warm_start": first.to_pandas(rows)})
        assert len(second.records) == count
        assert (second.best["design"], second.best["outputs"]) == (first.best["design"], first.best["outputs"])
    table = pd.DataFrame({"x": [1.0, 2.0], "f": [1.0, 2.0]})
    results = evosift.run(STUDY | {"warm_start": table}, lambda d: d["x"], db=tmp_path / "s.db", progress=False)
    assert (results.summary["warm_start"], results.summary["best"]["design"]) == (2, {"x": 1})


def advance(optimizer, count):
    """The designs that it proposed."""
    designs = []
    while len(designs) < count and (proposal := optimizer.ask()):
        designs.append(proposal.design)
        optimizer.tell(proposal, {"f": (proposal.design["x"] - 1) ** 2 + proposal.design["y"]})
    return designs


@pytest.mark.parametrize("algorithm", registry.names())
def test_a_pickled_optimizer_goes_on_as_the_original_does(algorithm):
    original = evosift.Optimizer(PLANE | {"algorithm": algorithm, "budget": 200})
    advance(original, 6)
    original.add({"x": 3, "y": 3})
    out = original.ask()
    copy = pickle.loads(pickle.dumps(original))
    for each in (original, copy):
        each.tell(out, {"f": 7})
    assert advance(copy, 4) == advance(original, 4) != []
    assert (copy.records, copy.best, copy.notices) == (original.records, original.best, original.notices)


def test_a_pickle_that_cannot_be_repeated_keeps_its_results():
    original = evosift.Optimizer(PLANE | {"algorithm": "random", "budget": 6})
    advance(original, 3)
    out, state = original.ask(), pickle.loads(pickle.dumps(original.__getstate__()))
    copy = object.__new__(evosift.Optimizer)
    # As if the algorithm had changed.
    copy.__setstate__(state | {"_study": state["_study"] | {"seed": 99}, "_snapshot": ("older", b"")})
    assert copy.records == original.records and "started again" in copy.notices[0]
    copy.tell(out, {"f": 7})
    assert len(advance(copy, 9)) == 2 and copy.finished
