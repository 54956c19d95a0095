"""A search that is read from a snapshot goes on as the original does, and reading one runs nothing."""

import json
import math
import pickle
from collections import deque

import numpy as np
import pytest

from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.driving.resuming.snapshot import SnapshotError, Snapshots

VARIABLES = {name: {"min": -1, "max": 1} for name in "xy"}
STUDY = {"name": "s", "variables": VARIABLES, "objectives": {"f": "minimize"}, "evaluator": {"external": True}}
LIMIT = {"constraints": {"g": {"max": 0.5}}}
CASES = {"cases": {"a": {"set": {"k": 1}}, "b": {"set": {"k": 2}}}}
LEVELS = {"fidelities": {"coarse": {"set": {"m": 1}, "cost": 0.5}, "fine": {"set": {"m": 2}}}}
FRONT = {"objectives": {"f": "minimize", "g": "maximize"}}
KINDS = {
    "plain": {},
    "noisy": {"noisy": True},
    "front": FRONT,
    "limits": {"constraints": {"g": {"max": 0.5}, "c": {"expression": "x + y", "max": 1}}},
    "list": {"constraints": {"each": {"max": 0.5}}},
    "cases": CASES | LIMIT,
    "fidelities": LEVELS,
    "front of fidelities": LEVELS | FRONT,
    "mixed": {"variables": VARIABLES | {"kind": {"choices": ["a", "b"]}, "count": {"min": 1, "max": 5, "step": 1}}},
    "tolerance": {"budget": {"evaluations": 40, "tolerance": 1e-9}},
}
SEARCH = "evosift.coordinator.search"


def simulate(proposal):
    x, y, k = proposal.design["x"], proposal.design["y"], proposal.design.get("k", 1)
    f = (x - 0.3) ** 2 + abs(y) + math.sin(9 * x) + 0.01 * math.sin(proposal.number) * (proposal.origin == "repeat")
    return None if x > 0.8 else {"f": f, "g": x + k * y, "each": [x, y, x * y]}


def history(study, every):
    """Two runs are out at a time. After `every` so many results, a snapshot takes the search's place."""
    search, out, asked = Search(study), deque(), []
    snapshots = Snapshots(search)
    while True:
        while len(out) < 2 and (proposal := search.ask()):
            out.append(proposal)
        if not out:
            return asked, search.stop_reason, search.statistics()
        asked.append(proposal := out.popleft())
        search.tell(proposal.number, simulate(proposal), 1.0)
        if len(asked) % every == 0:
            data, snapshots = snapshots.dumps(search), Snapshots(Search(study))
            search = snapshots.loads(data)


@pytest.mark.parametrize("kind", KINDS)
def test_a_search_goes_on_from_a_snapshot_exactly_as_it_would_have(kind):
    study = parse_study(STUDY | {"budget": 40} | KINDS[kind])
    assert history(study, every=3) == history(study, every=10**6)


@pytest.fixture(scope="module")
def snapshots():
    return Snapshots(Search(parse_study(STUDY | {"budget": 9})))


def test_arrays_keep_their_order_in_memory_and_views_their_base(snapshots):
    base = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    others = [np.zeros((0, 3)), np.array(2.5), np.broadcast_to(np.arange(2), (3, 2)), np.float32(0.1), np.True_]
    again, view, *rest = snapshots.loads(snapshots.dumps([base, base[::-1, 1:3], *others]))
    assert (again.strides, again.tolist()) == (base.strides, base.tolist())
    again[2, 1] = -1
    assert view.tolist() == [[-1, 10], [5, 6], [1, 2]]
    assert list(map(repr, rest)) == list(map(repr, others))


def test_a_generator_goes_on_drawing_and_spawning_alike(snapshots):
    rng = np.random.default_rng(7).spawn(1)[0]
    rng.random(), rng.spawn(2)
    again = snapshots.loads(snapshots.dumps([rng]))[0]
    assert (again.random(), again.spawn(1)[0].random()) == (rng.random(), rng.spawn(1)[0].random())


@pytest.mark.parametrize("held", [(x for x in ()), print, np.array([None]), lambda: 0], ids=repr)
def test_what_is_not_the_searchs_own_is_not_stored(snapshots, held):
    with pytest.raises(SnapshotError):
        snapshots.dumps([held])


@pytest.mark.parametrize(
    "nodes",
    [
        [["global", "os", "system"]],
        [["global", f"{SEARCH}.registry", "importlib"]],
        [["global", f"{SEARCH}.registry", "entry_points"]],
        [["global", f"{SEARCH}.registry", "__builtins__"]],
        [["built-in", "eval"]],
        [["closure", "os", 0, None, None, None]],
        [["method", [1], "parse_raw"], ["global", f"{SEARCH}.algorithm", "Options"]],
        [["method", [1], "__getattribute__"], ["object", [2]], ["global", f"{SEARCH}.search", "Search"]],
        [["object", [1]], ["built-in", "dict"]],
        [["array", "O", [1], [2], 0, 8], ["tuple", 1], ["tuple", 8]],
        [["array", "<f8", [1], [2], 0, 8], ["tuple", 100], ["tuple", 8]],
        [["array", "<f8", [1], [2], 0, 0], ["tuple", 100], ["tuple", 8]],
        [["view", "<f8", [1], [2], [3], -8], ["tuple", 1], ["tuple", 8], ["array", "<f8", [1], [2], 0, 8]],
        [
            ["view", "<f8", [1], [2], [3], 0],
            ["tuple", 2],
            ["tuple", 2**40],
            ["array", "<f8", [4], [5], 0, 8],
            ["tuple", 1],
            ["tuple", 8],
        ],
        [
            ["view", "<f8", [1], [2], [3], 0],
            ["tuple", 5],
            ["tuple", 2**62],
            ["array", "<f8", [4], [5], 0, 8],
            ["tuple", 1],
            ["tuple", 8],
        ],
        [["tuple", [0]]],
        [],
    ],
    ids=lambda nodes: str(nodes[:1]),
)
def test_a_changed_snapshot_reaches_nothing_outside_the_search(snapshots, nodes):
    with pytest.raises(SnapshotError):
        snapshots.loads(json.dumps(nodes).encode() + b"\n" + bytes(8))


def test_a_pickle_is_no_snapshot(snapshots):
    with pytest.raises(SnapshotError):
        snapshots.loads(pickle.dumps({"search": None}, protocol=0))
