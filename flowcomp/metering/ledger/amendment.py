"""A correction as release 2 stored it: with the revised record of one period, and nothing else."""

from dataclasses import dataclass, field

from flowcomp.metering.inputs.validation import INPUT_KINDS
from flowcomp.metering.ledger.correction import COMPOSITION, METER_FACTOR, SAMPLE, Change
from flowcomp.metering.results import reverse


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """It has all that its period's earlier ones had, too."""

    values: dict[str, float] = field(default_factory=dict)  # a sample, or impurities
    composition: dict[str, float] | None = None
    meter_factor: float | None = None
    amount: tuple[str, float] | None = None  # a main total, and what the period had of it
    reverse_amount: tuple[str, float] | None = None  # likewise, named as the forward total is

    @property
    def changes(self) -> tuple[Change, ...]:
        found = [
            Change(SAMPLE, value=value, sample_C=self.values["density_temperature"])
            if name == "density"
            else Change(name, value=value, kind=INPUT_KINDS[name][0])
            for name, value in self.values.items()
            if name != "density_temperature"
        ]
        if self.composition:
            found.append(Change(COMPOSITION, shares=self.composition))
        if self.meter_factor is not None:
            found.append(Change(METER_FACTOR, curve=((0.0, self.meter_factor),)))
        return tuple(found)

    @property
    def typed(self) -> dict[str, float]:
        given = ((str, self.amount), (reverse, self.reverse_amount))
        return {way(amount[0]): amount[1] for way, amount in given if amount}
