"""Redis with a password and TLS, and secrets that must stay out of logs, answers and simulators."""

import contextlib
import urllib.error
import urllib.request
from urllib.parse import quote

import pytest
from kombu.exceptions import OperationalError

from evosift.coordinator.store.database import Database, StoreError
from evosift.models.errors import InputError
from evosift.workers.broker import Broker
from evosift.workers.celery_app import make_app
from tests.support.accounts import account
from tests.support.certificates import self_signed
from tests.support.lab import TOKEN
from tests.support.programs import require
from tests.support.servers import wait_for

# Every part of every secret holds the mark, so that a leak is seen even if it is cut or encoded.
MARK = "hush"
PASSWORD = "hush;hush/hush#hush:hush@hush é[hush]%zhush"
ENCODED = quote(PASSWORD, safe="")
READ_TOKEN = "hush-read"


def tls_redis(lab, *arguments, address="IP:127.0.0.1"):
    require("redis-server")  # a build with TLS
    certificate, key = self_signed(lab.folder, address=address)
    tls = ["--port", 0, "--tls-port", "{port}", "--tls-cert-file", certificate, "--tls-key-file", key]
    server = lab.redis(*tls, "--tls-auth-clients", "no", "--requirepass", PASSWORD, *arguments)
    server.certificate = certificate
    return server


def address(server, password=PASSWORD, user="", **options):
    options = {"ssl_ca_certs": server.certificate} | options
    query = "&".join(f"{name}={quote(str(value))}" for name, value in options.items() if value)
    return f"rediss://{user}:{password}@127.0.0.1:{server.port}/0?{query}"


def celery_connects(url):
    with make_app(url).connection_for_write() as connection:
        return connection.ensure_connection(max_retries=0).connected


def assert_no_secret(*texts):
    for text in texts:
        assert MARK not in text
        assert TOKEN not in text


def study(name, **evaluator):
    return {
        "name": name,
        "variables": {"x": {"min": 0, "max": 1}},
        "objectives": {"y": "minimize"},
        "evaluator": evaluator,
        "algorithm": {"name": "random"},
        "budget": {"evaluations": 2},
    }


def get(server, path, token=READ_TOKEN):
    request = urllib.request.Request(server.url + path, headers={"Authorization": f"Bearer {token}"})
    try:
        response = urllib.request.urlopen(request, timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, f"{response.headers}{response.read().decode()}"


def everything_said(lab, server):
    """All that a reader of the API and of the logs can see."""
    of_study = ["", "/evaluations", "/evaluations/1", "/export?format=csv", "/export?format=json"]
    paths = ["/healthz", "/metrics", "/openapi.json", "/api/v1/workers", "/api/v1/studies"]
    paths += [f"/api/v1/studies/first{path}" for path in of_study]
    answers = [get(server, path) for path in paths] + [get(server, "/api/v1/studies", f"{MARK}-wrong")]
    assert {status for status, _ in answers} <= {200, 401, 503}
    return [text for _, text in answers] + [process.output() for process in lab.processes]


@pytest.mark.parametrize("password", [PASSWORD, ENCODED], ids=["raw", "encoded"])
def test_both_connections_take_a_password_with_special_characters(lab, password):
    url = address(tls_redis(lab), password)
    assert Broker(url).check() is None
    assert celery_connects(url)


def test_both_connections_take_a_user_and_a_client_certificate(lab):
    certificate, key = self_signed(lab.folder, "client")
    user = ["--user", "evosift", "on", ">hush-user", "~*", "&*", "+@all"]
    server = tls_redis(lab, "--tls-auth-clients", "yes", "--tls-ca-cert-file", certificate, *user)
    url = address(server, "hush-user", "evosift", ssl_certfile=certificate, ssl_keyfile=key)
    assert Broker(url).check() is None
    assert celery_connects(url)
    with pytest.raises(OperationalError):
        celery_connects(address(server, "hush-user", "evosift"))


@pytest.mark.parametrize("fault", ["unknown authority", "other authority", "other host", "password", "no password"])
def test_both_connections_refuse(lab, fault):
    server = tls_redis(lab, address="DNS:other.example" if fault == "other host" else "IP:127.0.0.1")
    url, ours, celerys = {
        "unknown authority": (address(server, ssl_ca_certs=None), "is not trusted", "self-signed"),
        "other authority": (
            address(server, ssl_ca_certs=self_signed(lab.folder, "x")[0]),
            "not trusted",
            "self-signed",
        ),
        "other host": (address(server), "is not trusted.*mismatch", "mismatch"),
        "password": (address(server, "hush-wrong"), "refused the password", "invalid username-password"),
        "no password": (address(server, ""), "password", "(?i)authenticat"),
    }[fault]
    with pytest.raises(InputError, match=ours) as by_redis:
        Broker(url).check()
    with pytest.raises(OperationalError, match=celerys) as by_celery:
        celery_connects(url)
    assert_no_secret(str(by_redis.value), str(by_celery.value))


@pytest.mark.parametrize("options", [{"ssl_check_hostname": "false"}, {"ssl_cert_reqs": "none", "ssl_ca_certs": None}])
def test_both_connections_drop_a_check_when_told_to(lab, options):
    url = address(tls_redis(lab, address="DNS:other.example"), **options)
    assert Broker(url).check() is None
    assert celery_connects(url)


@pytest.mark.parametrize("command", [["serve", "--port", 0], ["worker"]], ids=["serve", "worker"])
def test_the_commands_say_why_they_cannot_use_the_broker(lab, command):
    server = tls_redis(lab)
    for url, message in [
        (address(server, "hush-wrong"), f"rediss://127.0.0.1:{server.port}/0 refused the password"),
        (address(server, ssl_ca_certs=None), "is not trusted"),
    ]:
        process = lab.start(*command, env={"EVOSIFT_BROKER": url})
        assert process.wait(120) == 2
        assert message in process.output()
        assert_no_secret(process.output())


def test_a_password_that_is_refused_after_an_outage_is_reported(lab):
    server = tls_redis(lab)
    server.stop()
    url = address(server, "hush-wrong")
    processes = lab.worker(url), lab.serve("--broker", url)
    server.start()
    for process in processes:
        wait_for(lambda process=process: "refused the password" in process.output(), 20, "the refusal")
        assert_no_secret(process.output())


@pytest.mark.parametrize(
    ("form", "password"),
    [
        ("postgresql://guarded:{0}@127.0.0.1:{1}/guarded", PASSWORD),
        ("postgresql://guarded:{0}@127.0.0.1:{1}/guarded", ENCODED),
        ("postgresql://guarded@127.0.0.1:{1}/guarded?password={0}", ENCODED),
    ],
    ids=["raw", "encoded", "query"],
)
def test_the_database_takes_its_password_and_never_shows_it(postgres, monkeypatch, form, password):
    account(postgres, "guarded", PASSWORD, "guarded")
    monkeypatch.setattr("socket.getaddrinfo", lambda host, *_, **__: pytest.fail(f"{host} was taken for a host"))
    with contextlib.closing(Database(form.format(password, postgres.port))) as database:
        database.ping()
    with pytest.raises((StoreError, InputError), match="password authentication failed") as caught:
        Database(form.format(f"wrong{password}", postgres.port))
    assert_no_secret(str(caught.value))


def test_secrets_stay_hidden_in_a_study_and_in_outages(lab, postgres):
    redis = tls_redis(lab)
    account(postgres, "guarded", PASSWORD, "guarded")
    env = {
        "EVOSIFT_BROKER": address(redis),
        "EVOSIFT_DB": f"postgresql://guarded:{ENCODED}@127.0.0.1:{postgres.port}/guarded",
        "EVOSIFT_READ_TOKEN": READ_TOKEN,
        "EVOSIFT_DEBUG": "1",  # Celery's own messages too
    }
    server = lab.serve("--allow-commands", env=env)
    worker = lab.start("worker", "--allow-commands", env=env)
    solve = {"command": ["sh", "-c", "echo '{\"y\": 1}' > result.json"]}
    server.client.submit(study("first", **solve))
    assert server.client.wait("first", timeout=120)["counts"]["done"] == 2
    assert_no_secret(*everything_said(lab, server))

    redis.stop()
    wait_for(lambda: all("cannot be reached" in process.output() for process in (server, worker)))
    server.client.submit(study("second", **solve))
    assert get(server, "/healthz")[0] == 503
    assert_no_secret(*everything_said(lab, server), str(server.client.status("second")))
    postgres.stop()
    try:
        wait_for(lambda: "cannot be used" in server.output())
        assert get(server, "/api/v1/studies")[0] == 503
        assert_no_secret(*everything_said(lab, server), lab.call("status", code=1, env=env).stderr)
    finally:
        postgres.start()
    redis.start()
    assert server.client.wait("second", timeout=120)["counts"]["done"] == 2
    assert_no_secret(*everything_said(lab, server))
    stored = [path.read_text(errors="replace") for path in redis.folder.rglob("*.aof")]
    assert "second" in "".join(stored)
    assert_no_secret(*stored)


@pytest.mark.parametrize("remote", [True, False], ids=["worker", "local"])
def test_simulators_inherit_no_secret(lab, remote):
    url = address(tls_redis(lab))
    env = {"EVOSIFT_READ_TOKEN": READ_TOKEN, "LICENCE_SERVER": "kept", "MY_QUEUE": url}
    env |= dict.fromkeys(["PGPASSWORD", "POSTGRES_PASSWORD", "REDIS_PASSWORD", "REDISCLI_AUTH"], PASSWORD)
    if remote:
        env["EVOSIFT_BROKER"] = url
        lab.start("worker", "--allow-commands", env=env)
    client = lab.serve("--allow-commands", env=env).client
    lab.write("simulator.py", f"import os\ndef evaluate(design): os.system('env >> {lab.folder}/python.env')")
    evaluators = {
        "command": {
            "command": ["sh", "-c", f"env >> {lab.folder}/command.env"],
            "env": {"ASKED": "${EVOSIFT_BROKER:-}"},
        },
        "python": {"python": "simulator:evaluate", "files": ["simulator.py"]},
    }
    for name, evaluator in evaluators.items():
        client.submit(lab.write("study.json", study(name, **evaluator)))
        client.wait(name, timeout=120)
        seen = (lab.folder / f"{name}.env").read_text()
        assert "LICENCE_SERVER" in seen
        assert_no_secret(seen)
