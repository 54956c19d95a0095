"""Which folder a study's evaluations get."""

import errno
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from evosift.models.messages import Finished, Place, Task
from evosift.models.outcome import Outcome
from evosift.workers.folders import WorkFolder
from tests.support.servers import wait_for

OURS, THEIRS = "a" * 32, "b" * 32


def folder_of(root, uid, name="wing"):
    work = WorkFolder(root)
    try:
        return work.fresh(name, Task(uid, 1, 1, {})).parent.name
    finally:
        work.close()


def test_a_namesake_from_another_database_gets_a_folder_of_its_own(tmp_path):
    assert [folder_of(tmp_path, uid) for uid in (OURS, THEIRS, OURS)] == ["wing", "wing-bbbbbbbb", "wing"]


def test_a_marker_that_is_not_written_yet_belongs_to_nobody(tmp_path):
    (tmp_path / "wing").mkdir()
    (tmp_path / "wing/.study").touch()
    assert [folder_of(tmp_path, uid) for uid in (OURS, THEIRS)] == ["wing", "wing-bbbbbbbb"]


def test_slots_that_start_at_once_share_one_folder(tmp_path):
    together = threading.Barrier(4)

    def start(name):
        together.wait()
        return folder_of(tmp_path, OURS, name)

    with ThreadPoolExecutor(4) as pool:
        for name in map(str, range(20)):
            assert set(pool.map(start, [name] * 4)) == {name}


def test_a_quota_that_a_run_reached_counts_as_the_size_of_the_disk(tmp_path, monkeypatch):
    work = WorkFolder(tmp_path)
    for number in range(1, 13):
        (folder := work.fresh("wing", Task(OURS, number, 1, {}))).mkdir()
        (folder / "field").write_bytes(bytes(2**20))
        work.finished(Finished(OURS, number, 1, Place(folder=str(folder)), design={}, outcome=Outcome(), keep="auto"))
    assert (work.is_over_quota(), work.has_room(), work.surplus) == (False, True, {})
    monkeypatch.setattr(tempfile, "TemporaryFile", mock.Mock(side_effect=OSError(errno.EDQUOT, "over quota")))
    assert (work.is_over_quota(), work.has_room()) == (True, False)
    shares = wait_for(lambda: work.surplus)[OURS]
    assert sum(list(shares.values())[:6]) < 1 <= sum(list(shares.values())[:7])
    work.decide(OURS, dict.fromkeys(range(1, 8), False))
    wait_for(lambda: work.has_room() and not work.surplus)
    work.close()
