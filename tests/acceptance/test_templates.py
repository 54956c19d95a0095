"""What is reported is what was simulated, wherever the study runs and however it is changed."""

import csv
import json
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from evosift.models.errors import InputError
from tests.support.browsing import chromium, fits_its_width, strict_page
from tests.support.lab import TOKEN

DECK = """awk 'BEGIN { t = {{wall:.1f}}; print "seen =", t; print "mass =", 10 * t; print "stress =", 478 / t }'"""
OUTPUTS = dict.fromkeys(["seen", "mass", "stress"], "simulator.log")
EVALUATOR = {"command": ["sh", "<b>deck"], "templates": ["<b>deck"], "outputs": OUTPUTS}
STUDY = {
    "name": "wall",
    "variables": {"wall": {"min": 1.04, "max": 3.96}},
    "objectives": {"mass": "minimize"},
    "constraints": {"stress": {"max": 200}},
    "evaluator": EVALUATOR,
    "budget": 9,
}
NOTICE = "wall has steps of 0.1 from 1.1 to 3.9 ('{{wall:.1f}}' in <b>deck)"


def write_study(lab, deck=DECK, **changes):
    lab.write("<b>deck", deck)
    return lab.write("study.yaml", STUDY | changes)


def simulated(lab, name="wall"):
    """Each run's wall, which must be what its simulator saw."""
    done = [run for run in csv.DictReader(lab.call("export", name).stdout.splitlines()) if run["seen"]]
    assert [float(run["wall"]) for run in done] == [float(run["seen"]) for run in done]
    return [float(run["wall"]) for run in done]


def test_a_study_its_start_added_designs_and_revisions_keep_to_the_format(lab):
    write_study(lab, start={"wall": 3.14})
    shown = lab.call("check", "study.yaml", "--set", "wall=2.37").stdout
    assert "wall = 2.4\n" in shown and NOTICE in shown
    summary = lab.json("run", "study.yaml")
    assert summary["best"]["design"] == {"wall": 2.4} and NOTICE in summary["notices"][0]
    walls = simulated(lab)
    assert walls[0] == 3.1 and len(set(walls)) == 9

    assert "has this design" in lab.call("add", "wall", "--set", "wall=2.37", code=2).stderr
    new = max({tenths / 10 for tenths in range(11, 40)} - set(walls))
    lab.call("add", "wall", "--set", f"wall={new - 0.04}")
    lab.call("run", "study.yaml")
    assert simulated(lab) == [*walls, new]

    write_study(lab, DECK.replace(".1f", ".2f"), start={"wall": 3.14}, budget=22)
    assert lab.json("run", "study.yaml")["best"]["design"]["wall"] in (2.39, 2.4)
    assert any(wall != round(wall, 1) for wall in simulated(lab))


def test_a_stored_study_that_has_every_digit_is_corrected_and_repeats_no_run(lab):
    write_study(lab)
    lab.call("run", "study.yaml")
    walls = simulated(lab)
    with closing(sqlite3.connect(lab.folder / "evosift.db")) as database, database:
        database.execute("UPDATE studies SET basis = json_remove(basis, '$.rounding')")
        for number, wall in enumerate(walls, 1):
            database.execute(
                "UPDATE evaluations SET design = ? WHERE number = ?", (json.dumps({"wall": wall - 0.03}), number)
            )
    assert lab.json("run", "study.yaml")["best"]["design"] == {"wall": 2.4}
    assert simulated(lab) == walls


def test_on_a_server_with_attached_and_with_installed_files(lab):
    lab.write("installed/wall/<b>deck", DECK)
    lab.write("installed/wall/evaluator.yaml", EVALUATOR)
    broker = lab.redis().url
    server = lab.serve("--broker", broker, "--allow-commands")
    with pytest.raises(InputError, match="wall: never reaches the simulator"):
        server.client.submit(write_study(lab, DECK.replace("{{wall:.1f}}", "3")))
    assert NOTICE in lab.call("submit", write_study(lab), "--server", server.url).stdout  # no worker has begun
    lab.worker(broker, "--allow-commands", "--evaluators", "installed", "--slots", 2)
    installed = STUDY | {"name": "installed", "evaluator": {"use": "wall"}, "budget": 14}
    server.client.submit(installed)
    server.client.submit(
        installed | {"name": "unused", "variables": STUDY["variables"] | {"ribs": {"min": 1, "max": 9}}}
    )
    for name in ("wall", "installed"):
        summary = server.client.wait(name, timeout=120)
        assert summary["best"]["design"] == {"wall": 2.4} and NOTICE in " ".join(summary["notices"])
        assert len(set(simulated(lab, name))) == summary["counts"]["done"]
    unused = server.client.wait("unused", timeout=120)
    assert unused["counts"]["done"] == 0 and "ribs: never reaches the simulator" in unused["error"]

    lab.call("report", "wall", "--server", server.url)
    with chromium() as browser, strict_page(browser) as page:
        page.goto(f"{server.url}/#token={TOKEN}")
        for address in (f"{server.url}/#/studies/wall", (lab.folder / "wall.html").as_uri()):
            page.goto(address)
            expect(page.locator("p.notice")).to_contain_text([NOTICE])
            assert fits_its_width(page)
