"""A plot's axes: round ticks, a range that one spike doesn't flatten, and long pauses left out."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from flowcomp.common import dates
from flowcomp.common.dates import DAY_MS, HOUR_MS
from flowcomp.metrology.arrays import Floats

_STEPS_MS = [1000 * s for s in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)]
_STEPS_MS += [HOUR_MS * h for h in (1, 2, 3, 6, 12, 24, 48, 120, 240, 720, 2160, 8760)]
_TICKS = 10
_LONG_PAUSE, _BREAK = 0.25, 0.03  # as shares of the whole time, and of the axis


def round_ticks(low: float, high: float) -> tuple[list[float], int]:
    """Ticks that span the range in steps of 1, 2 or 5, and the decimals that they need."""
    if high - low <= abs(high) * 1e-9:
        low, high = low - (abs(low) * 0.01 or 1), high + (abs(high) * 0.01 or 1)
    power = math.floor(math.log10((high - low) / 5))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if n * 10.0**power * 5 >= high - low)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    return [n * step + 0.0 for n in range(first, last + 1)], decimals


def usual_range(least: Floats, greatest: Floats) -> tuple[float, float]:
    """All the values, unless a few lie far beyond the rest."""
    lows, highs = np.sort(least[np.isfinite(least)]), np.sort(greatest[np.isfinite(greatest)])
    few = max(lows.size // 50, 1) if lows.size > 3 else 0
    low, high = float(lows[few]), float(highs[-1 - few])
    reach = 2 * (high - low or abs(high)) or math.inf
    return float(lows[lows >= low - reach][0]), float(highs[highs <= high + reach][-1])


class TimeAxis:
    """Places times between 0 and 1."""

    def __init__(self, span_ms: tuple[int, int], pauses_ms: Sequence[tuple[float, float]]) -> None:
        first, last = span_ms[0], max(span_ms[1], span_ms[0] + 1)
        self.pauses_ms = sorted(
            (max(a, first), min(b, last))
            for a, b in pauses_ms
            if _LONG_PAUSE * (last - first) < b - a and b - a > 20 * HOUR_MS
        )
        self._edges_ms = np.array([first, *np.ravel(self.pauses_ms), last], dtype=np.float64)
        widths = np.diff(self._edges_ms)
        if widths[::2].sum() < 4 * HOUR_MS:  # rows that are far apart, and no pause at all
            self.pauses_ms, self._edges_ms = [], self._edges_ms[[0, -1]]
            widths = np.diff(self._edges_ms)
        self.shown_ms = float(widths[::2].sum())
        widths[1::2] = _BREAK * self.shown_ms
        self._edges = np.concatenate(([0], widths.cumsum())) / widths.sum()

    def place(self, time_ms: Floats) -> Floats:
        places: Floats = np.interp(time_ms, self._edges_ms, self._edges)
        return places

    @property
    def breaks(self) -> list[tuple[float, float]]:
        return list(pairwise(self._edges.tolist()))[1::2]

    def ticks(self, zone: str) -> list[tuple[float, str]]:
        """At round times on the zone's clocks."""
        step_ms = next((s for s in _STEPS_MS if s * _TICKS >= self.shown_ms), _STEPS_MS[-1])
        grain_ms, found = min(step_ms, DAY_MS), []
        for start, end in list(pairwise(self._edges_ms.astype(np.int64).tolist()))[::2]:
            offset_ms = int(dates.offsets_ms(np.array([start]), zone)[0])
            for local_ms in range(
                -(-(start + offset_ms) // grain_ms) * grain_ms, end + offset_ms + 1, grain_ms
            ):
                if label := _label(local_ms, step_ms):
                    found.append((float(self.place(np.array(local_ms - offset_ms))), label))
        return found


def _label(local_ms: int, step_ms: int) -> str | None:
    """None where this day has no tick."""
    moment, days = dates.local(local_ms, "UTC"), step_ms // DAY_MS
    if days >= 30:
        is_round = moment.day == 1 and (moment.month - 1) % (days // 30) == 0
        return f"{moment:%b %Y}" if is_round else None
    if local_ms % DAY_MS == 0:
        is_round = days <= 1 or ((moment.day - 1) % days == 0 and moment.day < 31)
        return f"{moment.day} {moment:%b}" if is_round else None
    return f"{moment:%H:%M}" if step_ms >= 60_000 else f"{moment:%H:%M:%S}"
