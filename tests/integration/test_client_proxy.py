"""The client where `http_proxy` is set, as it is on many clusters. Every connection here ends on loopback."""

import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from evosift import Client
from evosift.models.errors import EvosiftError, InputError
from evosift.models.urls import is_this_machine
from tests.support.servers import free_port

REMOTE = "coordinator.test"


class Answering(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append(self.path)
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.body)

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


def answering(body):
    with HTTPServer(("127.0.0.1", 0), Answering) as server:
        server.seen, server.status, server.body = [], 200, body
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def server():
    yield from answering(b'{"workers": []}')


@pytest.fixture
def proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *arguments: resolve("127.0.0.1", *arguments))
    for proxy in answering(b"<html>Blocked</html>"):
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://me:hush@127.0.0.1:{proxy.server_port}")
        yield proxy


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::1]"])
def test_a_server_on_this_machine_is_reached_directly(server, proxy, host):
    assert Client(f"http://{host}:{server.server_port}", "token").workers() == []
    assert proxy.seen == []


def test_which_hosts_are_this_machine():
    here = ["127.9.9.9", "127.1", "LocalHost.", "a.localhost", "::ffff:127.0.0.1", "0.0.0.0", "::"]
    elsewhere = ["", "notlocalhost", "localhost.test", "127.0.0.1.test", "192.0.2.1", "2001:db8::1", "é", "a:b"]
    assert list(filter(is_this_machine, here + elsewhere)) == here


def test_over_plain_http_no_proxy_sees_the_token(server, proxy):
    assert Client(f"http://{REMOTE}:{server.server_port}", "token").workers() == []
    assert (proxy.seen, server.seen) == ([], ["/api/v1/workers"])


def test_https_goes_through_the_proxy_unless_no_proxy_lists_the_host(proxy, monkeypatch):
    url, proxy.status = f"https://{REMOTE}:{free_port()}", 403
    for listed in ("other.test", f"other.test,{REMOTE}"):
        monkeypatch.setenv("no_proxy", listed)
        with pytest.raises(EvosiftError, match="cannot be reached"):
            Client(url, "token").workers()
        assert proxy.seen == [url.removeprefix("https://")]


@pytest.mark.parametrize("status", [403, 407, 502, None])
def test_an_error_names_the_proxy_and_not_its_password(proxy, monkeypatch, status):
    port, proxy.status = proxy.server_port if status else free_port(), status
    monkeypatch.setenv("https_proxy", f"me:hush/hush@127.0.0.1:{port}")
    with pytest.raises(EvosiftError) as caught:
        Client(f"https://{REMOTE}", "token").workers()
    assert f"https_proxy, http://127.0.0.1:{port}; to go direct, add {REMOTE} to no_proxy" in str(caught.value)
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("address", ["socks5://me:hush@127.0.0.1:1080", "http://me:hush@127.0.0.1:port", "http://"])
def test_a_proxy_that_could_never_work_is_refused_only_where_it_would_be_used(server, proxy, monkeypatch, address):
    monkeypatch.setenv("https_proxy", address)
    with pytest.raises(InputError, match=r"https_proxy: .* is not an HTTP proxy's address") as caught:
        Client(f"https://{REMOTE}")
    assert "hush" not in str(caught.value)
    assert Client(f"http://127.0.0.1:{server.server_port}").workers() == []
