"""Corrections in words, and what one does to each period."""

from flowcomp.metering.inputs.validation import Margin
from flowcomp.metering.settings.run_settings import Curve
from flowcomp.metrology.units import Kind


def describe_curve(curve: Curve) -> str:
    """Its rates are in m3/h, or in kg/h for a mass meter."""
    if len(curve) == 1:
        return f"{curve[0][1]:.9g}"
    return ", ".join(f"{factor:.9g} at {rate:.9g}" for rate, factor in curve)


def describe_margin(margin: Margin, kind: Kind) -> str:
    parts = [f"{margin.absolute:.9g} {kind.value}"] if margin.absolute else []
    if margin.relative:
        parts.append(f"{100 * margin.relative:.9g} % of the value")
    return f"± {' + '.join(parts) or 0}"
