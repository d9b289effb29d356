"""Amounts that a person types for a period, in place of the calculated ones.

- Each is shared among the period's lines by their amounts, or else by time.
- What the meter counted stays, unless it is typed too.
- Any other gross amount follows the one that is typed. A net amount or energy follows its gross.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise

from flowcomp.errors import InputError
from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.ledger import sums as exact_sums
from flowcomp.metering.ledger.adjustment import TYPED
from flowcomp.metering.ledger.line import Stretch
from flowcomp.metering.ledger.sums import Direction, sum_name
from flowcomp.metering.ledger.totals import Totals, from_float
from flowcomp.metering.results import (
    BASE_VOLUME,
    BY_NAME,
    ENERGY,
    MASS,
    NET_BASE_VOLUME,
    NET_MASS,
    VOLUME,
    amount_name,
    fault,
    frozen,
    reverse,
    uncorrected,
)
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.metering.uncertainty.budget import EFFECT, UNCERTAINTY_OF, unknown

GROSS_OF = {NET_MASS: MASS, NET_BASE_VOLUME: BASE_VOLUME, ENERGY: BASE_VOLUME}


def _check(
    name: str, way: Direction, typed: Mapping[str, float], had: Stretch, terms: Terms
) -> None:
    own, label = terms.meter.quantity, BY_NAME[name].label.lower()
    key, unit = amount_name(own).rpartition("_")[0], BY_NAME[own].unit
    if name not in terms.quantities:
        raise InputError(f"that period has no {label} to adjust")
    has_own = way.name_of(own) in typed
    has_all = all(way.name_of(total) in typed for total in {*terms.quantities} - {own})
    if had.amounts.get(way.name_of(uncorrected(own))) and not (has_own or has_all):
        raise InputError(
            f"part of that period could not be corrected, so its {label} says nothing of its other "
            f"amounts; apply the figure that it lacks, or give its {key} in {unit} too"
        )
    if had.amounts.get(way.name_of(own)):
        return
    if way is Direction.FORWARD and had.amounts.get(reverse(own)):
        wanted = amount_name(reverse(name)).rpartition("_")[0]
        raise InputError(f"that period has reverse flow only; adjust that with {wanted}=")
    if not has_own:
        raise InputError(f"that period has none of it to go by; give its {key} in {unit} too")


def shared(typed: Mapping[str, float], lines: Sequence[Stretch], terms: Terms) -> list[Totals]:
    """Each line's share, exactly. `lines` have their times, and their amounts in force."""
    whole, found = lines[0], [Totals() for _ in lines]
    for line in lines[1:]:
        whole = whole.taking(line)
    for way, name in (
        (way, name) for way in Direction for name in (*GROSS_OF, MASS, BASE_VOLUME, VOLUME)
    ):
        if (total := way.name_of(name)) not in typed:
            continue
        _check(name, way, typed, whole, terms)
        own = terms.meter.quantity
        lacks_some = whole.amounts.get(way.name_of(uncorrected(own)))
        candidates = (
            [0 if lacks_some else line.amounts.get(total, 0) for line in lines],
            [line.amounts.get(way.name_of(own), 0) for line in lines],
            [line.to_ms - line.from_ms for line in lines],
            [1] * len(lines),
        )
        weights, wanted = next(filter(any, candidates)), from_float(typed[total])
        in_all = sum(weights)
        so_far = [wanted * part // in_all for part in accumulate(weights, initial=0)]
        for shares, (before, after) in zip(found, pairwise(so_far), strict=True):
            shares[total] = after - before
    return found


def cannot_follow(typed: Mapping[str, float], lines: Sequence[Stretch], terms: Terms) -> list[str]:
    """The amounts that are not typed, where some or all of the flow has none to be scaled."""
    own, found = terms.meter.quantity, []
    for way in (way for way in Direction if typed.get(way.name_of(own))):
        had, lacking = (
            sum(line.amounts.get(way.name_of(name), 0) for line in lines)
            for name in (own, uncorrected(own))
        )
        untyped = (way.name_of(name) for name in terms.quantities if way.name_of(name) not in typed)
        found += [BY_NAME[name].label.lower() for name in untyped] if lacking or not had else []
    return found


def _ratios(had: Totals, given: Totals, terms: Terms) -> dict[str, Fraction]:
    """Of one direction: each total's new amount over its old."""
    own = terms.meter.quantity
    ratios = {name: Fraction(x, had[name]) for name, x in given.items() if had.get(name)}
    leaders = (name for name in (MASS, BASE_VOLUME, VOLUME) if name in ratios and name != own)
    leader = ratios.get(next(leaders, own), Fraction(1))
    ratios = dict.fromkeys((VOLUME, BASE_VOLUME, MASS), leader) | {own: Fraction(1)} | ratios
    return {name: ratios[gross] for name, gross in GROSS_OF.items()} | ratios


def _amounts(had: Totals, given: Totals, terms: Terms) -> Totals:
    """Of one direction, named as forward ones are."""
    own, ratios = terms.meter.quantity, _ratios(had, given, terms)
    found = {
        part(name): round(had.get(part(name), 0) * ratio)
        for name, ratio in ratios.items()
        for part in (str, fault, frozen)
    } | given
    found[uncorrected(own)] = round(had.get(uncorrected(own), 0) * ratios[own])
    if {*terms.quantities} - {own} <= given.keys():
        found[uncorrected(own)] = 0
    elif not had.get(own):
        found[uncorrected(own)] = found[own]
    return found


def typed_over(line: Stretch, shares: Totals, terms: Terms) -> Stretch:
    """What a line's shares add to it."""
    amounts, sums = Totals(), {TYPED: exact_sums.ONE} if shares else {}
    for way in Direction:
        given = {n: shares[way.name_of(n)] for n in terms.quantities if way.name_of(n) in shares}
        if not given:
            continue
        had = {n: line.amounts[way.name_of(n)] for n in BY_NAME if way.name_of(n) in line.amounts}
        for name, amount in _amounts(had, given, terms).items():
            amounts[way.name_of(name)] = amount - had.get(name, 0)
        ratio = _ratios(had, given, terms)[terms.meter.quantity]
        for name, value in line.sums.items():
            if (key := sum_name(name)) and key.direction is way:
                sums[name] = round(value * ratio) - value
        if way is Direction.FORWARD and any(name.startswith(weight(EFFECT)) for name in line.sums):
            unmeasured = (unknown("the amount given", total) for total in UNCERTAINTY_OF)
            sums |= {
                kind(mean): exact_sums.ONE for mean in unmeasured for kind in (weight, weighted)
            }
    return Stretch(0, 0, amounts, sums)
