"""Tells garbage from real readings, by where the counter goes on from."""

from itertools import pairwise

from flowcomp.metering.counting import steps
from flowcomp.metering.counting.knowledge import Counter
from flowcomp.metering.counting.memory import FILE_ROW_MS, LONGEST_WAIT_MS, STOOD
from flowcomp.metering.counting.steps import Known, Seen, shortest_way
from flowcomp.metering.meters.flow_rate import SPARSE_MS


def _blank_comes_from(counter: Counter, chain: list[Seen], new: Seen, known: Known) -> int:
    """A zero may be a boot or a reset, so it undoes no reading that has stood like flow."""
    off_the_anchor = shortest_way(new.value - chain[0].value, known.wrap)
    is_the_same = [abs(off_the_anchor) <= 1.001 * known.resolution]
    is_the_same += [seen.value == new.value for seen in chain[1:]]
    if any(is_the_same):
        at = is_the_same.index(True)
        cannot_tell = not known.limit_is_stated or was_no_reading(counter, chain[0])
        if not any(
            b.times >= STOOD and (cannot_tell or counter.may_be_flow(a, b, known))
            for a, b in pairwise(chain[at:])
        ):
            return at
    return len(chain) - 1


def comes_from(counter: Counter, chain: list[Seen], new: Seen) -> int:
    """The place in the chain of the reading that a new one goes on from."""
    last, wrap = len(chain) - 1, counter.limits.wrap
    if last == 0 or new.value == chain[last].value:
        return last
    before, latest = chain[-2:]
    known = counter.known(counter.step(latest, new))
    if steps.is_blank(new.value, wrap, known.resolution):
        return _blank_comes_from(counter, chain, new, known)
    if new.value == before.value:
        return last - 1
    is_blank = steps.is_blank(latest.value, wrap, known.resolution)
    with_the_flow = (shortest_way(new.value - latest.value, wrap) < 0) == known.in_reverse
    stood_alone = latest.times >= STOOD and not counter.may_be_flow(before, new, known)
    if is_blank and not (
        (with_the_flow or stood_alone) and counter.may_be_flow(latest, new, known)
    ):
        return comes_from(counter, chain[:-1], new)
    if latest.times >= STOOD and not is_blank and counter.step(latest, new).is_outage:
        return last  # an outage explains too much to prove that it has come back
    first, second, across = (
        steps.plain(counter.step(a, b), known)
        for a, b in ((before, latest), (latest, new), (before, new))
    )
    if latest.value == 0 and second and second.flow > 0 and not second.rebased:
        # It rose from zero by what may be flow. Only the rate can tell a boot from a reset.
        if not across or across.rebased or across.flow * (known.rate_before or 1) < 0:
            return last
        by_boot = across.flow - known.rate_before * (new.first_ms - before.last_ms)
        by_reset = second.flow - known.rate_before * (new.first_ms - latest.last_ms)
        if new.first_ms - latest.last_ms >= SPARSE_MS:
            new.after_zero = True
            return last - 1
        return last - 1 if abs(by_boot) <= abs(by_reset) else last
    if counter.has_stood_as_flow(before, latest, known):
        return last
    if first and second and not (first.rebased or second.rebased):
        if first.flow * second.flow > 0:
            return last
        usual = known.rate_before * (new.first_ms - latest.first_ms)
        if abs(second.flow - usual) < abs(usual) / 4 and not (first.flags or is_blank):
            return last  # it was set back, and the flow goes on
        if across and abs(across.flow) < abs(first.flow):  # it had overshot
            return last - 1
    distances = [abs(shortest_way(new.value - seen.value, wrap)) for seen in chain]
    nearest = min(range(last, -1, -1), key=distances.__getitem__)
    stood = [seen for seen in chain[nearest + 1 :] if seen.times >= STOOD]
    if any(counter.may_be_flow(a, b, known) for a, b in pairwise(stood)):
        return last  # garbage does not stand, count on, and stand again
    back = steps.after_stillness(counter.step(chain[nearest], new), known)
    if counter.may_be_flow(chain[nearest], new, known) or (back and not back.rebased):
        return nearest
    # It has not come back, so those that stood or counted on are more likely real than this one.
    moves = pairwise(chain[nearest:])
    seem_real = any(b.times >= STOOD or counter.may_be_flow(a, b, known) for a, b in moves)
    return last if seem_real else nearest


def may_have_stayed(counter: Counter, anchor: Seen, known: Known) -> bool:
    """The first held reading stood, or was counted on from, or might have stood as flow."""
    new, following = counter.state.held[:2]
    is_blank = steps.is_blank(new.value, known.wrap, known.resolution)
    if new.times >= STOOD and not is_blank:
        return True
    if 0 < following.value - new.value < abs(new.value - anchor.value) / 100:
        return True
    is_cut_short = counter.step(new, following).is_outage and new.times > 1
    return is_cut_short and counter.may_be_flow(anchor, new, known)


def was_no_reading(counter: Counter, anchor: Seen) -> bool:
    """A run's very first reading may be garbage itself, with nothing before it to tell by."""
    is_archive = counter.state.poll_ms >= FILE_ROW_MS and not counter.limits.is_polled
    if counter.state.has_moved or not counter.limits.max_rate or is_archive:
        return False
    if steps.is_blank(anchor.value, counter.limits.wrap, counter.resolution):
        return anchor.last_ms - anchor.first_ms <= max(LONGEST_WAIT_MS, counter.state.poll_ms)
    return anchor.times == 1
