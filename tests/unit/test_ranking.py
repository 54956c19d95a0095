import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.coordinator.search.operators.ranking import ParetoOptions, Ranking, better, order
from evosift.coordinator.search.operators.ranking.constraints import HANDLINGS
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from evosift.models.errors import InputError
from tests.support.populations import context_for, cube_study, results

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LIMITED = {"constraints": {"g": {"max": 0}}}
TWO = {"objectives": {"f": "minimize", "h": "minimize"}}


def ranking_for(study=LIMITED, **options):
    context = context_for(**study)
    return context, Ranking(context, ParetoOptions(**options))


def test_feasible_then_least_violating_then_failed():
    context, ranking = ranking_for()
    population = results(context, f=[math.nan, -9, 5, -1, 3], g=[0, 2, -1, 1, 0])
    assert ranking.order(population).tolist() == order(population).tolist() == [4, 2, 3, 1, 0]
    assert ranking.cost(population).tolist() == [math.inf, 7, 5, 6, 3]
    assert better(population, population[3]).tolist() == [False, False, True, False, True]


@pytest.mark.parametrize(
    ("options", "penalty"),
    [
        ({"constraint_handling": "static"}, 1e6 * 9),
        ({"constraint_handling": "static", "penalty_weight": 2}, 18),
        ({"constraint_handling": "dynamic"}, (0.5 * 4) ** 2 * 9),
        ({"constraint_handling": "annealing"}, 9 / (2 * 1e-3)),
        ({"constraint_handling": "adaptive"}, 3 * 3 * 9),
        ({"constraint_handling": "exponential", "relaxation": {"g": 5}}, math.exp(3 / 2)),
        ({"constraint_handling": "exponential"}, math.e),
    ],
)
def test_penalties_in_the_fourth_generation_at_half_the_budget(options, penalty):
    context, ranking = ranking_for(**options)
    context.progress.spent = 500
    for _ in range(4):
        ranking.advance(results(context, f=[1], g=[3]))
    assert ranking.cost(results(context, f=[1, 2], g=[3, -3])) == pytest.approx([1 + penalty, 2])


def test_the_adaptive_penalty_eases_while_the_best_is_feasible():
    context, ranking = ranking_for(constraint_handling="adaptive")
    for _ in range(3):
        ranking.advance(results(context, f=[0, 9], g=[0, 1]))
    assert ranking.cost(results(context, f=[0], g=[1])) == [0.5]


def test_the_exponential_penalty_is_death_near_and_past_the_relaxed_limit():
    context, ranking = ranking_for(constraint_handling="exponential", relaxation={"g": 1})
    assert ranking.order(results(context, f=[0, 0, 0, 1e9], g=[7, 1, 1 - 1e-9, 0.5])).tolist() == [3, 2, 1, 0]


def test_death_counts_the_violated_constraints():
    context, ranking = ranking_for({"constraints": {"g": {"max": 0}, "e": {"equals": 0}}}, constraint_handling="death")
    population = results(context, f=[0, 1, 0, 9], g=[0.1, 50, 1, 0], e=[0.1, 0, 0, 0])
    assert ranking.cost(population).tolist() == [11, 10, 10, 9]


def test_the_epsilon_level_falls_to_zero():
    context, ranking = ranking_for(constraint_handling="epsilon", epsilon_quantile=0.5)
    population = results(context, f=[3, 2, 1, 0, -1], g=[0, 1e-3, 1, 2, 3])
    leaders = []
    for context.progress.spent in (0, 250, 500):
        ranking.advance(population)
        leaders.append(ranking.best(population))
    assert leaders == [2, 1, 0]


@pytest.mark.parametrize("study", [{}, LIMITED])
def test_a_prediction_is_ranked_but_never_chosen(study):
    context, ranking = ranking_for(study)
    population = results(context, f=[2, 0, 1], g=[0, 0, 0])
    population.exact[1] = False
    assert ranking.order(population).tolist() == [1, 2, 0]
    assert ranking.best(population) == 2
    assert ranking.elites(population, 3).tolist() == [2, 0]
    assert ranking.better(population, population[0]).tolist() == [False, False, True]


@pytest.mark.parametrize("method", ["spea", "spea2"])
def test_a_front_comes_before_the_dominated_and_the_infeasible(method):
    context, ranking = ranking_for(TWO | LIMITED, pareto_ranking=method)
    population = results(context, f=[-9, 3, 0, 2, math.nan], h=[-9, 3, 2, 0, 0], g=[1, 0, 0, 0, 0])
    ranked = ranking.order(population).tolist()
    assert set(ranked[:2]) == {2, 3} and ranked[2:] == [1, 0, 4]
    assert ranking.better(population, population[2]).sum() == 0


def test_the_elites_of_a_large_front_are_spread_out():
    context, ranking = ranking_for(TWO)
    f = np.array([0, 0.01, 0.02, 0.5, 0.98, 0.99, 1])
    assert sorted(ranking.elites(results(context, f=f, h=1 - f), 3)) == [0, 3, 6]


values = st.sampled_from([math.nan, 0.0, 1.0]) | st.floats(-1e300, 1e300)


@pytest.mark.parametrize("handling", HANDLINGS)
@given(st.lists(st.tuples(values, values), min_size=1, max_size=6))
def test_order_comparison_and_cost_agree(handling, rows):
    context, ranking = ranking_for(constraint_handling=handling)
    population = results(context, f=[f for f, _ in rows], g=[g for _, g in rows])
    ranking.advance(population)
    ranked = population[ranking.order(population)]
    costs = ranking.cost(ranked)
    assert not ranking.better(ranked[1:], ranked[:-1]).any()
    assert (costs[1:] >= costs[:-1]).all()
    assert (np.isinf(costs) == ranked.failed).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty_weight": 3}, "algorithm.penalty_weight: has no effect unless constraint_handling is"),
        ({"constraint_handling": "exponential", "relaxation": {"gg": 1}}, 'relaxation.gg: .* did you mean "g"'),
        ({"constraint_handling": "statik"}, 'did you mean "static"'),
        ({"neighbours": 9}, "algorithm.neighbours: has no effect unless screening is true"),
        ({"migrants": 2}, "algorithm.migrants: has no effect unless demes"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        parse_unevaluated(cube_study(algorithm={"name": "cma", **options}, **LIMITED))
