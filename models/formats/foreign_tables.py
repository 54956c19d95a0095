"""What other tools and people put into a table of results: their headers, their units, and their words for a state."""

import re
from collections.abc import Iterable

from evosift.models import units
from evosift.models.designs import scalars
from evosift.models.formats.headers import fold
from evosift.models.formats.numerals import read_number
from evosift.models.study import Study

WITH_UNIT = re.compile(r"(.{1,120})[\[(]([^\[]{1,30})[\])]")
FAILED = {"fail", "failed", "error", "crashed", "diverged"}
UNFINISHED = {"pruned", "running", "waiting", "pending", "queued", "cancelled", "canceled", "aborted", "abandoned"}
UNFINISHED |= {"stopped", "early_stopped", "killed", "incomplete", "unfinished", "interrupted", "timeout"}
SUMMARIES = {"min", "max", "minimum", "maximum", "mean", "average", "median", "std", "sum", "total"}
_FINISHED = {"complete", "completed", "done", "finished", "ok", "success", "succeeded", "converged", "terminated"}


def state_of(cell: str) -> str:
    return fold(cell).removeprefix("trialstate.").strip(".!*\0")


def other_states(cells: Iterable[str]) -> set[str]:
    """The unknown words of a column that also says of some run that it finished."""
    words = set(map(state_of, cells))
    return words - _FINISHED - FAILED - {""} if words & _FINISHED else set()


def units_of(study: Study) -> dict[str, str]:
    return study.output_units | {name: each.unit for name, each in scalars(study.inputs).items() if each.unit}


def own_names(header: list[str], study: Study) -> list[str]:
    """Our names for `wall [mm]`, and for Optuna's `params_wall` and `value`, unless they head another column."""
    declared, present = units_of(study), set(map(fold, header))
    names = {fold(name): name for name in declared}
    optuna = any(cell.startswith("params_") for cell in header)
    known = {*scalars(study.inputs), *study.required_outputs} if optuna else set()

    def bare(cell: str) -> str:
        if (match := WITH_UNIT.fullmatch(cell.strip())) and (name := names.get(fold(match[1]))):
            return name if match[2] == declared[name] or units.factor(match[2], declared[name]) else cell
        if optuna and cell == "value" and len(study.objectives) == 1:
            return next(iter(study.objectives))
        return name if (name := re.sub("^(?:params|values|user_attrs)_", "", cell)) in known else cell

    return [cell if fold(name := bare(cell)) in present else name for cell in header]


def rescale(rows: Iterable[list[str]], place: int, printed: str, wanted: str, decimal: str | None) -> None:
    """Write a column's numbers again in the study's unit. Other cells are left for their reader to judge."""
    for row in rows if units.factor(printed, wanted) not in (None, 1) else ():
        try:
            value = units.scaled(read_number(row[place], decimal), printed, wanted)
        except (ValueError, IndexError):
            continue
        row[place] = f"{value:.14e}".replace(".", decimal or ".")
