"""`evosift verify`."""

import json
import threading
import time
from typing import TYPE_CHECKING, Any

import click

from evosift.cli import chances, options, text
from evosift.coordinator.dispatch.placement import Placement

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.catalog import Catalog
    from evosift.coordinator.studies.changing.loading import LocalStudy

_LOOK_SECONDS = 0.5
Summary = dict[str, Any]


@click.command()
@click.argument("name", required=False)
@click.option("--runs", type=click.IntRange(1), metavar="N", required=True, help="Draws. Each is run in every case.")
@click.option("--at", type=int, metavar="NUMBER", help="A design's nominal run.  [default: the best]")
@options.placed
@options.server
@options.token
@options.as_json
def verify(
    name: str | None,
    runs: int,
    at: int | None,
    placement: Placement,
    server: str | None,
    token: str | None,
    as_json: bool,
) -> None:
    """Run a design at random inputs, and say what those runs prove. They cost no budget.

    If the study was made by `evosift run`, and nobody is driving it, the runs are made here. Otherwise its coordinator
    makes them, and this waits. The exit code is 1 if they refute a probability that the study asks for.
    """
    studies = options.studies_at(placement.db, server, token)
    name = options.study_name(studies, name)
    before = studies.status(name)
    if (local := _local(studies, name)) is not None:
        number = _run_here(local, placement, runs, at)
    else:
        asked, wanted = _ask(studies, name, runs, at)
        _wait(studies, name, number := asked["verifying"], wanted, asked)
    summary, record = studies.status(name), studies.evaluation(name, number)
    result = {"number": number, "feasible": record["feasible"]} | record.get("combined", {})
    found = result.get("verification")
    if as_json:
        click.echo(json.dumps(summary | {"verified": result | {"design": record["design"]}}, indent=2))
    else:
        click.echo(text.advice("\n".join(_describe(summary, result, before))))
    if summary["error"]:
        click.echo(text.advice(f"{name}: {summary['error']}"), err=True)
    claims = [each["claim"] for each in (*found["probabilities"].values(), found["yield"])] if found else []
    raise SystemExit(int("refuted" in claims or summary["state"] in ("failed", "cancelled")))


def _local(studies: "Client | Catalog", name: str) -> "LocalStudy | None":
    """The study with its folder, if this process can drive it."""
    from evosift.client import Client

    if isinstance(studies, Client):
        return None
    from evosift.coordinator.studies.changing.verifying import as_it_was_run

    return as_it_was_run(studies.database, name)


def _ask(studies: "Client | Catalog", name: str, runs: int, at: int | None) -> tuple[Summary, int]:
    """The summary, and how many draws the design will have. The earlier ones are counted before a new one can end."""
    number = (studies.status(name)["best"] or {}).get("number") if at is None else at
    earlier = 0 if number is None else _ended(studies, name, number)
    return studies.verify(name, runs, number), earlier + runs


def _run_here(local: "LocalStudy", placement: Placement, runs: int, at: int | None) -> int:
    """A study that had not ended is paused again once the draws are done."""
    from evosift.cli.progress import LiveProgress
    from evosift.coordinator.store.database import Database
    from evosift.coordinator.studies.catalog import Catalog
    from evosift.coordinator.studies.foreground import run_study

    name, stop, studies = local.study.name, threading.Event(), Catalog(Database(placement.db, create=False))
    signals, before = options.stop_on_signals(stop), studies.status(name)
    asked, wanted = _ask(studies, name, runs, at)
    number = asked["verifying"]

    with LiveProgress() as progress:

        def watch(summary: Summary) -> None:
            progress.update(_of_draws(summary, before, runs * max(1, len(local.study.cases))))
            if before["state"] != "finished" and not summary["requested"] and _ended(studies, name, number) >= wanted:
                stop.set()

        run_study(local, placement, watch, stop)
    if signals:
        click.echo("stopped; `evosift run` makes the runs that are left", err=True)
        raise SystemExit(128 + signals[0])
    return int(number)


def _wait(studies: "Client | Catalog", name: str, number: int, wanted: int, summary: Summary) -> None:
    from evosift.cli.progress import LiveProgress
    from evosift.client import Client
    from evosift.coordinator.store.ownership import is_driven
    from evosift.coordinator.store.queries import stored_study

    before, runs = summary, max(1, summary["requested"])
    with LiveProgress() as progress:
        while summary["state"] == "running" and (summary["requested"] or _ended(studies, name, number) < wanted):
            if not isinstance(studies, Client) and not is_driven(stored_study(studies.database, name)):
                return
            progress.update(_of_draws(summary, before, runs))
            time.sleep(_LOOK_SECONDS)
            summary = studies.status(name)


def _of_draws(summary: Summary, before: Summary, runs: int) -> Summary:
    """For a progress bar that counts only the runs since `before`."""
    counts = summary["counts"] | {
        state: summary["counts"][state] - before["counts"][state] for state in ("done", "failed")
    }
    shown = summary | {"counts": counts, "budget": {"evaluations": runs}, "seconds_left": None}
    shown |= {"spent": counts["done"] + counts["failed"], "free": 0}
    return {key: each for key, each in shown.items() if key != "cost"}


def _ended(studies: "Client | Catalog", name: str, number: int) -> int:
    """How many draws of this design have."""
    return int(studies.evaluation(name, number).get("combined", {}).get("verification", {}).get("runs", 0))


def _describe(summary: Summary, result: dict[str, Any], before: Summary) -> list[str]:
    lines = []
    if "verification" in result:
        verdict = "feasible" if result["feasible"] else "not known to be feasible"
        verdict = f"by these runs and the model together, it is {verdict}"
        if not (result["required"]["probabilities"] or result["required"]["yield"]):
            verdict = "the study requires no probability, so there is nothing to prove"
        lines += [f"{summary['name']}: the design of evaluation {result['number']}"]
        lines += chances.verification(result["verification"], result["required"])
        lines += [verdict, *chances.probabilities(result)]
    if (more := summary["spent"] - before["spent"]) > 0:
        lines.append(f"meanwhile the search went on, and spent {more} of its budget")
    if (best := summary["best"]) and best["number"] != result["number"] and not summary.get("front"):
        lines.append(f"the best design is that of evaluation {best['number']}; `evosift status` shows it")
    if waiting := summary["requested"] + summary["counts"]["queued"] * ("verification" not in result):
        lines.append(f"{waiting} runs wait until the study is running; `evosift show` then gives what they prove")
    return lines + [f"note: {notice}" for notice in summary["notices"]]
