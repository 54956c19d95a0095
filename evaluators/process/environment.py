"""What a simulator inherits from the worker's environment.

evosift's own secrets are never passed on. Its other settings, and what looks like the address or the password of a
database or a broker, are passed on only where a study's `env` asks for them by name.
"""

import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple
from urllib.parse import unquote

from evosift.models.errors import InputError
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.secrets import is_secret_name, url_passwords

# PostgreSQL's client reads the two PG variables by itself, so they may open evosift's database.
_OWN_SECRET = re.compile(
    r"EVOSIFT_(?:\w+_)?(?:TOKEN|BROKER|DB|SERVER|PASSWORD|SECRET|KEY)(?:_\w+)?|CELERY_.*|PG(?:SSL)?PASSWORD", re.I
)
_SERVICE_SETTING = re.compile(
    r"EVOSIFT_.*|PGPASSFILE|PGSERVICEFILE|PGSSLKEY|FLASK_SECRET_KEY"
    r"|(?:\w+_)?(?:POSTGRES|POSTGRESQL|REDIS|REDISCLI|VALKEY|RABBITMQ|DATABASE|DB|BROKER)_"
    r"(?:\w+_)?(?:URL|URI|DSN|PASSWORD|PASSWD|PASS|PWD|AUTH|SECRET|TOKEN)",
    re.I,
)
_SERVICE_URL = re.compile(r"\b(?:rediss?|valkeys?|sentinel|amqps?|postgres(?:ql)?|mysql)(?:\+\w+)?://\S*", re.I)
_REFERENCE = re.compile(r"\$\{(\w+)(?::-([^{}]*))?\}")
_SET_BY_EVOSIFT = ("SIMULATOR_SLOT", "PWD", "DAKOTA_PARAMETERS_FILE", "DAKOTA_RESULTS_FILE")


def inherited() -> dict[str, str]:
    """The variables that every simulator gets."""
    return {name: value for name, value in os.environ.items() if not _is_withheld(name, value)}


def without_own_secrets() -> dict[str, str]:
    """What a batch job gets. The scheduler stores it, and the job has no use for the database or the tokens."""
    return {name: value for name, value in os.environ.items() if not _is_own_secret(name, value)}


def extended(environment: dict[str, str], settings: dict[str, str], fill: Callable[[str], str] = str) -> dict[str, str]:
    """`environment` with a study's settings, in which `${NAME}` and `${NAME:-default}` stand for what NAME was before.

    `fill` is applied to the text around those references, so that neither is ever read as the other.
    """

    def before(name: str) -> str | None:
        if name in environment or name not in os.environ:
            return environment.get(name)
        return None if _is_own_secret(name, os.environ[name]) else os.environ[name]

    def value(text: str) -> str:
        parts = _REFERENCE.split(text)
        referred = [before(name) or default or "" for name, default in zip(parts[1::3], parts[2::3], strict=True)]
        return "".join(fill(plain) + after for plain, after in zip(parts[::3], [*referred, ""], strict=True))

    return environment | {name: value(text) for name, text in settings.items()}


class Unset(InputError):
    """A `${NAME}` has no value on this machine."""


class Reference(NamedTuple):
    """A `${NAME}` in `env` that stands for a variable of the worker's own. `step` is the first that gets it."""

    place: str
    step: int
    name: str
    value: str | None
    has_default: bool


def references(spec: EvaluatorSpec) -> Iterator[Reference]:
    blocks = [("evaluator", 0, spec.env)]
    blocks += [(place, index, step.env) for index, (place, step) in enumerate(spec.all_steps.items())]
    for place, step, settings in blocks:
        given = {*_SET_BY_EVOSIFT, *(() if place == "evaluator" else spec.env)}
        for key, text in settings.items():
            for found in (found for found in _REFERENCE.finditer(text) if found[1] not in given):
                value = os.environ.get(found[1])
                value = None if value is None or _is_own_secret(found[1], value) else value
                yield Reference(f"{place}.env.{key}", step, found[1], value, found[2] is not None)


def require_set(spec: EvaluatorSpec) -> None:
    """Empty text would let a solver take a default of its own. Raises `InputError`."""
    for place, _, name, _, has_default in references(spec):
        if name not in os.environ and not has_default:
            raise Unset.at(place, f"${{{name}}} is not set; set it, or give a default as in ${{{name}:-text}}")


def withheld(spec: EvaluatorSpec) -> dict[str, str]:
    """The variables of this process that the study's simulator does not get, each with a note for the user."""
    if not spec.runs_code:
        return {}
    settings = [spec.env, *(step.env for step in spec.all_steps.values())]
    asked = {name for env in settings for text in env.values() for name, _ in _REFERENCE.findall(text)}
    replaced = {name for env in settings for name in env} - asked
    notes = {}
    for name, value in sorted(os.environ.items()):
        if name in replaced or not _is_withheld(name, value):
            continue
        if _is_own_secret(name, value):
            notes[name] = "a secret of evosift's own" + (", so env cannot ask for it" if name in asked else "")
        elif name not in asked:
            notes[name] = f'to pass it on, add {name}: "${{{name}}}" to env'
    return notes


def referred_secrets(settings: dict[str, str]) -> list[str]:
    """What a secret's name is given by reference, as in `API_TOKEN: ${WORD}`, is a secret too."""
    texts = (text for name, text in settings.items() if is_secret_name(name))
    return [os.environ.get(name, "") for text in texts for name, _ in _REFERENCE.findall(text)]


def _is_withheld(name: str, value: str) -> bool:
    by_name = _OWN_SECRET.fullmatch(name) or _SERVICE_SETTING.fullmatch(name)
    return bool(by_name or ("://" in value and _SERVICE_URL.search(value)))


def _is_own_secret(name: str, value: str) -> bool:
    """Also under another name, as after `--broker "$REDIS_URL"`."""
    if _OWN_SECRET.fullmatch(name):
        return True
    own = [text for other, text in os.environ.items() if _OWN_SECRET.fullmatch(other)]
    secrets = {*own, *(password for text in (*own, *sys.argv) for password in _passwords(text))}
    return not secrets.isdisjoint({value, *_passwords(value)})


def _passwords(text: str) -> set[str]:
    return {unquote(password) for url in _SERVICE_URL.findall(text) for password in url_passwords(url)}
