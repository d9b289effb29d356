"""A month of one run at 1 Hz, recalculated by a daemon that goes on metering at 1 Hz.

Its peer is `replay` of the same log, which also converts every row.
"""

import asyncio
import subprocess
import time

from benchmarks.measure import run_measured, temporary_rig
from benchmarks.year import DAY_S, play
from tests.rig import FLOWCOMP, oil_run

DAYS = 31


def station_registers(rig):
    return rig.values(run=rig.map[0]["run"])


def peak_MB(process):
    with open(f"/proc/{process.pid}/status", encoding="utf-8") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000


if __name__ == "__main__":
    with temporary_rig() as rig:
        start_ms = round(1000 * (time.time() - (DAYS + 0.01) * DAY_S))
        asyncio.run(play(rig.folder, DAYS, DAYS - 1, start_ms, keep="90 d"))
        quiet = subprocess.DEVNULL
        peer_s, _ = run_measured([*FLOWCOMP, "replay", rig.db, "--period", "hour"], quiet, quiet)
        rig.simulate()
        rig.configure(
            station={"cycle": "1 s"},
            runs={"oil": oil_run(max_gap="2 min", inputs={"water": "0.3 %"})},
            log={"flush": "10 s", "keep": "90 d"},
        )
        rig.start()
        rig.cycles(3)
        rig.values()
        print(f"before: {peak_MB(rig.daemon):.0f} MB")
        for words in ("recalculate --from 2026-01 --to now temperature+=3degC", "withdraw 1"):
            before, size = station_registers(rig), rig.db.stat().st_size
            command = [*FLOWCOMP, "enter", rig.config_path, "oil", *words.split()]
            seconds, _ = run_measured([*command, "--by", "A", "--reason", "B"], quiet, quiet)
            rig.cycles(2)
            missed = station_registers(rig)["missed_cycles"] - before["missed_cycles"]
            print(
                f"{words.split()[0]}: {seconds:.1f} s, {seconds / peer_s:.2f} times a replay's; "
                f"{missed} cycles missed; {peak_MB(rig.daemon):.0f} MB at most; "
                f"the log grew by {(rig.db.stat().st_size - size) / 1e6:.1f} MB"
            )
        rig.stop()
        subprocess.run([*FLOWCOMP, "audit", rig.db], check=True)
