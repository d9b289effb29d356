"""A log with a year of archives and 90 days of samples at 1 Hz, against one a tenth as long."""

import asyncio
import subprocess
import time

import numpy as np

from benchmarks.measure import run_measured, temporary_rig
from flowcomp.metering.inputs.readings import Readings
from flowcomp.store.reader import read_log
from flowcomp.store.trends import trend
from tests.bench import START_MS, MadeUpMachine, SkidBench
from tests.rig import FLOWCOMP, oil_run

DAY_S = 86_400
INPUTS = {
    "density": (850, 0.05),
    "temperature": (30, 0.05),
    "pressure": (2, 0.005),
    "flow": (400, 2),
}


async def play(folder, days, kept_days, start_ms=START_MS, keep=None):
    """In blocks of five minutes. What will be pruned has a row a minute, a day at a time."""
    run = oil_run(max_gap="2 min", inputs={"water": "0.3 %"})
    bench, rng = (
        SkidBench(
            folder,
            MadeUpMachine(start_ms),
            runs={"oil": run},
            log={"keep": keep or f"{kept_days} d"},
        ),
        np.random.default_rng(1),
    )
    station, machine = bench.station, bench.machine
    coarse = [(60, DAY_S)] * (int(days - kept_days) - 1)
    for block, (step_s, span_s) in enumerate([*coarse, *[(1, 300)] * (288 * (kept_days + 1))]):
        steps_ms, now_s = 1000 * np.arange(step_s, span_s + 1, step_s), machine.monotonic_s()
        noisy = {
            n: rng.normal(*x, steps_ms.size).astype(np.float32).astype(float)
            for n, x in INPUTS.items()
        }
        times = station.clock.time_ms(now_s) + steps_ms, station.clock.clock_ms(now_s) + steps_ms
        machine.wait(span_s)
        station.take_rows(station.runs["oil"], Readings(*times, 0 * steps_ms, 0 * steps_ms, noisy))
        if step_s > 1 or block % 12 == 0:
            await station.log.flush()
    await bench.close()
    return bench


def measure(bench):
    def command(*words):
        return run_measured([*FLOWCOMP, *words], subprocess.DEVNULL, subprocess.DEVNULL)

    found = {
        f"hours as {form}": command("report", bench.db, "--format", form)
        for form in ("text", "csv", "html")
    }
    for name, span_s in (
        ("hour", 3600),
        ("day", DAY_S),
        ("week", 7 * DAY_S),
        ("month", 31 * DAY_S),
    ):
        with read_log(bench.db) as log:
            began_s, to_ms = time.perf_counter(), bench.machine.wall_ms
            trend(log, 1, to_ms - 1000 * span_s, to_ms, 1000, fit=True)
            found[f"trend of the {name}"] = time.perf_counter() - began_s, 0
    return found


if __name__ == "__main__":
    results = []
    for days, kept_days in ((36.5, 9), (365, 90)):
        with temporary_rig() as rig:
            bench = asyncio.run(play(rig.folder, days, kept_days))
            print(f"{days} days: {bench.db.stat().st_size / 1e6:.0f} MB", flush=True)
            results.append(measure(bench))
    for name, (short_s, _), (long_s, MB) in zip(
        results[1], *(r.values() for r in results), strict=True
    ):
        print(
            f"{name:24} {long_s:7.2f} s, {long_s / short_s:4.1f} times the short log's; {MB:.0f} MB"
        )
