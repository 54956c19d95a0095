"""What users of SciPy and Optuna expect of `minimize`, and of a stored study on a function."""

import sys
import types

import numpy as np
import pytest
import scipy.optimize

import evosift
from evosift.fingerprints import version_of

BOUNDS = [(-2, 2), (-2, 2)]
INSIDE = {"type": "ineq", "fun": lambda x: [1 - x[0], 1 - x[1]]}


def bowl(x, centre=0.5):
    return float(((x - centre) ** 2).sum())


def test_the_result_is_a_mapping_with_the_history():
    calls = []
    result = evosift.minimize(lambda x, c: calls.append(x) or bowl(x, c), BOUNDS, 20, args=(1.5,), constraints=INSIDE)
    assert dict(result)["fun"] == result.fun == pytest.approx(0.5, abs=1e-3)
    history = result["history"]
    assert np.array_equal(history.x, calls) and history.fun.tolist() == [bowl(x, 1.5) for x in calls]
    assert np.array_equal(history.feasible, (history.x <= 1).all(axis=1))


def test_it_is_a_method_for_scipy():
    seen = []
    result = scipy.optimize.minimize(
        bowl,
        [0, 0],
        args=(1.5,),
        bounds=BOUNDS,
        constraints=INSIDE,
        callback=seen.append,
        method=evosift.minimize,
        options={"maxfev": 20},
    )
    assert result.nfev == len(seen) == 20 and result.history.x[0].tolist() == [0, 0]
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    with pytest.raises(evosift.InputError, match="bounds"):
        scipy.optimize.minimize(bowl, [0, 0], method=evosift.minimize)


def test_a_callback_stops_the_search():
    def enough(intermediate_result):
        if intermediate_result.nfev == 7:
            raise StopIteration

    result = evosift.minimize(bowl, BOUNDS, callback=enough)
    assert (result.nfev, result.success, result.message) == (7, False, "the callback stopped it")


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize(("algorithm", "constraints"), [("auto", INSIDE), ("de", INSIDE), ("random", ())])
def test_an_exception_loses_no_evaluation(error, algorithm, constraints):
    calls, fails_at = [], 24

    def function(x):
        if len(calls) == fails_at:
            raise error
        calls.append(tuple(x))
        return bowl(x)

    with pytest.raises(error) as raised:
        evosift.minimize(function, BOUNDS, 100, algorithm, constraints=constraints)
    saved, fails_at = raised.value.result, None
    assert saved.nfev == 24 and list(map(tuple, saved.history.x)) == calls
    assert saved.fun == saved.history.fun[saved.history.feasible].min()
    result = evosift.minimize(function, BOUNDS, 10, algorithm, constraints=constraints, warm_start=saved)
    assert result.nfev == 10 and len(set(calls)) == len(result.history) == 34 and result.fun <= saved.fun


STUDY = {"name": "s", "variables": {"x": {"min": 0, "max": 3}}, "objectives": {"f": "minimize"}, "budget": 8}
NOTEBOOK = """
LOAD, UNUSED, calls, log = 5, 1, 0, []
def stress(x): return sum(LOAD / x**2 for _ in 'a')
def simulate(design, alloy="steel"):
    global calls
    calls += 1
    log.append(design)
    return stress(design["x"])
"""


def test_a_stored_study_on_a_function_resumes_and_notices_an_edit(tmp_path, capsys):
    calls, db = [], tmp_path / "s.db"

    def first(design):
        calls.append(design["x"])
        if len(calls) == 4:
            raise KeyboardInterrupt
        return 1 / 0 if len(calls) == 2 else (design["x"] - 1) ** 2

    with pytest.raises(KeyboardInterrupt):
        evosift.run(STUDY, first, db=db)
    assert evosift.load_results("s", db=db).summary["state"] == "paused"
    results = evosift.run(STUDY, first, db=db)
    assert [record["design"]["x"] for record in results.records] == calls[:3] + calls[4:] and calls[3] == calls[4]
    assert results.records[1]["reason"] == "raised ZeroDivisionError: division by zero"
    assert "s: 8 of 8, best f" in capsys.readouterr().err

    best = evosift.run(STUDY | {"budget": 16}, lambda design: {"f": (design["x"] - 2) ** 2}, db=db).summary["best"]
    assert best["design"]["x"] == pytest.approx(2, abs=0.05)
    with pytest.raises(evosift.EvosiftError, match="pass revise=True"):
        evosift.run(STUDY | {"objectives": {"f": "maximize"}}, first, db=db)


def test_the_numbers_and_helpers_of_a_notebook_are_part_of_the_simulator():
    cells = {}
    exec(NOTEBOOK, cells)

    def changed_by(cell):
        before = version_of(cells["simulate"])
        exec(cell, cells)
        after = version_of(cells["simulate"])
        return set(before.differences(after))

    assert changed_by("simulate({'x': 1}); UNUSED = 2") == {"log"}  # which a stored study learns to pass over
    assert changed_by("LOAD = 6") == {"LOAD"}
    assert changed_by("def stress(x): return sum(LOAD / x**3 for _ in 'a')") == {"stress"}
    assert changed_by("from functools import partial; simulate = partial(simulate, alloy='tin')") == {"argument alloy"}
    assert changed_by("simulate = partial(simulate, alloy='lead')") == {"argument alloy"}


def test_a_function_that_always_raises_says_why(tmp_path):
    with pytest.raises(evosift.EvosiftError, match="KeyError: 'y'"):
        evosift.run(STUDY, lambda design: design["y"], db=tmp_path / "s.db", progress=False)


def test_a_script_that_only_imports_the_notebook_kernel_keeps_its_output_clean(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    evosift.run(STUDY, lambda design: design["x"] ** 2, db=tmp_path / "s.db")
    out, err = capsys.readouterr()
    assert out == "" and "s: 8 of 8" in err
