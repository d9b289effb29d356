"""The station's two times: a clock that never steps, even across restarts, and the wall time."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flowcomp.metering.status import Mark
from flowcomp.store.reader import StoredRun

STEP_MS = 1000
_FOLLOW_MS = 20  # below this the wall time is not followed, so that timestamps stay on the grid
_SET_AFTER_MS = 1_735_689_600_000  # 2025: no true date is earlier than the product


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()[:13]
    except OSError:
        return f"unknown-{time.time_ns()}"


def _wall_offset_ms() -> int:
    """Wall time less monotonic time, from the tightest of a few readings."""
    tries = [(time.monotonic(), time.time(), time.monotonic()) for _ in range(3)]
    before_s, wall_s, _ = min(tries, key=lambda times: times[2] - times[0])
    return round((wall_s - before_s) * 1000)


class Clock:
    def __init__(self, stored: dict[str, Any] | None, runs: Iterable[StoredRun]) -> None:
        self.boot = _boot_id()
        self.wall_offset_ms = _wall_offset_ms()
        uptime_ms = round(time.monotonic() * 1000)
        last = max(runs, key=lambda run: run.clock_ms, default=None)
        last_ms = last.clock_ms if last else 0
        self.offset_ms = self.wall_offset_ms  # a new log's clock starts at the wall time
        if stored and stored["boot"] == self.boot and stored["offset_ms"] + uptime_ms > last_ms:
            self.offset_ms = stored["offset_ms"]
        elif last and last.state.periods:
            # The machine was down for as long as the wall time says, if that can be believed.
            last_wall_ms = last.state.periods[-1].end_ms
            away_ms = self.wall_offset_ms + uptime_ms - last_wall_ms
            away_ms *= last_wall_ms > _SET_AFTER_MS
            least_ms = uptime_ms if last.boot != self.boot else 1
            self.offset_ms = last_ms + max(away_ms, least_ms) - uptime_ms

    def stored(self) -> dict[str, Any]:
        return {"boot": self.boot, "offset_ms": self.offset_ms}

    def clock_ms(self, monotonic_s: float) -> int:
        return round(monotonic_s * 1000) + self.offset_ms

    def time_ms(self, monotonic_s: float) -> int:
        return round(monotonic_s * 1000) + self.wall_offset_ms

    def follow(self) -> int:
        """Catch up with the wall time. Returns by how much it was stepped, or 0."""
        moved_ms = _wall_offset_ms() - self.wall_offset_ms
        if abs(moved_ms) > _FOLLOW_MS:
            self.wall_offset_ms += moved_ms
        return moved_ms if abs(moved_ms) >= STEP_MS else 0

    def marks(self) -> int:
        return Mark.CLOCK_UNSET if self.time_ms(time.monotonic()) < _SET_AFTER_MS else 0
