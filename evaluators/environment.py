"""What a simulator inherits from the worker's environment: everything but the service's secrets."""

import os
import re
from collections.abc import Callable

# PG* is PostgreSQL's, except for the PGI compilers' and PGPLOT's variables.
_SECRET_NAME = re.compile(
    r"(?:EVOSIFT|CELERY|FLASK|SQLALCHEMY|POSTGRES|POSTGRESQL|REDIS|REDISCLI|VALKEY|RABBITMQ|DATABASE|DB|BROKER)_.*"
    r"|PG(?!I$|I_|PLOT_|ROUPD_).*|.*_(?:BROKER|DATABASE|DB|REDIS)_(?:URL|URI|PASSWORD)",
    re.IGNORECASE,
)
_SERVICE_URL = re.compile(r"\b(?:rediss?|valkeys?|sentinel|amqps?|postgres(?:ql)?|mysql)(?:\+\w+)?://", re.IGNORECASE)
_REFERENCE = re.compile(r"\$\{(\w+)(?::-([^{}]*))?\}")


def inherited() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not _SECRET_NAME.fullmatch(name) and not ("://" in value and _SERVICE_URL.search(value))
    }


def extended(environment: dict[str, str], settings: dict[str, str], fill: Callable[[str], str] = str) -> dict[str, str]:
    """`environment` with a study's settings, in which `${NAME}` and `${NAME:-default}` stand for what NAME was before.

    `fill` is applied to the text around those references, so that neither is ever read as the other.
    """

    def value(text: str) -> str:
        parts = _REFERENCE.split(text)
        referred = [
            environment.get(name) or default or "" for name, default in zip(parts[1::3], parts[2::3], strict=True)
        ]
        return "".join(fill(plain) + after for plain, after in zip(parts[::3], [*referred, ""], strict=True))

    return environment | {name: value(text) for name, text in settings.items()}
