"""Notices noise in a study that is not `noisy`.

Only a design that gives two results proves it, since a deterministic simulator may be as rough as any. So one run is
repeated, once in a search, and only when the outputs of the nearest designs scatter as no slope and no jump explains.
"""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.base import squared_distances


@dataclass(frozen=True)
class DetectionSettings:
    growth: float = 1.1  # of the runs, from one look to the next
    remembered: int = 300  # of the latest runs
    cluster: int = 6  # runs that lie closest together: noise makes a local search contract
    widest: float = 0.03  # of that cluster, in the unit cube
    over_across: float = 1.5  # its closest pairs must be so many times steeper than the pairs that span it,
    over_outside: float = 2.0  # and than the slope to any run outside it
    cloud: int = 20  # runs within the same width: a search may also linger without contracting
    nugget: float = 0.8  # their closest pairs' objectives must differ by this share of the longer pairs' difference
    visible: float = 1e-4  # less scatter, as a share of the output's size or its range, is left to rounding
    rounding: float = 1e-7  # a smaller share of the output's size is no difference at all


class NoiseDetector:
    _settings = DetectionSettings()

    def __init__(self, context: Context) -> None:
        self._context = context
        self._looked = 0.0
        self._asked: set[int] = set()  # the rows of the runs that this search asked for
        self._repeated: int | None = None

    @property
    def proved(self) -> bool:
        """Whether its own repeat gave another result. Two results from elsewhere may be of two simulators."""
        twice = self._context.runs.twice
        return any(rows[0] == self._repeated and self._differing(rows) is not None for rows in twice)

    def note_own_run(self) -> None:
        """The latest of the runs is one that this search asked for."""
        self._asked.add(len(self._context.runs) - 1)

    def run_to_repeat(self) -> int | None:
        """Its row among the runs, if it is time for that."""
        settings, runs = self._settings, self._context.runs
        if len(runs) <= max(self._looked, 2 * settings.cluster):
            return None
        self._looked = settings.growth * len(runs)
        rows = np.flatnonzero((runs.settings == np.bincount(runs.settings).argmax()) & ~np.isnan(runs.responses[:, 0]))
        if len(rows := rows[-settings.remembered :]) < 2 * settings.cluster:
            return None
        distances = np.sqrt(squared_distances(runs.points[rows], runs.points[rows]))
        middle = np.sort(distances, axis=1)[:, settings.cluster - 1].argmin()  # of the tightest cluster
        order = np.argsort(distances[middle], kind="stable")
        near = distances[np.ix_(order, order)], runs.responses[rows[order]]
        if not (self._scatters(*near) or self._has_nugget(*near)):
            return None
        self._repeated = next((row for row in rows[order[: settings.cluster]].tolist() if row in self._asked), None)
        self._looked = self._looked if self._repeated is None else np.inf
        return self._repeated

    def notice(self) -> str | None:
        runs = self._context.runs
        for rows in runs.twice:
            if (place := self._differing(rows)) is not None:
                first, second = runs.responses[list(rows), place]
                return (
                    f"warning: the same design gave {self._context.problem.names[place]} = {first:.8g} and then "
                    f"{second:.8g}, so the best may be a lucky result. If the simulator has noise, set "
                    "`noisy: true` and revise the study"
                )
        return None

    def _differing(self, rows: tuple[int, int]) -> int | None:
        """The place of the response in which two runs differ most, if that is more than rounding."""
        first, second = self._context.runs.responses[list(rows)]
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(np.abs(first - second) / np.maximum(np.abs(first), np.abs(second)))
        return int(shares.argmax()) if shares.max() > self._settings.rounding else None

    def _scatters(self, distances: Floats, responses: Floats) -> bool:
        """From runs that begin with the cluster. Under noise, slopes grow without end as pairs of runs get closer.

        So they do across a jump, but the median gap between sorted values ignores that, and a plateau too. That
        scatter must be more than the slope outside the cluster explains.
        """
        settings, count = self._settings, self._settings.cluster
        width, near = distances[0, count - 1], responses[:count]
        beyond = np.flatnonzero(distances[0] > width)
        if width > settings.widest or not len(beyond):
            return False
        one, other = np.triu_indices(count, 1)
        apart = distances[one, other]
        with np.errstate(all="ignore"):
            middle = np.median(near, axis=0)
            outside = (np.abs(responses[beyond] - middle) / distances[0, beyond, None]).max(axis=0)
            slopes = (np.abs(near[one] - near[other]) / apart[:, None])[np.argsort(apart, kind="stable")]
            closest, across = np.median(slopes[: count // 2], axis=0), slopes[len(slopes) // 2 + 1 :].max(axis=0)
            steep = closest > np.maximum(settings.over_across * across, settings.over_outside * outside)
            scatter = np.median(np.diff(np.sort(near, axis=0), axis=0), axis=0) * (count - 1)
            return bool((steep & (scatter > outside * width) & self._visible(scatter, middle, responses)).any())

    def _has_nugget(self, distances: Floats, responses: Floats) -> bool:
        """Whether the variogram of the first runs is flat: the closest pairs differ nearly as much as long ones.

        Only objectives count, since a search that follows a limit keeps that output level by design.
        """
        responses = responses[:, : self._context.problem.objectives]
        settings, count = self._settings, self._settings.cloud
        if len(distances) < 2 * count or distances[0, count - 1] > settings.widest:
            return False
        one, other = np.triu_indices(count, 1)
        order = np.argsort(distances[one, other], kind="stable")
        closest, long = order[:count], order[len(order) // 2 :]
        with np.errstate(all="ignore"):
            differences = np.abs(responses[one] - responses[other])
            nugget, sill = np.median(differences[closest], axis=0), np.median(differences[long], axis=0)
            visible = self._visible(nugget, np.median(responses[:count], axis=0), responses)
            return bool((visible & (nugget > settings.nugget * sill)).any())

    def _visible(self, scatter: Floats, level: Floats, responses: Floats) -> Mask:
        """For each output, whether this much scatter about that level is more than rounding."""
        settings = self._settings
        sizes = np.array([np.abs(level), np.ptp(np.quantile(responses, [0.1, 0.9], axis=0), axis=0)])
        return scatter > np.maximum(settings.visible * sizes.min(axis=0), settings.rounding * sizes.max(axis=0))
