"""A report's views as matplotlib figures."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from evosift.cli.plots import around, history
from evosift.cli.plots.style import Plot, View, wrapped
from evosift.evaluators import problems

_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's name is only a $
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "legend.fontsize": "small",
}


def available(views: dict[str, View]) -> dict[str, Plot]:
    """The plots that a study has the data for, each under a name for its file."""
    plots, picture = history.available(views) | around.available(views), views["best"]["picture"]
    if picture and (simulation := problems.simulation(picture["problem"])):
        plots |= simulation.plots(picture)
    return plots


def render(plots: Sequence[Plot], format: str, title: str | None = None) -> bytes:
    columns = min(2, len(plots))
    rows, file = math.ceil(len(plots) / columns), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a letter that the font lacks
        figure = Figure(figsize=(6.4 * columns, 4.2 * rows), layout="constrained")
        for place, plot in enumerate(plots, 1):
            plot(axes := figure.add_subplot(rows, columns, place))
            axes.set_title(wrapped(axes.get_title("left")))
        if title:
            figure.suptitle(title, fontsize="x-large")
        figure.savefig(file, format=format, dpi=150)
    return file.getvalue()
