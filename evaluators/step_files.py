"""What each step did to a run's folder, so that it can be cached, or taken back and run again."""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from evosift.evaluators.inputs.digests import files_in
from evosift.models.reading import LOG_FILE

JOURNAL = ".evosift-steps"
Files = dict[str, list[int]]  # by name: the size and the time of writing


class CannotRedo(Exception):
    """The folder is not as the earlier steps left it."""


def files_of(folder: Path) -> Files:
    found = files_in(str(folder), follow_links=False)
    return {name: [own.st_size, own.st_mtime_ns] for name, own in found if name not in (LOG_FILE, JOURNAL)}


@dataclass
class Done:
    """One step. It `spoilt` the files that were there before it, and that it changed or removed."""

    written: Files
    spoilt: list[str]
    log: int  # the log's size after it

    @classmethod
    def between(cls, before: Files, after: Files, log: int) -> "Done":
        written = {name: own for name, own in after.items() if before.get(name) != own}
        return cls(written, [name for name, own in before.items() if after.get(name) != own], log)


@dataclass
class Journal:
    """Kept in the folder of a run with several steps. `redone` has the step from which each later pass began."""

    steps: list[Done] = field(default_factory=list)
    redone: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, folder: Path) -> "Journal | None":
        try:
            stored = json.loads((folder / JOURNAL).read_bytes())
            return cls([Done(**step) for step in stored["steps"]], stored["redone"])
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise CannotRedo from None

    def save(self, folder: Path) -> None:
        (folder / JOURNAL).write_text(json.dumps(self, default=vars))

    def take_back(self, folder: Path, step: int, restaged: Callable[[str], bool]) -> None:
        """Leave the folder as it was before this step, apart from the files that will be `restaged`."""
        earlier, later, now = self.steps[:step], self.steps[step:], files_of(folder)
        expected: Files = {}
        for done in earlier:
            expected = {name: own for name, own in expected.items() if name not in done.spoilt} | done.written
        made_later = {name for done in later for name in done.written} - {*(later[0].spoilt if later else ())}
        lost = (n for done in later for n in done.spoilt if n in expected or not (n in made_later or restaged(n)))
        if len(earlier) < step or any(lost) or any(now.get(name) != own for name, own in expected.items()):
            raise CannotRedo
        self.steps, self.redone = earlier, [*self.redone, step]
        self.save(folder)
        for name in (name for done in later for name in done.written):
            (folder / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # a step may refuse to make a folder that exists
                if "/" in name:
                    os.removedirs((folder / name).parent)


@contextlib.contextmanager
def hidden(folder: Path, names: list[str]) -> Iterator[None]:
    """Keep these files out of a step's sight. One that it writes itself stays as it wrote it."""
    aside = folder.with_name(f".{folder.name}.aside")
    try:
        for index, name in enumerate(names):
            aside.mkdir(exist_ok=True)
            (folder / name).rename(aside / str(index))
        yield
    finally:
        for index, name in enumerate(names):
            if os.path.lexists(aside / str(index)) and not os.path.lexists(folder / name):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (aside / str(index)).rename(folder / name)
        shutil.rmtree(aside, ignore_errors=True)
