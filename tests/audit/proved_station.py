"""The station whose proofs the tests check."""

import numpy as np

from tests.bench import START_MS
from tests.metering.stated_inputs import stating
from tests.rig import oil_run

WEB = {"password": "correct horse"}
RUNS = {
    "oil": oil_run(1, counter=True, max_flow="5000 m3/h", inputs=stating(flow=("n", "0.15 %"))),
    "neighbour": oil_run(2, buyer="A rival"),
}


async def pump(bench, cycles, seconds=10):
    for _ in range(cycles):
        wave, count = np.sin(bench.machine.wall_ms / 2e6), (bench.machine.wall_ms - START_MS) // 2
        bench.cycle(seconds, t=30 + 5 * wave, rho=850 - 3 * wave, n=count % 2**32)
    await bench.station.log.flush()
