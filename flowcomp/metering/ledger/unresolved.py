"""Unresolved flow: each case is kept, with its conditions, until an operator settles it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from flowcomp.metering.ledger.line import Stretch, passage
from flowcomp.metering.ledger.totals import from_float
from flowcomp.metering.results import (
    BASE_VOLUME,
    INDICATED,
    out_of_service,
    reverse,
    settled,
    unresolved,
)
from flowcomp.metering.settings.run_settings import RunSpec, Settlement
from flowcomp.metering.status import Status

MAX_CASES = 20  # beyond this, a new one joins the last of its direction


@dataclass(frozen=True, kw_only=True)
class Case:
    number: int = 0
    time_ms: int = 0
    amount: float  # as indicated, in the meter's own quantity; below 0 for a fall
    quantity: str
    why: str
    meter_factor: float = 1.0
    per_unit: dict[str, float] = field(default_factory=dict)
    basis: tuple[str, ...] = ()  # of those factors
    goes_on: bool = False  # it is more of the case before, as with a rate that stays wild
    is_apart: bool = False  # it arose out of service


class Settled(NamedTuple):
    case: Case
    meter_factor: float  # 0 where its amount was typed
    booked: Stretch


def with_case(cases: tuple[Case, ...], new: Case, number: int) -> tuple[Case, ...]:
    """`number` is the one that it gets, unless it joins another."""
    for at in reversed(range(len(cases))):
        old = cases[at]
        alike = (old.amount < 0, old.basis) == (new.amount < 0, new.basis)
        alike = alike and old.is_apart == new.is_apart
        continues = new.goes_on and old.why == new.why and old.number == number - 1
        if alike and (continues or len(cases) >= MAX_CASES):
            why = old.why if continues else "several cases, which the events list"
            joined = replace(old, amount=old.amount + new.amount, why=why)
            return (*cases[:at], joined, *cases[at + 1 :])
    return (*cases, replace(new, number=number, goes_on=False))


def arising(case: Case, clock_ms: int) -> Stretch:
    total = unresolved(case.quantity)
    amounts = {reverse(total) if case.amount < 0 else total: from_float(abs(case.amount))}
    return Stretch(clock_ms, clock_ms, amounts, status=int(Status.UNRESOLVED))


def settled_amount(case: Case, settlement: Settlement) -> float:
    """An amount that is accepted takes the meter factor. One that is given is true already."""
    if settlement.verdict == "accept":
        return case.amount * case.meter_factor
    return settlement.amount or 0.0


def in_force(cases: tuple[Case, ...], spec: RunSpec) -> dict[int, Settlement]:
    """The settlements that act on the next row. Nothing is booked on another basis than its own."""
    bases = {case.number: case.basis for case in cases}
    return {
        one.number: one
        for one in spec.entries.settlements
        if one.number in bases
        and (one.verdict == "reject" or spec.terms.has_basis(bases[one.number]))
    }


def settle(
    cases: tuple[Case, ...], spec: RunSpec, clock_ms: int
) -> tuple[tuple[Case, ...], list[Settled]]:
    """The cases left open; and what the others add now, at their own conditions."""
    by_number = in_force(cases, spec)
    booked = []
    for case in cases:
        if case.number in by_number and (amount := settled_amount(case, by_number[case.number])):
            base = out_of_service(BASE_VOLUME) if case.is_apart else BASE_VOLUME
            own = case.per_unit[base] if case.quantity == BASE_VOLUME else 1.0
            per_unit = case.per_unit | {INDICATED: 0.0, settled(case.quantity): own}
            stretch = passage(clock_ms, clock_ms, amount, per_unit, int(Status.ESTIMATED))
            is_accepted = by_number[case.number].verdict == "accept"
            booked.append(Settled(case, case.meter_factor if is_accepted else 0.0, stretch))
    return tuple(case for case in cases if case.number not in by_number), booked
