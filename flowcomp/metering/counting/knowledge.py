"""What the settings and the readings so far say of a counter."""

from flowcomp.metering.counting.memory import LONGEST_WAIT_MS, STOOD, JudgeState, Limits
from flowcomp.metering.counting.steps import Known, Seen, Step, shortest_way
from flowcomp.metering.meters.flow_rate import SPARSE_MS
from flowcomp.metering.meters.resolution import Resolution

_TIMES_THE_PEAK = 20


class Counter:
    def __init__(self, state: JudgeState, limits: Limits) -> None:
        self.state, self.limits = state, limits
        self.resolution = self.sure(state.grain, state.anchor.value if state.anchor else 0)

    def _shown(self, value: int) -> float:
        shown = value / 1e9 / self.limits.scale
        return round(shown) if self.limits.is_integer else shown  # scaling has left noise in it

    def sure(self, grain: Resolution, value: int) -> float:
        return grain.sure(self._shown(value), self.limits.resolution) * self.limits.scale * 1e9

    def grain_with(self, value: int) -> Resolution:
        grain, anchor, limits = self.state.grain, self.state.anchor, self.limits
        if anchor and limits.is_integer and grain.is_proven:  # a wrap may shift it off its grid
            value = shortest_way(value - anchor.value, limits.wrap)
        return grain.after(self._shown(value), limits.is_integer, 0.5e-9 / limits.scale)

    def step(self, old: Seen, new: Seen) -> Step:
        state, unseen_ms = self.state, new.first_ms - old.last_ms
        hidden = [ms for row_ms, ms in state.boots if old.last_row_ms < row_ms <= new.first_row_ms]
        rebooted, hidden_ms = bool(hidden), sum(hidden)
        return Step(
            old=old.value,
            new=new.value,
            unseen_ms=unseen_ms + hidden_ms,
            unmoved_ms=new.first_ms - old.first_ms + hidden_ms,
            is_outage=rebooted or unseen_ms > self.limits.max_gap_ms,
            after_zero=new.after_zero,
            age_ms=min(state.pace.fresh_within_ms, old.age_ms),
            away_ms=old.away_ms if old.last_ms - old.back_ms <= LONGEST_WAIT_MS else 0,
        )

    def spans_boot(self, old: Seen, new: Seen) -> bool:
        boot_ms = self.state.boot_ms
        return boot_ms is not None and old.last_row_ms < boot_ms <= new.first_row_ms

    def _spans_boot_since(self, seen: Seen) -> bool:
        return self.state.boot_ms is not None and seen.last_row_ms < self.state.boot_ms

    def _modest_rate(self, step: Step) -> float:
        """With no max_flow, a rate that is believed although none so high has been seen."""
        limits, peak = self.limits, self.state.pace.peak
        if limits.max_rate:
            return 0.0
        modest = min(limits.modest_rate, _TIMES_THE_PEAK * peak) if peak else limits.modest_rate
        is_archive = step.unseen_ms >= SPARSE_MS and not limits.is_polled
        return 10 * modest if is_archive else modest

    def known(self, step: Step) -> Known:
        state, limits, pace = self.state, self.limits, self.state.pace
        grain, poll_ms = self.grain_with(step.new), min(state.poll_ms, step.unseen_ms)
        smaller = min(step.old, step.new, key=abs)
        resolution = self.sure(grain, smaller)
        likely = grain.likely(self._shown(smaller), limits.resolution)
        still_ms = step.unmoved_ms - step.unseen_ms
        had_stopped = still_ms > 0 and pace.has_stopped(still_ms, poll_ms, resolution)
        at_rest = had_stopped and (step.is_outage or step.unseen_ms >= SPARSE_MS)
        return Known(
            wrap=limits.wrap,
            forward_only=limits.forward_only,
            limit=limits.max_rate or 2 * pace.peak,
            limit_is_stated=limits.max_rate is not None,
            modest_rate=self._modest_rate(step),
            resolution=resolution,
            likely_resolution=1.001 * likely * limits.scale * 1e9,
            stale_ms=max(1000.0, min(poll_ms, 5000), min(pace.refresh_ms, 60_000)),
            in_reverse=pace.in_reverse,
            rate_before=0.0 if at_rest else pace.rate,
        )

    def is_still(self, anchor: Seen, value: int) -> bool:
        """The same reading, or one count against the flow."""
        if value == anchor.value:
            return True
        amount = shortest_way(value - anchor.value, self.limits.wrap)
        if (amount < 0) == self.state.pace.in_reverse:
            return False
        return abs(amount) <= 1.001 * self.sure(self.grain_with(value), anchor.value)

    def is_like_the_last(self, anchor: Seen, value: int, read_ms: int) -> bool:
        pace, amount = self.state.pace, value - anchor.value
        if not pace.interval_ms or amount * pace.rate <= 0 or value == 0:
            return False
        moved_ms, poll_ms = read_ms - anchor.first_ms, read_ms - anchor.last_ms
        if moved_ms > 2 * pace.interval_ms + 2 * poll_ms or self._spans_boot_since(anchor):
            return False
        resolution = self.sure(self.grain_with(value), anchor.value)
        usual = abs(pace.rate) * max(min(moved_ms, pace.interval_ms), poll_ms)
        if abs(amount) > 2 * usual + 1.001 * resolution:
            return False
        wrap = self.limits.wrap
        return wrap is None or (abs(amount) + usual < wrap / 2 and value + resolution < wrap)

    def may_be_flow(self, old: Seen, new: Seen, known: Known) -> bool:
        """Whether a step fits, if the counter is refreshed once a minute."""
        step = self.step(old, new)
        span_ms = max(step.unseen_ms, min(step.unmoved_ms, SPARSE_MS)) + known.stale_ms
        amount = shortest_way(step.new - step.old, known.wrap)
        reach = max(known.limit, known.modest_rate) * span_ms + known.likely_resolution
        return abs(amount) <= reach and new.value != 0 and (amount > 0 or not known.forward_only)

    def has_stood_as_flow(self, old: Seen, new: Seen, known: Known) -> bool:
        """A torn read lasts for a reading, and a slow counter's last step for good."""
        pace, stood_ms = self.state.pace, new.last_ms - new.first_ms
        has_stood = new.times >= STOOD and stood_ms >= min(10_000, pace.refresh_ms or 10_000)
        fall = old.value - new.value
        may_run_back = fall > 2 * known.resolution and (pace.in_reverse or not pace.interval_ms)
        if not known.limit_is_stated:  # then it is kept, if only to be left unresolved
            known = known._replace(modest_rate=_TIMES_THE_PEAK * known.modest_rate)
        return has_stood and (fall < 0 or may_run_back) and self.may_be_flow(old, new, known)

    def advance(self, old: Seen, new: Seen) -> None:
        state = self.state
        state.grain = self.grain_with(new.value).moved()
        state.anchor, state.has_moved, state.before_reset = new, True, None
        self.resolution = self.sure(state.grain, new.value)
