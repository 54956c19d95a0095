"""How often a design's limits hold under uncertainty, from the scorer's result."""

from typing import Any

from evosift.models import claims

Result = dict[str, Any]


def describe(result: Result) -> dict[str, Any] | None:
    """A row for each of the `limits`, and one for the `yield`. None for a run that is no judged design."""
    if "measures" not in result:
        return None
    found: dict[str, Any] = {"measures": list(result["measures"].values()), "limits": [], "yield": None}
    found["distributions"] = list(result.get("distributions", {}).items()) or None
    if "required" not in result:
        return found
    required, counted = result["required"], result.get("verification")
    limits = [
        {"name": name} | _row(own, required["probabilities"].get(name), counted and counted["probabilities"].get(name))
        for name, own in result["probabilities"].items()
    ]
    return found | {
        "limits": limits,
        "yield": _row(result["yield"], required["yield"], counted and counted["yield"]) if limits else None,
        "contradicted": result["contradicted"],
        "verification": counted and {key: counted[key] for key in ("runs", "failed", "runs_to_prove")},
    }


def _row(found: dict[str, float], asked: float | None, counted: dict[str, Any] | None) -> dict[str, Any]:
    return found | {"required": asked, "verdict": claims.in_words(found, asked), "counted": counted}
