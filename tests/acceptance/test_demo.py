"""The demo's unhappy paths. CI runs both demos themselves, with make."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support.evaluating import alive
from tests.support.programs import require

DEMO = [sys.executable, str(Path(__file__).parents[2] / "examples/service/demo.py"), "--cluster"]


def test_it_says_when_redis_is_missing(tmp_path):
    done = subprocess.run(DEMO, cwd=tmp_path, env=os.environ | {"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1 and "needs redis-server" in done.stderr and not list(tmp_path.iterdir())


def test_without_openfoam_it_shows_no_secret_and_stops_everything_at_ctrl_c(tmp_path):
    (tmp_path / "redis-server").symlink_to(require("redis-server"))
    (tmp_path / "python3").symlink_to(sys.executable)
    env = os.environ | {"PATH": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(DEMO, cwd=tmp_path, env=env, start_new_session=True, **pipes) as demo:
        try:
            assert any("best mass" in line for line in demo.stdout)
            parts = psutil.Process(demo.pid).children()
            commands = " ".join(word for part in parts for word in part.cmdline())
            given = next(part for part in parts if "submit" in part.cmdline()).environ()
        finally:
            os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.stdout.read()
    assert demo.returncode == 130 and len(parts) == 5 and not any(alive(part.pid) for part in parts)
    secrets = given["EVOSIFT_TOKEN"], given["EVOSIFT_BROKER"].removeprefix("redis://:").partition("@")[0]
    logs = "".join(log.read_text() for log in tmp_path.glob("cluster-demo-*/*.log"))
    assert not any(secret in commands + logs for secret in secrets)
