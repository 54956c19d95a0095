"""A search that is read from a snapshot goes on as the original does, and no stranger's snapshot is read."""

import math
import os
import pickle
from collections import deque

import numpy as np
import pytest

from evosift.coordinator.search.pickling import PicklingError
from evosift.coordinator.search.search import Search
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.coordinator.studies.driving.resuming.snapshot import _warn_once, dumps, loads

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
    "sobol": {"algorithm": "sobol"},
    "tolerance": {"budget": {"evaluations": 30, "tolerance": 1e-9}},
}


def simulate(proposal):
    x, y, k = proposal.design["x"], proposal.design["y"], proposal.design.get("k", 1)
    f = (x - 0.3) ** 2 + abs(y) + math.sin(9 * x) + 0.01 * math.sin(proposal.number) * (proposal.origin == "repeat")
    return None if x > 0.8 else {"f": f, "g": x + k * y, "each": [x, y, x * y]}


def history(study, every):
    """Two runs are out at a time. After `every` so many results, a snapshot takes the search's place."""
    search, out, asked = Search(study), deque(), []
    while True:
        while len(out) < 2 and (proposal := search.ask()):
            out.append(proposal)
        if not out:
            return asked, search.stop_reason, search.statistics()
        asked.append(proposal := out.popleft())
        search.tell(proposal.number, simulate(proposal), 1.0)
        if len(asked) % every == 0:
            search = loads(dumps(search, study, "uid", 1), study, "uid")


@pytest.mark.parametrize("kind", KINDS)
def test_a_search_goes_on_from_a_snapshot_exactly_as_it_would_have(kind):
    study = parse_study(STUDY | {"budget": 30} | KINDS[kind])
    assert history(study, every=3) == history(study, every=10**6)


PLAIN = parse_study(STUDY | {"budget": 9})


def again(state):
    return loads(dumps(state, PLAIN, "uid", 1), PLAIN, "uid")


def test_arrays_keep_their_order_in_memory_and_views_their_base():
    base = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    copy, view = again(again([base, base[::-1, 1:3]]))
    assert (copy.strides, copy.tolist()) == (base.strides, base.tolist())
    copy[2, 1] = -1
    assert view.tolist() == [[-1, 10], [5, 6], [1, 2]]


def test_a_snapshot_is_read_only_for_its_own_study_step_and_code():
    taken = dumps([1], PLAIN, "uid", 7)
    assert loads(taken, PLAIN, "uid") == [1]
    for stored, uid, cause in (
        (taken, "another", "not signed for this study"),
        (taken._replace(step=8), "uid", "not signed for this study"),
        (taken._replace(code="older"), "uid", "another version"),
    ):
        with pytest.raises(PicklingError, match=cause):
            loads(stored, PLAIN, uid)


def test_a_snapshot_holds_no_secret_of_its_study():
    study = parse_study(
        STUDY | {"budget": 9, "evaluator": {"command": ["solve"], "env": {"API_TOKEN": "hunter2-hunter2"}}}
    )
    search = Search(study)
    search.tell((proposal := search.ask()).number, simulate(proposal))
    assert b"hunter2" not in dumps(search, study, "uid", 1).content


class MakesFolder:
    """Shows whether a pickle was read."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_read_that_was_not_signed_with_this_coordinators_key(tmp_path, monkeypatch):
    monkeypatch.setenv("EVOSIFT_TOKEN", "a token that the whole group has, and more")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "theirs"))
    theirs = dumps(MakesFolder(tmp_path / "read"), PLAIN, "uid", 1).content
    bare = pickle.dumps(MakesFolder(tmp_path / "read"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "ours"))
    ours = dumps([], PLAIN, "uid", 1)
    for content in (theirs, bare, ours.content[:32] + bare, ours.content[:-1], b""):
        with pytest.raises(PicklingError, match="not signed"):
            loads(ours._replace(content=content), PLAIN, "uid")
    assert not (tmp_path / "read").exists()
    assert (tmp_path / "ours/evosift/snapshot-key").stat().st_mode & 0o777 == 0o600


def test_coordinators_on_two_hosts_share_a_key_by_the_environment_unless_it_is_short(tmp_path, monkeypatch, caplog):
    _warn_once.cache_clear()  # another test may have had a short key
    monkeypatch.setenv("EVOSIFT_SNAPSHOT_KEY", "k" * 32)
    taken = dumps([1], PLAIN, "uid", 1)
    monkeypatch.setenv("XDG_STATE_HOME", "/dev/null/no home")
    assert loads(taken, PLAIN, "uid") == [1]
    for key, cause in (("short", "fewer than 32 characters"), ("", "cannot be kept on this host")):
        monkeypatch.setenv("EVOSIFT_SNAPSHOT_KEY", key)
        with pytest.raises(PicklingError, match=cause):
            dumps([1], PLAIN, "uid", 1)
        assert cause in caplog.text
