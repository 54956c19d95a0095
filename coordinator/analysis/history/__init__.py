"""A few numbers for each run and each design of a study, which all views and answers are built on."""

from evosift.coordinator.analysis.history.designs import Designs
from evosift.coordinator.analysis.history.kinds import Kind
from evosift.coordinator.analysis.history.runs import History, limited_outputs, unused_scalars
from evosift.coordinator.analysis.history.thinning import affordable, early_first, evenly

__all__ = ["Designs", "History", "Kind", "affordable", "early_first", "evenly", "limited_outputs", "unused_scalars"]
