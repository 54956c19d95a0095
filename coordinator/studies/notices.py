"""Warnings among a study's notices. The notices are stored with its totals, so they outlast a coordinator."""

import hashlib
from collections.abc import Mapping, Sequence

from evosift.models import limits, remedies

WARNING = "warning: "
RETRACTED = "is no longer declared harmless"
_MOST_OF_A_KIND = 10
_LENGTH = 600
_OUTCOME = "outcome "  # how the keys begin
_TOO_MANY = f"the evaluations gave more warnings than these; to see all those of one design, {remedies.CHECK}"
CLEARED_FILES = (
    f"the collected files passed their limit ({limits.KEPT_SHARE:.0%} of the room on a SQLite file's disk, or "
    f"{limits.COLLECTED_STUDY_BYTES / 2**30:g} GiB in PostgreSQL), so those of the least useful runs were removed"
)


def cleared_folders(count: int) -> list[str]:
    text = (
        f"the folders of the {count} least useful runs were removed, since kept folders may take "
        f"{limits.KEPT_SHARE:.0%} of the room on a work disk. Their results stay"
    )
    return [text] if count else []


def as_notice(warning: str) -> str:
    """One line of bounded length, which any database can store."""
    text = warning if len(warning) <= _LENGTH else f"{warning[: _LENGTH // 2]} ... {warning[-_LENGTH // 2 :]}"
    return WARNING + "".join(sign if sign.isprintable() else " " for sign in text)


def note_outcome(notices: dict[str, str], warnings: Sequence[str], number: int) -> None:
    """Add the warnings of an evaluation. Each is told once, however many evaluations give it."""
    for warning in warnings:
        if (key := _OUTCOME + _digest(warning)) in notices:
            continue
        if not _has_room(notices, _OUTCOME):
            notices["more warnings"] = as_notice(_TOO_MANY)
            return
        notices[key] = f"{as_notice(warning)} (first in evaluation {number})"


def note_search(notices: dict[str, str], found: Mapping[str, str]) -> None:
    """Keep what the search says now. Its warning of noise stays, since the runs that showed it may no longer count."""
    current = {f"search.{subject}": text for subject, text in found.items()}
    for subject in notices.keys() - current.keys() - {"search.noise"}:
        if subject.startswith("search."):
            del notices[subject]
    notices |= current


def _has_room(notices: dict[str, str], kind: str) -> bool:
    return sum(key.startswith(kind) for key in notices) < _MOST_OF_A_KIND


def _digest(warning: str) -> str:
    return hashlib.sha256(warning.encode(errors="replace")).hexdigest()[:12]
