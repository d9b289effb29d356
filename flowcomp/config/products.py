"""A run that carries several products: each is built as a run of its own, and so checked alike."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flowcomp.config.document import Place, Report
from flowcomp.config.run_models import Product, Run
from flowcomp.config.runs import Source, build_one
from flowcomp.config.station_models import Station
from flowcomp.errors import suggest
from flowcomp.metering.inputs.validation import IMPURITIES, SAMPLE
from flowcomp.metering.settings import run_settings
from flowcomp.metrology.liquids.choice import STANDARDS
from flowcomp.metrology.units import Quantity

Sources = Mapping[str, Source | Quantity | None]


def _keys(run: Run, product: Product) -> Run:
    """The run's, with the product's in their place."""
    keys: dict[str, Any] = {name: getattr(run, name) for name in run.model_fields_set}
    keys["fluid"] = product.fluid or run.fluid
    if str(keys.get("standard")).lower() not in STANDARDS[keys["fluid"]]:
        keys.pop("standard", None)
    if keys["fluid"] != run.fluid:
        keys.pop("expansion", None)
    keys |= {name: text for name in ("standard", "expansion") if (text := getattr(product, name))}
    density = run.inputs.density
    if density and product.density and isinstance(density.on_failure, Quantity):
        fallback = density.model_copy(update={"on_failure": product.density})
        keys["inputs"] = run.inputs.model_copy(update={"density": fallback})
    unset = {name: None for name in ("standard", "expansion") if name not in keys}
    return Run.model_construct(set(keys), **dict(run) | unset | keys)


def _sources(run: Run, product: Product, sources: Sources, report: Report) -> Sources:
    """With the product's constants. No product may go by another's density."""
    found, density = dict(sources), run.inputs.density
    has_sample = isinstance(sources.get("density"), Quantity)
    has_fallback = bool(density and isinstance(density.on_failure, Quantity))
    for name in (*SAMPLE, *IMPURITIES):
        value = getattr(product, name)
        is_needed = (has_sample and name in SAMPLE) or (has_fallback and name == "density")
        if value is None:
            if is_needed:
                report(
                    (name,), "missing; the run has a fixed density, so each product needs its own"
                )
        elif (has_sample or name in IMPURITIES) and not isinstance(sources.get(name), Source):
            found[name] = value
        elif not (is_needed and name == "density"):
            report((name,), "the run measures this; remove it")
    return found


def build_spec(
    run: Run, station: Station, sources: Sources, max_gap_s: float, report: Report
) -> run_settings.RunSpec:
    """`sources` has None for an input that is given but at fault, and reported already."""
    said: set[str] = set()

    def report_run(place: Place, message: str) -> None:
        said.add(message)
        report(place, message)

    built, products = build_one(run, station, sources, max_gap_s, report_run), {}
    for name, product in run.products.items():

        def report_product(place: Place, message: str, name: str = name) -> None:
            if message not in said:
                report(("products", name, *place[-1:]), message)

        if not {run.fluid, product.fluid or run.fluid} <= STANDARDS.keys():
            report_product((), f"products are for liquids only: {', '.join(STANDARDS)}")
            continue
        own = _sources(run, product, sources, report_product)
        one = build_one(_keys(run, product), station, own, max_gap_s, report_product)
        products[name] = run_settings.Product(one.fluid, one.inputs)
    if not products:
        return built
    first = run.product or next(iter(products))
    if first not in run.products:
        report(("product",), f"is not among the products; {suggest(first, products)}")
    begun = replace(built, products=products, entries=run_settings.Entries(product=first))
    return replace(begun.with_its_product(), entries=run_settings.Entries())
