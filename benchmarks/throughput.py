"""Recorded evaluations a second with a no-op Python evaluator, beside bare Celery and Optuna in the same run."""

import argparse
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import psutil

import evosift
from tests.support.lab import Lab

VARIABLES = 10
BARE = """
import os
from celery import Celery

app = Celery("bare", broker=os.environ["URL"], backend=os.environ["URL"])


@app.task(name="nothing")
def nothing(design):
    return {"f": sum(value * value for value in design.values())}
"""


def no_op_study(lab: Lab, name: str, evaluations: int, variables: int = VARIABLES) -> dict[str, Any]:
    lab.write("nothing.py", "def f(design):\n    return {'f': sum(value * value for value in design.values())}\n")
    return {
        "name": name,
        "variables": {f"x{index}": {"min": -5, "max": 5} for index in range(variables)},
        "objectives": {"f": "minimize"},
        "evaluator": {"python": "nothing:f"},
        "algorithm": "cma-es",
        "budget": {"evaluations": evaluations},
    }


def rate(records: list[dict[str, Any]]) -> float:
    """From when each result was recorded. The first tenth, during which processes start, is left out."""
    assert all(record["state"] == "done" for record in records)
    times = sorted(datetime.fromisoformat(record["finished"]).timestamp() for record in records)[len(records) // 10 :]
    return (len(times) - 1) / (times[-1] - times[0])


def locked_redis(lab: Lab) -> str:
    """The address of a new Redis with a password, which workers that run commands insist on."""
    password, lab.open_broker = secrets.token_hex(), False
    return str(lab.redis("--requirepass", password).url).replace("//", f"//:{password}@")


def local(lab: Lab, count: int, slots: int) -> float:
    lab.call("run", lab.write("local.json", no_op_study(lab, "local", count)), "--slots", slots, "--db", "local.db")
    return rate(evosift.load_results("local", db=lab.folder / "local.db").records)


def optuna_on_sqlite(lab: Lab, count: int) -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        storage=f"sqlite:///{lab.folder}/optuna.db", sampler=optuna.samplers.CmaEsSampler(seed=1)
    )

    def objective(trial: Any) -> float:
        return sum(trial.suggest_float(f"x{index}", -5, 5) ** 2 for index in range(VARIABLES))

    study.optimize(objective, n_trials=count // 10)
    began = time.monotonic()
    study.optimize(objective, n_trials=count)
    return count / (time.monotonic() - began)


def cpu_seconds(process: "subprocess.Popen[Any]") -> float:
    return float(sum(psutil.Process(process.pid).cpu_times()[:2]))


def cluster(lab: Lab, broker: str, count: int, slots: int) -> tuple[float, float, float]:
    """The rate, and the CPU seconds for one evaluation of the coordinator and of the worker's own process."""
    server = lab.serve("--broker", broker, "--allow-commands")
    worker = lab.worker(broker, "--allow-commands", "--slots", slots)
    for name, evaluations in (("warm-up", 100), ("cluster", count)):
        before = cpu_seconds(server), cpu_seconds(worker)
        server.client.submit(lab.write("cluster.json", no_op_study(lab, name, evaluations)))
        server.client.wait(name)
    spent = cpu_seconds(server) - before[0], cpu_seconds(worker) - before[1]
    measured = rate(server.client.evaluations("cluster"))
    worker.end()
    server.end()
    return measured, spent[0] / count, spent[1] / count


def bare_celery(lab: Lab, broker: str, count: int, slots: int) -> float:
    """Default settings. The client sends as many tasks as there are slots, and waits for their results."""
    from celery import Celery

    lab.write("bare.py", BARE)
    command = [sys.executable, "-m", "celery", "--quiet", "-A", "bare", "worker", f"--concurrency={slots}"]
    env = os.environ | {"URL": broker, "C_FORCE_ROOT": "1"}
    worker = subprocess.Popen(command, cwd=lab.folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    design = {f"x{index}": 0.1 * index for index in range(VARIABLES)}
    try:
        with Celery(broker=broker, backend=broker) as app:
            for rounds in (10, count // slots):
                began = time.monotonic()
                for _ in range(rounds):
                    for result in [app.send_task("nothing", [design]) for _ in range(slots)]:
                        result.get(timeout=120)
            return rounds * slots / (time.monotonic() - began)
    finally:
        worker.terminate()
        worker.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=1500)
    parser.add_argument("--slots", type=int, default=10, help="by default, one generation of cma-es")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    count, slots, rows = arguments.evaluations, arguments.slots, []
    for _ in range(arguments.rounds):
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
            broker = locked_redis(lab)
            ours, *costs = cluster(lab, broker, count, slots)
            bare = bare_celery(lab, broker, count, slots)
            alone, peer = local(lab, count, slots), optuna_on_sqlite(lab, count // 15)
            rows.append((ours, bare, ours / bare, alone, peer, alone / peer, *(1000 * cost for cost in costs)))
    ours, bare, remote_ratio, alone, peer, local_ratio, cost, own = map(statistics.median, zip(*rows, strict=True))
    print(f"medians of {arguments.rounds} rounds, {slots} slots")
    print(f"Celery workers: {ours:.0f}/s; bare Celery {bare:.0f}/s; ratio {remote_ratio:.2f} (target: 0.5 or more)")
    print(f"local pool: {alone:.0f}/s; Optuna on SQLite {peer:.1f}/s; ratio {local_ratio:.1f} (target: 10 or more)")
    print(f"the coordinator spends {cost:.2f} ms of CPU on an evaluation, and the worker {own:.2f} ms")


if __name__ == "__main__":
    main()
