"""The ways in which an attempt ends without outputs."""


class Interrupted(Exception):
    """The attempt ended through no fault of the design. It costs nothing, and is run again."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Failure(Exception):
    """The design failed. `cause` and `reason` are those of its `Outcome`; `status` is the simulator's exit code."""

    def __init__(self, cause: str, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.cause = cause
        self.reason = reason
        self.status = status


class DoubtfulReading(Failure):
    """The simulator ran, but an output can be read in more than one way. `reason` gives the line that settles it."""
