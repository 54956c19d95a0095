"""The client's requests to a server: the token, the proxy, the release, and errors in our own words."""

import contextlib
import functools
import json
import os
import ssl
import urllib.request
from collections.abc import Iterator
from typing import IO, Any
from urllib.parse import SplitResult, urlsplit

import httpx

from evosift.models import release
from evosift.models.errors import (
    ConflictError,
    EvosiftError,
    ForbiddenError,
    InputError,
    NotFoundError,
    UnavailableError,
)
from evosift.models.urls import DEFAULT_URL, is_this_machine, with_encoded_password, without_password

_TIMEOUT = httpx.Timeout(120)
_ARCHIVE_TIMEOUT = httpx.Timeout(120, read=3600)  # the answer begins once the whole study is packed, or stored
_ERRORS: dict[int, type[InputError]] = {403: ForbiddenError, 404: NotFoundError, 409: ConflictError}


class Transport:
    """Each request has its own connection, so a client may be shared by threads, or forked. No redirect is followed."""

    def __init__(self, url: str, token: str | None) -> None:
        self._url = url.rstrip("/")
        self._token = (token or os.environ.get("EVOSIFT_TOKEN", "")).strip()
        try:
            parts = urlsplit(self._url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
            httpx.URL(self._url)
        except (ValueError, httpx.InvalidURL):
            valid = False
        if not valid or not self._url.isprintable() or " " in self._url:
            raise InputError(f"{without_password(url)} is not a server's address, such as {DEFAULT_URL}")
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError("the token holds a character that no token has")
        self._secure, self._proxy = parts.scheme == "https", _proxy_for(parts)
        self._shown, self._greeted = self._url, False
        if self._proxy:
            remedy = f"to go direct, add {parts.hostname} to no_proxy"
            self._shown += f" (through https_proxy, {without_password(self._proxy)}; {remedy})"

    def call(self, method: str, path: str, body: Any = None, archive: IO[bytes] | None = None) -> Any:
        """The answer's JSON, or None if it is meant to be empty. A `path` without a leading slash is below /api/v1."""
        content = None if body is None else json.dumps(body, default=numpy_to_python).encode()
        with self._request(method, path, archive or content, large=archive is not None) as response:
            try:
                return None if response.status_code == 204 else json.loads(response.read())
            except (json.JSONDecodeError, UnicodeDecodeError):
                raise EvosiftError(f"{self._shown} does not answer like an evosift server") from None

    def download(self, path: str, large: bool = False) -> Iterator[bytes]:
        """A refusal raises at once, not at the first piece."""

        def pieces() -> Iterator[bytes]:
            with self._request("GET", path, None, large) as response:
                yield b""
                yield from response.iter_bytes()

        next(started := pieces())
        return started

    @contextlib.contextmanager
    def _request(
        self, method: str, path: str, content: bytes | IO[bytes] | None, large: bool = False
    ) -> Iterator[httpx.Response]:
        if method != "GET" and not self._greeted:  # a server of another release might act on half of a request
            with contextlib.suppress(InputError, UnavailableError), self._request("GET", "/healthz", None):
                pass
        headers = {"Authorization": f"Bearer {self._token}".strip(), release.HEADER: release.RELEASE}
        headers["Content-Type"] = "application/octet-stream" if large else "application/json"
        url = self._url + (path if path.startswith("/") else f"/api/v1/{path}")
        trust = _trust(self._secure, os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))
        proxy = self._proxy and f"http://{self._proxy.partition('://')[2]}"  # the tunnel is asked for in plain HTTP
        timeout = _ARCHIVE_TIMEOUT if large else _TIMEOUT
        try:
            with (
                httpx.Client(proxy=proxy, verify=trust, trust_env=False, timeout=timeout) as http,
                http.stream(method, url, content=content, headers=headers) as response,
            ):
                self._check_release(response)
                if not response.is_success:
                    raise self._refusal(response)
                yield response
        except httpx.InvalidURL as error:
            raise InputError(f"this cannot be asked of a server: {error}") from None
        except httpx.RequestError as error:
            raise UnavailableError(f"the server {self._shown} cannot be reached: {error}") from None

    def _check_release(self, response: httpx.Response) -> None:
        """What is neither JSON nor names a release is not evosift's answer, and neither is a proxy's error."""
        theirs, kind = response.headers.get(release.HEADER), response.headers.get("Content-Type", "")
        if theirs or (kind.startswith("application/json") and response.status_code < 500):
            if trouble := release.mismatch(f"the server {self._shown}", theirs, "this client"):
                raise EvosiftError(trouble)
            self._greeted = True

    def _refusal(self, response: httpx.Response) -> EvosiftError:
        status = response.status_code
        try:
            detail = json.loads(response.read())["error"]
            message, problems = detail["message"], [(item["field"], item["message"]) for item in detail["problems"]]
        except (ValueError, LookupError, TypeError):
            message, problems = f"{self._shown} answered {status} {response.reason_phrase}", []
        if status == 401:
            message = f"{self._shown} {'refused the token' if self._token else 'wants its token'}; set EVOSIFT_TOKEN"
        if response.is_client_error:
            return _ERRORS.get(status, InputError)(message, problems)
        return UnavailableError(message) if status in (502, 503, 504) else EvosiftError(message)


@functools.cache
def _trust(secure: bool, *_places: str | None) -> ssl.SSLContext:
    """The system's authorities, or those that OpenSSL's variables name; not httpx's own. They are slow to load."""
    return ssl.create_default_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _proxy_for(server: SplitResult) -> str | None:
    """A proxy would take a loopback address for its own. Over plain HTTP, it would see the token."""
    if server.scheme != "https" or is_this_machine(server.hostname or "") or urllib.request.proxy_bypass(server.netloc):
        return None
    proxy = urllib.request.getproxies().get(server.scheme)
    if not proxy:
        return None
    try:
        proxy = with_encoded_password(proxy if "://" in proxy else f"http://{proxy}")
        parts = urlsplit(proxy)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            httpx.URL(proxy)
            return proxy
    except (ValueError, httpx.InvalidURL):
        pass
    raise InputError(
        f"https_proxy: {without_password(proxy)} is not an HTTP proxy's address, such as http://HOST:3128; "
        f"correct it, or add {server.hostname} to no_proxy"
    )


def numpy_to_python(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"a {type(value).__name__} cannot be sent as JSON")
