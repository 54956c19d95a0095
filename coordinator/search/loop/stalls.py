"""What to do about an algorithm that proposes only known designs, or ones that cheap constraints reject."""

from collections.abc import Callable

from evosift.coordinator.search.algorithm import Context
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.trust_region.cheap_constraints import find_allowed

_IDLE_BATCHES = 50
_STALLS_PER_RESTART = 3
_FRUITLESS_STALLS = 30
_DRAWS = 2_000
_LISTABLE = 200_000


class Stalls:
    """A stall is broken with a random design. If stalls go on, the algorithm is restarted from the archive."""

    def __init__(self, context: Context) -> None:
        self._context = context.fork()
        self._idle = self._stalls = self._fruitless = 0
        self._ever_new = False
        self.exhausted = False  # whether no new design is to be found

    @property
    def stalled(self) -> bool:
        return self._idle >= _IDLE_BATCHES

    @property
    def restart_due(self) -> bool:
        """Whether the stall that was just broken is one too many."""
        return self._stalls % _STALLS_PER_RESTART == 0

    def note_batch(self) -> None:
        self._idle += 1

    def note_new_design(self) -> None:
        self._ever_new = True
        self._idle = self._stalls = self._fruitless = 0

    def escape(self, is_new: Callable[[Floats], bool]) -> Floats | None:
        """A random point that is new and allowed, if one turns up. A small space is searched whole.

        Where no design was ever allowed, one thorough search decides that there is none.
        """
        space, rng, listed = self._context.space, self._context.rng, self._context.space.size <= _LISTABLE
        points = rng.permutation(space.every_point()) if listed else space.sample(rng, _DRAWS)
        self._idle = 0
        for point in points[self._context.cheap.violation(points) == 0]:
            if is_new(point):
                self._stalls += 1
                return point
        self._fruitless += 1
        self.exhausted = listed or self._fruitless >= _FRUITLESS_STALLS
        if listed or not self._context.cheap:
            return None
        found = find_allowed(self._context)
        if found is not None and is_new(found):
            self._stalls, self._ever_new = self._stalls + 1, True
            return found
        self.exhausted |= found is None and not (self._context.archive.eligible.any() or self._ever_new)
        return None
