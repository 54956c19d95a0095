"""Each problem agrees with pymoo's independent version."""

import importlib.util

import numpy as np
import pytest

from evosift.evaluators import problems
from evosift.models.errors import InputError
from tests.support.programs import missing


@pytest.mark.parametrize(
    ("name", "dimension", "theirs", "units"),
    [
        *((name, n, {"name": name, "n_var": n or 10}, []) for name in ("zdt1", "zdt2", "zdt3") for n in (None, 2, 30)),
        *(("dtlz2", n, {"name": "dtlz2", "n_var": n or 12, "n_obj": 3}, []) for n in (None, 3)),
        ("two-bar-truss", None, {"name": "truss2d"}, [1]),
        ("welded-beam-deflection", None, {"name": "welded_beam"}, [13600, 30000, 4.875, 6000]),
    ],
)
@pytest.mark.quality
def test_bounds_objectives_and_constraints_are_pymoos(name, dimension, theirs, units):
    if not importlib.util.find_spec("pymoo"):
        missing("pymoo")
    from pymoo.problems import get_problem

    problem, peer = problems.lookup(name, dimension), get_problem(**theirs)
    assert [(v["min"], v["max"]) for v in problem.variables.values()] == list(zip(peer.xl, peer.xu, strict=True))
    designs = np.random.default_rng(0).uniform(peer.xl, peer.xu, (200, peer.n_var))
    objectives, constraints = peer.evaluate(designs, return_values_of=["F", "G"])
    columns = problem.formula(designs)
    ours = np.column_stack([columns[output] for output in [*problem.objectives, *problem.constraints]])
    assert ours == pytest.approx(np.hstack([objectives, constraints * units]), rel=1e-9)


@pytest.mark.parametrize(("name", "dimension"), [("zdt1", 1), ("dtlz2", 2), ("zdt3", 10**9)])
def test_a_dimension_that_the_problem_lacks_is_refused(name, dimension):
    with pytest.raises(InputError, match="must be from"):
        problems.lookup(name, dimension)
