"""The default algorithm."""

from evosift.coordinator.search.algorithms.auto.portfolio import Auto

__all__ = ["Auto"]
