"""A group's keys, and the check that its runs can be added up."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Annotated

from flowcomp.config.document import Report
from flowcomp.config.run_models import MAX_RUNS, Label
from flowcomp.config.uncertainty import Percent
from flowcomp.config.values import ONE_OR_MORE, AnyQuantity, Integer, Section, option
from flowcomp.errors import suggest
from flowcomp.metering.periods.group_record import compared_total
from flowcomp.metering.periods.record import RESOLUTION
from flowcomp.metering.results import BASE_VOLUME, ENERGY, MASS, VOLUME
from flowcomp.metering.settings.run_settings import Entries, Member, MeterSpec, RunSpec, Terms
from flowcomp.metrology.units import COUNTERS, Kind

_LABELS = ("meter_tag", "product", "seller", "buyer")


class Group(Section):
    number: Integer = option("As a run's, and not one that a run has", ge=1, le=MAX_RUNS)
    add: Annotated[list[str], ONE_OR_MORE] = option("Runs, by name", min_length=1)
    subtract: Annotated[list[str], ONE_OR_MORE] = option("Likewise, such as a check meter", [])
    difference_limit: Percent | None = option("For a period, in percent of the subtracted", None)
    compare_above: AnyQuantity | None = option(
        "A period with no more, like 10 t, raises no alarm", None
    )
    meter_tag: Label | None = option("For tickets", None)
    product: Label | None = option("For tickets", None)
    seller: Label | None = option("For tickets", None)
    buyer: Label | None = option("For tickets", None)


def _fluids(spec: RunSpec) -> str:
    names = {product.fluid.name for product in spec.products.values()} or {spec.fluid.name}
    return " or ".join(sorted(names))


def _forms(specs: Iterable[RunSpec]) -> list[RunSpec]:
    """Each run with each of its products."""
    return [
        replace(spec, entries=Entries(product=name)).with_its_product()
        for spec in specs
        for name in (None, *spec.products)
    ]


def _quantities(specs: list[RunSpec]) -> tuple[str, ...]:
    """Those that every run has, whichever product it carries."""
    forms = _forms(specs)
    return tuple(
        name for name in forms[0].quantities if all(name in one.quantities for one in forms)
    )


def _check_bases(specs: Mapping[str, RunSpec], report: Report) -> None:
    has_energy = ENERGY in _quantities(list(specs.values()))
    aspects: dict[str, Callable[[RunSpec], str]] = {
        "fluid": _fluids,
        "base": lambda spec: spec.base_conditions,
        "energy": lambda spec: spec.fluid.energy_in_words() if has_energy else "",
    }
    (first, ours), *others = specs.items()
    for name, spec in others:
        for what, of in aspects.items():
            if of(spec) != of(ours):
                said = f"the {what} of '{first}' is {of(ours)}, but that of '{name}' is {of(spec)}"
                report((), f"{said}; a group cannot mix them")


def _left_out(specs: Iterable[RunSpec]) -> tuple[str, ...]:
    """Of a group's uncertainty."""
    found: list[str] = []
    for spec in (spec for spec in specs if spec.uncertainties):
        found += spec.left_out
        if spec.terms.flow_kind in COUNTERS:
            found.append(RESOLUTION)
    return tuple(dict.fromkeys(found))


def _least(group: Group, terms: Terms, report: Report) -> float:
    if group.difference_limit is not None and not group.subtract:
        report(("difference_limit",), "needs a run to compare with, under 'subtract'")
    if not (least := group.compare_above):
        return 0.0
    kinds = [Kind.MASS] if compared_total(terms) == MASS else [Kind.VOLUME, Kind.BASE_VOLUME]
    if least.kind not in kinds or group.difference_limit is None:
        report(("compare_above",), f"give it in {kinds[0].value}, beside a difference_limit")
    return least.value


def group_spec(group: Group, runs: Mapping[str, RunSpec], report: Report) -> RunSpec | None:
    members = [*(Member(name, 1) for name in group.add), *(Member(n, -1) for n in group.subtract)]
    specs: dict[str, RunSpec] = {}
    for name, sign in ((member.name, member.sign) for member in members):
        key = ("add" if sign > 0 else "subtract",)
        if name not in runs:
            report(key, f"there is no run '{name}'; {suggest(name, runs)}")
        elif name in specs or not runs[name].quantities:
            report(key, f"'{name}' is named twice, or has no flow; remove it")
        else:
            specs[name] = runs[name]
    if len(specs) < len(members):
        return None
    _check_bases(specs, report)
    first = next(iter(specs.values()))
    at_base = any(spec.meter.quantity == BASE_VOLUME for spec in specs.values())
    meter = MeterSpec(quantity=BASE_VOLUME if at_base else VOLUME)  # it says which totals there are
    terms = Terms(
        fluid=first.fluid.name,
        standard="; ".join(dict.fromkeys(spec.terms.standard for spec in _forms(specs.values()))),
        base_conditions=first.base_conditions,
        timezone=first.timezone,
        contract_hour=first.contract_hour,
        shifts=first.shifts,
        flow_kind=None,
        quantities=_quantities(list(specs.values())),
        meter=meter,
        max_gap_s=0.0,
        labels={name: text for name in _LABELS if (text := getattr(group, name))},
        left_out=_left_out(specs.values()),
        members=tuple(members),
        product=_fluids(first) if first.products else "",
        difference_limit_pct=group.difference_limit,
    )
    return RunSpec(
        fluid=first.fluid,
        inputs={},
        atmosphere_MPa=first.atmosphere_MPa,
        base_temperature_C=first.base_temperature_C,
        max_gap_s=0.0,
        timezone=first.timezone,
        contract_hour=first.contract_hour,
        shifts=first.shifts,
        meter=meter,
        labels=terms.labels,
        group=replace(terms, least_compared=_least(group, terms, report)),
    )
