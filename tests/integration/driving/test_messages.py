"""The operator's command, which is told when a study ends, fails or stands still."""

import http.server
import json
import re
import subprocess
import threading
from pathlib import Path

import psutil
import pytest
import sqlalchemy as sa

from evosift.coordinator.studies.driving import notifying
from evosift.models.outcome import Outcome
from evosift.models.tables import messages
from tests.integration.driving.conftest import Cluster
from tests.support.programs import require
from tests.support.servers import wait_for


@pytest.fixture
def received(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "received").touch()

    def read(count):
        return wait_for(lambda: len(lines := path.read_text().splitlines()) >= count and list(map(json.loads, lines)))

    return read


def test_each_ending_is_told_once_with_its_summary(any_site, received):
    site, cluster, odd = any_site, Cluster(1), "a b"
    with site.serve(cluster, notify="cat >> received"):
        site.submit(odd, owner="ann", budget=1)
        cluster.end_oldest()
        (message,) = received(1)
        assert (message["event"], message["study"], message["owner"]) == ("finished", odd, "ann")
        assert (message["text"], message["summary"]["best"]["number"]) == ("a b has finished: budget spent", 1)
        site.submit("broken", budget=1)
        cluster.end_oldest(Outcome.failure("crash", "crashed $(touch hacked)"))
        assert "crashed $(touch hacked)" in received(2)[1]["reason"]
        site.submit("unwanted")
        cluster.reaches(unwanted=1)
        site.cancel("unwanted")
        received(3)
        wait_for(lambda: not site.execute(sa.select(messages)))
    with site.serve(cluster, notify="cat >> received"):
        site.extend(odd, 2)
        cluster.reaches(**{odd: 1, "unwanted": 1})
        cluster.end((odd, 2))
        assert [each["event"] for each in received(4)] == ["finished", "failed", "cancelled", "finished"]


def test_a_standstill_is_told_once_though_the_coordinator_restarts(site, received):
    cluster = Cluster(0)
    site.submit("s", budget=1)
    with site.serve(cluster, lease=0.1, notify="cat >> received"):
        assert received(1)[0]["text"].startswith("s stands still: no live worker can take")
        wait_for(lambda: not site.execute(sa.select(messages)))
    with site.serve(cluster, lease=0.001, notify="cat >> received"):
        site.submit("t", budget=1)
        received(2)
        cluster.slots = 2
        cluster.end_oldest(), cluster.end_oldest()
        told = sorted((each["study"], each["event"]) for each in received(4))
    assert told == [("s", "finished"), ("s", "stalled"), ("t", "finished"), ("t", "stalled")]


def test_a_command_that_hangs_holds_nothing_up_and_its_messages_outlast_the_coordinator(site, received, tmp_path):
    cluster, pids = Cluster(1), tmp_path / "pids"
    with site.serve(cluster, notify="sleep 600 & echo $! >> pids; wait"):
        for name in "ab":
            site.submit(name, budget=1)
            cluster.end_oldest()
            site.when(name, state="finished")
        wait_for(lambda: pids.exists() and len(pids.read_text().split()) == 2)
    sleeping = [each for each in psutil.process_iter() if str(each.pid) in pids.read_text().split()]
    assert all(each.status() == "zombie" for each in psutil.wait_procs(sleeping, 1)[1])
    site.delete("a")
    with site.serve(cluster, notify="cat >> received"):
        assert {each["study"]: each["summary"] is None for each in received(2)} == {"a": True, "b": False}


@pytest.mark.parametrize(
    ("first", "said"), [("echo no route >&2; exit 3", "code 3 (no route)"), ("sleep 600", "killed")]
)
def test_a_command_that_fails_is_tried_again_with_the_same_id(site, received, monkeypatch, caplog, first, said):
    monkeypatch.setattr(notifying, "FIRST_WAIT", 0.0)
    monkeypatch.setattr(notifying, "TIMEOUT_SECONDS", 2.0 if said == "killed" else 60.0)
    cluster = Cluster(1)
    with site.serve(cluster, notify=f"cat >> received; [ -e tried ] || {{ touch tried; {first}; }}"):
        site.submit("s", budget=1)
        cluster.end_oldest()
        wait_for(lambda: said in caplog.text and not site.execute(sa.select(messages)))
    assert len({each["id"] for each in received(1)}) == 1
    assert received(2)


def test_a_studys_messages_keep_their_order_and_a_new_one_does_not_wait_for_the_next_try(
    site, received, monkeypatch, caplog, tmp_path
):
    monkeypatch.setattr(notifying, "FIRST_WAIT", 3600.0)
    cluster = Cluster(1)
    with site.serve(cluster, notify="[ -e mended ] && cat >> received"):
        site.submit("s", budget=1)
        cluster.end_oldest()
        wait_for(lambda: "it will be tried again" in caplog.text)
        (tmp_path / "mended").touch()
        site.extend("s", 2)
        cluster.reaches(s=1)
        site.cancel("s")
        assert [each["event"] for each in received(2)] == ["finished", "cancelled"]


def test_without_a_command_no_message_is_stored(site):
    cluster = Cluster(1)
    with site.serve(cluster):
        site.submit("s", budget=1)
        cluster.end_oldest()
        site.when("s", state="finished")
    assert site.execute(sa.select(messages)) == []


def test_the_recipes_for_mail_and_chat_pass_a_users_text_on_as_text(site, received, tmp_path):
    require("jq"), require("curl")
    cluster, posts = Cluster(1), []
    with site.serve(cluster, notify="cat >> received"):
        site.submit("s", owner="ann", budget=1)
        cluster.end_oldest()
        message = received(1)[0] | {"text": 's has failed: <!here> "$(touch hacked)"'}

    class Chat(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    page = (Path(__file__).parents[3] / "docs/sharing.md").read_text()
    mail, chat = re.findall(r"```sh\n(jq .*?)```", page, re.DOTALL)
    with http.server.HTTPServer(("127.0.0.1", 0), Chat) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        start = f"sendmail() {{ cat; }}; export no_proxy=127.0.0.1; WEBHOOK=http://127.0.0.1:{server.server_port}/\n"
        sent, _ = (
            subprocess.check_output(["sh", "-c", start + each], input=json.dumps(message), text=True)
            for each in (mail, chat)
        )
    assert sent.startswith(f"To: ann@example.com\nSubject: evosift: {message['text']}\n")
    assert 'Best outputs: {"f":' in sent
    assert posts == [{"text": 's has failed: &lt;!here> "$(touch hacked)"'}]
    assert not (tmp_path / "hacked").exists()
