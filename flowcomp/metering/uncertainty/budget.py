"""A period's uncertainty, from the sums that its rows have left (GUM, ISO 5168; k = 2).

A source's error is steady, so its signed effects are added up over the period first. Only then are
the sources combined, as the root of their squares.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from flowcomp.metering.results import BASE_VOLUME, ENERGY, MASS, NET_MASS, amount_name

# The totals that get a figure, and its name.
UNCERTAINTY_OF = {
    total: f"{amount_name(total).rpartition('_')[0]}_uncertainty_pct"
    for total in (MASS, NET_MASS, BASE_VOLUME, ENERGY)
}
EFFECT, UNKNOWN, _ON = "effect of ", "unknown ", " on "


def effect(source: str, total: str) -> str:
    """The mean that is a source's signed effect on a total, in percent."""
    return f"{EFFECT}{source}{_ON}{total}"


def unknown(source: str, total: str) -> str:
    """The mean that is above 0 if the source bore on the total, and had no stated uncertainty."""
    return f"{UNKNOWN}{source}{_ON}{total}"


class Budget(NamedTuple):
    effects_pct: dict[str, float]  # by source, the largest first
    unstated: list[str]
    uncovered_pct: float = 0.0  # of the amount: what was estimated, substituted or else flagged

    @property
    def percent(self) -> float:
        """NaN, rather than a flattering figure."""
        is_known = not self.unstated and self.uncovered_pct < 100
        return math.hypot(*self.effects_pct.values()) if is_known else math.nan

    def with_source(self, source: str, percent: float) -> "Budget":
        return self._replace(effects_pct=_ranked(self.effects_pct | {source: percent}))


def _ranked(effects: dict[str, float]) -> dict[str, float]:
    ranked = sorted(effects.items(), key=lambda pair: -abs(pair[1]))
    return {source: pct for source, pct in ranked if abs(pct) > 1e-9}


def by_source(figures: Mapping[str, float], kind: str, total: str) -> dict[str, float]:
    """Those of one kind, `EFFECT` or `UNKNOWN`, that bear on a total."""
    end = _ON + total
    names = (name for name in figures if name.startswith(kind) and name.endswith(end))
    return {name.removeprefix(kind).removesuffix(end): figures[name] for name in names}


def budget_of(means: Mapping[str, float], total: str) -> Budget | None:
    effects, unknowns = by_source(means, EFFECT, total), by_source(means, UNKNOWN, total)
    if not (effects or unknowns):
        return None
    unstated = [source for source, share in unknowns.items() if share > 0]
    return Budget(_ranked(effects), unstated)
