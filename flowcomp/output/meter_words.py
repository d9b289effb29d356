"""How a meter's results are reached, in words, for the page."""

from flowcomp.metering.settings.run_settings import Differential, RunSpec
from flowcomp.metrology.meters import gost8586
from flowcomp.metrology.meters.iso5167 import Element


def _differential_factors(fitted: Differential, is_compressible: bool) -> dict[str, str]:
    element = fitted.element
    hows = {
        "differential_pressure_kPa": "0 below the cut-off",
        "diameter_ratio": (
            f"{element.bore_m * 1e3:g} mm over {element.pipe_bore_m * 1e3:g} mm "
            f"at {element.bores_at_C:g} °C, each expanded"
        ),
        "reynolds_number": "4·qm / (π·μ·D)",
        "discharge_coefficient": f"ISO 5167: {element}",
        "expansibility": "ISO 5167, from Δp/p and κ" if is_compressible else "a liquid's",
        "edge_factor": gost8586.UNCONFIRMED,
        "roughness_factor": gost8586.UNCONFIRMED,
        "pressure_loss_kPa": "a stated share of Δp" if element.type == "venturi" else "ISO 5167",
    }
    if fitted.square_root_span_MPa:
        hows["differential_pressure_kPa"] = "0 below the cut-off: reading² / span"
    if element.discharge_coefficient:
        hows["discharge_coefficient"] = "from a calibration"
    return hows


def _differential_rate(element: Element) -> str:
    coefficients = ["C", "ε"]
    if element.edge_radius_m:
        coefficients.append("Kп")
    if element.roughness_m:
        coefficients.append("Kш")
    product = " · ".join(coefficients)
    return f"{product} · π/4 · d² · √(2·Δp·ρ / (1 − β⁴)) · meter factor, at the upstream tap"


def factors(spec: RunSpec) -> dict[str, str]:
    """How each of the meter's own results is reached."""
    if fitted := spec.meter_in_force.differential:
        return _differential_factors(fitted, spec.fluid.is_compressible)
    return {}


def rate(spec: RunSpec) -> str:
    """How the rate in the meter's own quantity is reached."""
    if fitted := spec.meter_in_force.differential:
        return _differential_rate(fitted.element)
    if spec.meter.base:
        return f"the meter's rate · meter factor, carried from {spec.meter.base} to the run's base"
    return "the meter's rate · meter factor"
