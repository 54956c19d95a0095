"""Keeping a variable's text from becoming code: in a shell's command, or in an installed evaluator's files."""

import re
from collections.abc import Collection
from pathlib import Path

from evosift.evaluators.inputs.templates import Template
from evosift.models.designs import named
from evosift.models.errors import InputError
from evosift.models.formats.text import shorten
from evosift.models.study import Study, words
from evosift.models.variable import Design

_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh"}
# Text that means nothing to a shell, to an option parser or to an input deck's own language.
_PLAIN_WORD = re.compile(r"\w[\w.+-]*")


def require_plain_words(study: Study, names: Collection[str], why: str) -> None:
    """Raise `InputError` if one of these variables can be text that a program might take for more than a value."""
    variables = named(study.inputs)
    for name in sorted(names):
        for value in words(variables[name]):
            if not _PLAIN_WORD.fullmatch(value):
                cause = f"{shorten(value)} {why}, so it may hold only letters, digits and . _ + -"
                raise InputError.at(f"variables.{name}", cause)


def require_plain_in_shells(study: Study) -> None:
    """The commands' placeholders must be sound."""
    for step in study.evaluator.all_steps.values():
        if _SHELLS.intersection(Path(word[:255]).name for word in step.command):
            for before, word in zip(step.command, step.command[1:], strict=False):
                if re.fullmatch(r"-[a-z]*c", before):
                    require_plain_words(study, Template.of(study, word).names, "would be read by a shell")


def foreign_text(study: Study, design: Design) -> str | None:
    """A variable whose value is text that the study does not list, and that is not plain either.

    The checks above know only the listed values, but a stored or imported design may hold others.
    """
    for name, given in design.items():
        for value in given if isinstance(given, list) else [given]:
            plain = isinstance(value, int | float) or (isinstance(value, str) and _PLAIN_WORD.fullmatch(value))
            if not plain and (variable := named(study.inputs).get(name)) and value not in variable.listed:
                return name
    return None
