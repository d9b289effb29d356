"""Checks a counter's balance from the stored figures alone, without judging any step."""

import json
import math

from flowcomp.metering.ledger import counter_balance, totals
from flowcomp.metering.ledger.counter_balance import Balance
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import INDICATED, reverse
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.metering.status import Status
from flowcomp.metrology.arrays import Floats


def record_problem(body: str, period: Period) -> str | None:
    """The balance that a record prints must hold, and be that of its tallies."""
    printed = json.loads(body).get("balance")
    stated = printed and Balance(**{name: totals.from_text(text) for name, text in printed.items()})
    if stated and stated.shown != stated.accounted_for:
        shown, accounted = (totals.to_text(n, 9) for n in (stated.shown, stated.accounted_for))
        return f"the counter moved by {shown}, but {accounted} is accounted for"
    return None if stated == period.balance else "its balance is not that of its tallies"


def group_problem(
    spec: RunSpec, columns: dict[str, Floats], before: RunState, after: RunState
) -> str | None:
    """The stored tallies must lead to the last raw reading, and to the indicated quantity."""
    if not after.totals.get(counter_balance.IS_READ) or "raw_flow" not in columns:
        return None
    read = columns["raw_flow"][columns["status"].astype(int) & Status.FLOW_FAILED == 0]
    if read.size and round(float(read[-1]) * 1e9) * 10**6 != counter_balance.reading(after.totals):
        tallied = totals.to_text(counter_balance.reading(after.totals), 9)
        return f"the counter read {read[-1]:.15g}, but its tallies add up to {tallied}"
    if before.terms != after.terms:  # a step from before may have been booked by the old K-factor
        return None
    added = totals.minus(after.totals, before.totals)
    for tally, name in (
        (counter_balance.FORWARD, INDICATED),
        (counter_balance.REVERSE, reverse(INDICATED)),
    ):
        counted, booked = added.get(tally, 0) / spec.meter.pulses_per_unit, added.get(name, 0)
        if not math.isclose(counted, booked, rel_tol=1e-9, abs_tol=1e6):
            counted_text, booked_text = (f"{n / totals.ONE:.9g}" for n in (counted, booked))
            return f"the counter gave {counted_text}, but {booked_text} was booked"
    return None
