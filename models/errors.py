"""The errors that users see. Each names the place and the cause, and is shown without a traceback."""

import difflib
from collections.abc import Iterable, Sequence

from evosift.models import remedies


class EvosiftError(Exception):
    """Something went wrong that is no fault in evosift itself."""

    def __init__(self, *message: object) -> None:
        """Only a traceback shows the notes, so they speak to a Python program."""
        super().__init__(*message)
        for remedy in remedies.advised(str(self)):
            if remedy.keyword:
                self.add_note(f"To {remedy}, pass {remedy.keyword} to {remedy.functions}.")


class InputError(EvosiftError, ValueError):
    """Bad input: exit 2, or a 4xx. `problems` pairs each faulty field with its cause."""

    def __init__(self, message: str, problems: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)

    @classmethod
    def at(cls, field: str, cause: str) -> "InputError":
        return cls.of([(field, cause)])

    @classmethod
    def of(cls, problems: list[tuple[str, str]]) -> "InputError":
        return cls("\n".join(f"{field}: {cause}" if field else cause for field, cause in problems), problems)

    def within(self, place: str) -> "InputError":
        """The same error, with a file's name before each line."""
        return type(self)("\n".join(f"{place}: {line}" for line in str(self).splitlines()), self.problems)


class NotFoundError(InputError):
    """No study or evaluation has that name or number."""


class ConflictError(InputError):
    """The request is well formed, but does not fit what is stored."""


class ForbiddenError(InputError):
    """The caller is known, but may not do this."""


class UnavailableError(EvosiftError):
    """A part of the service is away. The same request may work later."""


def listed(names: Sequence[str], most: int = 5) -> str:
    """Names for a message: the first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: its near match, or else the names that would do."""
    names = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower()[:200], names, n=1):
        return f'did you mean "{names[close[0]]}"?'
    shown = list(names.values())
    return "expected one of: " + ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")
