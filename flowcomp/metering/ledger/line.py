"""What passed, and what was flagged, between two times. It can be cut at an hour's end."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from flowcomp.metering.conversion.factors import is_sum
from flowcomp.metering.ledger import counter_balance
from flowcomp.metering.ledger.sums import INTERPOLATED, ONE, Sums, exact
from flowcomp.metering.ledger.totals import Totals, from_float, minus, plus
from flowcomp.metering.results import MAIN_TOTALS, fault, reverse


@dataclass(frozen=True)
class Stretch:
    from_ms: int
    to_ms: int
    amounts: Totals = field(default_factory=dict)
    sums: Sums = field(default_factory=dict)
    status: int = 0
    marks: int = 0

    def joined(self, other: "Stretch") -> "Stretch":
        return Stretch(
            min(self.from_ms, other.from_ms),
            max(self.to_ms, other.to_ms),
            plus(self.amounts, other.amounts),
            plus(self.sums, other.sums),
            self.status | other.status,
            self.marks | other.marks,
        )

    def cut(self, at_ms: int) -> tuple["Stretch", "Stretch"]:
        """Share it by time. The two parts add up to the whole, exactly."""
        inside_ms, whole_ms = at_ms - self.from_ms, self.to_ms - self.from_ms
        amounts = {name: amount * inside_ms // whole_ms for name, amount in self.amounts.items()}
        for name in filter(counter_balance.is_tally, amounts):
            amounts[name] -= amounts[name] % 10**6  # a reading has nine decimals
        sums = {name: value * inside_ms // whole_ms for name, value in self.sums.items()}
        rest = Stretch(
            at_ms,
            self.to_ms,
            minus(self.amounts, amounts),
            minus(self.sums, sums),
            self.status,
            self.marks,
        )
        if any(map(counter_balance.is_tally, amounts)):
            sums[INTERPOLATED] = ONE
        return replace(self, to_ms=at_ms, amounts=amounts, sums=sums), rest


def passage(
    from_ms: int, to_ms: int, amount: float, per_unit: Mapping[str, float], status: int
) -> Stretch:
    """An amount of the meter's own quantity, below 0 for reverse flow, times its factors."""
    if status:  # all of it passed while flagged
        main = [result.name for result in MAIN_TOTALS if result.name in per_unit]
        per_unit = {**per_unit, **{fault(name): per_unit[name] for name in main}}
    amounts, sums = {}, {}
    for name, value in per_unit.items():
        key = reverse(name) if amount < 0 else name
        if is_sum(name):
            sums[key] = value * abs(amount)
        else:
            amounts[key] = from_float(value * abs(amount))
    return Stretch(from_ms, to_ms, amounts, exact(sums), status)
