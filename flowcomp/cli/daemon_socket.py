"""Passes a request to the daemon that runs a configuration, and prints its answer."""

import json
import socket
from pathlib import Path
from typing import Any, NamedTuple

import click

from flowcomp.config.loader import log_path_in
from flowcomp.errors import InputError, JobError
from flowcomp.store.side_socket import MAX_REQUEST_BYTES, address_of, socket_path

_ANSWER_S = 3600.0  # a month takes a while to recalculate
_UNKNOWN = "the daemon gave no answer; see 'flowcomp report --events' before you try again"


def _ask(path: Path, request: bytes) -> Any:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_S)
        try:
            with address_of(path) as address:
                connection.connect(address)
        except PermissionError:
            raise JobError(
                f"you may not open {path}; run this as the daemon's user, or join its group"
            ) from None
        except OSError:
            raise JobError(
                f"no daemon is listening at {path}; start 'flowcomp run', "
                "or restart it if log.path has changed"
            ) from None
        try:
            connection.sendall(request)
            with connection.makefile("rb") as answer:
                return json.loads(answer.readline())
        except (OSError, ValueError):
            raise JobError(_UNKNOWN) from None


class Request(NamedTuple):
    what: str
    run: str = ""
    text: str = ""
    by: str = ""
    reason: str = ""


def ask_the_daemon(config_path: Path, request: Request, **more: object) -> dict[str, Any]:
    """Prints its answer's lines, and returns all of it."""
    log, line = log_path_in(config_path), json.dumps(request._asdict() | more).encode() + b"\n"
    if len(line) > MAX_REQUEST_BYTES:
        raise InputError(f"the entry is longer than {MAX_REQUEST_BYTES} bytes; shorten it")
    answer: dict[str, Any] = _ask(socket_path(log), line)
    if "error" in answer:
        raise (InputError if answer["status"] == 2 else JobError)(answer["error"])
    click.echo("\n".join(answer["lines"]))
    return answer
