"""A command in a process of its own that has evosift imported already, since the import takes most of its time."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        __name__,
        "evosift.cli.progress",
        "evosift.client",
        "evosift.coordinator.analysis.overview",
        "evosift.coordinator.search.algorithms.auto",
        "evosift.coordinator.studies.catalog",
        "evosift.coordinator.studies.foreground",
        "alembic.command",
        "scipy.optimize",
    ]
)


def run(arguments, folder, env):
    """As `subprocess.run` on `evosift ARGUMENTS`."""
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("out", "err")]
        process = _CONTEXT.Process(target=_command, args=(arguments, folder, env, streams))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in streams))


def _command(arguments, folder, env, streams):
    from evosift.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    for number, path in enumerate([os.devnull, *streams]):
        os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), number)
    sys.argv[1:] = arguments
    try:
        main(prog_name="evosift")
    finally:
        atexit._run_exitfuncs()
