"""Addresses that may hold secrets. Whatever stands between the scheme and the last `@` is a user and a password."""

import ipaddress
import os
import re
import socket
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from evosift.models.errors import InputError, suggest

DEFAULT_URL = "http://127.0.0.1:8765"
_PARTS = re.compile(r"([\w+.-]+://)?(?:(.*)@)?(.*)", re.DOTALL)
_HOST = r"(\[[\w:.%]*\]|%2[Ff][\w.%-]*|[\w.-]*)"  # or a socket's folder
_PLACE = re.compile(rf"({_HOST}(:\d+)?,(?=[\w.,:\[\]-]*/))*{_HOST}(:\d+(?=/|\Z))?(/[\w./%-]*)?")
_UNSAFE = re.compile(r"%(?![0-9A-Fa-f]{2})|[^%:]")
_TLS_PATHS = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS_CHOICES = {"ssl_cert_reqs": ("required", "none"), "ssl_check_hostname": ("true", "false")}
_TLS_CLIENT = ("ssl_certfile", "ssl_keyfile", "ssl_password")
_TLS_OPTIONS = (*_TLS_PATHS, *_TLS_CHOICES, "ssl_password")


def without_password(url: str) -> str:
    """The address as it may be logged: its scheme, host, port and path. "..." stands for what may be a secret."""
    scheme, credentials, rest = _split(url)
    if "?" in credentials:
        return f"{scheme}..."
    place = rest.partition("?")[0]
    plain = match[0] if (match := _PLACE.match(place)) else ""
    return scheme + (place if plain == place else f"{plain}...")


def with_encoded_password(url: str) -> str:
    """The address with its user and password percent-encoded, if they were not, so that all libraries read it alike.

    Left alone, kombu cuts a password at `;` and SQLAlchemy at `@`, and both take the rest for a host, which they name
    in their errors. Raises `InputError`.
    """
    scheme, credentials, rest = _split(url)
    if "?" in credentials:
        raise InputError(f"{scheme}...: write a ? in the password as %3F, and an @ in the query as %40")
    if not credentials:
        return url
    encoded = _UNSAFE.sub(lambda match: quote(match[0], safe="", errors="surrogateescape"), credentials)
    return f"{scheme}{encoded}@{rest}"


def checked_redis_url(url: str) -> str:
    """A broker's address, fit for redis-py and for kombu. Raises `InputError` for one that could never work."""
    shown, url = without_password(url), with_encoded_password(url)
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("redis", "rediss") or not parts.hostname or parts.port == 0:
            raise ValueError
        if not re.fullmatch(r"/?[0-9]*/?", parts.path) or not re.fullmatch(r"[\w.:%-]+", parts.hostname):
            raise ValueError
        if parts.query and parts.scheme == "redis":
            raise ValueError
    except ValueError:
        example = "redis://[:PASSWORD@]HOST:PORT/0, or rediss://...?ssl_ca_certs=FILE for TLS"
        raise InputError(f"--broker: {shown} is not a Redis address; expected {example}") from None
    for name, value in parse_qsl(parts.query):
        if name not in _TLS_OPTIONS:
            raise InputError(f'--broker: {shown} takes no option "{name}"; {suggest(name, _TLS_OPTIONS)}')
        if name in _TLS_CHOICES and value not in _TLS_CHOICES[name]:
            raise InputError(f"--broker: {name} must be {' or '.join(_TLS_CHOICES[name])}")
        if name in _TLS_PATHS and ("\0" in value or not os.access(value, os.R_OK)):
            raise InputError(f"--broker: {name}: {value} cannot be read on this host")
    return url


def has_credentials(redis_url: str) -> bool:
    """Whether a checked address has a password, or a client's certificate."""
    parts = urlsplit(redis_url)
    return bool(parts.password or dict(parse_qsl(parts.query)).get("ssl_certfile"))


def without_credentials(redis_url: str) -> str:
    """A checked address, as someone would use it who knows only the host and the port."""
    parts = urlsplit(redis_url)
    options = [(name, value) for name, value in parse_qsl(parts.query) if name not in _TLS_CLIENT]
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query=urlencode(options)).geturl()


def is_this_machine(host: str) -> bool:
    """Whether a host is a loopback name or address, or 0.0.0.0 or ::, which lead there too. Nothing is looked up."""
    if f".{host.lower().removesuffix('.')}".endswith(".localhost"):
        return True
    try:
        address = ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))  # which reads 127.1 too
    except (OSError, ValueError):
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _split(url: str) -> tuple[str, str, str]:
    match = _PARTS.fullmatch(url)
    assert match is not None
    scheme, credentials, rest = match.groups("")
    return scheme, credentials, rest
