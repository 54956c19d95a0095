"""Readings that differ little share their passes over a file, and do not disturb each other."""

from collections import Counter
from functools import partial

import pytest

from evosift.evaluators.finding.search import find
from evosift.evaluators.readers import columns, files, keys
from evosift.evaluators.readers.advice import certain
from evosift.evaluators.readers.files import ResultFile
from evosift.models.reading import Reading

KEYS = "".join(f"step {step} load = {step + 0.5}\n" for step in range(300))
STEPS = "".join(f"\n STEP {n}\n\n node  ux  uy\n 1  {n}.25  0.5\n 2  {n}.75  0.5\n" for n in range(300))


@pytest.fixture
def passes(monkeypatch):
    """How often each search of a whole file has run, by its arguments."""
    counts = Counter()

    def counted(search, file, *arguments):
        counts[search.__name__, *arguments] += 1
        return search(file, *arguments)

    for module, name in ((keys, "_assigned"), (files, "_anchors"), (columns, "_headed"), (columns, "_below_titles")):
        monkeypatch.setattr(module, name, partial(counted, getattr(module, name)))
    return counts


@pytest.mark.parametrize(
    ("text", "number", "found"),
    [(KEYS, "123.5", True), (STEPS, "123.75", True), (STEPS, "9999.1", False)],
    ids=["keys", "tables", "absent"],
)
def test_find_makes_each_pass_once(passes, text, number, found):
    assert bool(find("out", text.encode(), number)) == found
    assert set(passes.values()) == {1}


def test_a_file_keeps_only_its_latest_answer(passes):
    file = ResultFile("out", STEPS, None)
    for step in (1, 1, 19, 19, 1):
        assert file.anchors(f"STEP {step}") == [6 * step + 1]
    assert (passes["_anchors", "STEP 1"], passes["_anchors", "STEP 19"]) == (2, 1)


def test_a_reading_leaves_neither_its_doubt_nor_its_unit_to_the_next():
    file = ResultFile("out", "Part A\nt = 1.5ms\nPart B\nt = 2.5ms\n", None)
    with pytest.raises(ValueError, match="say which with occurrence"):
        certain("t", Reading(after="Part"), file)
    assert certain("t", Reading(take="max", unit="s"), file).value == 0.0025
    assert certain("t", Reading(take="max"), file).series.rivals == []
    assert certain("t", Reading(after="Part", occurrence="first", unit="ms"), file).value == 1.5
