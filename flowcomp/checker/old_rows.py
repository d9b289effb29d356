"""Converted, for the rows of releases 1 and 2, which have no lines: by the totals on each row.

Each result on an unflagged row agrees with the formulas. What such a row adds to the forward totals
is its own amount, at conditions that lie between its step's two ends. A counter's step may be
booked late, and then has the conditions of some row before.
"""

from collections.abc import Mapping

import numpy as np

from flowcomp.checker.evidence import FORWARD, Allowance, BreachError, Rows
from flowcomp.checker.laws import TOLERANCE
from flowcomp.checker.passed import Flow
from flowcomp.checker.steps import by_row, running
from flowcomp.metrology.arrays import Floats, Mask

ROWS_PENDING = 8192  # more than a counter's step can wait for


def _require(
    rows: Rows,
    is_checked: Mask,
    name: str,
    figures: Floats,
    low: Floats,
    high: Floats,
    rounding: Floats | float,
) -> None:
    margin = TOLERANCE * np.abs(figures) + rounding
    if (
        wrong := np.flatnonzero(is_checked & ((figures < low - margin) | (figures > high + margin)))
    ).size:
        at = wrong[0]
        given = low[at] if figures[at] < low[at] else high[at]
        what = f"{name} is {figures[at]:.9g}, but the readings give {given:.9g}"
        raise BreachError("Converted", f"row {rows.first_row + at}", what)


def converted_rows(rows: Rows, own: str, from_place: int) -> None:
    """`rows` have one meter, and their stored results. Those before the place only lead in."""
    with np.errstate(all="ignore"):
        _converted_rows(Flow(rows, Allowance(np.inf, 0.0)), rows.columns, own, from_place)


def _converted_rows(flow: Flow, stored: Mapping[str, Floats], own: str, from_place: int) -> None:
    rows, worked = flow.rows, flow.worked
    is_good = (stored["status"] == 0) & ~worked.is_unknown
    is_good[:from_place] = False
    for name, ours in worked.results.items():
        _require(rows, is_good, name, stored[name], ours, ours, 1e-9)
    if own not in stored:
        return
    is_counter = bool(flow.is_counter.any())
    steps = flow.of_a_counter if is_counter else flow.of_a_rate
    before, passage = np.arange(len(rows)), steps.passages[FORWARD]
    before[steps.right] = steps.left_conditions
    metered = np.zeros(len(rows))
    metered[steps.right] = (
        passage.most * np.maximum(*steps.most_factor) * worked.per_unit[own][steps.right]
    )
    is_good &= (before == np.arange(len(rows)) - 1) & ~worked.is_unknown[before]
    is_good &= stored["status"][before] == 0  # else its step may begin at an earlier reading
    is_good[[place for place, _ in rows.changes]] = (
        False  # a settlement, or a batch's end, may add to it
    )

    added, rounding = np.diff(stored[own], prepend=np.nan), 4 * np.spacing(stored[own]) + 1e-12
    may_be_late = is_counter & (by_row(worked, lambda settings: settings["rules"]) > 1)
    has_curve = by_row(worked, lambda settings: len(settings.meter["factor_curve"])) > 1
    if is_counter:  # release 1 lost flow, but booked none late without a flag
        most = np.where(has_curve, 2.0, 1.0) * metered
        _require(
            rows, is_good & ~may_be_late, f"what it adds to {own}", added, 0 * added, most, rounding
        )
    else:
        _require(
            rows,
            is_good & ~has_curve & (added > 0),
            f"what it adds to {own}",
            added,
            metered,
            metered,
            rounding,
        )
    is_late = may_be_late & ~np.isclose(added, metered, rtol=1e-6, atol=0)
    has_unknown = running(np.maximum, worked.is_unknown.astype(float), ROWS_PENDING) > 0
    for name in worked.per_unit.keys() - {own}:
        ratio = worked.per_unit[name] / worked.per_unit[own]
        low, high = (
            np.where(is_late, running(bound, ratio, ROWS_PENDING), bound(ratio, ratio[before]))
            * added
            for bound in (np.minimum, np.maximum)
        )
        its_rounding = 4 * np.spacing(stored[name]) + rounding * ratio + 1e-12
        is_checked = is_good & ~(is_late & has_unknown)
        figures = np.diff(stored[name], prepend=np.nan)
        _require(rows, is_checked, f"what it adds to {name}", figures, low, high, its_rounding)
