"""`evosift report`, and results in Python."""

import csv
import io
import json
import re
import sys
from contextlib import closing
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from evosift.cli import plots
from evosift.cli.report import report
from evosift.coordinator.store.database import Database
from evosift.evaluators.problems import duct
from evosift.evaluators.problems.duct import openfoam
from evosift.models.errors import EvosiftError, InputError
from evosift.models.outcome import Outcome
from evosift.results import load_results
from tests.support.histories import HOSTILE, Recorder, hostile_study, plain_study
from tests.support.lab import TOKEN
from tests.support.programs import missing


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Database("evosift.db")) as database:
        yield database


def run(*arguments):
    return CliRunner().invoke(report, arguments, catch_exceptions=False)


def data_of(path):
    return json.loads(re.search(r'id="report">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def texts_of(path):
    """matplotlib draws letters as shapes, and leaves each text in a comment."""
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    return [node.text.strip() for node in ElementTree.parse(path, parser).iter(ElementTree.Comment)]


def two_objectives(database):
    study = plain_study(objectives={"state": "minimize", "x1": "maximize"})
    recorder = Recorder(database, study).add({"x1": 1, "x2": 1}, Outcome.failure("crash", "crashed"))
    for step in range(1, 9):
        outputs = {"state": step, "x1": step % 5, "note": "fine"}
        recorder.add({"x1": step / 9, "x2": 0}, outputs, origin=f"deme {step % 2}", predicted={"state": step, "x1": 0})
    recorder.commit()


def test_a_server_and_its_database_give_the_same(database, lab):
    two_objectives(database)
    server = lab.serve()
    lab.call("report", "--server", server.url, "-o", "served.html")
    run()
    assert data_of(lab.folder / "served.html")["views"] == data_of(lab.folder / "study.html")["views"]
    assert 'did you mean "study"' in lab.call("report", "stud", "--server", server.url, code=2).stderr
    assert load_results("study", server=server.url, token=TOKEN) == load_results("study")


def test_plots_in_a_folder(database, tmp_path):
    two_objectives(database)
    run("--format", "svg")
    files = {path.stem: path for path in (tmp_path / "study-plots").iterdir()}
    around = {"scatter-1", "scatter-2", "slice-1", "slice-2", "contour", "tolerance"}
    assert set(files) == {"progress", "progress-time", "front", "predictions", "origins", "failures"} | around
    assert "hypervolume" in texts_of(files["progress"])
    assert "crash" in texts_of(files["failures"])


def test_plots_around_a_design(database, tmp_path, monkeypatch):
    recorder = Recorder(database, plain_study(constraints={"g": {"max": 0.5}}, units={"f": "kg"}))
    recorder.sample(20, lambda d: {"f": 1 + d["x1"] + 2 * d["x2"], "g": 1 - d["x1"]})
    recorder.add({"x1": 0.5, "x2": 0}, {"f": 1.5, "g": 0.5}).commit()
    render = plots.render
    monkeypatch.setattr(plots, "render", lambda drawn, *_: render(drawn[-4:], "svg"))  # to save time
    run("-o", "best.svg")
    texts = texts_of(tmp_path / "best.svg")
    for text in ("Slice through evaluation 21", "predicted f [kg]", "g ≤ 0.5", "0.495 to 0.505, breaks its limit"):
        assert text in texts
    run("-o", "other.svg", "--design", "7")
    assert "Contours through evaluation 7" in texts_of(tmp_path / "other.svg")


def test_plots_around_a_sharp_optimum(database, tmp_path, monkeypatch):
    def bowl(d):
        return {"f": 4 + 2e5 * (d["x1"] - 0.43) ** 2 + 1e5 * (d["x2"] - 0.27) ** 2}

    recorder = Recorder(database, plain_study())
    recorder.sample(20, bowl)
    recorder.add(best := {"x1": 0.43, "x2": 0.27}, bowl(best)).commit()
    render, drawn = plots.render, []

    def last_four(given, *_):
        return render([lambda axes, plot=plot: (plot(axes), drawn.append(axes)) for plot in given[-4:]], "svg")

    monkeypatch.setattr(plots, "render", last_four)
    run("-o", "best.svg")
    texts = texts_of(tmp_path / "best.svg")
    assert ("10000" in texts, [text for text in texts if "$" in text]) == (True, [])
    first, _, _, tolerance = drawn
    assert min(first.lines[0].get_ydata()) == pytest.approx(4, rel=0.01)
    assert tolerance.patches[-1].get_width() > 105  # per cent
    assert max(map(len, tolerance.get_title("left").splitlines())) <= 36


def test_hostile_text_on_one_sheet(database, tmp_path):
    hostile_study(database)
    run("-o", "sheet.png")
    run("-o", ".")
    assert (tmp_path / "sheet.png").read_bytes().startswith(b"\x89PNG")
    [page] = tmp_path.glob("*.html")
    assert HOSTILE not in page.read_text(encoding="utf-8")
    assert data_of(page)["views"]["failures"]["groups"][0]["cause"] == HOSTILE


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "report.pdf"], "a report is .html, .png or .svg"),
        (["-o", "a.png", "--format", "svg"], "does not fit"),
        (["--format", "png"], "no result to plot yet"),
        (["-o", "evosift.db", "--format", "html"], "was not overwritten"),
    ],
)
def test_refusals(database, arguments, message):
    Recorder(database, plain_study())
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_missing_extras_are_named(database, monkeypatch):
    two_objectives(database)
    for name in ("matplotlib", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(EvosiftError, match="pip install matplotlib"):
        run("--format", "png")
    with pytest.raises(EvosiftError, match="pip install pandas"):
        load_results("study").to_pandas()
    assert "wrote study.html" in run().stderr


def bent_duct(database):
    study = {"name": "duct", "evaluator": {"problem": duct.NAME}, "budget": 1}
    Recorder(database, study).add(duct.BASELINE | {"x4": -0.01, "x5": -0.01}, {"f": 1.1}).commit()


def test_the_duct_without_openfoam(database, tmp_path, monkeypatch):
    bent_duct(database)
    monkeypatch.setenv("PATH", "")
    assert "without its velocity field: this needs OpenFOAM" in run().stderr
    baseline, best = data_of(tmp_path / "duct.html")["views"]["best"]["picture"]["outlines"]
    assert baseline["lines"][0] != best["lines"][0] and baseline["lines"][1] == best["lines"][1]


def test_the_duct_with_its_flows(database, tmp_path):
    if openfoam.obstacle():
        missing("OpenFOAM")
    bent_duct(database)
    run("-o", "duct.svg")
    texts = texts_of(tmp_path / "duct.svg")
    baseline, best = (text.rpartition(" ")[2] for text in texts if ": loss " in text)
    assert float(baseline) == pytest.approx(1.134, abs=0.01) and best != baseline
    assert "speed (m/s)" in texts


def test_the_frame_has_the_columns_of_the_csv(database, lab):
    two_objectives(database)
    results = load_results("study", db=lab.folder / "evosift.db")
    frame = results.to_pandas()
    assert ["number", *frame.columns] == next(csv.reader(io.StringIO(lab.call("export").stdout)))
    assert frame.loc[3, ["x1", "outputs.x1", "outputs.state", "note"]].tolist() == [2 / 9, 2, 2, "fine"]
    assert frame["outputs.state"].isna().tolist() == [True] + [False] * 8
    assert frame.index[frame["front"]].tolist() == [leader["number"] for leader in results.summary["front"]]
    assert ((frame["finished"] - frame["started"]).dt.total_seconds() == 1).all()
    assert results.records[0]["reason"] == "crashed"


def test_an_empty_frame_and_bad_places(database):
    Recorder(database, plain_study())
    assert load_results("study").to_pandas()["f"].tolist() == []
    for place, message in (({"db": "other.db"}, "no such database"), ({"db": "a", "server": "b"}, "not both")):
        with pytest.raises(InputError, match=message):
            load_results("study", **place)
