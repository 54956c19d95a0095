"""Probabilities and distributions, as a person reads them in a terminal."""

import math
from collections.abc import Callable
from typing import Any

from evosift.cli.columns import table
from evosift.models import claims

Result = dict[str, Any]
_DRIVERS = 3
_RAREST = 1e-9  # no input is drawn further out
_YIELD = "yield"


def percent(share: float, rounding: Callable[[float], float] = round) -> str:
    """With two digits of what it lacks of 100%. Only a certainty is shown as 100%."""
    decimals = min(4, max(1, -1 - math.floor(math.log10(1 - share)))) if 0 < share < 1 else 0
    steps = 10 ** (decimals + 2)
    whole = min(rounding(round(share * steps, 6)), steps - (share < 1))
    return f"{whole / 10**decimals:.{decimals}f}%"


def interval(found: Result) -> str:
    return f"{percent(found['low'], math.floor)} to {percent(found['high'], math.ceil)}"


def probabilities(result: Result) -> list[str]:
    """A row for each limit, and one for the yield."""
    if not result.get("probabilities"):
        return []
    rows = [["limit", "holds", "95% interval", "fails", "required", ""]]
    for name, found, asked in _groups(result, result["required"]):
        shown = claims.in_words(found, asked) or ""
        fails = _one_in(1 - found["value"])
        rows.append([name, percent(found["value"]), interval(found), fails, _asked(asked), shown])
    return ["probabilities:", *table(rows, "  ")]


def distributions(result: Result, units: dict[str, str]) -> list[str]:
    rows = [["output", "mean", "deviation", "1%", "50%", "99%", "scatters mostly by"]]
    for name, found in result.get("distributions", {}).items():
        quantiles = (f"{found['quantiles'][level]:.5g}" for level in ("0.01", "0.5", "0.99"))
        drivers = ", ".join(f"{each} ({share:.0%})" for each, share in found["importance"][:_DRIVERS] if share >= 0.005)
        label = f"{name} ({units[name]})" if name in units else name
        rows.append([label, f"{found['mean']:.5g}", f"{found['deviation']:.3g}", *quantiles, drivers])
    return ["distributions:", *table(rows, "  ")] if rows[1:] else []


def verification(found: Result | None, required: Result) -> list[str]:
    """What a design's real runs at random inputs prove."""
    if not found:
        return []
    rows, groups = [["limit", "broken", "holds", "95% interval", "required", ""]], _groups(found, required)
    for name, own, asked in groups:
        verdict = {"open": "neither proved nor refuted", None: ""}.get(own["claim"], own["claim"])
        verdict = ", ".join(filter(None, [verdict, "the model disagrees" * own["contradicts_model"]]))
        rows.append([name, str(own["broken"]), percent(own["value"]), interval(own), _asked(asked), verdict])
    failed = f", of which {found['failed']} failed" if found["failed"] else ""
    lines = [f"verified by {found['runs']} real draws{failed}:", *table(rows, "  ")]
    if any(own["claim"] == "open" for _, own, _ in groups):
        lines.append(
            f"  a proof by runs alone takes at least {found['runs_to_prove']:,} draws, and more if any is broken"
        )
    return lines


def _groups(result: Result, required: Result) -> list[tuple[str, Result, float | None]]:
    rows = [(name, found, required["probabilities"].get(name)) for name, found in result["probabilities"].items()]
    return rows + [(_YIELD, result[_YIELD], required[_YIELD])] * (len(rows) != 1 or required[_YIELD] is not None)


def _one_in(share: float) -> str:
    return f"1 in {float(f'{1 / share:.2g}'):,.10g}" if share > _RAREST else ""


def _asked(probability: float | None) -> str:
    return "" if probability is None else f"{100 * probability:.10g}%"
