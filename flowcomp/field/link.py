"""One serial port or TCP connection: opening, closing and bytes. It knows no Modbus."""

import asyncio
import os
import socket
from collections.abc import Callable
from typing import Any

import serial

from flowcomp.common.endpoints import Endpoint
from flowcomp.config.field_models import Bus
from flowcomp.errors import JobError
from flowcomp.modbus.serial_line import open_serial

_CONNECT_TIMEOUT_S = 2.0
_LOOKUP_TIMEOUT_S = 20.0  # a resolver tries each of its servers for 5 s
_READ_BYTES = 1024
_MAX_UNASKED_BYTES = 8192


class Link:
    def __init__(self, bus: Bus, on_data: Callable[[bytes], None], on_close: Callable[[], None]):
        self._bus = bus
        self._on_data, self._on_close = on_data, on_close
        self._handle: serial.Serial | socket.socket | None = None
        self._unasked_bytes = 0
        self._addresses: list[tuple[socket.AddressFamily, Any]] = []
        self._address_worked = False
        self.problem = "not opened yet"
        self.was_lost = False  # rather than closed by us

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    async def _look_up(self, endpoint: Endpoint) -> None:
        """The addresses are kept until they fail, and beyond that while no name server answers."""
        try:
            async with asyncio.timeout(_LOOKUP_TIMEOUT_S):
                found = await asyncio.get_running_loop().getaddrinfo(
                    *endpoint, type=socket.SOCK_STREAM
                )
            self._addresses = [(family, address) for family, _, _, _, address in found]
        except OSError as error:
            if not self._addresses:
                raise JobError(
                    f"cannot look up the name {endpoint.host}: {error.strerror or 'no answer'}; "
                    "check the name and the name server, or give the IP address"
                ) from None

    async def _connect(self, endpoint: Endpoint) -> socket.socket:
        if not self._address_worked:
            await self._look_up(endpoint)
        self._address_worked, failure = False, OSError("no address")
        for family, address in self._addresses:
            connection = socket.socket(family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
            try:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                    await asyncio.get_running_loop().sock_connect(connection, address)
            except BaseException as error:
                connection.close()
                if not isinstance(error, OSError):
                    raise
                failure = error
            else:
                self._address_worked = True
                return connection
        raise failure

    async def open(self) -> None:
        """On failure the link stays closed, and `problem` says why."""
        bus, endpoint = self._bus, self._bus.tcp or self._bus.rtu_over_tcp
        try:
            self._handle = (
                await self._connect(endpoint) if endpoint else open_serial(bus, bus.data_bits)
            )
        except JobError as error:
            self.problem = str(error)
        except OSError as error:
            code = error.errno or 0
            why = os.strerror(code) if code > 0 else str(error) or "no answer"
            self.problem = f"cannot connect to {endpoint}: {why}; check address, port and cable"
        else:
            self.problem, self.was_lost = "", False
            asyncio.get_running_loop().add_reader(self._handle.fileno(), self._read)

    def _lose(self, why: str | None) -> None:
        self.was_lost = True
        self.close(f"lost {self._bus.link}: {why}")

    def _read(self) -> None:
        if self._handle is None:
            return
        try:
            data = os.read(self._handle.fileno(), _READ_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._lose(error.strerror)
            return
        self._unasked_bytes += len(data)
        if not data:
            self._lose("closed at the other end")
        elif self._unasked_bytes > _MAX_UNASKED_BYTES:
            self.close(f"{self._bus.link} sends without being asked; is there a second master?")
        else:
            self._on_data(data)

    def write(self, data: bytes) -> None:
        if self._handle is None:
            return
        self._unasked_bytes = 0
        try:
            if os.write(self._handle.fileno(), data) < len(data):
                self.close(f"{self._bus.link} takes no more bytes")
        except OSError as error:
            self._lose(error.strerror)

    def close(self, problem: str) -> None:
        if self._handle is not None:
            handle, self._handle, self.problem = self._handle, None, problem
            asyncio.get_running_loop().remove_reader(handle.fileno())
            handle.close()
            self._on_close()
