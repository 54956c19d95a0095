"""The one interface that every model of the outputs has."""

from abc import ABC, abstractmethod
from typing import Self

from evosift.coordinator.search.arrays import Floats


class Surrogate(ABC):
    """A model of any columns of numbers, each on its own: objectives, constraints or raw outputs.

    Points are rows, in coordinates where Euclidean distance makes sense. Answers are in the units of the values.
    """

    @abstractmethod
    def fit(self, points: Floats, values: Floats) -> Self:
        """Learn from finite `values`, with a row for each point and a column for each output."""

    @abstractmethod
    def predict(self, points: Floats) -> Floats:
        """A row for each point, and a column for each output."""

    @abstractmethod
    def gradient(self, point: Floats) -> Floats:
        """The derivatives of the prediction at one point: a row for each output."""

    @abstractmethod
    def uncertainty(self, points: Floats) -> Floats:
        """The standard error of each prediction, without the noise of a new run.

        It is infinite where the data are too few to tell. It assumes that the output is as smooth everywhere as it
        is among the data, so it knows nothing of a jump that no point has met.
        """


def squared_distances(these: Floats, those: Floats) -> Floats:
    """One row for each of `these`, one column for each of `those`."""
    from scipy.spatial.distance import cdist

    return cdist(these, those, "sqeuclidean")


def quadratic_terms(size: int) -> int:
    """The number of coefficients of a quadratic in so many variables."""
    return (size + 1) * (size + 2) // 2
