import subprocess

from tests.support.programs import require


def self_signed(folder, name="server", address="IP:127.0.0.1"):
    """The paths of a new certificate, which is its own authority, and of its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = ["req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-days", "2"]
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName={address}"]
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([require("openssl"), *request, *subject, *files], check=True, capture_output=True)
    return certificate, key
