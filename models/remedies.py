"""What a message may advise a user to do, and how each interface does it.

A message is stored, and is then read in a page, a report, a terminal or a program. So it says what to do in the
product's own words, which it takes from here. The dashboard shows it as it is, and names its controls with the same
words. The other interfaces add their own way. Only what starts a process, such as a worker, is named as a command.
"""

import re
import shlex
from typing import NamedTuple


class Remedy(NamedTuple):
    """`{number}` stands for an evaluation's number, and `{name}` for the study's name.

    In Python, the `functions` take the `keyword`. Over HTTP, the `request` does it.
    """

    words: str
    command: str
    keyword: str = ""
    functions: str = ""
    request: str = ""

    def __str__(self) -> str:
        return self.words

    def of(self, number: int) -> str:
        return self.words.format(number=number)


REVISE = Remedy("revise the study", "--revise", "revise=True", "run or submit", "POST studies?revise=true")
HARMLESS = Remedy("declare it harmless", "--harmless", "harmless=True", "run or submit", "POST studies?harmless=true")
REPLACE = Remedy("ask to replace it", "--force", "force=True", "fetch or archive")
IMPORT_AS = Remedy("import it under another name", "--name NEW", "name=NEW", "import_study", "POST import?name=NEW")
WITH_SECRETS = Remedy("archive it with its secrets", "--with-secrets", "with_secrets=True", "archive")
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
    """For a terminal: each remedy is followed by its flag or its command. A Python program gets only its keywords."""
    study = shlex.quote(name) if name else "NAME"
    for remedy in ALL:
        way = remedy.keyword if in_python else remedy.command
        for found in reversed(_places(remedy, message) if way else []):
            shown = way.format(name=study, **found.groupdict())
            message = f"{message[: found.end()]} (`{shown}`){message[found.end() :]}"
    return message


def without_advice(message: str) -> str:
    """For a reader who cannot change the study."""
    return " ".join(part for part in re.split(r"(?<=[.;]) ", message) if not advised(part)).removesuffix(";")


def advised(message: str) -> list[Remedy]:
    return [remedy for remedy in ALL if _places(remedy, message)]


def _places(remedy: Remedy, message: str) -> list[re.Match[str]]:
    return list(re.finditer(remedy.words.format(number=r"(?P<number>-?\d+)") + r"\b", message))
