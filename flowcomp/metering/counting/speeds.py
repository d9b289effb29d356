"""The rate that a step is corrected by, and the rate that is published."""

from flowcomp.metering.counting.knowledge import Counter
from flowcomp.metering.counting.memory import FILE_ROW_MS, LONGEST_WAIT_MS, RATE_WAIT_MS, Move
from flowcomp.metering.counting.steps import Known, Seen, Step, Verdict, shortest_way
from flowcomp.metering.meters.flow_rate import SPARSE_MS


def unseen_move(step: Step, verdict: Verdict, known: Known, from_ms: int, to_ms: int) -> Move:
    """It takes its mean rate, and is cut off only if the creep before it has just gone on."""
    span_ms = step.unseen_ms if step.is_outage or verdict.rebased else step.unmoved_ms
    speed = abs(verdict.flow) / span_ms
    creeps_on = speed <= 2 * abs(known.rate_before) + known.resolution / span_ms
    cut_speed = abs(known.rate_before) if creeps_on and known.rate_before else float("inf")
    if verdict.rebased and known.limit_is_stated:  # its time is not well known
        speed = min(speed, known.limit)
    if verdict.unresolved:  # it takes the meter factor of the flow around it
        speed = abs(known.rate_before or known.rate_after or speed)
    return Move(step, verdict, from_ms, to_ms, speed, cut_speed)


def seen_move(
    counter: Counter, step: Step, verdict: Verdict, known: Known, new: Seen, times: tuple[int, int]
) -> Move:
    pace, size = counter.state.pace, abs(verdict.flow)
    if (known.rate_after or 0.0) * verdict.flow < 0:  # a turn, or wobble, says nothing of this step
        known = known._replace(rate_after=None)
    still_ms = step.unmoved_ms - step.unseen_ms
    rates = abs(pace.rate), abs(known.rate_after or pace.rate), size / step.unmoved_ms
    if pace.interval_ms:
        was_frozen = max(rates) <= 2 * min(rates)
        stopped = pace.has_stopped(still_ms, step.unseen_ms, known.resolution)
        was_creeping = abs(pace.rate) * pace.interval_ms <= 2 * known.resolution < size / 2
        rested = still_ms > 0 and (stopped or was_creeping) and not was_frozen
    else:
        rested = not pace.marks or 4 * rates[2] < rates[1] or still_ms > LONGEST_WAIT_MS
    if size > 2 * known.resolution and rested:
        pace.head(verdict.flow)
        pace.forget()  # a rest says nothing of the flow that follows it
        is_too_much = counter.limits.max_rate and size > counter.limits.max_rate * step.unseen_ms
        if step.unseen_ms >= SPARSE_MS and not is_too_much:  # then one interval tells the rate
            pace.marks = [(1, new.first_ms - round(step.unseen_ms), 0)]
    pace.moved(new.first_ms, verdict.flow, step.unseen_ms, counter.resolution)
    if pace.interval_ms and not (rested and known.rate_after):
        return Move(step, verdict, *times, abs(pace.rate), pace.cut_rate, pace.least, pace.most)
    if known.rate_after:  # the first move after a rest takes the rate of the next
        speed, interval_ms = abs(known.rate_after), _interval_after(counter, new)
        cut_speed = speed + known.resolution / interval_ms
        return Move(step, verdict, *times, speed, cut_speed, speed / 2 if size > 0 else 0.0)
    stood_ms = max(counter.state.read_ms - new.first_ms, step.unseen_ms)
    speed = size / (stood_ms if size <= 2 * known.resolution else step.unseen_ms)
    return Move(step, verdict, *times, min(speed, counter.limits.max_rate or speed), speed)


def _interval_after(counter: Counter, seen: Seen) -> float:
    return counter.state.held[0].first_ms - seen.first_ms if counter.state.held else float("inf")


def present_rate(counter: Counter) -> float | None:
    """The present rate, or None while it cannot be told."""
    state, pace, anchor = counter.state, counter.state.pace, counter.state.anchor
    if anchor is None:
        return None
    still_ms = anchor.last_ms - anchor.first_ms
    if pace.interval_ms:
        stopped = still_ms > 0 and pace.has_stopped(still_ms, state.poll_ms, counter.resolution)
        if state.held:  # a step that merely comes early or late leaves the rate as it is
            return None if stopped or not _is_mild(counter, anchor) else pace.rate
        return 0.0 if stopped else pace.rate
    return None if state.held or not _has_stood_long(counter, anchor, still_ms) else 0.0


def _is_mild(counter: Counter, anchor: Seen) -> bool:
    state = counter.state
    step = counter.step(anchor, state.held[-1])
    amount = shortest_way(step.new - step.old, counter.limits.wrap)
    expected = state.pace.rate * step.unmoved_ms
    is_recent = state.read_ms - state.held[0].first_ms <= state.pace.interval_ms + state.poll_ms
    return is_recent and not step.is_outage and 0 < amount / expected <= 3


def _has_stood_long(counter: Counter, anchor: Seen, still_ms: float) -> bool:
    """Long enough to say that nothing flows, rather than that the counter is slow."""
    state, limits = counter.state, counter.limits
    if anchor.times <= 10 and still_ms < 10_000:
        return False
    wait_ms = 2 * state.pace.refresh_ms
    if state.has_moved or limits.is_integer or limits.resolution:
        trickle = limits.max_rate / 50 if limits.max_rate else limits.modest_rate / 100
        wait_ms = max(wait_ms, min(counter.resolution / trickle, RATE_WAIT_MS))
    return still_ms >= wait_ms or state.poll_ms >= FILE_ROW_MS
