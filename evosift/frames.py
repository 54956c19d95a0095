"""A study's records as data frames, of its runs or of its designs; and frames and their rows as inputs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from evosift.models.designs import flat, scalars
from evosift.models.errors import EvosiftError, InputError
from evosift.models.formats.results_csv import closing_columns, column_headers, with_closing_columns
from evosift.models.outcome import plain
from evosift.models.study import Study

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]


def frame(study: Study, records: Sequence[Record], rows: str) -> "pd.DataFrame":
    """Indexed by the number of the run, or of the design's first run."""
    try:
        import pandas as pd
    except ImportError:
        raise EvosiftError("a frame needs pandas: pip install pandas. The records need nothing more") from None
    if rows not in ("runs", "designs"):
        raise InputError.at("rows", f'expected "runs" or "designs", not {rows!r}')
    records = list(map(with_closing_columns, records))
    if rows == "runs":
        inputs: Iterable[str] = scalars(study.inputs)
        before, after = ["state"], closing_columns(study, any(record["remark"] for record in records))
    else:
        inputs, records, before = scalars(study.variables), _designs(study, records), []
        after = ["feasible", *["front"] * (len(study.objectives) > 1), *["governing"] * bool(study.cases)]
        after += ["yield"] * study.uncertain
        after += [key for key in ("repeats", "remark") if any(record.get(key) for record in records)]
    designs, outputs = [flat(record["design"]) for record in records], [record["outputs"] or {} for record in records]
    seen = dict.fromkeys(name for each in outputs for name in each)
    variables, yielded = column_headers(study, [*study.objectives, *study.cheap_constraints, *seen])
    columns: dict[str, Any] = {key: [record[key] for record in records] for key in before}
    columns |= {variables[name]: [design.get(name) for design in designs] for name in inputs}
    if rows == "designs" and records:  # an output may have no one value over the cases
        yielded = {name: header for name, header in yielded.items() if name in seen}
    columns |= {header: [each.get(name) for each in outputs] for name, header in yielded.items()}
    columns |= {key: [record.get(key) for record in records] for key in after}
    columns |= {key: pd.to_datetime(columns[key], utc=True) for key in ("started", "finished") if key in after}
    found = pd.DataFrame(columns, pd.Index([record["number"] for record in records], dtype="int64", name="number"))
    lists = {name for each in outputs for name, value in each.items() if isinstance(value, list | dict)}
    numbers = [yielded[name] for name in (*study.objectives, *study.constraints) if name in yielded.keys() - lists]
    return found.astype(dict.fromkeys(numbers, float) | {"feasible": bool})


def as_mapping(given: Any) -> Any:
    """A Series with names for its labels is taken like a dict. Anything else stays as it is."""
    is_series = hasattr(given, "to_dict") and getattr(given, "ndim", None) == 1
    return given.to_dict() if is_series and all(isinstance(label, str) for label in given.index) else given


def split_warm_start(study: Mapping[str, Any]) -> tuple[dict[str, Any], bytes | None]:
    """The study with a CSV file in place of a frame under `warm_start`, and that file if there was a frame."""
    if not hasattr(table := study.get("warm_start"), "columns"):
        return dict(study), None
    table = cast("pd.DataFrame", table)
    table = table.apply(lambda column: column.map(_cell) if column.dtype == object else column)
    csv = table.to_csv(index=None not in table.index.names).encode()
    return dict(study) | {"warm_start": {"csv": "the frame", "decimal": "."}}, csv


def _cell(value: Any) -> Any:
    return json.dumps(plain(value)) if isinstance(value, list | dict) or getattr(value, "ndim", 0) > 0 else value


def _designs(study: Study, records: Sequence[Record]) -> list[Record]:
    """Each design that counts, with its result over its cases and repeats."""
    truth = next(reversed(study.fidelities), None)
    counting = [
        record
        for record in records
        if record["state"] == "done" and not (record["stale"] or record["excluded"]) and record.get("fidelity") == truth
    ]
    if study.cases or study.uncertain or any("combined" in record for record in records):
        return [
            record | record["combined"] | {key: record.get(key) for key in ("governing", "yield")}
            for record in counting
            if "combined" in record
        ]
    return counting
