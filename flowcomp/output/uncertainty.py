"""An uncertainty budget in words and bars, for tickets, the page and the command line."""

import math
from typing import Any, NamedTuple

from flowcomp.metering.results import BY_NAME
from flowcomp.metering.uncertainty.budget import Budget


class Bar(NamedTuple):
    source: str
    percent: str
    share: float  # of the largest


def rounded_up(percent: float) -> str:
    """To three digits, and never down."""
    decimals = 2 - math.floor(math.log10(percent)) if percent > 1e-6 else 6
    return f"{math.ceil(percent * 10**decimals - 1e-6) / 10**decimals:.{max(decimals, 0)}f}"


def figure(budget: Budget) -> str:
    if budget.unstated:
        return f"no figure, as no uncertainty is stated for {', '.join(budget.unstated)}"
    if math.isnan(budget.percent):
        return "no figure, as all of it passed while flagged"
    percent = rounded_up(budget.percent)
    if budget.uncovered_pct:
        uncovered_pct = min(budget.uncovered_pct, 99.9)
        return f"± {percent} %; {uncovered_pct:.3g} % of the amount is not covered"
    return f"± {percent} %"


def bars(budget: Budget) -> list[Bar]:
    sizes = {source: abs(percent) for source, percent in budget.effects_pct.items()}
    return [
        Bar(source, f"{size:.3g}", size / max(sizes.values())) for source, size in sizes.items()
    ]


def shown(budgets: dict[str, Budget]) -> list[dict[str, Any]]:
    return [
        {
            "label": BY_NAME[total].label,
            "figure": figure(one),
            "bars": [b._asdict() for b in bars(one)],
        }
        for total, one in budgets.items()
    ]


def lines(budgets: dict[str, Budget]) -> list[str]:
    found = []
    for total, budget in budgets.items():
        found.append(f"{BY_NAME[total].label}: {figure(budget)}")
        for bar in bars(budget):
            found.append(
                f"  {'█' * max(round(bar.share * 24), 1):24}  {bar.percent:>8} %  {bar.source}"
            )
    return found
