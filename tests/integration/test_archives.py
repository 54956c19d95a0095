"""Moving a whole study between databases and servers."""

import contextlib
import io
import json
import shutil
import zipfile
from functools import partial

import pytest

from evosift.coordinator.dispatch.placement import Placement
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.changing.loading import LocalStudy
from evosift.coordinator.studies.foreground import run_study
from evosift.models.errors import ConflictError, ForbiddenError
from tests.migration.test_formats import FORMATS, answers, restore
from tests.support.servers import wait_for
from tests.support.serving import cli, serving

SCRIPT = """#!/bin/sh
echo "$1 $2" >> "$CALLS"
while [ -e "$CALLS.hold" ]; do sleep 0.05; done
printf 'picture of %s\\0' "$1" > view.bin
awk "BEGIN { print \\"f =\\", ($1 - 0.3) ^ 2 * $2 }" > out.txt
"""


@pytest.fixture
def case(tmp_path):
    """Writes the study's folder, and gives its file."""

    def write(env=None, **changes):
        folder = tmp_path / "case"
        (folder / "empty").mkdir(parents=True, exist_ok=True)
        (folder / "sim").write_text(SCRIPT)
        (folder / "sim").chmod(0o755)
        evaluator = {"command": ["./sim", "{{x}}", "{{load}}"], "files": ["sim", "empty"], "result": "out.txt"}
        evaluator |= {"collect": ["view.bin"], "env": {"CALLS": str(tmp_path / "calls"), **(env or {})}}
        study = {"name": "wing", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
        study |= {"cases": {"light": {"set": {"load": 1}}, "heavy": {"set": {"load": 2}}}, "evaluator": evaluator}
        study |= {"algorithm": "cma", "repeatable": True, "budget": 8}
        (folder / "study.json").write_text(json.dumps(study | changes))
        return folder / "study.json"

    write.calls = lambda: (tmp_path / "calls").read_text().splitlines()
    return write


def with_edit(whole, member, old, new):
    with zipfile.ZipFile(io.BytesIO(whole)) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as target:
        assert old in source.read(member)
        for info in source.infolist():
            data = source.read(info)
            target.writestr(info, data.replace(old, new, 1) if info.filename == member else data)
    return out.getvalue()


def run(study, db):
    assert run_study(LocalStudy.read(study), Placement(str(db), None, None, None, None, 15))["state"] == "finished"


def results(db, name="wing"):
    with contextlib.closing(Database(str(db))) as database:
        return json.loads("".join(Catalog(database).export(name, "json")))


@pytest.mark.parametrize("db", ["postgres", pytest.param("sqlite", marks=pytest.mark.quality)], indirect=True)
def test_a_study_goes_from_a_laptop_to_a_server_and_back_and_repeats_no_run(db, tmp_path, case):
    laptop, back = tmp_path / "laptop/e.db", tmp_path / "back/e.db"
    run(case(), db=laptop)
    cli("exclude", "wing", 3, "--db", laptop)
    cli("exclude", "wing", 3, "--undo", "--db", laptop)
    run(case(budget=10), db=laptop)
    before = results(laptop)
    assert cli("archive", "wing", "-o", tmp_path / "a.zip", "--db", laptop).stderr == f"wrote {tmp_path}/a.zip\n"
    assert "exists" in cli("archive", "wing", "-o", tmp_path / "a.zip", "--db", laptop, code=2).stderr
    with serving(db, tmp_path / "runs") as server:
        ann = server.user("ann")
        summary = ann.import_study(tmp_path / "a.zip")
        assert (summary["state"], summary["owner"], summary["notices"]) == ("finished", "ann", before["notices"])
        after = json.loads("".join(ann.export("wing", "json")))
        assert after | {"owner": None} == before
        assert ann.file("wing", 2, "view.bin") == f"picture of {case.calls()[1].split()[0]}\0".encode()
        assert [each["action"] for each in ann.history("wing")][-3:] == ["take back", "run", "import"]
        with pytest.raises(ConflictError, match="pass name=NEW"):
            ann.import_study(tmp_path / "a.zip")
        ann.submit(case(budget=16))  # the same files, so it needs no --revise
        summary = ann.wait("wing", timeout=60)
        assert (summary["counts"]["done"], summary["revisions"], summary["best"]["stale"]) == (16, [], False)
        ann.archive("wing", tmp_path / "b.zip")
    cli("import", tmp_path / "b.zip", "--db", back)
    run(case(budget=20), db=back)
    assert len(case.calls()) == len(set(case.calls())) == 20
    run(case(budget=20), db=laptop)
    moved, stayed = ([each["design"] for each in results(each)["evaluations"]] for each in (back, laptop))
    assert moved == stayed


def test_a_study_in_mid_run_goes_on_by_itself_where_commands_are_allowed(tmp_path, case):
    with serving(tmp_path / "a.db", tmp_path / "a") as server:
        server.client.submit(case(budget=4))
        server.client.wait("wing", timeout=60)
        (tmp_path / "calls.hold").touch()
        server.client.extend("wing", 8)
        wait_for(lambda: server.client.status("wing")["counts"]["running"])
        server.client.add("wing", {"x": 0.25})
        (note,) = server.client.archive("wing", tmp_path / "a.zip")
        assert "would be run again" in note
        server.client.cancel("wing")
    (tmp_path / "calls.hold").unlink()
    with serving(tmp_path / "b.db", tmp_path / "b", allow_commands=False) as server:
        with pytest.raises(ForbiddenError, match="--allow-commands"):
            server.client.import_study(tmp_path / "a.zip")
        assert server.client.studies() == []
    with serving(tmp_path / "b.db", tmp_path / "b") as server:
        server.client.import_study(tmp_path / "a.zip", "copy")
        summary = server.client.wait("copy", timeout=60)
        assert (summary["state"], summary["counts"]["failed"], summary["counts"]["done"]) == ("finished", 0, 8)
        assert "added" in [each["origin"] for each in server.client.evaluations("copy")]
    assert [case.calls().count(call) for call in case.calls()[:4]] == [1] * 4


def test_files_that_were_edited_since_the_last_run_make_the_results_stale(tmp_path, case):
    run(study := case(budget=4), db=tmp_path / "a.db")
    study.with_name("sim").write_text(SCRIPT.replace("0.3", "0.7"))
    cli("archive", "-o", tmp_path / "a.zip", "--db", tmp_path / "a.db")
    summary = json.loads(cli("import", tmp_path / "a.zip", "--db", tmp_path / "b.db", "--json").stdout)
    assert (summary["best"]["stale"], summary["revisions"][0]["changes"]) == (True, ["sim changed"])


def test_secrets_travel_only_when_that_is_asked_for(tmp_path, case):
    env = {"LICENCE_KEY": "hush-hush-hush"}
    run(case(env, budget=4), db=tmp_path / "a.db")
    assert "secrets are masked" in cli("archive", "-o", tmp_path / "a.zip", "--db", tmp_path / "a.db").stderr
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert not any(b"hush" in archive.read(name) for name in archive.namelist())
    cli("archive", "-o", tmp_path / "b.zip", "--with-secrets", "--db", tmp_path / "a.db")
    assert (tmp_path / "b.zip").stat().st_mode & 0o077 == 0
    with serving(tmp_path / "b.db", tmp_path / "b") as server:
        server.client.import_study(tmp_path / "a.zip")
        assert "lacks its secrets" in server.client.status("wing")["notices"][-1]
        server.client.submit(case(env, budget=6), revise=True)
        assert server.client.wait("wing", timeout=60)["counts"]["done"] == len(case.calls()) == 6
        assert "archive" not in str(server.client.status("wing")["notices"])
        server.client.import_study(tmp_path / "b.zip", "whole")
        server.client.extend("whole", 6)
        assert server.client.wait("whole", timeout=60)["counts"]["done"] == 6


def test_a_warm_start_takes_its_files_along_even_if_the_archive_was_zipped_again(tmp_path, case):
    run(case(budget=2), db=tmp_path / "a.db")
    run(case(name="heir", warm_start={"study": "wing"}, budget=2, seed=5), db=tmp_path / "a.db")
    cli("archive", "heir", "-o", tmp_path / "a.zip", "--db", tmp_path / "a.db")
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "unpacked/größe")
    (tmp_path / "unpacked/größe/files/sim").chmod(0o755)  # as unzip does
    cli("import", shutil.make_archive(tmp_path / "b", "zip", tmp_path / "unpacked"), "--db", tmp_path / "b.db")
    with contextlib.closing(Database(str(tmp_path / "b.db"))) as database:
        assert Catalog(database).file("heir", -1, "view.bin").startswith(b"picture of")


def test_a_damaged_archive_leaves_nothing_behind(db, tmp_path, case):
    run(case(budget=4), db=tmp_path / "a.db")
    cli("archive", "-o", tmp_path / "a.zip", "--db", tmp_path / "a.db")
    whole = (tmp_path / "a.zip").read_bytes()

    edited = partial(with_edit, whole)
    faults = [
        (whole[:-30], "only a part"),
        (b"", "no archive"),
        (edited("evosift.json", b'"format": "0', b'"format": "9'), "newer evosift"),
        (edited("evosift.json", b'"done": 4', b'"done": "4"'), "progress.done"),
        (edited("evosift.json", b'"done": 4', b'"done": 3'), "do not add up"),
        (edited("evosift.json", b'"revisions": []', b'"revisions": [{"changes": 1}]'), "damaged"),
        (edited("evosift.json", b'"fit": null', b'"fit": {"a": 1}'), "damaged"),
        (edited("study.json", b'"sim",', b'"../sim",'), "leads out"),
        (edited("evaluations.jsonl", b'"number": 2', b'"number": 1'), "damaged"),
        (edited("evaluations.jsonl", b'"state": "done"', b'"state": "failed"'), "damaged"),
        (edited("evaluations.jsonl", b'"spared": 0', b'"spared": 1' + b"0" * 30), "damaged"),
        (edited("evaluations.jsonl", b'"f": ', b'"f": NaN, "g": '), "damaged"),
        (edited("collected.jsonl", b"view.bin", b"../view.bin"), "wrong name"),
        (edited("collected.bin", b"picture", b""), "wrong name or size"),
    ]
    with serving(db, tmp_path / "runs") as server:
        for data, cause in faults:
            answer = server.call("POST", "import", data=data)
            assert (answer.status_code, server.client.studies()) == (400, []), cause
            assert cause in answer.json["error"]["message"]
        assert server.call("POST", "import", data=whole).status_code == 201


@pytest.mark.parametrize("version", FORMATS)
def test_each_study_that_a_release_stored_comes_through_whole(version, tmp_path):
    with (
        contextlib.closing(Database(str(restore(version, tmp_path)))) as old,
        contextlib.closing(Database(str(tmp_path / "new.db"))) as new,
    ):
        for name in answers(version):
            Catalog(old).archive(name, tmp_path / "a.zip", force=True)
            Catalog(new).import_study(tmp_path / "a.zip")
            before, after = (json.loads("".join(Catalog(each).export(name, "json"))) for each in (old, new))
            for key in ("evaluations", "best", "best_folders", "revisions", "study", "state", "budget"):
                assert after[key] == before[key], (name, key)


def test_an_archive_brings_no_text_for_an_installed_evaluator_and_vouches_for_nobody(tmp_path):
    study = {"name": "s", "variables": {"x": {"min": 0, "max": 1}, "m": {"choices": ["mild steel", "alu"]}}}
    study |= {"objectives": {"f": "minimize"}, "evaluator": {"use": "wing"}, "budget": 2}
    with serving(tmp_path / "a.db", tmp_path / "runs", allow_commands=False) as server:
        server.client.submit(study)
        server.client.pause("s")
        server.client.add("s", {"x": 0.5, "m": "mild steel"})
        whole = server.call("GET", "studies/s/archive").data
        for old, new in ((b"mild steel", b"a; b"), (b"0.5", b'"$(a)"'), (b"0.5", b'["`a`"]'), (b'"x"', b'"a; b"')):
            answer = server.call("POST", "import?name=t", data=with_edit(whole, "requests.jsonl", old, new))
            assert "neither a plain word nor a choice" in answer.json["error"]["message"]
        former = with_edit(whole, "requests.jsonl", b"mild steel", b"brass")
        assert server.call("POST", "import?name=t", data=former).status_code == 201
        assert [each["by"].endswith("(says the archive)") for each in server.client.history("t")] == [True] * 3 + [
            False
        ]


def test_an_import_without_its_secrets_keeps_its_files_and_is_completed_in_the_editor(tmp_path, case):
    run(case({"LICENCE_KEY": "hush-hush-hush"}, budget=4), db=tmp_path / "a.db")
    cli("archive", "-o", tmp_path / "a.zip", "--db", tmp_path / "a.db")
    cli("import", tmp_path / "a.zip", "--db", tmp_path / "b.db")
    cli("archive", "-o", tmp_path / "b.zip", "--db", tmp_path / "b.db")  # it still lacks them
    with serving(tmp_path / "c.db", tmp_path / "c") as server:
        server.client.import_study(tmp_path / "b.zip")
        assert server.client.extend("wing", 6)["waiting_for"] == "import"
        assert server.call("GET", "/dashboard/studies/wing").json["submitted"]
        stored = server.call("GET", "/dashboard/editor/studies/wing").json
        assert "sim" in [each["name"] for each in stored["files"]]
        assert server.call("POST", "studies?revise=true", json=json.loads(stored["text"])).status_code == 400
        whole = json.loads(stored["text"].replace("[secret]", "hush-hush-hush"))
        assert server.call("POST", "studies?revise=true", json=whole).status_code == 200
        assert server.client.wait("wing", timeout=60)["counts"]["done"] == len(case.calls()) == 6
