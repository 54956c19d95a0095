"""The table of designs: filtered, sorted by any of its columns, and paged."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import Field, Json, field_validator

from evosift.coordinator.analysis.history import History, Kind, unused_scalars
from evosift.coordinator.analysis.views.columns import RANGES, Columns, Range, as_bits
from evosift.coordinator.analysis.views.detail import basis_of, brief
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.models.designs import flat
from evosift.models.errors import InputError, suggest
from evosift.models.evaluation import Evaluation
from evosift.models.schema import Block
from evosift.models.study import Study

PAGE = 15
_CONSTRAINTS = 8
_FURTHER_OUTPUTS = 12
_VARIABLES = 20
_CELL_CHARACTERS = 60
_FILTERS = "all", "best", "unfinished", *(kind.label for kind in Kind)


class Query(Block):
    sort: int = Field(0, ge=0, description="The place of a column.")
    descending: bool = True
    page: int = Field(0, ge=0)
    show: str = "all"
    cause: str | None = None
    ranges: Json[dict[str, Range]] | None = Field(None, description="Only the designs in these, as JSON.")

    @field_validator("show")
    @classmethod
    def _known(cls, show: str) -> str:
        if show not in _FILTERS:
            raise ValueError(f"there is no such filter; {suggest(show, _FILTERS)}")
        return show


def columns(study: Study, recorded: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Where each column comes from (the evaluation itself, its outputs or its design), and its name there."""
    further = [name for name in recorded if name not in study.objectives and name not in study.constraints]
    outputs = dict.fromkeys([*study.objectives, *list(study.constraints)[:_CONSTRAINTS], *further[:_FURTHER_OUTPUTS]])
    free = [name for name, variable in study.scalars.items() if not variable.is_constant]
    return [
        ("evaluation", "number"),
        ("evaluation", "kind"),
        *(("outputs", name) for name in outputs),
        *(("design", name) for name in free[:_VARIABLES]),
        ("evaluation", "seconds"),
        ("evaluation", "origin"),
    ]


def row_maker(history: History, recorded: Sequence[str] = ()) -> Callable[[Evaluation, dict[str, Any]], dict[str, Any]]:
    """Its function gives the row of the design that an evaluation stands for, from that design's result."""
    study, shown, designs = history.study, columns(history.study, recorded), history.designs
    kinds, seconds = designs.table["kind"].tolist(), designs.table["seconds"].round(3).tolist()

    def row(item: Evaluation, result: dict[str, Any]) -> dict[str, Any]:
        place = designs.row_of(item.number)
        assert place is not None
        own = {"number": item.number, "kind": Kind(kinds[place]).label, "origin": item.origin}
        own["seconds"] = seconds[place] if seconds[place] >= 0 else None
        design = flat(item.design) | dict.fromkeys(unused_scalars(study, item.design), "unused")
        parts: dict[str, Any] = {"evaluation": own, "outputs": result["outputs"] or {}, "design": design}
        causes, basis = designs.runs_of(place)["cause"].tolist(), basis_of(study, item, result)
        return {
            "cells": [_cell(parts[part].get(name)) for part, name in shown],
            "causes": [history.labels[code] for code in dict.fromkeys(causes) if code],
            "runs": len(causes),
            "basis": basis,
            "leader": item.number in designs.front_numbers,
        }

    return row


class Table:
    def __init__(self) -> None:
        self._columns = Columns()

    def page(self, history: History, query: Query, recorded: Sequence[str] = ()) -> dict[str, Any]:
        """With ranges, it also gives all the designs that are `selected`, whatever the filter."""
        shown, numbers = columns(history.study, recorded), history.designs.table["number"]
        if query.sort >= len(shown):
            raise InputError.at("sort", f"the table has {len(shown)} columns")
        if len(query.ranges or ()) > RANGES:
            raise InputError.at("ranges", f"a selection has at most {RANGES} ranges")
        wanted, selected = _wanted(history, query), None
        if query.ranges:
            inside = self._columns.selected(history, query.ranges)
            wanted, selected = wanted & inside, as_bits(numbers[inside])
        places = np.flatnonzero(wanted)
        keys = self._keys(history, *shown[query.sort])[places]
        order = np.argsort(-keys if query.descending else keys, kind="stable")  # either way, blanks come last
        page = min(query.page, max(0, len(places) - 1) // PAGE)
        items = history.with_results(numbers[places[order[page * PAGE : (page + 1) * PAGE]]])
        rows = list(itertools.starmap(row_maker(history, recorded), items))
        return {"columns": shown, "rows": rows, "total": len(places), "page": page, "size": PAGE, "selected": selected}

    def _keys(self, history: History, part: str, name: str) -> Floats:
        table = history.designs.table
        variable = history.study.scalars[name] if part == "design" else None
        if variable and variable.choices and not variable.spread:
            places = {choice: place for place, choice in enumerate(variable.choices)}
            return np.array(list(map(places.get, self._columns.entries(history, part, name))), dtype=float)
        if part != "evaluation":
            return self._columns.numbers(history, part, name)
        if name == "origin":
            return np.r_[np.nan, np.argsort(np.argsort(np.array(history.labels[1:], dtype=str)))][table["origin"]]
        return table[name].astype(float)


def _wanted(history: History, query: Query) -> Mask:
    designs, kinds = history.designs, history.designs.table["kind"]
    if query.cause is not None:
        code = history.labels.index(query.cause) if query.cause in history.labels else -1
        return designs.having((history.table["cause"] == code) & (history.table["kind"] != Kind.EXCLUDED)) > 0
    match query.show:
        case "all":
            return (kinds != Kind.DRAWN) | bool(query.ranges)  # a draw is no design, but it can be selected
        case "best":
            return np.isin(designs.table["number"], designs.results["number"][designs.front])
        case "unfinished":
            return kinds > Kind.FAILED
    return kinds == Kind[query.show.upper()]


def _cell(value: Any) -> Any:
    shown = brief(value)
    if isinstance(shown, dict):
        shown = shown.get("text") or f"{shown['size']:,} values"
    too_long = isinstance(shown, str) and len(shown) > _CELL_CHARACTERS
    return f"{shown[:_CELL_CHARACTERS]}…" if too_long else shown
