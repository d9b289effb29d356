"""An honest hour of crude, 900 m3, and stations that bill that hour again.

Release 2 can run this file too, and so makes its proofs in format 1.
"""

import asyncio
import shutil
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from flowcomp.cli import group
from tests.rig import oil_run

try:
    from flowcomp.metering.settings.operator_entries import BatchEnd
    from tests.bench import START_MS, MadeUpMachine, SkidBench
except ImportError:  # by release 2's names
    from tests.desk import START_MS, MadeUpMachine
    from tests.desk import Desk as SkidBench

    from flowcomp.metering.entries import BatchEnd

RUN = oil_run(1, counter=True, max_flow="2000 m3/h", base_temperature="20 degC")


async def _play(folder, runs, batches_before=1, has_no_date=False):
    machine = MadeUpMachine(5000 if has_no_date else START_MS - 600_000)
    machine.time_source = "waiting" if has_no_date else "synchronised"
    bench, first_ms = SkidBench(folder, machine, runs=runs), machine.monotonic_ms
    for row in range(1, 426):
        bench.cycle(10, t=28 + row / 100, n=1_000_000 + 2500 * row)
        if has_no_date and row == 70:
            machine.wall_ms = START_MS - 600_000 + machine.monotonic_ms - first_ms
            machine.time_source = "synchronised"
        if row in (60, 420) or (row == 30 and batches_before == 2):
            await bench.enter(BatchEnd())
    await bench.close()
    return bench.db


def make(folder):
    """Leaves a proof of each in the folder, and the first station's key."""
    stations = {
        "true": {"runs": {"oil": RUN}},
        "as-batch-3": {"runs": {"oil": RUN}, "batches_before": 2},
        "another-run": {
            "runs": {"a": oil_run(1), "oil": RUN | {"number": 2, "meter_factor": 1.02}}
        },
        "another-key": {"runs": {"oil": RUN | {"meter_factor": 1.01}}},
        "boot-in-1970": {"runs": {"oil": RUN}, "has_no_date": True},
    }
    for name, given in stations.items():
        (folder / name).mkdir()
        if name not in ("true", "another-key"):
            shutil.copy(folder / "true" / "station.db.key", folder / name)
        db = asyncio.run(_play(folder / name, **given))
        number = given.get("batches_before", 1) + 1
        words = ["proof", db, "--run", "oil", "--number", number, "-o", folder / f"{name}.proof"]
        assert CliRunner().invoke(group, list(map(str, words))).exit_code == 0


def make_with_release_2(folder, environment):
    code = environment["PYTHONPATH"]
    subprocess.run([sys.executable, __file__, folder], cwd=code, env=environment, check=True)


if __name__ == "__main__":
    make(Path(sys.argv[1]))
