from evosift.coordinator.studies.notices import note_outcome


def test_notices_hold_each_warning_once_and_only_so_many():
    notices = {"warm": "kept"}
    for number in range(1, 100):
        note_outcome(notices, ["the same", f"run {number}\0 " + "long " * 500 + "way out"], number)
    texts = list(notices.values())
    assert texts[:2] == ["kept", "warning: the same (first in evaluation 1)"]
    assert len(texts) == 12 and "more warnings" in texts[-1] and "way out" in texts[2]
    assert all(text.isprintable() and len(text) < 700 for text in texts)
