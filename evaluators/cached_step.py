"""Running a step that says what it `makes`, unless the cache has its files for the same inputs."""

import contextlib
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.layout import lies_in
from evosift.evaluators.inputs.received import Look
from evosift.evaluators.simulator import Simulator
from evosift.evaluators.step_cache import Made, Shelf, StepCache
from evosift.evaluators.step_files import Done, Files, files_of, is_folder
from evosift.models.evaluator import Step
from evosift.models.keys import UNSTEADY, Part, Role, Sighting, digest

_WORTH_A_LOOK_SECONDS = 1.0  # after a longer step, even a slow look at its inputs is taken afresh


@dataclass(frozen=True)
class Caching:
    """One run's use of the cache. Only the runs of one `study` share entries. The rest is as in `Task`."""

    cache: StepCache
    study: str
    written: Collection[str] = ()
    afresh: bool = False


class Hit(NamedTuple):
    """Of a step that was restored: what it printed, and how long it had taken."""

    log: bytes
    seconds: float


def check_made(step: Step, done: Done, where: str) -> None:
    for name in step.makes:
        if not any(lies_in(each, name) for each in done.written if not is_folder(each)):
            raise Failure(f"no {name}", f'did not make "{name}"{where}')


class CachedSteps:
    """The cached steps of one run. `seen` is the simulator, as it was found before the run."""

    def __init__(self, caching: Caching, simulator: Simulator, seen: Sighting, attempt: Attempt) -> None:
        self._caching, self._simulator, self._seen, self._attempt = caching, simulator, seen, attempt

    def run(self, index: int, before: Files, run: Callable[[], bytes]) -> Hit | None:
        """Call `run`, which gives the step's log; or else restore the step's files."""
        attempt, caching, cache = self._attempt, self._caching, self._caching.cache
        if not cache.is_usable:
            run()
            return None
        key, kind = self._key(index, before), digest([caching.study, self._seen.version.before_running, index])
        with contextlib.ExitStack() as lock:
            shelf = lock.enter_context(cache.shelf(key, attempt.stop))
            look = self._simulator.received.look()
            old = self._if_it_holds(shelf.made(), _digests(look.parts, index, "named"))
            # The repeats of a noisy design would all give one result, unless the noise comes from another step.
            repeat = attempt.study.noisy and shelf.has_served(digest(attempt.design), attempt.number)
            runs = caching.afresh or (repeat and kind not in cache.repeatable)
            if old and not runs and (log := shelf.restore(old, attempt.folder)) is not None:
                return Hit(log, old.seconds)
            if apart := bool(old and runs):  # nobody need wait for this run
                lock.close()
            began, log = time.monotonic(), run()
            if made := self._made(index, before, look, time.monotonic() - began):
                shelf = lock.enter_context(cache.shelf(key, attempt.stop)) if apart else shelf
                if old and repeat and self._is_as_before(shelf, made, index):
                    cache.repeatable.add(kind)
                shelf.store(made, attempt.folder, log)
        return None

    def _key(self, index: int, before: Files) -> object:
        """Without the named files, since one of those may be the step's own log."""
        folder, declared = self._attempt.folder, self._simulator.declared
        names = (name for name in sorted(before) if not is_folder(name) and declared.layout.sees(index, name))
        files = {name: _content(folder / name) for name in names}
        outside = _digests(self._seen.version.parts, index, "code", "received")
        for link in (each.name for each in declared.found if each.key == "links"):
            if not declared.layout.sees(index, link):  # only an earlier step does
                outside.pop(link, None)
        step = declared.steps[index]
        return [self._caching.study, declared.call(step, self._attempt.design), step.makes, files, outside]

    def _if_it_holds(self, made: Made | None, named: dict[str, str]) -> Made | None:
        """If the named files are as they were. One that grew under the step is a log, until the study knows better."""
        if made is None:
            return None
        logs = {*self._caching.written, *(made.grown if made.turn == self._seen.turn else ())}
        return made if all(named.get(n) == made.named.get(n) for n in named | made.named if n not in logs) else None

    def _made(self, index: int, before: Files, look: Look, seconds: float) -> Made | None:
        """None if the step may have received something else than its key says."""
        received, after = self._simulator.received, files_of(self._attempt.folder)
        now = received.look(afresh=seconds > _WORTH_A_LOOK_SECONDS)
        if _digests(now.parts, index, "received") != _digests(self._seen.version.parts, index, "received"):
            return None
        first, last = (_digests(each.parts, index, "named") for each in (look, now))
        named = {name: first[name] if first.get(name) == last.get(name) else UNSTEADY for name in first | last}
        done = Done.between(before, after)
        removed = [name for name in done.spoilt if name not in after]
        return Made(list(done.written), removed, named, received.grown(look, now), self._seen.turn, seconds)

    def _is_as_before(self, shelf: Shelf, made: Made, index: int) -> bool:
        """The last step is never taken to be, since the noise must come from somewhere."""
        steps = self._simulator.declared.steps
        wanted = [n for n in made.written if not is_folder(n) and any(lies_in(n, each) for each in steps[index].makes)]
        return index < len(steps) - 1 and shelf.has_same(wanted, self._attempt.folder)


def _digests(parts: Mapping[str, Part], step: int, *roles: Role) -> dict[str, str]:
    """Of the parts in these roles that the step depends on."""
    return {name: part.digest for name, part in parts.items() if part.role in roles and part.step <= step}


def _content(path: Path) -> str:
    """Of the file, or of what a link leads to."""
    if not path.is_symlink():
        return digests.of_beginning(str(path), path.stat().st_size)
    target = str(path.resolve())
    tree, _ = digests.recently(target, lambda: digests.of_tree("", target), afresh=False)
    return tree.digest if tree else ""
