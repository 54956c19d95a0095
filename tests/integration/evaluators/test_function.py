import os
import signal

import pytest

from evosift.evaluators.process.slot import Slot
from evosift.evaluators.runner import Interrupted
from tests.support.evaluating import alive, eventually

CALL = {"python": "model:simulate"}


def model(*lines):
    return {"model.py": "import os, signal, sys\ndef simulate(design):\n" + "".join(f"    {line}\n" for line in lines)}


def test_the_child_stays_warm_and_each_call_has_its_folder_and_log(bench):
    files = model("print(design['x'])", "return {'f': design['x'], 'pid': os.getpid(), 'in': os.getcwd()}")
    first, second = bench.run(CALL, files, {"x": 1}), bench.run(CALL, design={"x": 2})
    assert first.outputs["pid"] == second.outputs["pid"] != os.getpid()
    assert (first.log, second.log, second.outputs["in"]) == ("1\n", "2\n", str(bench.folder))
    assert (bench.folder / "simulator.log").read_text() == "2\n"
    assert bench.run(CALL, name="another").outputs["pid"] != first.outputs["pid"]


def test_a_child_that_never_read_its_slot_moves_to_another(bench):
    files = model("os.system('echo $SIMULATOR_SLOT $OMPI_MCA_orte_top_session_dir')", "return os.getpid()")
    first, second = bench.run(CALL, files, slot=Slot(0, 2)), bench.run(CALL, slot=Slot(1, 2))
    assert first.outputs == second.outputs
    assert [(each.log[0], each.log[-2]) for each in (first, second)] == [("0", "0"), ("1", "1")]


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ("os.environ['SIMULATOR_SLOT']", {}),
        ("from os import getenv; getenv('SIMULATOR_SLOT', '0')", {}),
        ("os.environ.copy()", {}),
        ("import subprocess; session = subprocess.Popen(['sleep', '60'])", {}),
        ("pass", {"env": {"GPU": "${SIMULATOR_SLOT:-0}"}}),
    ],
)
def test_a_child_that_may_have_kept_its_number_serves_no_other_slot(bench, start, keys):
    files = {"model.py": f"import os\n{start}\ndef f(design): return os.getpid()"}
    call = {"python": "model:f", **keys}
    pids = [bench.run(call, files, slot=Slot(number, 2)).outputs["f"] for number in (0, 0)]
    assert bench.runner.fits(Slot(0, 2)) and not bench.runner.fits(Slot(1, 2))
    assert pids[0] == pids[1] != bench.run(call, slot=Slot(1, 2)).outputs["f"]


def test_a_child_that_died_while_idle_fails_no_design(bench):
    pid = bench.run(CALL, model("return os.getpid()")).outputs["f"]
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: not alive(pid))
    assert not bench.run(CALL).failed


def test_a_solver_session_opened_at_import_is_kept(bench):
    code = "import subprocess\nsession = subprocess.Popen(['sleep', '120'])\ndef simulate(_): return session.pid"
    pid = bench.run(CALL, {"model.py": code}).outputs["f"]
    assert bench.run(CALL).outputs["f"] == pid and alive(pid)
    bench.runner.close()
    assert not alive(pid)


def test_numpy_values_become_plain(bench):
    files = model("import numpy as np", "return {'f': np.float32(2), 'n': np.int64(3), 'a': np.array([1, np.nan])}")
    assert bench.run(CALL, files).outputs == {"f": 2.0, "n": 3, "a": [1.0, None]}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero"),
        ("sys.exit(4)", "raised SystemExit: 4"),
        ("os._exit(4)", "ended with exit code 4"),
        ("os._exit(0)", "ended its process without returning"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "was killed by SIGSEGV"),
        ("input()", "raised EOFError"),
        ("return None", "returned None"),
        ("return float('nan')", "not a finite number"),
        ("return {'f': 1, 'big': 'x' * 17_000_000}", "the outputs take more than"),
    ],
)
def test_a_failure_has_its_reason_and_the_next_design_runs(bench, line, reason):
    outcome = bench.run(CALL, model("print('hello')", f"if design['x'] > 0: {line}", "return 1"))
    assert reason in outcome.reason and outcome.log.startswith("hello\n")
    assert bench.run(CALL, design={"x": -1}).outputs == {"f": 1}


def test_a_faulty_module_shows_its_traceback(bench):
    outcome = bench.run(CALL, {"model.py": "import no_such_library"})
    assert outcome.reason.startswith("could not import model:simulate: ModuleNotFoundError")
    assert 'model.py", line 1' in outcome.log


def test_sigterm_from_outside_is_an_interruption(bench):
    with pytest.raises(Interrupted):
        bench.run(CALL, model("os.kill(os.getpid(), signal.SIGTERM)"))


def test_secrets_are_withheld(bench, monkeypatch):
    monkeypatch.setenv("EVOSIFT_TOKEN", "hush")
    outcome = bench.run(CALL | {"env": {"A": "b"}}, model("return {'f': 1, **os.environ}"))
    assert outcome.outputs["A"] == "b" and "EVOSIFT_TOKEN" not in outcome.outputs
