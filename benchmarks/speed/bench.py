"""One version of evosift with one study, in a folder of their own."""

import compileall
import contextlib
import io
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from benchmarks.speed.features import BEFORE, FEATURES, NO_OPTIMUM, WAIT
from benchmarks.speed.measuring import Cost, during, to_its_end, while_waiting
from benchmarks.speed.studies import NAME, Shape

ROOT = Path(__file__).parents[2]
_TOKEN = "a-token-for-benchmarks"
_EVOSIFT = ("-m", "evosift")


def copy_of(commit: str) -> Path:
    """A folder from which that commit is imported, with today's libraries."""
    folder = ROOT / "build" / f"speed-{commit}"
    if not folder.exists():
        packed = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        scratch = folder.with_suffix(".new")
        shutil.rmtree(scratch, ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(scratch, filter="data")
        for name in ("coordinator", "evaluators", "models", "workers"):
            (scratch / name).rename(scratch / "evosift" / name)
        compileall.compile_dir(scratch / "evosift", quiet=1)
        scratch.rename(folder)
    return folder


class Bench(contextlib.ExitStack):
    """`source` is what `copy_of` gives, or None for this checkout. It ends whatever it starts."""

    def __init__(self, folder: Path, shape: Shape, source: Path | None, limit: float) -> None:
        super().__init__()
        self._folder, self._limit = folder, limit
        self._serving = self.enter_context(contextlib.ExitStack())
        self._env = {k: v for k, v in os.environ.items() if not k.startswith(("EVOSIFT_", "PYTHON"))}
        self._env |= {"EVOSIFT_TOKEN": _TOKEN, "BENCH": str(folder), "XDG_STATE_HOME": str(folder / ".state")}
        self._env |= {"PYTHONPATH": str(source)} if source else {}
        self.refused = set[str]()  # the interfaces through which `limits` found no optimum
        folder.mkdir()
        shape.write(folder)

    def measure(self, interface: str, feature: str) -> Cost:
        text = FEATURES[interface][feature]
        if interface == "http":
            if feature == WAIT:
                return self._client_waiting(text)
            return self._session(text) if text.startswith("import") else self._request(feature, text)
        if feature in BEFORE:
            self._finish(*_EVOSIFT, *BEFORE[feature].split())
        text = text.replace("{url}", self._server[1]) if "{url}" in text else text
        arguments = ("-c", text) if interface == "python" else (*_EVOSIFT, *text.split())
        with self._process(*arguments) as (process, log):
            if feature != WAIT:
                return to_its_end(process, self._limit, lambda: self._is_refusal(interface, feature, log.read_text()))
            self._await_simulator(process)
            return while_waiting(process.pid)

    def results(self) -> int:
        """How many the study has. A search may converge before it has spent its budget."""
        with contextlib.closing(sqlite3.connect(self._folder / "evosift.db")) as database:
            return int(database.execute("SELECT count(*) FROM evaluations").fetchone()[0])

    def forget_server(self) -> None:
        """The next request gets a new server, with the study as the first one had it."""
        self._serving.close()
        vars(self).pop("_server", None)

    def _is_refusal(self, interface: str, feature: str, error: str) -> bool:
        if refused := feature == "limits" and NO_OPTIMUM in error:
            self.refused.add(interface)
        return refused

    def _request(self, feature: str, text: str) -> Cost:
        """The server's cost. The same is first asked of a small study of its kind, so that imports are not counted."""
        pid, url = self._server
        method, path, *body = (f"GET {text}" if text.startswith("/") else text).split(maxsplit=2)
        headers, data = {"Authorization": f"Bearer {_TOKEN}"}, "".join(body).encode() or None

        def call(name: str) -> None:
            request = urllib.request.Request(url + path.replace("NAME", name), data, headers, method=method)
            try:
                with urllib.request.urlopen(request, timeout=self._limit) as response:
                    response.read()
            except urllib.error.HTTPError as error:
                if name == NAME and not self._is_refusal("http", feature, error.read().decode()):
                    raise

        call("small")
        return during(partial(call, NAME), pid)

    def _session(self, program: str) -> Cost:
        pid, url = self._server
        return during(partial(self._finish, "-c", program, url), pid)

    def _client_waiting(self, program: str) -> Cost:
        pid, url = self._server
        self._finish(*_EVOSIFT, "submit", "waiting.json", "--server", url)
        with self._process("-c", program, url) as (client, _):
            self._await_simulator(client)
            cost = while_waiting(pid, client.pid)
        self.forget_server()  # the sleeping simulator would keep its only slot
        return cost

    @cached_property
    def _server(self) -> tuple[int, str]:
        if not (unused := self._folder / "unused.db").exists():
            shutil.copy(self._folder / "evosift.db", unused)
            self._finish(*_EVOSIFT, "run", "small.json", "--db", unused.name)
        served = shutil.copy(unused, self._folder / f"{time.monotonic_ns()}.db")
        arguments = "serve", "--db", str(served), "--port", "0", "--slots", "1", "--allow-commands"
        process, log = self._serving.enter_context(self._process(*_EVOSIFT, *arguments))
        return process.pid, self._await(process, lambda: re.search(r"serving at (\S+)", log.read_text()))[1]

    def _finish(self, *arguments: str) -> None:
        with self._process(*arguments) as (process, _):
            to_its_end(process, self._limit)

    def _await_simulator(self, process: subprocess.Popen[bytes]) -> None:
        """The sleeping simulator leaves a file when it starts."""
        mark = self._folder / "sleeping"
        self._await(process, mark.exists)
        mark.unlink()

    def _await(self, process: subprocess.Popen[bytes], condition: Callable[[], Any]) -> Any:
        deadline = time.monotonic() + self._limit
        while not (found := condition()):
            if process.poll() is not None or time.monotonic() > deadline:
                raise subprocess.CalledProcessError(process.returncode or -9, process.args)
            time.sleep(0.1)
        return found

    @contextlib.contextmanager
    def _process(self, *arguments: str) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
        log = self._folder / f"{time.monotonic_ns()}.log"
        with log.open("w") as errors:
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=self._folder, env=self._env, stdout=subprocess.DEVNULL, stderr=errors
            )
        try:
            yield process, log
        except subprocess.CalledProcessError as error:
            error.add_note(log.read_text()[-1000:])
            raise
        finally:
            process.kill()  # its watchdogs end the simulators
            process.wait()
