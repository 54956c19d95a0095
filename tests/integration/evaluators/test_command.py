import codecs
import json
import os

import pytest

from evosift.evaluators.errors import Interrupted
from evosift.evaluators.inputs.examination import examine
from evosift.evaluators.process.log import CUT_MARK, LOG_BYTES
from evosift.models.errors import InputError
from tests.support.evaluating import PYTHON, shell, study_with

OK = "echo '{\"f\": 1}' > result.json"
WORDS = {"x": {"min": -9, "max": 9}, "alloy": {"choices": ["χάλυβας", "$(touch owned); a b"]}}


def test_the_design_goes_in_and_further_outputs_come_back(bench):
    outcome = bench.run(shell('echo \'{"f": "1.5D+03", "note": [1, NaN]}\' > result.json'), design={"x": 0.1 + 0.2})
    assert outcome.outputs == {"f": 1500.0, "note": [1, None]}
    assert json.loads((bench.folder / "design.json").read_text()) == {"x": 0.1 + 0.2}


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (f"{OK}; exit 3", "ended with exit code 3"),
        ("kill -SEGV $$", "was killed by SIGSEGV"),
        ("true", "wrote no result.json"),
        ("mkfifo result.json", "wrote no result.json"),
        (": > result.json", "left result.json empty"),
        ("echo '{\"g\": 1}' > result.json", 'wrote no "f" to result.json (it wrote "g")'),
        ("echo '{\"f\": NaN}' > result.json", "not a finite number"),
        ("echo '{\"f\": false}' > result.json", "write a flag as 0 or 1"),
        ("echo '{\"f\": 1,5}' > result.json", "line 1, column 9: not valid JSON"),
        ('echo \'{"f": 1, "f": 2}\' > result.json', "given twice"),
        ("echo '[1]' > result.json", "not names and values"),
        ("head -c 17000000 /dev/zero > result.json", "more than the limit"),
    ],
)
def test_a_failure_has_its_reason_and_the_end_of_the_log(bench, script, reason):
    outcome = bench.run(shell(f"echo out; echo err >&2; {script}"))
    assert reason in outcome.reason
    assert outcome.log == "out\nerr\n"


def test_secrets_are_withheld_and_licences_are_not(bench, monkeypatch):
    for name in ("EVOSIFT_TOKEN", "CELERY_BROKER_URL", "PGPASSWORD", "DATABASE_URL", "REDISCLI_AUTH"):
        monkeypatch.setenv(name, "hush")
    monkeypatch.setenv("ANYTHING", "redis://:hush@127.0.0.1/0")
    monkeypatch.setenv("LM_LICENSE_FILE", "27000@licences")
    monkeypatch.setenv("PGROUPD_LICENSE_FILE", "pgi.dat")
    env = {"A": "${LM_LICENSE_FILE}:{{x}}", "B": "${EVOSIFT_TOKEN:-none}"}
    bench.run(shell("env > seen", env=env))
    seen = (bench.folder / "seen").read_text()
    assert "hush" not in seen
    assert {"A=27000@licences:0.5", "B=none", "PGROUPD_LICENSE_FILE=pgi.dat"} <= set(seen.splitlines())


def test_steps_run_in_order_until_one_fails(bench):
    steps = [shell("echo $A$B", env={"B": 2}), "false", shell("echo never")]
    outcome = bench.run({"steps": steps, "env": {"A": 1}})
    assert (outcome.reason, outcome.log) == ("ended with exit code 1 in false", "12\n")


def test_the_timeout_covers_all_steps(bench):
    assert bench.run({"steps": ["sleep 0.3"] * 9 + [shell(OK)], "timeout": 1}).cause == "timeout"


def test_required_and_forbidden_text(bench):
    assert not bench.run(shell(f"printf conver; sleep 0.1; echo ged; {OK}", require="converged")).failed
    assert bench.run(shell(OK, require="converged")).reason == 'never printed "converged"'
    assert bench.run(shell(f"echo ' *ERROR'; {OK}", forbid=["*ERROR"])).reason == 'printed "*ERROR"'
    assert bench.run({"steps": ["echo converged", shell(OK, require="converged")]}).cause == "no converged"


def test_forbidden_text_stops_a_step_and_its_last_words_are_kept(bench):
    script = "trap 'echo licence returned; exit 143' TERM; printf FAT; sleep 0.05; echo AL; echo why; sleep 600 & wait"
    outcome = bench.run({"steps": [shell(script, forbid=["why", "FATAL"]), shell("echo never")]})
    assert (outcome.reason, outcome.log) == ('printed "FATAL" in sh', "FATAL\nwhy\nlicence returned\n")
    assert bench.run(shell(f"sleep 0.6; {OK}")).outputs == {"f": 1}


def test_forbidden_text_stays_in_the_end_of_a_flooded_log(bench):
    outcome = bench.run(shell("seq 9999; echo diverged; yes nan", forbid="diverged"))
    assert "9999\ndiverged\nnan\n" in outcome.log


def test_python_does_not_hold_forbidden_text_back(bench, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [*PYTHON, "-c", "import time; print('diverged'); time.sleep(600)"]
    assert bench.run({"command": command, "forbid": "diverged", "timeout": 60}).cause == "printed diverged"


def test_forbidden_text_hides_neither_a_retry_nor_an_outside_signal(bench):
    script = f"test -e ../again || {{ touch ../again; echo ERROR no licence; sleep 0.8; exit 75; }}; {OK}"
    assert not bench.run(shell(script, forbid="ERROR", retry={"exit_codes": 75, "wait": 0})).failed
    with pytest.raises(Interrupted):
        bench.run(shell("echo ERROR signal 15; exit 143", forbid="ERROR"))


def test_only_listed_failures_are_retried_and_in_a_fresh_folder(bench):
    script = f"test -e stale && exit 9; touch stale; echo >> ../tries; test $(wc -l < ../tries) = 3 || exit 75; {OK}"
    retry = {"exit_codes": [75], "wait": 0, "times": 2}
    assert bench.run(shell(script, retry=retry)).outputs == {"f": 1}
    assert bench.run(shell(script, retry=retry)).reason == "ended with exit code 75, at the last of 3 tries"
    assert bench.run(shell("exit 1", retry=retry)).reason == "ended with exit code 1"
    late = shell(f"test -e ../late || {{ touch ../late; sleep 60; }}; {OK}", timeout=1)
    assert not bench.run(late | {"retry": {"timeout": True, "wait": 0}}).failed


def test_a_long_log_is_capped_but_still_watched(bench):
    noise = "yes 'a line of chatter from the solver' | head -c 12000000"
    script = f"echo banner; {noise}; echo; echo converged; {noise}; echo; echo f = 7"
    outcome = bench.run(shell(script, require="converged", outputs={"f": {"take": "last"}}))
    log = (bench.folder / "simulator.log").read_text()
    assert outcome.outputs == {"f": 7}
    assert len(log) <= LOG_BYTES and log.startswith("banner") and log.count(CUT_MARK) == 1
    assert bench.run(shell(script, outputs={"f": {"take": "mean"}})).cause == "log too long"


def test_a_case_folder_keeps_run_bits_encodings_and_line_ends(bench):
    files = {
        "case/Allrun": "#!/bin/sh\necho '{\"f\": {{x}}}' > result.json\n",
        "case/legacy": "πάχος {{x}}\r\n".encode("cp1253"),
        "case/wide": codecs.BOM_UTF16_BE + "πάχος {{x}}\r\n".encode("utf-16-be"),
        "case/binary": b"\0\1\xff{{y}}",
        "case/mesh/points": "{{left alone}}",
    }
    outcome = bench.run({"command": "case/Allrun", "templates": ["case"], "links": ["case/mesh"]}, files)
    case = bench.folder / "case"
    assert outcome.outputs == {"f": 0.5}
    assert (case / "legacy").read_bytes() == "πάχος 0.5\r\n".encode("cp1253")
    assert (case / "wide").read_bytes() == codecs.BOM_UTF16_BE + "πάχος 0.5\r\n".encode("utf-16-be")
    assert (case / "binary").read_bytes() == files["case/binary"]
    assert (case / "mesh").readlink() == bench.source / "case/mesh"


@pytest.mark.parametrize(
    "evaluator", [shell(OK, links=["case"]), {"python": "case.model:f"}], ids=["linked folder", "package"]
)
def test_oddities_in_a_folder_that_is_not_copied_do_not_stop_a_run(bench, evaluator):
    before = bench.run(evaluator, {"case/model.py": "def f(design):\n    return {'f': 1}"})
    (bench.source / "case/.#model.py").symlink_to("an editor's lock")
    (bench.source / "case/up").symlink_to(".")
    os.mkfifo(bench.source / "case/pipe")
    after = bench.run(evaluator)
    assert (after.outputs, after.sighting.version) == ({"f": 1}, before.sighting.version)


def test_a_code_page_is_stated_not_guessed(bench):
    files, design = {"deck": "υλικό {{alloy}}".encode("cp1253"), "x": "{{x}}"}, {"x": 0, "alloy": "χάλυβας"}
    assert "code page" in bench.run(shell(OK, templates=["deck", "x"]), files, design, variables=WORDS).reason
    bench.run(shell(OK, templates=["deck", "x"], encoding="cp1253"), files, design, variables=WORDS)
    assert (bench.folder / "deck").read_text("cp1253") == "υλικό χάλυβας"


def test_an_old_result_among_the_files_is_never_read(bench):
    evaluator = {"command": "true", "files": ["case"], "outputs": {"f": "case/*.txt"}}
    assert bench.run(evaluator, {"case/old.txt": "f = 1"}).reason == "wrote no case/*.txt"


def test_values_reach_arguments_as_data_and_never_a_shell(bench):
    design = {"x": 0, "alloy": WORDS["alloy"]["choices"][1]}
    outcome = bench.run(
        {"command": ["printf", "[%s]", "{{alloy}}"], "env": {"X": "{{x}}"}}, design=design, variables=WORDS
    )
    assert outcome.log == f"[{design['alloy']}]"
    with pytest.raises(InputError, match=r"variables\.alloy: .* read by a shell"):
        bench.run(shell("echo {{x}} {{alloy}}"), design=design, variables=WORDS)
    with pytest.raises(InputError, match="read by a shell"):  # as a server examines a submission
        examine(study_with(shell("echo {{x}} {{alloy}}"), variables=WORDS), None, {})


@pytest.mark.parametrize("design", [{"x": 0, "alloy": "a; touch owned"}, {"x": ["$(touch owned)"], "alloy": "tin"}])
def test_a_text_that_the_study_does_not_list_is_not_filled_in(bench, design):
    variables = WORDS | {"alloy": {"choices": ["tin", "lead"]}}
    outcome = bench.run(shell("echo {{x}} {{alloy}}"), design=design, variables=variables)
    assert outcome.cause == "bad design" and not bench.folder.exists()


def test_a_script_without_a_first_line_is_a_shell_script(bench):
    (bench.source / "task.bat").write_text(OK)
    (bench.source / "task.bat").chmod(0o755)
    assert bench.run({"command": "task.bat", "files": "task.bat"}).outputs == {"f": 1}


@pytest.mark.parametrize(
    ("evaluator", "message"),
    [
        (shell(OK, files=["sim.pu"]), r'evaluator\.files: there is no "sim\.pu" .* did you mean "sim\.py"'),
        ({"command": ["no-such-solver"]}, r"evaluator\.command: the program 'no-such-solver' was not found"),
        ({"steps": ["true", "no-such-solver"]}, r"evaluator\.steps\.1: the program"),
        ({"command": ["sh", "sim.py"]}, "list it under files"),
        ({"command": ["./sim.py"], "files": ["sim.py"]}, r"chmod \+x"),
        ({"command": ["./dos.sh"], "files": ["dos.sh"]}, "Windows line ends"),
        (shell(OK, templates=["deck"]), r"evaluator\.templates: deck: line 2: '\{\{X\}\}': .* did you mean \"x\""),
        ({"command": ["echo", "{{y}}"]}, r"evaluator\.command: .* no such variable"),
        ({"python": "sin:f"}, r'evaluator\.python: no module "sin" .* did you mean "sim"'),
        (shell(OK, protocol="nomad", order=["g"]), r'evaluator\.order: "f" is missing'),
    ],
)
def test_preflight_names_the_field(bench, evaluator, message):
    with pytest.raises(InputError, match=message):
        bench.run(evaluator, {"sim.py": "", "dos.sh": "#!/bin/sh\r\n", "deck": "title\n{{X}}\n"})


def test_a_failure_is_retried_for_text_anywhere_in_its_log(bench):
    retry = {"text": "no seat", "times": 1, "wait": 0}
    assert bench.run(shell("echo no seat; seq 5000; exit 1", retry=retry)).reason.endswith("at the last of 2 tries")
    assert bench.run(shell("echo diverged; exit 1", retry=retry)).reason == "ended with exit code 1"
