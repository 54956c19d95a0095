"""Selecting, comparing and trying designs: by mouse, keyboard and finger, and through the address."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import column, enter, fits_its_width, open_report, press
from tests.support.histories import Recorder, plain_study

pytestmark = pytest.mark.xdist_group("pages")

# The texts of a card that reach beyond it, or beyond their own field.
CUT = """() => [...document.querySelectorAll(".card :is(td, input[type=number])")]
  .filter((each) => each.checkVisibility())
  .filter((each) => each.scrollWidth > each.clientWidth + 1
    || each.getBoundingClientRect().right > each.closest(".card").getBoundingClientRect().right)
  .map((each) => each.value ?? each.textContent)"""


def drag(page, chart, *shares):
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    for place, (across, down) in enumerate(shares):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
        (page.mouse.up if place else page.mouse.down)()


def select(page, name, low):
    page.get_by_label("Quantity to select by").select_option(name)
    page.get_by_label("At least").fill(str(low))
    page.keyboard.press("Enter")


def test_a_selection_covers_all_designs_and_outlasts_a_reload(page, server, tmp_path):
    study = plain_study(1, name="many")
    study["variables"] |= {
        "wood": {"choices": ["oak", "ash", "elm"]},
        "t": {"min": 1, "max": 2, "when": {"wood": "oak"}},
    }
    Recorder(server.database, study).sample(700, lambda design: {"f": design["x1"]}).commit()
    designs = [record["design"] for record in server.client.evaluations("many")]
    ash = [design for design in designs if design["wood"] == "ash"]
    enter(page, server, "studies/many")
    expect(page.locator("#scatter")).to_contain_text(re.compile(r"\d+ of 700 designs are plotted"))
    page.get_by_label("Across", exact=True).select_option("wood")
    drag(page, page.locator("#scatter .chart"), (0.55, 0.01), (0.58, 0.99))  # beside the choice's tick
    expect(page.locator("#scatter")).to_contain_text(f"{len(ash)} selected: wood is ash")
    expect(column(page, 6).first).to_have_text("unused")

    select(page, "f", 0.5)
    size = sum(design["x1"] >= 0.5 for design in ash)
    expect(page).to_have_url(re.compile("low"))
    for start in (page.reload, lambda: open_report(page, tmp_path, keeping_the_view=True)):
        start()
        expect(page.locator("#evaluations header")).to_contain_text(f"{size} selected: wood is ash, f ≥ 0.5")
        expect(page.locator("#evaluations .pager")).to_contain_text(f"of {size}")
        expect(page.get_by_label("Across", exact=True)).to_have_value("wood")
    page.get_by_role("button", name="Drop wood is ash").press("Enter")
    expect(page.locator("#ranges")).to_contain_text(f"{sum(design['x1'] >= 0.5 for design in designs)} selected")
    expect(page.locator("#ranges")).to_be_focused()


def test_comparing_trying_and_going_back(page, server):
    study = plain_study(name="live", constraints={"g": {"max": 30000}}, evaluator={"external": True})
    study["variables"]["x2"] = {"min": -1.23456e-9, "max": 0}
    recorder = Recorder(server.database, study)
    recorder.sample(14, lambda d: {"f": d["x1"] - 3185, "g": 29000 + 900 * d["x1"]}).commit()
    enter(page, server, "studies/live")
    for number in ("9", "5"):
        column(page, 1).get_by_role("button", name=number, exact=True).click()
        press(page, "Compare")
    expect(page.locator("#compare thead")).to_have_text("#9#5Change")

    page.get_by_label("x1, as a number").fill("0.5")
    page.keyboard.press("Enter")
    expect(page.locator("#trial th").nth(1)).to_have_text("Predicted")
    held = page.get_by_label("x2, as a number").input_value()
    recorder.add({"x1": 0, "x2": 0}, {"f": -3185, "g": 29000}).commit()
    expect(page).to_have_url(re.compile("base="))
    page.reload()
    expect(page.locator("#leader")).to_contain_text("Evaluation 15")
    expect(page.get_by_label("x2, as a number")).to_have_value(held)
    expect(page.locator("#compare thead")).to_have_text("#9#5Change")
    page.get_by_label("Tolerance of every variable").fill("0")
    page.keyboard.press("Enter")
    expect(page.locator("#tolerance")).to_have_attribute("aria-busy", "false")
    expect(page.get_by_label("Tolerance of every variable")).to_be_visible()

    page.set_viewport_size({"width": 390, "height": 800})
    assert (page.evaluate(CUT), fits_its_width(page)) == ([], True)
    exponents = page.locator("#compare .unbroken", has_text="e-")
    assert exponents.evaluate_all("all => all.map((each) => each.getClientRects().length)") == [1, 1, 1]
    chart, finger = page.locator("#scatter .chart"), page.context.new_cdp_session(page)
    chart.scroll_into_view_if_needed()
    box, top = chart.bounding_box(), page.evaluate("scrollY")
    for kind, down in (("touchStart", 200), ("touchMove", 190), ("touchMove", 60), ("touchEnd", None)):
        points = [{"x": 200, "y": box["y"] + down}] if down else []
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function("top => scrollY > top", arg=top)
    expect(page.get_by_role("button", name="Clear")).to_have_count(0)

    page.get_by_role("button", name="Reset").press("Enter")
    expect(page.locator("#trial")).to_be_focused()
    opener = column(page, 1).nth(1).get_by_role("button").element_handle()
    opener.press("Enter")
    page.get_by_role("button", name="Exclude").press("Enter")
    expect(page.locator("dialog[open]:focus-within")).to_contain_text("excluded")
    page.wait_for_function("opener => !opener.isConnected", arg=opener)  # the table has been drawn again meanwhile
    page.keyboard.press("Escape")
    expect(page.locator("#evaluations:focus-within")).to_have_count(1)

    column(page, 1).first.get_by_role("button").click()
    page.reload()
    expect(page.locator("dialog[open] h2")).to_have_text("Evaluation 15")
    page.go_back()
    expect(page.locator("dialog")).to_have_count(0)
    page.go_back()
    expect(page.get_by_role("heading", name="Studies")).to_be_visible()
