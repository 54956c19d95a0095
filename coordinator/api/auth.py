"""Who is calling, by a token or by a browser's session, and what that caller may do."""

import hashlib
import hmac
import os
import re
import secrets
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import quote, unquote

from flask import Response, current_app, g, request
from itsdangerous import Signer
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from evosift.coordinator.api.operations import Right, service
from evosift.coordinator.store import queries, sign_outs, tokens
from evosift.coordinator.store.actors import SERVER, Actor
from evosift.coordinator.store.database import Database
from evosift.models.errors import InputError

Access = Literal["write", "read"]
_SESSION_SECONDS = 30 * 24 * 3600
_COOKIE = re.compile(r"(write|read)\.(\d{1,20})\.(\w+)\.(.*)\.[\w-]+", re.ASCII)


@dataclass(frozen=True)
class Caller:
    """`user` is None for the server's own two tokens. `key` signs the caller's sessions."""

    user: str | None
    access: Access
    key: str = field(repr=False)

    @property
    def actor(self) -> Actor:
        return Actor(self.user or SERVER, self.user)


class _Session(NamedTuple):
    caller: Caller
    id: str
    expires: int


@dataclass(frozen=True, repr=False)
class Tokens:
    """The server's own. They need no database, so an operator can still read the metrics while that is away."""

    write: str
    read: str | None = None

    def caller(self, database: Database, token: str) -> Caller | None:
        own = (self.named(database, None, access) for access in ("write", "read"))
        found = next((caller for caller in own if caller and _same(token, caller.key)), None)
        return found or self._of(tokens.by_token(database, token))

    def named(self, database: Database, user: str | None, access: Access) -> Caller | None:
        if user is not None:
            return self._of(tokens.by_user(database, user))
        return Caller(None, access, key) if (key := self.write if access == "write" else self.read) else None

    def _of(self, holder: tokens.Holder | None) -> Caller | None:
        """With the server's token in the key, a copy of the database is not enough to make a session."""
        return holder and Caller(holder.user, "read" if holder.read_only else "write", self.write + holder.salt)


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


def require(right: Right, study: str | None = None) -> Caller:
    """The request's caller, by its token or else by its session. Raises if that caller lacks the right."""
    by_session = "Authorization" not in request.headers and _cookie_name() in request.cookies
    caller = _session_caller() if by_session else token_caller()
    if right != "reader" and caller.access == "read":
        raise Forbidden("this session may only read" if by_session else "this token may only read")
    if right == "server" and caller.user is not None:
        raise Forbidden(f"only {SERVER} may do this, and this is the token of {caller.user}")
    g.actor = caller.actor
    if right == "owner" and study is not None:
        require_owner(study)
    return caller


def require_owner(study: str, action: str = "") -> None:
    """Refuse before any work is done. The store checks again, under the study's lock."""
    if g.actor.user is not None and (stored := queries.find(service().database, study)):
        replace(g.actor, action=action).require_right_to(study, stored.owned_by)


def token_caller() -> Caller:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    caller = _tokens().caller(service().database, token.strip()) if scheme.lower() == "bearer" else None
    if caller is None:
        message = "the token is wrong, or was revoked" if token else "send a token, as `Authorization: Bearer TOKEN`"
        raise Unauthorized(message, www_authenticate=WWWAuthenticate("Bearer"))
    return caller


def sign_in(response: Response, caller: Caller) -> str:
    """Give the response a new session's cookie. Gives the session's proof.

    Both are signed with the caller's key. So a session outlives a restart, holds on every coordinator, and ends when
    its token is changed or revoked. Only a sign-out is stored.

    The cookie alone may only read: a browser sends it to every port of the host, and with requests that other pages
    make. To change anything, the page adds the proof as a header, from storage that only its own origin can read.
    """
    session = _Session(caller, secrets.token_hex(12), int(time.time()) + _SESSION_SECONDS)
    claim = f"{caller.access}.{session.expires}.{session.id}.{quote(caller.user or '')}"
    cookie = _signer(caller, "cookie").sign(claim).decode()
    secure = request.is_secure or (request.origin or "").startswith("https:")  # behind a proxy, only the origin tells
    response.set_cookie(_cookie_name(), cookie, _SESSION_SECONDS, secure=secure, httponly=True, samesite="Strict")
    return _signer(caller, "proof").get_signature(session.id).decode()


def sign_out(response: Response) -> None:
    if session := _session():
        sign_outs.record(service().database, session.id, session.expires)
    response.delete_cookie(_cookie_name(), httponly=True, samesite="Strict")


def _session_caller() -> Caller:
    if (session := _session()) is None or sign_outs.contains(service().database, session.id):
        raise Unauthorized("the session has ended; sign in again", www_authenticate=WWWAuthenticate("Bearer"))
    proved = _signer(session.caller, "proof").verify_signature(session.id, request.headers.get("X-Evosift-Proof", ""))
    return session.caller if proved else replace(session.caller, access="read")


def _session() -> _Session | None:
    """The cookie says whose key has signed it."""
    # SameSite lets through a page on another port or subdomain. This does not.
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        raise Forbidden("a session holds only for the dashboard's own requests")
    if not (found := _COOKIE.fullmatch(cookie := request.cookies.get(_cookie_name(), ""))):
        return None
    access, expires, session, user = found.groups()
    caller = _tokens().named(service().database, unquote(user) or None, "write" if access == "write" else "read")
    valid = caller and _signer(caller, "cookie").validate(cookie) and time.time() < int(expires)
    return _Session(caller, session, int(expires)) if caller and valid else None


def _signer(caller: Caller, purpose: str) -> Signer:
    """Not a timed one, which would refuse a cookie from a coordinator whose clock is ahead."""
    return Signer(caller.key, f"evosift {purpose}", key_derivation="hmac", digest_method=hashlib.sha256)


def _cookie_name() -> str:
    """Two servers on one host share the browser's cookies, so each names its own by the port."""
    port = request.host.rpartition(":")[2]
    return f"evosift-{port}" if port.isdigit() else "evosift"


def _tokens() -> Tokens:
    return current_app.extensions["evosift.tokens"]


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
