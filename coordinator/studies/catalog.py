"""The studies of one database. The HTTP API calls this, and `evosift.Client` has the same methods."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from evosift.coordinator.store import queries
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.changing import control, requests
from evosift.coordinator.studies.reading import run_files
from evosift.coordinator.studies.reading.summary import summary_of, summary_page
from evosift.models.errors import InputError
from evosift.models.formats.results_csv import write_csv
from evosift.models.secrets import masked_definition
from evosift.models.variable import Design

_CHUNK_ROWS = 200


class Catalog:
    def __init__(self, database: Database) -> None:
        self.database = database

    def studies(self) -> list[dict[str, Any]]:
        return summary_page(self.database, None, 2**31 - 2)["studies"]

    def status(self, name: str) -> dict[str, Any]:
        return summary_of(self.database, name)

    def pause(self, name: str) -> dict[str, Any]:
        control.pause(self.database, name)
        return self.status(name)

    def resume(self, name: str) -> dict[str, Any]:
        control.resume(self.database, name)
        return self.status(name)

    def cancel(self, name: str) -> dict[str, Any]:
        control.cancel(self.database, name)
        return self.status(name)

    def extend(self, name: str, evaluations: int | None = None, **budget: float | None) -> dict[str, Any]:
        control.extend(self.database, name, budget if evaluations is None else {**budget, "evaluations": evaluations})
        return self.status(name)

    def add(self, name: str, designs: Sequence[Design]) -> dict[str, Any]:
        requests.add(self.database, name, designs)
        return self.status(name)

    def rerun(
        self, name: str, numbers: Sequence[int] = (), failed: bool = False, stale: bool = False, count: bool = False
    ) -> dict[str, Any]:
        if failed + stale + bool(numbers) != 1:
            raise InputError("give the numbers of evaluations, or else ask for all that failed, or all that are stale")
        if count and not stale:
            raise InputError.at("count", "goes with stale")
        if stale:
            simulations = requests.rerun_stale(self.database, name, only_count=count)
            return self.status(name) | {"simulations": simulations}
        requests.rerun(self.database, name, None if failed else numbers)
        return self.status(name)

    def exclude(self, name: str, numbers: Sequence[int], undo: bool = False) -> dict[str, Any]:
        requests.exclude(self.database, name, numbers, undo)
        return self.status(name)

    def rename(self, name: str, new: str) -> dict[str, Any]:
        control.rename(self.database, name, new)
        return self.status(new)

    def delete(self, name: str) -> None:
        control.delete(self.database, name)

    def definition(self, name: str) -> dict[str, Any]:
        return masked_definition(queries.stored_study(self.database, name).definition)

    def evaluation(self, name: str, number: int) -> dict[str, Any]:
        return queries.evaluation(self.database, name, number).record(whole=True)

    def files(self, name: str, number: int | None = None) -> dict[str, Any]:
        return run_files.listing(self.database, name, number)

    def file(self, name: str, number: int, file: str) -> bytes:
        return run_files.content(self.database, name, number, file)

    def export(self, name: str, format: str = "csv") -> Iterator[str]:
        """Every result, as CSV or as JSON, in pieces. An unknown name raises at once, not at the first piece."""
        stored = queries.stored_study(self.database, name)
        several = len(stored.study.objectives) > 1
        records = (
            item.record() | ({"front": item.leader and item.brief()["feasible"]} if several else {})
            for item in queries.results(self.database, stored.uid)
        )
        if format == "csv":
            extra = [*stored.study.cheap_constraints, *stored.progress.outputs]
            remarks = stored.progress.epoch > 0 and queries.any_set_aside(self.database, stored.uid)
            return _chunks(write_csv(stored.study, records, extra, remarks))
        return _chunks(_json_pieces({**self.status(name), "study": masked_definition(stored.definition)}, records))


def _json_pieces(head: dict[str, Any], records: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield json.dumps(head)[:-1] + ', "evaluations": ['
    for index, record in enumerate(records):
        yield ("," if index else "") + "\n" + json.dumps(record)
    yield "\n]}\n"


def _chunks(pieces: Iterator[str]) -> Iterator[str]:
    while chunk := "".join(piece for _, piece in zip(range(_CHUNK_ROWS), pieces, strict=False)):
        yield chunk
