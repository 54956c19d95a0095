"""The gregarious particle swarm: Pátek (2009), section 2.7."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from evosift.coordinator.search.algorithm import Context, Steps
from evosift.coordinator.search.algorithms.pso import MaxSpeed, Swarm, SwarmOptions
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.models.schema import Number, problem_at


class GpsoOptions(SwarmOptions):
    max_speed: MaxSpeed = 0.5
    min_pull: Number = Field(2, gt=0, le=10, description="γmin: the least pull towards the best design.")
    max_pull: Number = Field(4, gt=0, le=10, description="γmax: the greatest pull. The pull starts half way between.")
    pull_change: Number = Field(
        0.5, ge=0, le=10, description="σ: what the pull loses in a generation that improves the best, and else gains."
    )
    scatter_distance: Number = Field(
        1e-6, ge=0, description="ε: a particle this near the best, in shares of the ranges, gets a random velocity."
    )

    @model_validator(mode="after")
    def _pulls_are_in_order(self) -> Self:
        if self.min_pull > self.max_pull:
            raise problem_at("min_pull", f"cannot be above max_pull ({self.max_pull:g})")
        return self


class Gpso(Swarm[GpsoOptions]):
    """A gregarious swarm: every particle makes for the best design, and is scattered when it gets there."""

    options_type = GpsoOptions

    def __init__(self, context: Context, options: GpsoOptions) -> None:
        super().__init__(context, options)
        self.pull = (options.min_pull + options.max_pull) / 2

    def generation(self) -> Steps:
        options, before = self.options, self.population[self.best]
        yield from super().generation()
        if self.ranking.better(self.population[self.best], before)[0]:
            self.pull = max(self.pull - options.pull_change, options.min_pull)
        else:
            self.pull = min(self.pull + options.pull_change, options.max_pull)

    def steer(self, rows: Ints) -> Floats:
        ways = self.population.points[self.best] - self.positions[rows]
        velocities = self.pull * self.context.rng.random(ways.shape) * ways
        arrived = np.sqrt((ways**2).sum(axis=1)) <= self.options.scatter_distance
        if arrived.any():
            velocities[arrived] = self.random_speeds(ways[arrived].size).reshape(-1, ways.shape[1])
        return velocities
