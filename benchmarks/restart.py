"""How soon many studies run again after their server was killed, beside the time that their searches had taken.

One study is run until it is about to end, and is then copied, which saves running the others.
"""

import argparse
import contextlib
import os
import secrets
import sqlite3
import tempfile
import time
import uuid
from collections import Counter
from pathlib import Path

import psutil

from benchmarks.speed.measuring import peak_mb
from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.owned_study import Snapshot
from evosift.coordinator.studies.driving.resuming import snapshot
from evosift.models.study import Study
from tests.support.lab import Lab
from tests.support.servers import wait_for

TABLES = "studies", "evaluations", "changes", "scores"


def copy_study(path: Path, study: Study, count: int) -> None:
    """The only study of a SQLite file, s0, becomes s0, s1 and so on. A snapshot is signed for each."""
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        ((first,),) = db.execute("SELECT uid FROM studies")
        stored = map(Snapshot._make, db.execute("SELECT step, code, content FROM snapshots"))
        searches = {each.step: snapshot.loads(each, study, first) for each in stored}
        for index in range(1, count):
            uid, name = uuid.uuid4().hex, f"'s{index}'"
            for step, search in searches.items():
                db.execute(
                    "INSERT INTO snapshots VALUES (?, ?, ?, ?)", (uid, *snapshot.dumps(search, study, uid, step))
                )
            new = {
                "study": f"'{uid}'",
                "uid": f"'{uid}'",
                "name": name,
                "definition": f"json_set(definition, '$.name', {name})",
            }
            for table in TABLES:
                values = ", ".join(new.get(c[1], f'"{c[1]}"') for c in db.execute(f"PRAGMA table_info({table})"))
                key = "uid" if table == "studies" else "study"
                db.execute(f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {key} = ?", (first,))


def measure(lab: Lab, given: argparse.Namespace) -> None:
    path = lab.folder / "evosift.db"
    evaluator = {"problem": "rosenbrock", "dimension": given.variables}
    study = {"name": "s0", "evaluator": evaluator, "algorithm": given.algorithm, "budget": 2 * given.results}
    server = lab.serve("--slots", 2)
    server.client.submit(study | {"parallel": 1, "repeatable": given.repeatable})
    wait_for(lambda: server.client.status("s0")["counts"]["done"] >= given.results, 3600)
    server.kill()
    server.wait()
    with contextlib.closing(Database(str(path))) as database:
        before = (stored := queries.stored_study(database, "s0")).progress
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM snapshots WHERE ?", (given.without_snapshots,))
        ((size,),) = db.execute("SELECT total(length(content)) FROM snapshots")
        # The search goes on for one design more, so that the first studies take no time from the last.
        db.execute(
            "UPDATE studies SET definition = json_set(definition, '$.budget.evaluations', ?)", (before.spent + 1,)
        )
    copy_study(path, stored.study, given.studies)
    began, server = time.monotonic(), lab.serve("--slots", 2)
    process = psutil.Process(server.pid)
    ready, starting = time.monotonic() - began, sum(process.cpu_times()[:2])
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as db:
        while db.execute("SELECT count(*) FROM studies WHERE state = 'running'").fetchone()[0]:
            time.sleep(0.2)
    wall, cpu = time.monotonic() - began, sum(process.cpu_times()[:2])
    each = (cpu - starting) / given.studies
    print(f"a search took {before.searching:.1f} CPU s for {before.done} results; its snapshot has {size / 1e6:.1f} MB")
    print(f"the server answered after {ready:.1f} s ({starting:.1f} CPU s)")
    print(
        f"all {given.studies} ran a new design within {wall:.1f} s ({cpu:.1f} CPU s), in {peak_mb(server.pid):.0f} MB"
    )
    print(f"for each study that is {each:.2f} CPU s, or {each / before.searching:.0%} of its search")
    for notice, count in Counter(text for each in server.client.studies() for text in each["notices"]).items():
        print(f"{count} say: {notice}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("studies", 30), ("results", 600), ("variables", 100), ("algorithm", "auto")):
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--repeatable", action="store_true")
    parser.add_argument("--without-snapshots", action="store_true", help="as after an upgrade or an import")
    given = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        os.environ[snapshot.KEY_VARIABLE] = lab.env[snapshot.KEY_VARIABLE] = secrets.token_hex()
        measure(lab, given)


if __name__ == "__main__":
    main()
