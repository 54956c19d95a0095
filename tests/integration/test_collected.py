"""Collected files and kept folders, through a study's life and across Redis."""

import contextlib
import csv
import io
import json
import math
import os
import time
from pathlib import Path

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

from evosift.cli import main
from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store import kept
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.foreground import run_study
from evosift.models import limits
from evosift.models.collected import CollectedFile, Parcel
from evosift.models.messages import Finished, Report
from evosift.models.outcome import Outcome
from evosift.models.tables import collected
from evosift.workers import parcels
from evosift.workers.broker import Broker

SCRIPT = "echo {{x}} > x.txt; cp design.json in.txt; test {{x}} != 9 && echo f = {{x}}"


def inside(folder):
    return sorted(path.name for path in folder.iterdir())


class Bench:
    """Runs studies in this process. Its designs are the given values of x, in order; 9 fails."""

    def __init__(self, folder, db):
        self.folder, self.db = folder, db

    def run(self, xs, revise=False, evaluator=(), **changes):
        study = {
            "name": "s",
            "variables": {"x": {"min": 0, "max": 9, "type": "integer"}},
            "objectives": {"f": "minimize"},
            "evaluator": {"command": ["sh", "run.sh"], "templates": "run.sh", "result": "simulator.log"}
            | dict(evaluator),
            "start": [{"x": x} for x in xs],
            "algorithm": "random",
            "budget": len(xs),
        } | changes
        (self.folder / "run.sh").write_text(SCRIPT)
        (self.folder / "s.json").write_text(json.dumps(study))
        placement = Placement(self.db, None, 1, self.folder / "runs", None, 15.0)
        return run_study(LocalStudy.read(self.folder / "s.json"), placement, revise=revise)

    def call(self, *arguments, code=0):
        result = CliRunner().invoke(main, [*map(str, arguments), "--db", self.db], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    def export(self, name):
        self.call("export", name, "-o", self.folder / "export.csv")
        return (self.folder / "export.csv").read_text(encoding="utf-8-sig")

    def named(self, name="s"):
        """The evaluations that name a folder. Each such folder must exist."""
        rows = list(csv.DictReader(io.StringIO(self.export(name))))
        with contextlib.closing(Database(self.db)) as database:
            attempts = [
                each for row in rows for each in Catalog(database).evaluation(name, int(row["number"]))["attempts"]
            ]
        assert all(Path(each["folder"]).is_dir() for each in rows + attempts if each["folder"])
        return [int(row["number"]) for row in rows if row["folder"]]

    def with_files(self):
        with contextlib.closing(Database(self.db)) as database, database.reading() as connection:
            return sorted(set(connection.scalars(sa.select(collected.c.number).where(collected.c.reason.is_(None)))))


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, str(tmp_path / "test.db"))


def test_every_runs_folder_and_files_stay_through_exclusions_revisions_and_a_deleted_source(tmp_path, db):
    bench, out, collect = Bench(tmp_path, db), tmp_path / "out", {"collect": ["*.txt", "absent"]}
    summary = bench.run([5, 9, 2, 7], evaluator=collect)
    assert summary["notices"] == ["warning: evaluator.collect: absent matches no file (first in evaluation 1)"]
    assert f"folder: {tmp_path}/runs/s/3 on {os.uname().nodename}\ncollected files: 2" in bench.call("status", "s")
    bench.call("fetch", "s", "-o", out)
    assert (inside(out), (out / "x.txt").read_text()) == (["in.txt", "x.txt"], "2\n")
    bench.call("fetch", "s", 2, "-o", out, "--force")
    assert (out / "x.txt").read_text() == "9\n"
    assert f"folder: {tmp_path}/runs/s/1 on" in bench.call("exclude", "s", 3)
    bench.call("exclude", "s", 3, "--undo")

    warm = bench.run([8, 6], name="heir", warm_start={"study": "s"}, evaluator=collect)
    assert [(run["folder"], run["files"]) for run in warm["best_folders"]] == [(f"{tmp_path}/runs/s/3", 2)]
    summary = bench.run([5, 9, 2, 7], revise=True, evaluator=collect, objectives={"f": "maximize"})
    assert (summary["best"]["number"], summary["best_folders"][0]["folder"]) == (4, f"{tmp_path}/runs/s/4")
    assert bench.named() == [1, 2, 3, 4]

    bench.call("delete", "s", "--yes")
    bench.call("fetch", "heir", "-o", out, "--force")
    assert (out / "x.txt").read_text() == "2\n"


def test_a_sample_keeps_all_its_folders_and_files(bench):
    bench.run([5, 2, 7], evaluator={"collect": "x.txt"}, objectives={}, algorithm="lhs")
    assert bench.named() == bench.with_files() == [1, 2, 3]


def test_failed_and_best_also_keeps_a_former_best_and_a_design_added_by_hand(bench):
    evaluator = {"collect": "x.txt", "keep": "failed-and-best"}
    bench.run([5, 9, 6, 2], evaluator=evaluator)
    bench.call("add", "s", "--set", "x=8")
    bench.run([5, 9, 6, 2], evaluator=evaluator)
    assert bench.named() == bench.with_files() == [1, 2, 4, 5]
    assert inside(bench.folder / "runs/s") == [".study", "1", "2", "4", "5"]
    assert "dropped while it was not the best" in bench.call("fetch", "s", 3, code=2)


def test_adding_collect_runs_nothing_and_reads_the_kept_folders(bench):
    before = bench.run([5, 2])
    assert "evaluator.collect" in bench.call("fetch", "s", code=2)
    after = bench.run([5, 2], evaluator={"collect": "x.txt"})
    assert (after["counts"], after["best"], after["revisions"]) == (before["counts"], before["best"], [])
    assert bench.with_files() == [1, 2]


def test_every_case_of_the_best_design_is_kept(bench):
    cases = {"hot": {"set": {"t": 90}}, "cold": {"set": {"t": 5}}}
    summary = bench.run([5, 2, 7], evaluator={"collect": "in.txt", "keep": "failed-and-best"}, cases=cases, budget=6)
    assert (bench.named(), bench.with_files(), summary["best"]["runs"]) == ([1, 2, 3, 4], [1, 2, 3, 4], [3, 4])
    bench.call("fetch", "s", "-o", bench.folder / "out")
    designs = [json.loads((bench.folder / "out" / case / "in.txt").read_text()) for case in cases]
    assert designs == [{"x": 2, "t": 90}, {"x": 2, "t": 5}]
    assert inside(bench.folder / "runs/s") == [".study", "1", "2", "3", "4"]


@pytest.fixture
def room_for_nine_bytes(monkeypatch):
    monkeypatch.setattr(limits, "COLLECTED_STUDY_BYTES", 9)
    monkeypatch.setattr(kept, "free_bytes", lambda _: math.inf)


def test_a_design_that_still_lacks_a_case_keeps_its_files_past_the_limit(bench, room_for_nine_bytes):
    cases = {name: {"set": {"t": t}} for name, t in (("hot", 90), ("mild", 20), ("cold", 5))}
    summary = bench.run([7, 5, 2], evaluator={"collect": "x.txt"}, cases=cases, budget=9)
    assert (bench.with_files(), summary["best"]["runs"]) == (list(range(1, 10)), [7, 8, 9])


def test_past_their_limit_the_files_of_the_worst_runs_go_and_never_those_of_a_former_best(bench, room_for_nine_bytes):
    summary = bench.run([7, 2, 3, 8, 4, 5], evaluator={"collect": "x.txt"})
    assert (bench.named(), bench.with_files()) == ([1, 2, 3, 4, 5, 6], [1, 2, 3, 5])
    assert ["those of the least useful runs were removed" in notice for notice in summary["notices"]] == [True]
    assert "to make room" in bench.call("fetch", "s", 4, code=2)


def test_keep_none_retains_nothing_and_says_so(bench):
    assert "keep: none" in bench.run([5, 9], evaluator={"collect": "x.txt", "keep": "none"})["notices"][0]
    assert bench.named() == bench.with_files() == []


@pytest.fixture
def link(lab):
    """Both ends of a parcel's way, with a report that the coordinator has just heard."""

    def make(patience, *settings):
        broker, heard, content = Broker(lab.redis(*settings).url), [], os.urandom(3 * 2**20)
        parcel = Parcel.of([CollectedFile("a", len(content), content)])
        report = Finished("s", 1, 1, design={}, outcome=Outcome({"f": 1}), parcel=parcel)
        uploads, downloads = parcels.Uploads(broker), parcels.Downloads(broker, heard.append, lambda _: True, patience)
        uploads.begin("holder", report)
        downloads.hear(Report.loads(parcels.posted(report).dumps()), "0")
        return broker, uploads, downloads, heard, report

    return make


def test_files_survive_a_redis_that_forgets_them_half_way(link, monkeypatch):
    monkeypatch.setattr(parcels, "_NO_ROOM_SECONDS", 0)
    broker, uploads, downloads, heard, report = link(600)
    while uploads.due:
        uploads.advance()
    assert downloads.advance()
    broker._redis.flushall()
    assert (downloads.advance(), downloads.before, heard) == (False, "0", [])
    uploads.begin("holder", report)
    while uploads.due:
        uploads.advance()
    while downloads.advance():
        pass
    assert (heard, downloads.before) == ([report], None)


def test_a_result_comes_alone_if_its_files_stall_or_do_not_fit(link, monkeypatch):
    monkeypatch.setattr(parcels, "_NO_ROOM_SECONDS", 0)
    broker, uploads, downloads, heard, _ = link(0.01, "--maxmemory", "3mb")
    while not (given_up := uploads.advance()):
        assert uploads.due
    assert "maxmemory" in given_up[1].parcel.files()[0].reason
    broker.try_writing()
    time.sleep(0.02)
    downloads.advance()
    assert heard[0].outcome.outputs == {"f": 1}
    assert "did not arrive" in heard[0].parcel.files()[0].reason


def test_an_ascii_locale_takes_any_study_name_and_names_what_it_cannot_pass_on(lab):
    lab.env |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = ["sh", "-c", "echo f = 1; echo > $(printf '\\303\\251.txt')"]
    evaluator = {"command": command, "result": "simulator.log", "collect": "*.txt"}
    study = {"name": "Zoë", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 1}
    path = lab.write("s.json", study | {"evaluator": evaluator})
    lab.call("check", path)
    assert lab.json("run", path)["best_folders"][0]["folder"].endswith("Zo%C3%AB/1")
    lab.call("fetch", path, "-o", "out")
    assert inside(lab.folder / "out") == ["é.txt"]
    refusal = lab.call("check", lab.write("s.json", study | {"evaluator": evaluator | {"files": "ü"}}), code=2).stderr
    assert "evaluator.files: this locale's encoding (ascii) has no letter U+00FC" in refusal
