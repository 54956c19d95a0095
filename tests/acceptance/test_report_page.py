"""The report in real Chromium, as a file."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import enter, open_report, press
from tests.support.histories import Recorder, plain_study

pytestmark = pytest.mark.xdist_group("dashboard")


def test_exploring_around_a_design_here_and_in_its_report(page, server, tmp_path):
    def simulate(design):
        return {"f": 1 + design["x1"] + 2 * design["x2"], "g": 1 - design["x1"]}

    recorder = Recorder(server.database, plain_study(name="plane", constraints={"g": {"max": 0.5}}, units={"f": "kg"}))
    recorder.sample(20, simulate).add({"x1": 0.5, "x2": 0}, {"f": 1.5, "g": 0.5}).commit()
    enter(page, server, "studies/plane")
    press(page, "Around one design")
    page.get_by_label("x2, as a number").fill("0.5")
    page.get_by_label("x1, as a number").fill("0.25")
    page.keyboard.press("Enter")
    expect(page.locator("#trial tbody tr")).to_contain_text(
        [re.compile(r"f \[kg\]2\.2(5|500\d*|499\d*) ± "), "violated"]
    )
    expect(page.locator("#slices h2")).to_have_text("Slices of f [kg] through the design on the sliders")
    # g ≤ 0.505 lets x1 fall by 0.005, and f with it.
    expect(page.locator("#limits tbody tr").first).to_contain_text(re.compile(r"g≤ 0\.50\.5050\.00(5|50\d*|49\d*) ± "))
    expect(page.locator("#tolerance tbody tr").last).to_contain_text(re.compile(r"breaks its limit 0\.49\d* to 0\.50"))
    expect(page.locator("#importance")).to_contain_text("Global: over the whole range")

    page.get_by_label("Compare to evaluation").fill("7")
    page.keyboard.press("Enter")
    expect(page.locator("#compare thead")).to_have_text("#1#7Change")
    expect(page.locator("#slices h2")).to_contain_text("the design on the sliders")
    page.locator("#compare").get_by_role("button", name="#7").click()
    press(page, "Explore around it")
    open_report(page, tmp_path)
    expect(page.locator("#slices h2")).to_have_text("Slices of f [kg] through evaluation 7")
    # One variable moves at a time, from the design that the report was made for.
    x1, x2 = server.client.evaluations("plane")[6]["design"].values()
    for name, expected in (("x1", 2 + 2 * x2), ("x2", 3 + x1)):
        page.locator("#trial").get_by_label(name).press("End")
        expect(page.locator("#trial tbody tr").first).to_contain_text(f"f [kg]{int(expected * 100) / 100:.2f}")
    expect(page.locator("#slices h2")).to_have_text("Slices of f [kg] through evaluation 7")
    page.get_by_label("Output of the contours").select_option("g")
    expect(page.locator("#contour h2")).to_have_text("Contours of g through evaluation 7")
    expect(page.locator("#contour path.hatched")).to_have_attribute("d", re.compile("^M"))
    scatter = page.locator("#scatter .chart")
    scatter.drag_to(scatter, source_position={"x": 5, "y": 5}, target_position={"x": 300, "y": 350})
    expect(page.locator("#evaluations header")).to_contain_text(re.compile(r"[1-9]\d? selected: x1 ≤"))


def test_the_report_draws_the_duct(page, server):
    study = {"name": "duct", "evaluator": {"problem": "bend-duct"}, "budget": 1}
    Recorder(server.database, study).sample(1, lambda _: {"f": 1.2}).commit()
    server.lab.call("report", "duct", env={"PATH": ""})
    page.goto((server.lab.folder / "duct.html").as_uri())
    walls = [page.locator(f"#picture path.{shape}").get_attribute("d") for shape in ("baseline", "best")]
    assert walls[0] != walls[1]
    expect(page.locator("#picture")).to_contain_text("No velocity field here: this needs OpenFOAM")


def test_only_real_variables_are_offered_a_tolerance(page, server):
    study = plain_study(name="ribbed")
    study["variables"]["ribs"] = {"min": 2, "max": 9, "type": "integer"}
    Recorder(server.database, study).sample(30, lambda design: {"f": sum(design.values())}).commit()
    enter(page, server, "studies/ribbed")
    press(page, "Around one design")
    expect(page.locator("#tolerance details label")).to_have_text(["x1 ±", "x2 ±"])
