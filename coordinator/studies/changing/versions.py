"""Noticing that a study's simulator has changed, and what follows from that."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from evosift.coordinator.store import edits, rows
from evosift.coordinator.store.database import Connection
from evosift.coordinator.store.rows import StoredStudy
from evosift.coordinator.studies.changing import disproof
from evosift.coordinator.studies.changing.review import review
from evosift.coordinator.studies.changing.standing import Files
from evosift.coordinator.studies.notices import as_notice
from evosift.evaluators.simulator import chosen
from evosift.models.basis import Basis
from evosift.models.errors import listed
from evosift.models.evaluation import timestamp
from evosift.models.keys import OUTPUT, REQUIRED, UNSTEADY, Sighting, Version
from evosift.models.study import Study


def declared(study: Study, files: Files) -> Version:
    """The version as far as it can be known without a worker."""
    if (found := files.declared(study)) is None:
        return Version(chosen(study), partial=True)
    return replace(found.version, partial=study.evaluator.runs_code)


def offer(connection: Connection, stored: StoredStudy, study: Study, version: Version, harmless: bool) -> list[str]:
    """Take the version that comes with a study file, and say what has changed. A worker must check a partial one."""
    basis, old = stored.basis, stored.basis.version
    if harmless and (not basis.forgiving or basis.changed(old, version)):  # else it repeats one that awaits a look
        basis.begin_declaration()
    for label in (basis.workers[name] for name in basis.odd if harmless and name in basis.workers):
        basis.forgive(old, basis.versions[label])
    basis.turn, basis.odd = basis.turn + 1, {}
    if version.partial:
        use = study.evaluator.use is not None
        unseen = {n: p for n, p in old.parts.items() if n not in chosen(stored.study)} if use else old.received
        version = replace(
            version, parts=unseen | version.parts, partial=old.partial, steps=(old if use else version).steps
        )
        labels = {"description": None, "priority": None}
        revised = stored.definition | labels != study.to_json() | labels or bool(basis.changed(old, version))
        has_results = bool(stored.progress.done + stored.progress.failed + stored.progress.warm)
        basis.unverified |= has_results and bool(unseen or revised or old.partial)
        basis.forgiving = harmless and basis.unverified
    else:
        basis.unverified = basis.forgiving = basis.guessed = False
    label = basis.current
    changes = _change(connection, stored, study, version, harmless, or_the_last=not basis.unverified)
    basis.guessed = basis.unverified and (basis.guessed or label != basis.current)
    return changes


def _change(
    connection: Connection, stored: StoredStudy, study: Study, version: Version, harmless: bool, or_the_last: bool
) -> list[str]:
    """Make this the current version. If it is that already, `or_the_last` change is the one that is `harmless`."""
    basis = stored.basis
    basis.complete(version)
    old, previous = basis.version, basis.previous
    changed = worth_naming(basis, old, version)
    basis.take(version)
    said = _said(old, version, changed)
    if not changed or basis.guessed:
        basis.previous = previous
    if changed or harmless:
        stored.progress.notices.pop("harmless", None)
    if harmless and or_the_last and not changed and (cause := disproof.of_the_last_change(connection, stored, study)):
        stored.progress.notices["harmless"] = as_notice(cause)
        return []
    if changed:
        progress, calls_anew = stored.progress, stored.study.evaluator.external and not stored.submitted
        # `evosift.run` gives the design of an interrupted call to the function as it is now.
        basis.since = progress.spent - (progress.running + progress.queued) * calls_anew
    if harmless and (changed or or_the_last) and basis.previous in basis.versions:
        forgiven = basis.forgive(basis.versions[basis.previous], version)
        basis.complete(version)
        if changed:
            return [f"{said}, which was declared harmless"]
        return ["the last change of the simulator was declared harmless"] * bool(forgiven)
    if harmless:
        basis.forgive(old, basis.version)
    if changed:
        note_edit(stored, changed, f"the simulator changed after {basis.since} evaluations ({listed(changed)})")
    return [said] * bool(changed)


def note_edit(stored: StoredStudy, changed: Collection[str], cause: str) -> None:
    """Forget what was concluded of the simulator before these parts changed, and say why results are stale."""
    stored.progress.notices.pop("reading", None)
    stored.basis.noisy &= all(name.startswith(OUTPUT) for name in changed)  # the edit may have fixed a seed
    stored.progress.notices["stale"] = cause


def _said(old: Version, new: Version, names: Sequence[str]) -> str:
    """A file may also come or go. The study's own keys are in the list of its changes, which says that of them."""
    files = [name for name in names if not name.startswith("evaluator.")]
    added, removed = ([name for name in files if name not in version.parts] for version in (old, new))
    others = [name for name in names if name not in (*added, *removed)]
    said = [f"{listed(others)} changed"] * bool(others)
    for group, how in ((added, "added"), (removed, "removed")):
        said += [f"{listed(group)} {'was' if len(group) == 1 else 'were'} {how}"] * bool(group)
    return "; ".join(said)


def worth_naming(basis: Basis, old: Version, new: Version) -> list[str]:
    """A name that comes or goes in the study file is in the list of its changes already."""

    def named(name: str) -> bool:
        role, in_both = (new.parts.get(name) or old.parts[name]).role, name in old.parts and name in new.parts
        optional = role in ("placeholder", "variable", "property") or name.startswith(OUTPUT)
        return name not in (REQUIRED, "evaluator.templates") and role != "unit" and (in_both or not optional)

    return list(filter(named, basis.changed(old, new)))


def record(stored: StoredStudy, changes: Sequence[str]) -> None:
    """Add a revision to the study's history."""
    revisions = stored.basis.revisions
    when = {"time": timestamp(time.time()), "after": stored.progress.spent}
    revisions.append({"number": len(revisions) + 1, **when, "changes": list(changes)})


def agrees(basis: Basis, worker: str) -> bool:
    """Whether this worker had the current version, when it was last heard."""
    known = basis.versions.get(basis.workers.get(worker, UNSTEADY))
    return known is not None and not basis.changed(basis.version, known)


def is_news(basis: Basis, seen: Sighting, has_peers: bool, done: bool) -> bool:
    """Whether `follow` would learn anything. `done` says that the sighting is of a run that succeeded."""
    if seen.trouble:
        return seen.turn == basis.turn and basis.odd.get(seen.worker) != seen.trouble
    if basis.find(seen.of_run) is None or _logs(basis, seen) or (done and _newly_steady(basis, seen)):
        return True
    if seen.turn != basis.turn:
        return False
    if (label := basis.find(seen.latest)) is None or basis.workers.get(seen.worker) != label:
        return True
    if agrees(basis, seen.worker):
        return basis.unverified or basis.version.partial or seen.worker in basis.odd
    return not (has_peers and seen.worker in basis.odd)


def follow(
    connection: Connection,
    stored: StoredStudy,
    files: Callable[[], Files],
    seen: Sighting,
    peers: Collection[str],
    live: Collection[str],
    done: bool,
) -> None:
    """Take in what a worker saw. `peers` are the other workers that have the current version, or may have.

    A worker whose simulator changes takes the study with it. One that merely differs from its peers is set aside.
    """
    basis, worker = stored.basis, seen.worker
    before = dict(basis.versions), list(basis.written)
    basis.written += _logs(basis, seen)
    basis.steady += _newly_steady(basis, seen) if done else []
    former, changes, label = [], [], basis.current
    if seen.turn == basis.turn and seen.trouble:
        basis.odd[worker] = seen.trouble
        basis.workers.pop(worker, None)
    elif seen.turn == basis.turn:
        differing = basis.changed(basis.version, seen.latest)
        if differing and peers and not (agrees(basis, worker) or basis.forgiving):
            names = listed(worth_naming(basis, basis.version, seen.latest) or differing)
            basis.odd[worker] = f"it differs from {listed(sorted(peers), 3)} in {names}"
        elif differing or basis.unverified or basis.version.partial:
            former = rows.leaders(connection, stored.uid, reduced=True)
            changes = _change(connection, stored, stored.study, seen.latest, basis.forgiving, or_the_last=True)
            forgiven, basis.unverified, basis.guessed, basis.forgiving = basis.forgiving, False, False, False
            basis.turn += bool(differing)
            basis.odd.pop(worker, None)
            if differing and not forgiven:
                _doubt_the_unchecked(connection, stored, label, differing)
        else:
            basis.odd.pop(worker, None)
        basis.workers[worker] = basis.add(seen.latest)
        basis.workers = {name: each for name, each in basis.workers.items() if name in live or name == worker}
    moved = label != basis.current or before[1] != basis.written
    if changes:
        record(stored, changes)
        stored.progress.epoch += 1
    if moved or former or changes or any(basis.versions[each] != known for each, known in before[0].items()):
        review(connection, stored, files, former)
    if not seen.trouble:
        basis.add(seen.of_run)


def _logs(basis: Basis, seen: Sighting) -> list[str]:
    """A named file that grows from the first run on is no input."""
    return [name for name in seen.grown if name not in basis.steady and name not in basis.written]


def _newly_steady(basis: Basis, seen: Sighting) -> list[str]:
    named = (name for name, part in seen.version.parts.items() if part.role == "named")
    return [name for name in named if name not in (*seen.touched, *basis.steady, *basis.written)]


def _doubt_the_unchecked(connection: Connection, stored: StoredStudy, label: str, changed: Sequence[str]) -> None:
    """The runs since the last real look may have met the change. An undo must not make them count again."""
    old = stored.basis.versions[label]
    unsteady = {name: part._replace(digest=UNSTEADY) for name, part in old.received.items() if name in changed}
    unchecked: list[int] = []
    for run in (run for run in rows.facts(connection, stored.uid) if unsteady and run.simulator == label):
        if run.key("assumed"):
            unchecked.append(run.number)
        else:
            unchecked.clear()
    if unchecked:
        doubted = stored.basis.add(replace(old, parts=old.parts | unsteady))
        edits.update_runs(connection, stored.uid, "simulator", dict.fromkeys(unchecked, doubted))
