"""The quality gate can fail, and has stored figures for all that it runs."""

from dataclasses import replace

import pytest

from benchmarks.quality import __main__ as gate
from benchmarks.quality.problems import CLASSES
from benchmarks.quality.trial import Result, search


def test_every_problem_has_stored_figures_for_every_seed():
    stored = [key[:2] for key in gate.read(gate.RELEASE)]
    assert sorted(stored) == sorted([(kind, name) for kind in CLASSES for name in CLASSES[kind]] * gate.SEEDS)


def test_random_search_fails_it(capsys):
    stored = gate.read(gate.RELEASE)

    def at_random(kind, name, seed):
        task = CLASSES[kind][name](seed)
        return search(replace(task, study=task.study | {"algorithm": "random"}), seed)

    assert not gate.report(stored, {key: at_random(*key) for key in [key for key in stored if key[0] == "fits"][:6]})
    assert capsys.readouterr().out.count("WORSE") == 2


@pytest.mark.parametrize(("loss", "holds"), [(-0.1, True), (0.0, True), (0.01, True), (0.03, False)])
def test_a_loss_counts_only_beyond_its_standard_error(loss, holds):
    old = {("smooth", "bowl", seed): Result(3, 10, 10) for seed in range(100)}
    new = {key: Result(3 - loss + 0.1 * (-1) ** key[2], 10, 10) for key in old}
    assert gate.report(old, new) is holds
