"""Whichever way a change takes to the simulator, it is noticed; and what only looks like one is not."""

import threading
from contextlib import closing

import pytest

from evosift.evaluators.runner import Runner
from evosift.evaluators.simulator import Simulator
from tests.integration.keys.test_keys import X, is_true
from tests.support.desk import deck, solver
from tests.support.evaluating import study_with, write_files

FUNCTION = "import os\ndef f(d):\n print('run', file=open(os.environ['CALLS'], 'a'))\n return d['x']"

# By name: the evaluator, the files, and the file in which LOAD is edited. @ stands for a folder outside the study.
WAYS = {
    "a linked file": (deck(links=["load"]), {"deck.sh": solver(f"{X} * $(cat load)"), "load": "LOAD"}),
    "a linked folder": (deck(links=["@/data"]), {"deck.sh": solver(f"{X} * $(cat data/a/b)"), "@/data/a/b": "LOAD"}),
    "a script by its path": (
        deck(command=["sh", "@/solve.sh", X], templates=[]),
        {"@/solve.sh": solver("$1 * LOAD")},
    ),
    "a script by a relative path": (
        deck(command=["sh", "../../../solve.sh", X], templates=[]),
        {"solve.sh": solver("$1 * LOAD")},
    ),
    "a script in a shell's command": (
        deck(command=["sh", "-c", f"true && sh @/solve.sh {X} 2>&1"], templates=[]),
        {"@/solve.sh": solver("$1 * LOAD")},
    ),
    "a program on the PATH": (
        deck(command=["solve", X], templates=[], env={"PATH": "@/bin:${PATH}"}),
        {"@/bin/solve": "#!/bin/sh\n" + solver("$1 * LOAD")},
    ),
    "a data file in an option": (
        deck(command=["sh", "deck.sh", "--load=@/load"]),
        {"deck.sh": solver(f"{X} * $(cat ${{1#*=}})"), "@/load": "LOAD"},
    ),
    "a data file in the environment": (
        deck(env={"FILE": "@/load"}),
        {"deck.sh": solver(f"{X} * $(cat $FILE)"), "@/load": "LOAD"},
    ),
    "an included file": (deck(), {"deck.sh": ". @/settings\n" + solver(f"{X} * $load"), "@/settings": "load=LOAD"}),
    "a module beside an outside script": (
        deck(command=["python3", "-SB", "@/solve.py", X], templates=[]),
        {
            "@/solve.py": "import os, sys, loads\nprint('run', file=open(os.environ['CALLS'], 'a'))\n"
            "print('f =', float(sys.argv[1]) * loads.value)",
            "@/loads.py": "value = LOAD",
        },
    ),
    "a function's module on the PYTHONPATH": (
        {"python": "model:f", "env": {"PYTHONPATH": "@", "PYTHONDONTWRITEBYTECODE": "1"}},
        {
            "@/model.py": "import os\ndef f(d):\n print('run', file=open(os.environ['CALLS'], 'a'))\n"
            " return d['x'] * LOAD"
        },
    ),
    "a function's data, read at its import": (
        {"python": "model:f"},
        {"model.py": f"load = float(open('load.txt').read())\n{FUNCTION} * load", "load.txt": "LOAD"},
    ),
    "a folder in an option": (
        deck(command=["sh", "deck.sh", "--case", "@/case"]),
        {"deck.sh": solver(f"{X} * $(cat $2/*)"), "@/case/load": "LOAD"},
    ),
    "the answer to version": (
        deck(version=["cat", "@/release"]),
        {"deck.sh": solver(f"{X} * $(cat @/release)"), "@/release": "LOAD"},
    ),
    "an installed evaluator": (
        {"use": "wing"},
        {
            "installed/wing/evaluator.yaml": "{command: [sh, deck.sh], templates: [deck.sh], result: simulator.log}",
            "installed/wing/deck.sh": solver(f"{X} * LOAD"),
        },
    ),
}


def placed(data, folder):
    if isinstance(data, dict):
        return {placed(key, folder): placed(item, folder) for key, item in data.items()}
    return [placed(item, folder) for item in data] if isinstance(data, list) else data.replace("@", str(folder))


@pytest.mark.parametrize("way", ["a linked file", "a data file in an option", "an installed evaluator"])
def test_an_edit_makes_results_stale_and_its_undo_revives_them(desk, way):
    evaluator, files = placed(list(WAYS[way]), desk.folder / "elsewhere")

    def run(load):
        desk.write({name: text.replace("LOAD", str(load)) for name, text in files.items()})
        return desk.run(evaluator=evaluator, revise=False)

    assert is_true(run(3), 3) and desk.calls() == {"run": 4}
    assert run(3)["notices"] == [] and not desk.calls()
    assert is_true(run(5), 5) and desk.calls() == {"run": 1} and desk.stale() == [1, 2, 3, 4]
    assert is_true(run(3), 3) and not desk.calls() and desk.stale() == [5]


def test_a_function_is_imported_again_when_its_data_changes_under_it(desk):
    evaluator, files = WAYS["a function's data, read at its import"]
    desk.write({"model.py": files["model.py"], "load.txt": "3"})
    with closing(Runner()) as runner:

        def run(number):
            where = {"source": desk.folder, "folder": desk.folder / "runs" / str(number), "stop": threading.Event()}
            return runner.evaluate(study_with(evaluator), number, {"x": 1}, **where).outputs

        assert run(1) == {"f": 3}
        desk.write({"load.txt": "5"})
        assert run(2) == {"f": 5}


def in_shell(text, **files):
    return {"command": "sh run.sh", "files": ["run.sh"], "env": {"WORK": "@/data", "PATH": "@/bin:${PATH}"}}, {
        "run.sh": text
    } | files


def outside(name, text):
    return {"command": ["env", f"@/{name}"]}, {f"@/{name}": text}


def function(text, **env):
    return {"python": "model:f", "env": {"PATH": "@/bin:${PATH}"} | env}, {"model.py": text}


# The evaluator with its files, and the file that is then edited.
NOTICED = [
    (in_shell("solver --loads @/data/loads.csv"), "@/data/loads.csv"),
    (in_shell('solver < "@/my data/loads.csv" > out.txt'), "@/my data/loads.csv"),
    (in_shell('cp "$WORK/loads.csv" .'), "@/data/loads.csv"),
    (in_shell("D=@/other\ncat $D/loads.csv"), "@/other/loads.csv"),
    (in_shell("expr 2 \\\n* $(cat @/loads.csv)"), "@/loads.csv"),
    (({"command": "foam", "files": ["controlDict"]}, {"controlDict": '#include "@/limits"'}), "@/limits"),
    (in_shell("cat @/tables/*.txt"), "@/tables/steel.txt"),
    (in_shell("cat ../../../loads.csv"), "loads.csv"),
    (in_shell("if true; then OMP_NUM_THREADS=1 solve in; fi"), "@/bin/solve"),
    (in_shell("mpirun -np 4 solve"), "@/bin/solve"),
    (in_shell("solver @/case.yaml", **{"@/case.yaml": "mesh: @/wing.msh"}), "@/wing.msh"),
    (({"command": "solver", "env": {"LD_LIBRARY_PATH": "/nowhere:@/lib"}}, {}), "@/lib/libumat.so"),
    (({"command": "solver -I@/include"}, {}), "@/include/steel"),
    (({"command": "timeout 60 solve", "env": {"PATH": "@/bin:${PATH}"}}, {}), "@/bin/solve"),
    (({"command": ["sh", "-c", "solve"], "env": {"PATH": "@/bin:${PATH}"}}, {}), "@/bin/solve"),
    (({"command": "ccx a", "files": ["a.inp"]}, {"a.inp": "*INCLUDE, INPUT=@/steel.inp"}), "@/steel.inp"),
    (({"command": "ccx a", "files": ["a.inp"]}, {"a.inp": "mesh_file = @/wing.su2"}), "@/wing.su2"),
    (({"command": "spice @/a.cir"}, {"@/a.cir": ".include models/nmos.lib"}), "@/models/nmos.lib"),
    (outside("run.sh", 'cat "$(dirname "$0")/loads.csv"'), "@/loads.csv"),
    (outside("run.sh", 'cd "$(dirname "$0")"\nsolver loads.csv'), "@/loads.csv"),
    (outside("run.sh", 'cat "$(dirname "$0")/loads.csv" > my_loads.csv'), "@/loads.csv"),
    (outside("run.sh", 'cp "$(dirname "$0")/loads.csv" loads.csv'), "@/loads.csv"),
    (outside("run.jl", 'include("model.jl")'), "@/model.jl"),
    (outside("run", "#!/usr/bin/env python3\nimport shapes"), "@/shapes.py"),
    (outside("run.py", "import os\nopen(os.path.join(os.path.dirname(__file__), 'data', 'a.json'))"), "@/data/a.json"),
    (function("DATA = Path(__file__).parent / 'data'\ndef f(d): return (DATA / 'a.csv').read_text()"), "data/a.csv"),
    (function("def f(d): return d['x'] > numpy.loadtxt('@/limit.txt')"), "@/limit.txt"),
    (function("import sys\nsys.path.insert(0, str(Path(__file__).parent / 'lib'))\nimport shapes"), "lib/shapes.py"),
    (function("import sys\nLIB = '@/lib'\nsys.path.append(LIB)\nimport shapes"), "@/lib/shapes.py"),
    (function("import shapes", PYTHONPATH="lib"), "lib/shapes.py"),
    (function("import importlib\nshapes = importlib.import_module('shapes')"), "shapes.py"),
    (function("import subprocess\ndef f(d): subprocess.run(['solve', '-q'])"), "@/bin/solve"),
    (function("import in_development"), "@/project/in_development/inner.py"),
]
IGNORED = [
    (in_shell("# made from @/model.cae\nsolver"), "@/model.cae"),
    (in_shell("solver && cp out.dat @/best.dat"), "@/best.dat"),
    (in_shell('ALL=@/all.csv\nsolver >> "$ALL"'), "@/all.csv"),
    (in_shell("solver --trace @/solver.log"), "@/solver.log"),
    (in_shell("cat @/tables/*.txt"), "@/tables/notes.md"),
    (outside("run.py", "import sys, usr\nsys.path.append('/')"), "@/notes.py"),  # neither /sys nor /usr is walked
    (in_shell("echo solve"), "@/bin/solve"),
    (({"command": "solver", "env": {"SOLVER_WORK_DIR": "@/space"}}, {}), "@/space/job.dat"),
    (({"command": "solver --scratch @/space"}, {}), "@/space/job.dat"),
    (({"command": "solver @/history.txt"}, {"@/history.txt": "wrote @/7.dat"}), "@/7.dat"),
    (outside("run.py", "open('out.txt').read()"), "@/out.txt"),
    (function('"""Start with ./run or case/study.yaml."""\nHERE = Path(__file__).parent'), "study.yaml"),
    (function("OUT = 'out.txt'\ndef f(d): return open(OUT).read() + open('out.txt').read()"), "out.txt"),
    (function("ALL = Path(__file__).parent / 'all.csv'\ndef f(d): print(d, file=open(ALL, 'a'))"), "all.csv"),
    (function("def f(d): frame.to_csv('@/last.csv')"), "@/last.csv"),
]
EDITS = {name: ((evaluator, files), None) for name, (evaluator, files) in WAYS.items() if "use" not in evaluator}


@pytest.mark.parametrize(
    ("case", "edited", "counts"),
    [*((*each, True) for each in (*EDITS.values(), *NOTICED)), *((*each, False) for each in IGNORED)],
)
def test_what_is_watched(tmp_path, monkeypatch, case, edited, counts):
    source, elsewhere = tmp_path / "study", tmp_path / "elsewhere"
    evaluator, files = placed([case[0], case[1] | ({edited: "#!/bin/sh\nLOAD"} if edited else {})], elsewhere)
    write_files(elsewhere, {"project/in_development/__init__.py": ""})
    monkeypatch.syspath_prepend(elsewhere / "project")

    def version(load):
        write_files(source, {name: text.replace("LOAD", load) for name, text in files.items()})
        (source / "runs/s").mkdir(parents=True, exist_ok=True)
        return Simulator(study_with(evaluator), source).look(source / "runs/s/1", afresh=True).version

    assert bool(version("3").differences(version("5"))) == counts
