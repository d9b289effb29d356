"""A group's record, from the parts that its members bring.

- Amounts are added with the members' signs. Those in doubt never cancel: the flagged, uncorrected
  and unresolved are added for every member.
- Its means are those of the runs that it adds.
- Its uncertainty adds the members' effects, source by source and without their signs. That holds
  whether or not they share a transmitter.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.ledger.sums import Direction
from flowcomp.metering.ledger.totals import Totals, minus, plus, to_float
from flowcomp.metering.periods.record import Part, Period
from flowcomp.metering.results import AVERAGED, BASE_VOLUME, MAIN_TOTALS, MASS, reverse, totals_kept
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.metering.status import Status
from flowcomp.metering.uncertainty.budget import UNCERTAINTY_OF, budget_of, effect, unknown

_SIGNED = {way(total.name) for total in MAIN_TOTALS for way in (str, reverse)}


def compared_total(terms: Terms) -> str:
    return MASS if MASS in terms.quantities else BASE_VOLUME


def kept(terms: Terms, totals: Totals) -> Totals:
    """Those of a member's totals that the group has."""
    names = totals_kept(terms.quantities, terms.meter.quantity)
    return {name: totals[name] for name in names if totals.get(name)}


def sum_of(parts: Iterable[Part]) -> Totals:
    total: Totals = {}
    for part in parts:
        moved = minus(part.closing, part.opening)
        total = plus(
            total, {n: x * part.member.sign if n in _SIGNED else x for n, x in moved.items()}
        )
    return total


def disagrees(period: Period) -> bool | None:
    """None if too little has passed to tell, or a run was out of service."""
    terms = period.terms
    if terms is None or terms.difference_limit_pct is None:
        return False
    if period.status & Status.OUT_OF_SERVICE:
        return None
    added, subtracted = (period.net_of_members(compared_total(terms), sign) for sign in (1, -1))
    if to_float(max(abs(added), abs(subtracted))) <= terms.least_compared:
        return None
    return abs(added - subtracted) > abs(subtracted) * terms.difference_limit_pct / 100


def _as_a_period(part: Part) -> Period:
    return Period("part", 0, 0, part.opening, part.closing, part.sums or {})


def _means(parts: Iterable[Part], terms: Terms) -> dict[str, float]:
    """A density is weighted by its own volume, and the rest by the amount that is compared."""
    sums = defaultdict[str, float](float)
    for period in (_as_a_period(part) for part in parts if part.member.sign > 0):
        for way in Direction:
            own = period.weighted_sums[way]
            amount = to_float(period.amount(way.name_of(compared_total(terms))))
            for name, mean in ((n, x) for n, x in own.means.items() if n in AVERAGED):
                by = own.weights[name] if name.startswith("density") else amount
                sums[way.name_of(weight(name))] += by
                sums[way.name_of(weighted(name))] += by * mean
    return dict(sums)


def _uncertainty(parts: list[Part], total: str) -> dict[str, float]:
    """The sums from which a period finds that total's budget."""
    periods = [_as_a_period(part) for part in parts]
    budgets = [budget_of(period.means_of(Direction.FORWARD), total) for period in periods]
    net = to_float(sum_of(parts).get(total, 0))
    if net <= 0 or not any(budgets):
        return {}
    sums = defaultdict[str, float](float)
    for part, period, budget in zip(parts, periods, budgets, strict=True):
        if not (amount := to_float(period.amount(total))):
            continue
        for source, percent in budget.effects_pct.items() if budget else ():
            sums[weight(effect(source, total))] = net
            sums[weighted(effect(source, total))] += abs(percent) * amount
        for source in budget.unstated if budget else [f"the run {part.member.name}"]:
            sums[weight(unknown(source, total))] = sums[weighted(unknown(source, total))] = 1
    return dict(sums)


def _sums(parts: list[Part], terms: Terms) -> dict[str, float]:
    if any(part.sums is None and part.opening != part.closing for part in parts):
        return {}
    sums = _means(parts, terms)
    for total in (total for total in UNCERTAINTY_OF if total in terms.quantities):
        sums |= _uncertainty(parts, total)
    return sums


def record(period: Period, terms: Terms, opening: Totals) -> Period:
    closing, sums = plus(opening, sum_of(period.parts)), _sums(list(period.parts), terms)
    period = replace(period, terms=terms, opening=opening, closing=closing, sums=sums)
    if len({name for part in period.parts for name in part.products}) > 1:
        period = replace(period, status=period.status | int(Status.PRODUCTS_MIXED))
    flag = int(Status.METERS_DISAGREE)
    return replace(
        period, status=period.status | flag if disagrees(period) else period.status & ~flag
    )
