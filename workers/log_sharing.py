"""The log of a run on a worker, for whoever reaches the broker. Nothing travels until it is asked for."""

import json
import time
import uuid

from evosift.models.messages import LogPiece
from evosift.workers.broker import Broker, BrokerError
from evosift.workers.logs import Logs

_TRIES = 3  # each waits a second


def ask(broker: Broker, worker: str, study: str, number: int, after: str | None) -> LogPiece | None:
    """None if the worker does not answer, or has no such log."""
    ticket = uuid.uuid4().hex
    try:
        if not broker.is_present(worker):
            return None
        broker.push(f"logs:{worker}", json.dumps([ticket, study, number, after]))
        text = next(filter(None, (broker.pop(ticket) for _ in range(_TRIES))), "null")
    except BrokerError:
        return None
    return (fields := json.loads(text)) and LogPiece(**fields)


def serve(broker: Broker, worker: str, logs: Logs) -> None:
    """Answer for ever."""
    while True:
        try:
            if text := broker.pop(f"logs:{worker}"):
                ticket, study, number, after = json.loads(text)
                piece = logs.read(study, number, after)
                broker.push(ticket, json.dumps(piece and vars(piece)))
        except (BrokerError, ValueError, TypeError):
            time.sleep(1.0)
