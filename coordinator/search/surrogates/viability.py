"""Where the simulator fails, learnt from where it did: the "hidden constraints" of derivative-free optimisation."""

import numpy as np

from evosift.coordinator.search.arrays import Floats, Mask
from evosift.coordinator.search.surrogates.base import squared_distances
from evosift.coordinator.search.surrogates.rbf import Kernel, Rbf
from evosift.coordinator.search.surrogates.warp import IDENTITY

LIKELY = 0.5  # a design whose risk is above this is expected to fail
_VOTERS = 4  # the k of the k nearest neighbours
_LABELS = Kernel(linear=30, noise=0.05)  # with noise, since labels jump, and a failure may be a fluke


def failure_risk(candidates: Floats, points: Floats, failed: Mask) -> Floats:
    """How likely each candidate is to fail, from 0 to 1: a vote of the nearest points, weighted by nearness."""
    if not failed.any():
        return np.zeros(len(candidates))
    squared = squared_distances(candidates, points) + 1e-100
    voters = np.argsort(squared, axis=1, kind="stable")[:, :_VOTERS]
    votes = 1 / np.take_along_axis(squared, voters, axis=1)
    return (votes * failed[voters]).sum(axis=1) / votes.sum(axis=1)


def failure_surface(points: Floats, failed: Mask) -> Rbf:
    """A smooth fit of 1 at the failures and 0 at the rest: a least-squares classifier.

    Unlike a vote, it follows a curved edge between the points, and keeps a slope beyond it that shows the way back.
    """
    return Rbf((_LABELS,), (IDENTITY,)).fit(points, failed[:, None].astype(float))
