"""Kills the daemon at random moments, and checks what is left. The benchmark uses it too."""

import random
import subprocess
import time
from datetime import datetime

from tests.rig import FLOWCOMP, oil_run, table

FLUSH_S, CYCLE_S = 0.2, 0.05


def kill_repeatedly(rig, count):
    """1 m3 flows each second. Returns the most that the rate run lost in one kill, in seconds."""
    rig.simulate()
    runs = {"rate": oil_run(1, max_gap=f"{5 * CYCLE_S} s"), "counter": oil_run(2, counter=True)}
    rig.configure(station={"cycle": f"{CYCLE_S} s"}, runs=runs, log={"flush": f"{FLUSH_S} s"})
    chance, seen, killed_s = random.Random(1), dict.fromkeys(runs, 0.0), []
    for kill in range(count):
        if kill % 4 == 3:  # some strike during start-up
            early = rig.spawn([*FLOWCOMP, "run", rig.config_path], stderr=subprocess.DEVNULL)
            time.sleep(chance.uniform(0.2, 0.7))
            early.kill()
            early.wait()
        rig.start()
        rig.values("rate")
        deadline_s = time.monotonic() + chance.uniform(0.05, 0.7)
        while time.monotonic() < deadline_s:
            for name in runs:
                total = rig.values(name)["volume_total_m3"]
                assert total >= seen[name], f"the {name} total went backwards"
                seen[name] = total
        killed_s.append(time.time())
        rig.daemon.kill()
        rig.daemon.wait()
    rig.start()
    rig.cycles(4)
    assert rig.stop() == 0

    def command(*arguments):
        return subprocess.check_output([*FLOWCOMP, *arguments, rig.db], text=True)

    assert "is sound" in command("audit")
    rows = [row for row in table(command("export", "--run", "counter")) if row["raw_flow_pulses"]]
    counted = (float(rows[-1]["raw_flow_pulses"]) - float(rows[0]["raw_flow_pulses"])) / 1000
    assert abs(float(rows[-1]["volume_total_m3"]) - counted) < 1e-9, "the counter run lost flow"
    assert command("report", "--events").count("unclean_stop") >= count // 2
    stored_s = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    return max(at_s - max((s for s in stored_s if s <= at_s), default=at_s) for at_s in killed_s)
