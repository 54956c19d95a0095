"""Keeping a stored study to the values that its simulator's formats can write."""

from dataclasses import replace

from evosift.coordinator.store import edits, queries, rows
from evosift.coordinator.store.database import Connection, Database
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import control, scores
from evosift.models.basis import Basis
from evosift.models.designs import flat, gathered, rounded
from evosift.models.errors import listed
from evosift.models.evaluation import Evaluation
from evosift.models.outcome import Outcome
from evosift.models.rounding import FINEST_MOVE, Roundings
from evosift.models.variable import Design, Variable


def take(connection: Connection, stored: StoredStudy, roundings: Roundings | None) -> bool:
    """Make these the study's roundings, unless they are None. Whether its runs must then be scored again."""
    before, is_first = _kept(stored), stored.basis.rounding is None
    if roundings is not None:
        stored.basis.rounding = roundings
        stored.redefine(stored.study)
        _tell(stored)
    if (kept := _kept(stored)) == before:
        return False
    variables, moved = stored.study.variables, {}
    for run in rows.facts(connection, stored.uid):
        if not run.has_result:  # its worker rounds it in the same way
            design = rounded(variables, run.design)
        elif is_first and (run.number < 0 or not run.age):
            design = gathered(variables, run.design | _as_simulated(kept, run.design, is_own=run.number > 0))
        else:
            continue
        if design != run.design:
            moved[run.number] = design
    edits.update_runs(connection, stored.uid, "design", moved)
    waiting = [replace(each, design=rounded(variables, each.design)) for each in rows.pending(connection, stored.uid)]
    edits.clear_requests(connection, stored)
    edits.add_requests(connection, stored, waiting)
    return True


def follow(connection: Connection, stored: StoredStudy, roundings: Roundings | None) -> None:
    """`take` them in a study that has begun. A best design that lies between the new values is run on the nearest."""
    former = [] if roundings in (None, stored.basis.rounding) else rows.leaders(connection, stored.uid)
    if take(connection, stored, roundings):
        scores.rescore(connection, stored)
        scores.recheck(connection, stored, former)


def is_news(basis: Basis, run: Evaluation, outcome: Outcome) -> bool:
    """Whether a run of the current simulator shows other roundings than the study has."""
    return outcome.rounding not in (None, basis.rounding or {}) and not run.age


def follow_worker(database: Database, uid: str, roundings: Roundings) -> None:
    """Only a worker can see an installed evaluator's formats, or those of a file that was edited under a study."""
    with control.editing(database, queries.name_of(database, uid)) as (connection, stored):
        follow(connection, stored, roundings)
        stored.progress.epoch += 1  # so that the report is heard again


def _kept(stored: StoredStudy) -> dict[str, Variable]:
    return {name: variable for name, variable in stored.study.scalars.items() if variable.rounding}


def _as_simulated(kept: dict[str, Variable], design: Design, is_own: bool) -> Design:
    """The values to correct in a run from before the formats were known, which was stored with every digit.

    A run of the study's own was given what the format wrote, if that is all that the simulator sees. Any other run is
    only rid of digits that are too small to matter.
    """
    found = {}
    for name, value in flat(design).items():
        variable = kept.get(name)
        if variable and variable.rounding and isinstance(value, int | float):
            nearest = type(value)(variable.rounding.nearest(value))
            if (is_own and variable.rounding.everywhere) or abs(nearest - value) <= _finest_move(variable, value):
                found[name] = nearest
    return found


def _finest_move(variable: Variable, value: float) -> float:
    assert variable.min is not None and variable.max is not None
    return FINEST_MOVE * (abs(value) if variable.scale == "log" else variable.max - variable.min)


def _tell(stored: StoredStudy) -> None:
    notices = stored.progress.notices
    for subject in [subject for subject in notices if subject == "rounding" or subject.startswith("input ")]:
        del notices[subject]  # a stored study may hold a warning that its values are not those simulated
    if coarse := list(dict.fromkeys(filter(None, map(described, _kept(stored), _kept(stored).values())))):
        notices["rounding"] = f"the search keeps to the values that the formats can write: {listed(coarse)}"


def described(name: str, variable: Variable) -> str | None:
    """How a variable is rounded, if that is coarse enough to show in a result."""
    rounding, ends = variable.rounding, (variable.searched.min or 0.0, variable.searched.max or 0.0)
    if not rounding or all(rounding.gap(end) <= _finest_move(variable, end) for end in ends):
        return None
    return f"{name} has {rounding} from {ends[0]:.6g} to {ends[1]:.6g} ({rounding.cause})"
