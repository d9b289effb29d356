"""What must hold: whatever features a station combines, every command, entry and output works on
it, and its log passes the audit."""

import contextlib
import json
import math
import os
import random
import struct

import pytest

from flowcomp.common import dates
from flowcomp.errors import InputError
from flowcomp.field.decode import Reading
from flowcomp.mqtt import messages
from flowcomp.station.publisher import Publisher
from flowcomp.store.contents import GENESIS
from flowcomp.store.reader import read_log
from flowcomp.web import history, live, metrics
from tests import rig
from tests.bench import START_MS, Bench, MadeUpMachine, SkidBench
from tests.histories import corrections, ledger
from tests.histories.any_settings import COUNTERS, POINTS, SHARES, any_config

SEEDS = range(int(os.environ.get("FLOWCOMP_SEEDS", "3")))
ENTRIES = (
    *("batch-end", "batch-end b", "sample 856 kg/m3 at 20 degC", "water 0.4 %", "plate 110 mm"),
    *("composition CH4=97,N2=3", "calorific-value 39 MJ/m3", "sediment-and-water 0.3 %"),
    *(f"freeze {name} for 3 min" for name in ("pressure", "density", "flow", "water")),
    *("freeze differential-pressure at 30 kPa for 3 min", "out-of-service for 2 min"),
    *("meter-factor 1.003", "settle 1 accept", "settle 1 reject"),
)
CORRECTIONS = (
    *("water=0.5 %", "meter_factor=1.001", "sample=850 kg/m3 at 20 degC", "volume=5 m3"),
    *("mass=4 t", "energy=9 GJ", "calorific_value=39 MJ/m3", "composition=CH4=98,N2=2"),
    *("temperature+=3 degC", "pressure*=1.02", "pressure=2.1 MPa(g)", "atmosphere=99 kPa"),
    *("density+=2 kg/m3", "k_factor*=1.004", "differential_pressure*=0.97", "salts+=20 mg/dm3"),
    *("sediment_and_water=0.5 %", "temperature=21 degC", "meter_factor*=0.998"),
)


class Site(Bench):
    def __init__(self, config, rng):
        super().__init__(config, MadeUpMachine(START_MS - 900_000))  # a day ends meanwhile
        self.rng, self.preset_s = rng, 0

    def _reading(self, point):
        usual, rng = SHARES.get(point) or POINTS[point][1], self.rng
        if point in COUNTERS:
            value = round(usual * (self.machine.monotonic_s() + self.preset_s), 2)
        else:
            value = usual if point in SHARES else usual * rng.gauss(1, 0.002)
        value = math.nan if rng.random() < 0.02 else float(value)
        return Reading(value, self.machine.monotonic_s(), "", struct.pack(">d", value))

    def cycles(self, count):
        station, publisher = self.station, Publisher(self.station)
        for _ in range(count):
            self.machine.wait(60)
            self.preset_s += self.rng.choices([0, 1e6], [30, 1])[0]
            for device in station.devices.values():
                device.readings |= {point: self._reading(point) for point in device.readings}
            list(station.cycle(self.machine.monotonic_s()))
        for name in station.runs_and_groups:
            json.dumps(live.status(station, name), allow_nan=False)
            assert live.registers(station, publisher.snapshot(), name)
        assert metrics.exposition(station)
        assert all(message.payload() for message in messages.live(station))

    async def say(self, name, words):
        """An entry that the run cannot take is refused in words."""
        with contextlib.suppress(InputError):
            await super().say(f"{name} {words}")

    async def shift(self):
        rng, names = self.rng, list(self.station.runs_and_groups)
        self.cycles(4)
        await self.say("one", "batch-end")
        for words in rng.sample(ENTRIES, 6):
            self.cycles(2)
            await self.say(rng.choice(["one", *names]), words)
        self.cycles(2)
        assert await self.station.log.flush()
        for figure in rng.sample(CORRECTIONS, 7):
            now_ms = self.machine.wall_ms
            times = sorted(now_ms - rng.randrange(1_200_000) for _ in range(2))
            since, until = (dates.iso(time_ms, "UTC") for time_ms in times)
            what = rng.choice(["correct batch 1", f"recalculate from={since} to={until}"])
            await self.say("one", f"{what} {figure}")
        await self.say("one", f"withdraw {rng.randint(1, 4)}")


def ask_about_the_settings(cli, path, spec):
    assert "is valid" in cli("check", path).stdout
    assert cli("registers", path).stdout
    assert cli("service", path).stdout
    conditions = {"temperature": "25 degC", "pressure": "2 MPa(g)", "density": "850 kg/m3"}
    conditions |= {"density_temperature": "25 degC", "density_pressure": "2 MPa(g)"}
    conditions |= {"differential_pressure": "20 kPa(d)", "calorific_value": "38 MJ/m3"}
    conditions |= {"water": "0.3 %", "sediment_and_water": "0.3 %"}
    sets = [f"--set={key}={text}" for key, text in conditions.items() if key in spec.transmitted]
    if spec.uncertainties:
        said = cli("uncertainty", path, "--run", "one", *sets, exits=None).output
        assert "expanded uncertainty" in said


def ask_about_the_log(cli, db, path):
    assert "is sound" in cli("audit", db).stdout
    assert "every row agrees" in cli("replay", db, "--run", "one").stderr
    cli("replay", db, "--run", "one", "--period", "hour", "--report", db.with_name("replay.html"))
    cli("replay", db, "--run", "one", "--config", path, "--period", "day", exits=None)
    assert cli("export", db).stdout
    for form in ("text", "csv", "html"):
        assert cli("report", db, "--period", "batch", "--open", "--format", form).stdout
    assert cli("report", db, "--events").stdout
    assert ledger.breaches(db) == []
    assert not list(corrections.breaches(db))
    assert 0 < max(map(len, cli("report", db, "--ledger").stdout.splitlines())) <= 80
    assert cli("report", db, "--ledger", "--open", "--format", "csv").stdout
    with read_log(db) as log:
        assert all(each.payload() for each in messages.closed(log, (0, GENESIS), 1000)[0])
        run = log.runs()[0]
        closed = [
            (k, int(r["record"])) for k in ("day", "batch") for r in history.archive(log, run, k, 9)
        ]
        proofs = [history.proof(log, run, *which) for which in closed]
    for proof in proofs:
        db.with_name("proof").write_bytes(proof)
        assert "SOUND: its signature holds" in cli("verify", db.with_name("proof")).stdout


@pytest.mark.parametrize("seed", SEEDS)
async def test_any_features_work_together(tmp_path, cli, seed):
    rng, path = random.Random(seed), tmp_path / "station.yaml"
    config = any_config(rng, path)
    ask_about_the_settings(cli, path, config.runs["one"].spec)
    site = Site(config, rng)
    await site.shift()
    config = any_config(rng, path)
    ask_about_the_settings(cli, path, config.runs["one"].spec)
    site.reload(config)
    await site.shift()
    await site.close()
    ask_about_the_log(cli, site.db, path)


async def test_spares_are_appraised_and_plotted(tmp_path, cli):
    inputs = {
        "temperature": {"from": ["skid.t", "spare.t"], "uncertainty": "0.2 degC"},
        "pressure": {"from": "skid.p", "uncertainty": "5 kPa"},
        "density": {"from": "skid.rho", "uncertainty": "0.3 kg/m3"},
        "flow": {"from": "skid.q", "uncertainty": "0.15 %"},
    }
    skid = {"bus": "field", "unit_id": 1, "points": rig.POINTS}
    devices = {"skid": skid, "spare": skid | {"unit_id": 2}}
    sets = ("--set=temperature=25 degC", "--set=pressure=2 MPa(g)", "--set=density=850 kg/m3")
    bench = SkidBench(tmp_path, devices=devices, runs={"oil": rig.oil_run(inputs=inputs)})
    await bench.run(5)
    await bench.close()
    with_spare = cli("uncertainty", tmp_path / "station.yaml", *sets).stdout
    inputs["temperature"]["from"] = "skid.t"
    bench.config(runs={"oil": rig.oil_run(inputs=inputs)})
    assert with_spare == cli("uncertainty", tmp_path / "station.yaml", *sets).stdout
    cli("replay", bench.db, "--report", tmp_path / "report.html")
    assert "Temperature spare 1" in (tmp_path / "report.html").read_text("utf-8")
