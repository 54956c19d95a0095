"""The studies of one database. The HTTP API calls this, and `evosift.Client` has the same methods."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from evosift.coordinator.store import actors, edits, rows, tokens
from evosift.coordinator.store.actors import Actor
from evosift.coordinator.store.database import Database
from evosift.coordinator.studies.archives import importing, packing
from evosift.coordinator.studies.changing import control, requests, retraction, verifying
from evosift.coordinator.studies.changing.opening import Offer, open_study
from evosift.coordinator.studies.reading.leaders import Members
from evosift.coordinator.studies.reading.reader import StudyReader
from evosift.models.archive_files import opened_archive, save_archive
from evosift.models.errors import ConflictError, ForbiddenError, InputError, listed
from evosift.models.study import Study
from evosift.models.variable import Design

if TYPE_CHECKING:
    from evosift.workers.pool import Pool

_log = logging.getLogger(__name__)


class Catalog(StudyReader):
    """Changes are made in the name of the `actor`, by default this machine's user."""

    def __init__(
        self, database: Database, actor: Actor | None = None, pool: "Pool | None" = None, members: Members = True
    ) -> None:
        super().__init__(database, pool, members)
        self._actor = actor or Actor.local()

    def open(self, offer: Offer) -> tuple[dict[str, Any], bool]:
        """The summary, and whether the study is new."""
        stored, new = open_study(self._doing("submit"), offer)
        return self.status(stored.name), new

    def pause(self, name: str) -> dict[str, Any]:
        control.pause(self._doing("pause"), name)
        return self.status(name)

    def resume(self, name: str) -> dict[str, Any]:
        control.resume(self._doing("resume"), name)
        return self.status(name)

    def cancel(self, name: str) -> dict[str, Any]:
        control.cancel(self._doing("cancel"), name)
        return self.status(name)

    def extend(self, name: str, evaluations: int | None = None, **budget: float | None) -> dict[str, Any]:
        control.extend(
            self._doing("extend"), name, budget if evaluations is None else {**budget, "evaluations": evaluations}
        )
        return self.status(name)

    def add(self, name: str, designs: Sequence[Design]) -> dict[str, Any]:
        requests.add(self._doing("add", f"{len(designs)} design{'s' * (len(designs) != 1)}"), name, designs)
        return self.status(name)

    def rerun(
        self, name: str, numbers: Sequence[int] = (), failed: bool = False, stale: bool = False, count: bool = False
    ) -> dict[str, Any]:
        if failed + stale + bool(numbers) != 1:
            raise InputError("give the numbers of evaluations, or else ask for all that failed, or all that are stale")
        if count and not stale:
            raise InputError.at("count", "goes with stale")
        if stale:
            simulations = requests.rerun_stale(
                self._doing("" if count else "rerun", "all that were stale"), name, only_count=count
            )
            return self.status(name) | {"simulations": simulations}
        requests.rerun(
            self._doing("rerun", "all that failed" if failed else _named(numbers)), name, None if failed else numbers
        )
        return self.status(name)

    def verify(self, name: str, runs: int, at: int | None = None) -> dict[str, Any]:
        details = f"{runs} draws of {'the best design' if at is None else _named([at])}"
        number = verifying.verify(self._doing("verify", details), name, runs, at)
        return self.status(name) | {"verifying": number}

    def exclude(self, name: str, numbers: Sequence[int], undo: bool = False) -> dict[str, Any]:
        requests.exclude(self._doing("take back" if undo else "exclude", _named(numbers)), name, numbers, undo)
        return self.status(name)

    def retract(self, name: str) -> dict[str, Any]:
        retraction.retract(self._doing("retract"), name)
        return self.status(name)

    def rename(self, name: str, new: str) -> dict[str, Any]:
        control.rename(self._doing("rename"), name, new)
        return self.status(new)

    def delete(self, name: str) -> None:
        control.delete(self._doing("delete"), name)
        _log.info("%s was deleted by %s", name, self._actor.name)

    def stop(self, name: str, numbers: Sequence[int]) -> dict[str, Any]:
        """The study's coordinator ends the simulators, and records the failures."""
        if not numbers:
            raise InputError.at("numbers", "give at least one evaluation's number")
        with control.editing(self._doing("stop", _named(numbers)), name) as (connection, stored):
            try:
                for run in (rows.get_run(connection, stored, number, reduced=True) for number in numbers):
                    if run.state not in ("queued", "running"):
                        raise ConflictError(f"evaluation {run.number} cannot be stopped: its state is {run.state}")
            except InputError as error:
                raise type(error)(f"{error}; nothing was stopped") from None
            edits.update_runs(connection, stored.uid, "stopped_by", dict.fromkeys(numbers, self._actor.name))
        return self.status(name)

    def transfer(self, name: str, owner: str | None) -> dict[str, Any]:
        holder = None if owner is None else tokens.known(self.database, owner)
        if holder and holder.read_only:
            raise ConflictError(f"{owner} has a token that may only read, and so could not steer the study")
        if holder is None and self._actor.user is not None:
            raise ForbiddenError("only the server's token may leave a study without an owner")
        with control.editing(self._doing("transfer"), name) as (_, stored):
            stored.owned_by = holder.user if holder else None
        return self.status(name)

    def note(self, name: str, action: str, numbers: Sequence[int]) -> None:
        """Record a change that the study's coordinator has made for the actor."""
        with self._doing(action, _named(numbers)).writing() as connection:
            actors.record(connection, rows.get_study(connection, name, lock=True).uid, {})

    def archive(
        self, name: str, file: str | os.PathLike[str], with_secrets: bool = False, force: bool = False
    ) -> list[str]:
        packed = packing.pack(self.database, name, with_secrets, from_home=True)
        return save_archive(packing.pieces(packed), Path(file), with_secrets, force)

    def import_study(self, file: str | os.PathLike[str], name: str | None = None) -> dict[str, Any]:
        with opened_archive(Path(file)) as opened:
            return self.take_in(opened, name, lambda _: None)

    def take_in(self, file: IO[bytes], name: str | None, admit: Callable[[Study], None]) -> dict[str, Any]:
        return importing.import_study(self._doing("import"), file, name, admit)

    def add_token(self, user: str, read_only: bool = False) -> dict[str, Any]:
        return tokens.add(self.database, user, read_only)

    def tokens(self) -> list[dict[str, Any]]:
        return tokens.listed(self.database)

    def revoke_token(self, user: str) -> None:
        tokens.revoke(self.database, user)

    def _doing(self, action: str, *details: str) -> Database:
        return self.database.acting(replace(self._actor, action=action, details=details))


def _named(numbers: Sequence[int]) -> str:
    return f"evaluation{'s' * (len(numbers) != 1)} {listed(list(map(str, numbers)), 20)}"
