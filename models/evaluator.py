"""The `evaluator` block of a study."""

from typing import Literal, Self

from pydantic import Field, model_validator

from evosift.models import limits
from evosift.models.schema import Block, Number, Whole

Kind = Literal["command", "python", "use", "problem", "external"]


class EvaluatorSpec(Block):
    """How a design is turned into outputs."""

    command: list[str] | None = Field(None, min_length=1)
    python: str | None = None
    use: str | None = None
    problem: str | None = None
    external: bool = False
    dimension: Whole | None = Field(None, ge=1, le=limits.VARIABLES, description="Variables of a scalable problem.")
    expires: Number | None = Field(None, gt=0, description="Seconds until an unanswered proposal is offered again.")
    files: list[str] = Field(default_factory=list)
    timeout: Number | None = Field(None, gt=0)
    keep: Literal["all", "none", "failed-and-best"] = "failed-and-best"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(bool(given) for given in (self.command, self.python, self.use, self.problem, self.external)) != 1:
            raise ValueError("give exactly one of command, python, use, problem and external")
        return self

    @property
    def kind(self) -> Kind:
        if self.external:
            return "external"
        if self.problem:
            return "problem"
        if self.use:
            return "use"
        return "python" if self.python else "command"

    @property
    def runs_code(self) -> bool:
        """Whether the study brings code of its own, which a service runs only under `--allow-commands`."""
        return self.kind in ("command", "python")
