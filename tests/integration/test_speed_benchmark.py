"""The speed benchmark runs to its end, leaves out no command, and names what is missed. No time is asserted."""

import re

import click
import pytest

from benchmarks.speed import __main__ as speed
from benchmarks.speed import measuring
from benchmarks.speed.__main__ import Row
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
        found = (re.match(r"(\w+) x[\d.]+ +(\w+) +(\D.*?) +\d+ +\d+\.\d{3} ", line) for line in lines)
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


def test_a_command_gets_what_it_needs_and_one_that_fails_ends_nothing(rows):
    """`import` fails, since no `archive` went before it."""
    found = rows(0.2, "--alone", "--axes", "front", "--interfaces", "command", "--features", "import", "transfer")
    assert found == {("front", "command", FIRST), ("front", "command", "transfer")}


def test_each_kind_of_miss_is_named():
    def figures(front, wait):
        return {
            ("results", 1, "command", "status"): Row(200, Cost(0.2, 40), Cost(0.5, 70)),
            ("front", 1, "command", "status"): Row(200, Cost(front, 40), Cost(0.8, 70)),
            ("results", 10, "command", "status"): Row(2000, Cost(0.2, 2000 * front)),
            ("front", 1, "http", "wait"): Row(200, wait),
        }

    assert list(speed.missed(figures(0.25, Cost(0.019, 100)))) == []
    assert list(speed.missed(figures(0.25, None))) == ["http wait, front x1: failed"]
    assert list(speed.missed(figures(0.6, Cost(0.021, 100)))) == [
        "command status, front x1: 0.75 of the release's time",
        "command status, front x1: 3.0 times the time of one objective",
        "command status, results x10: grew 30.0 times, for a size of 2,000 after 200",
        "http wait, front x1: 2.1% of a core",
    ]


@pytest.mark.parametrize("axis", AXES)
def test_growth_is_checked_on_every_axis_by_the_size_that_was_reached(axis):
    def misses(size, cpu):
        rows = {1: Row(40, Cost(1, 50)), 10: Row(size, Cost(cpu, 50))}
        return "".join(speed.missed({(axis, times, "command", FIRST): row for times, row in rows.items()}))

    assert misses(400, 16) == ""
    assert "grew 17.0 times" in misses(400, 17)
    assert "grew 9.0 times" in misses(200, 9)
    assert "too small to show its growth" in misses(50, 1)
