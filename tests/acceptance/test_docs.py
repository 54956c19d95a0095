"""The manual's examples are run as they are written."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from evosift.coordinator.search import registry
from evosift.coordinator.search.stopping import StopReason
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.models.formats.study_file import parse_study_text
from evosift.models.study import Study
from tests.support.programs import require
from tests.support.searching import solve

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]
ADDRESS = "http://127.0.0.1:8765"


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    assert found
    return found


def run(lab, *command):
    env = lab.env | {"PATH": f"{Path(sys.executable).parent}:{lab.env['PATH']}"}
    done = subprocess.run(command, cwd=lab.folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_python_page(lab):
    run(lab, sys.executable, "-c", "\n".join(blocks("docs/python.md", "python")).replace(ADDRESS, lab.serve().url))


def test_the_page_for_users_of_other_tools(lab):
    run(lab, sys.executable, "-c", *blocks("docs/from-other-tools.md", "python"))


def test_the_http_page(lab):
    require("curl")
    server = lab.serve()
    run(lab, "bash", "-ec", "\n".join(blocks("docs/http.md", "sh")).replace(ADDRESS, server.url))
    assert server.client.wait("truss", timeout=60)["budget"] == {"evaluations": 40}
    assert server.client.status("rig")["best"]["outputs"] == {"yield": 0.82}


def test_the_page_on_the_bend_duct(lab):
    require("curl"), require("simpleFoam")
    for file in (ROOT / "examples/bend-duct").iterdir():
        lab.write(file.name, file.read_text().replace("budget: 300", "budget: 2"))
    server = lab.serve("--slots", 2)
    script = "\n".join(blocks("docs/bend-duct.md", "sh")).replace("plot.py", f"plot.py --server {ADDRESS}")
    run(lab, "bash", "-ec", script.replace(ADDRESS, server.url))
    assert (lab.folder / "convergence.png").read_bytes().startswith(b"\x89PNG")
    for method in ("cma", "maea", "dmaea"):
        assert server.client.evaluation(f"duct-{method}", 1)["outputs"]["f"] == pytest.approx(1.1339, abs=1e-4)


def test_the_command_line_page(lab):
    run(lab, "bash", "-ec", "\n".join(blocks("docs/command-line.md", "sh")))
    assert len((lab.folder / "can.csv").read_text().splitlines()) == 41
    page = (ROOT / "docs/command-line.md").read_text()
    for command in re.findall(r"^  (\w+)  ", lab.call("--help").stdout.partition("Commands:")[2], re.MULTILINE):
        assert f"`{command}" in page


@pytest.mark.parametrize("page", ["README.md", "docs/study-file.md", "docs/from-other-tools.md"])
def test_each_study_is_valid(page):
    base, *parts = (parse_study_text(block.encode()) for block in blocks(page, "yaml"))
    for data in (base, *parts):
        parse_study(data if "evaluator" in data else base | data)


def test_every_key_of_a_study_is_documented():
    page = (ROOT / "docs/study-file.md").read_text()
    assert [key for key in Study.model_json_schema()["properties"] if f"| `{key}` |" not in page] == []


def test_every_stop_reason_is_documented():
    page = (ROOT / "docs/study-file.md").read_text()
    assert [reason for reason in StopReason if f"`{reason}`" not in page] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_example_algorithm_works(monkeypatch):
    defined = {"__name__": __name__}
    exec(blocks("docs/architecture.md", "python")[0], defined)
    monkeypatch.setattr(registry, "lookup", lambda _: defined["Climb"])
    study = {"evaluator": {"problem": "sphere", "dimension": 2}, "algorithm": {"name": "climb", "step": 0.05}}
    values = [outputs["f"] for _, outputs in solve(study | {"budget": 200})[1]]
    assert min(values) < values[0] / 100


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "code", page.read_text())
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target
