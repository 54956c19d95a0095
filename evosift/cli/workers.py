"""`evosift workers`."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import click

from evosift.cli import options, text
from evosift.models.errors import InputError, UnavailableError, listed
from evosift.models.messages import CHECKS_FROM
from evosift.models.urls import DEFAULT_URL

_LEASE_SECONDS = 15.0


@click.command()
@options.server
@options.token
@click.option("--broker", metavar="URL", envvar="EVOSIFT_BROKER", show_envvar=True, help="Ask this Redis instead.")
@options.as_json
def workers(server: str | None, token: str | None, broker: str | None, as_json: bool) -> None:
    """List the live workers, and what each is running. By default, those of the server on this machine."""
    if options.typed("server") and options.typed("broker"):
        raise InputError("give --server or --broker, not both")
    if broker and (options.typed("broker") or not server):
        found, resources = _at_the_broker(broker), []
    else:
        from evosift.client import Client

        client = Client(server or DEFAULT_URL, token)
        found, resources = client.workers(), client.resources()
        if not found and (trouble := client.trouble()):
            raise UnavailableError(trouble)
    lines = [line for worker in found for line in _describe(worker)] or ["no worker is live"]
    click.echo(json.dumps(found, indent=2) if as_json else text.printable("\n".join([*lines, *map(_seats, resources)])))


def _seats(resource: dict[str, Any]) -> str:
    held = [f"{study} has {count}" for study, count in resource["studies"].items()]
    parts = [f"resource {resource['name']}: {resource['used']} of {resource['total']} seats in use", listed(held, 10)]
    return "; ".join(filter(None, [*parts, resource["waiting"] and f"waiting: {listed(resource['waiting'], 10)}"]))


def _at_the_broker(broker: str) -> list[dict[str, Any]]:
    from evosift.coordinator.dispatch.celery_pool import CeleryPool

    with contextlib.closing(CeleryPool(broker, _LEASE_SECONDS)) as pool:
        found = [{key: value for key, value in each.to_json().items() if key != "surplus"} for each in pool.workers()]
        if not found and (trouble := pool.trouble()):
            raise UnavailableError(trouble)
    return [worker | {"set_aside": []} for worker in found]  # only the studies know of that


def _describe(worker: dict[str, Any]) -> Iterator[str]:
    queues = "every queue" if "*" in worker["queues"] else f"queues: {', '.join(worker['queues'])}"
    busy = f"{len(worker['running'])} of {worker['slots']} slot{'s' * (worker['slots'] != 1)} busy"
    yield f"{worker['name']}: {worker['state']}, {busy}; {queues}; runs: {', '.join(worker['evaluators'])}"
    yield from [f"  note: {worker['trouble']}"] if worker["trouble"] else []
    for each in worker["set_aside"]:
        yield f"  note: set aside for {each['study']}: its check {each['reason']}"
    rows = [_row(each, text.duration(each["seconds"]), each.get("host")) for each in worker["running"]]
    yield from text.table(rows + [_row(each, "waiting", each["reason"]) for each in worker["waiting"]], "  ")


def _row(run: dict[str, Any], state: str, more: str | None) -> list[str]:
    place = f"slot {run['slot']}" if run.get("slot") else f"job {run.get('job') or '-'}"
    return [
        place,
        run["study"],
        "check" if run["number"] > CHECKS_FROM else f"evaluation {run['number']}",
        state,
        more or "",
    ]
