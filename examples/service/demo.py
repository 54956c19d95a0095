"""evosift as a service, from start to end: start it, submit a study over HTTP, follow it, and write its report.

    python demo.py              one server, with its own database and slots
    python demo.py --cluster    a server, a Redis that asks for a password, and two Celery workers

Everything listens on free ports of this machine only. Secrets travel in the environment, where `ps` does not show them.
"""

import argparse
import contextlib
import os
import re
import secrets
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from evosift.evaluators.preflight import available

HERE = Path(__file__).absolute().parent
BRACKET, DUCT = HERE.parent / "bracket" / "study.yaml", HERE / "duct.yaml"
EVOSIFT = [sys.executable, "-P", "-m", "evosift"]
SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
START_SECONDS, STOP_SECONDS = 120, 20


class Demo(contextlib.ExitStack):
    """Runs commands in one folder. On leaving, it stops all that it has started, the last first."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("EVOSIFT_")}

    def start(self, name: str, command: list[str], ready: str, given: str = "") -> re.Match[str]:
        """Start a program in the background, and wait until its log says that it is `ready`. It reads `given`."""
        log = self.folder / f"{name}.log"
        show(command, f"  > {log.name} &")
        with log.open("w") as file:
            # In a session of its own, it does not get Ctrl-C, so that the parts can be stopped in order.
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=file, stderr=file, cwd=self.folder, env=self.env, text=True,
                start_new_session=True,
            )  # fmt: skip
            self.callback(stop, process)
        assert process.stdin
        with process.stdin:
            process.stdin.write(given)
        deadline = time.monotonic() + START_SECONDS
        while not (found := re.search(ready, log.read_text(errors="replace"))):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The {name} did not start:\n{log.read_text(errors='replace')}")
            time.sleep(0.05)
        return found

    def call(self, *arguments: str) -> None:
        """Run an evosift command to its end."""
        show(command := [*EVOSIFT, *arguments])
        process = subprocess.Popen(command, cwd=self.folder, env=self.env)
        self.callback(stop, process)
        if process.wait():
            sys.exit(f"That failed. The logs are in {self.folder}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cluster", action="store_true", help="evaluate on two Celery workers, through Redis")
    parser.add_argument("--into", type=Path, default=Path(), help="where to make this run's folder (default: here)")
    options = parser.parse_args()
    if options.cluster and not shutil.which("redis-server"):
        sys.exit("The cluster demo needs redis-server. Install it, as with `sudo apt-get install redis-server`.")
    study = DUCT if options.cluster and available("bend-duct") else BRACKET
    if options.cluster and study != DUCT:
        print("The bend duct needs OpenFOAM, which is not installed here. The demo optimises a bracket instead.")
    options.into.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="cluster-demo-" if options.cluster else "demo-", dir=options.into)).absolute()
    print(f"Working in {folder}")

    for each in SIGNALS:
        signal.signal(each, leave)
    with Demo(folder) as demo:
        demo.env["EVOSIFT_TOKEN"] = secrets.token_urlsafe()
        if options.cluster:
            port, password = free_port(), secrets.token_hex()
            settings = f'bind 127.0.0.1\nport {port}\nrequirepass {password}\nsave ""\n'
            demo.start("redis", ["redis-server", "-"], "Ready to accept connections", given=settings)
            demo.env["EVOSIFT_BROKER"] = f"redis://:{password}@127.0.0.1:{port}"
        serving = demo.start("server", [*EVOSIFT, "serve", "--port", "0", "--allow-commands"], r"serving at (\S+)\n")
        demo.env["EVOSIFT_SERVER"] = serving[1]
        for name in ("worker-1", "worker-2") if options.cluster else ():
            demo.start(name, [*EVOSIFT, "worker", "--allow-commands", "--work-dir", name], "slots? for")
        demo.call("submit", str(study), "--wait")
        demo.call("report", "--output", "report.html")

    print(f"\nAll is stopped again. Open the report in a browser: {(folder / 'report.html').as_uri()}")
    print(f"For the live dashboard: {shlex.join([*EVOSIFT, 'serve', '--db', str(folder / 'evosift.db')])}")


def show(command: list[str], ending: str = "") -> None:
    words = ["evosift", *command[len(EVOSIFT) :]] if command[: len(EVOSIFT)] == EVOSIFT else command
    print(f"\n$ {shlex.join(words)}{ending}", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def stop(process: subprocess.Popen[str] | subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def leave(number: int, _: object) -> None:
    """Ctrl-C, SIGTERM or a closed terminal ends the demo in order. A second signal does not cut that short."""
    for each in SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    sys.exit(128 + number)


if __name__ == "__main__":
    main()
