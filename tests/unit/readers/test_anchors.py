"""Which lines `after` names, where it is spaced in another way than the file."""

import pytest

from tests.support.reading import check

STEPS = "STEP     1     0.5\nf = 3\nSTEP    12     6.0\nf = 4\n"


@pytest.mark.parametrize(
    ("text", "after", "expected"),
    [
        (STEPS, "STEP 1", 3),
        (STEPS, "STEP 12", 4),
        (STEPS, "STEP 6", "no line holds"),
        ("S T E P     12\nf = 4\n", "STEP 12", 4),
        ("S T E P     12\nf = 4\n", "STEP 1", "no line holds"),
        ("TIME     1.5\nf = 4\n", "TIME 1", "no line holds"),
        ("TIME     1.00    7\nf = 4\n", "TIME 1", 4),
    ],
)
def test_a_number_ends_at_a_space(text, after, expected):
    check(text, f"after: {after}", expected)
