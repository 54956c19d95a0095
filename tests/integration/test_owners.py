"""Users' tokens, who may change a study, and the record of who did."""

import contextlib
import getpass

import pytest

import evosift
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.catalog import Catalog
from evosift.models.errors import ConflictError, ForbiddenError
from tests.support.lab import TOKEN
from tests.support.serving import READ_TOKEN, cli, serving

RIG = {
    "variables": {"x": {"min": 0, "max": 1}},
    "objectives": {"f": "maximize"},
    "evaluator": {"external": True},
    "algorithm": "random",
    "budget": 4,
}
# The rules are written out here, and not taken from the routes, so that a route with a wrong right fails.
OPEN = {"/healthz", "/readyz", "/livez"}
OWNERS_GET = {f"/api/v1/studies/{{name}}/{route}" for route in ("archive", "attachments", "attachments/{file}")}


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "test.db", tmp_path / "runs") as server:
        yield server


def allowed(method, path):
    if path in OPEN:
        return {"none", "wrong", "revoked", "read", "reader", "other", "owner", "server"}
    if path.startswith("/api/v1/tokens"):
        return {"server"}
    if method == "get" and path not in OWNERS_GET:
        return {"read", "reader", "other", "owner", "server"}
    return {"owner", "server"} if "{name}" in path else {"other", "owner", "server"}


def session_of(server, token):
    browser = server.app.test_client()
    answer = browser.post("/dashboard/session", headers={"Authorization": f"Bearer {token}"})
    browser.environ_base["HTTP_X_EVOSIFT_PROOF"] = answer.json.get("proof", "")
    return browser


def test_every_route_against_every_kind_of_token_and_its_session(server):
    owner = server.user("ann")
    tokens = {"none": None, "wrong": "evosift_" + "0" * 48, "revoked": server.user("gone").token, "read": READ_TOKEN}
    tokens |= {"reader": server.user("rita", read_only=True).token, "other": server.user("bob").token}
    tokens |= {"owner": owner.token, "server": TOKEN}
    sessions = {kind: session_of(server, token) for kind, token in tokens.items()}
    server.client.revoke_token("gone")
    paths = server.call("GET", "/openapi.json").json["paths"]
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    outside = ("/dashboard", "/static")
    assert len(routes) == sum(not r.rule.startswith(outside) and r.rule != "/" for r in server.app.url_map.iter_rules())
    for number, (method, path) in enumerate(routes):
        owner.submit(RIG | {"name": (name := f"s{number}")})
        address = path.format(name=name, number=1, file="a.png", user="nobody")
        for kind, token in tokens.items():
            statuses = {server.call(method, address, token).status_code}
            statuses.add(sessions[kind].open(address, method=method).status_code)
            if kind in allowed(method, path):
                assert statuses <= {200, 204, 400, 404, 409}, (method, path, kind)
            else:
                assert statuses == {401 if kind in ("none", "wrong", "revoked") else 403}, (method, path, kind)
                assert method == "get" or len(Catalog(server.database).history(name)) == 1
        server.call("POST", f"studies/{name}/cancel")


def test_nobody_takes_a_study_by_its_name(server):
    ann, bob = server.user("ann"), server.user("bob")
    command = {"command": ["sh", "-c", "exit 1 # {{x}}"], "env": {"LICENCE_KEY": "hush-hush-hush"}}
    for study in (RIG | {"name": "rig"}, {"evaluator": {"problem": "sphere", "dimension": 2}, "budget": 1}):
        name = ann.submit(study)["name"]
        for changed in (study, study | {"budget": 9}, study | {"seed": 2}):
            with pytest.raises(ForbiddenError, match=f'bob may read "{name}", but only its owner, ann,'):
                bob.submit(changed, revise=True)
    ann.submit(RIG | {"name": "keyed", "evaluator": command})
    ann.cancel("keyed")
    with pytest.raises(ForbiddenError):
        bob.submit(bob.definition("keyed") | {"budget": "wrong"})
    bob.submit(RIG | {"name": "mine"})
    with pytest.raises(ConflictError):
        bob.rename("mine", "rig")
    server.user("rita", read_only=True)
    for heir, cause in (("rita", "may only read"), (None, "only the server's token"), ("eve", "has no token")):
        with pytest.raises(evosift.InputError, match=cause):
            bob.transfer("mine", heir)
    server.client.submit(RIG | {"name": "common"})
    with pytest.raises(ForbiddenError, match="it has no owner"):
        bob.pause("common")
    with pytest.raises(ForbiddenError):  # the store refuses by itself, so no check can be outrun
        Catalog(server.database, Actor("bob", "bob")).cancel("rig")
    assert [each["action"] for each in ann.history("rig")] == ["submit"]


def test_each_change_records_who_made_it(db, tmp_path):
    with serving(db, tmp_path / "runs") as server:
        ann, jose = server.user("ann"), server.user("jose\u0301")
        ann.submit(RIG | {"name": "rig", "description": "First", "priority": 2})
        ann.tell("rig", ann.ask("rig")["number"], {"f": 1})
        server.client.pause("rig")
        with pytest.raises(ConflictError):
            ann.extend("rig", 2)
        ann.extend("rig", 6)
        ann.exclude("rig", [1])
        ann.submit(RIG | {"name": "rig", "description": "Second"})
        ann.submit(RIG | {"name": "rig", "description": "Second", "seed": 3}, revise=True)
        assert ann.transfer("rig", "josé")["owner"] == "josé"
        with pytest.raises(ForbiddenError):
            ann.resume("rig")
        jose.rename("rig", "bench")
        Catalog(server.database).cancel("bench")
        assert [(each["by"], each["action"], *each["details"]) for each in ann.history("bench")] == [
            ("ann", "submit"),
            ("ann", "tell", "evaluation 1"),
            ("the server's token", "pause"),
            ("ann", "extend", "budget.evaluations was 4, is now 6"),
            ("ann", "exclude", "evaluation 1"),
            ("ann", "submit", "description changed", "priority was 2, is now 1"),
            ("ann", "submit", "seed was 1, is now 3"),
            ("ann", "transfer", "owner was ann, is now josé"),
            ("josé", "rename", "name was rig, is now bench"),
            (f"{getpass.getuser()} (without a token)", "cancel"),
        ]
        page = server.call("GET", "studies/bench/history?limit=2&after=3").json
        assert ([each["id"] for each in page["history"]], page["next"]) == ([4, 5], 5)
        summary = ann.status("bench")
        assert (summary["description"], len(summary["revisions"])) == ("Second", 1)


def test_a_token_is_stored_as_a_hash_and_ends_at_once_with_its_sessions(server):
    def token(*arguments, code=0):
        return cli("token", *arguments, "--db", server.database.path, code=code)

    (given,) = token("add", "ann").stdout.splitlines()
    assert given[-24:].encode() not in server.database.path.read_bytes()
    assert "ann has a token already" in token("add", "Ann", code=2).stderr
    for name in ("the server's token", "", ".", "a/b", "a" * 65):
        assert "user: use up to 64" in token("add", name, code=2).stderr
    assert given not in (listed := token("list").stdout)
    assert listed.startswith("ann  read and write")
    client, browser = evosift.Client(server.url, given), session_of(server, given)
    client.submit(RIG | {"name": "rig"})
    assert browser.get("/dashboard/session").json == {"access": "write", "user": "ann"}
    assert 'did you mean "ann"' in token("revoke", "anne", code=2).stderr
    token("revoke", "ann")
    again = server.user("ann")
    with pytest.raises(evosift.InputError, match="refused the token"):
        client.studies()
    assert browser.get("/dashboard/session").status_code == 401
    assert again.pause("rig")["owner"] == "ann"


def test_a_session_cannot_be_made_out_to_another_user(server):
    server.user("ann")
    browser = session_of(server, server.user("bob").token)
    cookie = browser.get_cookie("evosift").value
    for other in (".ann.", "..", ".%00."):
        browser.set_cookie("evosift", cookie.replace(".bob.", other))
        assert browser.get("/dashboard/session").status_code == 401


def test_a_token_can_be_made_before_the_first_start(tmp_path):
    cli("token", "add", "ann", "--read-only", "--db", path := tmp_path / "new.db")
    assert path.stat().st_mode & 0o077 == 0
    with contextlib.closing(Database(str(path))) as database:
        assert [(each["user"], each["read_only"]) for each in Catalog(database).tokens()] == [("ann", True)]
