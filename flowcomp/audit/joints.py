"""Whether sound proofs follow each other. Keys and hashes tell, since names can be changed."""

from itertools import combinations

from flowcomp.audit.verify import Verified
from flowcomp.metering.ledger import totals


def _follows(a: Verified, b: Verified) -> bool:
    return bool(b.signed.statement["previous"] == a.signed.hash)


def _are_of_one_series(a: Verified, b: Verified) -> bool:
    series = [(one.signed.key, one.signed.record.run, one.period.kind) for one in (a, b)]
    return series[0] == series[1] or _follows(a, b)


def _contradict(a: Verified, b: Verified) -> bool:
    """`a` has the earlier record."""
    if a.signed.hash == b.signed.hash:
        pairs = zip(a.corrections, b.corrections, strict=False)
        return any(x.hash != y.hash for (x, _), (y, _) in pairs)
    if _follows(a, b):
        return False
    went_back = (
        min(
            totals.minus(b.period.opening, a.period.closing).get(name, 0)
            for name in (*a.period.quantities, "")
        )
        < 0
    )
    leaves_no_room = b.period.kind == "batch" and b.period.batch <= a.period.batch + 1
    return went_back or leaves_no_room or b.signed.statement["previous_record"] <= a.signed.seq


def _joint(a: Verified, b: Verified) -> str:
    names = f"records {a.signed.seq} and {b.signed.seq}"
    if a.signed.hash == b.signed.hash:
        newest = max(len(a.corrections), len(b.corrections))
        if len(a.corrections) != len(b.corrections):
            return f"record {a.signed.seq} is given twice; revision {newest} stands"
        return f"record {a.signed.seq} is given twice"
    if not _follows(a, b):
        return f"{names} do not join up: at least one {a.period.kind} between them is missing"
    if any(totals.minus(b.period.opening, a.period.closing).values()):
        return f"{names} do not join up: the totals moved between them"
    if a.signed.key != b.signed.key:
        return f"{names} join up, though the key has changed"
    return f"{names} join up"


def joints(proofs: list[Verified]) -> tuple[list[str], bool]:
    """In words; and whether any contradict each other."""
    ordered = sorted(proofs, key=lambda one: one.signed.seq)
    pairs = [pair for pair in combinations(ordered, 2) if _are_of_one_series(*pair)]
    if wrong := [(a, b) for a, b in pairs if _contradict(a, b)]:
        why = "cannot both be true: one history has replaced another"
        return [f"records {a.signed.seq} and {b.signed.seq} {why}" for a, b in wrong], True
    before = {id(b): a for a, b in pairs}  # the last before each
    lines = [_joint(before[id(one)], one) for one in ordered if id(one) in before]
    if (series := len(ordered) - len(before)) > 1:
        lines.append(f"there are {series} series, by key, run or kind; these are not compared")
    return lines, False
