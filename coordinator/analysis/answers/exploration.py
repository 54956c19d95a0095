"""The questions that a study's results can answer without another run. The API and the dashboard both ask them here."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, Json

from evosift.coordinator.analysis.answers import active_limits, importance, prediction, slices, tolerance
from evosift.coordinator.analysis.answers.dataset import Dataset, Result, Unsupported
from evosift.coordinator.analysis.answers.output import Output
from evosift.coordinator.analysis.answers.response_surface import ResponseSurface
from evosift.coordinator.analysis.history import History, unused_scalars
from evosift.coordinator.search.arrays import Floats
from evosift.coordinator.search.surrogates.calibrated import SPARE_POINTS
from evosift.models import conditions
from evosift.models.designs import flat, gathered, look_up, suggest_variable
from evosift.models.errors import ConflictError, InputError, NotFoundError, listed, suggest
from evosift.models.outcome import plain
from evosift.models.schema import Block, Name
from evosift.models.variable import Design

if TYPE_CHECKING:
    from evosift.coordinator.analysis.answers.scattered import Scattered

Answer = dict[str, Any]


class AtEvaluation(Block):
    number: int | None = Field(None, ge=-(2**53), le=2**53, description="An evaluation; by default, the best.")


class PredictQuery(AtEvaluation):
    design: Json[Design] | None = Field(None, description="Values, as JSON, that replace those of the evaluation.")


class SliceQuery(PredictQuery):
    output: Name | None = None


class ContourQuery(SliceQuery):
    x: str | None = None
    y: str | None = None


class LimitsQuery(AtEvaluation):
    objective: Name | None = Field(None, description="The one to gain in; by default, the first.")


class ToleranceQuery(AtEvaluation):
    all: str | None = Field(None, description="For each real variable: a number, or a share of its value such as 1%.")
    variables: Json[dict[str, float | str]] | None = Field(None, description="Tolerances by variable, as JSON.")


class Exploration:
    """Of a study at one moment. A question that the data cannot answer raises `Unsupported`."""

    def __init__(self, history: History) -> None:
        self._history, self._study = history, history.study

    def answer(self, question: Callable[..., Answer], *query: Any) -> Answer:
        """As plain JSON, for a user who wants the figures or else an error."""
        try:
            with np.errstate(all="ignore"):
                return plain(question(self, *query))
        except Unsupported as reason:
            raise ConflictError(f"{self._study.name}: {reason}") from None

    def view(self, question: Callable[..., Answer], *query: Any) -> Answer:
        """As plain JSON, for a page, which shows the `reason` if there is one."""
        try:
            with np.errstate(all="ignore"):
                return plain(question(self, *query)) | {"reason": None}
        except Unsupported as reason:
            empty: Answer = {key: [] for key in ("fits", "local", "outputs", "slices", "limits", "variables", "notes")}
            needed = self._data.features(self._data.points).shape[1] + SPARE_POINTS
            return empty | {"designs": len(self._data.results), "needed": needed, "reason": str(reason)}

    def predict(self, query: PredictQuery) -> Answer:
        found, given = prediction.describe(self._surface, self._values(query)), query.design or {}
        unused = conditions.unused(self._study.variables, found["design"])
        if dropped := [name for name in unused if given.get(name, found["design"][name]) != found["design"][name]]:
            warning = f"this design does not use {listed(dropped)}, so the value that you gave has no effect"
            found["warnings"] = [*found["warnings"], warning]
        return found

    def listed_prediction(self, query: PredictQuery) -> Answer:
        """With the outputs in a list, since JavaScript reorders keys that look like numbers."""
        found = self.predict(query) | {"number": self._result(query.number)["number"]}
        outputs = [{"name": name} | output for name, output in found["outputs"].items()]
        return found | {"outputs": outputs, "unused": unused_scalars(self._study, found["design"])}

    def slices(self, query: SliceQuery) -> Answer:
        first = self._output(query.output)
        outputs = [first] if query.output else self._surface.scalars[: slices.OUTPUTS]
        found = slices.along(self._surface, self._data.space.points(self._values(query)), outputs)
        return found | {"number": self._result(query.number)["number"], "prediction": self.listed_prediction(query)}

    def contour(self, query: ContourQuery) -> Answer:
        output, space = self._output(query.output), self._data.space
        point = space.points(self._values(query))
        if space.used(point).sum() < 2:
            raise Unsupported("a contour needs two free variables")
        chosen = [_place(key, given, space.names) for key, given in (("x", query.x), ("y", query.y))]
        ranked = slices.steepest(self._surface, point, output) if None in chosen else []
        spare = [axis for axis in ranked if axis not in chosen]
        x, y = (spare.pop(0) if axis is None else axis for axis in chosen)
        if x == y:
            raise InputError.at("y", "choose another variable than x")
        return slices.over(self._surface, point, output, x, y) | {"number": self._result(query.number)["number"]}

    def limits(self, query: LimitsQuery) -> Answer:
        if self._study.uncertain:
            raise Unsupported("`limits` does not allow for uncertainty; `tolerance` shows how often each limit holds")
        if not (objectives := list(self._study.objectives)):
            raise Unsupported("the study has no objective to gain in")
        objective = objectives[_place("objective", query.objective, objectives) or 0]
        result = self._result(query.number)
        return active_limits.describe(self._data, result, objective, self._history.typical_margins)

    def tolerance(self, query: ToleranceQuery) -> Answer:
        if self._study.uncertain and query.all is None and not query.variables:
            return self._scattered.tolerance(query.number and self._result(query.number)["number"])
        result, space = self._result(query.number), self._data.space
        widths = tolerance.widths(self._data, space.values_of(result["design"]), query.all, query.variables or {})
        return tolerance.describe(self._surface, result, widths)

    def importance(self) -> Answer:
        return self._importance

    @cached_property
    def _importance(self) -> Answer:
        """The route, its chart and the order of the designs' axes all ask for it."""
        if self._study.uncertain:
            return self._scattered.importance()
        found, failed = importance.describe(self._data, lambda: self._surface), self._history.failed
        note = f"{failed.sum():,} of the {len(failed):,} runs failed, and the shares assume that the model holds there"
        return found | {"notes": [note] if failed.any() else []}

    @cached_property
    def _data(self) -> Dataset:
        return Dataset.read(self._history)

    @cached_property
    def _surface(self) -> ResponseSurface:
        return ResponseSurface(self._data)

    @cached_property
    def _scattered(self) -> "Scattered":
        from evosift.coordinator.analysis.answers.scattered import Scattered  # few studies need its model

        return Scattered(self._history)

    def _result(self, number: int | None) -> Result:
        """The result of an evaluation's design, with its cases and repeats."""
        if number is None:
            if not self._data.results:
                raise Unsupported("there is no current result yet")
            return self._data.results[0]
        history = self._history
        if number not in history.table["number"]:
            raise NotFoundError(f"{self._study.name} has no evaluation {number}")
        if self._study.uncertain:
            return self._data.result_of(number)
        if number not in history.results["number"][history.done]:
            raise Unsupported(f"evaluation {number} has no current result")
        first = int(history.designs.table["number"][history.designs.row_of(number)])
        return self._data.with_series(next(history.evaluations([first])).brief())

    def _values(self, query: PredictQuery) -> Floats:
        """The evaluation's design may lie outside the bounds, but the values that replace its own may not."""
        design, given = self._result(query.number)["design"], query.design or {}
        known = self._data.known
        for name, value in given.items():
            if name not in known:
                raise InputError.at(f"design.{name[:100]}", f"no such variable; {suggest_variable(name, known)}")
            if not known[name].when and (objection := known[name].objection(value)):
                raise InputError.at(f"design.{name}", objection)
        return self._data.space.values_of(self._in_use(design, given))

    def _in_use(self, design: Design, given: Design) -> Design:
        """A variable that comes into use, and is given no value, has that of the best design that uses it."""
        variables, others = self._study.variables, (result["design"] for result in self._data.results)
        found = conditions.switched(variables, design, gathered(variables, design | given), flat(given), others)
        used, known = conditions.filled(variables, found), variables | self._study.scalars
        for name in (name for name in given if known[name].when):
            if objection := known[name].objection(look_up(used, name)):
                raise InputError.at(f"design.{name}", objection)
        return found

    def _output(self, name: str | None) -> Output:
        if not (outputs := self._surface.scalars):
            raise Unsupported("no output is a number")
        return outputs[_place("output", name, [output.name for output in outputs]) or 0]


def _place(key: str, name: str | None, names: list[str]) -> int | None:
    if name is not None and name not in names:
        raise InputError.at(key, f"{name[:100]!r} is not known; {suggest(name, names)}")
    return None if name is None else names.index(name)


# What the dashboard may ask of any design. All but the first are also views, at the best design.
QUESTIONS: dict[str, tuple[Callable[..., Answer], type[Block]]] = {
    "predict": (Exploration.listed_prediction, PredictQuery),
    "slices": (Exploration.slices, SliceQuery),
    "contour": (Exploration.contour, ContourQuery),
    "limits": (Exploration.limits, LimitsQuery),
    "tolerance": (Exploration.tolerance, ToleranceQuery),
}
