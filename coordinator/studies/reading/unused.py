"""Which of the best design's values mean nothing."""

from evosift.coordinator.store.rows import StoredStudy
from evosift.models.errors import listed
from evosift.models.evaluation import Evaluation


def unused_notices(stored: StoredStudy, best: Evaluation | None) -> list[str]:
    """Of a study with one objective. The designs of a front may each use other variables."""
    variables = stored.definition.get("variables", {}).values()
    if best is None or not any(isinstance(each, dict) and each.get("when") for each in variables):
        return []
    from evosift.models.conditions import unused  # most summaries are made without loading a study

    names = unused(stored.study.variables, best.design) if len(stored.study.objectives) == 1 else []
    return [f"the best design does not use {listed(names)}"] if names else []
