"""The files in deploy/. No container engine, systemd or Slurm is needed: their programs run natively, on loopback."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import redis

import evosift
from evosift.cli.worker import worker as worker_command
from evosift.models import limits
from evosift.models.errors import InputError, UnavailableError
from tests.support import deployments
from tests.support.accounts import account
from tests.support.certificates import self_signed
from tests.support.deployments import DEPLOY, ROOT
from tests.support.programs import require
from tests.support.servers import free_port, listening, wait_for

SECRETS = {
    "EVOSIFT_TOKEN": "5eed01",
    "EVOSIFT_READ_TOKEN": "5eed02",
    "REDIS_PASSWORD": "5eed03",
    "POSTGRES_PASSWORD": "5eed04",
    "EVOSIFT_SNAPSHOT_KEY": "5eed05" * 8,
}
STUDY = {
    "name": "installed",
    "variables": {"x": {"min": 0, "max": 1}},
    "objectives": {"y": "minimize"},
    "evaluator": {"use": "probe"},
    "algorithm": {"name": "random"},
    "budget": {"evaluations": 4},
}
PROBE = {"command": ["sh", "-c", 'echo "{\\"y\\": 1, \\"leaks\\": $(env | grep -c 5eed0)}" > result.json']}
SLURM = DEPLOY / "slurm/workers.sbatch"


def on_loopback(program, ports, evaluators):
    """The program with free ports in place of the usual ones, and this host in place of every other."""

    def change(text):
        text = re.sub(r"@(?:redis:6379|postgres:5432)/", lambda match: re.sub("[a-z]+", "127.0.0.1", match[0]), text)
        text = re.sub(r"\b(?:6379|5432|8765)\b", lambda match: str(ports[match[0]]), text)
        return str(evaluators) if text.endswith("/evaluators") else text.replace("0.0.0.0", "127.0.0.1")

    program = program.changed(change)
    assert {urlsplit(value).hostname for value in program.env.values() if "://" in value} <= {"127.0.0.1"}
    return program


def passes_probe(program, postgres):
    path = os.pathsep.join([str(Path(sys.executable).parent), str(postgres.bin), os.environ["PATH"]])
    return subprocess.run(program.probe, env=program.env | {"PATH": path}, capture_output=True).returncode == 0


@pytest.mark.parametrize("read", [deployments.compose, deployments.kubernetes, deployments.systemd])
def test_a_deployment_runs_a_study(read, lab, postgres):
    require("redis-cli")
    del lab.env["EVOSIFT_TOKEN"]
    evaluators = lab.write("evaluators/probe/evaluator.yaml", {"evaluator": PROBE}).parents[1]
    programs = deployments.compose(SECRETS) | read(SECRETS)  # with systemd, the two servers are the host's own
    server = lab.redis("--appendonly", "no", "--maxmemory-policy", "allkeys-lru", *programs["redis"].argv[1:])
    account(postgres, *(programs["postgres"].env[f"POSTGRES_{key}"] for key in ("USER", "PASSWORD", "DB")))
    ports = {"6379": server.port, "5432": postgres.port, "8765": free_port()}
    programs = {name: on_loopback(program, ports, evaluators) for name, program in programs.items()}

    started = []
    for program in (programs["coordinator"], programs["worker"]):
        assert Path(program.argv[0]).name == "evosift"
        started.append(lab.start(*program.argv[1:], env=program.env))
    wait_for(lambda: "serving at" in started[0].output() or started[0].poll())
    url = f"http://127.0.0.1:{ports['8765']}"
    evosift.Client(url, SECRETS["EVOSIFT_TOKEN"]).submit(STUDY)
    reader = evosift.Client(url, SECRETS["EVOSIFT_READ_TOKEN"])
    reader.wait("installed", timeout=120)
    assert [item["outputs"] for item in reader.evaluations("installed")] == [{"y": 1, "leaks": 0}] * 4

    with pytest.raises(redis.AuthenticationError):
        redis.Redis.from_url(server.url).ping()
    settings = redis.Redis.from_url(server.url, password=SECRETS["REDIS_PASSWORD"]).config_get()
    assert (settings["appendonly"], settings["maxmemory-policy"]) == ("yes", "noeviction")
    probed = {name: program for name, program in programs.items() if program.probe}
    assert all(passes_probe(program, postgres) for program in probed.values())
    started[1].end()
    server.stop()
    for name in probed.keys() - {"postgres"}:
        wait_for(lambda name=name: not passes_probe(probed[name], postgres), what=f"{name}'s probe to fail")
    paths = re.findall(r"httpGet: \{path: (\S+),", (DEPLOY / "kubernetes/coordinator.yaml").read_text())
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert [opener.open(url + path).status for path in paths] == [200, 200]  # Kubernetes' probes need no Redis
    started[0].end()
    assert [process.returncode for process in started] == [0, 0]


@pytest.mark.parametrize("read", [deployments.compose, deployments.kubernetes, deployments.systemd])
def test_workers_get_no_secret_but_the_brokers(read):
    for name, program in read(SECRETS).items():
        if name.startswith("worker"):
            assert {key for key, secret in SECRETS.items() if secret in repr(program)} == {"REDIS_PASSWORD"}


def test_kubernetes_objects_find_each_other_and_the_spool_is_on_a_volume():
    objects = {
        (manifest["kind"], manifest["metadata"]["name"]): manifest["spec"] for manifest in deployments.manifests()
    }
    for (_, name), spec in objects.items():
        if "template" in spec:
            labels = spec["template"]["metadata"]["labels"]
            assert labels == spec["selector"]["matchLabels"] == objects["Service", name]["selector"]
            assert spec["template"]["spec"]["securityContext"]["runAsNonRoot"]
    worker, image = objects["StatefulSet", "worker"], dict(deployments.image())
    pod, (claim,) = worker["template"]["spec"], worker["volumeClaimTemplates"]
    assert {"name": claim["metadata"]["name"], "mountPath": image["WORKDIR"]} in pod["containers"][0]["volumeMounts"]
    assert image["USER"] == "{runAsUser}:{fsGroup}".format(**pod["securityContext"])


@pytest.mark.parametrize("target", [None, "openfoam"])
def test_images_do_not_run_as_root(target):
    assert int(dict(deployments.image(target))["USER"].partition(":")[0]) > 0


def test_the_build_context_is_what_the_package_needs_and_no_more():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    needed |= set(project["tool"]["setuptools"]["package-dir"].values())
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed
    extras = re.search(r"/src\[(.*)\]", dict(deployments.image("build"))["RUN"])[1].split(",")
    assert "postgres" in extras
    assert set(extras) <= project["project"]["optional-dependencies"].keys()


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").glob("*.service"):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/evosift/bin/evosift", shutil.which("true")))
    done = subprocess.run([require("systemd-analyze"), "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "evosift-" not in done.stderr  # an unknown key is only a warning


def test_shellcheck_accepts_the_slurm_script():
    subprocess.run([require("shellcheck"), SLURM], check=True)


def slurm_environment(lab, left, program):
    """As in task 3 of array 7, where squeue says that this much time is left."""
    lab.write("bin/squeue", f'#!/bin/sh\n[ "$3" = --jobs=7_3 ] && [ -n "{left}" ] && echo {left}\n').chmod(0o755)
    lab.write("bin/evosift", f"#!/bin/sh\n{program}\n").chmod(0o755)
    task = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3", "SLURM_CPUS_PER_TASK": "2"}
    return lab.env | task | {"PATH": f"{lab.folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}


@pytest.mark.parametrize(
    ("left", "limit"),
    [("2-08:09:08", 202058), ("11:59:58", 43108), ("9:08", 458), ("0:05", 10), ("UNLIMITED", None), ("", None)],
)
def test_the_slurm_script_tells_the_worker_its_time(lab, left, limit):
    env = slurm_environment(lab, left, 'shift; echo "$@"') | {"EVOSIFT_BROKER": "redis://127.0.0.1/0"}
    words = subprocess.run([SLURM, "--slots", "1"], env=env, capture_output=True, text=True, check=True).stdout.split()
    options = worker_command.make_context("worker", [*words, "--broker", "unused"]).params
    assert (options["time_limit"], options["slots"], options["idle_exit"]) == (limit, 1, 600)


def test_slurms_signals_reach_the_worker(lab):
    server = lab.redis()
    env = slurm_environment(lab, "59:59", f'exec "{sys.executable}" -P -m evosift "$@"')
    assert "EVOSIFT_BROKER" in subprocess.run([SLURM], env=env, capture_output=True, text=True).stderr
    env["EVOSIFT_BROKER"] = server.url
    with subprocess.Popen([SLURM], env=env, cwd=lab.folder, stderr=subprocess.PIPE, text=True) as job:
        first = job.stderr.readline()
        job.send_signal(signal.SIGUSR1)
        assert "has 2 slots" in first
        assert "has left" in job.stderr.read()
    assert job.returncode == 0


@pytest.fixture
def nginx(lab):
    """The proxy's address and certificate, with a server behind it."""
    program, server, port = require("nginx"), lab.serve("--allow-commands"), free_port()
    certificate, _ = self_signed(lab.folder)
    site = (DEPLOY / "nginx.conf").read_text().replace("/etc/evosift", str(lab.folder))
    site = site.replace("listen 443", f"listen 127.0.0.1:{port}").replace("http://127.0.0.1:8765", server.url)
    folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    settings = f"daemon off; master_process off; pid pid; events {{}} http {{access_log off; {folders}\n{site}}}"
    with subprocess.Popen(
        [program, "-e", "stderr", "-p", lab.folder, "-c", lab.write("nginx.conf", settings)]
    ) as proxy:
        try:
            wait_for(lambda: listening(port), 20, "nginx")
            yield f"https://127.0.0.1:{port}", certificate
        finally:
            proxy.terminate()


def test_nginx_puts_tls_in_front_of_the_api(lab, nginx, monkeypatch):
    (url, certificate), token = nginx, lab.env["EVOSIFT_TOKEN"]
    assert f"client_max_body_size {limits.BODY_BYTES // 2**20}m;" in (DEPLOY / "nginx.conf").read_text()
    with pytest.raises(UnavailableError, match="certificate"):
        evosift.Client(url, token).studies()
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with pytest.raises(InputError, match="refused the token"):
        evosift.Client(url, "wrong").studies()
    lab.write("mesh", os.urandom(2**21).hex())  # well over what nginx lets through by default
    client = evosift.Client(url, token)
    client.submit(lab.write("study.json", STUDY | {"evaluator": PROBE | {"files": ["mesh"]}}))
    assert client.wait("installed", timeout=120)["counts"]["done"] == 4
