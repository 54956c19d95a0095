"""`run` keeps what was paid for, and `Results` answers for the designs and the study that were meant."""

import threading
import time

import numpy as np
import pandas as pd
import pytest

import evosift
from evosift.coordinator.studies.driving import ask_tell

STUDY = {
    "name": "s",
    "variables": {"state": {"min": 0, "max": 4}, "y": {"min": 0, "max": 1}, "w": {"expression": "2 * y"}},
    "objectives": {"f": "minimize"},
    "algorithm": "lhs",
    "budget": 14,
}


def plane(design):
    return design["state"] + design["w"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return evosift.run(STUDY, plane, db=tmp_path_factory.mktemp("results") / "s.db", progress=False)


def test_predict_reads_an_edited_frame_of_designs(results):
    (answer,) = results.predict(results.to_pandas("designs").head(1).assign(**{"design.state": 3.0, "y": 0.25}))
    assert answer["outputs"]["f"]["value"] == pytest.approx(3.5, abs=0.01)
    assert not any("no column" in text for text in answer["warnings"])


def test_predict_tells_of_a_column_that_is_missing_or_misspelt(results):
    assert "no column for y" in results.predict(pd.DataFrame({"design.state": [1.0]}))[0]["warnings"][0]
    with pytest.raises(evosift.InputError, match="'Y' is no variable; did you mean 'y'"):
        results.predict(pd.DataFrame({"design.state": [1.0], "Y": [0.5]}))


def test_a_tolerance_may_be_numpys(results):
    assert results.tolerance({"y": np.float32(0.125)}) == results.tolerance({"y": 0.125})
    assert results.tolerance(all=0.125) == results.tolerance({"state": 0.125, "y": 0.125})


def test_results_do_not_answer_from_another_study_of_their_name(tmp_path):
    old = evosift.run(STUDY | {"budget": 1}, plane, db=tmp_path / "s.db", progress=False)
    (tmp_path / "s.db").unlink()
    evosift.run(STUDY | {"budget": 1}, plane, db=tmp_path / "s.db", progress=False)
    with pytest.raises(evosift.EvosiftError, match="another study"):
        old.importance()


def test_ctrl_c_keeps_the_results_of_all_calls_that_have_returned(tmp_path, monkeypatch):
    together, deliver, threads = threading.Barrier(3), ask_tell.deliver, []

    def simulate(design):
        threads.append(threading.current_thread())
        together.wait(60)
        return plane(design)

    def interrupted(*_):
        while any(thread.is_alive() for thread in threads):
            time.sleep(0.01)
        monkeypatch.setattr(ask_tell, "deliver", deliver)
        raise KeyboardInterrupt

    monkeypatch.setattr(ask_tell, "deliver", interrupted)
    with pytest.raises(KeyboardInterrupt):
        evosift.run(STUDY, simulate, db=tmp_path / "s.db", slots=3, progress=False)
    summary = evosift.load_results("s", db=tmp_path / "s.db").summary
    assert (summary["state"], summary["counts"]["done"]) == ("paused", 3)
