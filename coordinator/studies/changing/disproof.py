"""The runs may have shown that a change of the simulator is not harmless, whatever its user declares."""

from evosift.coordinator.store import rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing.agreement import Agreement, design_of
from evosift.models import remedies
from evosift.models.study import Study


def of_the_last_change(connection: Connection, stored: StoredStudy, study: Study) -> str | None:
    """What to say, if a design gave another result after the change than before it. Under noise that proves nothing."""
    basis = stored.basis
    if study.noisy or basis.noisy or (previous := basis.versions.get(basis.previous or "")) is None:
        return None
    alike = {label for label, version in basis.versions.items() if not basis.changed(version, previous)}
    runs = [run for run in rows.facts(connection, stored.uid) if run.outputs and not run.excluded]
    earlier = [run for run in runs if run.age and run.simulator in alike]
    agreement, before = Agreement(study, earlier), {design_of(run): run for run in earlier}
    for second in (run for run in runs if not run.age):
        if (first := before.get(design_of(second))) is None:
            continue
        old, new = (agreement.numbers(run) or {} for run in (first, second))
        if name := agreement.differing(old, new):
            return (
                f"the change is not harmless, so its results stay stale: evaluations {first.number} and "
                f"{second.number} ran the same design, and gave {name} = {old[name]:.6g} and {new[name]:.6g}. "
                f"If that is only noise, set `noisy: true`, {remedies.REVISE} and {remedies.HARMLESS}"
            )
    return None
