"""A study's results, in Python."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from evosift.answers import answers
from evosift.client import Client
from evosift.frames import frame
from evosift.models.designs import gathered, scalars
from evosift.models.errors import ConflictError, InputError, listed
from evosift.models.formats.results_csv import column_headers
from evosift.models.outcome import plain
from evosift.models.schema import validate
from evosift.models.secrets import Secrets, url_passwords
from evosift.models.study import Study
from evosift.notebook import as_html

if TYPE_CHECKING:
    import pandas as pd

    from evosift.coordinator.studies.reading.reader import StudyReader

Answer = dict[str, Any]


@dataclass(frozen=True, repr=False)
class _Place:
    """Where a study is stored. Nothing is held open, so that results can be pickled."""

    db: str
    server: str | None
    token: str | None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle is passed around, so it holds neither a password nor the token."""
        return _Place, (Secrets(url_passwords(self.db)).mask(self.db), self.server, None)

    @contextlib.contextmanager
    def studies(self) -> Iterator["Client | StudyReader"]:
        if self.server is not None:
            yield Client(self.server, self.token)
            return
        from evosift.coordinator.store.database import Database
        from evosift.coordinator.studies.reading.reader import StudyReader

        with contextlib.closing(Database(self.db, create=False)) as database:
            yield StudyReader(database)


@dataclass(frozen=True, repr=False)
class Results:
    """`summary` is what `evosift status --json` prints, and `study` the definition.

    `records` has a dict for each evaluation that is done or failed, by number, as in `evosift export --format json`.
    `predict`, `limits`, `tolerance` and `importance` give what the commands of those names print with `--json`. They
    read the study as it is stored when they are called.
    """

    summary: dict[str, Any]
    study: dict[str, Any]
    records: list[dict[str, Any]]
    _place: _Place = field(compare=False)

    def __repr__(self) -> str:
        return f"<Results of {self.summary['name']}: {len(self.records)} records, {self.summary['state']}>"

    def _repr_html_(self) -> str:
        return as_html(self.summary)

    def to_pandas(self, rows: Literal["runs", "designs"] = "runs") -> "pd.DataFrame":
        """A row for each run, with the columns of the CSV export; or for each design, over its cases and repeats."""
        return frame(validate(Study, self.study), self.records, rows)

    def predict(self, designs: "Iterable[Mapping[str, Any]] | pd.DataFrame") -> list[Answer]:
        """Every output at each design, with its error. A variable that a design leaves out is as in the best one.

        Of a frame, only the variables' columns are read. Tied variables are worked out anew.
        """
        study = validate(Study, self.study)
        variables, warnings = study.variables, list[str]()
        if hasattr(designs, "columns"):
            designs, warnings = _designs_in(study, cast("pd.DataFrame", designs))
        designs = list(designs)
        if not all(isinstance(each, Mapping) for each in designs):
            raise InputError.at(
                "designs", "expected a frame, or a list of dicts; for one row, write frame.loc[[NUMBER]]"
            )
        found = self._ask("predict", ({"design": gathered(variables, dict(each))} for each in designs))
        return [answer | {"warnings": [*warnings, *answer["warnings"]]} for answer in found]

    def limits(self, number: int | None = None, objective: str | None = None) -> Answer:
        """What relaxing each active limit and bound by 1% would gain, at evaluation `number` or at the best."""
        return self._ask("limits", [{"number": number, "objective": objective}])[0]

    def tolerance(
        self,
        variables: Mapping[str, float | str] | None = None,
        all: float | str | None = None,
        number: int | None = None,
    ) -> Answer:
        """How far each output moves under tolerances such as 0.05 or "2%". `all` is for every other real variable."""
        query = {"variables": dict(variables or {}), "all": None if all is None else str(all), "number": number}
        return self._ask("tolerance", [query])[0]

    def importance(self) -> Answer:
        """Which variables matter: `fits` over the whole space, and `local` near the best design."""
        return self._ask("importance", [{}])[0]

    def _ask(self, question: str, queries: Iterable[Mapping[str, Any]]) -> list[Answer]:
        with self._place.studies() as studies:
            if studies.status(name := self.summary["name"], front=False)["created"] != self.summary["created"]:
                raise ConflictError(f"{name} is now another study than these results are of; call load_results again")
            return answers(studies, name, question, map(plain, queries))


def _designs_in(study: Study, table: "pd.DataFrame") -> tuple[list[Mapping[str, Any]], list[str]]:
    """Its columns are headed as `to_pandas` heads them. Also gives a warning of the variables that it lacks."""
    headers, variables = column_headers(study)[0], scalars(study.variables)
    named = {headers[name]: name for name, each in variables.items() if each.expression is None}
    if not (given := [header for header in named if header in table.columns]):
        raise InputError.at("designs", "no column of this frame has a variable's name")
    lacking = [header for header, name in named.items() if header not in given and variables[name].is_free]
    others = {str(column).strip().casefold(): column for column in table.columns if column not in named}
    for header in (header for header in lacking if header.casefold() in others):
        raise InputError.at(
            "designs", f"the column {others[header.casefold()]!r} is no variable; did you mean {header!r}?"
        )
    warning = f"the frame has no column for {listed(lacking)}, so the best design's values are used"
    return table[given].rename(columns=named).to_dict("records"), [warning] * bool(lacking)


def load_results(
    name: str, *, db: str | os.PathLike[str] | None = None, server: str | None = None, token: str | None = None
) -> Results:
    """A study's results so far, from a database (by default evosift.db) or from a server.

    The token defaults to the environment's EVOSIFT_TOKEN. Raises `InputError` if there is no such study.
    """
    if db is not None and server is not None:
        raise InputError("give db or server, not both")
    location = "evosift.db" if db is None else os.fspath(db)
    place = _Place(location if "://" in location else str(Path(location).absolute()), server, token)
    with place.studies() as studies:
        exported = json.loads("".join(studies.export(name, "json")))
    study, records = exported.pop("study"), exported.pop("evaluations")
    return Results(exported, study, records, place)
