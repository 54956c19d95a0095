"""Running a step that says what it `makes`, unless the cache has its files for the same inputs."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from evosift.evaluators.attempt import Attempt
from evosift.evaluators.errors import Failure
from evosift.evaluators.inputs import digests
from evosift.evaluators.inputs.declared import Declared
from evosift.evaluators.inputs.layout import lies_in
from evosift.evaluators.simulator import Simulator
from evosift.evaluators.step_cache import Made, StepCache
from evosift.evaluators.step_files import Done, Files, files_of
from evosift.models.evaluator import Step
from evosift.models.keys import Version, digest


@dataclass(frozen=True)
class Caching:
    """One run's use of the cache. Only the runs of one `study` share entries. The rest is as in `Task`."""

    cache: StepCache
    study: str
    written: Collection[str] = ()
    afresh: bool = False


def check_made(step: Step, done: Done, where: str) -> None:
    for name in step.makes:
        if not any(lies_in(each, name) for each in done.written):
            raise Failure(f"no {name}", f'did not make "{name}"{where}')


class CachedSteps:
    """The cached steps of one run. `version` is the simulator's, as it was found before the run."""

    def __init__(self, caching: Caching, simulator: Simulator, version: Version, attempt: Attempt) -> None:
        self._caching, self._simulator, self._version, self._attempt = caching, simulator, version, attempt

    def run(self, index: int, before: Files, run: Callable[[], bytes | None]) -> bytes | None:
        """Call `run`, which gives the step's log; or else restore the step's files, and give its log."""
        attempt, caching, simulator = self._attempt, self._caching, self._simulator
        if not caching.cache.is_usable:
            run()
            return None
        with caching.cache.shelf(self._key(simulator.declared, index, before), attempt.stop) as shelf:
            named = {name: part for name, part in simulator.named_files().items() if part.step <= index}
            made, step = shelf.made(named, caching.written), simulator.declared.steps[index]
            # The repeats of a noisy design would all give one result, unless the noise comes from another step.
            kind = digest([caching.study, self._version.before_running, index])
            repeat = attempt.study.noisy and shelf.has_served(digest(attempt.design), attempt.number)
            runs = caching.afresh or (repeat and kind not in caching.cache.repeatable)
            if made and not runs and (log := shelf.restore(made, attempt.folder)) is not None:
                return log
            if (log := run()) is not None and self._is_unchanged(index):
                after, named_after = files_of(attempt.folder), simulator.named_files()
                done = Done.between(before, after, 0)
                wanted = [name for name in done.written if any(lies_in(name, each) for each in step.makes)]
                if (
                    made
                    and repeat
                    and index < len(simulator.declared.steps) - 1
                    and shelf.has_same(made, wanted, attempt.folder)
                ):
                    caching.cache.repeatable.add(kind)
                steady = {name: part.digest for name, part in named.items() if named_after.get(name) == part}
                removed = [name for name in done.spoilt if name not in after]
                shelf.store(Made(list(done.written), removed, steady), attempt.folder, log)
        return None

    def _key(self, declared: Declared, index: int, before: Files) -> object:
        folder = self._attempt.folder
        files = {name: _content(folder / name) for name in sorted(before) if declared.layout.sees(index, name)}
        outside = {
            name: part.digest
            for name, part in self._version.parts.items()
            if part.role in ("code", "received") and part.step <= index
        }
        step = declared.steps[index]
        return [self._caching.study, declared.call(step, self._attempt.design), step.makes, files, outside]

    def _is_unchanged(self, index: int) -> bool:
        """Whether what the step received is still what its key says."""
        now = self._simulator.received_now()
        ours = (item for item in self._version.parts.items() if item[1].role == "received" and item[1].step <= index)
        return all(now.get(name) == part for name, part in ours)


def _content(path: Path) -> str:
    """Of the file, or of what a link leads to."""
    if not path.is_symlink():
        return digests.of_beginning(str(path), path.stat().st_size)
    target = str(path.resolve())
    tree, _ = digests.recently(target, lambda: digests.of_tree("", target), afresh=False)
    return tree.digest if tree else ""
