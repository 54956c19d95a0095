"""The options that choose a ranking."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Options
from evosift.models.errors import InputError, suggest
from evosift.models.schema import Number, problem_at
from evosift.models.study import Study

ConstraintHandling = Annotated[
    Literal[
        "feasibility",
        "epsilon",
        "exponential",
        "static",
        "linear",
        "dynamic",
        "annealing",
        "adaptive",
        "tracking",
        "death",
    ],
    Field(
        description="How a design that violates a constraint ranks: after every feasible one (feasibility), the same"
        " with a tolerance that falls to zero (epsilon), or by its objective plus one of eight penalties."
    ),
]
EpsilonQuantile = Annotated[
    Number,
    Field(ge=0, le=1, description="With epsilon: the share of the first population that the first tolerance admits."),
]
EpsilonUntil = Annotated[
    Number, Field(gt=0, le=1, description="With epsilon: the share of the budget after which the tolerance is zero.")
]

_GOES_WITH = {
    "penalty_weight": ("exponential", "static", "linear", "dynamic", "annealing", "adaptive"),
    "relaxation": ("exponential",),
    "epsilon_quantile": ("epsilon",),
    "epsilon_until": ("epsilon",),
}


class RankingOptions(Options):
    """To change a default, declare the field again: `constraint_handling: ConstraintHandling = "epsilon"`."""

    constraint_handling: ConstraintHandling = "feasibility"
    penalty_weight: Number | None = Field(
        None,
        gt=0,
        le=1e100,
        description="What multiplies a penalty. The default is 1e6 for static and linear, and else 1.",
    )
    relaxation: dict[str, Annotated[Number, Field(gt=0)]] = Field(
        default_factory=dict,
        description="With exponential: by constraint, how far past its limit the penalty becomes infinite. The"
        " default is twice its largest violation in the first generation that violates it.",
    )
    epsilon_quantile: EpsilonQuantile = 0.2
    epsilon_until: EpsilonUntil = 0.5

    def changed(self, name: str) -> bool:
        """Whether an option differs from its default."""
        return getattr(self, name) != type(self).model_fields[name].get_default(call_default_factory=True)

    @model_validator(mode="after")
    def _fits_the_handling(self) -> Self:
        for name, handlings in _GOES_WITH.items():
            if self.changed(name) and self.constraint_handling not in handlings:
                raise problem_at(name, f"has no effect unless constraint_handling is {' or '.join(handlings)}")
        return self

    def check(self, study: Study) -> None:
        super().check(study)
        limited = study.output_constraints
        for name in self.relaxation:
            if name not in limited:
                hint = suggest(name, limited) if limited else "the study has none"
                raise InputError.at(f"algorithm.relaxation.{name[:100]}", f"no such constraint on an output; {hint}")


class ParetoOptions(RankingOptions):
    """For an algorithm that takes several objectives."""

    pareto_ranking: Literal["spea2", "spea"] = Field("spea2", description="How designs rank with several objectives.")
