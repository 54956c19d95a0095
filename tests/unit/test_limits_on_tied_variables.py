"""A limit with a tied variable's name, and the record of a run whose design has no verdict."""

import evosift


def test_a_limit_on_a_tied_variable_is_kept_before_the_run():
    variables = {"x": {"min": 0, "max": 4}, "w": {"expression": "2 * x"}}
    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": {"w": {"min": 2}}, "budget": 12}
    optimizer = evosift.Optimizer(study)
    while proposal := optimizer.ask():
        assert proposal.design["w"] >= 2 - 1e-12
        optimizer.tell(proposal, {"f": proposal.design["x"]})
    assert optimizer.best["feasible"] and optimizer.best["design"]["x"] < 1.01


def test_a_run_whose_design_lacks_a_case_is_not_judged():
    cases = {"a": {"set": {"load": 1}}, "b": {"set": {"load": 2}}}
    study = {"variables": {"x": {"min": 0, "max": 4}}, "objectives": {"f": "minimize"}, "cases": cases, "budget": 4}
    optimizer = evosift.Optimizer(study | {"start": {"x": 1}})
    for expected in ([False], [True, True]):
        optimizer.tell(optimizer.ask(), {"f": 1})
        assert [record.get("judged", True) for record in optimizer.records] == expected
