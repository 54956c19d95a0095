"""The routes that show the service itself: its workers, its health and its metrics."""

import contextlib
from typing import Any, Literal

from flask import Response
from pydantic import Field

from evosift.coordinator.api import metrics
from evosift.coordinator.api.operations import Routes, service
from evosift.coordinator.api.schemas import Reply, SetAside
from evosift.coordinator.store.database import StoreError
from evosift.coordinator.studies.reading import environment


class Waiting(Reply):
    study: str
    number: int
    job: str | None
    reason: str | None


class Running(Reply):
    slot: int | None = Field(description="Null for a batch job, which has the next two instead.")
    job: str | None = None
    host: str | None = None
    study: str
    number: int = Field(description="Above 2,000,000,000 for a check of the environment.")
    seconds: float


class Worker(Reply):
    name: str
    host: str
    slots: int
    state: Literal["ready", "draining", "disk full", "cut off"]
    evaluators: list[str]
    queues: list[str] = Field(description="`*` stands for all.")
    running: list[Running]
    waiting: list[Waiting] = Field(description="Batch jobs that have not started.")
    trouble: str | None = Field(description="Why it cannot work.")
    release: str
    set_aside: list[SetAside] = Field(description="For each study whose simulator does not work on it.")


class Resource(Reply):
    name: str
    total: int
    used: int
    studies: dict[str, int] = Field(description="The seats that each holds.")
    waiting: list[str] = Field(description="The studies in its line.")


class Workers(Reply):
    workers: list[Worker]
    resources: list[Resource]
    trouble: str | None = Field(description="Why the workers cannot be reached, such as a broker that is away.")


class Status(Reply):
    status: Literal["ok", "unavailable"]


class Health(Status):
    database: bool
    broker: bool = Field(description="Without a broker, whether the local slots can take work.")


def register(routes: Routes) -> None:
    @routes.add("GET", "/api/v1/workers", {200: Workers})
    def workers() -> Any:
        """The live workers, and what each is running; and the seats of the shared resources."""
        return workers_and_seats()

    @routes.add("GET", "/healthz", {200: Health, 503: Health}, right="anyone")
    def health() -> Any:
        """Whether the database and the broker can be used."""
        parts = {"database": service().database.probe.trouble() is None, "broker": service().pool.trouble() is None}
        return _status(all(parts.values()), **parts)

    @routes.add("GET", "/readyz", {200: Status, 503: Status}, right="anyone")
    def ready() -> Any:
        """Whether the database answers. Studies can then be read, even if it is full or the broker is away."""
        return _status(service().database.probe.answers())

    @routes.add("GET", "/livez", {200: Status}, right="anyone")
    def live() -> Any:
        """Whether the server answers."""
        return _status(True)

    @routes.add("GET", "/metrics", {200: ["text/plain"]})
    def prometheus() -> Any:
        """Metrics, for Prometheus."""
        return Response(metrics.render(service()), content_type="text/plain; version=0.0.4; charset=utf-8")


def workers_and_seats() -> dict[str, Any]:
    found = {"workers": environment.workers(service().database, service().pool), "resources": []}
    with contextlib.suppress(StoreError):
        found["resources"] = service().resources()
    return found | {"trouble": service().pool.trouble()}


def with_trouble(summary: dict[str, Any]) -> dict[str, Any]:
    """A study cannot store the notice that nothing can be stored."""
    if summary["state"] in ("running", "paused") and (cause := service().database.probe.failing_writes):
        notice = f"{cause}. The study waits, and keeps its results until they can be stored"
        return summary | {"notices": [*summary["notices"], notice], "seconds_left": None}
    return summary


def _status(well: bool, **parts: bool) -> tuple[dict[str, Any], int]:
    return {"status": "ok" if well else "unavailable", **parts}, 200 if well else 503
