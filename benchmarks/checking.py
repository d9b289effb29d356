"""The audit and proofs against release 2's, each on a log that it has written itself.

Name sizes to run only those.
"""

import compileall
import subprocess
import sys
import time
from functools import partial

from benchmarks.measure import run_measured, temporary_rig
from tests.bench import START_MS
from tests.releases.release_2_itself import COMMIT
from tests.rig import FLOWCOMP, ROOT

SIZES = {"day": (2, 1), "tenth": (36.5, 9), "year": (365, 90)}  # days of archives, and of samples
PLAY = """
import asyncio, pathlib, sys
from benchmarks.year import play
asyncio.run(play(pathlib.Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
"""


def release_2(folder):
    command = ["git", "archive", COMMIT, "flowcomp", "tests", "benchmarks"]
    archive = subprocess.check_output(command, cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    compileall.compile_dir(folder / "flowcomp", quiet=1)
    return folder


def measure(code, days, kept_days):
    """The seconds and megabytes of each command. One that is short is the best of three."""
    with temporary_rig() as rig:
        play = [sys.executable, "-c", PLAY, rig.folder, str(days), str(kept_days)]
        subprocess.run(play, cwd=code, check=True)
        last_day = time.strftime("%F", time.gmtime(START_MS / 1000 + (int(days) - 1) * 86_400))
        proof = rig.folder / "proof"
        commands = {
            "the audit": ["audit", rig.db],
            "a day's proof": ["proof", rig.db, "--period", "day", "--at", last_day, "-o", proof],
            "verifying it": ["verify", proof],
        }
        found = {}
        for name, words in commands.items():
            quiet = subprocess.DEVNULL
            run = partial(run_measured, [*FLOWCOMP, *words], quiet, quiet, cwd=code)
            first = run()
            found[name] = min(first, run(), run()) if first[0] < 10 else first
        return found


if __name__ == "__main__":
    with temporary_rig() as peer:
        for size in sys.argv[1:] or SIZES:
            ours, theirs = (measure(code, *SIZES[size]) for code in (ROOT, release_2(peer.folder)))
            for name, (seconds, MB) in ours.items():
                ratio = seconds / theirs[name][0]
                figures = f"{seconds:6.2f} s, {ratio:.2f} times release 2's; {MB:.0f} MB"
                print(f"{size:6}{name:15}{figures}", flush=True)
