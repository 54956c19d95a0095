"""Plots of what the models say around one design: slices, contours, active limits and tolerances."""

from functools import partial
from typing import Any

import numpy as np

from evosift.cli.chances import interval, percent
from evosift.cli.plots.style import (
    AMBER,
    BARS,
    BLUE,
    GREY,
    RED,
    Plot,
    View,
    bars,
    finite,
    label_plainly,
    titled,
    widen,
    wrapped,
)

_SLICES = 6
_SIDES = {"min": "≥", "max": "≤", "equals": "="}


def available(views: dict[str, View]) -> dict[str, Plot]:
    """A view that has a `reason` in place of its figures is left out."""
    outline = views["best"]["outline"]
    units = dict(outline["units"])
    variables = {variable["name"]: variable for variable in outline["variables"]}
    known = {topic: view for topic, view in views.items() if view.get("reason", "none given") is None}
    plots: dict[str, Plot] = {}
    if slices := known.get("slices"):
        output = titled(slices["outputs"][0], units.get(slices["outputs"][0]))
        drawn = [each for each in slices["slices"] if any(value is not None for value in each["curves"][0]["value"])]
        drawn.sort(key=lambda each: np.nanmin(values := finite(each["curves"][0]["value"])) - np.nanmax(values))
        for place, each in enumerate(drawn[:_SLICES], 1):
            plots[f"slice-{place}"] = partial(_slice, slices, each, variables[each["name"]], output)
    if (contour := known.get("contour")) and not np.isnan(finite(contour["value"])).all():
        plots["contour"] = partial(
            _contour, contour, variables, titled(contour["output"], units.get(contour["output"]))
        )
    if (limits := known.get("limits")) and limits["limits"]:
        plots["limits"] = partial(_limits, limits, titled(limits["objective"], units.get(limits["objective"])))
    tolerance = known.get("tolerance", {})
    if "distributions" in tolerance:
        for place, name in enumerate(list(tolerance["distributions"])[:_SLICES], 1):
            plots[f"histogram-{place}"] = partial(_histogram, tolerance, name, titled(name, units.get(name)))
    elif any(row["low"] is not None for row in tolerance.get("outputs", ())):
        plots["tolerance"] = partial(_tolerance, tolerance)
    return plots


def _slice(slices: View, along: View, variable: View, output: str, axes: Any) -> None:
    places, here = _lay(axes, "x", along, along["x"], variable)
    value, low, high = (finite(along["curves"][0][key]) for key in ("value", "low", "high"))
    marker, line = ("o", "") if along["discrete"] else ("", "-")
    axes.plot(places, np.where(along["far"], np.nan, value), marker + line, color=BLUE, label="predicted")
    if any(along["far"]):
        axes.plot(places, value, marker + (line and ":"), color=BLUE, fillstyle="none", label="far from the data")
    measured = next(each["value"] for each in slices["prediction"]["outputs"] if each["name"] == slices["outputs"][0])
    axes.plot([here], finite([measured]), "o", color=AMBER, label=f"evaluation {slices['number']}")
    if not widen(axes, "y", value[np.isfinite(value)]) and (reach := np.nanmax(value) - np.nanmin(value)):
        # As much of the interval as does not flatten the curve.
        ends = max(np.nanmin(low), np.nanmin(value) - reach), min(np.nanmax(high), np.nanmax(value) + reach)
        axes.set_ylim(ends[0] - 0.05 * reach, ends[1] + 0.05 * reach)
    band = axes.vlines if along["discrete"] else axes.fill_between
    band(places, low, high, color=BLUE, alpha=0.2, linewidth=4 * along["discrete"], label="95% interval")
    axes.set(title=f"Slice through evaluation {slices['number']}", ylabel=wrapped(output))
    axes.legend()


def _contour(contour: View, variables: dict[str, View], output: str, axes: Any) -> None:
    (across, x), (up, y) = (
        _lay(axes, key, contour[key], contour[key]["values"], variables[contour[key]["name"]]) for key in "xy"
    )
    value = finite(contour["value"])
    positive = 0 < 50 * np.nanmin(value) < np.nanmax(value)
    grid, cells = (_edges(across), _edges(up)), {"shading": "flat"}
    mesh = axes.pcolormesh(*grid, value, norm="log" if positive else None, rasterized=True, **cells)
    key = axes.figure.colorbar(mesh, ax=axes, label=wrapped(f"predicted {output}"))
    if positive:
        label_plainly(key.ax.yaxis)
    marks = []
    if (far := np.array(contour["far"])).any():
        axes.pcolormesh(*grid, np.where(far, 1, np.nan), cmap="gray", vmin=0, alpha=0.6, rasterized=True, **cells)
        marks.append("pale: far from the data")
    if (broken := ~np.array(contour["feasible"]) & np.isfinite(value)).any():
        axes.plot(*(each[broken] for each in np.meshgrid(across, up)), "x", color=RED, markersize=3)
        marks.append("×: breaks a limit")
    axes.plot([x], [y], "o", color=AMBER, markeredgecolor="white", clip_on=False)
    axes.set_title(f"Contours through evaluation {contour['number']}")
    axes.set_xlabel("\n".join([axes.get_xlabel(), "; ".join(marks)]))


def _limits(limits: View, objective: str, axes: Any) -> None:
    rows = limits["limits"][:BARS]
    bars(axes, [(_limit_name(row), row["gain"] or 0) for row in rows], BLUE)
    for place, row in enumerate(rows):
        if row["gain"] is None:
            axes.text(0, place, " not known", color=GREY, va="center")
        else:
            axes.errorbar(row["gain"], place, xerr=row["error"], color=GREY, capsize=3)
    gain = f"gain in {objective} if it is 1% wider, ± one standard error"
    axes.set(title=f"What is holding evaluation {limits['number']} back", xlabel=wrapped(gain), xlim=(0, None))


def _limit_name(row: View) -> str:
    """A limit of 0 is not widened by 1% of itself, so it names its step."""
    step = f", widened to {row['relaxed']:.2g}" * (row["limit"] == 0)
    return f"{row['name']} {_SIDES[row['side']]} {row['limit']:.6g}{step}"


def _histogram(scattered: View, name: str, label: str, axes: Any) -> None:
    found, holds = scattered["distributions"][name], scattered["probabilities"].get(name)
    axes.stairs(100 * finite(found["shares"]), finite(found["edges"]), fill=True, color=BLUE, alpha=0.5)
    for side in (side for side in ("min", "max") if found[side] is not None):
        axes.axvline(found[side], color=RED, linestyle="--", label=f"{_SIDES[side]} {found[side]:.6g}")
        axes.legend(title=holds and f"holds {percent(holds['value'])} ({interval(holds)})")
    together = f", yield {percent(scattered['yield']['value'])}" if scattered["probabilities"] else ""
    axes.set(title=f"Evaluation {scattered['number']}{together}", xlabel=wrapped(label), ylabel="% of the draws")


def _tolerance(tolerance: View, axes: Any) -> None:
    """Each output has its own unit, so a bar is only as long as the share of its value."""
    rows, reaches = tolerance["outputs"][:BARS], []
    bars(axes, [(row["name"], 0) for row in rows], BLUE)
    for place, row in enumerate(rows):
        text = "not known"
        if row["low"] is not None:
            verdict = ", breaks its limit" if row["breaks"] else ", may break its limit" if row["may_break"] else ""
            text = f"{row['low']:.5g} to {row['high']:.5g}{verdict}"
            changes = (row[end] - row["value"] for end in ("low", "high"))
            low, high = (each and 100 * (each / max(abs(row["value"]), abs(each) / 100)) for each in changes)
            axes.barh(place, high - low, left=low, color=RED if row["breaks"] else BLUE, alpha=0.3)
            reaches.append(max(-low, high))
        axes.text(0, place, text, ha="center", va="center", fontsize="small")
    # An output near 0, such as a margin, runs off the plot, so that the others can be seen.
    reach = max(1, max((each for each in reaches if each < 100), default=min([*reaches, 1000])))
    title = f"Evaluation {tolerance['number']}, with each real variable off by 1%"
    axes.set(title=title, xlabel="worst cases, in % of the value", xlim=(-1.05 * reach, 1.05 * reach))


def _lay(axes: Any, key: str, along: View, values: list[Any], variable: View) -> tuple[Any, float]:
    """Set an axis up for a variable. Gives the places of its values, and that of the design."""
    axis = getattr(axes, f"{key}axis")
    axis.set_label_text(wrapped(titled(along["name"], variable.get("unit"))))
    if variable.get("choices") and "drawn" not in variable:
        axis.set_ticks(range(len(values)), [wrapped(str(value)) for value in values])
        return np.arange(len(values), dtype=float), values.index(along["at"]) if along["at"] in values else np.nan
    if along["log"]:
        widen(axes, key, values, span=1)
    return finite(values), float(finite(along["at"]))


def _edges(places: Any) -> Any:
    """Of the cells around the places. The outer cells are halves, unless the places are whole steps."""
    margin = 0.5 * (np.array_equal(places, np.round(places)) and places[-1] - places[0] == len(places) - 1)
    return np.r_[places[0] - margin, places[:-1] / 2 + places[1:] / 2, places[-1] + margin]
