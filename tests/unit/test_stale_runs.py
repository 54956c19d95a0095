"""How runs from before an edit are sorted into versions, and which of them today's runs agree with."""

import numpy as np

from evosift.coordinator.search.loop.stale_runs import StaleRuns
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated

RANGE = {"min": 0, "max": 1}
POINTS = np.random.default_rng(0).random((30, 2)).tolist()


class Edited:
    def __init__(self, **variables):
        study = {"variables": {"a": RANGE, "b": RANGE} | variables, "objectives": {"f": "minimize"}, "budget": 50}
        self.search = Search(parse_unevaluated(study))
        self.runs = StaleRuns(self.search.study, self.search.question, self.search.context)
        self.stale = self.search.context.stale

    def add(self, simulate, age, points=POINTS, **inputs):
        for a, b in points:
            self.runs.add({"a": a, "b": b} | inputs, None, {"f": simulate(a, b)}, age)

    def rerun(self, simulate, point, **inputs):
        self.search.warm({"a": point[0], "b": point[1]} | inputs, {"f": simulate(*point)})


def bowl(a, b):
    return (a - 0.3) ** 2 + (b - 0.6) ** 2


def slope(a, b):
    return 50 - 3 * a - b


def test_runs_that_count_are_not_stale():
    study = Edited(turn={"min": 0, "max": 360, "periodic": True})
    study.add(bowl, age=0, turn=-10)
    assert not study.stale


def test_a_small_edit_agrees_and_a_large_one_does_not():
    for today, agrees in ((lambda a, b: 1.02 * bowl(a, b), True), (slope, False)):
        study = Edited()
        study.add(bowl, age=1)
        assert not study.stale.agrees
        study.rerun(today, POINTS[3])
        assert study.stale.agrees == agrees
        assert len(study.search.context.archive) == 1


def test_a_shift_of_all_results_agrees_once_two_designs_show_it():
    study = Edited()
    study.add(bowl, age=1)
    for point, agrees in zip(POINTS, (False, True), strict=False):
        study.rerun(lambda a, b: bowl(a, b) + 100, point)
        assert study.stale.agrees == agrees


def test_going_back_to_near_an_earlier_version_tries_its_best_design():
    study = Edited()
    study.add(bowl, age=2)
    study.add(slope, age=1)
    study.rerun(bowl, min(POINTS, key=lambda point: slope(*point)))
    assert not study.stale.agrees
    proposal, best = study.search.ask(), min(POINTS, key=lambda point: bowl(*point))
    assert np.allclose(list(proposal.design.values()), best)
    study.search.tell(proposal.number, {"f": 1.02 * bowl(*best)})
    assert study.stale.agrees


def test_a_variable_that_was_free_and_is_fixed_gives_no_model():
    study = Edited(c={"value": 0.5})
    for count, point in enumerate(10 * POINTS):
        study.add(bowl, age=0, points=[point], c=count / 1000)
    study.rerun(bowl, POINTS[-1], c=0.5)
    assert not study.stale.agrees


def test_the_values_of_an_unused_variable_make_no_versions():
    study = Edited(kind={"choices": ["p", "q"]}, c=RANGE | {"when": {"kind": "p"}})
    for count, point in enumerate(POINTS):
        study.add(bowl, age=1, points=[point], kind="q", c=count / 30)
    study.rerun(bowl, POINTS[0], kind="q", c=0.5)
    assert study.stale.agrees


def test_the_last_fidelity_steps_at_once_on_the_stale_runs_of_a_coarse_one():
    levels = {"coarse": {"set": {"mesh": 1}, "cost": 0.1}, "fine": {"set": {"mesh": 2}}}
    study = {"variables": {"a": RANGE, "b": RANGE}, "objectives": {"f": "minimize"}, "fidelities": levels, "budget": 9}
    search = Search(parse_unevaluated(study))
    runs, best = StaleRuns(search.study, search.question, search.context), {"a": 0.4, "b": 0.5, "mesh": 2}
    for a, b in POINTS:
        runs.add({"a": a, "b": b, "mesh": 1}, {"fidelity": "coarse"}, {"f": bowl(a, b) + 5}, 1)
    runs.add(best, {"fidelity": "fine"}, {"f": bowl(0.4, 0.5)}, 1)
    search.tell(search.request(best, "recheck").number, {"f": 1.02 * bowl(0.4, 0.5)})
    step = search.ask().design
    assert step["mesh"] == 2 and bowl(step["a"], step["b"]) < 1e-4
