"""Particle swarm optimisation: Pátek (2009), section 2.6."""

from abc import abstractmethod
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from evosift.coordinator.search.algorithm import Progress, Steps
from evosift.coordinator.search.algorithms.add_ons import AddOnMethod, AddOnOptions, Perturbation
from evosift.coordinator.search.arrays import Floats, Ints
from evosift.coordinator.search.operators import differential
from evosift.coordinator.search.population import Population
from evosift.models.schema import Number

MaxSpeed = Annotated[
    Number, Field(gt=0, le=1, description="Vmax: the longest move along a variable, as a share of its range.")
]


def falling_inertia(progress: Progress) -> float:
    return 0.9 - 0.5 * progress.fraction


class SwarmOptions(AddOnOptions):
    max_speed: MaxSpeed = 0.2
    perturbation: Perturbation = 1


SwarmOptionsT = TypeVar("SwarmOptionsT", bound=SwarmOptions)


class Swarm(AddOnMethod[SwarmOptionsT]):
    """Particles with positions and velocities. `population` holds the best design that each has visited."""

    positions: Floats
    velocities: Floats

    @abstractmethod
    def steer(self, rows: Ints) -> Floats:
        """These particles' new velocities, before the speed limit."""

    def begin(self) -> Steps:
        yield from super().begin()
        self.positions = self.population.points.copy()
        self.velocities = self.random_speeds(self.size * self.context.space.dimension).reshape(self.size, -1)

    def move(self, rows: Ints) -> Steps:
        rng, options, origins = self.context.rng, self.options, self.positions[rows]
        velocities = np.minimum(np.maximum(self.steer(rows), -options.max_speed), options.max_speed)
        if options.random_change:
            changed = rng.random(velocities.shape) < options.random_change
            velocities[changed] = self.random_speeds(int(changed.sum()))
        self.velocities[rows] = velocities
        if options.perturbation < 1:
            velocities *= differential.binomial(velocities.shape, options.perturbation, rng)
        visited = yield self.offspring(origins + velocities, origins)
        self.positions[rows] = visited.points
        self.keep(rows, visited)

    def immigrate(self, migrants: Population) -> Ints:
        rows = super().immigrate(migrants)
        self.positions[rows] = self.population.points[rows]
        return rows

    def random_speeds(self, count: int) -> Floats:
        return self.context.rng.uniform(-self.options.max_speed, self.options.max_speed, count)


class PsoOptions(SwarmOptions):
    inertia: Number | None = Field(
        None,
        ge=0,
        le=1,
        description="ω: the share of its velocity that a particle keeps. The default falls from 0.9 to 0.4 over the"
        " budget.",
    )
    cognitive: Number = Field(2, ge=0, le=4, description="The pull towards the particle's own best design.")
    social: Number = Field(2, ge=0, le=4, description="The pull towards the swarm's best design.")


PsoOptionsT = TypeVar("PsoOptionsT", bound=PsoOptions)


class Pso(Swarm[PsoOptionsT]):
    """A particle swarm: each particle is drawn to its own best design and to the swarm's."""

    options_type = PsoOptions

    def steer(self, rows: Ints) -> Floats:
        options, bests, here = self.options, self.population.points, self.positions[rows]
        inertia = falling_inertia(self.context.progress) if options.inertia is None else options.inertia
        own, shared = self.context.rng.random((2, *here.shape))
        pull = options.cognitive * own * (bests[rows] - here) + options.social * shared * (bests[self.best] - here)
        return inertia * self.velocities[rows] + pull
