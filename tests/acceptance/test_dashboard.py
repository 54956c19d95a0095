"""The dashboard in real Chromium, against real servers."""

import json
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from playwright.sync_api import expect

from evosift import Client
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.models.outcome import Outcome
from tests.support.browsing import column, enter, fits_its_width, press
from tests.support.histories import HOSTILE, Recorder, hostile_study, plain_study
from tests.support.lab import TOKEN
from tests.support.servers import free_port

pytestmark = pytest.mark.xdist_group("dashboard")

STUDY = """\
name: plate
variables:
  width: {min: 0, max: 1}
  depth: {min: 0, max: 1}
objectives: {mass: minimize}
constraints: {stress: {max: 1}}
evaluator: {python: "plate:simulate", files: [mesh.bin]}
start: {csv: first.csv}
algorithm: {name: dmaea, parents: 3, offspring: 8, demes: 2}
budget: {evaluations: 60}
seed: 9007199254740993
"""
# Waits for a file before its 20th design, so that a test can see the study half way.
SIMULATOR = """\
import itertools, os, time
calls = itertools.count(1)
def simulate(design):
    assert open("mesh.bin", "rb").read() == bytes(range(256))
    if next(calls) == 20:
        while not os.path.exists({gate!r}):
            time.sleep(0.05)
    if design["width"] > 0.8:
        raise ValueError("the mesh folds over")
    return dict(mass=design["width"] + 3 * design["depth"], stress=1.3 - design["depth"])
"""


def write_plate(lab, name):
    lab.write(f"{name}/plate.py", SIMULATOR.format(gate=str(lab.folder / f"{name}.gate")))
    lab.write(f"{name}/first.csv", "width,depth\n0.5,0.5\n")
    lab.write(f"{name}/secret.txt", "not for the server")
    (lab.folder / name / "mesh.bin").write_bytes(bytes(range(256)))
    return lab.write(f"{name}/study.yaml", STUDY.replace("name: plate", f"name: {name}"))


def test_a_study_from_submission_to_download(page, server):
    path = write_plate(server.lab, "plate")
    enter(page, server, "submit")
    page.get_by_label("Study file").fill(STUDY.replace("depth: {min: 0", "depth: {min: 2"))
    press(page, "Submit")
    expect(page.locator("#study-errors")).to_have_text("Line 4 variables.depth: min (2) is above max (1)")
    expect(page.locator(".gutter .faulty")).to_have_text("4")
    page.get_by_label("Study file").fill("name: a\n\tbudget: 1")
    press(page, "Submit")
    expect(page.locator("#study-errors")).to_contain_text("Line 2 not valid YAML")
    page.get_by_label("Open…").set_input_files(path)
    press(page, "Replace it")
    press(page, "Submit")
    expect(page.locator("#file-errors")).to_contain_text("start.csv: first.csv: it did not come with the study")
    page.get_by_label("Add files…").set_input_files(path.parent / "first.csv")
    press(page, "Submit")
    expect(page.locator("#file-errors")).to_contain_text('"mesh.bin" did not come with the study')
    page.get_by_label("Open its folder…").set_input_files(path.parent)
    expect(page.locator(".chosen")).to_contain_text("secret.txt")
    press(page, "Submit")

    expect(page.locator(".spent")).to_contain_text("19 of 60 evaluations · 1 running")
    expect(column(page, 2).filter(has_text="running")).to_have_count(1)
    server.client.submit(path)  # refused unless the browser sent the same seed and just the same files
    page.get_by_role("link", name="Workers").click()
    expect(page.locator(".slots li")).to_contain_text("plate#20")
    expect(page.locator("#timeline rect.running")).to_have_count(1)
    page.locator(".slots").get_by_role("link", name="plate").click()
    press(page, "Pause")
    expect(page.locator(".named .pill")).to_have_text("paused")
    press(page, "Resume")
    server.lab.write("plate.gate", "")
    expect(page.locator(".named .pill")).to_have_text("finished: budget spent")

    summary = server.client.status("plate")
    expect(page.locator("#leader .headline")).to_have_text(f"mass{summary['best']['outputs']['mass']:.6g}")
    expect(page.locator("#trouble .headline")).to_contain_text(f"{summary['counts']['failed']} failed")
    expect(page.locator("#failures")).to_contain_text("the mesh folds over")
    expect(page.locator("#predictions")).to_contain_text(re.compile(r"spared \d+ offspring"))
    expect(page.locator("#origins tbody td:first-child")).to_have_text(["deme 1", "deme 2", "start"])
    expect(page.locator("#importance .bars li").first).to_contain_text("depth")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert download.value.path().read_bytes().decode() == "".join(server.client.export("plate"))

    press(page, "Extend…")
    page.locator("dialog[open]").get_by_role("spinbutton").fill("5")
    press(page, "Extend")
    expect(page.locator("#evaluations-error")).to_contain_text("a budget can only be raised")
    page.locator("dialog[open]").get_by_role("spinbutton").fill("64")
    page.keyboard.press("Enter")
    expect(column(page, 1).first).to_have_text("64")


def test_watching_and_cancelling_what_run_drives(page, server):
    run = server.lab.start("run", write_plate(server.lab, "local"), "--db", "evosift.db", "--slots", 1)
    enter(page, server)
    row = page.locator(".studies li", has_text="local")
    expect(row).to_contain_text("19 of 60")
    page.get_by_role("link", name="Workers").click()
    expect(page.locator(".workers .card", has_text="not this server's")).to_contain_text("local#20")
    page.go_back()
    row.get_by_role("button", name="Cancel…").click()
    press(page, "Cancel the study")
    expect(row.locator(".pill")).to_have_text("cancelled")
    run.wait(60)


def test_signing_in_and_out_and_losing_the_server(page, lab):
    port = free_port()
    server = lab.serve("--port", port)
    page.goto(f"{server.url}/#token=wrong")
    expect(page.get_by_role("alert")).to_contain_text("not this server's")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator(".empty")).to_contain_text("No study yet")
    enter(page, server, "studies/missing")
    expect(page.locator(".empty")).to_contain_text("No such study")
    page.go_back()
    assert TOKEN not in page.evaluate("location.href + document.cookie + JSON.stringify(localStorage)")

    server.end()
    expect(page.locator("#connection")).to_contain_text("The server cannot be reached. This page is as of")
    lab.serve("--port", port).client.submit(plain_study(evaluator={"external": True}))
    page.get_by_role("link", name="study", exact=True).click()
    expect(page.locator("#connection")).to_be_hidden()
    expect(page.locator("#trend")).to_contain_text("No result yet")
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_focused()
    assert page.request.get(f"{server.url}/dashboard/studies").status == 401


def test_a_reader_has_no_controls_and_another_page_has_no_power(page, server, tmp_path):
    Recorder(server.database, plain_study(name="guarded"))
    enter(page, server, "studies/guarded", "only-read")
    expect(page.get_by_role("link", name="CSV")).to_be_visible()
    expect(page.get_by_role("button", name="Pause")).to_have_count(0)

    enter(page, server)
    action = f"{server.url}/api/v1/studies/guarded/cancel"
    (tmp_path / "index.html").write_text(f'<form method="post" action="{action}"><button>Go</button></form>')
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        with page.expect_response(action) as response:
            press(page, "Go")
        other.shutdown()
    assert response.value.status == 403
    assert server.client.status("guarded")["state"] == "running"


@pytest.mark.parametrize("where", ["dashboard", "report"])
def test_hostile_text_on_a_dark_phone(page, server, where, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    enter(page, server, f"studies/{hostile_study(server.database, where)}")
    if where == "report":
        with page.expect_download() as download:
            page.get_by_role("link", name="Report").click()
        download.value.save_as(tmp_path / "report.html")
        page.context.set_offline(True)
        page.goto((tmp_path / "report.html").as_uri())
    for part in ("#leader", "#trouble", "#best", "#failures .log", "#importance", "#designs", "#evaluations thead"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    expect(page.locator("#best .gauges").first.locator("> div > :first-child")).to_contain_text([HOSTILE, "10", "2"])
    assert fits_its_width(page)
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(14, 17, 23)"
    page.get_by_role("button", name="List all").click()
    expect(column(page, 2).last).to_contain_text(HOSTILE)
    column(page, 1).first.click()
    expect(page.locator("dialog[open] .log")).to_contain_text(f"{HOSTILE}\n<!--<script>")
    expect(page.locator("#pwned")).to_have_count(0)


def test_a_front_by_keyboard_and_mouse(page, server):
    study = plain_study(3, name="front", objectives={"a": "minimize", "b": "maximize", "c": "minimize"})
    Recorder(server.database, study).sample(40, lambda d: dict(zip("abc", d.values(), strict=True))).commit()
    summary, records = server.client.status("front"), server.client.evaluations("front")
    enter(page, server, "studies/front")
    expect(page.locator("#leader")).to_contain_text(f"{len(summary['front'])} designs on the front")
    page.get_by_label("Vertical axis").select_option("c")
    expect(page.locator("#front svg")).to_contain_text("c (minimize)")

    expect(page.locator(".board .card:visible").first).to_have_id("front")
    highest = max(summary["front"], key=lambda leader: leader["outputs"]["b"])
    for name in "ac":
        page.get_by_label(f"Weight of {name}").fill("0")
    expect(page.locator("#compromise header")).to_contain_text(f"Evaluation {highest['number']}")
    page.locator("#front .chart").press("Home")
    page.keyboard.press("Enter")
    picked = page.locator("#compromise").get_by_role("button", name=f"Evaluation {summary['best']['number']}")
    picked.press("Enter")
    with page.expect_download() as download:
        page.locator("dialog[open]").get_by_role("link", name="design.json").press("Enter")
    assert json.loads(download.value.path().read_text()) == summary["best"]["design"]
    page.keyboard.press("Escape")
    expect(picked).to_be_focused()

    heading = page.locator("#evaluations").get_by_role("button", name="x2")
    heading.press("Enter")
    ranked = [str(record["number"]) for record in sorted(records, key=lambda record: record["design"]["x2"])]
    expect(column(page, 1)).to_have_text(ranked[:15])
    expect(heading).to_be_focused()
    press(page, "Next")
    expect(column(page, 1)).to_have_text(ranked[15:30])

    axis = page.locator("#designs .brush").first
    axis.hover(force=True)  # its middle, where x1 is 0.5
    box = axis.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 5, box["y"] - 5)
    page.mouse.up()
    selected = sum(record["design"]["x1"] > 0.5 for record in records)
    expect(page.locator("#designs .line:not(.unchosen)")).to_have_count(selected)
    expect(page.locator("#scatter")).to_contain_text(f"{selected} selected")
    expect(page.locator("#evaluations .pager")).to_contain_text(f"of {selected}")
    press(page, "Time")
    expect(page.locator("#progress svg")).to_contain_text("time spent running")


def test_steering_and_revising_a_study(page, server):
    study = plain_study(name="steered", evaluator={"external": True}, budget=12, units={"cost": "EUR"})
    study["variables"]["x2"] = {"choices": ["oak", "ash"]}
    recorder = Recorder(server.database, study).add({"x1": 1, "x2": "oak"}, Outcome.failure("crash", "crashed"))
    for step in range(1, 12):
        recorder.add({"x1": step / 12, "x2": ["ash", "oak"][step % 2]}, {"f": step, "cost": 2.6e8 - step * 1e7})
    recorder.commit()
    enter(page, server, "studies/steered")
    expect(page.locator("#best")).to_contain_text("cost [EUR]2.5e8")
    page.locator("#leader").get_by_role("button", name="Evaluation 2").click()
    press(page, "Exclude")
    expect(page.locator("#leader .headline")).to_have_text("f2")
    expect(page.locator("#progress .legend")).to_contain_text("1 excluded")
    press(page, "Take back")
    expect(page.locator("#leader .headline")).to_have_text("f1")
    press(page, "Add a variant…")
    press(page, "Run it")
    expect(page.locator("dialog[open] .error")).to_contain_text("it is evaluation 2")
    page.locator("dialog[open]").get_by_label("x1").fill("0.125")
    press(page, "Run it")
    expect(page.locator(".spent")).to_contain_text("12 of 13 evaluations · 1 waiting")
    press(page, "Run all again…")
    press(page, "Run them again")
    expect(page.locator(".spent")).to_contain_text("2 waiting to be run · 1 more set aside")

    # The open page follows a revision that changes its columns, its choices and its objective.
    page.locator("#evaluations").get_by_role("button", name="Duration").click()
    study["variables"] |= {"x2": {"choices": ["oak", "elm"]}, "x3": {"min": 0, "max": 4, "was": 1, "unit": "mm"}}
    revised = parse_unevaluated(study | {"objectives": {"cost": "minimize"}})
    open_study(server.database, Offer(revised, revise=True))
    expect(page.locator("#leader .headline")).to_have_text("cost1.5e8EUR")
    expect(page.locator("#revisions")).to_contain_text("variables.x3 was added")
    expect(page.locator("#progress svg")).to_contain_text("R1")
    expect(page.locator("#designs svg")).to_contain_text("x3 [mm]")
    page.get_by_label("Show").select_option("not scored")
    expect(column(page, 1)).to_have_count(5)
    open_study(
        server.database, Offer(parse_unevaluated(revised.to_json() | {"evaluator": {"external": True, "version": 2}}))
    )
    expect(page.locator("#leader .headline")).to_contain_text("stale")
    expect(page.locator("#best h2")).to_have_text("Stale best design")

    page.goto(f"{server.url}/#/submit/steered")
    text = page.get_by_label("Study file")
    expect(text).to_have_value(re.compile("elm"))
    text.fill(text.input_value().replace('"minimize"', '"maximize"'))
    page.get_by_label("Harmless").check()
    press(page, "Submit")
    expect(page.locator("#leader .headline")).to_have_text("cost2.5e8EUR")
    press(page, "Rename…")
    page.get_by_label("New name").fill("moved")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("moved")
    press(page, "Delete…")
    press(page, "Delete the study")
    expect(page.get_by_role("heading", name="Studies")).to_be_visible()
    assert page.request.get(f"{server.url}/dashboard/studies/moved").status == 404


@pytest.mark.parametrize(
    ("result", "trend", "best"),
    [
        (Outcome.failure("crash", "crashed"), "Nothing has worked", "None yet"),
        ({"f": 1, "g": 1}, "Nothing was feasible", "It violates g"),
        ({"f": 0, "g": 0}, "No recent gain", "at the limit of g"),
    ],
    ids=["failed", "infeasible", "flat"],
)
def test_a_study_that_gets_nowhere(page, server, result, trend, best):
    Recorder(server.database, plain_study(name=trend, constraints={"g": {"max": 0}})).sample(
        20, lambda _: result
    ).commit()
    enter(page, server, f"studies/{trend}")
    expect(page.locator("#trend")).to_contain_text(trend)
    expect(page.locator("#leader")).to_contain_text(best)
    expect(page.locator("#designs .line")).to_have_count(20)


@pytest.mark.parametrize("size", [20_000, pytest.param(100_000, marks=pytest.mark.quality)])
def test_a_large_study_moves_under_2_mb(page, server, size):
    def simulate(design):
        return (
            Outcome.failure("timeout", "ran too long") if design["x1"] > 0.9 else {"f": design["x2"], "g": design["x3"]}
        )

    recorder = Recorder(server.database, plain_study(3, name=f"large{size}", constraints={"g": {"max": 0.5}}))
    for _ in range(size // 10_000):
        recorder.sample(10_000, simulate).commit()
    page.add_init_script("performance.setResourceTimingBufferSize(10000)")
    enter(page, server, f"studies/large{size}")
    expect(page.locator("#progress")).to_contain_text(f"of {size:,} are plotted")
    expect(page.locator("#evaluations")).to_contain_text(f"1–15 of {size:,}")
    for part in ("#failures .trait", "#importance .bars", "#designs .line", "#timeline rect"):
        expect(page.locator(part).first).to_be_attached()
    # Counted before compression, with the list of studies and the scripts.
    loaded = page.evaluate("performance.getEntries().reduce((sum, entry) => sum + (entry.decodedBodySize ?? 0), 0)")
    assert 200_000 < loaded < 2_000_000
    assert len(page.request.get(f"{server.url}/dashboard/studies/large{size}/report.html").body()) < 2_000_000


def test_an_owner_follows_and_stops_a_run_and_another_user_only_looks(page, server):
    ann, bob = (server.client.add_token(user)["token"] for user in ("ann", "bob"))
    gate = server.lab.folder / "followed.gate"
    script = f"echo '<b>meshing</b> {{{{x}}}}'; until [ -e {gate} ]; do sleep 0.1; done; echo solving; sleep 600"
    study = {"name": "followed", "description": "<i>Second</i> load set", "variables": {"x": {"min": 0, "max": 1}}}
    study |= {"objectives": {"f": "minimize"}, "evaluator": {"command": ["sh", "-c", script]}, "budget": 1}
    Client(server.url, ann).submit(study)

    enter(page, server, "studies/followed", bob)
    expect(page.get_by_text("owned by ann")).to_be_visible()
    expect(page.get_by_text("<i>Second</i> load set")).to_be_visible()
    expect(page.locator("#history")).to_contain_text("submit by ann")
    expect(page.get_by_role("button", name="Pause")).to_have_count(0)
    expect(page.get_by_role("link", name="Archive")).to_have_count(0)

    enter(page, server, "workers", ann)
    expect(page.locator("#user")).to_have_text("ann")
    page.locator(".slots li", has_text="followed").get_by_role("button").click()
    expect(page.locator("dialog[open] .log")).to_contain_text("<b>meshing</b>")
    gate.touch()
    expect(page.locator("dialog[open] .log")).to_have_text(re.compile(r"^<b>meshing</b> [\d.]+\s+solving\s*$"))
    press(page, "Stop…")
    press(page, "Stop it")
    expect(page.get_by_text("Evaluation 1 was stopped by ann")).to_be_visible()
    server.client.revoke_token("ann")
    expect(page.get_by_text("The session has ended")).to_be_visible()
