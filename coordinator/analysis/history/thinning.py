"""Choosing which of many results to read or to draw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evosift.models.study import Study


def evenly(items: NDArray[Any], limit: int) -> NDArray[Any]:
    """At most `limit` items, evenly spaced, with the first and the last."""
    return items if len(items) <= limit else items[np.linspace(0, len(items) - 1, limit).round().astype(int)]


def early_first(items: NDArray[Any], limit: int) -> NDArray[Any]:
    """At most `limit` items: all of the first, which spread over the space, and ever fewer of the later ones."""
    if len(items) <= limit:
        return items
    skipped = np.geomspace(1, len(items) - limit + 1, limit).round().astype(int) - 1
    return items[np.arange(limit) + skipped]


def affordable(study: Study, limit: int) -> int:
    """How many whole evaluations to read for one view: fewer where each is large."""
    return min(limit, max(60, limit * 300 // (len(study.scalars) + len(study.constraints))))
