"""How a study shows itself in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_FRONT_ROWS, _CELL_LENGTH = 10, 80


def as_html(summary: dict[str, Any]) -> str:
    """The classes keep a notebook from reading a name with $ in it as a formula."""
    counts, reason = summary["counts"], f" ({summary['stop_reason']})" if summary["stop_reason"] else ""
    state = f"{summary['state']}{reason}; {counts['done']} done and {counts['failed']} failed"
    if (spent := round(summary.get("cost", summary["spent"]), 1)) != counts["done"] + counts["failed"]:
        state += f", at a cost of {spent}"
    parts = [f"<p><b>{escape(summary['name'])}</b>: {escape(state)} of {summary['budget']['evaluations']}</p>"]
    if front := summary.get("front"):
        shown = f", of which the first {_FRONT_ROWS} are shown" * (len(front) > _FRONT_ROWS)
        parts += [f"<p>The front has {len(front)} designs{shown}.</p>", _designs(summary, front[:_FRONT_ROWS])]
    elif best := summary["best"]:
        title = "The best design" if best["feasible"] else "No design is feasible. The least violating one"
        parts += [
            f"<p>{'No result is current. The stale best' if best['stale'] else title}:</p>",
            _designs(summary, [best]),
        ]
    parts += [f"<p>Note: {escape(text)}</p>" for text in filter(None, [summary["error"], *summary["notices"]])]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _designs(summary: dict[str, Any], designs: Sequence[dict[str, Any]]) -> str:
    """A column for each design, since there may be many variables."""
    rows = [_row("th", ["evaluation", *(f"{d['number']}{' (unconfirmed)' * d['unconfirmed']}" for d in designs), ""])]
    for part in ("design", "outputs"):
        for name in designs[0][part]:
            cells = (
                _cell(each[part].get(name), part == "outputs" and each.get("errors", {}).get(name)) for each in designs
            )
            rows.append(_row("td", [name, *cells, summary["units"][part].get(name, "")]))
    return f"<table>{''.join(rows)}</table>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(value: Any, error: float | None = None) -> str:
    if isinstance(value, list):
        text = ", ".join(map(_cell, value[:_CELL_LENGTH]))
    else:
        text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return (text if len(text) <= _CELL_LENGTH else f"{text[:_CELL_LENGTH]} ...") + (f" ± {error:.2g}" if error else "")
