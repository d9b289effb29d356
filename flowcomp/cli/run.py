"""`flowcomp run`."""

import asyncio
import contextlib
import logging
import os
import queue
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

import click

from flowcomp.cli.common import config_argument
from flowcomp.config.advice import advice
from flowcomp.config.loader import Config, load_config
from flowcomp.daemon import Daemon

log = logging.getLogger("flowcomp")


class _Unblocking(logging.Handler):
    """Writes to standard error from a thread, and drops lines if no one reads them."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(1000)
        self.thread = threading.Thread(target=self._write, daemon=True)
        self.thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(self.format(record))

    def _write(self) -> None:
        while (line := self.lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="replace"))


@contextlib.contextmanager
def _logging() -> Iterator[None]:
    handler = _Unblocking()
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(handlers=[handler], format=f"{stamp}%(message)s", datefmt="%F %T")
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        handler.thread.join(1)


async def _run(config: Config) -> None:
    await Daemon(config).run()


@click.command("run")
@config_argument
def command(config_path: Path) -> None:
    """Run the flow computer. 'reload' or SIGHUP reloads CONFIG; SIGTERM or Ctrl-C stops it."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon is ready for it
    config = load_config(config_path)
    with _logging():
        for line in advice(config):
            log.info("note: %s", line)
        asyncio.run(_run(config))
