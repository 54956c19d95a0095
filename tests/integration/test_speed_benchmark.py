"""The speed benchmark runs to its end, leaves out no command, and names what is missed. No time is asserted."""

import re

import click
import pytest

from benchmarks.speed import __main__ as speed
from benchmarks.speed import measuring
from benchmarks.speed.features import COMMANDS, ELSEWHERE, FEATURES, FIRST, REQUESTS
from benchmarks.speed.measuring import Cost
from benchmarks.speed.studies import AXES
from evosift.cli import main


@pytest.fixture
def rows(capsys, monkeypatch):
    """Runs the benchmark at a small size. Gives the axis, the interface and the feature of each row."""
    monkeypatch.setattr(measuring, "_SETTLING", 0.0)
    monkeypatch.setattr(measuring, "_WATCHED", 0.1)

    def run(times, *arguments):
        code = speed.main(["--times", str(times), "--repeats", "1", *arguments])
        lines = capsys.readouterr().out.splitlines()
        assert lines[-1].startswith("missed: " if code else "every target holds")
        found = (re.match(r"(\w+) x[\d.]+ +(\w+) +(\D.*?) +\d+\.\d{3} ", line) for line in lines)
        return {each.groups() for each in found if each}

    return run


def test_every_request_is_timed(rows):
    expected = {("front", "command", FIRST), *(("front", "http", name) for name in REQUESTS)}
    assert rows(0.2, "--alone", "--axes", "front", "--interfaces", "http") == expected


def test_a_command_and_a_program_are_timed(rows):
    found = rows(0.2, "--alone", "--axes", "results", "--features", "help", "load")
    assert found == {("results", "command", FIRST), ("results", "command", "help"), ("results", "python", "load")}


@pytest.mark.quality
@pytest.mark.timeout(1200)
def test_every_feature_and_axis_is_timed(rows):
    found = rows(1, "--axes", "results", "uncertain") | rows(1, "--features", "status")
    assert {axis for axis, _, _ in found} == set(AXES)
    assert {row[1:] for row in found} == {(interface, name) for interface in FEATURES for name in FEATURES[interface]}


def test_every_command_has_a_row():
    timed = {text.split()[0] for text in COMMANDS.values()} - {"--help"}
    assert sorted([*timed, *ELSEWHERE]) == sorted(main.list_commands(click.Context(main)))


def test_each_kind_of_miss_is_named():
    def figures(front, wait):
        return {
            ("results", 1, "command", "status"): (Cost(0.2, 40), Cost(0.5, 70)),
            ("front", 1, "command", "status"): (Cost(front, 40), Cost(0.8, 70)),
            ("results", 10, "command", "status"): (Cost(0.2, 2000 * front), None),
            ("front", 1, "http", "wait"): (Cost(wait, 100), None),
        }

    assert list(speed.missed(figures(0.25, 0.019))) == []
    assert list(speed.missed(figures(0.6, 0.021))) == [
        "command status, front x1: 0.75 of the release's time",
        "command status, front x1: 3.0 times the time of one objective",
        "command status, results x10: grew 30 times",
        "http wait, front x1: 2.1% of a core",
    ]
