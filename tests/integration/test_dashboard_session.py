"""Signing in, and what a session may and may not do."""

import time
from contextlib import closing, contextmanager

import pytest

from evosift.coordinator.api.auth import Tokens
from evosift.coordinator.server import create_app
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.driving.service import Service
from evosift.workers.local import LocalPool
from tests.support.histories import Recorder, plain_study

PAUSE = "/api/v1/studies/study/pause"


@pytest.fixture
def service(tmp_path):
    with closing(Database(str(tmp_path / "test.db"))) as database, closing(LocalPool(1, tmp_path)) as pool:
        Recorder(database, plain_study())
        yield Service(database, pool, lease=15)


@pytest.fixture
def browser(service):
    return create_app(service, Tokens("writer", "reader")).test_client()


def sign_in(browser, token="writer"):
    response = browser.post("/dashboard/session", headers={"Authorization": f"Bearer {token}"})
    return {"X-Evosift-Proof": response.json["proof"]}


def test_no_data_without_signing_in(browser):
    rules = [rule for rule in browser.application.url_map.iter_rules() if rule.endpoint.startswith("dashboard.")]
    open_to_all = set()
    for rule in rules:
        path = rule.build({"name": "app.js" if "static" in rule.rule else "study", "view": "best", "number": 1}, False)[
            1
        ]
        [method] = rule.methods - {"HEAD", "OPTIONS"}
        if browser.open(path, method=method).status_code != 401:
            open_to_all.add(rule.endpoint)
    assert open_to_all == {"dashboard.page", "dashboard.asset", "dashboard.sign_out"}
    assert browser.post("/dashboard/session", headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert browser.get_cookie("evosift") is None


def test_the_cookie_alone_only_reads(browser):
    proof = sign_in(browser)
    cookie = browser.get_cookie("evosift")
    assert (cookie.http_only, cookie.same_site) == (True, "Strict")
    assert "writer" not in cookie.value + proof["X-Evosift-Proof"]
    assert browser.get("/api/v1/studies/study").status_code == 200
    for wrong in (
        "",
        "é",
        cookie.value.rpartition(".")[2],
        sign_in(browser.application.test_client())["X-Evosift-Proof"],
    ):
        assert browser.post(PAUSE, headers={"X-Evosift-Proof": wrong}).status_code == 403
    assert browser.post("/dashboard/session").status_code == 401  # nor can it be traded for a proof
    assert browser.post(PAUSE, headers=proof).json["state"] == "paused"


@pytest.mark.parametrize("site", ["cross-site", "same-site"])
def test_other_pages_cannot_use_the_session(browser, site):
    headers = sign_in(browser) | {"Sec-Fetch-Site": site}
    assert browser.get("/dashboard/studies", headers=headers).status_code == 403
    assert browser.post(PAUSE, headers=headers).status_code == 403
    assert browser.delete("/dashboard/session", headers=headers).status_code == 403


def test_a_read_token_gives_a_reading_session(browser):
    proof = sign_in(browser, "reader")
    assert browser.get("/dashboard/session", headers=proof).json == {"access": "read", "user": None}
    assert browser.post(PAUSE, headers=proof).status_code == 403
    browser.set_cookie("evosift", browser.get_cookie("evosift").value.replace("read.", "write."))
    assert browser.post(PAUSE, headers=proof).status_code == 401


def test_a_session_outlives_a_restart_but_not_its_token_its_time_or_signing_out(service, browser, monkeypatch):
    sign_in(browser)
    cookie = browser.get_cookie("evosift").value

    def status(app, value=cookie):
        other = app.test_client()
        other.set_cookie("evosift", value)
        return other.get("/dashboard/studies").status_code

    assert status(create_app(service, Tokens("writer"))) == 200
    assert status(create_app(service, Tokens("changed"))) == 401
    assert {status(browser.application, value) for value in ("x", "write..", "read.é.1.2")} == {401}
    with monkeypatch.context() as patch:
        later = time.time() + 31 * 24 * 3600
        patch.setattr(time, "time", lambda: later)
        assert status(create_app(service, Tokens("writer"))) == 401
    browser.delete("/dashboard/session")
    assert browser.get_cookie("evosift") is None
    assert status(browser.application) == 401
    assert status(create_app(service, Tokens("writer"))) == 401


def test_a_sign_out_holds_on_a_coordinator_that_starts_later_and_ends_no_other_session(db, tmp_path):
    @contextmanager
    def coordinator():
        with closing(Database(db)) as database, closing(LocalPool(1, tmp_path)) as pool:
            yield create_app(Service(database, pool, lease=15), Tokens("writer")).test_client()

    cookies = []
    with coordinator() as browser:
        for _ in range(3):
            sign_in(browser)
            cookies.append(browser.get_cookie("evosift").value)
        for cookie in (cookies[0], cookies[0], cookies[1], "write.1.2.3"):
            browser.set_cookie("evosift", cookie)
            assert browser.delete("/dashboard/session").status_code == 200
    with coordinator() as browser:
        for cookie, status in zip(cookies, (401, 401, 200), strict=True):
            browser.set_cookie("evosift", cookie)
            assert browser.get("/api/v1/studies").status_code == status


def test_files_and_bad_requests(browser):
    sign_in(browser)
    assert "default-src 'none'" in browser.get("/").headers["Content-Security-Policy"]
    assert not [path for path in browser.get("/openapi.json").json["paths"] if "dashboard" in path]
    for path in (
        "static/../routes.py",
        "static/missing.js",
        "static/pages",
        "studies/other",
        "studies/study/views/other",
    ):
        assert browser.get(f"/dashboard/{path}").status_code == 404
    for path in ("studies?page=-1", "studies/study/evaluations?sort=x", "studies/study/evaluations?show=other"):
        assert browser.get(f"/dashboard/{path}").status_code == 400
    view = browser.get("/dashboard/studies/study/views/progress")
    assert browser.get(view.request.path, headers={"If-None-Match": view.headers["ETag"]}).status_code == 304
