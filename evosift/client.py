"""The HTTP API, from Python."""

import codecs
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from evosift.fetching import save
from evosift.models import limits
from evosift.models.archive_files import opened_archive, save_archive
from evosift.models.errors import InputError, UnavailableError
from evosift.models.polling import Follower
from evosift.models.urls import DEFAULT_URL
from evosift.transport import Transport, numpy_to_python


class Client:
    """Methods give the API's JSON as dicts. A refusal raises `InputError`, and any other trouble `EvosiftError`.

    The token defaults to the environment's EVOSIFT_TOKEN. An https:// server on another host is reached through the
    proxy that `https_proxy` names, unless `no_proxy` lists it. Plain HTTP goes direct, as a proxy would see the token.
    """

    database: None = None  # tells it from a `StudyReader`, so that local commands need not import httpx to ask

    def __init__(self, url: str = DEFAULT_URL, token: str | None = None) -> None:
        self._transport = Transport(url, token)

    def submit(
        self, study: Mapping[str, Any] | str | os.PathLike[str], *, revise: bool = False, harmless: bool = False
    ) -> dict[str, Any]:
        """Submit a study file together with its files, or a dict as it is. It is safe to submit a study again.

        `revise` accepts a changed definition or changed files. `harmless` says that the edit cannot change a result.
        """
        flags = {name: "true" for name, given in (("revise", revise), ("harmless", harmless)) if given}
        path = f"studies?{urlencode(flags)}" if flags else "studies"
        if isinstance(study, Mapping):
            return self._call("POST", path, dict(study))
        from evosift.coordinator.studies.changing.loading import LocalStudy

        local = LocalStudy.read(Path(study))
        try:
            return self._call("POST", path, local.body())
        except InputError as error:
            raise error.within(str(study)) if error.problems else error from None

    def studies(self, *, front: bool = True) -> list[dict[str, Any]]:
        """The summary of every study, by name. `front` is as in `status`."""
        return list(self._pages("studies", "studies", {} if front else {"front": "false"}))

    def status(self, name: str, *, front: bool = True) -> dict[str, Any]:
        """A study's summary. `front=False` leaves out the front's designs, which may be many."""
        return self._call("GET", _path(name) + ("" if front else "?front=false"))

    def state(self, name: str) -> dict[str, Any]:
        """A study's `state`, and a `stamp` that changes when there is news. It is far smaller than a summary."""
        return self._call("GET", _path(name, "state"))

    def wait(
        self, name: str, timeout: float | None = None, progress: Callable[[dict[str, Any]], None] | None = None
    ) -> dict[str, Any]:
        """The summary, once the study has ended. It outwaits a server's restart, but not `timeout` (TimeoutError)."""
        began, follower, read = time.monotonic(), Follower(), partial(self.status, name)
        summary = follower.summary(self.state(name), read)
        while summary["state"] in ("running", "paused"):
            waited = time.monotonic() - began
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"{name} is still {summary['state']} after {timeout:g} s")
            if progress is not None:
                progress(summary)
            time.sleep(min(2.0, 0.1 + waited / 10))
            try:
                summary = follower.summary(self.state(name), read)
            except UnavailableError as error:
                summary["notices"] = [str(error)]
        return summary

    def pause(self, name: str) -> dict[str, Any]:
        """Start no more evaluations. Those that are running finish, and are recorded."""
        return self._call("POST", _path(name, "pause"))

    def resume(self, name: str) -> dict[str, Any]:
        """Carry on with a paused or failed study."""
        return self._call("POST", _path(name, "resume"))

    def cancel(self, name: str) -> dict[str, Any]:
        """End a study for good, and stop its simulators. Its results are kept."""
        return self._call("POST", _path(name, "cancel"))

    def extend(self, name: str, evaluations: int | None = None, **budget: float | None) -> dict[str, Any]:
        """Raise the budget. Its other keys, such as `tolerance`, may be changed too, or removed with None."""
        changes = budget if evaluations is None else {**budget, "evaluations": evaluations}
        return self._call("PATCH", _path(name), {"budget": changes})

    def definition(self, name: str) -> dict[str, Any]:
        """The study as it is stored, with its secrets masked."""
        return self._call("GET", _path(name, "definition"))

    def add(self, name: str, designs: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> dict[str, Any]:
        """Run a design next, or a list of them. The budget grows by them if it must."""
        listed = [designs] if isinstance(designs, Mapping) else designs
        return self._call("POST", _path(name, "add"), {"designs": list(map(dict, listed))})

    def rerun(
        self, name: str, numbers: Iterable[int] = (), failed: bool = False, stale: bool = False, count: bool = False
    ) -> dict[str, Any]:
        """Run these evaluations again, or all that `failed` or are `stale`, at no cost in budget.

        With `stale`, the answer says how many `simulations` that takes; and with `count` too, none is started.
        """
        wanted = {"numbers": list(numbers), "failed": failed, "stale": stale, "count": count}
        return self._call("POST", _path(name, "rerun"), wanted)

    def verify(self, name: str, runs: int, at: int | None = None) -> dict[str, Any]:
        """Run the best design, or that of evaluation `at`, at so many random inputs. They cost no budget.

        The summary comes at once, and `verifying` is that design's number. After `wait`, it has a `verification`.
        """
        return self._call("POST", _path(name, "verify"), {"runs": runs, "at": at})

    def exclude(self, name: str, numbers: Iterable[int], undo: bool = False) -> dict[str, Any]:
        """Leave these results out of the best and of the search; or with `undo`, take them back."""
        return self._call("POST", _path(name, "exclude"), {"numbers": list(numbers), "undo": undo})

    def retract(self, name: str) -> dict[str, Any]:
        """Take back the last declaration that a change was harmless. The results from before it become stale."""
        return self._call("POST", _path(name, "retract"))

    def rename(self, name: str, new: str) -> dict[str, Any]:
        """Give a study another name."""
        return self._call("POST", _path(name, "rename"), {"name": new})

    def delete(self, name: str) -> None:
        """Cancel a study, and delete it with all its results."""
        self._call("DELETE", _path(name))

    def stop(self, name: str, numbers: Iterable[int]) -> dict[str, Any]:
        """Stop evaluations that are running or queued. Each is recorded as failed, and the study goes on."""
        return self._call("POST", _path(name, "stop"), {"numbers": list(numbers)})

    def transfer(self, name: str, owner: str | None) -> dict[str, Any]:
        """Give a study to another user, or with None to nobody."""
        return self._call("POST", _path(name, "transfer"), {"owner": owner})

    def history(self, name: str) -> list[dict[str, Any]]:
        """Each change of a study: its `time`, who it was made `by`, the `action` and its `details`."""
        return list(self._pages(_path(name, "history"), "history", {}))

    def ask(self, name: str) -> dict[str, Any] | None:
        """The next `number` and `design` of an external study, or None if there is none now."""
        proposal = self._call("POST", _path(name, "ask"))
        return None if proposal["number"] is None else proposal

    def tell(
        self, name: str, number: int, outputs: Mapping[str, Any] | None, reason: str | None = None
    ) -> dict[str, Any]:
        """Give a proposal its outputs; or None, with a reason if there is one, for a failed design."""
        from evosift.models.outcome import plain

        return self._call("POST", _path(name, "tell"), {"number": number, "outputs": plain(outputs), "reason": reason})

    def evaluations(self, name: str, state: str | None = None) -> list[dict[str, Any]]:
        """The record of every evaluation, or of those in one `state`, such as "failed"."""
        return list(self._pages(_path(name, "evaluations"), "evaluations", {"state": state} if state else {}))

    def evaluation(self, name: str, number: int) -> dict[str, Any]:
        """One evaluation's whole record, with its attempts and its log."""
        return self._call("GET", _path(name, "evaluations", number))

    def log(self, name: str, number: int | None = None, after: str | None = None) -> dict[str, Any]:
        """The `text` at the end of an evaluation's log, even while it runs. By default, of the latest evaluation.

        To follow it, give the answer's `next` as `after`. An empty `after` begins at the start.
        """
        path = _path(name, *(() if number is None else ("evaluations", number)), "log")
        return self._call("GET", path if after is None else f"{path}?{urlencode({'after': after})}")

    def export(self, name: str, format: str = "csv") -> Iterator[str]:
        """Every result as "csv" or "json" text, in pieces."""
        pieces = self._transport.download(f"{_path(name, 'export')}?{urlencode({'format': format})}")
        return codecs.iterdecode(pieces, "utf-8")

    def files(self, name: str, number: int | None = None) -> dict[str, Any]:
        """List the collected files of an evaluation, or of each of the best design's `runs`."""
        return self._call("GET", _path(name, *(() if number is None else ("evaluations", number)), "files"))

    def file(self, name: str, number: int, file: str) -> bytes:
        """The contents of a collected file."""
        path = _path(name, "evaluations", number, "files", *map(_quoted, file.split("/")))
        return b"".join(self._transport.download(path))

    def fetch(
        self, name: str, number: int | None = None, *, folder: str | os.PathLike[str], force: bool = False
    ) -> dict[str, Any]:
        """Write collected files into a folder, as `evosift fetch` does. Gives the `files`, and what is `missing`."""
        return save(self.files(name, number), partial(self.file, name), Path(folder), force)

    def archive(
        self, name: str, file: str | os.PathLike[str], with_secrets: bool = False, force: bool = False
    ) -> list[str]:
        """Write a whole study into a zip file. Gives notes on what the archive lacks, if anything."""
        pieces = self._transport.download(_path(name, "archive") + "?with_secrets=true" * with_secrets, large=True)
        return save_archive(pieces, Path(file), with_secrets, force)

    def import_study(self, file: str | os.PathLike[str], name: str | None = None) -> dict[str, Any]:
        """Take in a study from its archive, perhaps under another name. It goes on from where it was."""
        query = "" if name is None else f"?{urlencode({'name': name}, errors='replace')}"
        with opened_archive(Path(file)) as opened:
            if Path(file).stat().st_size > limits.ARCHIVE_BYTES:
                raise InputError(
                    f"a server takes {limits.ARCHIVE_BYTES // 2**30} GiB at most; import it there, with --db"
                )
            return self._transport.call("POST", f"import{query}", archive=opened)

    def predict(self, name: str, design: Mapping[str, Any] | None = None, number: int | None = None) -> dict[str, Any]:
        """Every output, with its error. What `design` leaves out is as in evaluation `number`, or in the best."""
        return self._explore(name, "predict", design=design, number=number)

    def limits(self, name: str, number: int | None = None, objective: str | None = None) -> dict[str, Any]:
        """What relaxing each active limit and bound by 1% would gain."""
        return self._explore(name, "limits", number=number, objective=objective)

    def tolerance(
        self,
        name: str,
        variables: Mapping[str, float | str] | None = None,
        all: float | str | None = None,
        number: int | None = None,
    ) -> dict[str, Any]:
        """How far each output moves under tolerances such as 0.05 or "2%". `all` is for every other real variable."""
        return self._explore(name, "tolerance", variables=variables, all=all, number=number)

    def importance(self, name: str) -> dict[str, Any]:
        """Which variables matter: `fits` over the whole space, and `local` near the best design."""
        return self._explore(name, "importance")

    def find(
        self, file: str | os.PathLike[str], number: float | str, encoding: str | None = None
    ) -> list[dict[str, Any]]:
        """The readings that give `number` from a simulator's file, best first: each `reading`, `value` and `source`."""
        from evosift.models.formats.text import decode_loosely

        text = decode_loosely(Path(file).read_bytes(), encoding)
        return self._call("POST", "find", {"file": Path(file).name, "text": text, "number": str(number)})["readings"]

    def workers(self) -> list[dict[str, Any]]:
        """The live workers, and what each is running."""
        return self._call("GET", "workers")["workers"]

    def resources(self) -> list[dict[str, Any]]:
        """Each shared resource, its `total` and `used` seats, the `studies` that hold them, and those `waiting`."""
        return self._call("GET", "workers")["resources"]

    def trouble(self) -> str | None:
        """Why the server cannot reach its workers, such as a broker that is away; or None."""
        return self._call("GET", "workers")["trouble"]

    def add_token(self, user: str, read_only: bool = False) -> dict[str, Any]:
        """Give a user a `token`, which cannot be shown again. Like the next two, this takes the server's own token."""
        return self._call("POST", "tokens", {"user": user, "read_only": read_only})

    def tokens(self) -> list[dict[str, Any]]:
        """The users who have a token."""
        return self._call("GET", "tokens")["tokens"]

    def revoke_token(self, user: str) -> None:
        """Take a user's token back."""
        self._call("DELETE", f"tokens/{_quoted(user)}")

    def _explore(self, name: str, question: str, **query: Any) -> dict[str, Any]:
        written = {
            key: json.dumps(dict(given), default=numpy_to_python) if isinstance(given, Mapping) else given
            for key, given in query.items()
            if given is not None
        }
        return self._call("GET", f"{_path(name, question)}?{urlencode(written, errors='replace')}")

    def _pages(self, path: str, key: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
        while True:
            page = self._call("GET", f"{path}?{urlencode(query | {'limit': 1000})}")
            yield from page[key]
            if page["next"] is None:
                return
            query = query | {"after": page["next"]}

    def _call(self, method: str, path: str, body: Any = None) -> dict[str, Any]:
        return self._transport.call(method, path, body)


def _path(name: str, *rest: object) -> str:
    return "/".join(["studies", _quoted(name), *map(str, rest)])


def _quoted(name: str) -> str:
    """Dots too, or a name such as `..` would lead to another route."""
    return quote(name, safe="", errors="replace").replace(".", "%2E")
