"""An hour, day or batch as named figures, and as a line of CSV."""

import math
from collections.abc import Iterable
from functools import cache
from typing import TextIO

from flowcomp.metering import calendar, totals
from flowcomp.metering.periods import Period
from flowcomp.metering.results import AVERAGED, MAIN_TOTALS, TOTALS, amount_name
from flowcomp.metering.status import Mark, names
from flowcomp.output.files import csv_cell, csv_line

_MAIN, _OTHER = TOTALS[: len(MAIN_TOTALS)], TOTALS[len(MAIN_TOTALS) :]
COLUMNS = (
    "time",
    "end",
    "status",
    *(amount_name(result.name) for result in _MAIN),
    *AVERAGED,
    "flowing_s",
    "gap_s",
    *(f"opening_{result.name}" for result in _MAIN),
    *(result.name for result in _MAIN),
    *(amount_name(result.name) for result in _OTHER),
    "status_text",
    "run",
    "period",
    "batch",
)


@cache
def _kept(totalled: int) -> list[tuple[int, str, str]]:
    return [
        (line, result.name, amount_name(result.name))
        for line, result in enumerate(TOTALS)
        if totals.is_kept(result.name, totalled)
    ]


def flags_text(period: Period) -> str:
    return " ".join(names(period.status) + names(period.marks, Mark)) or "good"


def figures(period: Period, run: str, zone: str, decimals: int = 9) -> dict[str, str]:
    """An amount is the difference of the totals as printed, so printed hours add up to days."""
    found = {
        "time": calendar.iso(period.start_ms, zone),
        "end": calendar.iso(period.end_ms, zone),
        "status": str(period.status),
        "flowing_s": f"{period.flowing_s:.3f}",
        "gap_s": f"{period.gap_s:.3f}",
        "status_text": flags_text(period),
        "run": run,
        "period": period.kind,
        "batch": str(period.batch or ""),
    }
    for line, name, amount in _kept(period.totalled):
        opening, closing = period.opening[line], period.closing[line]
        if line >= len(_MAIN) and opening == closing:
            found[amount] = "0"
            continue
        opening, closing = totals.rounded(opening, decimals), totals.rounded(closing, decimals)
        found[amount] = totals.to_text(closing - opening, decimals)
        found[f"opening_{name}"] = totals.to_text(opening, decimals)
        found[name] = totals.to_text(closing, decimals)
    return found | {
        n: f"{mean:.12g}" for n, mean in period.averages.items() if not math.isnan(mean)
    }


def write_header(file: TextIO, extra: Iterable[str] = ()) -> None:
    file.write(csv_line((*COLUMNS, *extra)))


def write_period(
    file: TextIO, period: Period, run: str, zone: str, extra: Iterable[str] = ()
) -> None:
    found = figures(period, csv_cell(run), zone)
    file.write(csv_line([*(found.get(column, "") for column in COLUMNS), *extra]))
