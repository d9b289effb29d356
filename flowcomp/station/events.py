"""Sends events to the log and to standard error, and keeps one noisy source from flooding them."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flowcomp.output.events import describe_event
from flowcomp.station.clock import Clock
from flowcomp.store import encoding
from flowcomp.store.encoding import Record
from flowcomp.store.recorder import Recorder

logger = logging.getLogger("flowcomp")

BURST = 10  # events of one subject in one window; the rest are counted and summed up
WINDOW_S = 3600.0


@dataclass
class _Subject:
    since_s: float
    count: int = 0
    last: tuple[str, dict[str, Any]] | None = None  # the latest that was held back


class Events:
    def __init__(self, log: Recorder, clock: Clock) -> None:
        self._log, self._clock = log, clock
        self._subjects: dict[tuple[int | None, str, str], _Subject] = {}

    def make(self, name: str, run: int | None = None, /, **details: Any) -> Record:
        return encoding.event(name, self._clock.now_ms(), run, **details)

    def record(self, name: str, run: int | None = None, /, **details: Any) -> None:
        """To the log alone."""
        self._log.add_record(self.make(name, run, **details))

    def emit(
        self, name: str, run: int | None = None, run_name: str = "", /, **details: Any
    ) -> None:
        self.record(name, run, **details)
        announce(name, run_name, details)

    def limited(
        self, subject: str, name: str, run: int | None = None, run_name: str = "", /, **details: Any
    ) -> None:
        seen = self._subjects.setdefault(
            (run, run_name, subject), _Subject(self._clock.monotonic_s())
        )
        seen.count += 1
        if seen.count <= BURST:
            self.emit(name, run, run_name, **details)
            return
        if seen.last is None:
            self.emit("chattering", run, run_name, subject=subject)
        seen.last = name, details

    def close_windows(self, older_than_s: float = WINDOW_S) -> None:
        now_s = self._clock.monotonic_s()
        for key, seen in list(self._subjects.items()):
            if now_s - seen.since_s >= older_than_s:
                del self._subjects[key]
                if seen.last:
                    (run, run_name, _), (name, details) = key, seen.last
                    self.emit(name, run, run_name, **details, held_back=seen.count - BURST)


def announce(name: str, run_name: str, details: dict[str, Any]) -> None:
    logger.info("%s%s", f"{run_name}: " if run_name else "", describe_event(name, details))


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _leaves(member, f"{key}.{name}" if key else name)
    else:
        yield key, value


def changes(old: Any, new: Any) -> list[dict[str, Any]]:
    """Each key that differs between two nested mappings, with both values."""
    before, after = dict(_leaves(old)), dict(_leaves(new))
    return [
        {"key": key, "old": before.get(key), "new": after.get(key)}
        for key in before | after
        if before.get(key) != after.get(key)
    ]
