"""What a message may advise a user to do, and how each interface does it.

A message is stored, and is then read in a page, a report, a terminal or a program. So it says what to do in the
product's own words, which it takes from here. The dashboard shows it as it is, and names its controls with the same
words. The other interfaces add their own way. Only what starts a process, such as a worker, is named as a command.
"""

import re
import shlex
from typing import NamedTuple


class Remedy(NamedTuple):
    """`{number}` stands for an evaluation's number, and `{name}` for the study's name."""

    words: str
    command: str = ""
    keyword: str = ""
    parameter: str = ""

    def __str__(self) -> str:
        return self.words

    def of(self, number: int) -> str:
        return self.words.format(number=number)


REVISE = Remedy("revise the study", "--revise", "revise=True", "revise=true")
HARMLESS = Remedy("declare it harmless", "--harmless", "harmless=True", "harmless=true")
REPLACE = Remedy("ask to replace it", "--force", "force=True")
IMPORT_AS = Remedy("import it under another name", "--name NEW", "name=NEW", "name=NEW")
WITH_SECRETS = Remedy("archive it with its secrets", "--with-secrets", "with_secrets=True", "with_secrets=true")
RERUN_STALE = Remedy("run the stale designs again", "evosift rerun {name} --stale")
RERUN = Remedy("run evaluation {number} again", "evosift rerun {name} {number}")
RESUME = Remedy("resume the study", "evosift resume {name}")
ADD = Remedy("add designs of your own", "evosift add {name}")
VERIFY = Remedy("verify the design", "evosift verify {name}")
CHECK = Remedy("check the study", "evosift check STUDY")
CHECK_GRADIENTS = Remedy("check the gradients", "evosift check STUDY --gradients")
FIND = Remedy("let evosift find the reading", "evosift find FILE NUMBER")
REVOKE = Remedy("revoke that token", "evosift token revoke USER")
ALL = [each for each in list(globals().values()) if isinstance(each, Remedy)]


def with_commands(message: str, name: str | None = None, in_python: bool = False) -> str:
    """For a terminal: each remedy is followed by its flag or its command. A Python program has keywords for flags."""
    study = shlex.quote(name) if name else "NAME"
    for remedy in ALL:
        way = (in_python and remedy.keyword) or remedy.command
        for found in reversed(_places(remedy, message)):
            shown = way.format(name=study, **found.groupdict())
            message = f"{message[: found.end()]} (`{shown}`){message[found.end() :]}"
    return message


def advised(message: str) -> list[Remedy]:
    return [remedy for remedy in ALL if _places(remedy, message)]


def _places(remedy: Remedy, message: str) -> list[re.Match[str]]:
    return list(re.finditer(remedy.words.format(number=r"(?P<number>-?\d+)") + r"\b", message))
