"""The keys of a primary element: an orifice plate, a Venturi tube or a nozzle."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from flowcomp.config.values import Section, from_text, lower_case, measure, option, written_as
from flowcomp.errors import InputError
from flowcomp.metering.settings.run_settings import Differential
from flowcomp.metrology.meters import gost8586, iso5167
from flowcomp.metrology.units import Kind, is_bare_pressure

_METRES = {"mm": 1e-3, "мм": 1e-3, "m": 1.0, "м": 1.0, "cm": 1e-2, "in": 0.0254, "um": 1e-6}
_MICROPASCAL_SECONDS = {"uPa s": 1.0, "mPa s": 1e3, "cP": 1e3, "Pa s": 1e6, "мкПа с": 1.0}
_ORIFICE_KEYS = ("tappings", "edge_radius", "edge_years", "edge_is_mean", "roughness_ra")


def _scaled(text: str, scales: Mapping[str, float], low: float, high: float, like: str) -> float:
    def plain(unit: str) -> str:
        return re.sub(r"[\s*·.]", "", unicodedata.normalize("NFKC", unit).replace("μ", "u"))

    match = re.fullmatch(r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(.*)", text.strip())
    known = {plain(unit): scale for unit, scale in scales.items()}
    if not (match and plain(match[2]) in known):
        units = ", ".join(filter(None, scales))
        raise InputError(f"cannot read '{text}'; write it like '{like}' (units: {units})")
    value = float(match[1]) * known[plain(match[2])]
    if not low <= value <= high:
        raise InputError(f"'{text}' is beyond reason; a usual one is {like}")
    return value


def parse_length_m(text: str) -> float:
    return _scaled(text, _METRES, 1e-3, 5.0, "120 mm")


def parse_viscosity_uPa_s(text: str) -> float:
    return _scaled(text, _MICROPASCAL_SECONDS, 1.0, 1e8, "11 uPa s")


def _expansion_per_K(text: str) -> float:
    return _scaled(text, {"": 1, "/K": 1, "/degC": 1, "/degF": 1.8}, 0.0, 1e-4, "16e-6")


def _small_length_m(text: str) -> float:
    return _scaled(text, _METRES, 1e-8, 1e-3, "0.04 mm")


def _per_MPa(text: str) -> float:
    return _scaled(text, {"K/MPa": 1, "K/bar": 10}, -50.0, 100.0, "4.5 K/MPa")


def _tappings(value: object) -> object:
    spelt = re.sub(r"[\s_]+", "-", str(value).lower())
    return "d-and-d/2" if spelt in ("d", "d-d/2", "radius") else spelt


Length = Annotated[float, from_text(parse_length_m), written_as("length")]
SmallLength = Annotated[float, from_text(_small_length_m), written_as("length")]
Expansion = Annotated[
    float,
    from_text(_expansion_per_K),
    WithJsonSchema({"type": ["number", "string"], "title": "per K"}),
]
Pressure = Annotated[
    float, measure(Kind.DIFFERENTIAL_PRESSURE, "0 kPa", "10 MPa"), written_as("pressure")
]
Side = Annotated[Literal["upstream", "downstream"], BeforeValidator(lower_case)]


class PrimaryElement(Section):
    type: Annotated[Literal["orifice", "venturi", "nozzle"], BeforeValidator(lower_case)] = option(
        "The nozzle is an ISA 1932"
    )
    tappings: (
        Annotated[Literal["flange", "corner", "d-and-d/2"], BeforeValidator(_tappings)] | None
    ) = option("Required of an orifice", None)
    convergent: Annotated[Literal["cast", "machined", "welded"], BeforeValidator(lower_case)] = (
        option("A Venturi's", "machined")
    )
    pipe_bore: Length = option("Upstream")
    bore: Length = option("Of the orifice or the throat")
    bores_at_C: Annotated[
        float, measure(Kind.TEMPERATURE, "-50 degC", "100 degC"), written_as("temperature")
    ] = option("At which both were measured", "20 degC")
    pipe_expansion: Expansion = option("Linear, per K. The default is carbon steel's", 11e-6)
    bore_expansion: Expansion = option("The default is austenitic steel's", 16e-6)
    pressure_tap: Side = option("Where the static pressure is measured", "upstream")
    thermometer: Side = option("Where the temperature is", "upstream")
    cutoff_MPa: Pressure = option("A smaller differential is no flow", "0 kPa")
    square_root_span_MPa: Pressure | None = option(
        "The transmitter takes the root itself, and its output is scaled from 0 to this", None
    )
    viscosity: (
        Annotated[float, from_text(parse_viscosity_uPa_s), written_as("viscosity")] | None
    ) = option("A constant. Required but for natural gas and isobutane", None)
    isentropic_exponent: float | None = option(
        "A constant, in place of the equation's", None, gt=1, le=100
    )
    joule_thomson: Annotated[float, from_text(_per_MPa), written_as("K/MPa")] | None = option(
        "For a downstream thermometer. Required for xenon and isobutane gas", None
    )
    discharge_coefficient: float | None = option(
        "A constant, from a calibration", None, ge=0.3, le=1.1
    )
    pressure_loss_pct: Annotated[
        float, measure(Kind.PERCENTAGE, "0 %", "100 %"), written_as("percent")
    ] = option("A Venturi's, of the differential", "12 %")
    edge_radius: SmallLength | None = option("As last measured. It applies GOST 8.586's Kп", None)
    edge_years: float = option("Of service since then", 0, ge=0, le=100)
    edge_is_mean: bool = option("Take the mean over those years, as between inspections", False)
    roughness_ra: SmallLength | None = option(
        "The pipe's Ra, which is Rш/π. It applies GOST 8.586's Kш", None
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.bore > 0.95 * self.pipe_bore:
            raise InputError("the bore must be well under the pipe_bore; are they swapped?")
        if self.type == "orifice" and not self.tappings:
            raise InputError("an orifice needs its tappings: flange, corner or d-and-d/2")
        foreign = dict.fromkeys(_ORIFICE_KEYS, "orifice")
        foreign |= {"convergent": "venturi", "pressure_loss_pct": "venturi"}
        for key, owner in foreign.items():
            if key in self.model_fields_set and self.type != owner:
                raise InputError(f"{key.removesuffix('_pct')} is for type {owner} only; remove it")
        if (self.edge_radius or 0) > 0.25e-3:
            raise InputError("edge_radius is beyond that of a fully worn edge, 0.195 mm")
        if self.edge_years and not self.edge_radius:
            raise InputError("edge_years needs the edge_radius")
        return self

    def fitted(self) -> Differential:
        element = iso5167.Element(
            type=self.type,
            pipe_bore_m=self.pipe_bore,
            bore_m=self.bore,
            tappings=self.tappings,
            convergent=self.convergent if self.type == "venturi" else None,
            pipe_expansion_per_K=self.pipe_expansion,
            bore_expansion_per_K=self.bore_expansion,
            bores_at_C=self.bores_at_C,
            discharge_coefficient=self.discharge_coefficient,
            venturi_loss=self.pressure_loss_pct / 100,
            edge_radius_m=self.edge_radius
            and gost8586.edge_radius_m(self.edge_radius, self.edge_years, self.edge_is_mean),
            roughness_m=self.roughness_ra,
        )
        return Differential(
            element=element,
            pressure_is_downstream=self.pressure_tap == "downstream",
            temperature_is_downstream=self.thermometer == "downstream",
            cutoff_MPa=self.cutoff_MPa,
            square_root_span_MPa=self.square_root_span_MPa,
            viscosity_uPa_s=self.viscosity,
            isentropic_exponent=self.isentropic_exponent,
            joule_thomson_K_MPa=self.joule_thomson,
        )


def as_differential(value: Any) -> Any:
    """With `(d)` after each plain pressure in it, which elsewhere must say gauge or absolute."""
    if isinstance(value, dict):
        return {k: x if k == "uncertainty" else as_differential(x) for k, x in value.items()}
    if isinstance(value, list):
        return [as_differential(member) for member in value]
    is_plain = isinstance(value, str) and is_bare_pressure(
        re.sub(r"^[-+\d.,]+(e[-+]?\d+)?", "", value)
    )
    return f"{value}(d)" if is_plain else value


def mark_differentials(data: Any) -> None:
    """In a document that is not yet checked: runs' differentials, and the points that they name."""

    def part(value: Any, *keys: str) -> dict[str, Any]:
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value if isinstance(value, dict) else {}

    for run in part(data, "runs").values():
        if (given := part(run, "inputs").get("differential_pressure")) is None:
            continue
        run["inputs"]["differential_pressure"] = as_differential(given)
        sources = given.get("from") if isinstance(given, dict) else given
        for source in sources if isinstance(sources, list) else [sources]:
            device, _, name = str(source).rpartition(".")
            point = part(data, "devices", device, "points", name)
            point |= {key: as_differential(point[key]) for key in ("unit", "range") if key in point}
