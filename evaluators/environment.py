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


def inherited() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not _SECRET_NAME.fullmatch(name) and not ("://" in value and _SERVICE_URL.search(value))
    }


def extended(environment: dict[str, str], settings: dict[str, str], fill: Callable[[str], str] = str) -> dict[str, str]:
    """`environment` with a study's settings, in which `${NAME}` stands for what NAME was before.

    `fill` is applied to the text around those references, so that neither is ever read as the other.
    """

    def value(text: str) -> str:
        parts = re.split(r"\$\{(\w+)\}", text)
        return "".join(environment.get(part, "") if index % 2 else fill(part) for index, part in enumerate(parts))

    return environment | {name: value(text) for name, text in settings.items()}
