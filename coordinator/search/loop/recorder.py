"""Which runs are known or in flight, and where their responses go: to the context, and to the batches that wait."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.loop.open_batch import OpenBatch
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.problem.observations import Run
from evosift.coordinator.search.problem.question import Location
from evosift.coordinator.search.problem.runs import responses_of

Source = tuple[OpenBatch, int] | Location  # a run: by its batch and its place there, or one that no batch asked for


def setting_of(source: Source) -> int:
    return source.setting if isinstance(source, Location) else source[0].place(source[1])[1]


class Recorder:
    """A *setting* is a place in `Study.settings`. `filled` is called with each batch that has been given responses."""

    def __init__(self, context: Context, forget: bool, filled: Callable[[OpenBatch], None]) -> None:
        self._context, self._forget, self._filled = context, forget, filled
        levels = [*(level.context for level in context.coarse), context]
        self.places = [(level, case) for level in levels for case in context.problem.cases]  # by setting
        self._waiting: dict[tuple[bytes, int], list[tuple[OpenBatch, int]]] = {}  # for the runs in flight
        self._foreign: dict[bytes, Location] = {}  # by the key of its point, where a design has several runs

    def identify(self, opened: OpenBatch) -> None:
        """Give a batch its keys. Further runs of a design from elsewhere get its very values, to the last digit."""
        opened.keys = self._context.space.keys(opened.values)
        for index, key in enumerate(opened.keys) if self._foreign else ():
            if location := self._foreign.get(key):
                opened.keys[index], opened.values[index] = location.key, location.values

    def is_new(self, key: bytes, setting: int) -> bool:
        level, case = self.places[setting]
        return level.runs.find(key, case) is None and (key, setting) not in self._waiting

    def must_run(self, opened: OpenBatch, run: int) -> bool:
        """If not, the run is answered now, or when the same run lands."""
        index, setting = opened.place(run)
        key, (level, case) = opened.keys[index], self.places[setting]
        if (known := level.runs.find(key, case)) is not None:
            opened.fill(run, known)
            return False
        if (waiting := self._waiting.get((key, setting))) is not None:
            waiting.append((opened, run))
            return False
        self._waiting[key, setting] = []
        return True

    def expect(self, location: Location) -> None:
        """Note a run in flight that no batch asked for."""
        for key in (location.key, *self._aliases([location])):
            self._waiting.setdefault((key, location.setting), [])

    def give_up(self, source: Source) -> None:
        """Record nothing of a run. The batches that wait for it hear of a failure."""
        if isinstance(source, Location):
            keys, setting = [source.key, *self._aliases([source])], source.setting
        else:
            index, setting = source[0].place(source[1])
            keys = [source[0].keys[index]]
            self._waiting.setdefault((keys[0], setting), []).append(source)
        for key in keys:
            self._answer_waiting(key, setting, self._context.problem.stacked([None])[0])

    def record(self, opened: OpenBatch, runs: Sequence[int], given: Sequence[Run] | Floats) -> Population | None:
        """Take a batch's runs, or just their responses, all of one setting. Gives the results that they complete."""
        responses = responses_of(given)
        whole, (first, setting) = len(runs) == opened.size, opened.place(runs[0])
        level, case = self.places[setting]
        rows: Any = slice(first, first + len(runs)) if whole or len(runs) == 1 else runs
        keys = opened.keys[rows] if isinstance(rows, slice) else [opened.keys[run] for run in runs if opened.keys]
        results: Population | None
        if self._forget:
            level.archive.add(results := level.problem.judge(opened.points[rows], responses[:, None]))
        else:
            results = level.record(opened.points[rows], keys, case, given)
        if whole and results is not None:
            opened.fill_all(responses, results if self._forget else results.copy())
        else:
            opened.fill(runs, responses, len(runs))
        self._filled(opened)
        for key, row in zip(keys, responses, strict=False) if self._waiting else ():
            self._answer_waiting(key, setting, row)
        return results

    def record_foreign(self, locations: Sequence[Location], runs: Sequence[Run]) -> None:
        """Take like runs that no batch asked for. Those that the study does not allow only train models."""
        level, case = self.places[setting := locations[0].setting]
        keys, aliases = [location.key for location in locations], self._aliases(locations)
        level.record(self.points(locations), keys, case, runs, eligible=not locations[0].violation)
        level.runs.alias(keys, aliases, case)
        for key, alias, (row, *_) in zip(keys, aliases, runs, strict=True) if self._waiting else ():
            self._answer_waiting(key, setting, row)
            self._answer_waiting(alias, setting, row)

    def points(self, locations: Sequence[Location]) -> Floats:
        points = self._context.space.points(np.array([location.values for location in locations]))
        return points if locations[0].violation else self._context.space.snap(points)

    def _aliases(self, locations: Sequence[Location]) -> list[bytes]:
        """The keys of the designs' points, which may decode to another last digit."""
        if locations[0].violation:
            return [location.key for location in locations]
        aliases = self._context.space.keys(self._context.space.values(self.points(locations)))
        if len(self.places) > 1:
            self._foreign.update(zip(aliases, locations, strict=True))
        return aliases

    def _answer_waiting(self, key: bytes, setting: int, responses: Floats) -> None:
        for opened, run in self._waiting.pop((key, setting), ()):
            opened.fill(run, responses)
            self._filled(opened)
