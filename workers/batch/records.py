"""`.jobs/` in the work folder: all that a coordinator and its jobs tell each other. It outlives both.

A study's folder there holds its plans, and for each job some files `NUMBER.TOKEN.KIND`. One listing shows all news.

| Kind | Written by | |
|---|---|---|
| `order` | The coordinator, before it submits | What to run |
| `id` | The coordinator, after it has submitted | |
| `claim` | Whoever is first | The id of the one job that may run the order, or that the order is withdrawn |
| `started`, `result` | The job | Its reports |
| `signalled` | The job | It was told to end, and will give no result unless it is requeued |
| `gone` | The coordinator | When it first missed the job in the queue |
| `out`, `log` | The scheduler; the job | What evosift printed; a folder with the simulator's log, masked |
"""

import contextlib
import json
import os
import re
import shutil
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, Self

from evosift.models.evaluator import EvaluatorSpec
from evosift.models.messages import LogPiece, Report, Task
from evosift.models.release import RELEASE
from evosift.workers import logs
from evosift.workers.plan import Plan

JOBS = ".jobs"
WITHDRAWN = "withdrawn"
Kind = Literal["order", "id", "claim", "started", "result", "signalled", "gone", "out", "log"]


@dataclass(frozen=True)
class Order:
    """`plan` is a digest, and `source` the folder of the study's files, unless they are in the plan."""

    task: Task
    study: str
    plan: str
    source: str | None
    options: list[str]
    evaluators: str | None
    private: bool
    scheduler: str
    id_variable: str
    release: str = RELEASE


@dataclass(frozen=True)
class Record:
    """One job's files."""

    folder: Path
    stem: str

    @classmethod
    def new(cls, folder: Path, number: int) -> Self:
        return cls(folder, f"{number}.{uuid.uuid4().hex[:12]}")

    def name(self, study: str) -> str:
        """The job's name, which no other job has."""
        return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', study)[:40]}.{self.stem}"

    def path(self, kind: Kind) -> Path:
        return self.folder / f"{self.stem}.{kind}"

    def read(self, kind: Kind) -> str | None:
        try:
            return self.path(kind).read_text(errors="replace")
        except FileNotFoundError:
            return None

    def write(self, kind: Kind, text: str) -> None:
        _write(self.path(kind), text)

    def erase(self, kind: Kind) -> None:
        self.path(kind).unlink(missing_ok=True)

    def report(self, kind: Kind) -> Report | None:
        """None also for a file of which a network file system shows only a part so far."""
        with contextlib.suppress(ValueError):
            return Report.loads(self.read(kind) or "")
        return None

    def claim(self, claimant: str) -> bool:
        """Whether the order is now the claimant's, or was so already."""
        with contextlib.suppress(FileExistsError), self.path("claim").open("x") as file:
            file.write(claimant)
        return self.read("claim") == claimant

    def order(self) -> Order | None:
        if (text := self.read("order")) is None:
            return None
        fields = json.loads(text)
        return Order(**fields | {"task": Task(**fields["task"])})

    def place(self, order: Order, plan: Plan) -> None:
        self.folder.mkdir(0o700, exist_ok=True)  # a plan may hold secrets
        if not (path := self.folder / f"plan-{order.plan}").exists():
            _write(path, plan.text)
        self.write("order", json.dumps(asdict(order)))

    def plan(self, order: Order) -> Plan:
        plan = Plan.loads((self.folder / f"plan-{order.plan}").read_text())
        return Plan(plan.uid, plan.study, Path(order.source) if order.source else None, plan.attachments)

    def remove(self) -> None:
        """The order goes first, so that no job starts on it. The study's folder goes with its last job."""
        self.erase("order")
        shutil.rmtree(self.path("log"), ignore_errors=True)
        for path in self.folder.glob(f"{self.stem}.*"):
            with contextlib.suppress(OSError):
                path.unlink()
        remove_if_unused(self.folder)


def remove_if_unused(folder: Path) -> None:
    if not any("order" in kinds for kinds in listing(folder).values()):
        shutil.rmtree(folder, ignore_errors=True)


def listing(folder: Path) -> dict[str, set[str]]:
    """The kinds of file that each of a study's records has, by its stem."""
    found: dict[str, set[str]] = {}
    with contextlib.suppress(FileNotFoundError):
        for stem, _, kind in (path.name.rpartition(".") for path in folder.iterdir()):
            found.setdefault(stem, set()).add(kind)
    return found


def read_log(folder: Path, after: str | None) -> LogPiece | None:
    return logs.read(folder, EvaluatorSpec(external=True), after, ended=True)


def _write(path: Path, text: str) -> None:
    scratch = path.with_name(f"{path.name}-{uuid.uuid4().hex[:8]}")
    try:
        with scratch.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
