"""Plays a history of `story_2.py` under today's code. It is the twin of `play_release_2.py`."""

import math
import struct

from flowcomp.config.loader import load_config
from flowcomp.field.decode import Reading
from flowcomp.scada.protocol import Write
from flowcomp.station.entry_handler import Acknowledging, EntryHandler
from flowcomp.station.entry_parser import Correcting
from flowcomp.station.modbus_entries import ModbusEntries
from flowcomp.station.operator import Author
from tests.bench import Bench, MadeUpMachine
from tests.rig import save

START_MS = 1_774_736_400_000
AUTHOR = Author("the command line", "Day shift", "as agreed")


class Player:
    """It has a method for each kind of step."""

    def __init__(self, folder):
        self.folder, self.machine = folder, MadeUpMachine(START_MS)

    def _load(self, data):
        return load_config(save(self.folder / "station.yaml", data))

    async def start(self, data):
        self.bench = Bench(self._load(data), self.machine)
        self.modbus = ModbusEntries(self.bench.operator)
        await self.flush()

    async def reload(self, data):
        self.bench.reload(self._load(data))
        await self.flush()

    async def cycle(self, seconds, values):
        self.machine.wait(seconds)
        station, now_s = self.bench.station, self.machine.monotonic_s()
        for name, given in values.items():
            device, point = name.split(".")
            value = math.nan if given is None else float(given)
            words = struct.pack(">d", value)  # an analysis is known by its words
            station.devices[device].readings[point] = Reading(value, now_s, "", words)
        list(station.cycle(now_s))

    async def flush(self):
        assert await self.bench.station.log.flush(), self.bench.station.log.problem

    async def entry(self, address, words):
        await self.modbus.write("127.0.0.1", Write(address, struct.pack(f">{len(words)}H", *words)))

    async def enter(self, words):
        name, what, *rest = words.split()
        operator = self.bench.operator
        handler = EntryHandler(operator)
        request = handler.read(name, what, " ".join(rest), AUTHOR)
        if isinstance(request.what, Acknowledging | Correcting):
            await handler.carry_out(request)
        else:  # the handler would wait for the next cycle
            await operator.enter(request.run, request.what, request.author)

    async def key_file(self, text):
        (self.folder / "station.db.key").write_text(text, "utf-8")

    async def stop(self):
        await self.bench.close()

    async def kill(self):
        await self.bench.kill()

    async def away(self, seconds, rebooted):
        self.machine.wait(seconds)
        if rebooted:
            self.machine.reboot()

    async def clock_step(self, seconds):
        self.machine.wall_ms += round(seconds * 1000)

    async def time_source(self, name):
        self.machine.time_source = name

    async def play(self, history, first_step):
        for number, (kind, *arguments) in enumerate(history):
            if number >= first_step or kind in ("away", "clock_step", "time_source"):
                await getattr(self, kind)(*arguments)
            elif kind == "cycle":
                seconds, _ = arguments
                self.machine.wait(seconds)


async def play(folder, history, first_step=0):
    """Before `first_step` only the time passes, so that step finds no daemon running."""
    folder.mkdir(parents=True, exist_ok=True)
    await Player(folder).play(history, first_step)
