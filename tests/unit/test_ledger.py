"""A kept folder is removed only if nobody has written to it."""

import os
import time

import pytest

from evosift.workers.ledger import Ledger


def edit_in_place(folder):
    (folder / "notes.txt").write_text("mine")


def copy_over_with_an_old_date(folder):
    edit_in_place(folder)
    os.utime(folder / "notes.txt", (5, 5))


@pytest.mark.parametrize("change", [None, edit_in_place, copy_over_with_an_old_date])
def test_a_change_is_seen_beside_a_file_that_is_dated_in_the_future(tmp_path, change):
    (folder := tmp_path / "s/1").mkdir(parents=True)
    for name, date in (("notes.txt", 9), ("mesh", time.time() + 9999)):
        (folder / name).write_text("text")
        os.utime(folder / name, (date, date))
    ledger = Ledger(tmp_path, tmp_path / ".kept")
    ledger.add("spare", "uid", folder)
    if change:
        change(folder)
    ledger.remove(*ledger.entries())
    assert folder.exists() == (change is not None)
