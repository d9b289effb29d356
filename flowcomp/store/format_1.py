"""Reads the JSON of a format-1 log, in which totals and averages went by their place.

What such a log holds is never rewritten. Each function returns today's fields, and lets those
that are of today already pass through.
"""

from typing import Any

from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.results import (
    BASE_VOLUME,
    MASS,
    NET_MASS,
    VOLUME,
    fault,
    reverse,
    uncorrected,
)

_Fields = dict[str, Any]

_MAIN = (VOLUME, BASE_VOLUME, MASS, NET_MASS)
_FORWARD = (*_MAIN, *map(fault, _MAIN), uncorrected(VOLUME), uncorrected(MASS))
_TOTALS = (*_FORWARD, *map(reverse, _FORWARD))
_AVERAGED = (
    "temperature_C",
    "pressure_gauge_MPa",
    "pressure_abs_MPa",
    "density_line_kg_m3",
    "density_15_kg_m3",
    "density_base_kg_m3",
)
_SUMS = ("flowing_s", *map(weight, _AVERAGED), *map(weighted, _AVERAGED))
_FLUID_SETTINGS = (
    "base_pressure_abs_MPa",
    "hydrometer",
    "phase",
    "composition",
    "z_ratio",
    "deviation_limit_pct",
)


def _named(names: tuple[str, ...], figures: list[Any] | _Fields) -> _Fields:
    if isinstance(figures, dict):
        return figures
    return {name: x for name, x in zip(names, figures, strict=bool(figures)) if x}


def spec(fields: _Fields) -> _Fields:
    if "rules" in fields:
        return fields
    fluid = {name: fields[name] for name in _FLUID_SETTINGS}  # each fluid takes its own of these
    fluid["name"] = fields["fluid"]
    fluid["mass_from"] = "densitometer" if fields["mass_from_densitometer"] else "equation"
    source = fields["inputs"].get("flow", {}).get("source", "")
    meter = fields["meter"] | {
        "quantity": MASS if fields["meter"]["by_mass"] else VOLUME,
        "identity": {"point": source.rpartition(" (")[2].removesuffix(")")},
    }
    return fields | {"rules": 1, "fluid": fluid, "meter": meter}


def period(fields: _Fields) -> _Fields:
    if "totalled" not in fields:
        return fields
    return fields | {
        "opening": _named(_TOTALS, fields["opening"]),
        "closing": _named(_TOTALS, fields["closing"]),
        "sums": _named(_SUMS, fields["sums"]),
        "quantities": _MAIN[: fields["totalled"]],
    }


def state(fields: _Fields) -> _Fields:
    if isinstance(fields["totals"], dict):
        return fields
    worth = _named((*_FORWARD, *_SUMS), fields["meter"]["last_worth"])
    return {
        "rows": fields["rows"],
        "totals": _named(_TOTALS, fields["totals"]),
        "held": fields["held"],
        "rules_1": {
            "periods": [period(one) for one in fields["periods"]],
            "meter": fields["meter"] | {"last_worth": worth},
        }
        if fields["rows"]
        else None,
    }
