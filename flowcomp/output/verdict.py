"""What `verify` opens with: each amount, divided by how it is known, and changed settings."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flowcomp.checker.check import Division
from flowcomp.checker.evidence import DIRECTIONS, ONE
from flowcomp.checker.laws import has_counter
from flowcomp.checker.proof import Checked
from flowcomp.checker.settings import MAIN_TOTALS, MASS
from flowcomp.checker.sums import base_of
from flowcomp.metering.fluids import FLUIDS
from flowcomp.metering.ledger.totals import rounded
from flowcomp.metering.results import BY_NAME, out_of_service, uncorrected, unresolved
from flowcomp.output.changes import describe_change
from flowcomp.output.display import Display
from flowcomp.output.files import aligned

_HEADER = ("in all", "measured", "estimated", "declared")
_LAST_DIGIT = 0.001


def quoted(text: object) -> str:
    """A stranger's words must not pass for our verdict."""
    return json.dumps(str(text)[:200], ensure_ascii=False)


def units_of(proof: Checked, chosen: Mapping[str, str] | None) -> dict[str, str]:
    """Those of its ticket, unless others are chosen."""
    return dict(proof.record.statement.get("units", {}) if chosen is None else chosen)


def _display(proof: Checked, chosen: Mapping[str, str] | None) -> Display:
    return Display.of(units_of(proof, chosen), FLUIDS[proof.period.terms["fluid"]].is_liquid)


def title(proof: Checked) -> str:
    what = "group" if proof.period.terms["members"] else "run"
    return f"{proof.period.name} of {what} {quoted(proof.record.body['run'])}"


def _amount(proof: Checked, name: str, display: Display) -> float:
    """In force, and rounded as its ticket is: each running total by itself."""
    period = proof.figures[-1].period
    opening, closing = (
        rounded(display.totals({name: side.get(name, 0)})[name], 3)
        for side in (period.opening, period.closing)
    )
    return (closing - opening) / ONE


def _division(proof: Checked, name: str) -> Division:
    return proof.figures[-1].divisions.get(name, Division())


def _cells(amount: float, division: Division, display: Display, unit: str) -> list[str]:
    estimated, could_be_off, declared = (display.value(x, unit) for x in division)
    measured = amount - estimated - declared
    if abs(measured) <= _LAST_DIGIT and (estimated or declared):  # the ticket's rounding alone
        measured = 0.0
    texts = [f"{x:.3f}".replace("-0.000", "0.000") for x in (amount, measured, estimated, declared)]
    if round(estimated, 3) or (estimated and could_be_off >= _LAST_DIGIT):
        texts[2] += f" ± {could_be_off:.3f}" if math.isfinite(could_be_off) else " ± unknown"
    return texts


def _label(name: str, display: Display) -> str:
    return f"{BY_NAME[name].label.lower()} ({display.unit(BY_NAME[name].unit)})"


def _names(proofs: Sequence[Checked]) -> list[str]:
    """The forward totals, and those in reverse that have an amount."""
    quantities = dict.fromkeys(
        name for proof in proofs for name in proof.figures[-1].period.quantities
    )
    names = (direction + name for direction in DIRECTIONS for name in quantities)
    return [
        name
        for name in names
        if name in quantities or any(one.figures[-1].period.amount(name) for one in proofs)
    ]


def _table(proofs: Sequence[Checked], display: Display) -> list[str]:
    rows = [["", *_HEADER]]
    for name in _names(proofs):
        amount = sum(_amount(proof, name, display) for proof in proofs)
        divisions = (_division(proof, name) for proof in proofs)
        in_all = Division(*map(sum, zip(*divisions, strict=True)))
        rows.append([_label(name, display), *_cells(amount, in_all, display, BY_NAME[name].unit)])
    return [f"  {line}" for line in aligned(rows, range(1, 5))] if rows[1:] else []


def _left_out(proofs: Sequence[Checked], display: Display) -> Iterator[str]:
    """What the amounts lack."""
    periods = [proof.figures[-1].period for proof in proofs]
    parts = (unresolved, uncorrected, out_of_service)
    for name in (way + part(own) for way in DIRECTIONS for part in parts for own in MAIN_TOTALS):
        amount = sum(one.amount(name) for one in periods if name.endswith(f"_{one.own}"))
        if amount and name in BY_NAME:
            yield f"{_label(name, display)}: {display.value(amount / ONE, BY_NAME[name].unit):.3f}"
    runs = (one.figures[-1].period for proof in proofs for one in proof.members or [proof])
    if gap_s := sum(one.sums["gap_s"] for one in runs if not has_counter(one)):
        yield f"not metered, as a rate was not read: {gap_s:.0f} s"


def summary(
    proof: Checked, chosen: Mapping[str, str] | None, applied: Sequence[str]
) -> Iterator[str]:
    """Below the verdict's own line. `applied` is what its revisions change, in words."""
    display, body, zone = _display(proof, chosen), proof.record.body, proof.period.terms["timezone"]
    yield f"  from {body['start']} to {body['end']}, at {quoted(proof.record.statement['station'])}"
    if proof.corrections:
        last = proof.corrections[-1].body
        author = f"by {quoted(last['by'])}: {quoted(last['reason'])}"
        yield f"  revision {int(last['revision'])} is in force, {author}"
        yield from (f"    applied: {quoted(text)}" for text in applied)
    elif proof.figures[1:]:
        yield "  with the revisions of its members"
    yield from _table([proof], display)
    yield from (f"  {line}" for line in _left_out([proof], display))
    yield f"  changes of settings in it: {len(proof.changes) or 'none'}"
    for change in proof.changes:
        yield f"    {describe_change(change, zone)}"


def headline(proof: Checked, chosen: Mapping[str, str] | None) -> str:
    """On one line: its start, and its mass or else its first amount."""
    names, display = proof.period.quantities, _display(proof, chosen)
    text = f"{title(proof)} from {proof.record.body['start']}"
    if not names:
        return text
    name = MASS if MASS in names else names[-1]
    unit = BY_NAME[name].unit
    amount, _, estimated, declared = _cells(
        _amount(proof, name, display), _division(proof, name), display, unit
    )
    doubts = [
        f"{x} {word}"
        for x, word in ((estimated, "estimated"), (declared, "declared"))
        if x != "0.000"
    ]
    notes = [*doubts, *([f"{len(proof.changes)} change(s) of settings"] if proof.changes else [])]
    return ", ".join(
        [f"{text}: {amount} {display.unit(unit)}", *notes, *_left_out([proof], display)]
    )


def totals(proofs: Sequence[Checked], chosen: Mapping[str, str] | None) -> Iterator[str]:
    """Each record counts once, by its last revision. Only like periods are added up."""
    latest = {one.record.hash: one for one in sorted(proofs, key=lambda one: len(one.corrections))}
    alike: dict[tuple[Any, ...], list[Checked]] = defaultdict(list)
    for proof in latest.values():
        group = proof.record.run if proof.period.terms["members"] else None
        fluid = proof.record.body["basis"].partition(", base ")[0]
        alike[proof.period.kind, (fluid, base_of(proof.period.terms)), group].append(proof)
    for (kind, _, group), members in alike.items():
        display, whose = _display(members[0], chosen), quoted(members[0].record.body["basis"])
        if group:
            whose = f"group {quoted(members[0].record.body['run'])}, {whose}"
        yield f"Total of {len(members)} sound {kind} proof(s) of {whose}:"
        yield from _table(members, display)
        yield from (f"  {line}" for line in _left_out(members, display))
