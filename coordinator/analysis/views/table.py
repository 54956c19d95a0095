"""The table of evaluations: filtered, sorted by any of its columns, and paged."""

import re
import threading
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from evosift.coordinator.analysis.history import History, Kind
from evosift.coordinator.analysis.views.detail import brief, kind_of, seconds_of, setting_of
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.models.designs import flat
from evosift.models.errors import InputError
from evosift.models.evaluation import Evaluation
from evosift.models.schema import Block
from evosift.models.study import Study

PAGE = 15
_CONSTRAINTS = 8
_FURTHER_OUTPUTS = 12
_VARIABLES = 20
_CELL_CHARACTERS = 60
_KEPT_COLUMNS = 4
_UNCOUNTED = Kind.UNSCORED, Kind.EXCLUDED


class Query(Block):
    sort: int = Field(0, ge=0, description="The place of a column.")
    descending: bool = True
    page: int = Field(0, ge=0)
    show: Literal[
        "all", "best", "feasible", "infeasible", "outside", "stale", "unscored", "excluded", "failed", "unfinished"
    ] = "all"
    cause: str | None = None
    numbers: str | None = Field(None, pattern=r"^(-?[0-9]{1,15},?)*$", max_length=10_000, description="Only these.")


def columns(study: Study, recorded: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Where each column comes from (the evaluation itself, its outputs or its design), and its name there."""
    further = [name for name in recorded if name not in study.objectives and name not in study.constraints]
    outputs = dict.fromkeys([*study.objectives, *list(study.constraints)[:_CONSTRAINTS], *further[:_FURTHER_OUTPUTS]])
    free = [name for name, variable in study.scalars.items() if variable.fixed is None]
    return [
        ("evaluation", "number"),
        ("evaluation", "kind"),
        *(("outputs", name) for name in outputs),
        *(("design", name) for name in free[:_VARIABLES]),
        ("evaluation", "origin"),
        ("evaluation", "seconds"),
    ]


def row_maker(history: History, recorded: Sequence[str] = ()) -> Callable[[Evaluation], dict[str, Any]]:
    study, shown = history.study, columns(history.study, recorded)

    def row(item: Evaluation) -> dict[str, Any]:
        own = {"number": item.number, "kind": kind_of(study, item), "origin": item.origin, "seconds": seconds_of(item)}
        parts: dict[str, Any] = {"evaluation": own, "outputs": item.all_outputs or {}, "design": flat(item.design)}
        cells = [_cell(parts[part].get(name)) for part, name in shown]
        return {
            "cells": cells,
            "cause": item.cause,
            "setting": setting_of(item),
            "leader": item.number in history.front_numbers,
        }

    return row


class Table:
    """A column that the history lacks is read when it is first sorted by, and then only its new rows are."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[tuple[str, str], tuple[Floats, Mask]] = {}

    def page(self, history: History, query: Query, recorded: Sequence[str] = ()) -> dict[str, Any]:
        shown = columns(history.study, recorded)
        if query.sort >= len(shown):
            raise InputError.at("sort", f"the table has {len(shown)} columns")
        wanted = _wanted(history, query)
        if query.numbers is not None:
            wanted &= np.isin(history.table["number"], list(map(int, re.findall(r"-?[0-9]{1,15}", query.numbers))))
        places = np.flatnonzero(wanted)
        keys = self._keys(history, *shown[query.sort])[places]
        order = np.argsort(-keys if query.descending else keys, kind="stable")  # either way, blanks come last
        page = min(query.page, max(0, len(places) - 1) // PAGE)
        numbers = history.table["number"][places[order[page * PAGE : (page + 1) * PAGE]]]
        rows = list(map(row_maker(history, recorded), history.evaluations(numbers)))
        return {"columns": shown, "rows": rows, "total": len(places), "page": page, "size": PAGE}

    def _keys(self, history: History, part: str, name: str) -> Floats:
        table, objectives = history.table, list(history.study.objectives)
        # The history has each design's objectives. They are its run's only if there is one run, and it counts.
        alike = (table["first"] == table["number"]).all() and not np.isin(table["kind"], _UNCOUNTED).any()
        if part == "outputs" and name in objectives and alike:
            return table["values"][:, objectives.index(name)]
        if part != "evaluation":
            return self._column(history, part, name)
        if name == "seconds":
            return table["finished"] - table["started"]
        if name == "origin":
            return np.r_[np.nan, np.argsort(np.argsort(np.array(history.labels[1:], dtype=str)))][table["origin"]]
        return table[name].astype(float)

    def _column(self, history: History, part: str, name: str) -> Floats:
        size = len(history.table)
        choices = history.study.scalars[name].choices if part == "design" else None
        with self._lock:
            old, final = self._kept.pop((part, name), (np.empty(0), np.empty(0, dtype=bool)))
            keys, stale = np.full(size, np.nan), np.ones(size, dtype=bool)
            keys[: len(old)], stale[: len(old)] = old[:size], ~final[:size]
            entries = history.entries(part, name, history.table["number"][stale])
            keys[stale] = np.array(
                [
                    (choices.index(entry) if entry in choices else None) if choices else _number(entry)
                    for entry in entries
                ],
                dtype=float,
            )
            self._kept[part, name] = keys, history.table["kind"] <= Kind.FAILED
            self._kept = dict(list(self._kept.items())[-_KEPT_COLUMNS:])
        return keys


def _wanted(history: History, query: Query) -> Mask:
    kinds = history.table["kind"]
    if query.cause is not None:
        return history.table["cause"] == (history.labels.index(query.cause) if query.cause in history.labels else -1)
    match query.show:
        case "all":
            return np.ones(len(kinds), dtype=bool)
        case "best":
            return np.isin(history.table["number"], history.results["number"][history.front])
        case "unfinished":
            return kinds > Kind.FAILED
    return kinds == Kind[query.show.upper()]


def _cell(value: Any) -> Any:
    shown = brief(value)
    if isinstance(shown, dict):
        return f"{shown['size']:,} values"
    too_long = isinstance(shown, str) and len(shown) > _CELL_CHARACTERS
    return f"{shown[:_CELL_CHARACTERS]}…" if too_long else shown


def _number(entry: Any) -> float | None:
    """A run from before a revision may have anything under a name."""
    return entry if isinstance(entry, int | float) else None
