"""Replay against the script that an engineer would write, and its growth at ten million rows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import run_measured

PEER = Path(__file__).with_name("replay_peer.py")
ROWS = 1_000_000


def write_log(path, rows, fluid):
    rng = np.random.default_rng(1)
    for start in range(0, rows, ROWS):
        n = np.arange(start, start + ROWS)
        wave = np.sin(n / 5000)
        table = {
            "time": np.datetime64("2026-01-01T00:00:00") + n,
            "temperature_C": (25 + 5 * wave + rng.normal(0, 0.05, ROWS)).round(2),
            "pressure_gauge_MPa": (2 + 0.5 * wave + rng.normal(0, 0.005, ROWS)).round(4),
            "flow_m3_h": (300 + 80 * wave + rng.normal(0, 1, ROWS)).round(2),
        }
        if fluid == "crude-oil":
            table["density_kg_m3"] = (855 - 3 * wave + rng.normal(0, 0.05, ROWS)).round(2)
        pd.DataFrame(table).to_csv(path, index=False, mode="a", header=not start)


def ours(log, fluid, output, period):
    command = [sys.executable, "-m", "flowcomp", "replay", log, "--fluid", fluid, "-o", output]
    if period == "hourly":
        command += ["--period", "hour"]
    return run_measured(command, subprocess.DEVNULL)


def main(folder):
    for fluid, target in (("crude-oil", 1.5), ("xenon", 2)):
        log, a, b = folder / f"{fluid}.csv", folder / "ours.csv", folder / "peer.csv"
        write_log(log, ROWS, fluid)
        for period, repeats in (("rows", 2), ("hourly", 9)):
            peer = [sys.executable, PEER, log, fluid, period, b]
            pairs = [(ours(log, fluid, a, period), run_measured(peer)) for _ in range(repeats)]
            (ours_s, ours_MB), (peer_s, peer_MB) = map(min, zip(*pairs, strict=True))
            masses = [pd.read_csv(path, usecols=["mass_total_kg"]).iloc[-1, 0] for path in (a, b)]
            print(
                f"{fluid:9} {period:6} {peer_s / ours_s:4.2f} times the script (target {target}): "
                f"{ours_s:.2f} s and {ours_MB:.0f} MB against {peer_s:.2f} s and {peer_MB:.0f} MB; "
                f"the mass differs by {abs(masses[0] / masses[1] - 1):.0e}",
                flush=True,
            )
    write_log(folder / "long.csv", 10 * ROWS, "crude-oil")
    for period in ("hourly", "rows"):
        short_s, _ = ours(folder / "crude-oil.csv", "crude-oil", "/dev/null", period)
        long_s, long_MB = ours(folder / "long.csv", "crude-oil", "/dev/null", period)
        print(f"ten million, {period}: {long_s / short_s:.1f} times as long, {long_MB:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
