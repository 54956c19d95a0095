"""evosift as a new user has it: installed in an empty environment, with no extras and no constraints file."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from evosift.evaluators.problems.duct import BASELINE
from tests.support.lab import TOKEN, Lab
from tests.support.programs import require
from tests.support.servers import wait_for

pytestmark = [pytest.mark.xdist_group("package"), pytest.mark.timeout(900)]

ROOT = Path(__file__).parents[2]
FOLDERS = ("evosift", "coordinator", "workers", "evaluators", "models")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
USERS_EXTRAS = ("postgres", "plot", "pandas")
# Declared, though no import statement names them.
LOADED_OTHERWISE = {"packaging": "by kombu", "psycopg": "by SQLAlchemy"}
# Installing compiles nothing, to save time. So Python must be free to cache the few modules that are used.
UNWANTED = ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH", "PIP_CONSTRAINT", "GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE")
THESIS_LOSS = 1.0363  # the best of 500 evaluations in Lakafosis (2021)
IMPORT_EVERYTHING = """
import importlib, pkgutil, evosift
for module in pkgutil.walk_packages(evosift.__path__, "evosift."):
    if not module.name.startswith(("evosift.__main__", "evosift.cli.plots", "evosift.models.migrations.env")):
        importlib.import_module(module.name)
"""


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported_modules():
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_the_declared_packages_are_those_that_the_source_imports_and_each_has_a_floor_and_a_pin():
    extras = PROJECT["optional-dependencies"]
    requirements = PROJECT["dependencies"] + [item for extra in USERS_EXTRAS for item in extras[extra]]
    suppliers = packages_distributions()
    modules = set(imported_modules()) - sys.stdlib_module_names - {"evosift"}
    imported = {canonical(name) for module in modules for name in suppliers.get(module, [module])}
    declared = set(map(canonical, requirements))
    assert imported | set(LOADED_OTHERWISE) == declared
    assert [item for item in requirements if ">=" not in item] == []
    pins = re.findall(r"^(\S+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    assert declared <= set(map(canonical, pins))


def run(*command, cwd=None):
    env = {name: value for name, value in os.environ.items() if name not in UNWANTED}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, folder, *options):
    """The `bin` folder of a new environment that has not even pip or setuptools."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(
        sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--no-compile", *options, requirement
    )
    return folder / "bin"


def copy_source(target):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, target / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, target)
    return target


def source_files():
    """Each file's path in an installed package."""
    paths = (path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file())
    return {f"evosift/{str(path).removeprefix('evosift/')}" for path in paths if "__pycache__" not in path.parts}


class PlainLab(Lab):
    """Runs an installed `evosift`, with the test tools off the PATH, and notes which commands it ran."""

    def __init__(self, folder, programs):
        super().__init__(folder)
        self.command, self.used = [programs / "evosift"], set()
        others = [entry for entry in self.env["PATH"].split(os.pathsep) if entry != str(Path(sys.executable).parent)]
        self.env["PATH"] = os.pathsep.join([str(programs), *others])
        self.env = {name: value for name, value in self.env.items() if name not in UNWANTED}

    def call(self, *arguments, code=0, env=None):
        if code == 0:
            self.used.add(arguments[0])
        return super().call(*arguments, code=code, env=env)

    def cluster(self):
        broker = self.redis().url
        server = self.serve("--broker", broker, "--allow-commands")
        server.workers = [self.worker(broker, "--allow-commands") for _ in range(2)]
        self.used |= {"serve", "worker"}
        return server


def curl(url, *arguments):
    options = ["-sS", "--fail-with-body", "--noproxy", "*", "-H", f"Authorization: Bearer {TOKEN}"]
    return run(require("curl"), *options, *arguments, url)


def post_and_wait(server, study):
    name = json.loads(curl(f"{server.url}/api/v1/studies", "--data-binary", json.dumps(study)))["name"]
    return server.client.wait(name, timeout=800)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, copy_source(folder / "source"))
    shutil.rmtree(folder / "source")
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def programs(wheel):
    yield install(wheel, wheel.parent / "venv")
    shutil.rmtree(wheel.parent / "venv")


@pytest.fixture
def plain(tmp_path, programs):
    with PlainLab(tmp_path, programs) as lab:
        yield lab


def test_a_wheel_holds_everything_under_one_name(wheel):
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == source_files()


def test_every_module_can_be_imported(programs):
    run(programs / "python", "-I", "-c", IMPORT_EVERYTHING)


def test_every_command_works(plain):
    plain.call("init", "can")
    written = (plain.folder / "can/study.yaml").read_text()
    plain.write("can/study.yaml", written.replace("evaluator:\n", "evaluator:\n  collect: [result.json]\n"))
    plain.call("check", "can/study.yaml")
    assert plain.json("run", "can/study.yaml", "--db", "laptop.db", "--slots", 2)["best"]["feasible"]
    assert "cma-es" in plain.call("algorithms").stdout
    assert "bend-duct" in plain.call("problems").stdout
    front = plain.write("front.json", {"evaluator": {"problem": "zdt1", "dimension": 2}, "budget": 12})
    assert "random" in plain.call("compare", front, "auto", "random", "--seeds", 1).stdout
    drawn = {"variables": {"x": {"normal": {"mean": 0, "deviation": 1}}}, "constraints": {"f": {"max": 99}}}
    drawn |= {"name": "drawn", "evaluator": {"python": "square:f"}, "budget": 6}
    plain.write("square.py", "def f(design):\n    return {'f': design['x'] ** 2}\n")
    plain.call("run", plain.write("drawn.json", drawn), "--db", "drawn.db")
    assert plain.json("verify", "drawn", "--runs", 3, "--db", "drawn.db")["best"]["verification"]["runs"] == 3
    edited = {"name": "edited", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 2}
    study = plain.write("edited.json", edited | {"evaluator": {"python": "square:f"}})
    plain.call("run", study, "--db", "edited.db")
    plain.write("square.py", "def f(design):\n    return {'f': design['x'] ** 2 + 100}\n")
    assert plain.json("run", study, "--db", "edited.db", "--harmless")["best"]["outputs"]["f"] < 100
    assert plain.json("retract", "edited", "--db", "edited.db")["best"]["stale"]

    server = plain.cluster()
    plain.env["EVOSIFT_SERVER"] = server.url
    assert plain.json("submit", "can/study.yaml", "--wait")["counts"]["done"] == 40
    assert len(plain.call("export", "can").stdout.splitlines()) == 41
    for command in ("predict", "limits", "tolerance", "importance"):
        plain.call(command, "can")
    plain.call("fetch", "can", "-o", "best")
    assert (plain.folder / "best/result.json").is_file()
    plain.call("find", plain.write("out.txt", "mass = 2.5\n"), 2.5)
    assert plain.json("show", "can", 1)["state"] == "done"
    plain.call("log", "can", 1)
    assert len(plain.json("workers")) == 2
    plain.call("token", "add", "ann")
    assert plain.json("transfer", "can", "ann")["owner"] == "ann"
    assert [each["action"] for each in plain.json("history", "can")] == ["submit", "transfer"]
    plain.call("archive", "can")
    assert plain.json("import", "can.zip", "--db", "moved.db")["counts"]["done"] == 40
    plain.call("report", "can", "-o", "can.html")
    assert "<title>can" in (plain.folder / "can.html").read_text()
    for path, expected in (("", "<title>"), ("dashboard/static/app.js", "import"), ("metrics", "evosift_workers 2")):
        assert expected in curl(f"{server.url}/{path}")
    rig = {"variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "evaluator": {"external": True}}
    plain.call("submit", plain.write("rig.json", rig | {"name": "rig", "budget": 5}))
    for command, state in (("pause", "paused"), ("resume", "running"), ("cancel", "cancelled")):
        assert plain.json(command, "rig")["state"] == state
    plain.call("rename", plain.json("exclude", "can", 1)["name"], "tin")
    plain.call("rerun", "tin", 2)
    plain.call("submit", plain.write("rig.json", rig | {"name": "jig", "budget": 5}))
    plain.call("add", "jig", "--set", "x=0.5")
    plain.call("stop", "jig", server.client.ask("jig")["number"])
    wait_for(lambda: server.client.status("jig")["counts"]["failed"])
    plain.call("backup", "copy.db")
    plain.call("delete", "tin", "--yes")
    assert [study["name"] for study in plain.json("status", "--db", "copy.db")] == ["jig", "rig", "tin"]

    commands = re.findall(r"^  ([\w-]+)  ", plain.call("--help").stdout.partition("Commands:")[2], re.MULTILINE)
    assert set(commands) == plain.used - {"--help"}, "a new command must be run in this test"


def test_what_needs_an_extra_names_it(plain):
    study = plain.write("s.json", {"evaluator": {"problem": "sphere"}, "budget": 2})
    assert "matplotlib" in plain.call("compare", study, "random", "--plot", "p.png", code=1).stderr
    assert "psycopg" in plain.call("status", "--db", "postgresql://127.0.0.1/evosift", code=2).stderr


def test_the_bend_duct_posted_with_curl_beats_the_thesis_within_100_evaluations(plain):
    require("simpleFoam")
    server = plain.cluster()
    study = {"name": "duct", "evaluator": {"problem": "bend-duct"}, "start": BASELINE}
    study |= {"parallel": 2, "repeatable": True}  # so that the machine's load does not change the search
    summary = post_and_wait(server, study | {"budget": {"evaluations": 100, "target": THESIS_LOSS}})
    records = server.client.evaluations("duct", "done")
    print(f"{summary['best']['outputs']['f']} at evaluation {summary['best']['number']}")
    assert records[0]["outputs"]["f"] == pytest.approx(1.134, rel=0.002)
    assert summary["best"]["outputs"]["f"] <= THESIS_LOSS and summary["best"]["number"] <= 100
    used = {server.client.evaluation("duct", record["number"])["attempts"][-1]["worker"] for record in records}
    assert {int(name.rpartition("-")[2]) for name in used} == {worker.pid for worker in server.workers}


def test_an_install_from_a_git_url_runs_a_study_on_workers(tmp_path, programs):
    (dependencies,) = programs.parent.glob("lib/*/site-packages")  # the wheel's, which are compiled by now
    source, git = copy_source(tmp_path / "source"), require("git")
    settings = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*settings, "commit", "--message", "Test"]):
        run(git, *step, cwd=source)
    programs = install(f"git+{source.as_uri()}", tmp_path / "venv", "--no-deps")
    shutil.rmtree(source)
    (site,) = programs.parent.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(str(dependencies))  # it comes after this site's own evosift
    assert [name for name in source_files() if not (site / name).exists()] == []
    with PlainLab(tmp_path, programs) as lab:
        summary = post_and_wait(lab.cluster(), {"evaluator": {"problem": "three-bar-truss"}, "budget": 12})
    counts = summary["counts"]  # the truss has no result on one of its bounds
    assert (counts["done"] + counts["failed"], summary["best"]["feasible"]) == (12, True)
    shutil.rmtree(programs.parent)
