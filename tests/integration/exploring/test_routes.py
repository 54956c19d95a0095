"""The exploring routes."""

from types import SimpleNamespace

import pytest

from evosift.coordinator.analysis.answers import importance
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


def test_importance_is_worked_out_once_for_its_route_and_the_views(bench, monkeypatch):
    bench.sample(plain_study(20), 60, lambda design: {"f": 3 * design["x19"] + design["x2"]})
    calls, describe = [], importance.describe
    monkeypatch.setattr(importance, "describe", lambda *given: calls.append(given) or describe(*given))
    app = create_app(SimpleNamespace(database=bench.database), Tokens("write", "read")).test_client()
    route, views = "/api/v1/studies/study/importance", "/dashboard/studies/study/views"
    for path in (route, route, f"{views}/designs", f"{views}/importance"):
        assert "x19" in app.get(path, headers={"Authorization": "Bearer read"}).text
    assert len(calls) == 1
