"""Slurm, through `sbatch`, `squeue` and `scancel`. `sacct` lags or is absent, so it is not asked."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from evosift.evaluators.process.environment import without_own_secrets
from evosift.models.errors import InputError
from evosift.models.formats.text import shorten
from evosift.workers.batch.scheduler import Full, Listed, Refused, State, Unavailable

_SECONDS = 120
# Any other state, such as SUSPENDED, COMPLETING or one of a later release, is a job that is still there.
_STATES = {
    **dict.fromkeys(("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "SPECIAL_EXIT"), State.WAITING),
    **dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"), State.KILLED),
    **dict.fromkeys(("TIMEOUT", "DEADLINE"), State.TIME_LIMIT),
    "COMPLETED": State.COMPLETED,
    "FAILED": State.FAILED,
    "OUT_OF_MEMORY": State.OUT_OF_MEMORY,
}
_FORMAT, _LINE = "%i|%T|%r|%P|%j", re.compile(r"^(\d+)\|(\w+)\|([^|\n]*)\|([^|\n]*)\|(.*)$", re.MULTILINE)
_IMPOSSIBLE = re.compile(r"Partition(Config|TimeLimit|NodeLimit)|NeverSatisfied|PerJob")
_STUCK = re.compile(r"Partition|NeverSatisfied|BadConstraints|Invalid|NotAllowed|PerJob|[Hh]eld")
_FULL = re.compile(r"(Max|Grp)Submit")
_PASSING = re.compile(
    r"timed out|unable to contact|temporar|try again|zero bytes|connection|standby mode|authentication|munge"
    r"|unexpected message|inactive or drain|submissions disabled|I/O error",
    re.IGNORECASE,
)
# These would hide jobs from the listing, or make `sbatch` do more than submit one job here.
_MISLEADING = re.compile(r"SQUEUE_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX|CLUSTERS|ERROR)|SLURM_CLUSTERS")
_OF_A_JOB = re.compile(r"SLURM_(?!CONF|JWT).*")  # where evosift is itself in a job, as under scrontab

_SHORT = {"A": "account", "C": "constraint", "c": "cpus-per-task", "G": "gpus", "L": "licenses", "N": "nodes"}
_SHORT |= {"n": "ntasks", "p": "partition", "q": "qos", "t": "time", "w": "nodelist", "x": "exclude"}
_RESOURCES = {*_SHORT.values(), "exclusive", "gres", "hint", "mem", "nice", "reservation", "time-min", "tmp"}
_RESOURCE_PER = re.compile(r"(cpus|gpus|mem|ntasks|threads)-per-[a-z]+")
_OURS = ("job-name", "output", "error", "chdir", "open-mode", "parsable", "quiet", "wrap")
_NOT_ONE_JOB = ("array", "clusters", "wait", "test-only", "help", "usage", "version")


class Slurm:
    id_variable = "SLURM_JOB_ID"

    def __init__(self) -> None:
        for program in ("sbatch", "squeue", "scancel"):
            if shutil.which(program) is None:
                raise InputError(
                    f"--batch slurm: {program} is not on the PATH; run evosift on a host that submits jobs"
                )

    def options(self, words: Sequence[str], trusted: bool) -> list[str]:
        options: list[str] = []
        for word in words:
            if re.fullmatch(r"--[a-z][a-z-]*(=.*)?", word, re.DOTALL):
                options.append(word)
            elif word.startswith("-") and word[1:2] in _SHORT:
                options.append(f"--{_SHORT[word[1]]}" + (f"={word[2:]}" if word[2:] else ""))
            elif options and "=" not in options[-1] and not word.startswith("-"):
                options[-1] += f"={word}"
            else:
                raise Refused(f"{shorten(word)} is not understood; write each option as --name=value")
        for name in (option[2:].partition("=")[0] for option in options):
            if any(each.startswith(name) for each in (*_OURS, *_NOT_ONE_JOB)):  # sbatch takes abbreviations
                raise Refused(f"--{name} cannot be given, since evosift submits each run as one job, and follows it")
            if not (trusted or name in _RESOURCES or _RESOURCE_PER.fullmatch(name)):
                raise Refused(
                    f"--{name} needs a server with --allow-commands; other studies may only ask for resources"
                )
        if not trusted and (paths := [option for option in options if "/" in option]):  # as in --nodelist=FILE
            raise Refused(f"{shorten(paths[0])} names a file, which needs a server with --allow-commands")
        return options

    def submit(self, name: str, script: str, output: Path, options: Sequence[str]) -> str:
        ours = ["--open-mode=append", "--parsable", f"--job-name={name}", f"--chdir={output.parent}"]
        done = _call(["sbatch", *options, *ours, f"--output={output.name}"], script)
        if done.returncode == 0 and (found := re.findall(r"^(\d+)(?:;\S+)?$", done.stdout, re.MULTILINE)):
            return str(found[-1])
        said = _said(done)
        if _FULL.search(said):
            raise Full(said)
        raise Unavailable(said) if done.returncode <= 0 or _PASSING.search(said) else Refused(said)

    def jobs(self) -> list[Listed]:
        """Asked for by user, since `squeue` fails if it is given only ids that it has forgotten."""
        done = _call(["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--states=all", f"--format={_FORMAT}"])
        if done.returncode:
            raise Unavailable(_said(done))
        listed = []
        for number, word, reason, partitions, name in _LINE.findall(done.stdout):
            waits = (state := _STATES.get(word, State.RUNNING)) is State.WAITING
            shown = word if not waits or reason == "None" else reason
            # A job with several partitions shows the reason of only one of them.
            impossible = waits and "," not in partitions and bool(_IMPOSSIBLE.search(reason))
            listed.append(Listed(number, name, state, shown, waits and bool(_STUCK.search(reason)), impossible))
        return listed

    def cancel(self, ids: Sequence[str]) -> None:
        if (done := _call(["scancel", "--quiet", *ids])).returncode and _PASSING.search(done.stderr):
            raise Unavailable(_said(done))

    def ending(self, output: str) -> State | None:
        if not (notes := re.findall(r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+ (.*)\*\*\*", output)):
            return State.OUT_OF_MEMORY if re.search(r"oom[-_]kill", output) else None
        return State.TIME_LIMIT if "TIME LIMIT" in notes[-1] else None if "REQUEUE" in notes[-1] else State.KILLED


def _call(command: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
    """In a session of its own, so that Ctrl-C does not cut a submission short."""
    env = {name: value for name, value in without_own_secrets().items() if not _MISLEADING.fullmatch(name)}
    if Slurm.id_variable in env:
        env = {name: value for name, value in env.items() if not _OF_A_JOB.fullmatch(name)}
    try:
        return subprocess.run(
            command,
            input=text,
            env=env,
            capture_output=True,
            errors="surrogateescape",
            timeout=_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise Unavailable(f"{command[0]} did not answer within {_SECONDS} s") from None
    except OSError as error:
        raise Unavailable(f"{command[0]} could not be started: {error.strerror}") from None


def _said(done: subprocess.CompletedProcess[str]) -> str:
    lines = [re.sub(r"^(\w+: )?(error: )?", "", line) for line in done.stderr.splitlines() if line.strip()]
    return f"{done.args[0]} failed: {'; '.join(lines[-3:])[:500] or f'exit code {done.returncode}'}"
