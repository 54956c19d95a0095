"""What each step did to a run's folder, so that it can be cached, or taken back and run again."""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from evosift.evaluators.inputs.digests import files_in
from evosift.models.reading import LOG_FILE

JOURNAL = ".evosift-steps"
Files = dict[str, list[int]]  # by name: the size and the time of writing


class CannotRedo(Exception):
    """The folder is not as the earlier steps left it."""


def files_of(folder: Path) -> Files:
    """A folder's name ends in a slash. It has no size or time, since those change with what is in it."""
    found = files_in(str(folder), follow_links=False, folders=True)
    return {
        name: [] if is_folder(name) else [own.st_size, own.st_mtime_ns]
        for name, own in found
        if name not in (LOG_FILE, JOURNAL)
    }


def is_folder(name: str) -> bool:
    return name.endswith("/")


def remove(folder: Path, names: Iterable[str]) -> None:
    """A folder goes only if that leaves it empty."""
    for name in sorted(names, reverse=True):
        with contextlib.suppress(OSError):
            (folder / name).rmdir() if is_folder(name) else (folder / name).unlink()


@dataclass
class Done:
    """One step. It `spoilt` the files that were there before it, and that it changed or removed."""

    written: Files
    spoilt: list[str]
    log: int = 0  # the bytes that had been printed when it ended
    seen: list[str] = field(default_factory=list)  # the required phrases among them, since a long log is cut
    seconds: float = 0.0
    cached: bool = False  # its files were restored, and `seconds` is what making them took

    @classmethod
    def between(cls, before: Files, after: Files) -> "Done":
        written = {name: own for name, own in after.items() if before.get(name) != own}
        return cls(written, [name for name, own in before.items() if after.get(name) != own])


@dataclass
class Journal:
    """Kept in the folder of a run with several steps. `redone` has the step from which each later pass began."""

    steps: list[Done] = field(default_factory=list)
    redone: list[int] = field(default_factory=list)
    failed: bool = False  # in the last of these steps
    put_back: bool = False  # the last pass failed, and left nothing. The next must begin no later than it did

    @classmethod
    def of(cls, folder: Path) -> "Journal | None":
        try:
            stored = json.loads((folder / JOURNAL).read_bytes())
            return cls(**stored | {"steps": [Done(**step) for step in stored["steps"]]})
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            raise CannotRedo from None

    def save(self, folder: Path) -> None:
        (folder / JOURNAL).write_text(json.dumps(self, default=vars))

    @contextlib.contextmanager
    def taken_back(self, folder: Path, step: int, restaged: Callable[[str], bool]) -> Iterator[None]:
        """The folder as it was before this step, without its log and the files that will be `restaged`.

        If the block fails, and the steps had not, all is put back.
        """
        earlier, later, now, failed = self.steps[:step], self.steps[step:], files_of(folder), self.failed
        expected: Files = {}
        for done in earlier:
            expected = {name: own for name, own in expected.items() if name not in done.spoilt} | done.written
        written = {name for done in later for name in done.written}
        made_later = written - {*(later[0].spoilt if later else ())}
        lost = (n for done in later for n in done.spoilt if n in expected or not (n in made_later or restaged(n)))
        whole = len(earlier) == step and (bool(later) or not failed)
        if not whole or any(lost) or any(now.get(name) != own for name, own in expected.items()):
            raise CannotRedo
        self.steps, self.redone, self.failed, self.put_back = list(earlier), [*self.redone, step], False, False
        self.save(folder)
        going = [LOG_FILE, *(name for name in now if not is_folder(name) and (name in written or restaged(name)))]
        aside = folder.with_name(f".{folder.name}.before")
        shutil.rmtree(aside, ignore_errors=True)
        _move_aside(folder, going, aside)
        try:
            remove(folder, filter(is_folder, written))  # a step may refuse to make a folder that exists
            yield
        except BaseException:
            if not failed:
                remove(folder, {*going, *files_of(folder).keys() - now.keys()})
                for name in filter(is_folder, now):
                    (folder / name).mkdir(parents=True, exist_ok=True)
                _move_back(folder, going, aside)
                self.steps, self.failed, self.put_back = earlier + later, False, True
                self.save(folder)
            raise
        finally:
            shutil.rmtree(aside, ignore_errors=True)


@contextlib.contextmanager
def hidden(folder: Path, names: list[str]) -> Iterator[None]:
    """Keep these files out of a step's sight. One that it writes itself stays as it wrote it."""
    aside = folder.with_name(f".{folder.name}.aside")
    try:
        _move_aside(folder, names, aside)
        yield
    finally:
        _move_back(folder, names, aside)
        shutil.rmtree(aside, ignore_errors=True)


def _move_aside(folder: Path, names: list[str], aside: Path) -> None:
    for index, name in enumerate(names):
        if os.path.lexists(folder / name):
            aside.mkdir(exist_ok=True)
            (folder / name).rename(aside / str(index))


def _move_back(folder: Path, names: list[str], aside: Path) -> None:
    for index, name in enumerate(names):
        if os.path.lexists(aside / str(index)) and not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (aside / str(index)).rename(folder / name)
