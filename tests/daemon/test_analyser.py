"""A chromatograph as a run's source of composition."""

import struct
from itertools import pairwise

import numpy as np
import pytest
import yaml
from pytest import approx

from firmware_sim.models import MODELS
from firmware_sim.process import Pipe
from firmware_sim.scenario import Process
from flowcomp.config.loader import load_config
from flowcomp.field.decode import Reading
from flowcomp.metering.inputs.gas_analysis import analysis_held
from flowcomp.metering.settings.operator_entries import Composition
from flowcomp.metering.status import names
from tests.bench import Bench, MadeUpMachine
from tests.daemon.gas_day import energy_MJ_s
from tests.rig import ROOT, save, table, until

EXAMPLE = yaml.safe_load((ROOT / "configs/orifice.yaml").read_text())
SCENARIO = yaml.safe_load((ROOT / "configs/simulator.yaml").read_text())
PIPE = Pipe(Process.model_validate(SCENARIO["processes"]["sales_gas"]), ROOT)


class GasBench(Bench):
    def __init__(self, folder, machine=None, **keys):
        run = EXAMPLE["runs"]["sales_gas"] | keys
        self.path = save(folder / "station.yaml", EXAMPLE | {"runs": {"oil": run}})
        super().__init__(load_config(self.path), machine or MadeUpMachine())
        self.run = self.station.runs["oil"]

    def cycle(self, process_s, seconds=1, **shown):
        """The chromatograph shows what the simulator's would at that time, but for `shown`."""
        self.machine.wait(seconds)
        analysis, now_s = PIPE.analysis(process_s), self.machine.monotonic_s()
        values = {r.address: analysis.get(r.signal, r.offset) for r in MODELS["daniel-2251"]}
        device = self.station.devices["gc"]
        for name, point in device.points.items():
            value = shown.get(name, values.get(point.address, analysis["analysis_number"]))
            device.readings[name] = Reading(value, now_s, data=struct.pack("d", value))
        truth = PIPE.truth(process_s)
        line = truth["temperature_C"], truth["pressure_gauge_MPa"] + 0.101325
        self.take_row(
            {"mv.t": line[0], "mv.p": line[1], "mv.dp": truth["differential_pressure_kPa"] / 1000}
        )

    def settle(self, process_s, **shown):
        for _ in range(2):
            self.cycle(process_s, **shown)
        return names(self.run.status), analysis_held(self.run.stored.state.held).get("ethane")


def ethane(process_s):
    return approx(PIPE.analysis(process_s)["ethane"])


@pytest.mark.parametrize(
    ("shown", "reason"),
    [
        ({"stream": 2}, None),
        ({"is_analysis": 0}, None),
        ({"time": 0}, None),
        ({"alarm_2": 4}, "alarm_2 is 0x0004"),
        ({"share_9": 80}, "add up to"),
        ({"share_2": -0.5}, "propane is -0.5"),
        ({"share_2": float("nan")}, "no good value"),
        ({"code_2": 150}, "code 150"),
        ({"code_1": 110}, "give c6_plus"),
        ({"code_2": 101}, "twice"),
        ({"code_8": 100, "code_9": 114}, "check the order"),
    ],
)
async def test_the_last_good_analysis_stays_in_force(cli, tmp_path, shown, reason):
    bench = GasBench(tmp_path)
    assert bench.settle(0) == ([], ethane(0))
    assert bench.settle(3600, **shown) == (["analysis_refused"] * bool(reason), ethane(0))
    assert bench.settle(7000) == ([], ethane(7000))
    await bench.close()
    assert (reason or "started") in cli("report", bench.db, "--events").stdout
    cli("audit", bench.db)


async def test_what_changes_during_the_read_is_not_taken(tmp_path):
    bench = GasBench(tmp_path)
    bench.settle(0)
    bench.cycle(3600, share_11=3.0)  # the old ethane among the new shares
    assert analysis_held(bench.run.stored.state.held)["ethane"] == ethane(0)
    assert bench.settle(3600) == ([], ethane(3600))
    await bench.close()


async def test_a_restart_makes_no_analysis_younger_and_an_entry_replaces_a_stale_one(cli, tmp_path):
    keys = {"analysis_max_age": "10 s"}
    bench = GasBench(tmp_path, **keys)
    bench.cycle(0)
    assert names(bench.run.status) == ["analysis_stale"]
    for _ in range(4):
        bench.settle(0)
    await bench.close()
    bench = GasBench(tmp_path, bench.machine, **keys)
    assert bench.settle(0) == ([], ethane(0))
    assert bench.settle(0) == (["analysis_stale"], ethane(0))
    await bench.enter(Composition({"C1": 100}))
    assert bench.settle(0) == (["analysis_stale"], None)
    assert bench.run.values["relative_density"] == approx(0.555, abs=1e-3)
    assert bench.settle(200) == ([], ethane(200))
    await bench.close()
    cli("audit", bench.db)


async def test_a_day_s_energy_against_an_independent_calculation(cli, tmp_path):
    element = EXAMPLE["runs"]["sales_gas"]["primary_element"]
    element = element | {"thermometer": "upstream", "viscosity": "12 uPa s"}
    keys = {"standard": "aga8-detail", "primary_element": element, "max_gap": "60 s"}
    bench = GasBench(tmp_path, **keys)
    bench.cycle(0, 0.001)
    for step in range(2881):
        bench.cycle(30 * step, 30 if step else 0.001)
        if step % 100 == 0:
            await bench.station.log.flush()
    await bench.close()

    def rate(at_s):  # an analysis takes effect at its second reading, on average 15 s after it
        truth = PIPE.truth(at_s)
        line = truth["temperature_C"], truth["pressure_gauge_MPa"] + 0.101325
        return energy_MJ_s(
            PIPE.analysis(max(at_s - 15, 0)), *line, truth["differential_pressure_kPa"]
        )

    edges = np.array([0, *range(15, 86400, 180), 86400])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    expected = sum(
        (b - a) / 2 * weight * rate((a + b) / 2 + node * (b - a) / 2)
        for a, b in pairwise(edges)
        for node, weight in zip(nodes, weights, strict=True)
    )
    (batch,) = table(
        cli("report", bench.db, "--period", "batch", "--open", "--format", "csv").stdout
    )
    assert float(batch["energy_MJ"]) == approx(expected, rel=1e-6)
    cli("audit", bench.db)
    cli("export", bench.db, "-o", tmp_path / "rows.csv")
    replayed = cli("replay", tmp_path / "rows.csv", "--config", bench.path, "--period", "day")
    assert "every row agrees" in replayed.stderr


def test_the_example_against_the_simulator(rig, cli):
    devices = {n: SCENARIO["devices"][n] | {"link": "field"} for n in ("orifice", "chromatograph")}
    rig.simulate(processes=SCENARIO["processes"], devices=devices, speed=200)
    ours = {name: one | {"bus": "field"} for name, one in EXAMPLE["devices"].items()}
    ours["gc"]["poll_every"] = "150 ms"
    rig.configure(devices=ours, runs=EXAMPLE["runs"])
    cli("check", "--poll", rig.config_path)
    rig.start()
    seen = set()
    until(lambda: seen.add(rig.client.read(1826, 2)) or len(seen) > 3)  # the ethane in force
    assert rig.client.read(1000, 2) == bytes(4)
    energy_MJ_h, _, gross_MJ_m3, _ = struct.unpack(">fdff", rig.client.read(1086, 10))
    assert (energy_MJ_h, gross_MJ_m3) == (approx(2.6e6, rel=0.2), approx(40.6, abs=0.4))
    cli("enter", rig.config_path, "sales_gas", "plate", "100", "mm", "--by", "A tester")
    rig.stop()
    cli("audit", rig.db)


@pytest.mark.parametrize("shown", [{"stream": 2}, {"is_analysis": 0}])
async def test_what_was_passed_over_is_not_taken_when_its_flag_returns(tmp_path, shown):
    bench = GasBench(tmp_path)
    bench.settle(0)
    bench.settle(3600, **shown)
    assert bench.settle(3600) == ([], ethane(0))
    bench.settle(3600, time=39)  # its time comes before its shares
    assert bench.settle(39 * 180) == ([], ethane(39 * 180))
    await bench.close()


async def test_a_reload_keeps_the_analysis_unless_it_is_of_another_stream(tmp_path):
    bench = GasBench(tmp_path)
    bench.settle(3600)
    analyser = EXAMPLE["runs"]["sales_gas"]["analyser"] | {"stream": 3}
    for keys, expected in (
        ({"composition": {"C1": 99, "C2": 1}}, ([], ethane(3600))),
        ({"analyser": analyser}, (["analysis_stale"], None)),
    ):
        runs = {"oil": EXAMPLE["runs"]["sales_gas"] | keys}
        bench.reload(load_config(save(bench.path, EXAMPLE | {"runs": runs})))
        assert bench.settle(3600) == expected
    await bench.close()
