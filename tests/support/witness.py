"""A simulator that logs every start and finish, so that a test need not trust evosift's own records."""

import json
import sys
from collections import Counter
from pathlib import Path

import psutil

SCRIPT = """
import json, os, signal, sys, time

log, options = sys.argv[1], json.loads(sys.argv[2])
design = json.load(open("design.json"))
x, y = design["x"], design["y"]
version, folder = options.get("version", 0), os.path.basename(os.getcwd())


def note(event):
    if folder.startswith("check-") and event != "refused":
        event = "check " + event
    with open(log, "a") as file:
        file.write(json.dumps([event, design, os.getpid(), time.time(), version, folder]) + "\\n")


if os.path.exists(spoilt := sys.argv[0] + "-spoilt"):  # a file that this script named would count as its input
    below, message, until = json.load(open(spoilt))
    if os.getcwd().startswith(below) and time.time() < until:
        note("refused")
        sys.exit(message)
if options.get("stubborn"):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if os.fork() == 0:
        os.setsid()
        time.sleep(3600)
        os._exit(0)
note("start")
if x > options.get("deadly_above", 9):
    watchdog = os.getppid()
    os.kill(int(open(f"/proc/{watchdog}/stat").read().rpartition(")")[2].split()[1]), signal.SIGKILL)
    time.sleep(60)
slow = int(abs(x) * 1e6) % options.get("slow_one_in", 1) == 0
time.sleep(options.get("slow_seconds", 0) if slow and "slow_seconds" in options else options.get("seconds", 0))
while os.path.exists(log + ".hold") and open(log).read().count('"finish"') >= int(open(log + ".hold").read()):
    time.sleep(0.05)
f = (x - 0.3) ** 2 + 3 * (y - 0.6) ** 2 + version
json.dump({"f": f, "g": x + y, "version": version, "pid": os.getpid()}, open("result.json", "w"))
note("finish")
"""


def spoil(folder, below, message, until):
    """Until that time, the witnesses of `folder` fail at once with the message, where they run below that path."""
    scratch = Path(folder) / "spoilt.new"
    scratch.write_text(json.dumps([str(Path(below).resolve()), message, until]))
    scratch.replace(scratch.with_name("witness.py-spoilt"))


class Witness:
    """Options: `seconds`; `slow_seconds` for one design in `slow_one_in`; `stubborn` ignores SIGTERM and forks;
    a design with x over `deadly_above` kills the process whose slot it runs in."""

    def __init__(self, folder, name="study", **options):
        self.name, self.version, self._options = name, 0, options
        self.log = Path(folder) / f"{name}.witness"
        self.log.touch()
        self._hold = Path(f"{self.log}.hold")
        script = Path(folder) / "witness.py"
        if not script.exists():
            script.write_text(SCRIPT)
        self.command = [sys.executable, "-SI", str(script), str(self.log), json.dumps(options)]

    def study(self, evaluations, **more):
        return {
            "name": self.name,
            "variables": {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
            "objectives": {"f": "minimize"},
            "evaluator": {"command": self.command},
            "algorithm": "random",
            "budget": {"evaluations": evaluations},
        } | more

    def change(self):
        """Make `command` a new version, whose results are all worse than any earlier one's best."""
        self.version += 1
        self.command = [*self.command[:-1], json.dumps(self._options | {"version": self.version})]

    def hold(self, after=0):
        """Once this many runs have finished, further ones wait for `release`."""
        scratch = self._hold.with_suffix(".new")
        scratch.write_text(str(after))
        scratch.replace(self._hold)

    def release(self):
        self.hold(after=10**9)

    def runs(self, event):
        """(design, process id, time) of each "start", "finish" or "refused"."""
        return [((design["x"], design["y"]), pid, when) for design, pid, when, *_ in self._entries(event)]

    def evaluations(self):
        """By process id, the evaluation's number of each run that finished."""
        return {pid: int(folder.partition(".")[0]) for _, pid, _, _, folder in self._entries("finish")}

    def _entries(self, event):
        entries = (json.loads(line) for line in self.log.read_text().splitlines(keepends=True) if line.endswith("\n"))
        return [entry for kind, *entry in entries if kind == event]

    def count(self, event):
        return len(self.runs(event))

    def repeated(self, event):
        """How many runs were of a design that had got that far before, in that version."""
        runs = Counter((design["x"], design["y"], version) for design, _, _, version, _ in self._entries(event))
        return sum(times - 1 for times in runs.values())

    def alive(self):
        """The simulators, and their children, that are running."""
        processes = psutil.process_iter(["cmdline"])
        return [process for process in processes if (process.info["cmdline"] or [])[3:4] == [str(self.log)]]

    def check(self, records):
        """Each record is of another design or version, and is the work of a run that finished that design."""
        finished = {(design, pid) for design, pid, _ in self.runs("finish")}
        designs = [(record["design"]["x"], record["design"]["y"]) for record in records]
        versions = [(record["outputs"] or {}).get("version") for record in records]
        assert len(set(zip(designs, versions, strict=True))) == len(records)
        for design, record in zip(designs, records, strict=True):
            assert record["state"] == "done", record
            assert (design, record["outputs"]["pid"]) in finished
