"""What each source of error does to each total, found by the run's own calculation.

Every row is worked again with one source moved by its standard uncertainty, all in one array. A
transmitter that serves two inputs moves both at once.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from flowcomp.metering.fluids.base import Mean, Values
from flowcomp.metering.inputs.validation import ANALYSIS, COMPONENT_INPUTS, Inputs, Margin
from flowcomp.metering.meters.kinds import meter_of
from flowcomp.metering.results import BASE_VOLUME, ENERGY, MASS, NET_BASE_VOLUME, NET_MASS
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.uncertainty import budget
from flowcomp.metrology.arrays import Floats
from flowcomp.metrology.units import RATES, Kind

COVERAGE = 2
LIVE_NAMES = {
    MASS: "mass_flow_uncertainty_pct",
    BASE_VOLUME: "base_volume_flow_uncertainty_pct",
    ENERGY: "energy_flow_uncertainty_pct",
}
# What a method's own error scales: a result, some of the totals, or else the meter's rate.
_LINE, _BASE = "density_line_kg_m3", "density_base_kg_m3"
_SCALES_RESULTS = {
    "density": (_LINE,),
    "base_density": (_BASE,),
    "composition": (_LINE, _BASE),
    "atmosphere": (),
}
_SCALES_TOTALS = {
    "base_volume": (BASE_VOLUME, NET_BASE_VOLUME, ENERGY),
    "calorific_value": (ENERGY,),
}
_PROBE = 1e-3  # the relative step that shows whether a source with no figure matters
_NO_EFFECT = 1e-11


Correct = Callable[[RunSpec, Inputs, bool], Values]  # the conversion whose sensitivity is found


class Source(NamedTuple):
    name: str
    inputs: tuple[str, ...] = ()
    method: str = ""


def sources_of(spec: RunSpec) -> list[Source]:
    """A method that has no figure, from its standard or the user, is left out; see `left_out`."""
    by_point: dict[str, list[str]] = {}
    for name, given in spec.inputs_in_force.items():
        if name not in (*COMPONENT_INPUTS, ANALYSIS, "speed_of_sound"):
            by_point.setdefault(given.source or name, []).append(name)
    found = [
        Source(" and ".join(names).replace("_", " "), tuple(names)) for names in by_point.values()
    ]
    own = (*spec.fluid.methods(spec), *meter_of(spec).methods(spec))
    methods = dict.fromkeys((*own, *spec.method_uncertainties_pct))
    return found + [
        Source(f"the method's {name.replace('_', ' ')}", method=name) for name in methods
    ]


def _stated(spec: RunSpec, source: Source) -> list[Margin]:
    stated = spec.uncertainties_in_force
    return [stated[name] for name in source.inputs if name in stated]


def _scaled_totals(spec: RunSpec, method: str) -> tuple[str, ...]:
    """A density from other conditions reaches the meter by the correction too."""
    own, line = (spec.inputs_in_force.get(name) for name in ("density_temperature", "temperature"))
    is_carried = own and line and (not own.source or own.source != line.source)
    mass_needs_density = spec.meter.quantity != MASS or spec.meter.differential
    if method == "base_volume" and is_carried and mass_needs_density:
        return (*_SCALES_TOTALS[method], MASS, NET_MASS)
    return _SCALES_TOTALS.get(method, ())


def _expanded(
    spec: RunSpec, source: Source, inputs: Inputs, values: Values
) -> tuple[Floats, Floats]:
    """The uncertainty, NaN where there is none; and the size of a probe. A method's are shares."""
    rows = inputs.status.size
    if name := source.method:
        own = spec.fluid.method_uncertainties(spec, inputs, values)
        own |= meter_of(spec).method_uncertainties(spec, values)
        percent = spec.method_uncertainties_pct.get(name, own.get(name, np.nan))
        return np.broadcast_to(percent / 100, rows), np.full(rows, _PROBE)
    size = np.abs(inputs.for_trial().get(source.inputs[0]))
    expanded = np.full(rows, np.nan)
    for one in _stated(spec, source):
        expanded = np.fmax(expanded, one.at(size))
    if source.inputs != ("flow",):
        return expanded, _PROBE * np.maximum(size, 1.0)
    if spec.inputs["flow"].kind in RATES:
        expanded = expanded / size
    else:  # a counter's is a share of what it counts
        expanded = np.full(rows, next((one.relative for one in _stated(spec, source)), np.nan))
    return np.where(np.isfinite(expanded), expanded, np.nan), np.full(rows, _PROBE)


def _moved(
    spec: RunSpec, inputs: Inputs, sources: list[Source], steps: Floats, correct: Correct
) -> dict[str, Floats]:
    """Each total's rate over its unmoved one, less 1: a column for each source."""
    rows, width = steps.shape[0], len(sources) + 1

    def step_of(place: int) -> Floats:
        table = np.zeros((rows, width))
        table[:, place + 1] = steps[:, place]
        return table.ravel()

    shifts = {
        name: step_of(place)
        for place, source in enumerate(sources)
        for name in source.inputs
        if name != "flow"
    }
    for place in (place for place, one in enumerate(sources) if one.method == "atmosphere"):
        shifts["pressure"] = shifts["pressure"] + step_of(place) * spec.atmosphere_MPa
    trial = inputs.repeated(width, shifts)
    values = correct(spec, trial, False)
    for place, source in enumerate(sources):
        for result in values.keys() & _SCALES_RESULTS.get(source.method, ()):
            values[result] = values[result] * (1 + step_of(place))
    amounts = spec.fluid.amounts(spec, trial, values)
    rate = meter_of(spec).readings(spec, trial, values) if spec.meter.differential else 1.0
    found = {}
    for total in budget.UNCERTAINTY_OF.keys() & spec.quantities:
        table = np.broadcast_to(amounts[total] * rate, rows * width).reshape(rows, width)
        found[total] = table[:, 1:] / table[:, :1] - 1
        for place, source in enumerate(sources):
            if source.inputs == ("flow",) or total in _scaled_totals(spec, source.method):
                found[total][:, place] = steps[:, place]
            elif source.method and source.method not in _SCALES_RESULTS | _SCALES_TOTALS:
                slope = meter_of(spec).sensitivity(source.method, values)
                found[total][:, place] = (
                    steps[:, place] * np.broadcast_to(slope, rows * width)[::width]
                )
    return found


def weigh(
    spec: RunSpec,
    inputs: Inputs,
    values: Values,
    amounts: Mapping[str, Floats | float],
    correct: Correct,
) -> dict[str, Mean]:
    """Returns the means for a period's budget, and adds the live figures to `values`."""
    sources, is_good = sources_of(spec), inputs.status == 0
    sizes = np.array([_expanded(spec, source, inputs, values) for source in sources])
    expanded, probe = sizes[:, 0].T, sizes[:, 1].T
    is_stated = ~np.isnan(expanded)
    moved = _moved(spec, inputs, sources, np.where(is_stated, expanded / COVERAGE, probe), correct)
    means = {}
    for total in sorted(moved):
        percent = np.where(is_stated, moved[total] * COVERAGE * 100, 0.0)
        has_flow = ~np.isnan(moved[total]).all(axis=1)
        is_unknown = np.isnan(percent) | (~is_stated & ~(np.abs(moved[total]) <= _NO_EFFECT))
        for place, source in enumerate(sources):
            if source.method or _stated(spec, source):
                means[budget.effect(source.name, total)] = Mean(percent[:, place], amounts[total])
            doubt = np.where(is_unknown[:, place] & is_good & has_flow, 1.0, 0.0)
            means[budget.unknown(source.name, total)] = Mean(doubt, doubt)
        if total in LIVE_NAMES:
            combined = np.sqrt((percent**2).sum(axis=1))
            values[LIVE_NAMES[total]] = np.where(
                is_good & ~is_unknown.any(axis=1), combined, np.nan
            )
    return means


def _unquantified(spec: RunSpec) -> dict[str, str]:
    found = spec.fluid.unquantified(spec) | meter_of(spec).unquantified(spec)
    pressure = spec.inputs.get("pressure")
    if spec.fluid.is_compressible and pressure and pressure.kind == Kind.GAUGE_PRESSURE:
        found["atmosphere"] = "the atmospheric pressure"
    return found


def methods_of(spec: RunSpec) -> list[str]:
    """The keys of `method_uncertainty` that bear on a run."""
    own = (*spec.fluid.methods(spec), *meter_of(spec).methods(spec))
    return list(dict.fromkeys((*own, *_unquantified(spec))))


def left_out(spec: RunSpec) -> list[str]:
    """What the figure takes as exact, since no standard and no key gives its uncertainty."""
    lacking = _unquantified(spec).items()
    found = [words for method, words in lacking if method not in spec.method_uncertainties_pct]
    if meter_of(spec).counts and not spec.meter.smallest_step:
        found.append("the counter's resolution")
    return found


def limited(spec: RunSpec) -> str:
    """The live figure to which a run's limit applies."""
    return LIVE_NAMES[MASS if MASS in spec.quantities else BASE_VOLUME]
