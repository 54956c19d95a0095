"""The kinds of array that the search passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

SQUARABLE = 1e150  # values are clipped to this, so that a product of two is still a number


def grown(column: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy with room for `size` rows. The spare ones are 0, and take no memory until they are used."""
    larger = np.zeros((size, *column.shape[1:]), column.dtype)
    larger[: len(column)] = column
    return larger
