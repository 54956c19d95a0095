"""Real evosift processes in a scratch folder, used as a user would. Whatever it starts, it ends."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import evosift
from tests.support import forked
from tests.support.servers import Redis, wait_for

TOKEN = "a-token-for-tests"
COMMAND = [sys.executable, "-P", "-m", "evosift"]


class Process(subprocess.Popen):
    log: Path

    def output(self):
        return self.log.read_text(errors="replace")

    def end(self):
        if self.poll() is None:
            self.send_signal(signal.SIGCONT)
            self.terminate()
            try:
                self.wait(20)
            except subprocess.TimeoutExpired:
                self.kill()
                self.wait()


class Lab:
    command = COMMAND
    open_broker = True  # most tests' Redis has no password

    def __init__(self, folder, lease=None):
        self.folder = Path(folder)
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("EVOSIFT_")}
        self.env |= {"EVOSIFT_TOKEN": TOKEN} | ({"EVOSIFT_LEASE": str(lease)} if lease else {})
        self.env["XDG_STATE_HOME"] = str(self.folder / ".state")
        self._usual_env = self.env.copy()
        self.processes, self.servers, self._numbers = [], [], itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            if process.poll() is None:
                process.terminate()
        for process in self.processes:
            process.end()
        for server in self.servers:
            server.stop()

    def write(self, name, content):
        """A file in the folder; a dict is written as JSON."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        return path

    def call(self, *arguments, code=0, env=None):
        """Run a command to its end, and check its exit code and that it showed no traceback of its own."""
        words, env = list(map(str, arguments)), self.env | (env or {})
        if self.command is COMMAND and env == self._usual_env:
            done = forked.run(words, self.folder, env)
        else:  # another install, or a setting that may count as Python starts
            done = subprocess.run(
                [*self.command, *words],
                cwd=self.folder,
                env=env,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
        assert done.returncode == code, done.stderr
        assert not re.search(r"^Traceback", done.stderr, re.MULTILINE), done.stderr
        return done

    def json(self, *arguments, code=0):
        return json.loads(self.call(*arguments, "--json", code=code).stdout)

    def start(self, *arguments, env=None):
        if "--allow-commands" in arguments and self.open_broker:
            arguments = (*arguments, "--allow-open-broker")
        log = self.folder / f"{arguments[0]}-{next(self._numbers)}.log"
        with log.open("w") as file:
            process = Process(
                [*self.command, *map(str, arguments)],
                cwd=self.folder,
                env=self.env | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        process.log = log
        self.processes.append(process)
        return process

    def redis(self, *arguments):
        self.servers.append(Redis(self.folder / f"redis-{next(self._numbers)}", *arguments))
        return self.servers[-1]

    def serve(self, *arguments, env=None):
        """A server that is ready, with its `url` and a `client`."""
        process = self.start("serve", *([] if "--port" in arguments else ["--port", 0]), *arguments, env=env)
        process.url = self._await(process, r"serving at (\S+)")[1]
        process.client = evosift.Client(process.url, TOKEN)
        return process

    def worker(self, broker, *arguments, env=None):
        process = self.start("worker", "--broker", broker, *arguments, env=env)
        self._await(process, "slots? for")
        return process

    def _await(self, process, pattern):
        wait_for(lambda: process.poll() is not None or re.search(pattern, process.output()), 120, pattern)
        found = re.search(pattern, process.output())
        assert found, process.output()
        return found
