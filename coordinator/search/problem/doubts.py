"""What a summary says when the runs leave a design's probabilities open."""

from collections.abc import Mapping
from typing import Any

from evosift.models import claims, remedies


def uncertainty_notices(standing: Mapping[str, Any], ended: bool) -> list[str]:
    """Of the leaders that `describe_front` gave. While a study runs, it is no news that it needs more runs."""
    if (best := standing["best"]) is None or "required" not in best or best["stale"]:
        return []
    contradicted = "real runs at random inputs have contradicted the model, so rely only on a design's counted runs"
    notices = [contradicted] * best.get("contradicted", False)
    if not ended:
        return notices
    if not best["modelled"]:
        return [
            *notices,
            "the runs are too few for a model of the scatter, so nothing is known of it; raise the budget",
        ]
    required = best["required"]
    asked = [(name, best["probabilities"][name], least) for name, least in required["probabilities"].items()]
    asked += [("the yield", best["yield"], required["yield"])] * (required["yield"] is not None)
    said = [(name, claims.claim(found["low"], found["high"], least)) for name, found, least in asked]
    if names := ", ".join(name for name, claim in said if claim == "open"):
        way = f"raise the budget, or {remedies.VERIFY}"
        notices.append(f"the runs are too few to tell whether the required probability is met for {names}; {way}")
    if names := ", ".join(name for name, claim in said if claim == "refuted"):
        way = "If the search has converged, widen the bounds, reduce the scatter, or ask for less"
        notices.append(f"no design that was judged meets the required probability for {names}. {way}")
    return notices
