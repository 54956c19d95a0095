"""What the six methods of Pátek (2009) share: members that improve one by one, and his add-ons (chapter 3).

Where the source is silent, or is not followed:

- The paper gives no population sizes, so the default grows with the budget.
- A member gives way to an offspring that is no worse, so it can cross a plateau or a region of failures.
- A variable that flees the predator moves away from it by a random share of α·exp(−β·distance).
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Batch, Context, Steps
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.population import Population
from evosift.coordinator.search.population_method import PopulationMethod, PopulationOptions
from evosift.models.schema import Number, Whole, problem_at

Perturbation = Annotated[
    Number, Field(gt=0, le=1, description="The chance that a variable takes part in a move. One always does.")
]
Sequential = Annotated[
    bool,
    Field(description="Move one member at a time, so that each sees the result before it. This leaves slots idle."),
]


class AddOnOptions(PopulationOptions):
    screens_one_member: ClassVar[bool] = False  # whether one member's move has several offspring to choose from

    parents: Whole | None = Field(
        None,
        ge=2,
        le=2000,
        description="The size of the population. The default is a quarter of the budget's square root, at least 10, and"
        " at most 10 for each variable and 200.",
    )
    sequential: Sequential = False
    random_change: Number = Field(
        0, ge=0, le=1, description="The chance that a variable of an offspring, or of a velocity, is drawn anew."
    )
    predator_fear: Number = Field(
        0, ge=0, le=1, description="The chance that a variable of an offspring flees a predator that chases the best."
    )
    predator_speed: Number = Field(
        1, gt=0, le=2, description="With a predator: the most of its way to the best that it covers in a generation."
    )
    predator_push: Number = Field(
        0.1, gt=0, le=3, description="With a predator: α, the longest flight, as a share of a variable's range."
    )
    predator_decay: Number = Field(
        10, ge=0, le=1e6, description="With a predator: β, by which a flight shortens as exp(−β · distance / range)."
    )

    @property
    def fewest_parents(self) -> int:
        return 2

    @model_validator(mode="after")
    def _add_ons_fit(self) -> Self:
        if self.parents is not None and self.parents < self.fewest_parents:
            raise problem_at("parents", f"these options need at least {self.fewest_parents}")
        if self.sequential and self.screening and not self.screens_one_member:
            raise problem_at("screening", "has no offspring to choose from when sequential is true")
        for name in ("predator_speed", "predator_push", "predator_decay"):
            if self.changed(name) and not self.predator_fear:
                raise problem_at(name, "has no effect unless predator_fear is above 0")
        return self


def groups(rows: Ints, sequential: bool) -> Ints:
    """The rows as one group, or each as a group of its own."""
    return rows[:, None] if sequential else rows[None]


AddOnOptionsT = TypeVar("AddOnOptionsT", bound=AddOnOptions)


class AddOnMethod(PopulationMethod[AddOnOptionsT]):
    """A subclass writes `move`: it yields `self.offspring(...)` for some members, and passes the results to `keep`."""

    def __init__(self, context: Context, options: AddOnOptionsT) -> None:
        super().__init__(context, options)
        usual = min(math.isqrt(context.progress.budget // options.demes) // 4, 10 * context.space.dimension, 200)
        self.size = options.parents or max(usual, 10, options.fewest_parents)
        self._predator = context.rng.random(context.space.dimension)

    @abstractmethod
    def move(self, rows: Ints) -> Steps:
        """Try to improve these members."""

    def begin(self) -> Steps:
        self.population = yield from self.first_population(self.size)

    def generation(self) -> Steps:
        if self.options.predator_fear:
            chase = self.population.points[self.best] - self._predator
            self._predator += self.context.rng.random() * self.options.predator_speed * chase
        for rows in groups(np.arange(self.size), self.options.sequential):
            yield from self.move(rows)

    @property
    def best(self) -> int:
        return self.ranking.best(self.population)

    def offspring(self, move: Floats | Callable[[], Floats], parents: Floats) -> Batch:
        """The points after the predator, the random change and the bound repair. A random move may be a function."""
        if callable(move):
            points = self.repair(self._disturb(move()), parents, lambda: self._disturb(move()))
        else:
            points = self.repair(self._disturb(move), parents)
        return Batch(points, offspring=True)

    def keep(self, rows: Ints, trials: Population) -> None:
        """Each trial replaces the member in its row unless it is worse, so that members can cross a plateau."""
        (wins,) = (trials.exact & ~self.ranking.better(self.population[rows], trials)).nonzero()
        if len(wins):
            self.population[rows[wins]] = trials[wins]

    def keep_best(self, rows: Ints, trials: Population) -> None:
        """The same where several trials may be meant for one member."""
        ranked = self.ranking.elites(trials, len(trials))
        members, firsts = np.unique(rows[ranked], return_index=True)
        self.keep(members, trials[ranked[firsts]])

    def _disturb(self, points: Floats) -> Floats:
        rng, options = self.context.rng, self.options
        if options.predator_fear:
            away = points - self._predator
            flight = np.copysign(options.predator_push * np.exp(-options.predator_decay * np.abs(away)), away)
            points += np.where(rng.random(points.shape) < options.predator_fear, flight * rng.random(points.shape), 0)
        if options.random_change:
            changed = rng.random(points.shape) < options.random_change
            points[changed] = rng.random(np.count_nonzero(changed))
        return points
