"""kombu cannot close a channel whose Redis died during a BRPOP, unless it is guarded."""

import subprocess
import sys

import pytest

from tests.support.servers import Redis

SCRIPT = """
import sys
from kombu import Connection
from evosift.workers.celery_app import Transport

connection = Connection(sys.argv[1], transport=Transport if sys.argv[2] == "guarded" else None)
channel = connection.channel()
channel.basic_consume("queue", True, print, "tag")
channel.client.connection = channel.client.connection_pool.get_connection()
channel._brpop_start(timeout=60)
print("polling", flush=True)
input()
try:
    channel.close()
except channel.connection_errors:
    pass  # as Celery does, before it tears the connection down
print("closed" if channel.closed else "half open")
"""


@pytest.mark.parametrize(("mode", "expected"), [("guarded", "closed"), ("bare", "half open")])
def test_closing_a_channel_whose_redis_has_died(tmp_path, mode, expected):
    """If the bare case starts to fail, kombu has been mended and the guard can go."""
    redis = Redis(tmp_path)
    command = [sys.executable, "-P", "-c", SCRIPT, redis.url, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "polling\n"
        finally:
            redis.stop()
        assert process.communicate("\n", timeout=60)[0].strip() == expected
