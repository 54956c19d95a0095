"""The parts of `auto`, and how each is switched off."""

from dataclasses import replace
from typing import Any

import numpy as np

from evosift.coordinator.search.algorithms.auto.settings import Settings
from evosift.coordinator.search.surrogates.rbf import ROUGH
from evosift.coordinator.search.surrogates.warp import IDENTITY

# For each part, the suites in which it acts, and the settings that switch it off.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "warps": ("constrained bbob", {"models.warps": (IDENTITY,)}),
    "kernel choice": ("constrained bbob", {f"{part}.kernels": (ROUGH,) for part in ("models", "local", "evolution")}),
    "metric": ("constrained bbob fronts", {"local.metric.learning_rate": 0, "pareto.metric.most_variables": 0}),
    "curvature": ("wide", {"local.metric.curvature_weight": 0}),
    "gain": ("narrow", {"local.metric.full_gain": 1, "local.metric.weight_power": 0}),
    "scales": ("scaled wide", {"local.metric.most_obliquity": 0}),
    "support": ("narrow", {"local.least_support": 0}),
    "growing models": ("long", {"local.remembered_share": 0}),
    "geometry steps": (
        "constrained bbob wide limits",
        {"local.variance_after_poor_step": np.inf, "local.variance_before_contraction": np.inf},
    ),
    "margins": ("constrained", {"local.largest_margin": 0}),
    "restoration": ("constrained limits", {"local.restoration_period": np.inf}),
    "barrier": ("failures", {"local.barrier.first_wait": 0, "local.barrier.wait_growth": 1}),
    "discrete moves": ("choices only-choices", {"portfolio.minor_weight": 1e-9, "portfolio.urgent_weight": 0}),
    "success reward": ("rugged failures", {"portfolio.scheduler.success_reward": 0}),
    "survey": ("basins", {"survey.most_variables": 0}),
    "ripples": ("rugged", {"local.pace.steepness": np.inf, "local.pace.plateau_step": np.inf}),
    "sweep": ("rugged", {"portfolio.sweep_weight": 0}),
    "evolution": ("rugged turned", {"portfolio.rippled_evolution_weight": 1e-9}),
    "poll": ("rugged basins", {"portfolio.poll_weight": 0}),
    "poll's fading": ("long", {"portfolio.poll_half_life": np.inf}),
    "exploring": ("constrained basins", {"portfolio.exploring_weight": 1e-9}),
    "abandoning": ("basins", {"local.settled_radius": 0, "evolution.idle_shrinkage": 0}),
    "head start": ("gate-smooth", {"portfolio.head_start": 1e-9}),
    "finer steps": (
        "gate-smooth",
        {
            "local.radius.short_step": 0,
            "local.radius.good_ratio": 0,
            "local.geometry.far": 1e9,
            "local.geometry.least_separation": 0,
            "local.geometry.spare_directions": 0,
        },
    ),
    "metric's clipping": ("gate-smooth", {"local.metric.largest_gradient": 10}),
    "screening": ("rugged", {"evolution.initial_rank_error": 1, "evolution.rank_error_rate": 0}),
    "sweep's test": ("rugged", {"sweep.tolerable_interaction": np.inf}),
    "branching": ("gate-discrete", {"local.subproblem.branched_integers": 1, "local.subproblem.nodes": 3}),
    "refitted moves": ("gate-discrete", {"discrete.shortlist": 1}),
    "kinds of move": ("integers", {"discrete.draws": (140,), "discrete.climbs": 0}),
    "edge position": ("gate-failures", {"local.barrier.position": 0}),
    "retreat": ("gate-failures", {"local.barrier.retreat_growth": 1, "local.barrier.initial_retreat": 0.03}),
    "fit's points": ("gate-fits", {"fit.points": 1.5}),
    "fit's tolerance": ("gate-fits", {"fit.tolerance": 1e-6}),
    "late slopes": ("short-fits", {"fit.settled_move": np.inf}),
    "waiting cases": ("cases", {"cases.least_promise": np.inf}),
    "due cases": ("gate-cases", {"cases.least_promise": 0}),
    "stage radius": ("fidelities", {"fidelities.stage_radius": np.inf}),
    "global steps": ("gate-fronts", {"pareto.improvement.share": 0}),
    "front margins": ("limited-fronts", {"pareto.step.margin": 0}),
    "misses": ("equality", {"pareto.miss_discount": 1}),
    "front metric": ("short-fronts", {"pareto.metric.most_variables": 0}),
    "corrections": ("equality", {"pareto.corrections": 0}),
    "exploration": ("fronts", {"pareto.exploration": 0}),
    "front restarts": ("fronts equality", {"pareto.restart_share": 0}),
    "line starts": ("fronts", {"pareto.step.line_starts": 0}),
}


def changed(settings: Any, path: str, value: Any) -> Any:
    """A copy, in which the field with this dotted name has another value."""
    name, _, rest = path.partition(".")
    return replace(settings, **{name: changed(getattr(settings, name), rest, value) if rest else value})


def settings_with(changes: dict[str, Any]) -> Settings:
    settings = Settings()
    for path, value in changes.items():
        settings = changed(settings, path, value)
    return settings
