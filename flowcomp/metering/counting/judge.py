"""Follows a counter from reading to reading, and gives every step its verdict.

The *anchor* is the last reading that is accounted for.

- A step that is like those before it is booked at once.
- A count against the flow's direction is wobble. It stays pending until the counter moves on.
- Any other reading is *held*, and the next ones tell. If they come back to the anchor, it was
  garbage and is dropped. Otherwise `steps` explains it, or it is unresolved.
"""

from itertools import pairwise

from flowcomp.common.dates import DAY_MS
from flowcomp.metering.counting import garbage, speeds, steps
from flowcomp.metering.counting.knowledge import Counter
from flowcomp.metering.counting.memory import (
    FILE_ROW_MS,
    LONGEST_WAIT_MS,
    RATE_WAIT_MS,
    STOOD,
    Deferred,
    JudgeState,
    Limits,
    Move,
)
from flowcomp.metering.counting.steps import Known, Seen, Step, Verdict, shortest_way, to_count
from flowcomp.metering.meters.flow_rate import LONGEST_REFRESH_MS, SPARSE_MS
from flowcomp.metering.meters.resolution import Resolution

WAIT_MS = 70_000  # for the next move of a held counter
_SERIES = 3  # steady steps that bear out one above the limit; twice as many for ten times above
_NEVER_WRAPS_MS = 31 * DAY_MS


class Judge:
    def __init__(self, state: JudgeState, limits: Limits) -> None:
        self.state, self.limits = state, limits
        self.date_in_doubt = False
        self.moves: list[Move] = []  # verdicts, for the caller to take
        self.dropped: list[int] = []  # readings that turned out to be garbage
        self.counter = Counter(state, limits)

    # Readings

    def rebooted(self, row_ms: int) -> None:
        state = self.state
        seen = [one.last_row_ms for one in (state.anchor, *state.held) if one] or [row_ms]
        between = [boot for boot in state.boots if seen[0] < boot[0] <= seen[-1]]
        hidden_ms = sum(ms for boot_ms, ms in state.boots if boot_ms > seen[-1])
        state.boot_ms, state.boots = row_ms, (*between, (row_ms, hidden_ms))

    def learn_the_date(self, hidden_ms: int) -> None:
        state = self.state
        state.boots = tuple((at, ms + hidden_ms * (at == state.boot_ms)) for at, ms in state.boots)
        for step, known, from_ms, to_ms in state.deferred:
            step = step._replace(
                unseen_ms=step.unseen_ms + hidden_ms, unmoved_ms=step.unmoved_ms + hidden_ms
            )
            verdict = steps.plain(step, known) or steps.after_stillness(step, known)
            verdict = verdict or steps.unexplained(step, known)
            self.moves.append(speeds.unseen_move(step, verdict, known, from_ms, to_ms))
        state.deferred = []

    def see(self, reading: float, read_ms: int, row_ms: int) -> int:
        """Take a new reading. Returns the amount to book at once, over the last interval."""
        state, value, anchor = self.state, to_count(reading), self.state.anchor
        poll_ms, state.read_ms, state.shown = read_ms - state.read_ms, read_ms, value
        if anchor is None:
            state.anchor = Seen(value, read_ms, read_ms, row_ms, row_ms, age_ms=SPARSE_MS)
            state.grain = self.counter.grain_with(value)
            self.counter.resolution = self.counter.sure(state.grain, value)
            return 0
        unbroken = poll_ms <= self.limits.max_gap_ms and state.boot_ms != row_ms
        if unbroken:
            state.poll_ms = poll_ms
        if not state.held:
            if self.counter.is_still(anchor, value):
                self._seen_again(anchor, read_ms, row_ms)
                return 0
            if unbroken and self.counter.is_like_the_last(anchor, value, read_ms):
                new = Seen(value, read_ms, read_ms, row_ms, row_ms)
                new.age_ms = SPARSE_MS if poll_ms >= SPARSE_MS else 0
                self.counter.advance(anchor, new)
                state.pace.moved(read_ms, value - anchor.value, poll_ms, self.counter.resolution)
                return value - anchor.value
        self._hold(Seen(value, read_ms, read_ms, row_ms, row_ms))
        self.decide()
        return 0

    def _may_be_booting(self, seen: Seen, read_ms: int) -> bool:
        """A counter that stood at zero, and reads so after an outage, may yet have counted."""
        if not steps.is_blank(self.state.shown, self.limits.wrap, self.counter.resolution):
            return False
        if seen.zero_from_ms <= seen.last_ms:
            seen.zero_from_ms = read_ms
        return read_ms - seen.zero_from_ms < LONGEST_WAIT_MS

    def _seen_again(self, seen: Seen, read_ms: int, row_ms: int) -> None:
        was_away = read_ms - seen.last_ms > self.limits.max_gap_ms
        if was_away and self._may_be_booting(seen, read_ms):
            return
        if was_away:
            if seen.last_ms - seen.back_ms > LONGEST_WAIT_MS:
                seen.away_ms = 0
            seen.away_ms, seen.back_ms = seen.away_ms + read_ms - seen.last_ms, read_ms
        seen.last_ms, seen.last_row_ms, seen.times = read_ms, row_ms, seen.times + 1

    def _hold(self, new: Seen) -> None:
        """Add a reading to the held ones, and drop those that it shows to have been garbage."""
        state = self.state
        assert state.anchor
        chain = [state.anchor, *state.held]
        keep = garbage.comes_from(self.counter, chain, new)
        self.dropped += [seen.value for seen in chain[keep + 1 :]]
        del state.held[keep:]
        last = chain[keep]
        if new.value == last.value or (not state.held and self.counter.is_still(last, new.value)):
            self._seen_again(last, new.first_ms, new.first_row_ms)
        else:
            state.held.append(new)

    # Verdicts

    def decide(self, hurried: bool = False, final: bool = False) -> None:
        """Settle the held readings, oldest first, as far as can be told.

        `hurried` books all that has an explanation, and `final` leaves nothing held.
        """
        state = self.state
        while state.held and state.anchor and self._settle(state.anchor, hurried or final, final):
            if state.held and self.counter.is_still(state.anchor, state.held[0].value):
                wobble = state.held.pop(0)
                self._seen_again(state.anchor, wobble.last_ms, wobble.last_row_ms)
        if final:
            self.learn_the_date(0)

    def _rates_after(self) -> list[tuple[float, float]]:
        """The rate and interval of each move after the first held one."""
        found = []
        for old, new in pairwise(self.state.held):
            step = self.counter.step(old, new)
            amount = shortest_way(step.new - step.old, self.limits.wrap)
            found.append((amount / step.unmoved_ms, step.unmoved_ms))
        return found

    def _series(self, known: Known) -> tuple[float, float, int]:
        """The least rate and longest interval of the steady moves that follow, and their count."""
        rates: list[float] = []
        longest_ms = 0.0
        for rate, interval_ms in self._rates_after():
            sizes = [abs(one) for one in (*rates, rate)]
            steady = max(sizes) <= 4 * min(sizes) and abs(rate) <= self.limits.ceiling
            if not steady or (rates and rate * rates[0] < 0) or (rate < 0 and known.forward_only):
                break
            rates.append(rate)
            longest_ms = max(longest_ms, min(interval_ms, max(LONGEST_WAIT_MS, self.state.poll_ms)))
        return min(rates, key=abs, default=0.0), longest_ms, len(rates)

    def _settle(self, anchor: Seen, hurried: bool, final: bool) -> bool:
        """False if the first held reading must wait for more."""
        state, limits = self.state, self.limits
        new, followers = state.held[0], len(state.held) - 1
        step = self.counter.step(anchor, new)
        known = self.counter.known(step)
        if not step.is_outage and self.counter.is_like_the_last(anchor, new.value, new.first_ms):
            self._accept(anchor, step, Verdict(step.new - step.old), known)
            return True
        rate, interval_ms, steady = self._series(known)
        goes_on = steady > 0 and (
            abs(rate) * interval_ms
            <= max(known.limit, known.modest_rate) * (interval_ms + known.stale_ms)
            + known.likely_resolution
        )
        needed = _SERIES * (2 if limits.max_rate and abs(rate) > 10 * limits.max_rate else 1)
        blank = steps.is_blank(new.value, limits.wrap, known.resolution)
        wait_ms = LONGEST_WAIT_MS if blank else max(WAIT_MS, 2 * state.pace.refresh_ms)
        still_ms = state.read_ms - state.held[-1].first_ms
        overdue = final or still_ms >= wait_ms or followers >= 2 * _SERIES
        is_enough = steady >= (1 if limits.max_rate else 2) and needed == _SERIES
        is_unbroken = not any(self.counter.step(*pair).is_outage for pair in pairwise(state.held))
        was_a_burst = overdue and is_enough and steady == followers and is_unbroken
        in_series = goes_on or steady >= needed or was_a_burst
        if in_series:
            known = known._replace(rate_after=rate)
        elif not followers and new.times >= STOOD and new.last_ms - new.first_ms > known.stale_ms:
            known = known._replace(rate_after=0.0)

        verdict = self._came_back(step, known) or steps.plain(step, known)
        if verdict and not in_series and not self._needs_no_more(verdict, step, known, blank):
            patient = self._wants_a_rate(verdict, known) and still_ms < RATE_WAIT_MS and not final
            if patient and not hurried:
                return False
            if not (overdue or (hurried and not blank and verdict.flow > 0)):
                return False
        if (
            not verdict
            and in_series
            and (steady >= needed or not step.is_outage or not limits.max_rate)
        ):
            stood_ms = max(seen.last_ms - seen.first_ms for seen in state.held[:steady])
            verdict = steps.in_series(step, known, rate, min(stood_ms, interval_ms))
        if not verdict and (in_series or overdue or (hurried and new.times > 1)):
            verdict = steps.after_stillness(step, known)
        verdict = verdict and steps.unless_it_wrapped(verdict, step, known)
        if verdict and steps.is_against_a_steady_flow(verdict, step, known):
            verdict = None
        if verdict is None and not (overdue or (in_series and steady >= _SERIES)):
            return False
        is_lone = (
            followers and not in_series and not garbage.may_have_stayed(self.counter, anchor, known)
        )
        if is_lone and verdict is None and state.read_ms - new.first_ms < LONGEST_WAIT_MS:
            self.dropped.append(state.held.pop(0).value)  # nothing leads to it, or on from it
            return True
        self._accept(anchor, step, verdict, known)
        return True

    def _wants_a_rate(self, verdict: Verdict, known: Known) -> bool:
        """One count after a rest may be a creep, or a pump that starts."""
        one_count = 0 < abs(verdict.flow) <= 2 * known.resolution and not verdict.flags
        return self.limits.needs_rate and one_count and len(self.state.held) == 1

    def _needs_no_more(self, verdict: Verdict, step: Step, known: Known, blank: bool) -> bool:
        """Whether a step that fits can be booked although the counter has not moved on."""
        new, with_the_flow = self.state.held[0], (verdict.flow < 0) == self.state.pace.in_reverse
        if verdict.rebased or not with_the_flow or self._wants_a_rate(verdict, known):
            return False
        if abs(verdict.flow) <= 1.001 * known.resolution and not (blank and step.is_outage):
            return True
        if blank or len(self.state.held) > 1:
            return False
        if step.unseen_ms >= FILE_ROW_MS and not self.limits.is_polled:
            return self.state.poll_ms == 0 or self.state.poll_ms >= FILE_ROW_MS
        has_stood = (
            new.times >= STOOD and new.last_ms - new.first_ms >= 2 * self.state.pace.refresh_ms
        )
        return has_stood and (step.is_outage or not self.limits.needs_rate)

    def _came_back(self, step: Step, known: Known) -> Verdict | None:
        """A zero that was taken for a reset was only a long boot, after all."""
        old, new = self.state.before_reset, self.state.held[0]
        if old is None or abs(new.value - old.value) >= abs(new.value - step.old):
            return None
        verdict = steps.plain(self.counter.step(old, new)._replace(is_outage=True), known)
        if verdict is None or verdict.rebased:
            return None
        flags, as_reset = verdict.flags | steps.RESET, steps.plain(step, known)
        if as_reset and as_reset.flow > verdict.flow >= 0:  # but it may have counted from zero
            return as_reset._replace(
                flow=verdict.flow,
                unresolved=as_reset.flow + as_reset.unresolved - verdict.flow,
                flags=flags,
            )
        return verdict._replace(rebased=old.value - step.old, flags=flags)

    def _must_learn_the_date(self, step: Step, verdict: Verdict | None, known: Known) -> bool:
        may_wrap = known.wrap is not None and known.limit * _NEVER_WRAPS_MS > known.wrap
        return verdict is None or may_wrap or step.new < step.old or self.limits.needs_rate

    def _accept(self, anchor: Seen, step: Step, verdict: Verdict | None, known: Known) -> None:
        state, pace = self.state, self.state.pace
        new = state.held.pop(0)
        times = anchor.last_row_ms, new.first_row_ms
        is_doubtful = verdict is None or (verdict.flow < 0 and verdict.flags and not anchor.value)
        if is_doubtful and not step.is_outage and garbage.was_no_reading(self.counter, anchor):
            verdict = Verdict(0, rebased=step.new - step.old, flags=steps.RESET)
            state.grain = Resolution()
        across_doubt = self.date_in_doubt and self.counter.spans_boot(anchor, new)
        if across_doubt and self._must_learn_the_date(step, verdict, known):
            state.deferred.append(Deferred(step, known, *times))
            verdict = Verdict(0, flags=steps.ESTIMATED)
        else:
            verdict = verdict or steps.unexplained(step, known)
            if verdict.flags:
                self.moves.append(speeds.unseen_move(step, verdict, known, *times))
        was_unseen = step.is_outage or step.unseen_ms >= SPARSE_MS
        new.age_ms = SPARSE_MS if was_unseen or verdict.rebased or verdict.unresolved else 0
        self.counter.advance(anchor, new)
        if verdict.rebased and new.value == 0:
            state.before_reset = anchor
        if verdict.flags:
            raw = step.new - step.old
            pace.head(
                verdict.flow or (raw if abs(raw) <= steps.FEW_COUNTS * known.resolution else 0)
            )
            pace.forget()
            if verdict.flow and not step.is_outage and step.unmoved_ms <= LONGEST_REFRESH_MS:
                pace.refresh_ms = step.unmoved_ms  # it may be refreshed so seldom
        else:
            self.moves.append(speeds.seen_move(self.counter, step, verdict, known, new, times))
