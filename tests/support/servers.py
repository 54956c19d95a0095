"""Real Redis and PostgreSQL servers on free loopback ports, which can be killed and started again."""

import contextlib
import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

from tests.support.programs import missing

# Linux gives ports from 32768 up to outgoing connections and to servers on port 0, even while a test's server restarts.
_BLOCKS = range(20_000, 32_000, 100)


def _own_ports():
    """Ports that no other test process is given: each block is claimed by a socket's name, until this process ends."""
    with contextlib.ExitStack() as claims:
        for first in _BLOCKS:
            claim = claims.enter_context(socket.socket(socket.AF_UNIX))
            try:
                claim.bind(f"\0evosift-test-ports-{first}")
            except OSError:
                continue
            yield from range(first, first + _BLOCKS.step)


_ports = _own_ports()


def free_port():
    """A port that stays free until its server starts, and while that server is down."""
    for port in _ports:
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError(f"no port is free from {_BLOCKS.start} to {_BLOCKS.stop}")


def wait_for(condition, seconds=60, what=None):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what or condition}")
        time.sleep(0.05)
    return value


def listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


class Redis:
    def __init__(self, folder, *arguments):
        self.program = shutil.which("redis-server") or shutil.which("valkey-server") or missing("Redis")
        self.folder, self.arguments, self.port = Path(folder), arguments, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.start()

    def start(self):
        settings = [
            "--port",
            self.port,
            "--bind",
            "127.0.0.1",
            "--dir",
            self.folder,
            "--save",
            "",
            "--appendonly",
            "yes",
        ]
        arguments = [str(word).format(port=self.port) for word in self.arguments]
        self.process = subprocess.Popen([self.program, *map(str, settings), *arguments], stdout=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port), what="Redis")

    def stop(self, keep_data=True):
        self.process.kill()
        self.process.wait()
        if not keep_data:
            shutil.rmtree(self.folder)
            self.folder.mkdir()


class Postgres:
    def __init__(self):
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))  # it keeps them off the PATH
        initdb = Path(shutil.which("initdb") or (debian[-1] if debian else missing("PostgreSQL"))).resolve()
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="evosift-pg-")), free_port()
        self.bin, self.as_user = initdb.parent, {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self.as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
        self._run("initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C", "--no-sync")
        self.start()

    def _run(self, program, *arguments):
        command = [self.bin / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=self.folder, **self.as_user)

    def start(self):
        settings = f"-p {self.port} -h 127.0.0.1 -k {self.folder}"
        self._run("pg_ctl", "-o", settings, "-l", self.folder / "log", "--wait", "start")

    def stop(self):
        """As in a crash: it recovers at the next start."""
        self._run("pg_ctl", "--mode=immediate", "--wait", "stop")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self, encoding="UTF8"):
        import psycopg

        name, server = f"test_{uuid.uuid4().hex}", f"postgresql://postgres@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING {encoding}")
        return f"{server}/{name}"
