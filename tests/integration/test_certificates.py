"""The manual's recipe for certificates, under the strict X.509 checks that Python makes from 3.13 on."""

import re
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from evosift.workers.broker import Broker
from tests.support.programs import require

MANUAL = Path(__file__).parents[2] / "docs/security.md"


def serve_with_recipe(lab, change=lambda recipe: recipe):
    """A Redis with the recipe's certificate."""
    require("openssl"), require("redis-server")
    section = MANUAL.read_text().partition("\n### Certificates\n")[2]
    recipe = re.search(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[1]
    script = change(recipe.replace("HOST", "localhost"))
    subprocess.run(["bash", "-ec", script], cwd=lab.folder, check=True, capture_output=True)
    files = ["--tls-cert-file", lab.folder / "server.crt", "--tls-key-file", lab.folder / "server.key"]
    return lab.redis("--port", 0, "--tls-port", "{port}", "--tls-auth-clients", "no", *files)


def strict_handshake(lab, port):
    context = ssl.create_default_context(cafile=lab.folder / "ca.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    plain = socket.create_connection(("127.0.0.1", port), timeout=60)
    with plain, context.wrap_socket(plain, server_hostname="localhost") as secured:
        return secured.getpeercert()


def test_the_recipe_passes_strict_verification(lab):
    port = serve_with_recipe(lab).port
    assert strict_handshake(lab, port)["subjectAltName"] == (("DNS", "localhost"),)
    assert Broker(f"rediss://localhost:{port}/0?ssl_ca_certs={lab.folder / 'ca.crt'}").check() is None
    assert [(lab.folder / name).stat().st_mode & 0o077 for name in ("ca.key", "server.key")] == [0, 0]


def test_it_would_not_without_the_authoritys_key_usage(lab):
    port = serve_with_recipe(lab, lambda recipe: re.sub(r"-addext keyUsage=\S*keyCertSign\S*", "", recipe)).port
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        strict_handshake(lab, port)
