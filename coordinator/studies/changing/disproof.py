"""The runs may have shown that a change of the simulator is not harmless, whatever its user declares."""

import json
import math

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.models.reduction import Reducer

_AGREEMENT = 0.01  # as for any result that is run again: a solver need not repeat its last digits


def of_the_last_change(connection: Connection, stored: StoredStudy) -> str | None:
    """A sentence, if a design gave another result after the change than before it. Under noise that proves nothing."""
    study, basis = stored.study, stored.basis
    if study.noisy:
        return None
    reducer, before, sizes, pairs = Reducer(study), {}, dict.fromkeys(study.scored_outputs, 0.0), []
    for run in rows.facts(connection, stored.uid):
        if run.excluded or not (usable := run.outputs and reducer.usable(run.outputs, run.design)):
            continue
        design, values = json.dumps(run.design, sort_keys=True), {name: usable.outputs.get(name) for name in sizes}
        numbers = {name: value for name, value in values.items() if isinstance(value, int | float)}
        sizes |= {name: sizes[name] or abs(value) for name, value in numbers.items()}
        if run.age and run.simulator == basis.previous:
            before[design] = run.number, numbers
        elif not run.age and design in before:
            pairs.append((before[design], (run.number, numbers)))
    for (first, old), (second, new) in pairs:
        for name in (name for name in old if name in new):
            # An output on a limit of 0 is all rounding, so its first value gives it a size too.
            if not math.isclose(old[name], new[name], rel_tol=_AGREEMENT, abs_tol=_AGREEMENT**2 * sizes[name]):
                return (
                    f"the change is not harmless, so its results stay stale: evaluations {first} and {second} ran the "
                    f"same design, and gave {name} = {old[name]:.6g} and {new[name]:.6g}"
                )
    return None
