"""A front is stored as its summary shows it. That copy must always equal what the leaders' rows give."""

import json
from contextlib import closing

import pytest
import sqlalchemy as sa

from evosift.coordinator.api.schemas import Summary
from evosift.coordinator.search.problem.front import describe_front
from evosift.coordinator.store import queries, rows
from evosift.coordinator.store.database import Database
from evosift.coordinator.store.fronts import StoredFront
from evosift.coordinator.store.owned_study import OwnedStudy
from evosift.coordinator.studies.driving import front as keeping
from evosift.coordinator.studies.reading.reader import StudyReader
from evosift.coordinator.studies.reading.summary import summary_of
from evosift.models.encoded import Encoded, encode
from evosift.models.evaluation import Score
from evosift.models.tables import fronts
from tests.migration.test_formats import FORMATS, restore
from tests.support.lab import wait_for
from tests.support.serving import serving

STUDY = {
    "name": "pair",
    "variables": {"x": {"min": 0, "max": 1}},
    "objectives": {"mass": "minimize", "life": "maximize"},
    "constraints": {"stress": {"max": 1}},
    "evaluator": {"external": True},
    "algorithm": "random",
    "budget": 7,
}


@pytest.fixture
def served(db, tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "_LEAST_REST_SECONDS", 0.0)
    with serving(db, tmp_path) as served:
        served.client.submit(STUDY)
        yield served


def tell(served, mass, life, stress=0.0):
    number = wait_for(lambda: served.client.ask("pair"))["number"]
    served.client.tell("pair", number, {"mass": mass, "life": life, "stress": stress})


def front_of(served):
    """Its numbers. The summary must be right at once, and again when the front is stored."""
    with served.database.reading() as connection:
        leaders = rows.leaders(connection, rows.get_study(connection, "pair").uid)
    expected = describe_front(STUDY["objectives"], [leader.brief() for leader in leaders])
    expected["front_size"] = len(expected["front"])
    assert served.client.status("pair").items() >= expected.items()
    wait_for(lambda: isinstance(queries.with_leaders(served.database, "pair", False).leaders, StoredFront))
    assert served.client.status("pair").items() >= expected.items()
    return [each["number"] for each in expected["front"]]


def test_it_follows_results_and_changes(served):
    tell(served, 1, 9, stress=2)
    assert front_of(served) == []
    tell(served, 5, 5)
    tell(served, 3, 3, stress=0.5)
    assert front_of(served) == [3, 2]
    tell(served, 4, 6)
    assert front_of(served) == [3, 4]
    served.client.exclude("pair", [4])
    assert front_of(served) == [3, 2]
    for mass in (6, 7, 8):
        tell(served, mass, mass)
    assert served.client.wait("pair", timeout=60)["state"] == "finished"
    assert front_of(served) == [3, 2, 5, 6, 7]
    served.client.exclude("pair", [6])
    assert front_of(served) == [3, 2, 5, 7]
    served.client.submit(STUDY | {"constraints": {"stress": {"max": 0.1}}}, revise=True)
    assert front_of(served) == [2, 5, 7]


def test_no_reader_goes_through_a_stored_front(served, monkeypatch):
    for mass in (2, 1, 3):
        tell(served, mass, 10 * mass)
    served.client.cancel("pair")
    assert front_of(served) == [2, 1, 3]
    wait_for(lambda: queries.stored_study(served.database, "pair").owner is None)
    monkeypatch.delattr(rows, "leaders_of")
    whole = served.client.status("pair")
    Summary.model_validate(whole)
    assert served.client.studies() == [whole]
    assert json.loads("".join(served.client.export("pair", "json")))["front"] == whole["front"]
    assert "front: 3 designs" in served.cli("status", "pair").output

    with served.database.writing() as connection:
        connection.execute(sa.update(fronts).values(members=b"not to be read"))
    del whole["front"]
    assert [served.client.status("pair", front=False)] == served.client.studies(front=False) == [whole]
    assert "3 designs on the front" in served.cli("status").output
    assert served.call("GET", "/dashboard/studies/pair").json["front"] == 3
    metrics = served.call("GET", "/metrics").text
    assert 'evosift_best{objective="mass",study="pair"} 1.0' in metrics
    assert 'evosift_best{objective="life",study="pair"} 30.0' in metrics


def test_only_a_result_that_moves_the_front_forgets_it(served, monkeypatch):
    tell(served, 2, 2)
    assert front_of(served) == [1]
    monkeypatch.setattr(OwnedStudy, "save_front", lambda *_: None)
    tell(served, 3, 1)
    stored, front = queries.with_leaders(served.database, "pair", False)
    assert stored.progress.done == 2 and isinstance(front, StoredFront)
    OwnedStudy(served.database, stored.uid, stored.owner).commit(
        stored.revision, stored.progress, [], {1: Score(1)}, [], None, {}
    )
    assert served.client.status("pair")["front"] == []


@pytest.mark.parametrize("version", FORMATS)
def test_an_earlier_release_s_fronts_are_stored(version, tmp_path):
    with closing(Database(str(restore(version, tmp_path)))) as database:
        due = [led.stored.name for led in queries.by_name(database, False) if led.front_is_due]
        before = [summary_of(database, name)["front"] for name in due]
        assert due and [StudyReader(database).status(name)["front"] for name in due] == before
        assert not any(led.front_is_due for led in queries.by_name(database, False))


def test_a_front_from_before_a_change_is_not_stored(served):
    for mass in (1, 2):
        tell(served, mass, mass)
    assert front_of(served) == [1, 2]
    stored, old = queries.with_leaders(served.database, "pair", True)
    served.client.exclude("pair", [1])
    OwnedStudy(served.database, stored.uid, stored.owner).save_front(stored.revision, old)
    assert front_of(served) == [2]


def test_encoded_parts_are_put_in_their_places():
    value = {"a": [Encoded(b"[1]"), 'é"'], "b": Encoded(b'{"c":null}')}
    assert json.loads(encode(value)) == {"a": [[1], 'é"'], "b": {"c": None}}
    with pytest.raises(TypeError, match="a set cannot"):
        encode({1})
