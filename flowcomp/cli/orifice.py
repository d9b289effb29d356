"""`flowcomp orifice`."""

from typing import Any

import click
import numpy as np

from flowcomp.cli.common import QuantityType, json_option, note, print_json, print_table
from flowcomp.config.element_models import PrimaryElement
from flowcomp.config.from_options import section_of, spec_of
from flowcomp.errors import InputError
from flowcomp.metering.meters.differential import results_of
from flowcomp.metering.results import BY_NAME, RATE_OF
from flowcomp.metering.run import one_row
from flowcomp.metering.status import MEANINGS, Status, describe, names, published
from flowcomp.metrology.meters import gost8586, iso5167
from flowcomp.metrology.units import Kind

_LIGHTEST_LIQUID_KG_M3 = 300.0
_SHOWN = (
    *("temperature_C", "pressure_abs_MPa", "differential_pressure_kPa", "density_line_kg_m3"),
    *("viscosity_uPa_s", "isentropic_exponent", "diameter_ratio", "reynolds_number"),
    *("discharge_coefficient", "expansibility", "edge_factor", "roughness_factor"),
    *("pressure_loss_kPa", *RATE_OF.values()),
)


def _element_options(command: Any) -> Any:
    """One for each key of a run's `primary_element`."""
    for field in reversed(PrimaryElement.model_fields.values()):
        name = str(field.alias)
        default = "orifice" if name == "type" else None
        command = click.option(
            f"--{name.replace('_', '-')}", default=default, metavar="…", help=field.description
        )(command)
    return command


def _of_a_density(
    keys: dict[str, str], differential_MPa: float, MPa: float, celsius: float, density: float
) -> tuple[dict[str, float], int]:
    fitted = section_of(PrimaryElement, keys).fitted()
    if (
        fitted.viscosity_uPa_s is None
        or fitted.temperature_is_downstream
        or fitted.square_root_span_MPa
    ):
        raise InputError(
            "with --density give --viscosity, the upstream temperature, and a plain --dp"
        )
    if fitted.isentropic_exponent is None and density < _LIGHTEST_LIQUID_KG_M3:
        raise InputError(f"{density:g} kg/m3 is a gas's density; give its --isentropic-exponent")
    if fitted.isentropic_exponent is None:
        note("with no --isentropic-exponent, this is taken for a liquid")
    if fitted.pressure_is_downstream:
        MPa += differential_MPa
    differential_MPa *= differential_MPa >= max(fitted.cutoff_MPa, 0)
    dp_Pa, Pa, t, rho = np.array([[differential_MPa * 1e6, MPa * 1e6, celsius, density]]).T
    with np.errstate(all="ignore"):
        found = iso5167.flow(
            fitted.element,
            dp_Pa,
            Pa,
            t,
            rho,
            fitted.viscosity_uPa_s / 1e6,
            fitted.isentropic_exponent,
        )
    values = results_of(fitted.element, found) | {"mass_flow_kg_h": found.mass_kg_s * 3600}
    values["volume_flow_m3_h"] = values["mass_flow_kg_h"] / density
    status = Status.BEYOND_LIMITS_OF_USE.value if found.beyond_limits[0] else 0
    return {name: x.item() for name, x in values.items()}, status


@click.command("orifice")
@click.option(
    "--dp",
    "--differential-pressure",
    "dp",
    required=True,
    type=QuantityType(Kind.DIFFERENTIAL_PRESSURE),
)
@click.option("--pressure", required=True, type=QuantityType(Kind.ABSOLUTE_PRESSURE))
@click.option("--temperature", required=True, type=QuantityType(Kind.TEMPERATURE))
@click.option("--density", type=QuantityType(Kind.DENSITY), help="At the upstream tap. Or else:")
@click.option("--fluid", metavar="NAME", help="xenon, isobutane or natural-gas. Or just:")
@click.option("--composition", metavar="CH4=96.5,...", help="Of natural gas, in mole percent.")
@click.option("--standard", metavar="NAME", help="aga8-detail or gerg-2008.")
@click.option("--phase", metavar="gas|liquid", help="Of xenon or isobutane.")
@click.option("--base-temperature", metavar="Q", help="Of the base volume; 20 degC by default.")
@click.option("--combustion-temperature", metavar="Q", help="Also give the energy.")
@_element_options
@json_option
def command(
    dp: float,
    pressure: float,
    temperature: float,
    density: float | None,
    as_json: bool,
    **given: str | None,
) -> None:
    """Work one case of an orifice, a Venturi tube or a nozzle, by ISO 5167."""
    keys = {name: text for name, text in given.items() if text is not None}
    of_element = {str(field.alias) for field in PrimaryElement.model_fields.values()}
    element = {name: keys.pop(name) for name in keys.keys() & of_element}
    if (density is None) == (not keys.keys() & {"fluid", "composition"}) or (density and keys):
        raise InputError("give either --density, or else --fluid or --composition and its options")
    if density is not None:
        values, status = _of_a_density(element, dp, pressure, temperature, density)
    else:
        inputs = {
            "differential_pressure": f"{dp!r} MPa(d)",
            "pressure": f"{pressure!r} MPa(a)",
            "temperature": f"{temperature!r} degC",
        }
        run = {"fluid": "natural-gas", **keys, "primary_element": element, "inputs": inputs}
        values, status = one_row(spec_of(run))
    shown = {name: values[name] for name in _SHOWN if name in values}
    if not np.isfinite(shown["mass_flow_kg_h"]):
        reasons = "; ".join(MEANINGS[flag] for flag in names(status))
        raise InputError(f"there is no result. {reasons or 'Check the pressures and the density'}")
    if as_json:
        print_json(published(int(status)) | {"status_text": describe(status)} | shown)
    else:
        rows = [(BY_NAME[name].label, f"{x:.8g}", BY_NAME[name].unit) for name, x in shown.items()]
        print_table([*rows, ("Status", describe(status), "")])
    if shown.keys() & {"edge_factor", "roughness_factor"}:
        note(f"Kп and Kш are by {gost8586.UNCONFIRMED}")
