"""On a phone, every number of a table stands under its heading, or has its own label."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import astray_cells, enter, fits_its_width
from tests.support.histories import Recorder, plain_study

pytestmark = pytest.mark.xdist_group("pages")

SCROLLED = """() => [...document.querySelectorAll(".card .scroller:has(table)")]
  .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.closest(".card").id)"""


CUT = """() => [...document.querySelectorAll("dialog .gauges")].some((each) => each.scrollWidth > each.clientWidth)"""


def test_a_narrow_phone_cuts_no_exponent_and_shows_the_variables(page, server):
    limits = [f"stress_at_the_weld_{i}" for i in range(6)]
    loads = {"gust_from_the_left": 1, "landing": 1.5}
    study = {
        "name": "narrow",
        "variables": {"b": {"min": 10, "max": 20}, "h": {"min": 40, "max": 80}},
        "cases": {case: {"set": {"load": load}} for case, load in loads.items()},
        "objectives": {"mass": "minimize"},
        "constraints": {name: {"max": 1.67e8} for name in limits},
        "budget": 10,
    }
    recorder = Recorder(server.database, study)
    for case, load in loads.items():
        outputs = {"mass": 1} | dict.fromkeys(limits, 1.022222e8 * load)
        recorder.add({"b": 15, "h": 60, "load": load}, outputs, settings={"case": case})
    recorder.commit()
    page.set_viewport_size({"width": 360, "height": 800})
    enter(page, server, "studies/narrow")
    expect(page.locator("#evaluations td.design:visible")).to_have_text(["15", "60"])
    expect(page.locator("#evaluations td[data-label]:visible")).to_have_count(6)
    cells = page.locator("#cases td")
    expect(cells.nth(1)).to_be_visible()
    # Both at one moment, since the cards above may still move them.
    name, link = cells.evaluate_all("all => all.slice(0, 2).map((each) => each.getBoundingClientRect().toJSON())")
    assert link["y"] < name["y"] + name["height"] / 2

    page.locator("#evaluations tbody button").first.click()
    expect(page.locator("dialog[open] .gauges").last).to_contain_text("margin 1.37e7")
    assert not page.evaluate(CUT)


def test_the_colours_of_a_deep_bowl_go_by_decades(page, server):
    recorder = Recorder(server.database, plain_study(name="bowl"))
    bowl = lambda d: {"f": 4 + 2e4 * (d["x1"] - 0.4) ** 2 + 1e5 * (d["x2"] - 0.2) ** 2}  # noqa: E731
    recorder.sample(20, bowl)
    recorder.add(best := {"x1": 0.4, "x2": 0.2}, bowl(best)).commit()
    enter(page, server, "studies/bowl")
    page.locator("#contour").scroll_into_view_if_needed()
    expect(page.locator("#contour .levels")).to_contain_text("100")
    labels = list(map(float, page.locator("#contour .levels i + span").all_inner_texts()))
    assert (labels[0] <= 100, len(labels) <= 6) == (True, True)


def test_numbers_of_unlike_lengths_share_their_columns(page, server):
    def simulate(design):
        b, h = design["b"], design["h"]
        return {"mass": b * h / 1e7, "stress": 6e6 * design["load"] / (b * h**2), "slenderness": h - 4 * b}

    study = {
        "name": "phone",
        "variables": {"b": {"min": 10, "max": 20}, "h": {"min": 40, "max": 80}},
        "cases": {"light": {"set": {"load": 1}}, "heavy": {"set": {"load": 1.5}}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 166.667}, "slenderness": {"max": 0}},
        "budget": 100,
    }
    recorder = Recorder(server.database, study)
    for b, h in [
        (15, 60),
        *((15 + i / 7 + j**2 / 50, 60 + j / 3 + i**2 / 40) for i in (-2, -1, 1, 2) for j in (-2, -1, 1, 2)),
    ]:
        for case, load in (("light", 1), ("heavy", 1.5)):
            recorder.add(design := {"b": b, "h": h, "load": load}, simulate(design), settings={"case": case})
    recorder.commit()
    page.set_viewport_size({"width": 390, "height": 800})
    enter(page, server, "studies/phone")
    for card in ("limits", "tolerance", "trial", "compare"):
        page.locator(f"#{card}").scroll_into_view_if_needed()
        expect(page.locator(f"#{card} tbody tr").nth(1)).to_be_visible()
    assert (astray_cells(page), page.evaluate(SCROLLED), fits_its_width(page)) == ([], [], True)

    page.locator("#evaluations tbody button").first.click()
    expect(page.locator("dialog[open] .runs tbody tr")).to_have_count(2)
    assert astray_cells(page) == []
