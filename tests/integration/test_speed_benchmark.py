"""The speed benchmark runs to its end, leaves out no command, and names what is missed. No time is asserted."""

import re
from unittest.mock import MagicMock

import click
import pytest

from benchmarks.speed import __main__ as speed
from benchmarks.speed import measuring
from benchmarks.speed.features import COMMANDS, ELSEWHERE, FEATURES, FIRST, REQUESTS, ROUTES_ELSEWHERE
from benchmarks.speed.measuring import Cost
from benchmarks.speed.studies import AXES
from benchmarks.speed.targets import Row, verdicts
from evosift.cli import main
from evosift.coordinator.server import create_app


@pytest.fixture
def rows(capsys, monkeypatch):
    """Runs the benchmark at a small size. Gives the axis, the interface and the feature of each row."""
    monkeypatch.setattr(measuring, "_SETTLING", 0.0)
    monkeypatch.setattr(measuring, "_WATCHED", 0.1)

    def run(times, *arguments):
        code = speed.main(["--times", str(times), "--repeats", "1", "--rounds", "0", *arguments])
        lines = capsys.readouterr().out.splitlines()
        assert code == any(line.startswith("missed: ") for line in lines)
        found = (re.match(r"(\w+) x[\d.]+ +(\w+) +(\D.*?) +\d+ +\d+\.\d{4} ", line) for line in lines)
        return {each.groups() for each in found if each}

    return run


def missed(figures):
    return [text for word, text in verdicts(figures) if word == "missed"]


def test_every_request_is_timed(rows):
    expected = {("front", "command", FIRST), *(("front", "http", name) for name in REQUESTS)}
    assert rows(0.2, "--alone", "--axes", "front", "--interfaces", "http") == expected


def test_a_command_and_a_program_are_timed(rows):
    found = rows(0.2, "--alone", "--axes", "results", "--features", "help", "load")
    assert found == {("results", "command", FIRST), ("results", "command", "help"), ("results", "python", "load")}


@pytest.mark.quality
@pytest.mark.timeout(1200)
def test_every_feature_and_axis_is_timed(rows):
    found = rows(1, "--axes", "results", "uncertain") | rows(1, "--features", "status", "minimize")
    assert {axis for axis, _, _ in found} == set(AXES)
    assert {row[1:] for row in found} == {(interface, name) for interface in FEATURES for name in FEATURES[interface]}


def test_every_command_has_a_row():
    timed = {text.split()[0] for text in COMMANDS.values()} - {"--help"}
    assert sorted([*timed, *ELSEWHERE]) == sorted(main.list_commands(click.Context(main)))


def test_every_route_has_a_row_or_a_reason():
    routes = create_app(MagicMock(), MagicMock()).url_map
    requests = (f"GET {text}" if text[0] == "/" else text for text in REQUESTS.values())
    words = (re.split(r"[ ?]", text) for text in requests if not text.startswith("import"))
    timed = {routes.bind("").match(path, method)[0] for method, path, *_ in words}
    left = {rule.endpoint for rule in routes.iter_rules()} - timed
    assert sorted(left) == sorted(
        f"{part}.{name}" for (part, _), names in ROUTES_ELSEWHERE.items() for name in names.split()
    )


def test_a_release_that_failed_is_a_miss_and_a_refusal_is_not_compared_with_an_answer():
    assert missed({("results", 1, "command", "report"): Row(200, Cost(1, 50), None, beside_release=True)}) == [
        "command report, results x1: not compared, since the release failed"
    ]
    for refused in (False, True):
        rows = {"results": Row(200, Cost(1, 50), refused=refused), "front": Row(200, Cost(3, 50))}
        assert len(missed({(axis, 1, "http", "limits"): row for axis, row in rows.items()})) == (not refused)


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

    assert missed(figures(0.25, Cost(0.019, 100))) == []
    assert missed(figures(0.25, None)) == ["http wait, front x1: failed"]
    assert missed(figures(0.6, Cost(0.021, 100))) == [
        "command status, front x1: 0.75 of the release's time (target 0.5)",
        "command status, front x1: 3.00 times the time of one objective (target 2)",
        "command status, results x10: grew 30.00 times, for a size of 2,000 after 200 (target 14.3)",
        "http wait, front x1: 2.10 per cent of a core (target 2)",
    ]


@pytest.mark.parametrize("axis", AXES)
def test_growth_is_checked_on_every_axis_by_the_size_that_was_reached(axis):
    def misses(size, cpu):
        rows = {1: Row(40, Cost(1, 50)), 10: Row(size, Cost(cpu, 50))}
        return "".join(missed({(axis, times, "command", FIRST): row for times, row in rows.items()}))

    assert misses(400, 16) == ""
    assert "grew 17.00 times" in misses(400, 17)
    assert "grew 9.00 times" in misses(200, 9)
    assert "too small to show its growth" in misses(50, 1)


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ([3.0, 1.4, 1.5, 1.6], "holds: http list, front x1: 1.50 ± 0.06"),
        ([3.0, 1.8, 2.2, 2.6], "undecided: http list, front x1: 2.18 ± 0.23"),
        ([1.9, 2.2, 2.3, 2.4], "missed: http list, front x1: 2.30 ± 0.06"),
    ],
)
def test_a_row_in_doubt_is_judged_by_further_rounds(monkeypatch, capsys, ratios, verdict):
    left, asked = iter(ratios), []

    def measure(axis, times, wanted, *_):
        asked.append([feature for _, feature in wanted])
        for task in wanted:
            milliseconds = next(left) if (axis, task[1]) == ("front", "list") else 1
            yield (axis, times, *task), Row(200, Cost(milliseconds / 1000, 50))

    monkeypatch.setattr(speed, "measure", measure)
    code = speed.main(["--axes", "results", "front", "--times", "1", "--interfaces", "http", "--rounds", "3"])
    assert verdict in (out := capsys.readouterr().out)
    assert ("every target that was checked holds" in out) == verdict.startswith("holds")
    assert "growth 0" in out
    assert code == verdict.startswith("missed")
    assert asked[2:] == [["status", "list"]] * 6
