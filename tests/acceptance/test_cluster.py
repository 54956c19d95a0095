"""A server, Redis and Celery workers, each a real process."""

import contextlib
import queue
import re
import signal
import time
from datetime import datetime

import psutil
import pytest
from redis import Redis

from evosift.models.messages import Interrupted, Started, Task, WorkerInfo
from evosift.models.schema import validate
from evosift.models.study import Study
from evosift.workers import capabilities
from evosift.workers.broker import Broker
from evosift.workers.plan import Plan
from evosift.workers.slots import Job, Slots
from tests.support.faults import filled, small_disk
from tests.support.programs import missing
from tests.support.servers import wait_for
from tests.support.witness import Witness

LEASE = 2


@pytest.fixture
def redis(lab):
    return lab.redis()


@pytest.fixture
def server(lab, redis):
    return lab.serve("--broker", redis.url, "--allow-commands", "--lease", LEASE)


@pytest.fixture
def worker(lab, redis):
    return lambda *arguments: lab.worker(redis.url, "--allow-commands", *arguments)


def test_files_travel_with_a_study_and_only_the_folders_that_led_stay(lab, server, worker):
    worker("--slots", 2, "--work-dir", "far away")
    lab.write("μελέτη/model.py", "def f(design):\n    return {'f': design['x'] + float(open('offset.txt').read())}")
    lab.write("μελέτη/offset.txt", "10")
    lab.write("μελέτη/old.csv", "x,f\n0.5,10.5\n")
    study = {"name": "δοκός 1", "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}, "budget": 12}
    study |= {"evaluator": {"python": "model:f", "files": ["offset.txt"], "keep": "failed-and-best"}}
    study |= {"warm_start": {"csv": "old.csv"}}
    summary = lab.json("submit", lab.write("μελέτη/s.json", study), "--server", server.url, "--wait")
    assert (summary["counts"]["done"], summary["warm_start"]) == (12, 1)
    assert summary["best"]["outputs"]["f"] == summary["best"]["design"]["x"] + 10 < 10.5
    folder = lab.folder / "far away" / "δοκός 1"
    kept = {record["number"] for record in server.client.evaluations("δοκός 1") if record["folder"]}
    assert summary["best"]["number"] in kept and len(kept) < 12
    wait_for(lambda: {int(path.name) for path in folder.glob("[0-9]*")} == kept)
    assert lab.call("export", "--server", server.url).stdout == lab.call("export", "--db", "evosift.db").stdout

    lab.write("μελέτη/offset.txt", "11")
    assert (
        "attachments.offset.txt: has changed"
        in lab.call("submit", "μελέτη/s.json", "--server", server.url, code=2).stderr
    )


def test_a_study_converges_on_workers_and_goes_on_under_a_finer_tolerance(server, worker):
    worker("--slots", 3)
    study = {"name": "truss", "evaluator": {"problem": "three-bar-truss"}}
    server.client.submit(study | {"budget": {"evaluations": 600, "tolerance": 0.05}})
    first = server.client.wait("truss", timeout=120)
    server.client.extend("truss", tolerance=1e-5)
    finer = server.client.wait("truss", timeout=120)
    assert first["stop_reason"] == finer["stop_reason"] == "converged"
    assert first["counts"]["done"] < finer["counts"]["done"] < 600
    assert finer["best"]["outputs"]["f"] == pytest.approx(263.8958434, rel=1e-4)


def test_run_with_a_broker_resumes_while_the_simulators_go_on(lab, redis, worker):
    witness = Witness(lab.folder)
    arguments = "run", lab.write("study.json", witness.study(6)), "--broker", redis.url, "--lease", LEASE
    worker("--slots", 2)
    witness.hold(after=2)
    run = lab.start(*arguments)
    wait_for(lambda: witness.count("start") == witness.count("finish") + 2 >= 4)
    run.kill()
    witness.release()
    assert lab.json(*arguments)["counts"]["done"] == 6
    assert witness.count("start") == 6


def test_work_goes_only_to_workers_that_have_its_evaluator(lab, redis, server):
    witness = Witness(lab.folder)
    lab.write("installed/solver/evaluator.yaml", {"evaluator": {"command": witness.command}})
    plain = lab.worker(redis.url)
    server.client.submit(witness.study(4, evaluator={"use": "solver"}))
    server.client.submit(witness.study(4, name="code"))
    for name, remedy in (("study", '--evaluators folder holds "solver"'), ("code", "--allow-commands")):
        assert remedy in wait_for(lambda name=name: server.client.status(name)["notices"])[0]
    lab.worker(redis.url, "--evaluators", "installed")
    summary = server.client.wait("study", timeout=60)
    assert (summary["counts"]["done"], summary["notices"], summary["interrupted"]) == (4, [], 0)
    assert witness.count("start") == 4
    assert plain.poll() is None


def test_a_queue_has_its_own_workers_and_a_lost_one_is_logged(lab, redis, server, worker):
    def notices():
        return str(server.client.status("study")["notices"])

    witness, ordinary = Witness(lab.folder), worker()
    witness.hold()
    server.client.submit(witness.study(1, evaluator={"command": witness.command, "queue": "gpu"}))
    wait_for(lambda: 'none serves the queue "gpu", only default; start one with --allow-commands, and' in notices())
    gpu = worker("--queues", "big,gpu")
    (running,) = wait_for(lambda: [each for each in server.client.workers() if each["running"]])
    assert running["name"].endswith(f"-{gpu.pid}") and running["queues"] == ["big", "gpu"]
    ordinary.end()
    gpu.kill()
    gpu.wait()
    Redis.from_url(redis.url).delete(f"evosift:worker:{running['name']}")  # as it would expire
    wait_for(lambda: re.search(f"{gpu.pid} on .* is lost: .*; it was running study 1", server.output()))
    assert f"{ordinary.pid} has left" in server.output() and server.output().count("is lost") == 1


def test_a_long_simulation_is_started_once_through_an_outage_longer_than_its_lease(lab, redis, server, worker):
    witness = Witness(lab.folder)
    witness.hold()
    worker(), worker()
    server.client.submit(witness.study(1))
    wait_for(lambda: witness.count("start"))
    redis.stop(keep_data=False)
    wait_for(lambda: "cannot be reached" in str(server.client.status("study")["notices"]))
    time.sleep(1.5 * LEASE)
    redis.start()
    time.sleep(3 * LEASE)
    witness.release()
    assert server.client.wait("study", timeout=60)["interrupted"] == 0
    assert witness.count("start") == 1


def test_a_result_that_only_a_dead_workers_spool_has_is_recorded(lab, redis, server, worker):
    witness = Witness(lab.folder)
    witness.hold()
    first = worker()
    server.client.submit(witness.study(1))
    wait_for(lambda: witness.count("start"))
    redis.stop(keep_data=False)
    witness.release()
    wait_for(lambda: any(path.stat().st_size for path in lab.folder.glob("runs/.spool/*")))
    first.kill()
    worker()
    redis.start()
    assert server.client.wait("study", timeout=60)["state"] == "finished"
    witness.check(server.client.evaluations("study"))
    assert witness.count("start") == 1
    wait_for(lambda: not list(lab.folder.glob("runs/.spool/*")))


def test_a_design_that_kills_its_worker_ends_as_failed(lab, server, worker):
    witness = Witness(lab.folder, deadly_above=0.999)
    server.client.submit(witness.study(4, attempts=2, start={"x": 1, "y": 0}))
    for _ in range(2):
        assert worker().wait(60) == -signal.SIGKILL
    worker()
    assert server.client.wait("study", timeout=60)["counts"] == {"done": 3, "failed": 1, "running": 0, "queued": 0}
    assert (
        server.client.evaluation("study", 1)["reason"]
        == "was interrupted 2 times, the last time because its worker was lost"
    )
    assert not witness.alive()


def test_an_attempt_counts_though_its_worker_died_before_it_reported_the_start(lab, redis, server, worker):
    broker = Broker(redis.url)
    broker.announce(WorkerInfo("doomed", "here", 1, "ready", capabilities.offered(None, True), []), 30)
    server.client.submit(Witness(lab.folder).study(1))
    (tickets,) = wait_for(lambda: Redis.from_url(redis.url, decode_responses=True).keys("evosift:tickets:*"))
    assert broker.claim(Task(tickets.rpartition(":")[2], 1, 1, {}), "doomed:1", LEASE)
    broker.leave("doomed")
    worker()
    assert server.client.wait("study", timeout=60)["interrupted"] == 1
    assert [each["state"] for each in server.client.evaluation("study", 1)["attempts"]] == ["interrupted", "finished"]


def test_cancelling_stops_the_simulators_and_their_children(lab, server, worker):
    witness = Witness(lab.folder, stubborn=True, seconds=600)
    worker("--slots", 2)
    server.client.submit(witness.study(10))
    wait_for(lambda: len(witness.alive()) == 4)
    assert server.client.cancel("study")["counts"] == {"done": 0, "failed": 0, "running": 0, "queued": 0}
    wait_for(lambda: not witness.alive(), 20)
    assert witness.count("start") == 2


def test_half_a_simulation_is_not_recorded_when_a_scheduler_signals_the_solver_first(tmp_path):
    wrapper = ["sh", "-c", 'sleep 600; echo "f = 1" > out']
    study = validate(Study, Witness(tmp_path).study(1, evaluator={"command": wrapper, "result": "out"}))
    slots, heard = Slots(1, tmp_path / "runs"), queue.SimpleQueue()
    job = Job(Plan("uid", study), Task("uid", 1, 1, {"x": 0, "y": 0}), lambda _, report: heard.put(report))
    with contextlib.closing(slots):
        slots.submit(job)
        assert isinstance(heard.get(timeout=60), Started)
        (solver,) = wait_for(lambda: [c for c in psutil.Process().children(True) if _runs(c, ["sleep", "600"])])
        job.began -= 25  # by which the wait for the worker's own signal is at its longest
        solver.terminate()
        time.sleep(0.02)
        slots.interrupt()
        assert isinstance(heard.get(timeout=60), Interrupted)


def _runs(process, command):
    with contextlib.suppress(psutil.Error):
        return process.cmdline() == command


def test_workers_join_drain_and_leave_and_studies_share_them_fairly(lab, redis, server, worker):
    first, second = Witness(lab.folder, "first"), Witness(lab.folder, "second")
    first.hold(), second.hold()
    leaving = worker("--slots", 2)
    server.client.submit(first.study(30, parallel=20))
    wait_for(lambda: len(first.alive()) == 2)
    worker("--slots", 2)
    wait_for(lambda: len(first.alive()) == 4)

    server.client.submit(second.study(30))
    wait_for(lambda: server.client.status("second")["counts"]["queued"] == 2)
    tickets = Redis.from_url(redis.url)
    wait_for(lambda: tickets.keys("evosift:tickets:*"))
    server.client.pause("second")  # its tasks wait first in the queue, and must not start
    wait_for(lambda: not tickets.keys("evosift:tickets:*"))
    first.hold(after=4)
    wait_for(lambda: first.count("finish") >= 4 and len(first.alive()) == 4)
    assert second.count("start") == 0

    server.client.resume("second")
    wait_for(lambda: tickets.keys("evosift:tickets:*"))
    first.hold(after=16)
    wait_for(lambda: first.count("finish") >= 16 and (len(first.alive()), len(second.alive())) == (2, 2))

    leaving.send_signal(signal.SIGUSR1)
    wait_for(lambda: "draining" in [worker["state"] for worker in server.client.workers()])
    first.release(), second.release()
    assert leaving.wait(60) == 0
    for witness in (first, second):
        assert server.client.wait(witness.name, timeout=90)["counts"]["done"] == witness.count("start") == 30


def test_a_worker_leaves_when_idle_or_when_work_would_outlast_its_allocation(lab, server, worker):
    witness = Witness(lab.folder)
    witness.hold()
    server.client.submit(witness.study(2))
    limited = worker("--time-limit", 12)
    wait_for(lambda: witness.count("start"))
    time.sleep(6)
    witness.release()
    assert limited.wait(90) == 0
    assert "would outlast the time limit" in limited.output() or "time limit has passed" in limited.output()
    assert (witness.count("start"), witness.count("finish")) == (1, 1)
    assert worker("--idle-exit", 5).wait(90) == 0
    assert server.client.status("study")["counts"]["done"] == witness.count("start") == 2


def test_a_workers_clock_may_be_days_off(lab, redis, server):
    lab.write("skewed/sitecustomize.py", "import time\n\nreal = time.time\ntime.time = lambda: real() - 3 * 86400\n")
    lab.worker(redis.url, "--allow-commands", env={"PYTHONPATH": str(lab.folder / "skewed")})
    witness, began = Witness(lab.folder, seconds=3 * LEASE), time.time()
    server.client.submit(witness.study(1))
    assert server.client.wait("study", timeout=60)["interrupted"] == 0
    record = server.client.evaluation("study", 1)
    started, finished = (datetime.fromisoformat(record[key]).timestamp() for key in ("started", "finished"))
    assert began < started <= finished - 3 * LEASE < time.time()


def test_a_full_work_disk_costs_no_budget(lab, server, worker):
    witness = Witness(lab.folder)
    with small_disk(lab.folder / "disk") as mounted:
        if not mounted:
            missing("the right to mount a small disk")
        process = worker("--work-dir", "disk")
        witness.hold()
        server.client.submit(witness.study(3))
        wait_for(lambda: witness.count("start"))
        with filled(lab.folder / "disk"):
            witness.release()
            wait_for(lambda: server.client.status("study")["interrupted"])
            wait_for(lambda: server.client.workers()[0]["state"] == "disk full")
        assert server.client.wait("study", timeout=60)["counts"] == {"done": 3, "failed": 0, "running": 0, "queued": 0}
        process.end()


def test_a_standby_takes_over_and_the_coordinator_that_returns_does_no_harm(lab, redis, worker, postgres):
    witness, arguments = Witness(lab.folder), ("--db", postgres.new_database(), "--broker", redis.url, "--lease", LEASE)
    worker("--slots", 2)
    first = lab.serve(*arguments, "--allow-commands")
    witness.hold(after=4)
    first.client.submit(witness.study(16, algorithm="cma-es"))
    standby = lab.serve(*arguments)
    wait_for(lambda: standby.client.status("study")["counts"]["done"] == witness.count("finish") >= 4)
    first.send_signal(signal.SIGSTOP)
    witness.hold(after=10)
    wait_for(lambda: standby.client.status("study")["counts"]["done"] >= 10)
    first.send_signal(signal.SIGCONT)
    witness.release()
    summary = first.client.wait("study", timeout=60)
    assert (summary["counts"]["done"], summary["notices"], witness.count("start")) == (16, [], 16)
    witness.check(first.client.evaluations("study"))


def test_a_workers_consumer_outlives_restarts_of_redis(lab, redis, server, worker):
    process = worker()
    for round_ in range(3):
        name = server.client.submit({"name": f"s{round_}", "evaluator": {"problem": "sphere"}, "budget": 2})["name"]
        assert server.client.wait(name, timeout=60)["counts"]["done"] == 2
        redis.stop(keep_data=False)
        redis.start()
    assert "consumer stopped" not in process.output()
