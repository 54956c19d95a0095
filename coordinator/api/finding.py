"""The route of `evosift find`. It needs no study, and runs nothing."""

from typing import Any

from pydantic import Field

from evosift.coordinator.api.operations import Routes, read_body
from evosift.coordinator.api.schemas import Reply
from evosift.evaluators.finding import search
from evosift.models.fields import FileName, Text
from evosift.models.reading import LOG_FILE
from evosift.models.schema import Block, Number, validate


class Sought(Block):
    text: str = Field(description="What the simulator wrote.")
    number: Number | Text = Field(union_mode="smart", description="The right value, which may be rounded.")
    file: FileName = Field(LOG_FILE, description="The name of that file in an evaluation's folder.")


class Finding(Reply):
    reading: dict[str, Any] = Field(description="To put under `evaluator.outputs`.")
    value: float
    source: str


class Findings(Reply):
    readings: list[Finding]


def register(routes: Routes) -> None:
    @routes.add("POST", "/api/v1/find", {200: Findings}, body=Sought)
    def find() -> Any:
        """The readings that give a number from a simulator's file, best first."""
        sought = validate(Sought, read_body())
        number = str(sought.number).removesuffix(".0") if isinstance(sought.number, float) else sought.number
        return {"readings": search.find(sought.file, sought.text.encode(errors="replace"), number)}
