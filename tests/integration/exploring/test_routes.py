"""The exploring routes."""

from types import SimpleNamespace

import pytest

from evosift.coordinator.api import explore
from evosift.coordinator.api.auth import Tokens
from evosift.coordinator.server import create_app
from tests.support.bench import BEAM, beam
from tests.support.histories import hostile_study, plain_study


def test_the_routes_answer_a_reader_as_their_schemas_say(bench):
    bench.search(plain_study() | BEAM, 20, beam)
    hostile = hostile_study(bench.database)
    app = create_app(SimpleNamespace(database=bench.database), Tokens("write", "read")).test_client()

    def get(path, **query):
        return app.get(path, query_string=query, headers={"Authorization": "Bearer read"})

    schemas = explore.Prediction, explore.ActiveLimits, explore.Tolerances, explore.Importance
    for question, schema in zip(("predict", "limits", "tolerance", "importance"), schemas, strict=True):
        schema.model_validate(get(f"/api/v1/studies/study/{question}").json)
        assert get(f"/api/v1/studies/{hostile}/{question}").status_code in (200, 409)
    assert get("/api/v1/studies/study/predict", design='{"width": 3}').json["design"]["width"] == 3
    for design in ("{", "[]", '{"widht": 3}', '{"width": "x"}', '{"width": NaN}'):
        assert get("/api/v1/studies/study/predict", design=design).status_code == 400
    assert get("/api/v1/studies/study/limits", number=999).status_code == 404
    grid = get("/dashboard/studies/study/explore/contour", output="slack", x="depth", y="width", number=3).json
    assert (grid["value"][0][-1], grid["feasible"][0][0], grid["feasible"][-1][-1]) == (
        pytest.approx(12, abs=0.01),
        False,
        True,
    )
    assert get("/dashboard/studies/study/explore/contour", x="depth", y="depth").status_code == 400
    assert get("/dashboard/studies/study/explore/nothing").status_code == 404
