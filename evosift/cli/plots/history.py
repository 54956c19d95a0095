"""Plots of a study's results, and of how its search went."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from evosift.cli.plots.style import AMBER, BARS, BLUE, GREY, PALE, RED, Plot, View, bars, finite, titled, widen, wrapped

_MARKS: dict[str, dict[str, Any]] = {
    "stale": {"facecolors": "none", "edgecolors": "#a678d8", "label": "stale"},
    "coarse": {"color": "#1c9e77", "label": "coarse"},
    "partial": {"color": GREY, "label": "some cases"},
    "drawn": {"color": GREY, "alpha": 0.5, "label": "drawn"},
    "unproved": {"facecolors": "none", "edgecolors": BLUE, "label": "not proved"},
    "outside": {"facecolors": "none", "edgecolors": GREY, "label": "out of bounds"},
    "infeasible": {"facecolors": "none", "edgecolors": AMBER, "label": "infeasible"},
    "feasible": {"color": PALE, "label": "feasible"},
}
_VALUELESS = {
    "failed": ("x", RED, "failed"),
    "coarse": (".", "#1c9e77", "coarse"),
    "partial": (".", GREY, "some cases"),
    "drawn": (".", GREY, "drawn"),
    "unscored": (".", GREY, "not scored"),
    "excluded": ("x", GREY, "excluded"),
}
_SCOPES = {
    "global": "over the whole space",
    "local": "near the best design",
    "steps": "in the search's steps",
    "scatter": "under the best design's scatter",
}
_PAIRS = 6
_CURVES = 6
_SCATTERS = 4


def available(views: dict[str, View]) -> dict[str, Plot]:
    progress, outline = views["progress"], views["best"]["outline"]
    units = dict(outline["units"])
    names = [titled(objective["name"], units.get(objective["name"])) for objective in outline["objectives"]]
    plots: dict[str, Plot] = {}
    if names and views["best"]["evaluation"]:
        plots["progress"] = partial(_progress, progress, names[0], "count")
        plots["progress-time"] = partial(_progress, progress, names[0], "seconds")
    for pair in list(itertools.combinations(range(len(names)), 2))[:_PAIRS] if progress["front"]["number"] else ():
        plots["front" if len(names) == 2 else f"front-{pair[0] + 1}-{pair[1] + 1}"] = partial(
            _front, progress, names, pair
        )
    for place, curve in enumerate(views["best"].get("curves", [])[:_CURVES], 1):
        plots[f"fit-{place}"] = partial(_fit, curve)
    designs = views["designs"]
    for place in range(min(len(designs["variables"]), _SCATTERS) if designs["outputs"] else 0):
        plots[f"scatter-{place + 1}"] = partial(_against, designs, place, outline)
    for key, stem in (("fits", "importance"), ("local", "importance-local")):
        for place, fit in enumerate(views["importance"].get(key, [])[: len(names) or 1], 1):
            if fit["model"]:
                plots[stem if len(names) <= 1 else f"{stem}-{place}"] = partial(_importance, fit)
    if progress["predictions"]:
        plots["predictions"] = partial(_predictions, progress["predictions"][0], progress["spared"])
    if sum(bool(origin["best"]["value"]) for origin in progress["origins"]) > 1:
        plots["origins"] = partial(_origins, progress, names[0])
    if views["failures"]["total"]:
        plots["failures"] = partial(_failures, views["failures"])
    return plots


def _progress(progress: View, objective: str, across: str, axes: Any) -> None:
    """As on the page: the violation while nothing is feasible, else the hypervolume or the only objective."""
    points, values = progress["points"], None
    if points["violation"] is not None and progress["violation"]["value"]:
        line, values, label = progress["violation"], points["violation"], "constraint violation"
    elif progress["hypervolume"]:
        line, label = progress["hypervolume"], "hypervolume"
    else:
        line, values, label = progress["best"][0], points["values"][0], objective
    unit, size = _time_unit(progress["seconds"]) if across == "seconds" else ("evaluations", 1)
    end = progress["seconds" if across == "seconds" else "total"] / size
    places = np.array(points[across]) / size
    if values is not None:
        _scatter(axes, points["kind"], places, values)
    strip = {"transform": axes.get_xaxis_transform()}
    for kind, (marker, colour, meaning) in _VALUELESS.items():
        if (own := np.array(points["kind"]) == kind).any():
            axes.plot(places[own], np.full(own.sum(), 0.98), marker, markersize=4, color=colour, label=meaning, **strip)
    for revision in progress["revisions"]:
        axes.axvline(revision[across] / size, color=GREY, linestyle=":", linewidth=1)
        axes.text(revision[across] / size, 0.01, f"R{revision['number']} ", ha="right", color=GREY, **strip)
    _steps(axes, np.array(line[across]) / size, line["value"], end, color=BLUE, label="best so far")
    if values is not None and not widen(axes, "y", line["value"]):
        _leave_out_outliers(axes, values, line["value"])
    axes.set(title="Progress", xlabel=unit, ylabel=wrapped(label))
    axes.legend()


def _front(progress: View, names: list[str], pair: tuple[int, int], axes: Any) -> None:
    front = [progress["front"]["values"][objective] for objective in pair]
    _scatter(axes, progress["points"]["kind"], *(progress["points"]["values"][objective] for objective in pair))
    axes.scatter(*finite(front), s=22, color=BLUE, label="on the front")
    for set_limits, values in zip((axes.set_xlim, axes.set_ylim), finite(front), strict=True):
        if reach := np.ptp(values):
            set_limits(values.min() - 0.1 * reach, values.max() + 0.3 * reach)
    axes.set(title="Pareto front", xlabel=wrapped(names[pair[0]]), ylabel=wrapped(names[pair[1]]))
    axes.legend()


def _fit(curve: View, axes: Any) -> None:
    x = finite(curve["data"]["x"])
    axes.scatter(x, finite(curve["data"]["y"]), s=12, color=GREY, label="measured")
    axes.plot(finite(curve["line"]["x"]), finite(curve["line"]["y"]), color=BLUE, label=f"evaluation {curve['number']}")
    if np.median(x) - x.min() < np.ptp(x) / 5:  # spread evenly on a log scale, as frequencies are
        widen(axes, "x", x)
    if curve["log"]:
        widen(axes, "y", curve["data"]["y"], span=10)
    label = titled(curve["name"], curve["unit"])
    axes.set(title="Fit to the measured data", xlabel=wrapped(curve["over"]), ylabel=wrapped(label))
    axes.legend()


def _against(designs: View, place: int, outline: View, axes: Any) -> None:
    """The first output against one variable."""
    name, output = designs["variables"][place], designs["outputs"][0]
    variable = next(each for each in outline["variables"] if each["name"] == name)
    rows = [(line, line["values"][place], line["values"][len(designs["variables"])]) for line in designs["lines"]]
    if "drawn" not in variable and (choices := variable.get("choices")):
        axes.set_xticks(range(len(choices)), [wrapped(str(choice)) for choice in choices])
        rows = [(line, choices.index(x) if x in choices else None, y) for line, x, y in rows]
    rows = [row for row in rows if all(isinstance(each, int | float) for each in row[1:])]
    across, up = finite([row[1:] for row in rows]).reshape(-1, 2).T
    _scatter(axes, [line["kind"] for line, *_ in rows], across, up)
    leaders = np.array([line["leader"] for line, *_ in rows], dtype=bool)
    label = "on the front" if len(outline["objectives"]) > 1 else "best"
    axes.scatter(across[leaders], up[leaders], s=22, color=BLUE, label=label if leaders.any() else None)
    widen(axes, "y", up)
    if variable.get("scale") == "log":
        widen(axes, "x", across, span=1)
    labels = titled(name, variable.get("unit")), titled(output, dict(outline["units"]).get(output))
    axes.set(title="Results by variable", xlabel=wrapped(labels[0]), ylabel=wrapped(labels[1]))
    axes.legend()


def _importance(fit: View, axes: Any) -> None:
    bars(axes, [(name, 100 * share) for name, share in fit["shares"]], BLUE)
    for place, (low, high) in enumerate(fit["intervals"][:BARS]):
        axes.plot([100 * low, 100 * high], [place, place], color=GREY, marker="|")
    where = _SCOPES.get(fit["scope"], "among the results")
    quality = f"share in %, {where}" + ("" if fit["quality"] is None else f"; expected R² {fit['quality']:.2f}")
    axes.set(title=f"Which variables matter to {fit['name']}", xlabel=quality)


def _predictions(predictions: View, spared: int, axes: Any) -> None:
    exact, name = finite(predictions["exact"]), wrapped(predictions["name"])
    axes.scatter(exact, finite(predictions["predicted"]), s=12, color=BLUE, alpha=0.6)
    axes.plot(*[[exact.min(), exact.max()]] * 2, "--", color=GREY, linewidth=1)
    for axis in "xy":
        widen(axes, axis, exact)
    title = "Predicted against exact" + (f" ({spared:,} offspring spared)" if spared else "")
    axes.set(title=title, xlabel=f"exact {name}", ylabel=f"predicted {name}")


def _origins(progress: View, objective: str, axes: Any) -> None:
    for origin in progress["origins"]:
        style = {"label": origin["name"], "color": f"C{origin['colour'] % 10}"}
        _steps(axes, origin["best"]["count"], origin["best"]["value"], progress["total"], **style)
    widen(axes, "y", [value for origin in progress["origins"] for value in origin["best"]["value"]])
    axes.set(title="Best so far, by origin", xlabel="evaluations", ylabel=wrapped(objective))
    axes.legend(ncols=1 + len(progress["origins"]) // 10)


def _failures(failures: View, axes: Any) -> None:
    bars(axes, [(group["cause"], group["count"]) for group in failures["groups"]], RED)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Why evaluations failed", xlabel="evaluations")


def _scatter(axes: Any, kinds: list[str], across: Any, up: Any) -> None:
    for kind, style in _MARKS.items():
        if (own := (np.array(kinds) == kind) & np.isfinite(finite(up))).any():
            axes.scatter(finite(across)[own], finite(up)[own], s=12, linewidths=0.8, **style)


def _steps(axes: Any, across: Any, values: list[float], end: float, **style: Any) -> None:
    if values:
        axes.step([*across, end], finite([*values, values[-1]]), where="post", linewidth=2, **style)


def _leave_out_outliers(axes: Any, values: list[float | None], line: list[float]) -> None:
    shown = np.r_[np.nanpercentile(finite(values), [5, 90]), finite(line[len(line) // 8 :])]
    if reach := np.ptp(shown):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, shown.min() - reach / 2), min(high, shown.max() + reach / 2))


def _time_unit(seconds: float) -> tuple[str, int]:
    size, unit = (3600, "hours") if seconds > 7200 else (60, "minutes") if seconds > 180 else (1, "seconds")
    return f"{unit} spent running", size
