"""A database that is full, frozen or busy with a large change, and PostgreSQL's other forms of address."""

import contextlib
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import psutil
import pytest

from evosift.coordinator import server as application
from evosift.coordinator.store import edits, probe
from evosift.coordinator.store.database import Database, StoreError
from evosift.coordinator.studies.changing import control
from evosift.models.errors import InputError
from tests.support.servers import Postgres, free_port, wait_for
from tests.support.serving import serving

RIG = {"name": "rig", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 4}
RIG |= {"evaluator": {"external": True}, "algorithm": "random"}


def signs(server):
    statuses = [server.call("GET", path, token=None).status_code for path in ("/healthz", "/readyz", "/livez")]
    return *statuses, "evosift_database_up 1.0" in server.call("GET", "/metrics").text


def test_a_full_database_is_unhealthy_though_small_writes_succeed(tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "_REMEMBERED_SECONDS", 1000)
    with serving(tmp_path / "test.db", tmp_path / "runs") as server:
        server.client.submit(RIG)
        with pytest.raises(StoreError, match="full"), control.editing(server.database, "rig") as (connection, stored):
            connection.exec_driver_sql("PRAGMA max_page_count = 100")
            edits.replace_files(connection, stored.uid, {"large": "x" * 10**6})
        server.client.pause("rig")
        assert signs(server) == (503, 200, 200, False)
        assert "cannot be written: database or disk is full" in server.client.status("rig")["notices"][-1]
        monkeypatch.setattr(probe, "_REMEMBERED_SECONDS", 0)
        server.database.probe.write_failed("long ago")
        assert signs(server) == (200, 200, 200, True)


def test_a_frozen_database_is_reported_while_requests_hang(tmp_path, request, monkeypatch):
    monkeypatch.setattr(application, "_AT_THE_DATABASE", 2)
    request.addfinalizer((postgres := Postgres()).remove)
    with serving(postgres.new_database(), tmp_path / "runs") as server, ThreadPoolExecutor(4) as threads:
        main = psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0]))
        main.suspend()
        try:
            for process in main.children():
                process.suspend()
            calls = [threads.submit(server.call, "GET", "studies") for _ in range(4)]
            wait_for(lambda: sum(call.done() for call in calls) >= 2)
            assert {call.result().status_code for call in calls if call.done()} == {503}
            assert signs(server) == (503, 503, 200, False)
        finally:
            for process in (*main.children(), main):
                process.send_signal(signal.SIGCONT)
        wait_for(lambda: signs(server) == (200, 200, 200, True))
        assert server.client.studies() == []


def test_on_sqlite_the_api_answers_in_the_middle_of_a_large_change(tmp_path):
    with serving(tmp_path / "test.db", tmp_path / "runs") as server:
        server.client.submit(RIG)
        answers = []
        with control.editing(server.database, "rig") as (connection, stored):
            edits.replace_files(connection, stored.uid, {"more than SQLite's cache": "x" * 10**7})
            stored.state = "paused"
            reader = threading.Thread(target=lambda: answers.append(server.client.status("rig")["state"]))
            reader.start()
            reader.join(25)
            assert answers == ["running"]


def test_postgres_takes_the_addresses_that_psql_takes(postgres, tmp_path):
    name = postgres.new_database().rpartition("/")[2]
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:{postgres.port}"
    for address, shown in (
        (f"postgresql://postgres:hush@{hosts}/{name}?target_session_attrs=read-write", f"postgresql://{hosts}/{name}"),
        (f"postgres://postgres@{(socket := quote(str(postgres.folder), safe=''))}:{postgres.port}/{name}", socket),
        (f"postgresql+psycopg://postgres@/{name}?host={postgres.folder}&port={postgres.port}", name),
    ):
        with contextlib.closing(Database(address)) as database:
            assert (database.ping(), shown in database.shown) == (None, True)
    read_only = f"postgresql://postgres@{hosts}/{name}?options=-c%20default_transaction_read_only%3Don"
    with contextlib.closing(Database(read_only)) as database:
        assert database.probe.trouble().endswith("it is read-only")
    for wrong in ("postgresql://me:hush", "postgresql://me:hush@127.0.0.1/db?hush", "mysql://me:hush@127.0.0.1/db"):
        with pytest.raises(InputError, match="neither") as caught:
            Database(wrong)
        assert "hush" not in str(caught.value)
