"""A station that uses all that release 2 added, and the files that release 2 made of it.

`python -m tests.releases.release_2` made them, and refuses to do so again. The signing key among
them was made for this test, and guards nothing.
"""

import asyncio
import contextlib
import gzip
import math
import re
import struct
import tempfile
from pathlib import Path

import yaml

from flowcomp.cli import group
from flowcomp.config.loader import load_config
from flowcomp.field.decode import Reading
from flowcomp.station import entry_parser
from flowcomp.station.operator import Author
from tests.bench import Bench, MadeUpMachine, ms
from tests.releases import release_1
from tests.rig import save

FORMAT_2 = Path(__file__).parent / "format-2"
START_MS, CYCLE_S = ms("2026-03-28T20:15:00+00:00"), 60
END_MS = START_MS + 2 * 3_600_000
OUTPUTS = release_1.OUTPUTS
PROOFS = {
    "crude-batch": ("--run", "crude", "--period", "batch", "--number", "1"),
    "crude-day": ("--run", "crude", "--period", "day", "--at", "2026-03-28"),
    "line-batch": ("--run", "line", "--period", "batch", "--number", "2"),
    "gas-hour": ("--run", "gas", "--period", "hour", "--at", "2026-03-29T00:10"),
    "xenon-day": ("--run", "xenon", "--period", "day", "--at", "2026-03-28"),
}
CONFIG = yaml.safe_load("""
version: 1
station: {name: Terminal 2, cycle: 1 min, timezone: Europe/Moscow}
buses: {field: {tcp: "127.0.0.1:5021"}}
devices:
  io:
    bus: field
    unit_id: 1
    points:
      t: {address: 0, unit: degC}
      p: {address: 2, unit: MPa(g)}
      spare_p: {address: 4, unit: MPa(g)}
      rho: {address: 6, unit: kg/m3}
      q: {address: 8, unit: m3/h}
      dp: {address: 10, unit: kPa}
      pulses: {address: 12, type: uint32, unit: pulses}
      kg: {address: 14, unit: kg}
  gc:
    bus: field
    unit_id: 2
    points: {methane: {address: 0}, ethane: {address: 2}, nitrogen: {address: 4}}
runs:
  crude:
    number: 1
    fluid: crude-oil
    k_factor: 1000 pulses/m3
    max_flow: 200 m3/h
    max_gap: 10 min
    inputs: &oil
      flow: {from: io.pulses, uncertainty: 0.15 %}
      density: {from: io.rho, uncertainty: 0.3 kg/m3}
      temperature: {from: io.t, uncertainty: 0.2 degC, on_failure: hold, alarm_high: 26.5 degC}
      pressure: {from: [io.p, io.spare_p], disagreement: 30 kPa, uncertainty: 0.1 % of 10 MPa}
      water: {from: 0.3 %, uncertainty: 0.05 %}
  master: {number: 2, fluid: crude-oil, max_gap: 10 min, inputs: {<<: *oil, flow: io.q}}
  line:
    number: 3
    fluid: refined-product
    max_gap: 10 min
    product: diesel
    products:
      diesel: {density: 845 kg/m3, density_temperature: 15 degC}
      petrol: {density: 59.5 °API, density_temperature: 60 degF, standard: api-11.1}
    inputs: {density: 845 kg/m3, temperature: io.t, pressure: io.p, flow: io.q}
  gas:
    number: 4
    fluid: natural-gas
    standard: gerg-2008
    max_gap: 10 min
    composition: {CH4: 95, C2: 3, N2: 2}
    combustion_temperature: 25 degC
    analyser: {device: gc}
    primary_element:
      {type: orifice, tappings: flange, pipe_bore: 200 mm, bore: 120 mm,
       pipe_expansion: 11.0e-6, bore_expansion: 16.0e-6}
    inputs:
      differential_pressure: {from: io.dp, uncertainty: 0.1 kPa}
      temperature: {from: io.t, uncertainty: 0.2 degC, on_failure: hold}
      pressure: {from: io.p, uncertainty: 5 kPa, on_failure: hold}
  xenon:
    number: 5
    fluid: xenon
    max_flow: 20 t/h
    max_gap: 10 min
    inputs: {temperature: io.t, pressure: io.p, flow: io.kg}
groups:
  check: {number: 10, add: crude, subtract: master, difference_limit: 0.25 %}
log: {path: station.db, keep: 36500 d}
""")


class Terminal:
    """Its meters count on while no daemon runs. Use it inside an event loop."""

    def __init__(self, folder, machine):
        self.folder, self.machine, self.preset_pulses = folder, machine, 0

    def start(self):
        self.bench = Bench(load_config(self.folder / "station.yaml"), self.machine)

    def _readings(self):
        hours = (self.machine.wall_ms - START_MS) / 3_600_000
        wave, ethane = math.sin(4 * hours), 3 + int(2 * hours) % 3 / 4
        values = {"t": 25 + 2 * wave, "p": 2 + wave / 50, "spare_p": 2.01 + wave / 50}
        values |= {"rho": 850 - wave, "q": 100.1, "dp": 0.04 + wave / 200}
        values |= {"pulses": (2**32 - 50_000 + round(1e5 * hours) + self.preset_pulses) % 2**32}
        values |= {"kg": round(8000 * hours, 1)}
        shares = {"gc.methane": 98 - ethane, "gc.ethane": ethane, "gc.nitrogen": 2}
        return {f"io.{point}": x for point, x in values.items()} | shares

    async def cycles(self, count, failed=()):
        station = self.bench.station
        for _ in range(count):
            self.machine.wait(CYCLE_S)
            for name, value in self._readings().items():
                device, point = name.split(".")
                value = math.nan if point in failed else float(value)
                reading = Reading(value, self.machine.monotonic_s(), "", struct.pack(">d", value))
                station.devices[device].readings[point] = reading
            list(station.cycle(self.machine.monotonic_s()))
        assert await station.log.flush()

    async def enter(self, words):
        name, what, text = f"{words} ".split(" ", 2)
        run, operator = self.bench.station.runs_and_groups[name], self.bench.operator
        entry = entry_parser.parse(what, text.strip(), run, self.machine.wall_ms)
        author = Author("the command line", "Day shift", "as agreed")
        if isinstance(entry, entry_parser.Correcting):
            await self.bench.handler.corrector.correct(run, entry, author)
        else:
            assert await operator.enter(run, entry, author)
        await self.cycles(3)

    async def history(self):
        """It ends by a kill in mid-batch, with a case unresolved and an input frozen."""
        self.start()
        await self.cycles(10)
        await self.cycles(2, failed=["p", "t"])
        self.preset_pulses += 7_000_000
        await self.cycles(8)
        for words in (
            "crude settle 1 reject",
            "check batch-end",
            "line batch-end petrol",
            "master out-of-service for 4 min",
            "crude correct batch 1 water=0.4 %",
            "gas plate 110 mm",
            "line batch-end diesel",
        ):
            await self.enter(words)
        await self.bench.close()
        self.machine.wait(1500)  # over midnight
        self.machine.reboot()
        self.start()
        await self.cycles(30)
        self.preset_pulses += 9_000_000
        await self.cycles(8)
        await self.enter("crude freeze density for 4 h")
        await self.bench.kill()


def unpack(folder):
    folder.mkdir(exist_ok=True)
    for packed in FORMAT_2.glob("*.gz"):
        name = packed.stem.replace("log.sqlite", "station.db")  # git ignores the usual names
        (folder / name).write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def _pin():
    FORMAT_2.mkdir()
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        save(Path("station.yaml"), CONFIG)
        asyncio.run(Terminal(Path(), MadeUpMachine(START_MS)).history())
        proofs = {f"{name}.proof": ["proof", *options] for name, options in PROOFS.items()}
        for file, (command, *options) in (OUTPUTS | proofs).items():
            assert not group.main(
                [command, "station.db", *options, "-o", file], standalone_mode=False
            )
        for file in proofs:
            with open(f"{file}.txt", "w", encoding="utf-8") as out, contextlib.redirect_stdout(out):
                assert not group.main(["verify", file], standalone_mode=False)
        for path in Path().iterdir():
            if not path.name.endswith(("-wal", "-shm", ".lock")):
                packed = FORMAT_2 / f"{path.name.replace('station.db', 'log.sqlite')}.gz"
                packed.write_bytes(gzip.compress(path.read_bytes(), mtime=0))


if __name__ == "__main__":
    _pin()


def keeps_its_cells(header, old, new):
    """Of a row of CSV. A group's open period has means now, where it had none."""
    is_a_groups = "flowing_s" in header and not old[header.index("flowing_s")]
    cells = zip(header, old, new, strict=False)
    return len(new) >= len(old) and all(
        was == now or (is_a_groups and not was and name.startswith(("temp", "pressure", "density")))
        for name, was, now in cells
    )


def with_every_revision(cli, command, *options):
    """A report in release 2's order: the original first, in its rows and in a ticket's columns."""
    text = cli(command, *options, *["--original"] * (command == "report")).stdout
    return re.sub(r"(<td><b>[^<]*</b></td>)(<td>[^<]*</td>)", r"\2\1", text)
