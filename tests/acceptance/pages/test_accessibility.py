"""Every page and dialog, and the report, checked with axe: in light on a desk, and in dark on a phone."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from evosift.models.outcome import Outcome
from tests.acceptance.pages.studies import finished, with_steps
from tests.support.browsing import enter, fits_its_width, press
from tests.support.histories import Recorder, plain_study
from tests.support.programs import missing

pytestmark = pytest.mark.xdist_group("pages")

AXE = Path(__file__).parents[3] / ".venv/oxlint/node_modules/axe-core/axe.min.js"
RUN = """async (rules) => {
  const options = { resultTypes: ["violations"], ...(rules && { runOnly: rules }) };
  const { violations } = await axe.run(document, options);
  return violations.flatMap(({ id, nodes }) =>
    nodes.slice(0, 5).map((node) => `${id}: ${node.target} ${node.failureSummary}`));
}"""
# The rules that a colour or a width can break.
OF_THE_LOOK = ["color-contrast", "link-in-text-block", "scrollable-region-focusable"]


@pytest.fixture
def check(page):
    """Checks the page as it is now. The findings of a whole test are given together."""
    if not AXE.exists():
        missing("axe-core")
    found = []

    def check(place):
        if not page.evaluate("'axe' in window"):
            page.evaluate(AXE.read_text())
        for scheme, width, rules in (("dark", 390, OF_THE_LOOK), ("light", 1360, None)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 900})
            found.extend(f"{place}, {scheme}: {each}" for each in page.evaluate(RUN, rules))
            found.extend([] if fits_its_width(page) else [f"{place} is wider than {width} px"])

    yield check
    assert not found, "\n".join(found)


def check_dialog(page, check, opener):
    press(page, opener)
    expect(page.locator("dialog[open]")).to_be_visible()
    check(opener)
    page.keyboard.press("Escape")


def test_the_pages_that_change_a_study(page, server, check):
    finished(server, with_steps("checked"))
    page.goto(f"{server.url}/#token=wrong")
    expect(page.get_by_label("Token")).to_be_visible()
    check("sign-in")
    enter(page, server)
    expect(page.get_by_role("link", name="checked")).to_be_visible()
    check("studies")
    page.get_by_role("link", name="Workers").click()
    expect(page.locator("#timeline svg")).to_be_visible()
    check("workers")

    page.goto(f"{server.url}/#/submit/checked")
    expect(page.get_by_role("link", name="part.svg")).to_be_visible()
    page.get_by_label("Study file").fill("name: checked\nbudget: none")
    press(page, "Submit")
    expect(page.locator(".faulty").first).to_be_visible()
    page.get_by_text("Read an output from").click()
    press(page, "Use the latest log")
    output = page.get_by_label("Click the number")
    expect(output).not_to_have_value("")
    check("editor")
    output.press("Control+End")
    output.press("ArrowLeft")
    check_dialog(page, check, "Read the number at the cursor")

    page.goto(f"{server.url}/#/studies/checked")
    for opener in ("Extend…", "Add a design…", "Delete…", "Enlarge mesh.svg"):
        check_dialog(page, check, opener)
    page.locator("#leader").get_by_role("button").first.click()
    expect(page.locator("dialog[open] .steps")).to_be_visible()
    check("evaluation")


@pytest.mark.parametrize(("name", "objectives"), [("dashboard", ["f"]), ("report", ["f", "g"])])
def test_a_study_with_its_charts(page, server, check, tmp_path, name, objectives):
    def simulate(design):
        x, y = design["x1"], design["x2"]
        return Outcome.failure("crash", "crashed", "a log") if x > 0.85 else {"f": x + y, "g": 1 - x + y, "c": y}

    study = plain_study(name=name, objectives=dict.fromkeys(objectives, "minimize"), constraints={"c": {"min": 0.2}})
    Recorder(server.database, study).sample(20, simulate).commit()
    enter(page, server, f"studies/{name}" * (name == "dashboard"))
    if name == "report":
        (file := tmp_path / "report.html").write_bytes(server.call("GET", "/dashboard/studies/report/report.html").data)
        page.goto(file.as_uri())
    for card in ("#progress svg", "#slices svg", "#importance", "#failures", "#evaluations tbody tr"):
        expect(page.locator(card).first).to_be_visible()
    check(name)
