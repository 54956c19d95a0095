"""The app for Celery's own tools: `celery -A evosift.celery inspect ping`, or `flower`. It reads EVOSIFT_BROKER."""

import os
from typing import Any

from celery import Celery, signals

from evosift.models.errors import InputError
from evosift.models.urls import checked_redis_url
from evosift.workers.celery_app import forget_celerys_variables, settings


def _settings() -> dict[str, Any]:
    """Called when the app is first used."""
    if not (url := os.environ.get("EVOSIFT_BROKER")):
        raise SystemExit("EVOSIFT_BROKER is not set; give it the workers' broker, as in redis://:PASSWORD@HOST:6379/0")
    forget_celerys_variables()
    try:
        return settings(checked_redis_url(url))
    except InputError as error:
        raise SystemExit(str(error).replace("--broker", "EVOSIFT_BROKER")) from None


def _refuse_to_work(instance: Any, **_: object) -> None:
    if instance.app is app:
        raise SystemExit("this app only looks at workers; start one with `evosift worker`")


app = Celery("evosift", set_as_current=False, fixups=[])
app.add_defaults(_settings)
signals.celeryd_init.connect(_refuse_to_work)
