"""Products, lubricants and API 11.1 in runs. The simulator's formulas give the truth."""

import math
import re

import pytest
from pytest import approx

from firmware_sim.liquids import api_density, api_density_60, russian_density
from flowcomp.config.document import ConfigError
from flowcomp.errors import InputError
from flowcomp.metering.settings.operator_entries import BatchEnd, Constants
from flowcomp.scada.protocol import Write
from flowcomp.station.modbus_entries import ModbusEntries
from tests.bench import SkidBench, flags, make_spec, run_rows, totals_of
from tests.rig import oil_run, table

BARREL = 0.158987294928
API = {"fluid": "refined-product", "standard": "api-11.1", "base_temperature": "60 degF"}
MEASURED = ("density", "temperature", "pressure", "flow")


def truth(fluid, standard, rho15, celsius, MPa):
    alpha = 576e-6 if fluid == "special-liquid" else None
    if standard == "api-11.1":
        return api_density(fluid, api_density_60(fluid, rho15, alpha), celsius, MPa, alpha)
    return russian_density(fluid, rho15, celsius, MPa)


@pytest.mark.parametrize("base_C", [15, 20, 140 / 9])
@pytest.mark.parametrize(
    ("fluid", "standard", "rho15"),
    [
        *(
            ("refined-product", s, x)
            for s in ("r-50.2.076", "api-11.1")
            for x in (740, 780, 800, 845)
        ),
        *((f, s, 950) for s in ("r-50.2.076", "api-11.1") for f in ("crude-oil", "lubricant")),
        ("special-liquid", "api-11.1", 790),
    ],
)
def test_a_run_with_a_densitometer_and_a_fallback(fluid, standard, rho15, base_C):
    keys = {"expansion": "576e-6 /degF"} if fluid == "special-liquid" else {}
    inputs = {"density": {"from": "a.b", "on_failure": "hold"}}
    spec = make_spec(
        fluid, MEASURED, standard=standard, base_temperature=f"{base_C} degC", inputs=inputs, **keys
    )
    line, later, base = (
        truth(fluid, standard, rho15, *state) for state in ((-10, 2), (35, 2), (base_C, 0))
    )
    state, results = run_rows(
        spec,
        density=[line, line, math.nan],
        temperature=[-10, -10, 35],
        pressure=[2] * 3,
        flow=[3600] * 3,
    )
    assert flags(results) == ["", "", "density_failed density_substituted"]
    assert results.values["density_line_kg_m3"] == approx([line, line, later], abs=3e-6)
    assert results.values["density_15_kg_m3"] == approx([rho15] * 3, abs=3e-6)
    ctpl = [round(x / base, 5 if standard == "api-11.1" else 15) for x in (line, later)]
    assert totals_of(state)["base_volume_total_m3"] == approx(
        1.5 * ctpl[0] + 0.5 * ctpl[1], rel=1e-9
    )
    assert totals_of(state)["mass_total_kg"] == approx(1.5 * line + 0.5 * later)


async def test_an_api_ticket_in_oilfield_units(cli, tmp_path):
    """API 11.1.6.1, example 5: 48.0015 °API at 55.9 °F and 350 psig has a CTPL of 1.00432."""
    sample = {"density": "48.0015 °API", "density_temperature": "60 degF"}
    run = oil_run(**API, inputs=sample | {"sediment_and_water": "0.25 %"})
    bench = SkidBench(tmp_path, runs={"oil": run}, station={"units": "oilfield"})
    for _ in range(101):
        bench.cycle(t=23.9 / 1.8, p=350 * 0.006894757, q=100 * BARREL * 3600)
    await bench.enter(BatchEnd())
    bench.cycle()
    await bench.close()
    page = re.sub(
        r"\s*<[^>]+>\s*",
        " ",
        cli("report", bench.db, "--period", "batch", "--format", "html").stdout,
    )
    words = " ".join(page.split())
    for line in (
        "Volume, bbl 0.000 10000.000 10000.000",
        "Base volume, bbl 0.000 10043.200 10043.200",
        "Net standard volume, bbl 0.000 10018.092 10018.092",
        "Temperature, degF 55.9 ",
        "Density at base conditions, °API 48.0015 ",
        "CTPL, as applied to the volumes 1.00432 ",
        "base 60 °F",
    ):
        assert line in words
    assert "base_volume_bbl" in cli("report", bench.db).stdout
    assert "mass_t " in cli("report", bench.db, "--units", "tonnes").stdout
    row = table(cli("report", bench.db, "--period", "batch", "--format", "csv").stdout)[0]
    assert float(row["net_base_volume_m3"]) == approx(10018.092 * BARREL)
    cli("audit", bench.db)


PRODUCTS = {
    "diesel": {"density": "845 kg/m3", "density_temperature": "15 degC"},
    "petrol": {"density": "740 kg/m3", "density_temperature": "15 degC", "standard": "api-11.1"},
    "lube": {"density": "880 kg/m3", "density_temperature": "15 degC", "fluid": "lubricant"},
}


def pipeline(**keys):
    sample = {"density": "800 kg/m3", "density_temperature": "20 degC"}
    return {"oil": oil_run(fluid="refined-product", inputs=sample, **{"products": PRODUCTS} | keys)}


async def test_a_batch_starts_with_another_product(cli, tmp_path):
    bench = SkidBench(tmp_path, runs=pipeline())

    def flow():
        for _ in range(10):
            bench.cycle()

    await bench.enter(Constants({"density": 846.0, "density_temperature": 15.0}))
    bench.cycle()
    flow()
    await bench.enter(BatchEnd("petrol"))
    flow()
    await bench.close()
    bench = SkidBench(tmp_path, bench.machine, runs=pipeline(buyer="B"))
    await bench.enter(BatchEnd())
    flow()
    for _ in range(2):  # a master that writes it again changes nothing
        assert await ModbusEntries(bench.operator).write("a master", Write(1871, b"\0\3")) is None
    flow()
    said = await bench.say("oil correct batch 2 sediment_and_water=2 % sample=741 kg/m3 at 15 degC")
    new = {name: float(x) for name, x in re.findall(r"(\w+): \S+ -> (\S+)", said)}
    assert new["net_base_volume_m3"] == approx(
        0.98 * new["mass_kg"] / truth("refined-product", "api-11.1", 741, 20, 0), abs=1e-3
    )
    with pytest.raises(InputError, match="did you mean 'diesel'"):
        await bench.enter(BatchEnd("diesl"))
    await bench.close()

    batches = table(
        cli("report", bench.db, "--period", "batch", "--format", "csv", "--open").stdout
    )
    assert [row["product"] for row in batches] == ["diesel", "petrol", "petrol", "lube"]
    petrol = ("refined-product", "api-11.1", 740)
    fluids = [("refined-product", "", 846), petrol, petrol, ("lubricant", "", 880)]
    assert [float(row["mass_kg"]) for row in batches] == approx(
        [m3 * truth(*f, 30, 2) for m3, f in zip((10, 10, 10.001, 10), fluids, strict=True)]
    )
    assert batches[1]["net_base_volume_m3"] == batches[1]["base_volume_m3"]
    cli("audit", bench.db)
    cli("export", bench.db, "-o", tmp_path / "rows.csv")
    for source in (bench.db, tmp_path / "rows.csv"):
        assert (
            "every row agrees"
            in cli("replay", source, "--config", tmp_path / "station.yaml").stderr
        )


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"products": {"jet": {}}}, "products.jet.density: missing"),
        ({"product": "jet"}, "not among the products"),
        ({"products": {"gas": {"fluid": "xenon"}}}, "liquids only"),
        ({"products": {"x": PRODUCTS["diesel"] | {"standard": "gost-8.602"}}}, "goes by"),
        (
            {"products": {"x": PRODUCTS["diesel"] | {"fluid": "special-liquid"}}},
            "expansion: missing",
        ),
    ],
)
async def test_a_mistake_in_the_products(tmp_path, keys, said):
    with pytest.raises(ConfigError, match=said):
        SkidBench(tmp_path, runs=pipeline(**keys))


async def test_accepted_extrapolation_is_logged_and_printed_and_hides_no_alarm(cli, tmp_path):
    bench = SkidBench(tmp_path, runs={"oil": oil_run(accept_extrapolation=True)})
    for density in (850, 850, 930, 930):
        bench.cycle(rho=density)
        assert bench.station.runs["oil"].status == 0
    bench.cycle(rho=1400)
    assert bench.station.runs["oil"].status == 1 << 15
    await bench.close()
    assert "accepts results beyond" in cli("report", bench.db, "--events").stdout
    assert (
        "accepted; 50 % of the flow" in cli("report", bench.db, "--open", "--format", "html").stdout
    )


@pytest.mark.parametrize("fluid", ["refined-product", "lubricant", "special-liquid"])
def test_a_starter_is_valid(cli, tmp_path, fluid):
    cli("init", tmp_path / "a.yaml", "--fluid", fluid)
    assert "is valid" in cli("check", tmp_path / "a.yaml").stdout
