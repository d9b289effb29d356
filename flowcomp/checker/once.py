"""The law Once: proofs of one meter and one kind of period overlap in neither time nor counts.

Run ids, names and batch numbers can be changed, so the meter is known by its place on the wire or
its serial number. Under two keys an overlap is a breach if both are pinned or the serial numbers
are equal. Else they may be two stations that are wired alike, and it is a warning.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from flowcomp.checker.evidence import CLOCK_STEP, CLOCK_UNSET, PENDING, decimal
from flowcomp.checker.laws import has_counter, reading
from flowcomp.checker.proof import Checked

# While none of these has moved, a counter cannot have come back to an earlier reading.
_WAYS_BACK = tuple(
    f"counted_{name}" for name in ("reverse", "wraps", "rebased", "unresolved", "cut_off")
)


class Finding(NamedTuple):
    text: str
    is_breach: bool = False


def _follows(a: Checked, b: Checked) -> bool:
    return bool(b.record.statement["previous"] == a.record.hash)


def _are_of_one_series(a: Checked, b: Checked) -> bool:
    series = [(one.record.key, one.record.run, one.period.kind) for one in (a, b)]
    return series[0] == series[1] or _follows(a, b)


def _have_one_serial(a: Checked, b: Checked) -> bool:
    ours, theirs = (one.period.terms["meter"]["identity"]["serial"] for one in (a, b))
    return bool(ours and ours == theirs)


def _have_one_meter(a: Checked, b: Checked) -> bool:
    """Or one that has only been given another serial number."""
    ours, theirs = (one.period.terms["meter"]["identity"] for one in (a, b))
    is_one_place = ours["point"] and (ours["point"], ours["link"]) == (
        theirs["point"],
        theirs["link"],
    )
    return bool(is_one_place) or _have_one_serial(a, b)


def _share_time(a: Checked, b: Checked) -> bool:
    x, y = a.period, b.period
    return max(x.start_ms, y.start_ms) < min(x.end_ms, y.end_ms)


def _may_be_a_clock_put_back(a: Checked, b: Checked) -> bool:
    """In one of the two, or in a period between them."""
    has_odd_date = (a.period.marks | b.period.marks) & (CLOCK_STEP | CLOCK_UNSET)
    return _are_of_one_series(a, b) and bool(has_odd_date or not _follows(a, b))


def _overlap(a: Checked, b: Checked) -> str | None:
    """In what, if they do. `a` has the earlier record."""
    x, y = a.period, b.period
    last = max(x, y, key=lambda period: period.start_ms)
    has_odd_date = (x.marks | y.marks) & (CLOCK_STEP | CLOCK_UNSET)
    if _share_time(a, b) and not _may_be_a_clock_put_back(a, b):
        return f"both hold the time from {last.body['start']}"
    sides = (x.opening, x.closing, y.opening, y.closing)
    if has_counter(x) and has_counter(y) and all(one.body.get("balance") for one in (x, y)):
        has_come_back = any(len({side.get(name, 0) for side in sides}) > 1 for name in _WAYS_BACK)
        has_come_back |= (
            _are_of_one_series(a, b) and len({one.get("counted_taken_up") for one in sides[1:]}) > 1
        )
        is_same_meter = x.terms["meter"]["identity"] == y.terms["meter"][
            "identity"
        ] or _have_one_serial(a, b)
        opens = max(
            reading(one.opening) + one.amount("counted_taken_up") - one.opening.get(PENDING, 0)
            for one in (x, y)
        )
        closes = min(reading(one.closing) - one.closing.get(PENDING, 0) for one in (x, y))
        if is_same_meter and opens < closes and not (has_come_back or has_odd_date):
            return f"both hold the counts from {decimal(opens, 3)}"
    return None


def _replaces(a: Checked, b: Checked) -> bool:
    """Of one series: whether the later record leaves no room for the earlier."""
    if a.record.hash == b.record.hash:
        return any(x.hash != y.hash for x, y in zip(a.corrections, b.corrections, strict=False))
    if _follows(a, b):
        return False
    x, y = a.period, b.period
    is_a_sum = bool(x.terms["members"])  # whose totals may fall
    went_back = not is_a_sum and any(
        y.opening.get(n, 0) < x.closing.get(n, 0) for n in x.quantities
    )
    leaves_no_room = y.kind == "batch" and y.batch <= x.batch + 1
    return (
        went_back or leaves_no_room or bool(b.record.statement["previous_record"] <= a.record.seq)
    )


def once(proofs: Sequence[Checked], pinned: Collection[str]) -> Iterator[Finding]:
    """Each overlap, as a breach or a warning."""
    for a, b in combinations(sorted(proofs, key=lambda one: one.record.seq), 2):
        names = f"records {a.record.seq} and {b.record.seq}"
        if a.period.kind != b.period.kind:
            continue
        if _are_of_one_series(a, b) and _replaces(a, b):
            yield Finding(
                f"Once: {names} cannot both be true: one history has replaced another", True
            )
        elif a.record.hash != b.record.hash and _have_one_meter(a, b) and (what := _overlap(a, b)):
            keys = {a.record.key, b.record.key}
            if len(keys) == 1 or keys <= {*pinned} or _have_one_serial(a, b):
                yield Finding(
                    f"Once: {names} cannot both be true: they have one meter, and {what}", True
                )
            else:
                yield Finding(f"warning: {names} may have one meter under two keys, and {what}")
        elif a.record.hash != b.record.hash and _are_of_one_series(a, b) and _share_time(a, b):
            yield Finding(f"warning: {names} hold the same time; ask if the clock was put back")


def _joint(a: Checked, b: Checked) -> str:
    names = f"records {a.record.seq} and {b.record.seq}"
    if a.record.hash == b.record.hash:
        if len(a.corrections) == len(b.corrections):
            return f"record {a.record.seq} is given twice"
        newest = max(len(a.corrections), len(b.corrections))
        return f"record {a.record.seq} is given twice; revision {newest} stands"
    if not _follows(a, b):
        return f"{names} do not join up: at least one {a.period.kind} between them is missing"
    if a.period.closing != b.period.opening:
        return f"{names} do not join up: the totals moved between them"
    if a.record.key != b.record.key:
        return f"{names} join up, though the key has changed"
    return f"{names} join up"


def joints(proofs: Sequence[Checked]) -> list[str]:
    """Whether each follows the last of its series, by keys and hashes: names can be changed."""
    ordered = sorted(proofs, key=lambda one: one.record.seq)
    before = {id(b): a for a, b in combinations(ordered, 2) if _are_of_one_series(a, b)}
    found = [_joint(before[id(one)], one) for one in ordered if id(one) in before]
    if (series := len(ordered) - len(before)) > 1:
        found.append(f"there are {series} series, by key, run or kind")
    return found
