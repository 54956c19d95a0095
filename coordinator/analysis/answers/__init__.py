"""Answers from a model of the results: predictions, active limits, tolerances and importance."""
