import asyncio

import pytest

from flowcomp.metering.settings.operator_entries import BatchEnd
from tests.audit.proved_station import RUNS, WEB, pump
from tests.bench import START_MS, MadeUpMachine, SkidBench


@pytest.fixture(scope="session")
def proved_db(tmp_path_factory):
    """Three batches and the hours around a midnight, with a restart and a correction."""

    async def main(folder):
        machine = MadeUpMachine(START_MS + 22 * 3_600_000)
        for cycles in (60, 420, 300):
            bench = SkidBench(folder, machine, runs=RUNS, web=WEB)
            await pump(bench, cycles)
            await bench.enter(BatchEnd())
            await pump(bench, 3)
            if cycles == 420:
                await bench.say("oil correct batch 1 water=0.4 %", "lab", by="A")
            await bench.close()
        return bench.db

    return asyncio.run(main(tmp_path_factory.mktemp("station")))


@pytest.fixture
def prove(proved_db, cli, tmp_path):
    def make(kind, which, log=proved_db):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.proof"
        option = "--number" if kind == "batch" else "--at"
        cli("proof", log, "--run", "oil", "--period", kind, option, which, "-o", path)
        return path

    return make
