"""Host and port pairs, and why one can't be listened on."""

import errno
import ipaddress
import os
import re
import socket
from typing import NamedTuple

from flowcomp.errors import InputError, JobError


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def parse_endpoint(text: str, default_port: int | None = None) -> Endpoint:
    """Read `host:port`. A port alone is on loopback."""
    match = re.fullmatch(
        r":?(?P<port_alone>\d+)"
        r"|(?:\[(?P<ipv6>[\da-fA-F:.]+)\]|(?P<host>[\w.-]{1,253}))(?::(?P<port>\d+))?",
        text.strip(),
    )
    port = match and int(match["port_alone"] or match["port"] or default_port or 0)
    if not match or not port or port > 65535:
        like = f'"127.0.0.1:{default_port or 5020}"'
        raise InputError(f"'{text}' is not a host and port; write it like {like}")
    host = match["ipv6"] or match["host"] or "127.0.0.1"
    if not all(0 < len(label) < 64 for label in host.rstrip(".").split(".")):
        raise InputError(f"'{host}' is not a host name; look for a doubled or missing point")
    return Endpoint(host, port)


class CannotListenError(JobError):
    """A server's address is taken, forbidden or not this machine's."""


def cannot_listen(key: str, endpoint: Endpoint, error: OSError) -> CannotListenError:
    why = "its name has no address yet"
    if not isinstance(error, socket.gaierror | TimeoutError):
        why = os.strerror(error.errno or errno.EADDRNOTAVAIL).lower()
    cure = {
        errno.EADDRINUSE: f"the port is in use; stop the program that has it ('ss -ltnp' shows "
        f"which), or set another port in {key}",
        errno.EACCES: "a port below 1024 needs a privilege; run under the unit that 'flowcomp "
        "service' prints, which grants it, or use a port such as 5020",
    }.get(
        error.errno or 0, f"{why}; plug the cable in, or give an address of this machine in {key}"
    )
    return CannotListenError(f"cannot listen on {endpoint}: {cure}")
