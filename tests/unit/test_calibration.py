"""Fits through `Optimizer`: the search on residuals and on lists, and the confidence intervals."""

import numpy as np
import pytest

import evosift
from evosift.coordinator.search.problem import runs
from evosift.coordinator.search.problem.by_part import Blocks
from evosift.coordinator.search.problem.measures import SumOfSquares
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

T = np.linspace(0, 2, 25)
DECAY = {"a": {"min": 0.5, "max": 5}, "k": {"min": 0.2, "max": 6}}
NOISE = 0.01 * np.random.default_rng(0).standard_normal(len(T))
# From NIST's Statistical Reference Datasets for nonlinear regression: the model, x, y, and for each parameter our
# bounds, the certified value and its certified standard deviation; then Student's t at 97.5% for m - n.
NIST = {
    "BoxBOD": (
        lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)),
        [1, 2, 3, 5, 7, 10],
        [109, 149, 149, 191, 213, 224],
        [(50, 500, 2.1380940889e02, 1.2354515176e01), (0.05, 3, 5.4723748542e-01, 1.0455993237e-01)],
        2.776445,
    ),
    "Misra1a": (
        lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)),
        [77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8, 378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0],
        [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02, 44.82, 50.76, 55.05, 61.01, 66.40, 75.47, 81.78],
        [(100, 600, 2.3894212918e02, 2.7070075241e00), (1e-4, 1e-3, 5.5015643181e-04, 7.2668688436e-06)],
        2.178813,
    ),
    "Rat42": (
        lambda x, b1, b2, b3: b1 / (1 + np.exp(b2 - b3 * x)),
        [9, 14, 21, 28, 42, 57, 63, 70, 79],
        [8.93, 10.80, 18.59, 22.33, 39.35, 56.11, 61.73, 64.62, 67.08],
        [
            (30, 150, 7.2462237576e01, 1.7340283401e00),
            (0.5, 5, 2.6180768402e00, 8.8295217536e-02),
            (0.01, 0.2, 6.7359200066e-02, 3.4465663377e-03),
        ],
        2.446912,
    ),
}


def solved(study, simulate, slots=1):
    optimizer = evosift.Optimizer(study)
    while not optimizer.finished:
        for proposal in [each for each in (optimizer.ask() for _ in range(slots)) if each]:
            optimizer.tell(proposal, simulate(**proposal.design))
    return optimizer


def fitted(variables, data, model, budget, **rest):
    study = {"variables": variables, "objectives": {"y": {"match": data}}, "budget": budget} | rest
    return solved(study, lambda **design: {"y": model(**design)})


@pytest.mark.parametrize("name", NIST)
def test_intervals_agree_with_nists_certified_values(name):
    model, x, y, parameters, student = NIST[name]
    scale = "log" if name == "BoxBOD" else "linear"
    variables = {f"b{i}": {"min": each[0], "max": each[1], "scale": scale} for i, each in enumerate(parameters, 1)}
    fit = fitted(variables, y, lambda **design: model(np.array(x), **design), 35).fit
    for found, (_, _, value, deviation) in zip(fit["parameters"].values(), parameters, strict=True):
        assert found["value"] == pytest.approx(value, abs=1e-3 * deviation)
        assert found["error"] == pytest.approx(deviation, rel=2e-3)
        assert found["high"] - found["low"] == pytest.approx(2 * student * deviation, rel=2e-3)
    assert fit["notes"] == fit["indistinguishable"] == []


@pytest.mark.parametrize("noise", [0, 1])
def test_parameters_that_the_data_cannot_tell_apart_are_named(noise):
    variables = DECAY | {"b": {"min": 0.5, "max": 5}, "idle": {"min": 0, "max": 1}}
    fit = fitted(variables, 3 * np.exp(-2 * T) + noise * NOISE, lambda a, k, b, idle: a * b * np.exp(-k * T), 40).fit
    assert fit["indistinguishable"] == [["a", "b"]]
    assert fit["notes"] == ["the data cannot tell a and b apart", "the data does not determine idle"]
    assert [name for name, each in fit["parameters"].items() if each["error"] is not None] == ["k"]
    assert fit["parameters"]["k"]["value"] == pytest.approx(2, abs=0.02)


def test_a_fit_that_has_only_begun_says_so():
    fit = fitted(DECAY, 3 * np.exp(-5 * T) + NOISE, lambda a, k: a * np.exp(-k * T), 5).fit
    assert any("more runs" in note or "not converged" in note for note in fit["notes"])


def test_a_fit_with_an_integer_a_limit_crashes_and_slots():
    def simulate(a, k, power):
        return None if a > 3.6 else {"y": a * np.exp(-k * T**power), "rate": k}

    study = {"variables": DECAY | {"power": {"min": 1, "max": 4, "type": "integer"}}, "budget": 60}
    study |= {"objectives": {"y": {"match": 3 * np.exp(-2 * T**2)}}, "constraints": {"rate": {"max": 1.8}}}
    shape = np.exp(-1.8 * T**2)
    best = solved(study, simulate, slots=3).best
    expected = {"a": 3 * np.exp(-2 * T**2) @ shape / (shape @ shape), "k": 1.8, "power": 2}
    assert best["feasible"] and best["design"] == pytest.approx(expected, rel=1e-3)


def test_each_case_has_its_own_data_and_a_biased_coarse_level_leads_to_the_true_fit():
    def simulate(a, k, load, bias):
        return {"y": load * a * np.exp(-k * (1 + bias) * T) + bias * np.sin(T)}

    data = {"light": 3 * np.exp(-2 * T), "heavy": 6 * np.exp(-2 * T)}
    study = {"variables": DECAY, "objectives": {"y": {"match": data}}, "budget": 24}
    study["cases"] = {"light": {"set": {"load": 1}}, "heavy": {"set": {"load": 2}, "weight": 3}}
    study["fidelities"] = {"coarse": {"set": {"bias": 0.2}, "cost": 0.1}, "fine": {"set": {"bias": 0}}}
    best = solved(study, simulate).best
    assert best["design"] == pytest.approx({"a": 3, "k": 2}, rel=2e-3)
    misfits = [best["cases"][case]["outputs"]["misfit"] for case in data]
    assert best["outputs"]["misfit"] == pytest.approx(np.average(misfits, weights=[1, 3]))


@pytest.mark.parametrize(("repeats", "gap"), [(1, 1e-3), (500, 1e-2)])
def test_a_limit_on_a_list_is_met_at_a_corner_of_its_elements(repeats, gap):
    loads = np.array([1.0, 2, 3, 4, 5, 6])
    study = {"variables": {"area": {"min": 0.5, "max": 10, "size": 6}}, "objectives": {"mass": "minimize"}}
    study |= {"constraints": {"stress": {"max": 1}}, "budget": 35}
    optimizer = solved(study, lambda area: {"mass": sum(area), "stress": np.repeat(loads / area, repeats)})
    best = optimizer.best
    assert best["feasible"] and best["outputs"] == pytest.approx({"mass": 21, "stress": 1}, rel=gap)
    assert max(optimizer.records[best["number"] - 1]["outputs"]["stress"]) == best["outputs"]["stress"] <= 1


def test_principal_components_keep_lengths_and_distances():
    residuals = np.random.default_rng(1).standard_normal((6, 500))
    components = SumOfSquares().condensed(residuals)
    assert components.shape == (6, 6) and components @ components.T == pytest.approx(residuals @ residuals.T)


def test_residuals_are_kept_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(runs, "_KEPT_ELEMENTS", 30)
    study = {"variables": {"a": {"min": 0, "max": 9}}, "objectives": {"y": {"match": [0] * 10}}, "budget": 5}
    search = Search(parse_unevaluated(study))
    for place in range(9):
        search.warm({"a": place}, {"y": [1.0 + place] * 10})
        kept = [place for place, design in enumerate(search.context.observations) if design.elements[0]]
    assert kept == [0, 7, 8]


@pytest.mark.parametrize(("parts", "length"), [(1, 257), (6, 500), (7, 43), (40, 999)])
def test_no_block_of_a_list_spans_a_jump(parts, length):
    part = np.repeat(np.random.default_rng(parts).permutation(parts), length)
    starts = Blocks.of(part + 0.1 * np.sin(np.arange(len(part)) / 9), 256).starts
    assert len(starts) == 256 and starts[0] == 0 and (np.diff(starts) > 0).all()
    assert np.array_equal(np.minimum.reduceat(part, starts), np.maximum.reduceat(part, starts))


@pytest.mark.parametrize("limit", [{"expression": "a + b + c", "equals": 1}, {"equals": 1}])
def test_intervals_follow_an_equality(limit):
    t = np.linspace(0, 4, 15)
    shapes = np.column_stack([t, t * t / 4, np.sin(t)])
    data = shapes @ [0.25, 0.45, 0.3] + np.random.default_rng(0).normal(0, 0.02, 15)
    study = {"variables": {name: {"min": 0, "max": 1} for name in "abc"}, "constraints": {"total": limit}, "budget": 40}
    study["objectives"] = {"y": {"match": data.tolist()}}
    fit = solved(study, lambda a, b, c: {"y": shapes @ [a, b, c], "total": a + b + c}).fit
    along = np.array([[1, 0], [0, 1], [-1, -1]])
    misfit = np.linalg.lstsq(shapes @ along, data - shapes[:, 2])[1][0]
    covariance = misfit / 13 * along @ np.linalg.inv((shapes @ along).T @ shapes @ along) @ along.T
    assert [each["error"] for each in fit["parameters"].values()] == pytest.approx(covariance.diagonal() ** 0.5, 0.02)
    assert fit["notes"] == []


def test_a_case_without_data_has_no_part_in_the_misfit():
    study = {"variables": {"a": {"min": 0, "max": 3}}, "objectives": {"y": {"match": {"one": [1, 2, 4]}}}, "budget": 20}
    study["cases"] = {"one": {"set": {"gain": 1}}, "two": {"set": {"gain": 2}, "weight": 5}}
    optimizer = solved(study, lambda a, gain: {"y": [gain * a * x for x in (1, 2, 3)]})
    assert optimizer.best["outputs"]["misfit"] == pytest.approx(5 / 14) and "for two" in optimizer.notices[0]
    assert sum(record["case"] == "two" for record in optimizer.records) < 8
