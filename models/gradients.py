"""The outputs that hold the derivatives of other outputs."""

from typing import TYPE_CHECKING

from evosift.models.errors import suggest
from evosift.models.schema import problem_at

if TYPE_CHECKING:
    from evosift.models.study import Study


def check(study: "Study") -> None:
    required = study.required_outputs if study.gradients else []
    for name, holder in study.gradients.items():
        if name not in required:
            raise problem_at(f"gradients.{name}", f"is not an objective or a constraint; {suggest(name, required)}")
        if holder in required:
            raise problem_at(f"gradients.{name}", f"{holder} is an objective or a constraint, so it is no gradient")
