"""A study and its folder as a form, and its files back as a zip."""

import gzip
import io
import json
import stat
import struct
import subprocess
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.studies.archives.unpacking import Folder
from evosift.models import limits
from tests.support.lab import TOKEN
from tests.support.programs import require

STUDY = """
name: NAME
variables: {x: {min: 0, max: 1}}
objectives: {f: minimize}
cases: {light: {set: {load: 1}}, heavy/wet: {set: {load: 2}}}
evaluator:
  command: [./run, "{{load}}"]
  files: [run, case]
  templates: [case/größe.in]
  result: out.txt
  collect: [out.txt, "case/*"]
start: {csv: starts.csv}
algorithm: random
budget: 4
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "wing").joinpath("case/empty").mkdir(parents=True)
    files = {"run": "#!/bin/sh\ncat case/link > out.txt; cat case/gr* >> out.txt", "case/größe.in": "f = {{x}}\n"}
    files |= {"case/mesh": "cells = 3\n", "starts.csv": "x\n0.25\n0.5\n", "notes.txt": "not needed"}
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "run").chmod(0o755)
    (folder / "case/link").symlink_to("mesh")
    return folder


def curl(server, path, *arguments, cwd=None):
    command = ["curl", "-sS", "--noproxy", "*", "-H", f"Authorization: Bearer {TOKEN}", f"{server.url}/api/v1/{path}"]
    return subprocess.run([*command, *arguments], cwd=cwd, capture_output=True, check=True).stdout


@pytest.mark.parametrize("packing", ["tar czf ../f .", "tar cJf ../f -C .. wing", "tar cf ../f *", "zip"])
def test_a_form_gives_the_study_that_submit_gives(server, folder, packing):
    require("curl")
    name = f"s{len(server.client.studies())}"
    (folder / "study.yaml").write_text(STUDY.replace("NAME", name))
    if packing == "zip":
        with zipfile.ZipFile(folder.parent / "f", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in folder.rglob("*"):
                archive.write(path, path.relative_to(folder.parent))
            archive.writestr("__MACOSX/wing/._run", "resource fork")
    else:
        subprocess.run(packing, shell=True, cwd=folder, check=True)
    assert json.loads(curl(server, "studies", "-Fstudy=@study.yaml", "-Ffiles=@../f", cwd=folder))["name"] == name
    assert server.client.wait(name, timeout=60)["best"]["outputs"] == {"f": 0.25, "cells": 3}
    assert server.client.submit(folder / "study.yaml")["revisions"] == []  # any other file would have been refused

    server.client.fetch(name, folder=(fetched := folder.parent / "fetched"))
    with zipfile.ZipFile(io.BytesIO(curl(server, f"studies/{name}/files?format=zip"))) as archive:
        found = {each: archive.read(each) for each in archive.namelist()}
    assert found == {str(path.relative_to(fetched)): path.read_bytes() for path in fetched.rglob("*") if path.is_file()}
    assert found["heavy-wet/case/größe.in"] == b"f = 0.25\n"
    with zipfile.ZipFile(io.BytesIO(curl(server, f"studies/{name}/evaluations/3/files?format=zip"))) as archive:
        assert archive.read("out.txt").endswith(b"f = 0.5\n")


def tar(*members):
    """Each is a name with its bytes, or with the fields of its header."""
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, content in members:
            info = tarfile.TarInfo(name)
            for key, value in content.items() if isinstance(content, dict) else [("size", len(content))]:
                setattr(info, key, value)
            archive.addfile(info, io.BytesIO(content) if isinstance(content, bytes) else None)
    return out.getvalue()


def zipped(name, data, mode=0o644, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        (info := zipfile.ZipInfo(name)).external_attr = mode << 16
        archive.writestr(info, data, method)
    return out.getvalue()


def link(target, kind=tarfile.SYMTYPE):
    return {"type": kind, "linkname": target}


def post(server, archive, study=None):
    study = study or {"evaluator": {"command": ["cat", "a", "{{x}}"], "files": ["a"]}}
    study = {"name": "bad", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, **study}
    form = {"study": json.dumps(study | {"budget": 1}), "files": (io.BytesIO(archive), "f.tgz")}
    return server.call("POST", "studies", data=form)


MEGABYTE = bytes(2**20)
REFUSED = {
    "up": (lambda: tar(("../a", b"")), "leads out"),
    "absolute": (lambda: tar(("/a", b"")), "leads out"),
    "backslashes": (lambda: zipped("..\\a", ""), "leads out"),
    "link up": (lambda: tar(("d/a", link("../../b"))), "link that leads out"),
    "absolute link": (lambda: tar(("a", link("/b"))), "link that leads out"),
    "hard link": (lambda: tar(("a", link("../b", tarfile.LNKTYPE))), "link that leads out"),
    "zip link": (lambda: zipped("a", "../b", stat.S_IFLNK), "link that leads out"),
    "circle": (lambda: tar(("a", link("b")), ("b", link("a"))), "link to no file"),
    "own folder": (lambda: tar(("a/c", link(".")), ("a/b", link("."))), "link to no file"),
    "pipe": (lambda: tar(("a", {"type": tarfile.FIFOTYPE})), "neither a file nor a folder"),
    "twice": (lambda: tar(("a", b"1"), ("./a", b"2")), "given twice"),
    "file and folder": (lambda: tar(("a", b"1"), ("a/b", b"2")), "both a file and a folder"),
    "large zip": (lambda: zipped("a", MEGABYTE * 33), "more than 32 MiB"),
    "large tar": (lambda: gzip.compress(MEGABYTE, 1) * 1000, "more than 32 MiB"),
    "large by links": (
        lambda: tar(("b", MEGABYTE), *((f"a/{n}", link("../b")) for n in range(40))),
        "more than 32 MiB",
    ),
    "many": (lambda: tar(*((str(n), b"") for n in range(limits.UPLOAD_FILES + 1))), "more than 5,000 files"),
    "bzip2 in zip": (lambda: zipped("a", "", method=zipfile.ZIP_BZIP2), "plain zip"),
    "cut short": (lambda: tar(("a", b"1"), ("b", b"2"))[:1024], "no whole zip or tar"),
    "text": (lambda: b"hello", "no whole zip or tar"),
    "missing": (lambda: tar(("b", b"")), 'there is no "a" in the upload'),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_an_archive_is_held_to_the_limits_and_nothing_leads_outside(server, fault):
    make, cause = REFUSED[fault]
    answer = post(server, make())
    assert answer.status_code == 400
    assert cause in answer.json["error"]["message"]


@pytest.mark.parametrize("written", ["Tr\u00e4ger", "Tra\u0308ger"])
def test_accents_are_spelled_as_in_the_study_and_a_link_that_it_does_not_need_may_be_broken(written):
    folder, names = Folder(), ["p/Tra\u0308ger", "p/case/Bru\u0308cke"]
    folder.add_archive(io.BytesIO(tar(*((name, b"") for name in names), ("p/latest", link("gone")))))
    folder.fit([written, "case"])
    assert list(folder.attachments()) == [written, "case/Br\u00fccke"]


def test_a_study_in_a_form_reads_no_file_of_the_server(server, tmp_path):
    (table := tmp_path / "private.csv").write_text("x,f\n0.5,1\n")
    for part in (
        {"warm_start": {"csv": str(table)}},
        {"start": {"csv": str(table)}},
        {"objectives": {"f": {"match": str(table)}}},
    ):
        answer = post(server, tar(("a", b"")), {"evaluator": {"external": True}, **part})
        assert "leads out" in answer.json["error"]["message"]


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"study": "study.yaml"}, "-F study=@study.yaml"),
        ({"study": "a: 1", "files": "case.zip"}, "put @ before"),
        ({"study": "a: 1", "file": "x"}, 'did you mean "files"'),
        ({"study": "#" * (limits.STUDY_BYTES + 1)}, "A study file may have 2 MiB"),
        ({"study": "a: ["}, "study: line"),
    ],
)
def test_a_slip_in_the_form_is_explained(server, form, cause):
    answer = server.call("POST", "studies", data=form, content_type="multipart/form-data")
    assert cause in answer.json["error"]["message"]


def test_a_long_list_of_members_is_not_read_whatever_the_zips_end_says():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for number in range(100):
            (info := zipfile.ZipInfo(str(number))).comment = bytes(60_000)
            archive.writestr(info, "")
    start, size = struct.unpack("<LL", (data := out.getvalue())[-10:-2])[::-1]
    end64 = struct.pack("<4sQ2H2L4Q", b"PK\6\6", 44, 45, 45, 0, 0, 100, 100, size, start)
    end64 += struct.pack("<4sLQL", b"PK\6\7", 0, start + size, 1)
    for each in (data, data[:-22] + end64 + data[-22:-10] + bytes(10)):
        with pytest.raises(ValueError, match="more than 5,000 files"):
            Folder().add_archive(io.BytesIO(each))


@given(st.booleans(), st.integers(0, 1100), st.binary(min_size=1, max_size=8))
def test_a_damaged_archive_is_refused_or_read_and_raises_nothing_else(as_zip, place, noise):
    data = zipped("d/a", "text " * 20) if as_zip else tar(("d/a", b"text"), ("b", link("d/a")))
    place %= len(data)
    folder = Folder()
    try:
        folder.add_archive(io.BytesIO(data[:place] + noise + data[place + len(noise) :]))
        names = set(folder.attachments())
    except ValueError:
        return
    assert names <= {"d/a", "b"}
