"""The calculation and the log, fed directly and on a made-up clock."""

import asyncio
from datetime import datetime

import numpy as np

from flowcomp.config.loader import load_config
from flowcomp.config.products import build_spec
from flowcomp.config.run_models import Run
from flowcomp.config.runs import Source
from flowcomp.config.station_models import Station as StationSettings
from flowcomp.field.decode import Reading
from flowcomp.field.device import DevicePoller
from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.ledger import totals
from flowcomp.metering.run import calculate
from flowcomp.metering.state import RunState
from flowcomp.metering.status import names
from flowcomp.metrology.units import Kind, Quantity
from flowcomp.station.core import Station
from flowcomp.station.entry_handler import EntryHandler
from flowcomp.station.machine import Machine
from flowcomp.station.operator import Author, Operator
from tests.rig import POINTS, oil_run, save

KINDS = {
    "density": Kind.DENSITY,
    "density_temperature": Kind.TEMPERATURE,
    "density_pressure": Kind.GAUGE_PRESSURE,
    "temperature": Kind.TEMPERATURE,
    "pressure": Kind.GAUGE_PRESSURE,
    "flow": Kind.VOLUME_FLOW,
}


def ms(iso):
    return round(datetime.fromisoformat(iso).timestamp() * 1000)


START_MS = ms("2026-01-10T00:00:00+00:00")


def make_spec(fluid="crude-oil", kinds=(), station=(), wrap=None, max_gap_s=10, **keys):
    """An input is measured unless `inputs` gives it a constant. Oil is 850 kg/m3 at 15 °C."""
    inputs = {"temperature": "15 degC", "pressure": "0 MPa(g)"}
    inputs |= {"density": "850 kg/m3"} if fluid == "crude-oil" else {}
    inputs |= {name: {"from": "a.b"} for name in kinds} | keys.pop("inputs", {})
    run = Run.model_validate({"number": 1, "fluid": fluid, "inputs": inputs, **keys})
    kinds = KINDS | (kinds if isinstance(kinds, dict) else {})
    sources = {
        name: given.source
        if isinstance(given.source, Quantity)
        else Source(name, kinds[name], wrap)
        for name, given in run.inputs
        if given
    }
    problems = []
    settings = StationSettings.model_validate(dict(station))
    spec = build_spec(run, settings, sources, max_gap_s, lambda *problem: problems.append(problem))
    assert not problems
    return spec


def readings(seconds=None, wall_s=None, marks=None, start_ms=START_MS, **values):
    columns = {name: np.array(column, dtype=float) for name, column in values.items()}
    seconds = range(len(next(iter(columns.values())))) if seconds is None else seconds
    clock, wall = (
        (np.array(times) * 1000).round().astype(np.int64)
        for times in (seconds, seconds if wall_s is None else wall_s)
    )
    zeros = np.zeros(clock.size, np.int64)
    return Readings(start_ms + wall, clock, zeros + (0 if marks is None else marks), zeros, columns)


def run_rows(spec, state=None, **arguments):
    return calculate(spec, state or RunState(), readings(**arguments))


def flags(results):
    return [" ".join(names(bits)) for bits in results.status]


def totals_of(state):
    return {name: totals.to_float(total) for name, total in state.totals.items() if total}


class MadeUpMachine(Machine):
    def __init__(self, wall_ms=START_MS, monotonic_ms=1_000_000):
        self.wall_ms, self.monotonic_ms, self.boots = wall_ms, monotonic_ms, 1
        self.time_source = "synchronised"  # or "waiting" for timesyncd, "battery" or "none"

    def monotonic_s(self):
        return self.monotonic_ms / 1000

    def wall_s(self):
        return self.wall_ms / 1000

    def boot_id(self):
        return f"boot-{self.boots}"

    def is_synchronised(self):
        return self.time_source == "synchronised"

    def awaits_synchronisation(self):
        return self.time_source == "waiting"

    def has_kept_the_date(self):
        return self.time_source == "battery"

    def wait(self, seconds):
        self.wall_ms += round(seconds * 1000)
        self.monotonic_ms += round(seconds * 1000)

    def reboot(self):
        self.monotonic_ms, self.boots = 20_000, self.boots + 1


class Bench:
    """A whole station with its log, and no sockets. Use it inside an event loop."""

    def __init__(self, config, machine):
        self.machine, self.db = machine, config.log_path
        self.station = Station(config, machine)
        self.operator = Operator(self.station)
        self.handler = EntryHandler(self.operator, wait_s=0)
        self._attach(config)

    def _attach(self, config):
        self.station.attach(
            {
                name: DevicePoller(config.buses[device.bus], device, config.polled_points(name))
                for name, device in config.devices.items()
            }
        )

    def reload(self, config):
        self.station.configure(config, "the file, on SIGHUP")
        self.station.acknowledge()
        self._attach(config)

    def take_row(self, values):
        """One cycle, at this instant, on readings by `device.point` in working units."""
        now_s = self.machine.monotonic_s()
        for name, value in values.items():
            device, point = name.split(".")
            self.station.devices[device].readings[point] = Reading(value, now_s)
        list(self.station.cycle(now_s))

    async def enter(self, entry, run="oil"):
        return await self.operator.enter(
            self.station.runs[run], entry, Author("the test", "A tester", "testing")
        )

    async def say(self, words, reason="testing", by="A tester"):
        run, what, text = [*words.split(" ", 2), ""][:3]
        request = self.handler.read(run, what, text, Author("the test", by, reason))
        return "\n".join(await self.handler.carry_out(request))

    async def close(self):
        await self.station.close("SIGTERM", clean=True)

    async def kill(self):
        await self.station.log.close()  # frees the lock, and stores nothing more


class SkidBench(Bench):
    """A bench with one skid, and by default one oil run."""

    def __init__(self, folder, machine=None, **sections):
        self.folder = folder
        super().__init__(self.config(**sections), machine or MadeUpMachine())

    def config(self, **sections):
        config = {
            "version": 1,
            "buses": {"field": {"tcp": "127.0.0.1:1"}},
            "devices": {"skid": {"bus": "field", "unit_id": 1, "points": POINTS}},
            "runs": {"oil": oil_run()},
        }
        return load_config(save(self.folder / "station.yaml", config | sections))

    def cycle(self, seconds=1, **values):
        self.machine.wait(seconds)
        values = {"t": 30.0, "p": 2.0, "q": 3600.0, "rho": 850.0, "n": 0.0} | values
        devices = self.station.devices
        self.take_row({f"{name}.{point}": x for name in devices for point, x in values.items()})

    async def run(self, cycles, seconds=1, flush_every=50):
        for index in range(cycles):
            wave = np.sin(self.machine.wall_ms / 2e6)
            self.cycle(seconds, t=30 + 5 * wave, q=3600 + 900 * wave, rho=850 - 3 * wave)
            if index % flush_every == flush_every - 1:
                await self.station.log.flush()


def make_log(folder, cycles=1600, seconds=5, **sections):
    """Over two hours of one oil run."""

    async def main():
        bench = SkidBench(folder, **sections)
        await bench.run(cycles, seconds, flush_every=12)
        await bench.close()
        return bench.db

    return asyncio.run(main())
