"""Polls the devices of one bus, once for each cycle that asks. Buses work side by side."""

import asyncio
import math
from collections.abc import Callable

from flowcomp.config.field_models import Bus
from flowcomp.config.loader import Config
from flowcomp.field.device import DevicePoller
from flowcomp.field.framing import Frame
from flowcomp.field.master import Master
from flowcomp.field.unexpected_replies import Unexpected


class BusPoller:
    def __init__(self, bus: Bus, devices: dict[str, DevicePoller]) -> None:
        self.bus, self.devices = bus, devices
        self.master = Master(bus, self._heard_unexpected)
        self.settled = asyncio.Event()  # the devices that answer have been read this cycle
        self._by_unit = {poller.device.unit_id: poller for poller in devices.values()}
        self._wanted = asyncio.Event()
        self._deadline_s = math.inf

    def same_as(self, other: "BusPoller") -> bool:
        ours, theirs = (
            (bus.bus, {name: (d.device, list(d.points)) for name, d in bus.devices.items()})
            for bus in (self, other)
        )
        return ours == theirs

    def _heard_unexpected(self, frame: Frame, kind: Unexpected | None) -> None:
        if poller := self._by_unit.get(frame.unit_id):
            poller.heard_unexpected(frame, kind)

    def begin_cycle(self, deadline_s: float) -> None:
        self._deadline_s = deadline_s
        self.settled.clear()
        self._wanted.set()

    async def _poll_device(self, poller: DevicePoller) -> None:
        if await self.master.make_ready():
            await poller.poll(self.master, self._deadline_s)
        else:
            poller.link_down(self.master.link.problem)

    async def poll(self) -> None:
        """One pass. Devices that answer go first, so that a dead one delays none of them."""
        suspects = [poller for poller in self.devices.values() if poller.is_suspect]
        for poller in self.devices.values():
            if poller not in suspects:
                await self._poll_device(poller)
        if not self._wanted.is_set() and len(suspects) < len(self.devices):
            self.settled.set()
        # The one that has waited longest is tried first, in case time runs out.
        for tried, poller in enumerate(sorted(suspects, key=lambda poller: poller.due_s)):
            if tried and self._wanted.is_set():
                break
            await self._poll_device(poller)

    async def run(self) -> None:
        try:
            while True:
                await self._wanted.wait()
                self._wanted.clear()
                await self.poll()
                if not self._wanted.is_set():
                    self.settled.set()
        finally:
            self.master.close()


def make_pollers(config: Config, points_of: Callable[[str], list[str]]) -> dict[str, BusPoller]:
    """A poller for each bus that has devices. `points_of` names what to read of a device."""
    pollers = {}
    for name, bus in config.buses.items():
        devices = {
            key: DevicePoller(bus, device, points_of(key))
            for key, device in config.devices.items()
            if device.bus == name
        }
        if devices:
            pollers[name] = BusPoller(bus, devices)
    return pollers
