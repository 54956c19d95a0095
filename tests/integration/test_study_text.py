"""The dashboard's editor gives a user their own study file back, and it means what the stored study means."""

import io
import json
import zipfile

import pytest

from evosift.models.errors import InputError
from tests.support.serving import READ_TOKEN

FILE = """\
# The rig in hall 2
name: {name}
variables:
  x: {{min: 1, max: 2}}  # the valve
objectives: {{f: minimize}}
evaluator: {{external: true}}
budget:
  evaluations: 12  # one shift
"""
SECRET = """\
name: hidden
variables: {x: {min: 1, max: 2}}
objectives: {f: minimize}
evaluator:
  command:
    - sh
    - -c
    - |
      echo f = {{x}}
      true --password hunter2-x9
  env: {API_TOKEN: &key hunter2-x9, MODE: fast, COPY: *key}  # was hunter2-x9
  # OLD_TOKEN: swordfish
  outputs: {f: simulator.log}
budget: 1
"""
FIT = """\
name: fit
variables: {a: {min: 0, max: 3}}
objectives:
  y: {match: measured.csv}  # of last week
start: {csv: starts.csv}
evaluator: {external: true}
budget: 9
"""


def shown(server, name):
    return server.call("GET", f"/dashboard/editor/studies/{name}").json


def submit_file(server, folder, text):
    (folder / "study.yaml").write_bytes(text.encode())
    server.client.submit(folder / "study.yaml")


def revise(server, text, base, **attachments):
    """As the page does."""
    study = json.loads(server.call("POST", "/dashboard/editor/draft", data=text).json["study"])
    body = json.dumps(study | {"text": text, "attachments": attachments})
    return server.call("POST", f"studies?revise=true&keep_files=true&base={base}", data=body)


@pytest.mark.parametrize("way", ["command", "windows", "body", "form"])
def test_the_file_comes_back_however_it_was_sent(server, tmp_path, way):
    text = FILE.format(name=way)
    if way == "body":
        server.call("POST", "studies", data=text)
    elif way == "form":
        server.call("POST", "studies", data={"study": (io.BytesIO(text.encode()), "study.yaml")})
    else:
        submit_file(server, tmp_path, "\ufeff" + text.replace("\n", "\r\n") if way == "windows" else text)
    assert shown(server, way)["text"] == text


def test_what_was_changed_elsewhere_is_written_into_it(server, tmp_path):
    submit_file(server, tmp_path, FILE.format(name="first"))
    server.client.extend("first", 50)
    server.client.rename("first", "second")
    definition = server.client.definition("second")
    definition["variables"]["x"]["max"] = 2.5
    server.client.submit(definition, revise=True)
    expected = FILE.format(name="second").replace(": 12", ": 50").replace("max: 2", "max: 2.5")
    assert shown(server, "second")["text"] == expected
    submit_file(server, tmp_path, short := FILE.format(name="short").replace("\n  evaluations:", ""))
    server.client.extend("short", 50)
    assert shown(server, "short")["text"] == short.replace(": 12", ": 50")


def test_a_text_that_says_something_else_is_never_shown_as_it_is(server):
    study = {"name": "other", "evaluator": {"problem": "sphere", "dimension": 2}, "budget": {"evaluations": 1}}
    for text in ("[", "\ud800", "evaluator: 3", FILE.format(name="other") + "seed: 5\n"):
        assert server.call("POST", "studies", data=json.dumps(study | {"text": text})).status_code < 300
        assert json.loads(shown(server, "other")["text"]) == server.client.definition("other")
    assert server.call("POST", "studies", data=json.dumps(study | {"text": 3})).status_code == 400


def test_a_changed_comment_is_kept_and_is_not_undone_by_an_older_form(server, tmp_path):
    submit_file(server, tmp_path, text := FILE.format(name="noted"))
    base = shown(server, "noted")["base"]
    assert revise(server, text + "# ask first\n", base).json["revisions"] == []
    assert revise(server, text, base).status_code == 409
    assert shown(server, "noted")["text"].endswith("# ask first\n")


def test_its_secrets_are_masked_and_come_back_and_its_comments_stay_out_of_a_plain_archive(server, tmp_path):
    submit_file(server, tmp_path, SECRET)
    found = shown(server, "hidden")
    assert "hunter2" not in found["text"]
    assert found["text"] == SECRET.replace("&key hunter2-x9", '&key "[secret]"').replace("hunter2-x9", "[secret]")
    assert revise(server, found["text"], found["base"]).json["revisions"] == []
    for query, expected in (("", False), ("?with_secrets=true", True)):
        archive = zipfile.ZipFile(io.BytesIO(server.call("GET", f"studies/hidden/archive{query}").data))
        assert (b"swordfish" in archive.read("evosift.json")) == expected


def test_tables_keep_their_names_and_are_needed_again_only_if_their_entry_changes(server, tmp_path):
    (tmp_path / "measured.csv").write_text("t,y\n0,1\n1,2\n2,4\n")
    (tmp_path / "starts.csv").write_text("a\n1\n2\n")
    submit_file(server, tmp_path, FIT)
    before = server.client.definition("fit")
    found, text = shown(server, "fit"), FIT.replace("max: 3", "max: 4")
    assert found["text"] == FIT
    assert revise(server, text, found["base"]).status_code == 200
    after, found = server.client.definition("fit"), shown(server, "fit")
    assert (after["objectives"], after["start"], found["text"]) == (before["objectives"], before["start"], text)

    refused = revise(server, text.replace("measured.csv", "new.csv"), found["base"])
    assert "new.csv: it did not come with the study" in refused.json["error"]["message"]
    assert revise(server, text, found["base"], **{"measured.csv": "t,y\n0,1\n1,2\n2,5\n"}).status_code == 200
    assert server.client.definition("fit")["objectives"] != before["objectives"]

    server.client.submit(before, revise=True)  # the text now names a file that has other numbers
    assert json.loads(shown(server, "fit")["text"]) == before


def test_only_the_owner_can_read_the_text(server, tmp_path):
    owner, others = server.user("ann"), [server.user("bob").token, server.user("guest", True).token, READ_TOKEN]
    (tmp_path / "study.yaml").write_text(FILE.format(name="private") + "# the password was swordfish\n")
    owner.submit(tmp_path / "study.yaml")
    asked = 0
    for rule in server.app.url_map.iter_rules():
        if "GET" in rule.methods and rule.arguments <= {"name"} and "static" not in rule.rule:
            path = rule.rule.replace("<name>", "private")
            for token in others:
                assert b"swordfish" not in server.call("GET", path, token).data, path
            asked += b"swordfish" in server.call("GET", path, owner.token).data
    assert asked == 1
    for query in ("", "?with_secrets=true"):
        assert {server.call("GET", f"studies/private/archive{query}", token).status_code for token in others} == {403}


def test_a_secret_that_the_description_repeats_is_masked_everywhere(server, tmp_path):
    submit_file(server, tmp_path, SECRET.replace("hidden", "described") + "description: Log in with hunter2-x9\n")
    server.client.wait("described")
    assert server.client.status("described")["description"] == "Log in with [secret]"
    form = shown(server, "described")
    assert 'description: "Log in with [secret]"' in form["text"]
    assert "hunter2" not in str(form)
    for path in ("studies", "studies/described/definition", "/dashboard/studies/described/report.json"):
        answer = server.call("GET", path)
        assert answer.status_code == 200
        assert b"hunter2" not in answer.data
    text = (
        (tmp_path / "study.yaml").read_text().replace("--password hunter2-x9", "").replace("&key hunter2", "&key new")
    )
    (tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match="description: it holds a secret that the evaluator had"):
        server.client.submit(tmp_path / "study.yaml", revise=True)
    (tmp_path / "study.yaml").write_text(text.replace("Log in with hunter2-x9", "See https://ann:swordfish@wiki"))
    revised = server.client.submit(tmp_path / "study.yaml", revise=True)
    assert revised["description"] == "See https://ann:[secret]@wiki"
