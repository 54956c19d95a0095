"""A trust region around each result that a step may start from."""

from dataclasses import dataclass

_FIRST_RADIUS = 0.2
_WIDEST = 0.4
_SHRINK = 0.6
_KEPT = 10_000


@dataclass
class Region:
    """`promise` is the gain of the step that led here. `misses` and `busy` count steps from here."""

    radius: float = _FIRST_RADIUS
    promise: float = 0.0
    misses: int = 0
    busy: int = 0

    @property
    def patience(self) -> float:
        """The factor by which steps that missed, or are still in flight, lower the hopes of another."""
        return 0.6 ** min(self.misses + self.busy, 50)

    def widen(self, radius: float) -> None:
        self.radius = min(max(self.radius, radius), _WIDEST)

    def shrink(self, length: float, least: float) -> None:
        """After a step of this length that fell short of its prediction."""
        self.radius = max(_SHRINK * min(self.radius, length + 0.3 * self.radius), least)
        self.misses += 1

    def follow(self, other: "Region", wider: bool) -> None:
        """Go halfway with a neighbour that has grown, or shrunk: each region sees too few steps to learn alone."""
        if (self.radius < other.radius) == wider:
            self.radius = (self.radius * other.radius) ** 0.5


class Regions(dict[int, Region]):
    """By row of the archive. A row that has none gets a new one, and the oldest are forgotten."""

    def __missing__(self, row: int) -> Region:
        if len(self) >= _KEPT:
            del self[next(iter(self))]
        return self.setdefault(row, Region())
