"""The app for Celery's own tools: `celery -A evosift.celery inspect ping`, or `flower`. It reads EVOSIFT_BROKER."""

import os

from celery import signals

from evosift.models.errors import InputError
from evosift.models.urls import checked_redis_url
from evosift.workers.celery_app import new_app, settings

if not os.environ.get("EVOSIFT_BROKER"):
    raise SystemExit("EVOSIFT_BROKER is not set; give it the workers' broker, such as redis://:PASSWORD@HOST:6379/0")

app = new_app()
try:
    app.conf.update(settings(checked_redis_url(os.environ["EVOSIFT_BROKER"])))
except InputError as error:
    raise SystemExit(str(error).replace("--broker", "EVOSIFT_BROKER")) from None


@signals.celeryd_init.connect  # type: ignore[untyped-decorator]
def _refuse_to_work(**_: object) -> None:
    raise SystemExit("this app only looks at workers; start one with `evosift worker`")
