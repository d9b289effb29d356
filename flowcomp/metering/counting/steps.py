"""What can explain one step of a counter.

A step is flow, with or without turns past the counter's top, or a reset. An explanation must fit
the most that the meter can pass in the time. Where several fit, the rate before and after the
step decides. If it cannot, the least is booked and the difference is unresolved.
"""

from dataclasses import dataclass
from typing import NamedTuple

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.meters.flow_rate import SPARSE_MS
from flowcomp.metering.status import Status

TALLY = 10**6  # from a count to the whole numbers of the totals
IDLE_CREDIT_MS = HOUR_MS  # a still counter may be a frozen one, but is not believed for longer
_GOOD_FREEZE_MS = 600_000  # flow from a longer one is estimated, as conditions will have changed
FEW_COUNTS = 10  # too few for a preset or a reset to be likely
_MATCH = 0.25  # how far an amount may be from what the rate leads one to expect
ESTIMATED, RESET, JUMP = int(Status.ESTIMATED), int(Status.COUNTER_RESET), int(Status.COUNTER_JUMP)


def to_count(value: float) -> int:
    return round(value * 1e9)


@dataclass
class Seen:
    """One value of the counter, and when it was read."""

    value: int
    first_ms: int
    last_ms: int
    first_row_ms: int  # the clock of the rows that had those readings
    last_row_ms: int
    times: int = 1
    after_zero: bool = False  # a zero came before it, which may have been a reset
    away_ms: int = 0  # the last outage after which it was the same, and when that ended
    back_ms: int = 0
    age_ms: int = 0  # how old it may have been when first read, if its move was not seen
    zero_from_ms: int = 0  # since when it has read blank again, after an outage


class Step(NamedTuple):
    old: int
    new: int
    unseen_ms: float  # since the old value was last read
    unmoved_ms: float  # since it was first read
    is_outage: bool
    after_zero: bool = False
    away_ms: float = 0.0  # an outage just before, whose flow a stale reading may have hidden
    age_ms: float = 0.0


class Known(NamedTuple):
    """What is known of the meter at a step."""

    wrap: int | None
    forward_only: bool
    limit: float  # max_flow, or else twice the highest rate seen
    limit_is_stated: bool
    modest_rate: float  # with no max_flow, a rate that needs no history to be believed
    resolution: float
    likely_resolution: float
    stale_ms: float  # how old the old value may have been when it was read
    in_reverse: bool  # as it last moved
    rate_before: float
    rate_after: float | None = None


class Verdict(NamedTuple):
    """new - old + wraps = flow + unresolved + rebased."""

    flow: int
    wraps: int = 0
    rebased: int = 0
    unresolved: int = 0
    flags: int = 0
    likely: float = 0.0  # of the unresolved, by the rate before and after


def shortest_way(raw: int, wrap: int | None) -> int:
    """A difference of readings, the short way round."""
    if wrap is None or abs(raw) >= wrap:
        return raw
    return (raw + wrap // 2) % wrap - wrap // 2


def is_blank(value: int, wrap: int | None, resolution: float) -> bool:
    """Zero or all ones, as a meter shows while it boots or has no answer."""
    return value == 0 or (wrap is not None and 0 < -value % wrap <= 1.5 * resolution)


def _flow(step: Step, amount: int, flags: int = 0) -> Verdict:
    return Verdict(amount, wraps=amount - (step.new - step.old), flags=flags)


def _reset(step: Step) -> Verdict:
    return Verdict(step.new, rebased=-step.old, flags=RESET)


def _reach(known: Known, rate: float, span_ms: float) -> float:
    return rate * (span_ms + known.stale_ms) + 1.001 * known.resolution


def _expected(known: Known, span_ms: float) -> tuple[float, float]:
    rates = [known.rate_before, known.rate_before if known.rate_after is None else known.rate_after]
    low, high = min(rates) * span_ms, max(rates) * span_ms
    slack = max(map(abs, rates)) * known.stale_ms + known.resolution
    return low - _MATCH * abs(low) - slack, high + _MATCH * abs(high) + slack


def _ways(step: Step, known: Known, reach: float, turns_reach: float, span_ms: float) -> list[int]:
    """The amounts of flow that fit. Of many turns, the most, and those that the rate suggests."""
    raw, wrap = step.new - step.old, known.wrap
    ways = {raw}
    if wrap is not None and abs(raw) < wrap:
        forward, backward = raw % wrap, raw % wrap - wrap
        in_reverse = min(known.rate_before, known.rate_after or 0.0) < 0
        ways = {forward}
        if in_reverse or forward > reach or (raw < 0 and not known.rate_before):
            ways.add(backward)
        first, turn = (backward, -wrap) if in_reverse else (forward, wrap)
        most_turns = int((turns_reach - abs(first)) // wrap)
        suggested = int((min(map(abs, _expected(known, span_ms))) - abs(first)) // wrap)
        turns = {most_turns, suggested + 1, suggested + 2}
        ways |= {first + n * turn for n in turns if 0 < n <= most_turns}
    return sorted(w for w in ways if abs(w) <= reach and (w >= 0 or not known.forward_only))


def _may_be_reset(step: Step, known: Known, reach: float) -> bool:
    """It is lower than it was, no higher than it can have counted from zero, and not falling."""
    fell = (step.new < step.old or step.after_zero) and step.old > 0
    return fell and 0 <= step.new <= reach and (step.new == 0 or (known.rate_after or 0.0) >= 0)


def _choose(
    step: Step, known: Known, reach: float, turns_reach: float, span_ms: float
) -> Verdict | None:
    flows = [_flow(step, way) for way in _ways(step, known, reach, turns_reach, span_ms)]
    resets = [_reset(step)] if _may_be_reset(step, known, reach) else []
    low, high = _expected(known, span_ms)
    matching = [verdict for verdict in flows if low <= verdict.flow <= high]
    may_have_run_back = known.in_reverse and any(verdict.flow < 0 for verdict in flows)
    counts_from_zero = step.new == 0 or low <= step.new <= high
    may_have_wrapped = any(0 < verdict.flow - step.new < _MATCH * step.new for verdict in flows)
    if resets and not matching and counts_from_zero and not (may_have_run_back or may_have_wrapped):
        return resets[0]
    candidates = matching if len(matching) == 1 else flows + resets
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    most = max(candidates, key=lambda v: ((v.flow < 0) == known.in_reverse, abs(v.flow)))
    least = min((verdict.flow for verdict in candidates), key=abs)
    if any(verdict.flow * most.flow < 0 for verdict in candidates):
        least = 0
    doubtful = most._replace(flow=least, unresolved=most.flow - least, flags=most.flags | ESTIMATED)
    return doubtful._replace(likely=(low + high) / 2 - least)


def plain(step: Step, known: Known) -> Verdict | None:
    """What fits the time since the old value was last read, if anything does."""
    is_sparse = step.unseen_ms >= SPARSE_MS
    limit = max(known.limit, known.modest_rate) if is_sparse or step.is_outage else known.limit
    limit = max(limit, (1 + _MATCH) * abs(known.rate_before))  # a series above max_flow goes on
    reach = _reach(known, limit, step.unseen_ms)
    if step.is_outage or is_sparse or step.after_zero:
        turns_reach = known.limit * step.unseen_ms
        verdict = _choose(step, known, reach, turns_reach, step.unseen_ms)
        if verdict and step.is_outage:
            return verdict._replace(flags=verdict.flags | ESTIMATED)
        return verdict
    return _within_a_poll(step, known, reach)


def _within_a_poll(step: Step, known: Known, reach: float) -> Verdict | None:
    """A reset just at the counter's top is so unlikely that only the rate can speak for it."""
    amount = shortest_way(step.new - step.old, known.wrap)
    if known.forward_only and amount < 0 and known.wrap and step.old - step.new < known.wrap:
        amount += known.wrap
    wobble = known.resolution if (amount < 0) != known.in_reverse else 0  # was passed over
    fits = abs(amount) <= reach + wobble and (amount >= 0 or not known.forward_only)
    if _may_be_reset(step, known, reach):
        if not fits:
            return _reset(step) if 2 * step.new < step.old else None
        low, high = _expected(known, step.unmoved_ms if step.unmoved_ms < SPARSE_MS else 0.0)
        from_zero = step.new == 0 or (known.rate_before > 0 and step.new <= high)
        if from_zero and not known.in_reverse and not low - wobble <= amount <= high:
            return _reset(step)
    return _flow(step, amount) if fits else None


def in_series(step: Step, known: Known, rate: float, stood_ms: float) -> Verdict | None:
    """What fits the steady steps that follow it, whatever the limit. They stood so long at most."""
    like = known._replace(limit=2 * abs(rate), modest_rate=0.0, stale_ms=known.stale_ms + stood_ms)
    verdict = plain(step, like._replace(limit_is_stated=False))
    return verdict if verdict and verdict.flow * rate >= 0 else None


def after_stillness(step: Step, known: Known) -> Verdict | None:
    """What fits the time since the counter last moved, as when a gateway has served an old value.

    It is good only if the same flow was seen on both sides. Otherwise it may have been a preset.
    """
    low, high = _expected(known, step.unmoved_ms)
    flows_on = known.rate_before * (known.rate_after or 0.0) > 0
    believed_ms = min(step.unmoved_ms + step.age_ms, step.unseen_ms + IDLE_CREDIT_MS + step.away_ms)
    reach = _reach(known, known.limit, believed_ms) if known.limit_is_stated else 0.0
    reach = max(reach, _reach(known, known.modest_rate, step.unseen_ms), known.likely_resolution)
    if flows_on:
        at_that_rate = min(max(-low, high), _reach(known, known.limit, step.unmoved_ms))
        reach = max(reach, at_that_rate)
    turns_reach = min(abs(known.rate_before) * (1 + _MATCH) * step.unmoved_ms, reach)
    verdict = _choose(step, known, reach, turns_reach if flows_on else 0.0, step.unmoved_ms)
    if verdict is None:
        return None
    is_short = step.unmoved_ms <= _GOOD_FREEZE_MS and not step.is_outage
    if flows_on and is_short and low <= verdict.flow <= high:
        return verdict
    return verdict._replace(flags=verdict.flags | ESTIMATED)


def unless_it_wrapped(verdict: Verdict, step: Step, known: Known) -> Verdict:
    """What looks like a reset may be a wrap, if the rate bears out that the old value was stale."""
    rate = known.rate_before or known.rate_after
    if (verdict.rebased or verdict.unresolved) and rate and step.new:
        frozen = after_stillness(step, known._replace(rate_before=rate))
        if frozen and frozen.wraps and not (frozen.rebased or frozen.unresolved):
            return frozen
    to_the_top = (known.wrap or 0) - step.old
    reach = _reach(known, max(known.limit, 10 * known.modest_rate), step.unmoved_ms)
    if not known.wrap or not 0 < to_the_top <= min(reach, known.wrap / 50):
        return verdict
    if verdict.rebased == -step.old:  # so near the top, nothing else can tell
        unresolved = verdict.unresolved + to_the_top
        verdict = Verdict(verdict.flow, known.wrap, unresolved=unresolved, flags=ESTIMATED)
    is_slight = to_the_top <= FEW_COUNTS * known.resolution
    if (
        verdict.unresolved == to_the_top
        and known.limit_is_stated
        and (is_slight or not step.is_outage)
    ):
        return _flow(
            step, verdict.flow + to_the_top, ESTIMATED
        )  # a reset just then is too unlikely
    return verdict


def is_against_a_steady_flow(verdict: Verdict, step: Step, known: Known) -> bool:
    """Flow does not turn round for a moment, and then go on as it was."""
    before, after = known.rate_before, known.rate_after or 0.0
    is_steady = abs(after - before) < _MATCH * abs(before)
    is_brief = step.unmoved_ms < SPARSE_MS and not step.is_outage
    is_against = verdict.flow * before < 0 and abs(verdict.flow) > 2 * known.resolution
    return is_steady and is_brief and is_against


def unexplained(step: Step, known: Known) -> Verdict:
    if step.new == 0:
        return _reset(step)
    raw = step.new - step.old
    amount = shortest_way(raw, known.wrap)  # it may have passed the top
    if raw > 0 and (known.forward_only or abs(amount) > raw / 50):  # but seldom backwards
        amount = raw
    if amount < 0 < step.new < step.old / 100:  # a reset, but did so much pass since?
        return Verdict(0, rebased=-step.old, unresolved=step.new, flags=JUMP | RESET)
    return Verdict(0, wraps=amount - raw, unresolved=amount, flags=JUMP)
