"""The judgements and the thinning behind the dashboard."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.analysis.cache import Cached, Stamp
from evosift.coordinator.analysis.history import early_first, evenly
from evosift.coordinator.analysis.views import detail, failures
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.evaluation import Evaluation, Score
from tests.support.histories import plain_study


@pytest.mark.parametrize("thin", [evenly, early_first])
@given(size=st.integers(0, 200_000), limit=st.integers(2, 1000))
def test_thinning_keeps_the_ends_and_repeats_nothing(thin, size, limit):
    kept = thin(np.arange(size), limit)
    assert len(kept) == min(size, limit)
    assert (np.diff(kept) > 0).all()
    assert not size or (kept[0], kept[-1]) == (0, size - 1)


@pytest.mark.parametrize(
    ("limit", "value", "margin", "status"),
    [
        ({"max": 1000}, 995, 5, "active"),
        ({"max": 1000}, 900, 100, "met"),
        ({"max": 1000}, 1001, -1, "violated"),
        ({"min": 1000, "max": 1010}, 1005, 5, "met"),  # half a percent of the limit, but the middle of the range
        ({"max": 0}, -0.1, 0.1, "active"),  # against typical margins of 50
        ({"max": 0}, -5, 5, "met"),
        ({"equals": 2, "tolerance": 0.5}, 2.25, 0.25, "active"),
        ({"equals": 2, "tolerance": 0.5}, 3, -0.5, "violated"),
    ],
)
def test_margins(limit, value, margin, status):
    study = parse_unevaluated(plain_study(1, constraints={"g": limit}))
    item = Evaluation(1, {"x1": 0.5}, "done", {"f": 1, "g": value}, score=Score(1, [1.0], 0.0))
    [found] = detail.margins(study, item, item.brief(), {"g": 50})
    assert (found["margin"], found["status"]) == (margin, status)


def _trait(seed, fails):
    rng, study = np.random.default_rng(seed), parse_unevaluated(plain_study(5))
    items = [
        Evaluation(0, dict(zip(study.variables, rng.random(5), strict=True)), attempts=[{"host": f"node{number % 8}"}])
        for number in range(100)
    ]
    failed = [item for item in items if fails(item, rng)]
    return failures.common_trait(study, failed, [item for item in items if item not in failed])


def test_failures_are_traced_to_a_variable_or_a_host():
    trait = _trait(0, lambda item, _: item.design["x3"] > 0.85)
    assert (trait["name"], trait["relation"], trait["shared"]) == ("x3", "≥", 0)
    assert 0.85 < trait["value"] < 0.9
    trait = _trait(0, lambda item, _: item.attempts[0]["host"] == "node5")
    assert (trait["name"], trait["value"]) == (None, "node5")


def test_random_failures_are_seldom_given_a_reason():
    assert sum(_trait(seed, lambda _, rng: rng.random() < 0.08) is not None for seed in range(60)) <= 1


def test_a_view_rests_between_results_but_not_when_the_study_is_steered():
    memo, values = Cached(), iter(range(9))

    def get(phase, activity):
        return memo.get(Stamp(phase, activity), lambda: next(values), rest=3600)

    assert get("running", "1") == get("running", "2") == (Stamp("running", "1"), 0)
    assert get("finished", "2") == (Stamp("finished", "2"), 1)


def test_a_costly_view_rests_in_proportion(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    memo, spent = Cached(), []

    def compute():
        clock[0] += 1
        spent.append(1)

    while clock[0] < 1000:
        clock[0] += 0.5
        memo.get(Stamp("running", str(clock[0])), compute)
    assert 10 < sum(spent) < 30
