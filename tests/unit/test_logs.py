"""Following a log while it is written."""

import random

import pytest

from evosift.evaluators.masking import masked
from evosift.evaluators.process import log as log_file
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.formats.text import decode_loosely
from evosift.models.outcome import Outcome
from evosift.models.reading import LOG_FILE
from evosift.models.secrets import MASK
from evosift.workers import logs

SECRET = "hush hush-hush"
SPEC = EvaluatorSpec(command=["solver"], env={"API_TOKEN": SECRET})


def follow(folder, after, ended=False):
    text, more = "", True
    while more:
        piece = logs.read(folder, SPEC, after, ended)
        text, after, more = text + piece.text, piece.cursor, piece.more
    return text, after


@pytest.mark.parametrize("seed", range(20))
def test_the_pieces_make_the_masked_log_wherever_the_writer_stops(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(logs, "PIECE_BYTES", 200)
    rng = random.Random(seed)
    whole = "".join(rng.choice(["μ = 1 ", "h", ".", "\n", "\r.", f" {SECRET} ", "\r\n", "\x1b[0m"]) for _ in range(300))
    data, shown, after = whole.encode(), "", ""
    with (tmp_path / LOG_FILE).open("wb", buffering=0) as file:
        while file.tell() < len(data):
            file.write(data[file.tell() :][: rng.choice([1, 3, 10, 500])])
            text, after = follow(tmp_path, after)
            shown += text
    assert shown + follow(tmp_path, after, ended=True)[0] == decode_loosely(data).replace(SECRET, MASK)


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_secrets_that_a_shells_trace_shows_are_masked_as_in_the_stored_log(tmp_path, step):
    whole = "+ export OTHER_TOKEN=hunter2abcdef\n+ curl https://me:s3cretpw99@host/x\nsent hunter2abcdef\n"
    shown, after = "", ""
    for end in range(step, len(whole) + step, step):
        (tmp_path / LOG_FILE).write_text(whole[:end])
        text, after = follow(tmp_path, after)
        shown += text
    assert shown == masked(Outcome.failure("cause", "reason", whole), SPEC).log and shown.count(MASK) == 3


def test_a_question_that_waits_for_an_answer_is_shown(tmp_path):
    assert logs.read(tmp_path / "gone", SPEC) is None
    assert logs.read(tmp_path, SPEC).text == ""
    (tmp_path / LOG_FILE).write_text("reading\nOverwrite? [y/n] ")
    assert logs.read(tmp_path, SPEC).text == "reading\nOverwrite? [y/n] "


def test_a_follower_is_told_when_the_log_loses_its_middle(tmp_path):
    log, lines = log_file.Log(tmp_path), [f"{index:0999}\n".encode() for index in range(20_000)]
    log.write(b"".join(lines[:6000]))
    piece = logs.read(tmp_path, SPEC)
    assert piece.text.encode() == b"".join(lines[6000 - logs.TAIL_BYTES // 1000 : 6000])
    for start in range(6000, 20_000, 100):
        log.write(b"".join(lines[start : start + 100]))
    log.close()
    text, _ = follow(tmp_path, piece.cursor)
    assert text == logs.GAP_MARK + b"".join(lines[-(logs.TAIL_BYTES // 1000) :]).decode()


@pytest.mark.parametrize("cursor", ["-1", "9" * 5000, "999999999999-0", "../x", "٣-0"])
def test_a_cursor_that_makes_no_sense_gives_the_end(tmp_path, cursor):
    (tmp_path / LOG_FILE).write_text("line\n")
    assert logs.read(tmp_path, SPEC, cursor).text == logs.GAP_MARK + "line\n"
