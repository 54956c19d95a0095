"""What a study under uncertainty asks of its goals, over the draws. In each draw, elements and cases combine first."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from evosift.coordinator.search.problem.problem import Problem
from evosift.models.objectives import Quantile, statistic_of
from evosift.models.study import Study

YIELD = ""  # no limit has this name


class Statistic(NamedTuple):
    """Of the output as it is written, without the goal's sign. Only a quantile has a `level`."""

    kind: Literal["mean", "deviation", "quantile"] = "mean"
    level: float = 0.5


class Chance(NamedTuple):
    """These places in `Problem.goals` must hold together, with this probability."""

    name: str
    goals: tuple[int, ...]
    probability: float


@dataclass(frozen=True)
class Demands:
    """There is one of the `statistics` for each objective. The `nominal` goals need to hold only without scatter.

    `limits` has the goals of each limit but the equalities, whether or not a probability is asked of it.
    """

    statistics: tuple[Statistic, ...]
    chances: tuple[Chance, ...]
    nominal: tuple[int, ...]
    limits: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, study: Study, problem: Problem) -> "Demands":
        written = (statistic_of(study.written_objectives.get(name, "minimize")) for name in study.objectives)
        statistics = [Statistic("quantile", s.quantile) if isinstance(s, Quantile) else Statistic(s) for s in written]
        limits: dict[str, tuple[int, ...]] = {}
        for place, goal in enumerate(problem.limits.inequalities, problem.objectives):
            limits[goal.name] = (*limits.get(goal.name, ()), place)
        asked = ((name, goals, study.constraints[name].probability) for name, goals in limits.items())
        chances = [Chance(name, goals, probability) for name, goals, probability in asked if probability]
        others = [place for place in range(problem.objectives, len(problem.goals)) if not _among(place, chances)]
        if study.least_yield is not None:
            goals = tuple(place for place in others if problem.goals[place].tolerance is None)
            chances.append(Chance(YIELD, goals, study.least_yield))
        nominal = tuple(place for place in others if not _among(place, chances))
        return cls(tuple(statistics), tuple(chances), nominal, limits)

    def with_probabilities(self, probabilities: Mapping[str, float]) -> "Demands":
        """With these in place of those that are asked, by name."""
        chances = (each._replace(probability=probabilities.get(each.name, each.probability)) for each in self.chances)
        return replace(self, chances=tuple(chances))

    @property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The goals of each probability that is shown. The `YIELD` is of all limits, unless the study asks for one."""
        together = tuple(place for goals in self.limits.values() for place in goals)
        return self.limits | {YIELD: together} | {chance.name: chance.goals for chance in self.chances}


def _among(place: int, chances: list[Chance]) -> bool:
    return any(place in chance.goals for chance in chances)
