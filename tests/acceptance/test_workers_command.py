"""`evosift workers` tells a cluster without workers from one that cannot be reached."""

from tests.support.servers import wait_for


def test_it_says_that_the_broker_is_away(lab):
    server = lab.serve("--broker", (redis := lab.redis()).url)
    assert lab.call("workers", "--server", server.url).stdout == "no worker is live\n"
    redis.stop()
    wait_for(server.client.trouble)
    assert f"the broker {redis.url}" in lab.call("workers", "--server", server.url, code=1).stderr
