"""A period as named figures, and as a line of CSV."""

import math
from collections.abc import Iterable
from typing import TextIO

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.ledger.counter_balance import Balance
from flowcomp.metering.ledger.revisions import Listed, Revision
from flowcomp.metering.periods.record import DIFFERENCE_OF, UNCOVERED, Period
from flowcomp.metering.results import (
    AVERAGED,
    DOUBTFUL_AT_BASE,
    DOUBTFUL_TOTALS,
    FIRST_TOTALS,
    LATER_PARTS,
    LATER_TOTALS,
    MAIN_TOTALS,
    MAINTENANCE_TOTALS,
    OTHER_TOTALS,
    amount_name,
    reverse,
    totals_kept,
)
from flowcomp.metering.status import Mark, names, published
from flowcomp.metering.uncertainty.budget import UNCERTAINTY_OF
from flowcomp.output.files import csv_cell, csv_line

TEXT_COLUMNS = ("time", "end", "status_text", "run", "period", "product", "metered_from")
COLUMNS = (
    "time",
    "end",
    "status",
    *(amount_name(result.name) for result in FIRST_TOTALS),
    *AVERAGED,
    "flowing_s",
    "gap_s",
    *(f"opening_{result.name}" for result in FIRST_TOTALS),
    *(result.name for result in FIRST_TOTALS),
    *(amount_name(result.name) for result in OTHER_TOTALS),
    "status_text",
    "run",
    "period",
    "batch",
)
# These come after all of release 1's, also after those that a replay adds.
LATER_COLUMNS = (
    *(amount_name(result.name) for result in DOUBTFUL_TOTALS),
    *Balance._fields,
    "revision",
    *(f"revised_{amount_name(result.name)}" for result in MAIN_TOTALS),
    "revised_by",
    "revision_reason",
    *(amount_name(result.name) for result in (*DOUBTFUL_AT_BASE, *LATER_TOTALS)),
    *(name for result in LATER_TOTALS for name in (f"opening_{result.name}", result.name)),
    *(amount_name(result.name) for result in LATER_PARTS),
    "product",
    "status_2",
    *UNCERTAINTY_OF.values(),
    UNCOVERED,
    *(f"revised_{name}" for name in (*UNCERTAINTY_OF.values(), UNCOVERED)),
    *(amount_name(result.name) for result in MAINTENANCE_TOTALS),
    *DIFFERENCE_OF.values(),
    *(f"revised_{name}" for name in DIFFERENCE_OF.values()),
    *(f"revised_{amount_name(reverse(result.name))}" for result in MAIN_TOTALS),
    *(f"revised_{name}" for name in (*AVERAGED, "status_text")),
    "metered_from",
    "summed_until",
)


def flags_text(period: Period) -> str:
    return " ".join(names(period.status) + names(period.marks, Mark)) or "good"


def figures(period: Period, run: str, zone: str, decimals: int = 9) -> dict[str, str]:
    """An amount is the difference of the totals as printed, so printed hours add up to days."""
    zone = period.terms.timezone if period.terms else zone
    found = {
        "time": dates.iso(period.start_ms, zone),
        "end": dates.iso(period.end_ms, zone),
        **{name: str(word) for name, word in published(period.status).items()},
        "flowing_s": f"{period.flowing_s:.3f}",
        "gap_s": f"{period.gap_s:.3f}",
        "status_text": flags_text(period),
        "run": run,
        "period": period.kind,
        "batch": str(period.batch or ""),
        "product": period.terms.labels.get("product", "") if period.terms else "",
    }
    if period.metered_from_ms is not None:
        found["metered_from"] = dates.iso(period.metered_from_ms, zone)
    if carried := dict.fromkeys(name for part in period.parts for name in part.products):
        found["product"] = " and ".join(carried)
    for name in totals_kept(period.quantities, period.terms.meter.quantity if period.terms else ""):
        amount = amount_name(name)
        opening, closing = period.opening.get(name, 0), period.closing.get(name, 0)
        if name not in period.quantities and opening == closing:
            found[amount] = "0"
            continue
        opening, closing = totals.rounded(opening, decimals), totals.rounded(closing, decimals)
        found[amount] = totals.to_text(closing - opening, decimals)
        found[f"opening_{name}"] = totals.to_text(opening, decimals)
        found[name] = totals.to_text(closing, decimals)
    found |= {
        name: f"{percent:.6g}"
        for name, percent in (period.uncertainties | period.differences).items()
    }
    if period.terms and period.terms.members:  # each of its runs has its own
        del found["flowing_s"], found["gap_s"]
    if period.balance:
        found |= {name: totals.to_text(x, 9) for name, x in period.balance._asdict().items()}
    return found | {
        n: f"{mean:.12g}" for n, mean in period.averages.items() if not math.isnan(mean)
    }


def revised_figures(revision: Revision, zone: str) -> dict[str, str]:
    found = figures(revision.period, "", zone)
    amounts = (
        *map(amount_name, revision.period.quantities),
        *revision.period.uncertainties,
        *revision.period.differences,
        *(amount_name(reverse(name)) for name in revision.period.quantities),
        *found.keys() & AVERAGED,
        "status_text",
    )
    return {f"revised_{name}": found[name] for name in amounts} | {
        "revision": str(revision.number),
        "revised_by": revision.by,
        "revision_reason": revision.reason,
    }


def write_header(file: TextIO, extra: Iterable[str] = ()) -> None:
    file.write(csv_line((*COLUMNS, *extra, *LATER_COLUMNS)))


def listed_figures(listed: Listed) -> dict[str, str]:
    """A corrected period keeps its one line, so that a sum over the lines never counts it twice."""
    found = figures(listed.period, listed.run, listed.zone)
    if listed.last_revision:
        found |= revised_figures(listed.last_revision, listed.zone)
    if listed.summed_until_ms:
        found["summed_until"] = dates.iso(listed.summed_until_ms, listed.zone)
    return found


def _write(file: TextIO, found: dict[str, str], extra: Iterable[str]) -> None:
    for name in found.keys() & {"run", "product", "revised_by", "revision_reason"}:
        found[name] = csv_cell(found[name])
    first, later = ([found.get(name, "") for name in names] for names in (COLUMNS, LATER_COLUMNS))
    file.write(csv_line([*first, *extra, *later]))


def write_listed(file: TextIO, listed: Listed) -> None:
    _write(file, listed_figures(listed), ())


def write_period(
    file: TextIO, period: Period, run: str, zone: str, extra: Iterable[str] = ()
) -> None:
    _write(file, figures(period, run, zone), extra)
