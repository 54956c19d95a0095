"""The package works away from the checkout, with its migrations, pages and case files."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import requests

from tests.support.programs import require
from tests.support.servers import free_port, listening, wait_for

ROOT = Path(__file__).parents[2]
FOLDERS = ("evosift", "coordinator", "workers", "evaluators", "models")


def test_a_wheel_holds_everything_under_one_name_and_runs(tmp_path, lab):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source) for folder in FOLDERS for path in (source / folder).rglob("*") if path.is_file()}
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--target", site, source]
    subprocess.run(install, check=True, capture_output=True)
    shutil.rmtree(source)
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"bin", "evosift"}
    assert [path for path in wanted if not ((site / path).exists() or (site / "evosift" / path).exists())] == []

    # Without `site`, the editable install's hook is not loaded, and only the wheel can supply evosift.
    env = lab.env | {"PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    evosift = [sys.executable, "-S", "-P", "-m", "evosift"]
    require("simpleFoam")
    study = lab.write("duct.json", {"evaluator": {"problem": "bend-duct"}, "budget": 2})
    done = subprocess.run([*evosift, "run", study, "--json"], cwd=tmp_path, env=env, capture_output=True, check=True)
    assert 1 < json.loads(done.stdout)["best"]["outputs"]["f"] < 3
    port = free_port()
    with subprocess.Popen([*evosift, "serve", "--port", str(port)], cwd=tmp_path, env=env) as server:
        try:
            wait_for(lambda: listening(port))
            assert "<title>" in requests.get(f"http://127.0.0.1:{port}/", timeout=60).text
        finally:
            server.terminate()
