"""The long fault run: every promise is checked after a seeded series of faults, on SQLite and on PostgreSQL."""

import argparse
import contextlib
import math
import tempfile
import time

from tests.support.faults import Tally
from tests.support.lab import Lab
from tests.support.servers import Postgres
from tests.support.slurm_faults import SlurmHarness
from tests.support.worker_faults import WorkerHarness

POOLS = {"workers": (WorkerHarness, 60), "slurm": (SlurmHarness, 20)}  # with each study's budget


def run(pool: str, store: str, faults: int, seed: int, minutes: float) -> Tally:
    with contextlib.ExitStack() as stack:
        postgres = Postgres() if store == "postgres" else None
        if postgres:
            stack.callback(postgres.remove)
        folder = tempfile.mkdtemp(prefix=f"faults-{store}-")
        print(f"{store}: logs are in {folder}", flush=True)
        lab = stack.enter_context(Lab(folder))
        kind, budget = POOLS[pool]
        harness = stack.enter_context(kind(lab, seed, budget, postgres))
        harness.inject(faults, seconds=60 * minutes)
        return harness.verify()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=120, help="for each store")
    parser.add_argument("--minutes", type=float, default=math.inf, help="begin no fault after this time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--store", choices=["sqlite", "postgres"], action="append")
    parser.add_argument("--pool", choices=POOLS, default="workers")
    arguments = parser.parse_args()
    for store in arguments.store or ["sqlite", "postgres"]:
        began = time.monotonic()
        tally = run(arguments.pool, store, arguments.faults, arguments.seed, arguments.minutes)
        print(f"{store}: every check held through {tally.faults.total()} faults, in {time.monotonic() - began:.0f} s")
        for kind, count in sorted(tally.faults.items()):
            print(f"  {count:4d}  {kind}")
        print(f"  {tally.evaluations} evaluations in {tally.studies} studies; {tally.slow} ran for 4 lease periods")
        print(f"  {tally.spooled_at_kill} results were in the spool of a worker that was ended, or appeared late")
        print(f"  {tally.refused} runs met an outage or a broken worker; {tally.checks} checks found none")
        print(f"  {tally.started_again} simulations ran again, {tally.finished_again} of them after one had finished")


if __name__ == "__main__":
    main()
