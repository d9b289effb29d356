"""Crude oil density by the formulas of GOST 8.602-2010. Numbers in brackets are the standard's.

Density is in kg/m3, temperature in °C, and pressure in MPa gauge.
"""

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from flowcomp.errors import OutOfRangeError
from flowcomp.metrology.arrays import (
    STANDARD_ATMOSPHERE_MPA,
    Floats,
    Mask,
    Values,
    all_scalar,
    in_slices,
    require,
    within,
)

# The standard's tables cover these. Beyond them a result is extrapolated.
TABLE_DENSITY_KG_M3 = (760.0, 914.0)
TABLE_TEMPERATURE_C = (0.0, 100.0)
# The same formulas are in use elsewhere out to these. Beyond them there is no result.
DENSITY_15_KG_M3 = (611.2, 1163.8)
TEMPERATURE_C = (-50.0, 150.0)
PRESSURE_GAUGE_MPA = (-STANDARD_ATMOSPHERE_MPA, 10.34)

_BETA = 613.97226  # (2)
_GAMMA = (-1.62080, 0.00021592, 0.87096e6, 4.2092e3)  # (3)

_SLICE = 8192
# Newton's method squares its error: a step this small leaves under 1e-9 kg/m3.
_LAST_STEP_KG_M3 = 1e-4
_MAX_STEPS = 12


def beta_15(density_15_kg_m3: Values) -> Values:
    """Thermal expansion at 15 °C in 1/°C, formula (2)."""
    return _BETA / (density_15_kg_m3 * density_15_kg_m3)


def gamma_t(density_15_kg_m3: Values, temperature_C: Values) -> Values:
    """Compressibility in 1/MPa, formula (3)."""
    a, b, c, d = _GAMMA
    squared = density_15_kg_m3 * density_15_kg_m3
    return 1e-3 * np.exp(a + b * temperature_C + (c + d * temperature_C) / squared)


def gamma_terms(temperature_C: Floats) -> tuple[Floats, Floats]:
    """Formula (3) as γt = first · exp(second / ρ15²), for R 50.2.076's solver."""
    a, b, c, d = _GAMMA
    return 1e-3 * np.exp(a + b * temperature_C), c + d * temperature_C


def beta_t(beta_15_per_C: Values, temperature_C: Values) -> Values:
    """Thermal expansion at a temperature in 1/°C, formula (4)."""
    return beta_15_per_C + 1.6 * beta_15_per_C * beta_15_per_C * (temperature_C - 15)


def ctl(beta_15_per_C: Values, temperature_C: Values) -> Values:
    """The temperature factor of formula (1), from 15 °C."""
    expansion = beta_15_per_C * (temperature_C - 15)
    return np.exp(-expansion * (1 + 0.8 * expansion))


def cpl(gamma_t_per_MPa: Values, pressure_gauge_MPa: Values) -> Values:
    """The pressure factor of formula (1)."""
    return 1 / (1 - gamma_t_per_MPa * pressure_gauge_MPa)


def hydrometer_k(graduation_C: int | None, temperature_C: Values) -> Values:
    """K of formula (5): (6) for glass graduated at 15 °C, (7) at 20 °C, 1 for a densitometer."""
    if graduation_C == 15:
        return 1 - 0.000023 * (temperature_C - 15) - 0.00000002 * (temperature_C - 15) ** 2
    if graduation_C == 20:
        return 1 - 0.000025 * (temperature_C - 20)
    return 1 + 0 * temperature_C


def conditions_in_range(temperature_C: Floats, pressure_gauge_MPa: Floats) -> Mask:
    return within(temperature_C, TEMPERATURE_C) & within(pressure_gauge_MPa, PRESSURE_GAUGE_MPA)


def is_extrapolated(density_15_kg_m3: Values, temperature_C: Values) -> Values:
    """Where a result exists but lies beyond the standard's own tables."""
    covered = within(density_15_kg_m3, TABLE_DENSITY_KG_M3)
    covered &= within(temperature_C, TABLE_TEMPERATURE_C)
    return np.logical_not(covered) & np.isfinite(density_15_kg_m3 + temperature_C)


def _newton_step(guess: Floats, observed: Floats, heat: Floats, a: Floats, b: Floats) -> Floats:
    """One step on rho15 = rho / (ctl * cpl), where gamma_t*P = a * exp(b / rho15^2).

    The operations are in place, because temporaries would double the time.
    """
    inverse_square = guess * guess
    np.reciprocal(inverse_square, out=inverse_square)
    expansion = heat * inverse_square
    exponent = np.multiply(b, inverse_square, out=inverse_square)
    squeeze = np.exp(exponent)
    squeeze *= a
    exponent *= squeeze
    np.subtract(1, squeeze, out=squeeze)
    curvature = expansion * expansion
    curvature *= 0.8
    expansion += curvature
    heated = np.exp(expansion)
    heated *= observed
    slope = np.add(expansion, curvature, out=expansion)
    slope *= squeeze
    slope -= exponent
    slope *= heated
    slope += slope
    slope += guess
    step: Floats = np.multiply(heated, squeeze, out=heated)
    step -= guess
    step *= guess
    step /= slope
    return step


def solve_15(observed: Floats, temperature: Floats, pressure: Floats) -> tuple[Floats]:
    """Clause 4.5, by Newton's method: the plain iteration fails for hot, light oil."""
    known = (
        observed,
        _BETA * (temperature - 15),
        1e-3 * pressure * np.exp(_GAMMA[0] + _GAMMA[1] * temperature),
        _GAMMA[2] + _GAMMA[3] * temperature,
    )
    # Any start will do. Oil loses about 0.72 kg/m3 a degree, and that saves a step.
    guess = np.maximum(observed + 0.72 * (temperature - 15), DENSITY_15_KG_M3[0])
    for _ in range(3):
        step = _newton_step(guess, *known)
        guess += step
    slow = np.flatnonzero(np.abs(step) > _LAST_STEP_KG_M3)
    for _ in range(_MAX_STEPS):
        if not slow.size:
            break
        step = _newton_step(guess[slow], *(array[slow] for array in known))
        guess[slow] += step
        slow = slow[np.abs(step) > _LAST_STEP_KG_M3]
    guess[slow] = np.nan
    guess[~(within(guess, DENSITY_15_KG_M3) & conditions_in_range(temperature, pressure))] = np.nan
    return (guess,)


def _formula_1(at_15: Floats, temperature: Floats, pressure: Floats) -> tuple[Floats]:
    density = at_15 * ctl(beta_15(at_15), temperature) * cpl(gamma_t(at_15, temperature), pressure)
    valid = within(at_15, DENSITY_15_KG_M3) & conditions_in_range(temperature, pressure)
    return (np.where(valid, density, np.nan),)


def _require_conditions(temperature_C: ArrayLike, pressure_gauge_MPa: ArrayLike) -> None:
    require("temperature", temperature_C, TEMPERATURE_C, "°C")
    require("pressure", pressure_gauge_MPa, PRESSURE_GAUGE_MPA, "MPa(g)")


@overload
def density_15(
    density_kg_m3: float, temperature_C: float, pressure_gauge_MPa: float = ...
) -> float: ...
@overload
def density_15(
    density_kg_m3: ArrayLike, temperature_C: ArrayLike, pressure_gauge_MPa: ArrayLike = ...
) -> Values: ...
def density_15(
    density_kg_m3: ArrayLike, temperature_C: ArrayLike, pressure_gauge_MPa: ArrayLike = 0.0
) -> Values:
    """Density at 15 °C and 0 gauge, from one observed at other conditions (clause 4.5).

    Valid for a result of 611.2 to 1163.8 kg/m3, -50 to 150 °C, and up to 10.34 MPa.

    >>> density_15([856.2, 100.0], 37.3, 0.0).round(1)
    array([872.,  nan])
    """
    inputs = (density_kg_m3, temperature_C, pressure_gauge_MPa)
    (result,) = in_slices(solve_15, inputs, _SLICE)
    if not all_scalar(*inputs):
        return result
    if math.isnan(result):
        _require_conditions(temperature_C, pressure_gauge_MPa)
        raise OutOfRangeError(
            f"density {np.asarray(density_kg_m3, float):g} kg/m3 is outside the range of the "
            f"method, {DENSITY_15_KG_M3[0]} to {DENSITY_15_KG_M3[1]} kg/m3 at 15 °C"
        )
    return float(result)


@overload
def density_at(
    density_15_kg_m3: float, temperature_C: float, pressure_gauge_MPa: float = ...
) -> float: ...
@overload
def density_at(
    density_15_kg_m3: ArrayLike, temperature_C: ArrayLike, pressure_gauge_MPa: ArrayLike = ...
) -> Values: ...
def density_at(
    density_15_kg_m3: ArrayLike, temperature_C: ArrayLike, pressure_gauge_MPa: ArrayLike = 0.0
) -> Values:
    """Density at a temperature and pressure, formula (1). Valid where `density_15` is.

    >>> round(density_at(842.3, 22.7, 0.0), 1)
    836.7
    """
    inputs = (density_15_kg_m3, temperature_C, pressure_gauge_MPa)
    (result,) = in_slices(_formula_1, inputs, _SLICE)
    if not all_scalar(*inputs):
        return result
    _require_conditions(temperature_C, pressure_gauge_MPa)
    require("density at 15 °C", density_15_kg_m3, DENSITY_15_KG_M3, "kg/m3")
    return float(result)
