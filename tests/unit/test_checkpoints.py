"""An algorithm that is a generator goes on from a pickle exactly as it would have, or else it is not pickled."""

import pickle

import pytest

import evosift
from evosift.coordinator.search import algorithm, pickling, registry
from evosift.coordinator.search.algorithm import Batch, Stepwise
from evosift.coordinator.search.algorithms.de import De
from evosift.coordinator.search.population_method import PopulationMethod
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_unevaluated
from tests.support.resuming import PLAIN, cases, history, simulate, study_of

CASES = list(cases())
QUICK = [case for case in CASES if case[0] != "auto" and case[2] != "uncertain"][::7]
QUICK.append(("de", "demes", "uncertain"))


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(algorithm, "RESULTS_PER_CHECKPOINT", 8)


def copy_of(search):
    return pickling.loads(pickling.dumps(search, {}), {"study": search.study})


def every(calls):
    made = iter(range(10**6))
    return lambda search: search if next(made) % calls else copy_of(search)


@pytest.mark.parametrize(("name", "options", "kind"), QUICK)
def test_snapshots_leave_the_history_as_it_is(name, options, kind):
    study = study_of(name, options, kind)
    assert history(study, 7, every(17)) == history(study, 7)


@pytest.mark.quality
@pytest.mark.parametrize(("name", "options", "kind"), CASES)
def test_so_they_do_for_every_algorithm_in_every_kind_of_study(name, options, kind):
    study, slots = study_of(name, options, kind), (1, 4, 12)[len(name + kind) % 3]
    calls = 1 if kind == "limits" and options != "small" else 11
    assert history(study, slots, every(calls)) == history(study, slots)


def test_a_first_generation_goes_on_although_the_large_front_that_it_inherited_has_changed():
    search = Search(study_of("cma", "demes", "front"))
    search.load([({"x": n / 600, "y": 0, "z": 0}, {"f": n, "g": n}) for n in range(-300, 300)])
    search.tell(search.ask().number, {"f": -100, "g": 200})
    copy = copy_of(search)
    assert [copy.ask() for _ in range(9)] == [search.ask() for _ in range(9)]


def test_only_the_generation_under_way_is_taken_again(monkeypatch):
    optimizer = evosift.Optimizer(PLAIN | {"algorithm": "de"})
    for _ in range(55):
        optimizer.tell(proposal := optimizer.ask(), simulate(proposal, False))
    moves, move = [], De.move
    monkeypatch.setattr(De, "move", lambda self, rows: moves.append(self.generations) or move(self, rows))
    copy = pickle.loads(pickle.dumps(optimizer))
    assert moves == [4]
    assert copy.ask() == optimizer.ask()


class Climb(Stepwise):
    """As the manual shows it."""

    def steps(self):
        context = self.context
        while True:
            best = context.archive.best.points if context.archive.leaders else context.space.sample(context.rng, 1)
            yield Batch(context.space.snap(best + 0.1 * context.rng.normal(size=(4, context.space.dimension))))


class Follow(PopulationMethod):
    """It reads the archive, which changes while it waits."""

    def begin(self):
        self.population = yield from self.first_population(4)

    def generation(self):
        yield Batch((self.context.archive.rows.points[-4:] + self.context.rng.random((4, 3))) / 2)


class Heir(De):
    """Its base is resumable, which says nothing of it."""


class Boasts(Follow):
    resumable = True


@pytest.fixture
def plug_in(monkeypatch, request):
    monkeypatch.setattr(registry, "lookup", lambda name: request.param)


@pytest.mark.parametrize(
    ("plug_in", "cause"),
    [(Climb, "generator"), (Follow, "generator"), (Heir, "generator"), (Boasts, "other steps")],
    indirect=["plug_in"],
)
def test_a_plug_in_that_cannot_go_on_from_a_checkpoint_is_replayed(plug_in, cause):
    search, optimizer = Search(parse_unevaluated(PLAIN)), evosift.Optimizer(PLAIN)
    for _ in range(14):
        search.tell((proposal := search.ask()).number, simulate(proposal, False))
        optimizer.tell(proposal := optimizer.ask(), simulate(proposal, False))
    with pytest.raises(pickling.PicklingError, match=cause):
        copy_of(search)
    copy = pickle.loads(pickle.dumps(optimizer))
    assert (copy.ask(), copy.notices) == (optimizer.ask(), [])


@pytest.mark.parametrize("damage", [lambda code, data: ("older", data), lambda code, data: (code, data[:-9])])
def test_an_optimizer_whose_snapshot_cannot_be_used_replays_its_calls(damage):
    optimizer, copy = evosift.Optimizer(PLAIN | {"algorithm": "de"}), object.__new__(evosift.Optimizer)
    for _ in range(25):
        optimizer.tell(proposal := optimizer.ask(), simulate(proposal, False))
    state = pickle.loads(pickle.dumps(optimizer.__getstate__()))
    copy.__setstate__(state | {"_snapshot": damage(*state["_snapshot"])})
    assert (copy.ask(), copy.notices) == (optimizer.ask(), [])
