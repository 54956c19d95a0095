"""On a phone, every number of a table stands under its heading, or has its own label."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import astray_cells, enter, fits_its_width
from tests.support.histories import Recorder

pytestmark = pytest.mark.xdist_group("pages")

SCROLLED = """() => [...document.querySelectorAll(".card .scroller:has(table)")]
  .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.closest(".card").id)"""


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
    expect(page.locator("dialog .runs tbody tr")).to_have_count(2)
    assert astray_cells(page) == []
