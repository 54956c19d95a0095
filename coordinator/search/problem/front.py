"""The summary's account of the best design, and with several objectives, of the front."""

from collections.abc import Mapping
from typing import Any

from evosift.models.terms import sign_of


def describe_front(objectives: Mapping[str, str], leaders: list[dict[str, Any]]) -> dict[str, Any]:
    """`best`, and with several objectives `front`, its `compromise`, `hypervolume` and `reference` point.

    The front holds feasible designs only, in the order of the first objective, and `best` is the first of them.
    """
    signs = {name: sign_of(way) for name, way in objectives.items()}
    ranked = sorted(leaders, key=lambda leader: [sign * leader["outputs"][name] for name, sign in signs.items()])
    best: dict[str, Any] = {"best": ranked[0] if ranked else None}
    if len(objectives) <= 1:
        return best
    if front := [leader for leader in ranked if leader["feasible"]]:
        return best | _measured(objectives, front)
    return best | {"front": [], "compromise": None, "hypervolume": None, "reference": None}


def _measured(objectives: Mapping[str, str], front: list[dict[str, Any]]) -> dict[str, Any]:
    import numpy as np  # only here, so that the status of one objective does without it

    from evosift.coordinator.search.problem.pareto import compromise, hypervolume, reference_point

    signs = np.array(list(map(sign_of, objectives.values())))
    values = signs * np.array([[leader["outputs"][name] for name in objectives] for leader in front], dtype=float)
    best = {"front": front, "compromise": front[compromise(values)].get("number")}
    reference = reference_point(values)
    with np.errstate(all="ignore"):
        volume = hypervolume(values, reference) if np.isfinite(reference).all() else np.inf
    if not np.isfinite(volume):
        return best | {"hypervolume": None, "reference": None}
    point = dict(zip(objectives, (signs * reference).tolist(), strict=True))
    return best | {"hypervolume": float(volume), "reference": point}


def noise_notices(standing: Mapping[str, Any]) -> list[str]:
    """Notices of what noise leaves open about the leaders that `describe_front` gave."""
    best, front = standing["best"], standing.get("front")
    if best is None or "repeats" not in best:
        return []
    if front:
        single = sum(leader.get("repeats") == 1 for leader in front)
        return [f"{single} of the front's {len(front)} designs rest on one noisy run, and may be lucky"] * bool(single)
    failures, notices = best.get("failures", 0), []
    if failures:
        runs = failures + len(best["runs"])
        notices.append(f"{failures} of the best design's {runs} runs failed; its result is the mean of the others")
    if best["repeats"] == 1:
        notices.append("the best design rests on one noisy run, and may be lucky")
    names = ", ".join(best["in_doubt"])
    return notices + [f"the noise leaves it open whether the best design meets its limit on {names}"] * bool(names)
