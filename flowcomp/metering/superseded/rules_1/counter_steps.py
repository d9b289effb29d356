"""Differences of a meter's counter, and what to make of a step that isn't plain flow.

| The counter | Is taken as | And is booked |
|---|---|---|
| rises plausibly | flow | in full |
| falls by nearly its whole range | a wrap | in full |
| falls a little, on two readings running | reverse flow | apart |
| falls to near zero | a reset | from zero, if that fits the last rate |
| moves implausibly | a jump | only if the next reading shows that the flow is real |
| returns to where it was before a reset or jump | a glitch | from where it was |

Each reading depends on the verdict on the one before, so this is a plain loop.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flowcomp.common.dates import DAY_MS, HOUR_MS
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.status import Mark, Status
from flowcomp.metrology.arrays import Floats, Ints

_IDLE_CREDIT_MS = 60_000  # some meters refresh their counter only now and then
_UNKNOWN_PAUSE_MS = 366 * DAY_MS
_LEARNING_STEPS = 5
_TIMES_THE_PEAK = 50
_ESTIMATED, _RESET, _JUMP, _NO_RATE = map(
    int, (Status.ESTIMATED, Status.COUNTER_RESET, Status.COUNTER_JUMP, Status.NO_RATE)
)
_RESTART, _REBOOT = int(Mark.RESTART), int(Mark.REBOOT)


@dataclass
class CounterState:
    """Values are in the counter's own unit, and rates in that unit per millisecond."""

    value: float | None = None
    read_ms: int = 0
    moved_ms: int = 0
    rate: float = 0.0
    flags: int = _NO_RATE
    peak_rate: float = 0.0
    steps: int = 0
    interrupted: bool = False
    pause_unknown: bool = False
    dipped: bool = False
    value_before: float | None = None  # before the last reset or jump
    before_ms: int = 0
    withheld: float = 0.0
    withheld_rate: float = 0.0


class Limits(NamedTuple):
    wrap: float | None
    max_rate_per_h: float
    max_rate_is_stated: bool
    max_gap_ms: float


class Steps(NamedTuple):
    amount: Floats
    span_ms: Floats  # 0 for an amount from a pause longer than max_gap
    rate_per_h: Floats
    flags: Ints
    notices: list[Notice]


def _plausible(state: CounterState, limits: Limits, step: float, pause_ms: float) -> bool:
    window_ms = pause_ms + min(state.read_ms - state.moved_ms, _IDLE_CREDIT_MS) + 1000
    if step > limits.max_rate_per_h * window_ms / HOUR_MS:
        return False
    if limits.max_rate_is_stated or state.steps < _LEARNING_STEPS:
        return True
    return step <= _TIMES_THE_PEAK * state.peak_rate * window_ms


def _ordinary_step(
    state: CounterState, limits: Limits, value: float, last: float, pause_ms: float
) -> float | None:
    """The flow that explains a reading, or None if none does."""
    step = value - last
    if step >= 0:
        return step if _plausible(state, limits, step, pause_ms) else None
    if limits.wrap and 0 <= (wrapped := step + limits.wrap) < limits.wrap:
        # Over a long pause almost anything is plausible, so a wrap must fit the last rate too.
        expected = max(4 * abs(state.rate) * min(pause_ms, DAY_MS), limits.wrap / 64)
        vouched = limits.max_rate_is_stated and pause_ms <= limits.max_gap_ms
        fits = wrapped <= expected or (vouched and wrapped < -step)
        if fits and -step > limits.wrap / 64 and _plausible(state, limits, wrapped, pause_ms):
            return wrapped
    modest = limits.max_rate_is_stated or not state.peak_rate
    modest = modest or -step <= 10 * state.peak_rate * pause_ms
    if (value < 0 or -step < value) and modest and _plausible(state, limits, -step, pause_ms):
        return step
    return None


def _judge(
    state: CounterState, limits: Limits, value: float, last: float, pause_ms: float
) -> tuple[float, int]:
    """The amount to book for a new reading, and its flags."""
    if state.value_before is not None and value != last:
        resumed = value - state.value_before
        since_ms = state.read_ms - state.before_ms + pause_ms
        if 0 <= resumed < 0.1 * abs(value - last) and _plausible(state, limits, resumed, since_ms):
            state.value_before, state.withheld = None, 0.0
            return resumed, _ESTIMATED
    withheld, state.withheld = state.withheld, 0.0
    rate = (value - last) / pause_ms
    if withheld and 0.1 * state.withheld_rate < rate <= limits.max_rate_per_h / HOUR_MS:
        state.value_before, state.peak_rate = None, max(rate, state.withheld_rate)
        return withheld + value - last, _ESTIMATED
    step = _ordinary_step(state, limits, value, last, pause_ms)
    if step is not None:
        if step:
            state.value_before = None
        return step, 0
    state.value_before, state.before_ms = last, state.read_ms
    if abs(value) < last - value:
        if 0 < value <= 2 * state.rate * pause_ms and pause_ms <= limits.max_gap_ms:
            state.value_before = None
            return value, _RESET
        return 0.0, _RESET
    if 0 < value - last <= limits.max_rate_per_h * pause_ms / HOUR_MS:
        state.withheld, state.withheld_rate = value - last, (value - last) / pause_ms
    return 0.0, _JUMP


def differences(
    before: CounterState, limits: Limits, readings: Readings, values: Floats
) -> tuple[CounterState, Steps]:
    state = replace(before)
    rows: list[tuple[float, float, float, int]] = []
    notices = []
    read_times = (readings.clock_ms - readings.flow_age_ms).tolist()
    columns = zip(values.tolist(), read_times, readings.marks.tolist(), strict=True)
    for row, (value, read_ms, marks) in enumerate(columns):
        if marks:
            state.interrupted |= bool(marks & _RESTART)
            state.pause_unknown |= bool(marks & _REBOOT)
        if math.isnan(value):
            state.interrupted = True
            rows.append((0.0, 0.0, math.nan, 0))
            continue
        amount, span_ms, last = 0.0, 0.0, state.value
        elapsed_ms = read_ms - state.read_ms
        if last is None:
            state = CounterState(value, read_ms, read_ms)
        elif elapsed_ms > 0:
            pause_ms = _UNKNOWN_PAUSE_MS if state.pause_unknown else elapsed_ms
            amount, flags = _judge(state, limits, value, last, pause_ms)
            if amount < 0 and state.rate >= 0 and not state.dipped:
                # It may be an old reply that came late. The next reading will tell.
                state.dipped, state.flags = True, _NO_RATE
                rows.append((0.0, 0.0, math.nan, _NO_RATE))
                continue
            long_pause = pause_ms > limits.max_gap_ms
            if amount and (long_pause or state.interrupted):
                flags |= _ESTIMATED
            if flags:
                name = {_RESET: "counter_reset", _JUMP: "counter_jump"}.get(flags & ~_ESTIMATED)
                details = {"old": last, "new": value, "booked": amount}
                notices.append(Notice(row, name or "flow_estimated", details))
                flags |= _NO_RATE
            elif long_pause and state.pause_unknown:
                flags = _NO_RATE
            else:
                state.rate = amount / elapsed_ms
                if amount:
                    state.peak_rate = max(state.peak_rate, abs(state.rate))
                    state.steps = min(state.steps + 1, _LEARNING_STEPS)
            if value != last:
                state.moved_ms = read_ms
            span_ms = 0.0 if long_pause else elapsed_ms
            state.value, state.read_ms, state.flags = value, read_ms, flags
            state.interrupted = state.pause_unknown = state.dipped = False
        rate = math.nan if state.flags & _NO_RATE else state.rate * HOUR_MS
        rows.append((amount, span_ms, rate, state.flags))
    amounts, spans, rates, all_flags = np.array(rows).T
    return state, Steps(amounts, spans, rates, all_flags.astype(np.int64), notices)
