"""What must hold: whatever is rated together or booked late, each cycle shows just what the
calculation gives for that run's row alone."""

import math
import random

import pytest

from flowcomp.metering.run import calculate
from flowcomp.metering.settings.operator_entries import BatchEnd, Constants, Maintenance
from flowcomp.store import encoding
from flowcomp.store.reader import read_log
from tests.bench import START_MS, MadeUpMachine, SkidBench
from tests.rig import POINTS

PLATE = {"type": "orifice", "tappings": "flange", "pipe_bore": "200 mm", "bore": "120 mm"}
USUAL = {"t": 30, "p": 2, "q": 400, "rho": 850, "dp": 0.02, "hz": 100}
MORE = {"dp": {"address": 20, "unit": "kPa(d)"}, "hz": {"address": 22, "unit": "Hz"}}


def any_run(rng, number):
    def source(point, uncertainty, **more):
        return {"from": f"d{number}.{point}", **more} | (
            {"uncertainty": uncertainty} if states else {}
        )

    states, fluid = (
        rng.random() < 0.4,
        rng.choice(["crude-oil", "crude-oil", "xenon", "natural-gas"]),
    )
    hold = rng.choice([{}, {"on_failure": "hold"}, {"on_failure": "hold", "hold_for": "3 s"}])
    inputs = {"temperature": source("t", "0.2 degC", **hold), "pressure": source("p", "5 kPa")}
    run = {"number": number, "fluid": fluid, "inputs": inputs} | (
        {"uncertainty_limit": "0.5 %"} if states else {}
    )
    if fluid == "crude-oil":
        inputs["density"] = source("rho", "0.3 kg/m3", **hold)
    if fluid == "natural-gas":
        inputs["differential_pressure"] = source("dp", "0.1 kPa")
        return run | {
            "composition": {"CH4": 100},
            "primary_element": PLATE,
            "combustion_temperature": "25 degC",
        }
    point = rng.choice(["q", "q", "hz", "n"])
    inputs["flow"] = source(point, "0.1 %")
    run |= {"max_flow": "600 m3/h", "low_flow_cutoff": "5 m3/h"} | (
        {"k_factor": "1000 pulses/m3"} if point != "q" else {}
    )
    return run | {"meter_factor": rng.choice([1, 1.002, [["50 m3/h", 1.01], ["500 m3/h", 0.99]]])}


def odd(rng):
    return rng.choices([rng.gauss(1, 0.01), math.nan, 0, -1, 1.4, 30], [400, 2, 1, 1, 1, 0.2])[0]


@pytest.mark.parametrize("seed", range(3))
async def test_any_station_shows_and_stores_what_each_row_alone_gives(tmp_path, cli, seed):
    rng, shown = random.Random(seed), {}
    runs = {f"r{n}": any_run(rng, n) for n in range(1, 13)}
    devices = {
        f"d{n}": {"bus": "field", "unit_id": n, "points": POINTS | MORE} for n in range(1, 13)
    }
    bench = SkidBench(tmp_path, MadeUpMachine(START_MS + 3_530_000), runs=runs, devices=devices)
    for row in range(100):
        bench.machine.wait(rng.choices([1, 20], [60, 1])[0])
        bench.machine.wall_ms += rng.choices([0, -5000], [80, 1])[0]
        values = {f"{name}.{point}": x * odd(rng) for name in devices for point, x in USUAL.items()}
        bench.take_row(values | {f"{name}.n": bench.machine.monotonic_ms // 10 for name in devices})
        shown |= {
            (run.stored.id, row): (run.status, run.values) for run in bench.station.runs.values()
        }
        name = rng.choice(list(runs))
        if rng.random() < 0.15:
            water = [Constants({"water": rng.random()})] * (runs[name]["fluid"] == "crude-oil")
            await bench.enter(
                rng.choice(
                    [BatchEnd(), Maintenance("", 3), Maintenance("pressure", 4, 2.1), *water]
                ),
                name,
            )
        elif rng.random() < 0.1:
            await bench.station.log.flush()
    await bench.close()
    assert "is sound:" in cli("audit", bench.db).stdout
    with read_log(bench.db) as log:
        for id, group in ((run.id, group) for run in log.runs() for group in log.blocks(run.id)):
            readings = encoding.readings_of(group.columns)
            _, results = calculate(
                log.spec(group.settings), encoding.read_state(group.opening), readings
            )
            for at in range(len(readings)):
                true = {name: x[at] for name, x in results.values.items() if "_total_" not in name}
                status, values = shown.pop((id, group.first_row + at))
                assert (status, values) == (
                    results.status[at],
                    pytest.approx(true, rel=1e-9, nan_ok=True),
                )
    assert not shown
