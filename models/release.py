"""This release's number. A coordinator, its workers and its clients must all have the same."""

RELEASE = "0.2.0"
HEADER = "Evosift-Release"
_UNNAMED = "0.1.0"  # the only release that does not give its number


def mismatch(other: str, release: str | None, this: str) -> str | None:
    """What to tell the user, if `other` is of another release than `this`. Both are words such as "the server"."""
    if release == RELEASE:
        return None
    theirs = repr(release[:40])[1:-1] if release else _UNNAMED
    return f"{other} has evosift {theirs}, and {this} has {RELEASE}; install the same release on both"
