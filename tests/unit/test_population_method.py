import numpy as np

from evosift.coordinator.search.algorithms.ea import Ea, EaOptions
from evosift.coordinator.search.operators.demes import Demes
from tests.support.populations import answer, context_for, new_algorithm, results, sphere


def test_demes_have_their_batches_open_side_by_side():
    demes = new_algorithm("dmaea")
    batches = [demes.ask() for _ in range(3)]
    assert [batch.origin for batch in batches] == ["deme 1", "deme 2", "deme 3"]
    assert len(np.unique(np.vstack([batch.points for batch in batches]), axis=0)) == 72
    assert demes.ask() is None and not demes.converged
    answer(demes, batches[2], sphere)
    assert demes.ask().origin == "deme 3"


def test_the_best_member_migrates_after_the_interval():
    context, options = context_for(), EaOptions(demes=2)
    first, second = Ea(context.fork(), options), Ea(context.fork(), options)
    demes, arrived = Demes(context, options, [first, second], interval=3, migrants=1), []
    for _ in range(5):
        answer(demes, demes.ask(), lambda points: points[:, 0] - 100)
        answer(demes, demes.ask(), sphere)
        arrived.append(second.population.objectives.min(initial=0) < -99)
    assert arrived == [False, False, False, False, True]


def test_migrants_replace_the_worst_unless_they_are_worse_or_there_already():
    method = Ea(context := context_for(), EaOptions())
    method.population = results(context, f=[1, 9, 5, 7])
    migrants = results(context, f=[0, 1, 6])
    migrants.points[1] = method.population.points[0]
    assert method.immigrate(migrants).tolist() == [1]
    assert method.population.objectives[:, 0].tolist() == [1, 0, 5, 7]


def test_demes_end_when_all_have_converged():
    demes = new_algorithm({"name": "ga", "demes": 2, "generations": 2})
    for _ in range(6):
        answer(demes, demes.ask(), sphere)
    assert demes.ask() is None and demes.converged


def test_the_first_population_holds_the_archive_and_the_start():
    context = context_for(start={"x0": 0.25, "x1": 0.75})
    context.archive.add(results(context, f=[3, np.nan, 1]))
    context.archive.add(results(context, f=[-5]), eligible=False)
    steps = Ea(context, EaOptions()).first_population(10)
    batch = next(steps)
    assert len(batch.points) == 8 and batch.points[0].tolist() == [0.25, 0.75] and not batch.offspring


def test_demes_share_out_a_large_archive():
    context = context_for()
    context.archive.add(results(context, f=np.arange(1000)))
    method = Ea(context, EaOptions(demes=2))
    method.deme = 1
    values = method.inheritance(6).objectives[:, 0]
    assert values[:3].tolist() == [1, 3, 5] and (values % 2 == 1).all() and values.max() > 11
