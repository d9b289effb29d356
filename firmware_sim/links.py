"""Serves a link's devices on a TCP port or a pseudo-terminal."""

import asyncio
import contextlib
import os
import time
import tty
from collections.abc import Callable
from pathlib import Path

from firmware_sim.scenario import Link, ScenarioError
from firmware_sim.transmitter import Transmitter
from firmware_sim.wire import take_request, transmissions

_BITS_PER_BYTE = 10
_WATCH_S = 0.02


class Server:
    def __init__(self, link: Link, devices: list[Transmitter], folder: Path, start_s: float):
        self._link, self._start_s = link, start_s
        self._devices = {device.device.unit_id: device for device in devices}
        self._path = folder / link.pty if link.pty else None
        self.address = str(self._path or link.tcp or link.rtu_over_tcp)
        self._closers: set[Callable[[], object]] = set()
        self._sending: set[asyncio.Task[None]] = set()
        self._wire = asyncio.Lock()

    async def _send(
        self, parts: list[tuple[float, bytes]], write: Callable[[bytes], object]
    ) -> None:
        """A late reply doesn't hold up later ones, but no two share the wire at once."""
        byte_s = _BITS_PER_BYTE / self._link.baud if self._link.baud else 0.0
        await asyncio.sleep(parts[0][0] + 11.5 * byte_s)  # the request's own time, and a silence
        async with self._wire:
            for index, (pause_s, data) in enumerate(parts):
                await asyncio.sleep(pause_s * (index > 0))
                size = 8 if byte_s else len(data)
                for at in range(0, len(data), size):
                    await asyncio.sleep(len(data[at : at + size]) * byte_s)
                    with contextlib.suppress(OSError):
                        write(data[at : at + size])

    def _received(self, buffer: bytearray, write: Callable[[bytes], object]) -> bool:
        """Answer the requests in a buffer. False means to drop the connection."""
        rtu = self._link.tcp is None
        while request := take_request(buffer, rtu):
            if device := self._devices.get(request.unit_id):
                elapsed_s = time.monotonic() - self._start_s
                faults = device.faults_for_request(elapsed_s)
                pdu = device.answer(request.pdu, elapsed_s, faults)
                parts = transmissions(request, pdu, faults, rtu, device.chance)
                if parts is None:
                    return False
                # An echo comes at once, however late the reply is.
                echoed = len(parts) > 1 and parts[0][1] == request.frame and parts[1][0] > 0
                for group in filter(None, (parts[:1], parts[1:]) if echoed else (parts,)):
                    task = asyncio.create_task(self._send(group, write))
                    self._sending.add(task)
                    task.add_done_callback(self._sending.discard)
        return True

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._closers.add(writer.close)
        buffer = bytearray()

        def write(data: bytes) -> None:
            if not writer.is_closing():
                writer.write(data)

        with contextlib.suppress(OSError, asyncio.CancelledError):
            while data := await reader.read(4096):
                buffer += data
                if not self._received(buffer, write):
                    break
        self._closers.discard(writer.close)
        writer.close()

    def _open_pty(self, path: Path) -> None:
        if path.is_symlink() and (not path.exists() or os.readlink(path).startswith("/dev/pts/")):
            path.unlink()  # left by a simulator that was killed
        if path.exists():
            raise ScenarioError(f"{path} exists already; name another path for the pty")
        ours, theirs = os.openpty()  # their end stays open here too, or ours would read as closed
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        path.symlink_to(os.ttyname(theirs))
        buffer, loop = bytearray(), asyncio.get_running_loop()

        def read() -> None:
            with contextlib.suppress(BlockingIOError):
                buffer.extend(os.read(ours, 4096))
                self._received(buffer, lambda data: os.write(ours, data))

        def close() -> None:
            path.unlink(missing_ok=True)
            loop.remove_reader(ours)
            os.close(ours)
            os.close(theirs)

        loop.add_reader(ours, read)
        self._closers.add(close)

    async def plug(self) -> None:
        try:
            if self._path:
                self._open_pty(self._path)
                return
            host, _, port = self.address.rpartition(":")
            listener = await asyncio.start_server(self._converse, host, int(port))
        except (OSError, OverflowError) as error:
            raise ScenarioError(f"cannot serve {self.address}: {error}; choose another") from None
        self.address = f"{host}:{listener.sockets[0].getsockname()[1]}"
        self._closers.add(listener.close)

    def unplug(self) -> None:
        for task in self._sending:
            task.cancel()
        while self._closers:
            self._closers.pop()()

    async def watch(self) -> None:
        """Take the link away while any of its devices has an `unplug` fault due."""
        faults = [f for d in self._devices.values() for f in d.device.faults if f.kind == "unplug"]
        while faults:
            if any(fault.is_due(time.monotonic() - self._start_s) for fault in faults):
                self.unplug()
            elif not self._closers:
                await self.plug()
            await asyncio.sleep(_WATCH_S)
