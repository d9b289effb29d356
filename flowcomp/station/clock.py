"""The station's two times: a clock that never steps, even across restarts, and the wall time.

A Pi with no battery boots on the date that it last saved. After a reboot that looks so, the date is
in doubt until it is synchronised or stepped, or for half an hour where nothing ever sets it.

Pruning cannot be undone, so after a reboot it waits up to a week for the date to be borne out.
"""

from collections.abc import Iterable
from typing import Any

from flowcomp.metering.status import Mark
from flowcomp.station.machine import Machine
from flowcomp.store.contents import StoredRun

STEP_MS = 1000
_FOLLOW_MS = 20  # below this the wall time is not followed, so that timestamps stay on the grid
DOUBT_MS = 30 * 60_000
UNPROVEN_S = 7 * 86_400  # since the boot
_SAVED_WITHIN_MS = 600_000  # of the last row, as a date is that was saved at the shutdown
_SET_AFTER_MS = 1_735_689_600_000  # 2025: no true date is earlier than the product


class Clock:
    def __init__(
        self, machine: Machine, stored: dict[str, Any] | None, runs: Iterable[StoredRun]
    ) -> None:
        self._machine = machine
        self.boot = machine.boot_id()
        self.wall_offset_ms = self._read_wall_offset_ms()
        last = max(runs, key=lambda run: run.clock_ms, default=None)
        same_boot = last is not None and last.boot == self.boot
        stored = stored if same_boot and stored and stored["boot"] == self.boot else None
        self._offset_ms = self._resume(stored, last)
        self._doubt_until_ms = self._doubt(stored, last)
        is_after_a_boot = last is not None and not same_boot
        self._is_unproven = bool(stored.get("is_unproven")) if stored else is_after_a_boot
        self._is_unproven &= not (machine.is_synchronised() or machine.has_kept_the_date())
        self._has_marked = same_boot  # whether any row of this boot has been told of the doubt

    def _read_wall_offset_ms(self) -> int:
        """Wall time less monotonic time, from the tightest of a few readings."""
        machine = self._machine
        tries = [(machine.monotonic_s(), machine.wall_s(), machine.monotonic_s()) for _ in range(3)]
        before_s, wall_s, _ = min(tries, key=lambda times: times[2] - times[0])
        return round((wall_s - before_s) * 1000)

    def _resume(self, stored: dict[str, Any] | None, last: StoredRun | None) -> int:
        """What to add to the monotonic time, so that the clock goes on from the last row."""
        uptime_ms = round(self.monotonic_s() * 1000)
        last_ms = last.clock_ms if last else 0
        if stored and stored["offset_ms"] + uptime_ms > last_ms:
            return int(stored["offset_ms"])
        if last is None or last.state.time_ms is None:
            return self.wall_offset_ms  # a new log's clock starts at the wall time
        away_ms = uptime_ms if last.boot != self.boot else 1  # the least that it can have been
        last_date_was_true = last.state.time_ms > _SET_AFTER_MS
        if last_date_was_true:
            away_ms = max(away_ms, self.wall_offset_ms + uptime_ms - last.state.time_ms)
        return last_ms + away_ms - uptime_ms

    def _doubt(self, stored: dict[str, Any] | None, last: StoredRun | None) -> int | None:
        """Until when, on the clock, the date is in doubt."""
        machine, now_s = self._machine, self.monotonic_s()
        if stored:  # the doubt outlives a restart, unless the date has been stepped meanwhile
            stepped = abs(stored.get("wall_offset_ms", 0) - self.wall_offset_ms) >= STEP_MS
            return None if stepped else stored.get("doubt_until_ms")
        if last is None or last.boot == self.boot or last.state.time_ms is None:
            return None
        if machine.is_synchronised() or machine.has_kept_the_date():
            return None
        date_at_boot_ms = self.time_ms(0.0)
        looks_saved = date_at_boot_ms <= last.state.time_ms + _SAVED_WITHIN_MS
        if looks_saved or machine.awaits_synchronisation():
            return self.clock_ms(now_s) + DOUBT_MS
        return None

    def stored(self) -> dict[str, Any]:
        found: dict[str, Any] = {"boot": self.boot, "offset_ms": self._offset_ms}
        if self._doubt_until_ms is not None:
            found |= {"doubt_until_ms": self._doubt_until_ms, "wall_offset_ms": self.wall_offset_ms}
        return found | {"is_unproven": True} if self._is_unproven else found

    def monotonic_s(self) -> float:
        return self._machine.monotonic_s()

    def clock_ms(self, monotonic_s: float) -> int:
        return round(monotonic_s * 1000) + self._offset_ms

    def time_ms(self, monotonic_s: float) -> int:
        return round(monotonic_s * 1000) + self.wall_offset_ms

    def now_ms(self) -> int:
        return self.time_ms(self.monotonic_s())

    def follow(self) -> int:
        """Catch up with the wall time, before a cycle. Returns by how much it was stepped, or 0."""
        if self.is_in_doubt and not self._has_marked:
            self._has_marked = True  # the clock was resumed by the doubtful date: one row says so
            return 0
        synchronised = self.is_in_doubt and self._machine.is_synchronised()
        moved_ms = self._read_wall_offset_ms() - self.wall_offset_ms
        if abs(moved_ms) > _FOLLOW_MS:
            self.wall_offset_ms += moved_ms
        step_ms = moved_ms if abs(moved_ms) >= STEP_MS else 0
        if self._doubt_until_ms is not None:
            waited = self.clock_ms(self.monotonic_s()) >= self._doubt_until_ms
            if synchronised or step_ms or waited:
                self._doubt_until_ms = None
        if self._is_unproven:
            has_waited = self.monotonic_s() >= UNPROVEN_S
            self._is_unproven = not (step_ms or has_waited or self._machine.is_synchronised())
        return step_ms

    @property
    def may_prune_by_age(self) -> bool:
        return not self._is_unproven

    @property
    def is_in_doubt(self) -> bool:
        return self._doubt_until_ms is not None

    def marks(self) -> int:
        return Mark.CLOCK_UNSET if self.is_in_doubt or self.now_ms() < _SET_AFTER_MS else 0
