"""Designs of several runs, and designs under uncertainty, as the dashboard and the report show them."""

import re

import pytest
from playwright.sync_api import expect

from evosift.cli.chances import interval, percent
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.models.outcome import Outcome
from tests.acceptance.pages.studies import finished, with_steps
from tests.support.browsing import astray_cells, column, enter, fits_its_width, open_report, press
from tests.support.histories import Recorder, plain_study

pytestmark = pytest.mark.xdist_group("pages")


def test_cases_are_one_design_with_one_state(page, server):
    cases = {"climb": {"set": {"load": 1}}, "landing": {"set": {"load": 3}}}
    study = plain_study(1, name="cases", cases=cases, constraints={"g": {"max": 5, "cases": ["landing"]}})
    recorder = Recorder(server.database, study)
    for x, case, result in (
        (0.5, "landing", {"f": 1.5, "g": 4}),
        (1, "landing", {"f": 3, "g": 9}),
        (0.5, "climb", {"f": 0.5, "g": 7}),
        (0.1, "climb", {"f": 0.1, "g": 7}),
        (0.1, "landing", Outcome.failure("exit code 1", "ended with exit code 1", "ERROR: gear 12 broke\nbye")),
    ):
        recorder.add({"x1": x, **cases[case]["set"]}, result, settings={"case": case})
    recorder.commit()
    enter(page, server, "studies/cases")
    expect(page.locator("#leader .headline")).to_have_text("f1")
    expect(column(page, 2)).to_contain_text(["failedclimb · 2 runs", "some caseslanding", "bestall cases · 2 runs"])
    expect(column(page, 3).last).to_have_text("1")
    expect(page.locator("#failures li")).to_contain_text("exit code 1: ERROR: gear … brokeIn landing.")
    column(page, 1).last.click()
    expect(page.locator("dialog[open] .runs tbody tr")).to_have_text(["#1 landing1.54", "#3 climb0.57"])
    page.locator("dialog[open]").get_by_role("button", name="#3").click()
    expect(page.locator("dialog[open] .constraint")).to_have_text("g7no limit in this case")
    page.go_back()
    expect(page.locator("dialog")).to_have_count(0)

    for version in "12":
        edited = parse_unevaluated(study | {"evaluator": {"external": True, "version": version}})
        open_study(server.database, Offer(edited))
    expect(column(page, 2).locator(".pill")).to_have_text(["stale"] * 3)
    expect(page.locator("#trouble")).to_contain_text("All are stale")


def test_a_coarse_run_names_its_level_and_curves_are_compared(page, server):
    levels = {"rough": {"set": {"cells": 1}, "cost": 0.1}, "fine": {"set": {"cells": 9}}}
    recorder = Recorder(server.database, plain_study(1, name="levels", fidelities=levels))

    def run(level, f, last):
        curve = {"x": list(range(90)), "y": [*range(89), last]}
        recorder.add({"x1": 0.5, **levels[level]["set"]}, {"f": f, "z": curve}, settings={"fidelity": level}).commit()

    run("rough", 1, 0)
    enter(page, server, "studies/levels")
    expect(page.locator("#trend")).to_contain_text("No design was run at the finest fidelity")
    run("fine", 2, 5)
    page.reload()
    column(page, 1).last.click()
    press(page, "Compare")
    rows = page.locator("#compare tbody tr")
    expect(rows).to_contain_text(["Resultcoarsebest", "Values ofroughfine", "+1", re.compile("90 values.*changed")])
    expect(page.locator("#compare :is(.good, .bad)")).to_have_count(0)
    expect(page.locator("#scatter path.coarse")).to_be_visible()
    page.get_by_label("Show").select_option("coarse")
    expect(column(page, 2)).to_have_text(["coarserough"])


def test_a_lucky_run_is_no_second_answer(page, server):
    recorder = Recorder(server.database, plain_study(1, name="noise", noisy=True, constraints={"g": {"max": 1}}))
    for f, g in ((9, 0.6), (11, 1.5), (10, 0.7), (10, 1.4)) * 2:
        recorder.add({"x1": 0.5}, {"f": f, "g": g})
    recorder.add({"x1": 0.2}, {"f": 5, "g": 0.99}).commit()
    assert server.client.status("noise")["best"]["feasible"] is False
    enter(page, server, "studies/noise")
    expect(page.locator("#leader .headline")).to_have_text("None feasible")
    expect(page.locator("#trend")).to_contain_text("Nothing was feasible")
    expect(column(page, 2)).to_have_text(["not proved", "infeasiblemean of 8"])
    expect(column(page, 3)).to_have_text(["5", "10"])


def test_the_yield_its_histograms_and_a_verification(page, server, tmp_path):
    variables = {"wall": {"value": 2, "scatter": {"normal": 0.1}}, "load": {"normal": {"mean": 10, "deviation": 1}}}
    model = "def run(d):\n    return {'stress': d['load'] - d['wall'], 'gap': d['wall']}\n"
    limits = {"stress": {"max": 9.5, "probability": 0.9}, "gap": {"min": 1}}
    study = {"name": "scatter", "variables": variables, "constraints": limits, "budget": 12}
    finished(server, study | {"evaluator": {"python": "model:run"}, "attachments": {"model.py": model}})
    server.client.verify("scatter", 5)
    best = server.client.wait("scatter")["best"]
    holds, counted = best["probabilities"]["stress"], best["verification"]["probabilities"]["stress"]

    enter(page, server, "studies/scatter")
    for where in ("dashboard", "report"):
        if where == "report":
            open_report(page, tmp_path)
            page.set_viewport_size({"width": 390, "height": 800})
        expect(page.locator(".answers .card:visible").first).to_contain_text(f"Yield{percent(best['yield']['value'])}")
        row = page.locator("#chances tr", has_text="stress")
        expect(row).to_contain_text([interval(holds), f"stress{counted['broken']}{percent(counted['value'])}"])
        stress, gap = (page.locator(".histogram", has_text=text) for text in ("stress ≤ 9.5", "gap ≥ 1"))
        expect(stress).to_contain_text(f"holds {percent(holds['value'])}")
        expect(stress.locator("rect.failed").first).to_be_visible()
        expect(gap.locator("rect").first).to_be_visible()
        expect(gap.locator("rect.failed")).to_have_count(0)
        expect(column(page, 2)).to_have_count(1)
        page.get_by_label("Show").select_option("drawn")
        expect(column(page, 2).first).to_have_text("drawn")
    assert fits_its_width(page) and astray_cells(page) == []


def test_a_report_holds_the_images_and_folds_the_search_away(page, server, tmp_path):
    study = with_steps("pictured")
    study["evaluator"]["collect"].append("simulator.log")
    finished(server, study)
    enter(page, server, "studies/pictured")
    open_report(page, tmp_path)
    expect(page.get_by_alt_text("mesh.svg")).to_have_js_property("complete", True)
    assert page.get_by_alt_text("mesh.svg").evaluate("image => image.naturalWidth") > 0
    expect(page.locator("#files")).to_contain_text("Not in this report: simulator.log")
    expect(page.locator("#evaluations th").last).to_have_text("Duration")
    expect(page.locator("#timeline")).to_be_hidden()
    press(page, "Appendix: how the search went")
    expect(page.locator("#timeline rect").first).to_be_visible()
