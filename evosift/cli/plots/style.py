"""What the plots share: colours, axes and labels."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, NullFormatter

Plot = Callable[[Any], None]  # draws on an Axes
View = dict[str, Any]

BLUE, PALE, AMBER, RED, GREY = "#2760d8", "#8ea6d4", "#dd9321", "#c12a33", "#5b6474"
BARS = 12
_LETTERS = 36


def bars(axes: Any, items: list[tuple[str, float]], colour: str) -> None:
    names, sizes = zip(*items[:BARS], strict=True)
    axes.barh(range(len(sizes)), sizes, color=colour, tick_label=list(map(wrapped, names)))
    axes.set_ylim(max(len(sizes), 4) - 0.4, -0.6)


def widen(axes: Any, axis: str, values: Any, span: float = 50) -> bool:
    """Make an axis logarithmic if the values are positive and span enough. Whether it did."""
    if not len(values) or not 0 < span * min(values) < max(values):
        return False
    axes.set(**{f"{axis}scale": "log"})
    label_plainly(getattr(axes, f"{axis}axis"))
    return True


def label_plainly(axis: Any) -> None:
    """For a logarithmic axis. Its own labels are formulas, and these plots parse none."""
    axis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
    axis.set_minor_formatter(NullFormatter())


def finite(values: Any) -> Any:
    """matplotlib's arithmetic overflows near the largest float. A missing value becomes NaN."""
    return np.clip(np.array(values, dtype=float), -1e200, 1e200)


def titled(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def wrapped(name: str) -> str:
    """The whole name, in short lines."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return textwrap.fill(printable, _LETTERS, max_lines=4, placeholder="…")
