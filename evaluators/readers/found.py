"""What the readers hand back."""

from dataclasses import replace
from typing import Any

from evosift.evaluators.attempt import Attempt
from evosift.models.outcome import Outcome, Outputs
from evosift.models.reduction import Reducer


class Found(dict[str, Any]):
    """Outputs by name, with the `warnings` and `sources` of their `Outcome`."""

    def __init__(self, outputs: Outputs) -> None:
        super().__init__(outputs)
        self.warnings: list[str] = []
        self.sources: dict[str, str] = {}
        self.units: dict[str, str] = {}  # as printed

    def outcome(self, attempt: Attempt, log: str, source: str) -> Outcome:
        """As `Reducer.outcome`, with the warnings and sources."""
        outcome = Reducer(attempt.study).outcome(self, attempt.design, log, source)
        return replace(outcome, warnings=tuple(self.warnings), sources=self.sources, units=self.units)
