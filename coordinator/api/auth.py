"""Who may call the API: a token that may do anything, optionally one that may only read, and browsers' sessions."""

import hmac
import os
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flask import Response, current_app, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from evosift.coordinator.api.operations import service
from evosift.coordinator.store import sign_outs
from evosift.models.errors import InputError

Access = Literal["write", "read"]
_SESSION_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True, repr=False)
class Tokens:
    write: str
    read: str | None = None

    def access(self, token: str) -> Access | None:
        if _same(token, self.write):
            return "write"
        return "read" if self.read and _same(token, self.read) else None


def stored_token(path: Path) -> str:
    """The token in a file that only its owner may read. It is made if need be."""
    try:
        if path.exists() and (token := path.read_text().strip()):
            return token
        token = secrets.token_urlsafe(24)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            print(token, file=file)
    except OSError as error:
        raise InputError(f"{path}: the token cannot be kept here ({error.strerror}); set EVOSIFT_TOKEN") from None
    return token


class Sessions:
    """A browser trades a token for a cookie and a proof, both signed with that token. So a session outlives a
    restart, holds on every coordinator, and ends when the token is changed. Only a sign-out is stored.

    The cookie alone may only read: a browser sends it to every port of the host, and with requests that other pages
    make. To change anything, the page adds the proof as a header, from storage that only its own origin can read.
    """

    def __init__(self, tokens: Tokens) -> None:
        self._keys: dict[Access, str | None] = {"write": tokens.write, "read": tokens.read}

    def begin(self, access: Access) -> tuple[str, str]:
        """A new session's cookie and its proof."""
        claim = f"{access}.{int(time.time()) + _SESSION_SECONDS}.{secrets.token_hex(12)}"
        return f"{claim}.{self._sign(access, 'cookie', claim)}", self._sign(access, "proof", claim)

    def access(self, cookie: str, proof: str) -> Access | None:
        claim, _, signature = cookie.rpartition(".")
        access: Access = "write" if claim.startswith("write.") else "read"
        if not self._keys[access] or not _same(signature, self._sign(access, "cookie", claim)):
            return None
        if _identify(cookie)[1] < time.time():
            return None
        return access if _same(proof, self._sign(access, "proof", claim)) else "read"

    def _sign(self, access: Access, purpose: str, claim: str) -> str:
        message = f"evosift {purpose} {claim}".encode(errors="replace")
        return hmac.new((self._keys[access] or "").encode(), message, "sha256").hexdigest()


def require_token() -> Access:
    """What this request may do, by its token or else by its session. Raises if that is not enough."""
    by_session = "Authorization" not in request.headers and _cookie_name() in request.cookies
    access = _session_access() if by_session else token_access()
    if access == "read" and request.method not in ("GET", "HEAD", "OPTIONS"):
        raise Forbidden("this session may only read" if by_session else "this token may only read")
    return access


def token_access() -> Access:
    tokens: Tokens = current_app.extensions["evosift.tokens"]
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    access = tokens.access(token.strip()) if scheme.lower() == "bearer" else None
    if access is None:
        message = "the token is wrong" if token else "send the server's token, as `Authorization: Bearer TOKEN`"
        raise Unauthorized(message, www_authenticate=WWWAuthenticate("Bearer"))
    return access


def sign_in(response: Response, access: Access) -> str:
    """Give the response a new session's cookie. Gives the session's proof."""
    cookie, proof = _sessions().begin(access)
    secure = request.is_secure or (request.origin or "").startswith("https:")  # behind a proxy, only the origin tells
    response.set_cookie(_cookie_name(), cookie, _SESSION_SECONDS, secure=secure, httponly=True, samesite="Strict")
    return proof


def sign_out(response: Response) -> None:
    _refuse_other_pages()
    cookie = request.cookies.get(_cookie_name(), "")
    if _sessions().access(cookie, ""):
        sign_outs.record(service().database, *_identify(cookie))
    response.delete_cookie(_cookie_name(), httponly=True, samesite="Strict")


def _session_access() -> Access:
    _refuse_other_pages()
    cookie = request.cookies[_cookie_name()]
    access = _sessions().access(cookie, request.headers.get("X-Evosift-Proof", ""))
    if access is None or sign_outs.contains(service().database, _identify(cookie)[0]):
        raise Unauthorized("the session has ended; sign in again", www_authenticate=WWWAuthenticate("Bearer"))
    return access


def _identify(cookie: str) -> tuple[str, int]:
    """The session's id, which is no secret, and when it expires. The cookie's signature must have been checked."""
    _, expires, session, _ = cookie.split(".")
    return session, int(expires)


def _refuse_other_pages() -> None:
    """SameSite lets through a page on another port or subdomain. This does not."""
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        raise Forbidden("a session holds only for the dashboard's own requests")


def _cookie_name() -> str:
    """Two servers on one host share the browser's cookies, so each names its own by the port."""
    port = request.host.rpartition(":")[2]
    return f"evosift-{port}" if port.isdigit() else "evosift"


def _sessions() -> Sessions:
    return current_app.extensions["evosift.sessions"]


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
