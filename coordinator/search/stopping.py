"""Why a search stops."""

from enum import StrEnum


class StopReason(StrEnum):
    BUDGET = "budget spent"
    TARGET = "target reached"
    TIME = "time limit reached"
    STAGNATION = "stagnation"
    EXHAUSTED = "space exhausted"
    NOTHING_ALLOWED = "no design meets the cheap constraints"
    CONVERGED = "converged"
    GRID_COMPLETE = "grid complete"
