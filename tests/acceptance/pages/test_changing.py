"""Submitting, revising and operating a study in Chromium."""

import json
import re
import zipfile

import pytest
from playwright.sync_api import expect

from tests.acceptance.pages.studies import MODEL, finished, small, with_function, with_steps
from tests.support.browsing import enter, fits_its_width, press
from tests.support.histories import Recorder, plain_study

pytestmark = pytest.mark.xdist_group("pages")


def revising(page, server, name):
    enter(page, server, f"submit/{name}")
    text = page.get_by_label("Study file")
    expect(text).to_have_value(re.compile(name))
    return text


def edit(text, old, new):
    assert old in text.input_value()
    text.fill(text.input_value().replace(old, new))


def submit(page):
    press(page, "Submit")
    expect(page.locator(".named .pill")).to_contain_text("finished")


def folder_of(path, files):
    path.mkdir()
    for name, content in files.items():
        (path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def test_a_revision_keeps_the_stored_files_and_secrets_until_one_is_replaced(page, server):
    before = finished(server, with_function("kept"))
    text = revising(page, server, "kept")
    assert "hunter2" not in text.input_value()
    with page.expect_download() as download:
        page.get_by_role("link", name="model.py").click()
    assert download.value.path().read_text() == MODEL
    edit(text, "minimize", "maximize")
    submit(page)
    after = server.client.status("kept")
    assert (after["counts"], after["best"]["stale"]) == (before["counts"], False)
    assert after["best"]["outputs"]["f"] > before["best"]["outputs"]["f"]

    with page.expect_download() as download:
        page.get_by_role("link", name="Archive").click()
    assert download.value.suggested_filename == "kept.zip"
    assert zipfile.is_zipfile(download.value.path())
    page.get_by_role("link", name="Revise…").click()
    page.get_by_label("Remove model.py").click()
    press(page, "Submit")
    press(page, "Delete and submit")
    expect(page.locator("#study-errors")).to_contain_text('no module "model" came with the study')
    page.get_by_label("Keep model.py").click()
    page.get_by_label("Add files…").set_input_files({"name": "helper.py", "mimeType": "", "buffer": b"LOAD = 3\n"})
    submit(page)
    expect(page.locator(".notice", has_text="stale")).to_contain_text(
        "If the change cannot alter a result, declare it harmless"
    )
    press(page, "Run the stale designs again…")
    expect(page.locator("dialog[open]")).to_contain_text("This takes 1 simulation")
    press(page, "Run them again")
    expect(page.locator("dialog")).to_have_count(0)
    summary = server.client.wait("kept")
    best = summary["best"]
    assert summary["counts"]["done"] == 4
    assert best["outputs"]["f"] == 3 * best["design"]["x"]
    expect(page.locator(".spent")).to_contain_text("2 of 2 evaluations · 2 outside the budget")
    expect(page.get_by_role("button", name="Run the stale designs again…")).to_have_count(0)


def test_a_file_is_revised_with_its_comments_and_a_change_is_declared_harmless(page, server, tmp_path):
    written = "# mine\n" + DECK.replace("clicked", "own").replace(
        "# stays", "# stays\n  outputs: {mass: simulator.log}"
    )
    written = written.replace("constraints: {first: {min: 30}}\n", "").replace("Total mass", "mass")
    (tmp_path / "study.yaml").write_text(written)
    server.client.submit(tmp_path / "study.yaml")
    server.client.wait("own")
    expect(text := revising(page, server, "own")).to_have_value(written)
    edit(text, "215.25'", "215.5'")
    edit(text, "# mine", "# still mine")
    edited = text.input_value().replace("budget: 1", "budget: 2")
    server.client.extend("own", 2)
    server.client.wait("own")
    press(page, "Submit")
    press(page, "Submit, but keep its budget")
    expect(page.locator(".notice.info", has_text="stale")).to_be_visible()
    server.client.wait("own")
    press(page, "Declare it harmless…")
    press(page, "It is harmless")
    expect(page.locator("#revisions")).to_contain_text("was declared harmless")
    expect(page.locator(".notice", has_text="stale")).to_have_count(0)
    press(page, "Retract “harmless”…")
    press(page, "Retract it")
    expect(page.locator(".notice", has_text="no longer declared harmless")).to_contain_text("stale")
    expect(page.get_by_role("button", name="Retract “harmless”…")).to_have_count(0)
    assert [each["action"] for each in server.client.history("own")][-2:] == ["declare harmless", "retract"]
    expect(revising(page, server, "own")).to_have_value(edited)


def test_a_stored_file_is_replaced_in_its_folder_and_deleted_only_after_a_question(page, server, tmp_path):
    def stored(name):
        return server.call("GET", f"studies/filed/attachments/{name}")

    study = small("filed", {"command": ["sh", "-c", "echo f = {{x}}"], "files": ["data", "mesh.inp"]}, budget=1)
    study["evaluator"]["outputs"] = {"f": "simulator.log"}
    finished(server, study | {"attachments": {"data/a.txt": "1", "data/old.txt": "1", "mesh.inp": "1"}})
    edit(revising(page, server, "filed"), ', "mesh.inp"', "")
    page.get_by_label("Add files…").set_input_files({"name": "a.txt", "mimeType": "", "buffer": b"2"})
    press(page, "Submit")
    expect(page.locator("dialog[open]")).to_contain_text("The server will delete mesh.inp")
    press(page, "Delete and submit")
    expect(page.locator(".named .pill")).to_contain_text("finished")
    assert (stored("data/a.txt").text, stored("mesh.inp").status_code) == ("2", 404)
    expect(page.locator("#history")).to_contain_text("data changed; mesh.inp was removed")

    page.goto(f"{server.url}/#/submit")
    folder = folder_of(tmp_path / "filed", {"study.json": study, "mesh.inp": "1"})
    folder_of(folder / "data", {"a.txt": "3"})
    page.get_by_label("Open its folder…").set_input_files(folder)
    expect(page.locator(".chosen")).to_contain_text("data/a.txt")
    page.get_by_label("Revise").check()
    submit(page)
    assert (stored("data/a.txt").text, stored("data/old.txt").status_code) == ("3", 404)


def test_a_later_form_does_not_undo_another_change_unless_it_is_told_to(page, server):
    Recorder(server.database, plain_study(name="shared", budget=12)).commit("paused")
    text = revising(page, server, "shared")
    server.client.extend("shared", 1200)
    edit(text, "minimize", "maximize")
    press(page, "Submit")
    expect(page.locator("dialog[open]")).to_contain_text("budget.evaluations is 1200, and would become 12")
    press(page, "Go on editing")
    assert server.client.status("shared")["objectives"] == {"f": "minimize"}
    press(page, "Submit")
    press(page, "Submit these changes")
    expect(page.locator(".spent")).to_contain_text("0 of 12 evaluations")


def test_no_edit_is_lost_without_a_question(page, server, tmp_path):
    enter(page, server, "submit")
    text = page.get_by_label("Study file")
    text.fill("name: mine")
    press(page, "Try an example")
    press(page, "Keep my edit")
    page.get_by_role("link", name="Studies").click()
    page.get_by_role("link", name="a new study").click()
    expect(text).to_have_value("name: mine")
    assert not page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))")
    press(page, "Sign out")
    press(page, "Stay")

    study = small("second", {"command": ["python3", "simulate.py"]})
    files = {"a.json": study | {"name": "first"}, "b.json": study, "simulate.py": "print(1)"}
    page.get_by_label("Open its folder…").set_input_files(folder := folder_of(tmp_path / "two", files))
    press(page, "b.json")
    press(page, "Replace it")
    expect(text).to_have_value(re.compile("second"))
    press(page, "Submit")
    expect(page.locator("#study-errors")).to_contain_text('"simulate.py" is not copied to where the command runs')

    server.client.submit(small("third", {"external": True}, seed=7))
    text.fill(json.dumps(small("third", {"external": True})))
    press(page, "Submit")
    expect(page.locator("#study-errors")).to_contain_text("keep every run, revise the study. Or")
    text = revising(page, server, "third")
    page.get_by_label("Open its folder…").set_input_files(folder)
    press(page, "a.json")
    expect(page.locator("#study-errors")).to_contain_text('It is the study "first", and this page revises "third"')
    edit(text, "third", "fourth")
    press(page, "Submit")
    expect(page.locator("#study-errors")).to_contain_text('It is the study "fourth"')
    assert not {"first", "second", "fourth"} & {each["name"] for each in server.client.studies()}


def test_a_file_that_would_not_be_sent_and_a_module_that_may_be_missing_are_asked_about(page, server, monkeypatch):
    monkeypatch.setattr("evosift.coordinator.dashboard.editing.runs_here", lambda: False)
    enter(page, server, "submit")
    page.get_by_label("Study file").fill(json.dumps(small("remote", {"python": "model:simulate"})))
    page.get_by_label("Add files…").set_input_files({"name": "deck.inp", "mimeType": "", "buffer": b"1"})
    press(page, "Submit")
    expect(page.locator("dialog[open]")).to_contain_text("The study does not name deck.inp")
    press(page, "Submit without")
    expect(page.locator("dialog[open]")).to_contain_text("Where is model.py?")
    press(page, "Let me add it")
    assert server.call("GET", "studies/remote").status_code == 404


SOLVER = "echo 'mode  frequency'; echo '1     34.5'; echo '2     215.25'; echo 'Total mass = {{x}} kg'"
DECK = f"""\
name: clicked
variables: {{x: {{min: 1, max: 2}}}}
objectives: {{mass: minimize}}
constraints: {{first: {{min: 30}}}}
evaluator:
  command: [sh, -c, "{SOLVER}"]  # stays
algorithm: lhs
budget: 1
"""


def test_clicking_a_number_writes_its_reading_on_a_phone_or_by_keyboard(page, server):
    page.set_viewport_size({"width": 390, "height": 800})
    enter(page, server, "submit")
    page.get_by_label("Study file").fill(DECK)
    page.get_by_text("Read an output from").click()
    output = page.get_by_label("Click the number")
    output.fill("Total mass = 1.25 kg\n")
    letter = output.evaluate("(node) => parseFloat(getComputedStyle(node).fontSize) * 0.6")
    output.click(position={"x": 11 + 15 * letter, "y": 20})
    expect(page.get_by_label("The output's name")).to_have_value("mass")
    press(page, "Write the reading")
    expect(page.get_by_role("status")).to_contain_text("The reading of mass is written. Line 8")

    output.fill("mode  frequency\n1     34.5\n2     215.25\n")
    for key in ("Control+Home", "ArrowDown", "End", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", name="Read 34.5")).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_label("Study file")).to_have_value(re.compile(r"# stays\n  outputs:\n    mass: .*\n    first: "))
    assert fits_its_width(page)
    submit(page)
    best = server.client.status("clicked")["best"]
    assert best["outputs"] == {"mass": best["design"]["x"], "first": 34.5}


def test_a_run_shows_its_steps_the_end_of_its_log_and_its_pictures(page, server):
    finished(server, with_steps("stepped"))
    enter(page, server, "studies/stepped")
    page.get_by_label("Enlarge mesh.svg").click()
    assert page.locator("dialog[open] img").bounding_box()["width"] > 1000
    page.keyboard.press("Escape")
    expect(page.get_by_label("Enlarge mesh.svg")).to_be_focused()
    page.locator("#evaluations").get_by_role("button", name="2", exact=True).click()
    expect(page.locator(".steps li")).to_have_text([re.compile("mesh cached saved"), re.compile("solve +took")])
    page.wait_for_function("() => document.querySelector('dialog .log').scrollTop > 1000")


def test_a_double_click_pauses_and_the_owner_verifies_and_hands_over(page, server):
    ann, _ = server.user("ann"), server.user("bob")
    ann.submit(small("handed", {"external": True}))
    enter(page, server, "studies/handed", ann.token)
    box = page.get_by_role("button", name="Pause").bounding_box()
    page.mouse.click(box["x"] + 30, box["y"] + 9)
    expect(page.get_by_role("button", name="Resume")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Resume")).to_be_enabled()
    assert server.client.status("handed")["state"] == "paused"
    press(page, "Hand over…")
    page.keyboard.type("bob")
    page.mouse.click(5, 5)  # beside the dialog
    press(page, "Hand it over")
    expect(page.get_by_text("owned by bob")).to_be_visible()
    expect(page.get_by_role("button", name="Resume")).to_have_count(0)

    uncertain = {"variables": {"x": {"normal": {"mean": 1, "deviation": 0.1}}}, "objectives": {}, "budget": 8}
    ann.submit(
        with_function("proved", constraints={"f": {"max": 9, "probability": 0.6}}) | uncertain | {"algorithm": "auto"}
    )
    ann.wait("proved")
    enter(page, server, "studies/proved", ann.token)
    page.locator("#chances").get_by_role("button", name="Verify…").click()  # the heading has one too
    expect(page.get_by_role("spinbutton", name="Draws")).to_have_value("8")
    press(page, "Run them")
    expect(page.locator("dialog")).to_have_count(0)
    assert ann.wait("proved")["best"]["verification"]["probabilities"]["f"]["claim"] == "proved"
    expect(page.locator(".spent")).to_contain_text(re.compile(r"^[1-8] of 8 evaluations · 8 outside the budget"))
