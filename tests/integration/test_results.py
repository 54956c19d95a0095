"""`Results`: its frames agree with the summary, and its answers with the truth."""

import csv
import io
import json
import pickle
import random

import pandas as pd
import pytest

import evosift
from tests.support.bench import Bench

STUDY = {"name": "s", "variables": {"x": {"min": 0, "max": 4}}, "objectives": {"f": "minimize"}, "budget": 14}
CASES = {
    "objectives": {"f": {"minimize": "worst"}},
    "cases": {"heavy": {"set": {"load": 10}}, "light": {"set": {"load": 1}}},
}


def bowl(design):
    return (design["x"] - 1) ** 2 + design.get("load", 0)


def noisy_bowl():
    draw = random.Random(1).gauss
    return lambda design: bowl(design) + draw(0, 0.1)


def run(tmp_path, function=bowl, **changes):
    return evosift.run(STUDY | changes, function, db=tmp_path / "a.db", progress=False)


def columns_of_the_csv(tmp_path):
    return next(csv.reader(io.StringIO(Bench(tmp_path / "a.db").call("export", "s").stdout)))


@pytest.mark.parametrize("changes", [{}, CASES, {"noisy": True, "budget": 25}], ids=["plain", "cases", "noise"])
def test_the_frame_of_designs_has_each_design_once_with_the_summarys_figure(tmp_path, changes):
    results = run(tmp_path, noisy_bowl() if "noisy" in changes else bowl, **changes)
    runs, designs, best = results.to_pandas(), results.to_pandas("designs"), results.summary["best"]
    assert ["number", *runs.columns] == columns_of_the_csv(tmp_path)
    assert designs.loc[best["number"], ["x", "f"]].tolist() == [best["design"]["x"], best["outputs"]["f"]]
    assert designs.x.is_unique
    by_design = runs.groupby("x").f
    assert designs.f.tolist() == pytest.approx(
        (by_design.max() if "cases" in changes else by_design.mean())[designs.x].tolist()
    )
    if "noisy" in changes:
        assert designs.repeats.tolist() == by_design.count()[designs.x].tolist()


def test_stale_runs_are_marked_and_are_no_designs(tmp_path):
    run(tmp_path, budget=4)
    results = run(tmp_path, lambda design: (design["x"] - 3) ** 2 + 5, budget=8)
    runs = results.to_pandas()
    assert ["number", *runs.columns] == columns_of_the_csv(tmp_path)
    assert runs.index[runs.remark == "stale"].tolist() == [1, 2, 3, 4]
    assert results.to_pandas("designs").f.min() == results.summary["best"]["outputs"]["f"] >= 5


def test_the_answers_need_no_server_and_survive_pickling(tmp_path):
    def beam(design):
        return {"f": design["x"] + design["y"], "g": design["x"] * design["y"]}

    box = {"min": 1, "max": 4}
    results = run(tmp_path, beam, variables={"x": box, "y": box}, constraints={"g": {"min": 4}}, budget=30)
    results = pickle.loads(pickle.dumps(results))
    asked = pd.DataFrame({"x": [2.0, 2.1], "y": [2.1, 2.2], "note": "mine"})
    predicted = results.predict(asked)
    assert [each["outputs"]["g"]["value"] for each in predicted] == pytest.approx([4.2, 4.62], rel=0.01)
    assert results.predict([{"x": 2.0, "y": 2.1}]) == predicted[:1]
    for unfit in (asked.iloc[0], asked.to_numpy(), {"x": 2}):
        with pytest.raises(evosift.InputError, match="a list of dicts"):
            results.predict(unfit)
    bench = Bench(tmp_path / "a.db")
    for question in ("limits", "tolerance", "importance"):
        assert getattr(results, question)() == json.loads(bench.call(question, "s", "--json").stdout)
