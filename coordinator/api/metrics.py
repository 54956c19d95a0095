"""Prometheus metrics. They are read from the database at each scrape, so every coordinator gives the same."""

import contextlib
from collections.abc import Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from evosift.coordinator.store import queries
from evosift.coordinator.store.database import StoreError
from evosift.coordinator.store.fronts import Led
from evosift.coordinator.studies.driving.service import Service
from evosift.coordinator.studies.reading import leaders
from evosift.coordinator.studies.reading.environment import describe

_STATES = ("running", "paused", "finished", "failed", "cancelled")


def render(service: Service) -> bytes:
    return generate_latest(_Metrics(service))


class _Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        workers = self._service.pool.workers()
        yield GaugeMetricFamily("evosift_broker_up", "Whether the broker answers", self._service.pool.trouble() is None)
        yield GaugeMetricFamily("evosift_workers", "Live workers", len(workers))
        yield GaugeMetricFamily("evosift_slots", "Slots of live workers", sum(worker.slots for worker in workers))
        yield GaugeMetricFamily("evosift_slots_busy", "Slots in use", sum(len(worker.running) for worker in workers))
        probe, study_metrics = self._service.database.probe, []
        with contextlib.suppress(StoreError):
            study_metrics = [*self._studies(), *self._resources()] if probe.answers() else []
        usable = bool(study_metrics) and probe.trouble() is None
        yield GaugeMetricFamily("evosift_database_up", "Whether the database can be read and written", usable)
        yield from study_metrics

    def _resources(self) -> Iterator[Metric]:
        total = GaugeMetricFamily("evosift_seats", "Seats of a shared resource", labels=["resource"])
        used = GaugeMetricFamily("evosift_seats_used", "Seats in use", labels=["resource"])
        waiting = GaugeMetricFamily("evosift_seats_waiting_studies", "Studies in its line", labels=["resource"])
        for each in self._service.resources():
            for metric, value in ((total, each["total"]), (used, each["used"]), (waiting, len(each["waiting"]))):
                metric.add_metric([each["name"]], value)
        yield from (total, used, waiting)

    def _studies(self) -> Iterator[Metric]:
        summaries = list(map(_brief, queries.by_name(self._service.database, whole=False)))
        studies = GaugeMetricFamily("evosift_studies", "Studies, by state", labels=["state"])
        for state in _STATES:
            studies.add_metric([state], sum(summary["state"] == state for summary in summaries))
        evaluations = GaugeMetricFamily("evosift_evaluations", "Evaluations, by state", labels=["study", "state"])
        budget = GaugeMetricFamily("evosift_budget_evaluations", "The budget", labels=["study"])
        interrupted = CounterMetricFamily("evosift_interrupted_attempts", "Attempts made again", labels=["study"])
        best = GaugeMetricFamily("evosift_best", "The best feasible value", labels=["study", "objective"])
        for summary in summaries:
            name = summary["name"]
            for state, count in summary["counts"].items():
                evaluations.add_metric([name, state], count)
            budget.add_metric([name], summary["budget"]["evaluations"])
            interrupted.add_metric([name], summary["interrupted"])
            for objective, value in summary["ideal"].items():
                best.add_metric([name, objective], value)
        yield from (studies, evaluations, budget, interrupted, best)
        yield from _environment(summaries)


def _brief(led: Led) -> dict[str, Any]:
    """The parts of a summary that take no further query, since a scrape reads every study."""
    stored, progress = led.stored, led.stored.progress
    counts = {"done": progress.done, "failed": progress.failed - len(progress.doubts)}
    return {
        "name": stored.name,
        "state": stored.state,
        "counts": counts | {"running": progress.running, "queued": progress.queued},
        "budget": stored.definition["budget"],
        "interrupted": progress.interrupted,
        "ideal": leaders.describe(led, members=False).ideal,
        "environment": describe(stored),
    }


def _environment(summaries: list[dict[str, Any]]) -> Iterator[Metric]:
    failures = CounterMetricFamily("evosift_outage_failures", "Failures that were the environment's", labels=["study"])
    checks = CounterMetricFamily("evosift_outage_checks", "Runs that tested the environment", labels=["study"])
    aside = GaugeMetricFamily("evosift_worker_set_aside", "1 while it is set aside", labels=["study", "worker", "log"])
    for summary in summaries:
        name, environment = summary["name"], summary["environment"]
        failures.add_metric([name], environment["failures"])
        checks.add_metric([name], environment["checks"])
        for each in environment["set_aside"]:
            aside.add_metric([name, each["worker"], each["log"]], 1)
    yield from (failures, checks, aside)
