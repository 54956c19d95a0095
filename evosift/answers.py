"""Asking a question of a study's results, whether a server has them or a database."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evosift.client import Client
    from evosift.coordinator.studies.reading.reader import StudyReader


def answers(
    studies: "Client | StudyReader", name: str, question: str, queries: Iterable[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """`question` is the name of a method of `Client`, and a query has its arguments. The model is fitted once."""
    if studies.database is None:
        return [getattr(studies, question)(name, **query) for query in queries]
    from threadpoolctl import threadpool_limits

    from evosift.coordinator.analysis.answers.exploration import QUESTIONS, Exploration
    from evosift.coordinator.analysis.overview import Overview
    from evosift.models.schema import validate

    exploration, found = Overview(studies.database).views(name).exploration(), []
    with threadpool_limits(1):  # the matrices are small
        for query in queries:
            written = {key: json.dumps(given) if isinstance(given, dict) else given for key, given in query.items()}
            checked = [validate(QUESTIONS[question][1], written)] if query else []
            found.append(exploration.answer(getattr(Exploration, question), *checked))
    return found
