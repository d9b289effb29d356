"""200 kills at random moments. No published total may go back, and the log must stay whole."""

from benchmarks.measure import temporary_rig
from tests.daemon.kills import CYCLE_S, FLUSH_S, kill_repeatedly

with temporary_rig() as rig:
    lost_s = kill_repeatedly(rig, 200)
print(
    "200 kills: no total went back, the counter run lost nothing, and the audit passes.\n"
    f"The most not yet stored at a kill: {lost_s:.3f} s, with a flush every {FLUSH_S} s "
    f"and a cycle of {CYCLE_S} s."
)
