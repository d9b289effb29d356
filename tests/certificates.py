"""A self-signed certificate for a server on loopback."""

import ssl
import subprocess

from tests.rig import system_program


def certificate(path):
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", path, "-keyout", f"{path}.key"]
    subprocess.run(
        [system_program("openssl"), *command.split(), *names], check=True, capture_output=True
    )
    return ssl.create_default_context(cafile=path)
