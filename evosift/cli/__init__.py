"""The command line. A command's module is imported only when that command runs."""

import atexit
import gc
import importlib
import keyword
import logging
import os
import re
import sys
from typing import Any

import click

from evosift.models import secrets
from evosift.models.errors import EvosiftError, InputError, suggest
from evosift.models.release import RELEASE

_LASTING = {"run", "submit", "log", "verify", "compare", "serve", "worker"}  # these may go on for days
# The collector's thresholds, by whether a command lasts. If so, a full collection is due as often as by Python's own.
_THRESHOLDS = {False: (1_000_000, 10, 10), True: (10_000, 2, 2)}

# By task, and then by name: a command's module, and its line in the help.
_TASKS = {
    "Set up a study": {
        "init": ("init", "Write a working study and script to start from."),
        "check": ("check", "Validate a study, evaluate one design, and explain."),
        "find": ("find", "Give the readings that take a number from a simulator's file."),
    },
    "Run it": {
        "run": ("run", "Run a study here. Run it again to resume."),
        "submit": ("submit", "Send a study, with its files, to a server."),
    },
    "Watch it": {
        "status": ("control", "Show a study, or list them all."),
        "show": ("evaluations", "Show one evaluation."),
        "log": ("evaluations", "Print or follow the log of an evaluation."),
        "history": ("users", "Show who changed a study, and how."),
    },
    "Steer it": {
        "pause": ("control", "Start no more evaluations of a study."),
        "resume": ("control", "Carry on with a paused or failed study."),
        "cancel": ("control", "End a study for good, keeping its results."),
        "stop": ("evaluations", "Stop evaluations that are running."),
        "add": ("steer", "Run your own designs next."),
        "rerun": ("steer", "Run failed or doubtful evaluations again."),
        "exclude": ("steer", "Leave bad results out, or take them back."),
        "retract": ("steer", "Take back the last --harmless."),
        "rename": ("steer", "Give a study another name."),
        "delete": ("steer", "Delete a study with all its results."),
    },
    "Understand the result": {
        "predict": ("explore", "Give every output at a design, without running it."),
        "limits": ("explore", "Show what relaxing each active limit would gain."),
        "tolerance": ("explore", "Show how far the outputs move under tolerances."),
        "importance": ("explore", "Show which variables matter."),
        "verify": ("verify", "Run a design at random inputs, to prove its probabilities."),
        "report": ("report", "Write a study's report as one HTML file, or its plots."),
    },
    "Take results away": {
        "export": ("control", "Write a study's results as CSV or JSON."),
        "fetch": ("fetch", "Write the files that were collected from a design's runs."),
        "archive": ("archive", "Write a whole study into one file."),
        "import": ("archive", "Take in a study from its archive."),
        "backup": ("backup", "Copy a SQLite database, even while studies run."),
    },
    "Run a service": {
        "serve": ("serve", "Serve the API and the dashboard, and drive submitted studies."),
        "worker": ("worker", "Run evaluations for a coordinator."),
        "workers": ("workers", "List the live workers, and what each is running."),
        "token": ("users", "Add, list or revoke users' tokens."),
        "transfer": ("users", "Give a study to another user."),
    },
    "Learn about the algorithms": {
        "algorithms": ("algorithms", "List the algorithms and their options."),
        "problems": ("problems", "List the built-in problems."),
        "compare": ("compare", "Run several algorithms and seeds on a study."),
    },
}
_COMMANDS = {name: entry for commands in _TASKS.values() for name, entry in commands.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            if ctx.resilient_parsing:  # a shell is completing the word
                return None
            raise InputError(f"no such command: {cmd_name!r}; {suggest(cmd_name, _COMMANDS)}")
        module = importlib.import_module(f"{__name__}.{_COMMANDS[cmd_name][0]}")
        return getattr(module, cmd_name + "_" * keyword.iskeyword(cmd_name))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        formatter.write("\nCommands:\n")
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), line) for name, (_, line) in commands.items()])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Nearly all objects of a short command are imported code, in which the collector would search in vain."""
        atexit.register(gc.freeze)
        gc.set_threshold(*_THRESHOLDS[args[0] in _LASTING])
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EvosiftError as error:
            from evosift.cli.text import advice

            click.echo(advice(str(error)), err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except UnicodeEncodeError as error:
            from evosift.cli.text import printable
            from evosift.evaluators.inputs.system_text import explain

            if sys.getfilesystemencoding() == "utf-8":
                raise
            click.echo(printable(f"{error.object[:200]}: {explain(error)}"), err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(RELEASE)
def main() -> None:
    """Find a good design in few runs of an expensive simulator.

    Results go to standard output, and progress to standard error. The exit code is 0 on success, 1 if a study or the
    service failed, and 2 for bad input.
    """
    _hide_secrets()
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]  # httpx's own command line doubles its import
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", level=logging.WARNING)
    if not os.environ.get("EVOSIFT_DEBUG"):  # Celery logs a traceback for each lost connection; we say it in one line
        logging.getLogger("celery").setLevel(logging.CRITICAL)
        logging.getLogger("kombu").setLevel(logging.CRITICAL)


def _hide_secrets() -> None:
    """Every user of the host can read a process's arguments."""
    if found := [value for value in secrets.in_command(sys.argv) if value]:
        os.environ["SPT_NOENV"] = "1"  # the title must not be written over the environment
        from setproctitle import setproctitle

        hidden = re.compile("|".join(map(re.escape, sorted(found, key=len, reverse=True))))
        setproctitle(hidden.sub("***", " ".join(sys.orig_argv)).encode(errors="replace").decode())
        del os.environ["SPT_NOENV"]
