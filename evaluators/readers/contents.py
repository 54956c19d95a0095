"""What a file does hold, for the message about an output that it does not."""

import contextlib
import re
from dataclasses import replace
from itertools import islice

from evosift.evaluators.errors import Failure
from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.keys import assignments
from evosift.evaluators.readers.series import Refusal
from evosift.evaluators.readers.tables import Table, pattern_of
from evosift.models.formats.documents import leaves
from evosift.models.formats.text import shorten
from evosift.models.formats.values import is_value

_SURVEYED = 2**20  # characters at the beginning of a file, and as many at its end for keys
_KEYS_SHOWN = 20
_TABLES_SHOWN = 6
_NAMES_SHOWN = 12


def keys_in(file: ResultFile) -> list[str]:
    """The names that are given a number."""
    text = file.text if len(file.text) <= 2 * _SURVEYED else f"{file.text[:_SURVEYED]}\n{file.text[-_SURVEYED:]}"
    return list(dict.fromkeys(name for name, word in assignments(text) if is_value(word) or word.startswith("[")))


def contents(file: ResultFile) -> str:
    """A sentence such as: It holds the keys mass, cost; a table at line 7 with the columns t, f."""
    with contextlib.suppress(Failure):
        if isinstance(file.document, dict | list):
            return f"It holds {_listed([path for path, _ in islice(leaves(file.document), 99)], _KEYS_SHOWN)}"
    parts = [f"the key{'s' * (len(keys) > 1)} {_listed(keys, _KEYS_SHOWN)}"] if (keys := keys_in(file)) else []
    head, tables = replace(file, text=file.text[:_SURVEYED]), []
    with contextlib.suppress(Refusal):
        tables = head.tables(headed=True)
    kinds: dict[tuple[str, ...], list[Table]] = {}
    for table in [table for table in tables if not table.minor] or tables:
        kinds.setdefault(tuple(pattern_of(head.lines[line]) for line in table.heading[-1:]), []).append(table)
    parts += [_describe(head, alike) for alike in list(kinds.values())[:_TABLES_SHOWN]]
    parts += ["further tables"] * (len(kinds) > _TABLES_SHOWN)
    if not parts:
        return f"It holds no keys and no tables, and ends with {shorten(file.text.rstrip().rpartition(chr(10))[2])}"
    return f"It holds {'; '.join(parts)}"


def _describe(file: ResultFile, alike: list[Table]) -> str:
    table, header = alike[0], file.header(alike[0])
    names = list(map(header.name, header.groups))
    words = [f"{len(alike)} tables from" if len(alike) > 1 else "a table at", f"line {table.rows[0] + 1}"]
    named = set(re.findall(r"\w+", " ".join(names)))
    titles = [file.lines[line] for line in table.heading if not named.issuperset(re.findall(r"\w+", file.lines[line]))]
    if titles:
        words.append(f"below {shorten(' '.join(titles[-1].split()), 50)}")
    words.append(f"with the columns {_listed(names)}" if names else f"with {len(table.first.kinds)} columns")
    if table.labelled:
        words.append(f"and the rows {_listed([table.label(row) for row in table.rows[: _NAMES_SHOWN + 1]])}")
    return " ".join(words)


def _listed(names: list[str], most: int = _NAMES_SHOWN) -> str:
    return ", ".join(f'"{name[:40]}"' for name in names[:most]) + ", ..." * (len(names) > most)
