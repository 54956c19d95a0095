"""What can be read of one database's studies. A command that only reads loads none of the code that changes them."""

import json
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from evosift.coordinator.store import actors, queries, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.reading import run_files
from evosift.coordinator.studies.reading.leaders import Members, store_after_upgrade
from evosift.coordinator.studies.reading.summary import summary_of, summary_page
from evosift.models.encoded import encode
from evosift.models.secrets import masked_definition

if TYPE_CHECKING:
    from evosift.workers.pool import Pool

_CHUNK_ROWS = 200


def state_of(stored: rows.StoredStudy) -> dict[str, str]:
    """Its `state`, and a `stamp` that changes when there is news of it. The mere passing of time is no news."""
    totals = vars(stored.progress) | dict.fromkeys(("seconds", "searching", "clocked"))
    news = json.dumps([stored.name, stored.revision, stored.owner, totals])
    return {"state": stored.state, "stamp": f"{zlib.crc32(news.encode()):08x}"}


class StudyReader:
    """`evosift.Client` has the same methods. A `pool` gives running logs. `members` is the form of a front."""

    def __init__(self, database: Database, pool: "Pool | None" = None, members: Members = True) -> None:
        self.database, self._pool, self._members = database, pool, members
        store_after_upgrade(database)

    def studies(self, *, front: bool = True) -> list[dict[str, Any]]:
        return summary_page(self.database, None, 2**31 - 2, front and self._members)["studies"]

    def status(self, name: str, *, front: bool = True) -> dict[str, Any]:
        return summary_of(self.database, name, front and self._members)

    def state(self, name: str) -> dict[str, str]:
        return state_of(queries.stored_study(self.database, name))

    def history(self, name: str, after: int | None = None, limit: int | None = None) -> list[dict[str, Any]]:
        with self.database.reading() as connection:
            return actors.history(connection, rows.get_study(connection, name).uid, after, limit)

    def definition(self, name: str) -> dict[str, Any]:
        return masked_definition(queries.stored_study(self.database, name).definition)

    def evaluation(self, name: str, number: int) -> dict[str, Any]:
        return queries.evaluation(self.database, name, number).record(whole=True)

    def log(self, name: str, number: int | None = None, after: str | None = None) -> dict[str, Any]:
        from evosift.coordinator.studies.reading import run_logs

        return run_logs.read(self.database, self._pool, name, number, after)

    def files(self, name: str, number: int | None = None) -> dict[str, Any]:
        return run_files.listing(self.database, name, number)

    def file(self, name: str, number: int, file: str) -> bytes:
        return run_files.content(self.database, name, number, file)

    def export(self, name: str, format: str = "csv") -> Iterator[str]:
        """Every result, as CSV or as JSON, in pieces. An unknown name raises at once, not at the first piece."""
        from evosift.models.formats.results_csv import write_csv

        stored = queries.stored_study(self.database, name)
        several = len(stored.study.objectives) > 1
        records = (item.exported(several) for item in queries.results(self.database, stored.uid))
        if format == "csv":
            extra = [*stored.study.cheap_constraints, *stored.progress.outputs]
            remarks = stored.progress.epoch > 0 and queries.any_set_aside(self.database, stored.uid)
            return _chunks(write_csv(stored.study, records, extra, remarks or stored.progress.unconfirmed > 0))
        head = summary_of(self.database, name, "encoded") | {"study": masked_definition(stored.definition)}
        return _chunks(_json_pieces(head, records))


def _json_pieces(head: dict[str, Any], records: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield encode(head).decode()[:-1] + ',"evaluations":['
    for index, record in enumerate(records):
        yield ("," if index else "") + "\n" + json.dumps(record)
    yield "\n]}\n"


def _chunks(pieces: Iterator[str]) -> Iterator[str]:
    while chunk := "".join(piece for _, piece in zip(range(_CHUNK_ROWS), pieces, strict=False)):
        yield chunk
