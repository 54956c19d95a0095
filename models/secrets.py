"""Which values are secrets, and masking them in whatever is stored or shown."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from urllib.parse import quote, unquote

from evosift.models.errors import InputError

MASK = "[secret]"
_SECRET_NAME = re.compile(
    r"(?:PASSWORD|PASSWD|PASSPHRASE|SECRET|TOKEN|CREDENTIAL|AUTHORIZATION|_PWD|(?:SSH|PG)PASS"
    r"|(?:API|ACCESS|AUTH|LICEN[CS]E|PRIVATE|SECRET)_?KEY)S?(?![A-Z])(?!.*_(?:FILE|PATH|DIR|SOCK)$)"
    r"|(?<![A-Z])(?:PASS|PW|PAT|AUTH|(?P<any_key>KEY))S?$",
    re.I,
)
_SECRET_OPTION = re.compile(r"--?[\w-]*(?:password|passwd|secret|token|(?:api|licen[cs]e)[-_]?key)(?:=(.*))?", re.I)
_OPTION = re.compile(r"--?[a-z][a-z-]*(?:=.*)?")  # a random token may begin with a dash too
_RUNS_A_SCRIPT = re.compile(r"-[a-z]{0,3}c")
_SHELL_WORD = re.compile(r"""(?:[^\s'";|&]|'[^']*'|"[^"]*")+""")
_QUOTED = re.compile(r"""(['"])(.*?)\1""")
_ASSIGNMENT = re.compile(r"(\w+)=(.+)")
_ASSIGNMENT_IN_TEXT = re.compile(r"\b(\w{1,80})=['\"]?([^\s;'\"]+)")
_SHELL_VARIABLE = re.compile(r"\$\w+")
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z_ -]*")  # as in RESULT_KEY=displacement
_URL_PASSWORD = re.compile(r"://[^:/@\s]*:(\S+)@|[?&]\w*(?:password|token)=([^&\s]+)", re.I)
_NOT_LITERAL = re.compile(r"\$\{\w+(?::-([^{}]*))?\}|\{\{.*?\}\}")  # of a reference, only its default is written here
# As in USE_TOKEN=true or LAST_PASS=0.001.
_SETTING = re.compile(r"true|false|none|null|\d{1,5}|[-+]?(?:\d*\.\d+(?:e[-+]?\d+)?|\d+e[-+]\d+)", re.I)
_SHORTEST = 4  # a shorter value would be found in any text


class Secrets:
    """Masks some values, also as a URL, JSON or a shell's trace would spell them."""

    def __init__(self, values: Iterable[str]) -> None:
        lines = {line.strip() for value in values for line in value.splitlines()}
        plain = {line for line in lines if len(line) >= _SHORTEST and not _SETTING.fullmatch(line)}
        self.values = sorted({form for value in plain for form in _spellings(value)}, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(re.escape, [MASK, *self.values])))

    def mask(self, text: str) -> str:
        return self._pattern.sub(MASK, text) if self.values else text

    def mask_excerpt(self, text: str) -> str:
        """For text that was cut out of a log, perhaps in the middle of a secret."""
        text = self.mask(text)
        for value in self.values:
            cuts = range(len(value) - 1, _SHORTEST - 1, -1)
            if start := next((n for n in cuts if text.startswith(value[-n:])), 0):
                text = MASK + text[start:]
            if end := next((n for n in cuts if text.endswith(value[:n])), 0):
                text = text[:-end] + MASK
        return text

    def mask_json(self, data: Any) -> Any:
        if isinstance(data, dict) and self.values:
            return {key: self.mask_json(item) for key, item in data.items()}
        if isinstance(data, list) and self.values:
            return [self.mask_json(item) for item in data]
        return self.mask(data) if isinstance(data, str) else data


def _spellings(value: str) -> set[str]:
    in_url = quote(value, safe="", errors="surrogateescape")
    return {value, unquote(value), in_url, json.dumps(value)[1:-1], value.replace("'", "'\\''")}


def is_secret_name(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None


def url_passwords(text: str) -> list[str]:
    return [before or after for before, after in _URL_PASSWORD.findall(text)] if "://" in text else []


def in_environment(variables: Mapping[str, str]) -> Iterator[str]:
    for name, value in variables.items():
        yield from [value] if _is_secret(name, value) else in_text(value)


def in_text(text: str) -> list[str]:
    """In a URL, a connection string such as `User=me;Password=...`, or a shell's trace."""
    named = (value for name, value in _ASSIGNMENT_IN_TEXT.findall(text) if _is_secret(name, value))
    return [*url_passwords(text), *(value for value in named if not _SHELL_VARIABLE.fullmatch(value))]


def _is_secret(name: str, value: str) -> bool:
    named = _SECRET_NAME.search(name)
    return named is not None and not (named["any_key"] and _PLAIN_WORD.fullmatch(value))


def in_command(words: Sequence[str]) -> Iterator[str]:
    """A word may be a whole script, as after `sh -c`."""
    scripts = {word for before, word in pairwise(words) if _RUNS_A_SCRIPT.fullmatch(before) and " " in word}
    yield from _in_words([word for word in words if word not in scripts])
    for script in (word for word in words if " " in word):
        inner = [_QUOTED.sub(r"\2", word) for word in _SHELL_WORD.findall(script)]
        yield from (value for value in _in_words(inner) if not _SHELL_VARIABLE.fullmatch(value))


def _in_words(words: Sequence[str]) -> Iterator[str]:
    for word, following in pairwise([*words, ""]):
        if option := _SECRET_OPTION.fullmatch(word):
            yield option[1] or ("" if _OPTION.fullmatch(following) else following)
        elif assignment := _ASSIGNMENT.fullmatch(word):
            yield from in_environment({assignment[1]: assignment[2]})
        yield from url_passwords(word)


def has_secrets(evaluator: Mapping[str, Any]) -> bool:
    """Whether an `evaluator` block, as JSON, holds a secret or asks for one by name."""
    return any(_values(evaluator))


def in_evaluator(evaluator: Mapping[str, Any]) -> list[str]:
    """The secrets that are written in an `evaluator` block, as JSON."""
    return [part for value in _values(evaluator) for part in _NOT_LITERAL.split(value) if part]


def _values(evaluator: Mapping[str, Any]) -> Iterator[str]:
    for block in (evaluator, *(step for step in evaluator.get("steps") or [] if isinstance(step, dict))):
        yield from in_environment(block.get("env") or {})
        yield from in_command(block.get("command") or [])


def masked_definition(definition: dict[str, Any]) -> dict[str, Any]:
    """A study as it may be shown."""
    evaluator = definition["evaluator"]
    return definition | {"evaluator": Secrets(in_evaluator(evaluator)).mask_json(evaluator)}


def unmasked(evaluator: Any, stored: Mapping[str, Any]) -> Any:
    """An `evaluator` block that was edited from a masked one, with the secrets of the `stored` block put back."""
    secrets, originals = Secrets(in_evaluator(stored)), dict[tuple[str, str], set[str]]()

    def note(place: str, text: str) -> str:
        originals.setdefault((place, secrets.mask(text)), set()).add(text)
        return text

    def restore(place: str, text: str) -> str:
        if MASK in text and len(found := originals.get((place, text), ())) != 1:
            raise InputError.at("evaluator", f"{MASK} stands for a value that is not known here, at {place}; write it")
        return next(iter(found)) if MASK in text else text

    _with_texts(stored, "", note)
    return _with_texts(evaluator, "", restore)


def _with_texts(data: Any, place: str, change: Callable[[str, str], str]) -> Any:
    """A text's place is its key, or in a command the word before it. So it stays when steps are added."""
    if isinstance(data, Mapping):
        return {key: _with_texts(item, str(key), change) for key, item in data.items()}
    if isinstance(data, list):
        places = [place, *(item if isinstance(item, str) and item.startswith("-") else place for item in data)]
        return [_with_texts(item, before, change) for item, before in zip(data, places, strict=False)]
    return change(place, data) if isinstance(data, str) else data
