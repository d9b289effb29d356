"""An input's keys for its spares, its hold and its alarms."""

from dataclasses import replace

from flowcomp.config.document import Report
from flowcomp.config.run_models import Input
from flowcomp.config.uncertainty import parse_uncertainty
from flowcomp.errors import InputError
from flowcomp.metering.inputs.validation import InputSpec, Margin
from flowcomp.metrology.units import API_GRAVITY, Kind

KEYS = {"hold_for_s", "disagreement", "alarm_low", "alarm_high", "deadband"}


def watched(
    spec: InputSpec,
    given: Input,
    alarm_kind: Kind,
    atmosphere_MPa: float,
    report: Report,
) -> InputSpec:
    def limit(key: str) -> float | None:
        try:
            quantity = getattr(given, key)
            return quantity and float(quantity.expressed_as(alarm_kind, atmosphere_MPa))
        except InputError as error:
            report((key,), str(error))
            return None

    def margin(key: str, kind: Kind) -> Margin | None:
        try:
            text = getattr(given, key)
            return parse_uncertainty(text, kind) if text else None
        except InputError as error:
            report((key,), str(error))
            return None

    if spec.constant is not None:
        for key in (
            KEYS & given.model_fields_set if not isinstance(given.source, str | tuple) else ()
        ):
            report((key.removesuffix("_s"),), "the input is a constant; remove the key")
        return spec
    low, high = limit("alarm_low"), limit("alarm_high")
    if any(one and one.unit == API_GRAVITY for one in (given.alarm_low, given.alarm_high)):
        low, high = high, low  # the higher the gravity, the lower the density
    deadband = margin("deadband", alarm_kind)
    if given.hold_for_s is not None and not spec.hold:
        report(("hold_for",), "needs 'on_failure: hold'")
    if given.disagreement and not (isinstance(given.source, tuple) and given.source[1:]):
        report(("disagreement",), "needs a spare, as in 'from: [io.p_a, io.p_b]'")
    if given.deadband and not (given.alarm_low or given.alarm_high):
        report(("deadband",), "needs alarm_low or alarm_high")
    if low is not None and high is not None and low + (deadband or Margin()).at(low) >= high:
        report(("alarm_high",), "must lie above alarm_low, by more than the deadband")
    return replace(
        spec,
        hold_s=given.hold_for_s,
        disagreement=margin("disagreement", spec.kind),
        alarm_low=low,
        alarm_high=high,
        deadband=deadband,
    )
