"""Prometheus metrics. They are read from the database at each scrape, so every coordinator gives the same."""

import contextlib
from collections.abc import Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from evosift.coordinator.store.database import StoreError
from evosift.coordinator.studies.catalog import Catalog
from evosift.coordinator.studies.driving.service import Service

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
            study_metrics = list(self._studies()) if probe.answers() else []
        usable = bool(study_metrics) and probe.trouble() is None
        yield GaugeMetricFamily("evosift_database_up", "Whether the database can be read and written", usable)
        yield from study_metrics

    def _studies(self) -> Iterator[Metric]:
        summaries = Catalog(self._service.database).studies()
        studies = GaugeMetricFamily("evosift_studies", "Studies, by state", labels=["state"])
        for state in _STATES:
            studies.add_metric([state], sum(summary["state"] == state for summary in summaries))
        evaluations = GaugeMetricFamily("evosift_evaluations", "Evaluations, by state", labels=["study", "state"])
        budget = GaugeMetricFamily("evosift_budget_evaluations", "The budget", labels=["study"])
        interrupted = CounterMetricFamily("evosift_interrupted_attempts", "Attempts made again", labels=["study"])
        best = GaugeMetricFamily("evosift_best", "The best feasible value", labels=["study", "objective"])
        for summary in summaries:
            name, leaders = summary["name"], summary.get("front", [summary["best"]])
            for state, count in summary["counts"].items():
                evaluations.add_metric([name, state], count)
            budget.add_metric([name], summary["budget"]["evaluations"])
            interrupted.add_metric([name], summary["interrupted"])
            for objective, way in summary["objectives"].items():
                if values := [leader["outputs"][objective] for leader in leaders if leader and leader["feasible"]]:
                    best.add_metric([name, objective], min(values) if way == "minimize" else max(values))
        yield from (studies, evaluations, budget, interrupted, best)
        yield from _environment(summaries)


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
