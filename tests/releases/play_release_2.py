"""Plays histories under release 2's code, and under no other. `release_2_itself.py` runs it.

Its imports, those from `tests` too, are of that release: leave them as they are.

Standard input is JSON: `histories` by folder, `first_step`, and `outputs` as commands by file
name. `story_2.py` lists the steps. Commands run in the folder, in order, once the steps are played.
A file gets what its command prints, unless the command has written it, and FILE.stderr its notes.
"""

import asyncio
import contextlib
import json
import math
import struct
import sys
from pathlib import Path

from click.testing import CliRunner
from tests.desk import Bench, MadeUpMachine

import flowcomp
from flowcomp.cli import group
from flowcomp.config.loader import load_config
from flowcomp.field.decode import Reading
from flowcomp.scada.protocol import Write
from flowcomp.station.desk import Acknowledging, Desk
from flowcomp.station.modbus_entries import ModbusEntries
from flowcomp.station.operator import Author
from flowcomp.station.requests import Correcting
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
        desk = Desk(operator)
        request = desk.read(name, what, " ".join(rest), AUTHOR)
        if isinstance(request.what, Acknowledging | Correcting):
            await desk.carry_out(request)
        else:  # the desk would wait for the next cycle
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


def main(histories, first_step, outputs):
    assert Path(flowcomp.__file__).parent.parent == Path.cwd(), "this is not release 2"
    for folder, history in histories.items():
        Path(folder).mkdir(parents=True, exist_ok=True)
        with contextlib.chdir(folder):
            asyncio.run(Player(Path()).play(history, first_step))
            for file, arguments in outputs.items():
                result = CliRunner().invoke(group, arguments, catch_exceptions=False)
                assert result.exit_code == 0, (folder, arguments, result.output)
                if file not in arguments:
                    Path(file).write_bytes(result.stdout_bytes)
                Path(f"{file}.stderr").write_bytes(result.stderr_bytes)


if __name__ == "__main__":
    main(**json.load(sys.stdin))
