"""A correction of a closed period: what it changes in the settings, and in the amounts."""

from dataclasses import dataclass, field, replace

from flowcomp.errors import InputError
from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.inputs.validation import (
    ANALYSIS,
    BY_VOLUME,
    COMPONENT_INPUTS,
    INPUT_KINDS,
    SAMPLE,
    InputSpec,
)
from flowcomp.metering.ledger.counter_balance import is_tally
from flowcomp.metering.ledger.sums import Direction, sum_name
from flowcomp.metering.ledger.totals import from_float, plus
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import BY_NAME, amount_name, fault, frozen, reverse, uncorrected
from flowcomp.metering.settings.operator_entries import Composition, Constants
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.status import Status
from flowcomp.metering.uncertainty.budget import unknown
from flowcomp.metrology.units import Quantity


def _is_sum_of(way: Direction, name: str) -> bool:
    key = sum_name(name)
    return key is not None and key.direction is way


def _adjusted(
    period: Period, way: Direction, name: str, wanted: int, own: str
) -> tuple[dict[str, int], float]:
    """The other totals of that direction keep their ratios to the one that is given."""
    label, unit = BY_NAME[name].label.lower(), BY_NAME[own].unit
    if name not in period.quantities:
        raise InputError(f"that period has no {label} to adjust")
    if name != own and period.amount(way.name_of(uncorrected(own))):
        raise InputError(
            f"part of that period could not be corrected, so its {label} says nothing of its other "
            f"amounts; apply the figure that it lacks, or give the amount in {unit}"
        )
    if had := period.amount(way.name_of(name)):
        shares = (part(total) for total in period.quantities for part in (str, fault, frozen))
        parts = map(way.name_of, {*shares, uncorrected(own)})
        return {part: period.amount(part) * wanted // had for part in parts}, wanted / had
    if way is Direction.FORWARD and period.amount(reverse(own)):
        key = amount_name(reverse(name)).rpartition("_")[0]
        raise InputError(f"that period has reverse flow only; adjust that with {key}=")
    if name != own:
        raise InputError(f"that period has none of it to go by; give the amount in {unit}")
    return {way.name_of(own): wanted, way.name_of(uncorrected(own)): wanted}, 1.0


@dataclass(frozen=True, kw_only=True)
class Amendment:
    values: dict[str, float] = field(default_factory=dict)  # a sample, or impurities
    composition: dict[str, float] | None = None
    meter_factor: float | None = None
    amount: tuple[str, float] | None = None  # a main total, and what the period had of it
    reverse_amount: tuple[str, float] | None = None  # likewise, named as the forward total is

    @property
    def needs_readings(self) -> bool:
        return bool(self.values or self.composition) or self.meter_factor is not None

    def _amounts(self) -> list[tuple[Direction, tuple[str, float]]]:
        given = zip(Direction, (self.amount, self.reverse_amount), strict=True)
        return [(way, amount) for way, amount in given if amount]

    def describe(self) -> list[str]:
        parts = [
            f"{name.replace('_', ' ')} {Quantity(value, INPUT_KINDS[name][0])}"
            for name, value in self.values.items()
        ]
        if self.composition:
            shares = ", ".join(f"{name} {share:.6g}" for name, share in self.composition.items())
            parts.append(f"composition {shares}")
        if self.meter_factor is not None:
            parts.append(f"meter factor {self.meter_factor:.9g}")
        for way, (name, wanted) in self._amounts():
            total = BY_NAME[way.name_of(name)]
            parts.append(f"{total.label.lower()} adjusted to {wanted:.12g} {total.unit}")
        return parts

    def after(self, earlier: "Amendment") -> "Amendment":
        """A later correction keeps all of an earlier one that it does not replace."""
        return Amendment(
            values=earlier.values | self.values,
            composition=self.composition or earlier.composition,
            meter_factor=self.meter_factor or earlier.meter_factor,
            amount=self.amount or earlier.amount,
            reverse_amount=self.reverse_amount or earlier.reverse_amount,
        )

    def settings(self, spec: RunSpec) -> RunSpec:
        """Here a laboratory's figure also replaces a transmitter's."""
        if self.values:
            replaced = {*self.values}
            if replaced & set(SAMPLE):
                replaced.add("density_pressure")  # a sample stands at 0 gauge
            inputs = {name: given for name, given in spec.inputs.items() if name not in replaced}
            for name in spec.inputs.keys() & replaced & {BY_VOLUME, "calorific_value"}:
                inputs[name] = InputSpec(
                    spec.inputs[name].kind, constant=0.0
                )  # it keeps that total
            # A transmitter's uncertainty says nothing of the laboratory's.
            stated = {
                n: u for n, u in spec.uncertainties.items() if n not in replaced & {*spec.measured}
            }
            if not stated:
                spec = replace(spec, uncertainty_limit_pct=None)
            spec = Constants(self.values).entered(
                replace(spec, inputs=inputs, uncertainties=stated)
            )
        if self.composition:
            analysed = (*COMPONENT_INPUTS, ANALYSIS)
            inputs = {name: given for name, given in spec.inputs.items() if name not in analysed}
            spec = Composition(self.composition).entered(replace(spec, inputs=inputs))
        if self.meter_factor is not None:
            spec = replace(
                spec, meter=replace(spec.meter, factor_curve=((0.0, self.meter_factor),))
            )
        return spec

    def revised(self, original: Period, recomputed: Period, own: str) -> Period:
        """The original's times, totals at opening and counter, with the new amounts."""
        amounts = {n: recomputed.amount(n) for n in recomputed.closing if not is_tally(n)}
        sums, status = recomputed.sums, recomputed.status
        for way, (name, wanted) in self._amounts():
            adjusted, scale = _adjusted(recomputed, way, name, from_float(wanted), own)
            amounts |= adjusted
            status |= int(Status.ESTIMATED)
            sums = {n: x * scale if _is_sum_of(way, n) else x for n, x in sums.items()}
            if way is Direction.FORWARD and recomputed.budgets:  # no one measured that amount
                given = (unknown("the amount given", total) for total in recomputed.budgets)
                sums |= {kind(mean): 1.0 for mean in given for kind in (weight, weighted)}
        closing = plus({n: x for n, x in original.opening.items() if not is_tally(n)}, amounts)
        closing |= {name: tally for name, tally in original.closing.items() if is_tally(name)}
        return replace(original, closing=closing, sums=sums, status=status, proof={})
