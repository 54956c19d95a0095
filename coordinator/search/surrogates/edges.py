"""The edges of a region that answers only yes or no: a few planes, each of which is known only as a distribution.

An edge is a plane with every good point behind it, so its normal is as likely as the gap is wide that it leaves
before its bad points. That is the version space of a perceptron, sampled as in Bayes point machines (Herbrich, Graepel
and Campbell 2001). Here there are several planes, since an optimum usually lies where edges meet. And the prior favours
an edge that depends on one or two variables, as many real ones do.
"""

from dataclasses import dataclass

import numpy as np

from evosift.coordinator.search.arrays import Floats, Ints


@dataclass(frozen=True)
class EdgeSettings:
    fresh: int = 100  # normals that a fit draws along two variables, and along all
    parents: int = 20  # normals of each edge that the next fit varies
    offspring: int = 400
    least_turn: float = 0.01  # of an offspring from its parent; the turns are log-uniform from this to 1


class Edges:
    """Points are offsets from one that is good. After `fit`, the length is the number of edges."""

    def __init__(self, settings: EdgeSettings, rng: np.random.Generator, size: int) -> None:
        self._settings, self._rng = settings, rng
        self._normals = self._parents = np.empty((0, size))
        self._begins = np.empty(0)  # for each normal, how far the good points reach
        self._gaps = self._chances = np.empty((0, 0))  # by edge and normal

    def __len__(self) -> int:
        return len(self._gaps)

    def fit(self, good: Floats, bad: list[Floats]) -> None:
        """`bad` has the points of each cause, nearest first. Causes share no edge."""
        self._normals, prior = self._hypotheses()
        self._begins = (good @ self._normals.T).max(axis=0, initial=0)
        self._gaps = np.vstack([self._explain(points, prior) for points in bad])
        self._chances = self._gaps * prior / (self._gaps @ prior)[:, None]
        self._parents = self._normals[self._draw(self._settings.parents).ravel()]

    def planes(self, count: int, position: float) -> tuple[Floats, Floats]:
        """`count` draws of each edge: unit normals, and the distances to `position` (0 to 1) across their gaps."""
        drawn = self._draw(count)
        distances = self._begins[drawn] + position * np.take_along_axis(self._gaps, drawn, axis=1)
        return self._normals[drawn.ravel()], distances.ravel()

    def _explain(self, points: Floats, prior: Floats) -> Floats:
        """The gaps of the edges that cut these points off. Each joins the edge that expected it most, or begins one.

        A point among the good ones, which no plane cuts off, is taken for a fluke.
        """
        gaps = np.empty((0, len(prior)))
        heights = np.maximum(points @ self._normals.T - self._begins, 0)
        for height, length in zip(heights, np.linalg.norm(points, axis=1), strict=True):
            if alone := height @ prior:
                joined = np.minimum(gaps, height)
                expected = (joined @ prior) / (gaps @ prior)
                if expected.max(initial=0) > alone / length:
                    gaps[expected.argmax()] = joined[expected.argmax()]
                else:
                    gaps = np.vstack([gaps, height])
        return gaps

    def _draw(self, count: int) -> Ints:
        draws = [self._rng.choice(len(chances), count, p=chances) for chances in self._chances]
        return np.array(draws, dtype=np.intp).reshape(-1, count)

    def _hypotheses(self) -> tuple[Floats, Floats]:
        """Unit normals, and their priors.

        Four groups are equally likely: along one variable, along two, along all, and the last fit's offspring. An
        offspring depends on the same variables as its parent.
        """
        settings, rng, size = self._settings, self._rng, self._parents.shape[1]
        pairs = np.zeros((settings.fresh, size))
        np.put_along_axis(pairs, rng.integers(size, size=(settings.fresh, 2)), rng.normal(size=(settings.fresh, 2)), 1)
        groups = [np.vstack([np.eye(size), -np.eye(size)]), pairs, rng.normal(size=(settings.fresh, size))]
        if len(parents := self._parents[np.count_nonzero(self._parents, axis=1) > 1]):
            parents = rng.choice(parents, settings.offspring)
            turns = settings.least_turn ** rng.random((len(parents), 1)) * rng.normal(size=parents.shape)
            groups.append(parents + turns * (parents != 0))
        normals, sizes = np.vstack(groups), [len(group) for group in groups]
        priors = 1 / np.repeat(len(groups) * np.array(sizes), sizes)
        return normals / np.linalg.norm(normals, axis=1, keepdims=True), priors
