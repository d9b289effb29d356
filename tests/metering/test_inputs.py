import pytest
from numpy import inf, isnan, nan

from firmware_sim.liquids import crude_density
from flowcomp.metrology.units import Kind
from tests.bench import flags, make_spec, run_rows


@pytest.mark.parametrize(("fallback", "used"), [("invalid", nan), ("hold", 21), ("288.15 K", 15)])
@pytest.mark.parametrize("bad", [nan, inf, 81])
def test_a_failed_reading_is_flagged_and_replaced_as_configured(fallback, used, bad):
    given = {"from": "a.t", "valid": ["-20 degC", "80 degC"], "on_failure": fallback}
    _, results = run_rows(make_spec(inputs={"temperature": given}), temperature=[21, bad, 22])
    assert results.values["temperature_C"] == pytest.approx([21, used, 22], nan_ok=True)
    expected = "temperature_failed" + " temperature_substituted" * (fallback != "invalid")
    assert flags(results) == ["", expected, ""]
    assert isnan(results.values["density_15_kg_m3"][1]) == (fallback == "invalid")


def test_a_hold_with_nothing_to_hold_gives_no_value():
    spec = make_spec(inputs={"temperature": {"from": "a.t", "on_failure": "hold"}})
    assert flags(run_rows(spec, temperature=[nan])[1]) == ["temperature_failed"]


@pytest.mark.parametrize("fallback", ["hold", "860 kg/m3"])
def test_oil_density_falls_back_at_15_degrees_and_follows_the_temperature(fallback):
    spec = make_spec(
        kinds=["temperature"], inputs={"density": {"from": "a.d", "on_failure": fallback}}
    )
    _, results = run_rows(spec, density=[crude_density(860, 20, 0), nan], temperature=[20, 50])
    assert results.values["density_line_kg_m3"][1] == pytest.approx(crude_density(860, 50, 0))
    assert flags(results)[1] == "density_failed density_substituted"


def test_density_is_carried_from_the_densitometer_to_the_meter():
    spec = make_spec(
        kinds=["density", "density_temperature", "density_pressure", "temperature", "pressure"]
    )
    _, results = run_rows(
        spec,
        density=[832.7],
        density_temperature=[21.1],
        density_pressure=[2.44],
        temperature=[18.7],
        pressure=[0.87],
    )
    assert results.values["density_line_kg_m3"].round(1) == [833.4]  # example A.3.2


def test_a_hydrometer_reads_at_0_gauge_whatever_the_line():
    inputs = {"density": "830.2 kg/m3", "density_temperature": "16.8 degC"}
    spec = make_spec(kinds=["temperature", "pressure"], inputs=inputs, hydrometer=20)
    _, results = run_rows(spec, temperature=[12.9], pressure=[2.87])
    assert results.values["density_line_kg_m3"].round(1) == [835.0]  # example A.3.3


def test_beyond_the_tables_and_beyond_the_formulas():
    spec = make_spec(kinds=["density", "temperature"])
    _, results = run_rows(
        spec, density=[850, 950, 850, 1.2, 850], temperature=[20, 20, -5, 20, 200]
    )
    assert flags(results) == ["", "extrapolated", "extrapolated", "out_of_range", "out_of_range"]
    assert isnan(results.values["density_line_kg_m3"][3:]).all()


def test_gauge_and_absolute_are_joined_by_the_stations_atmosphere():
    spec = make_spec(
        kinds={"pressure": Kind.ABSOLUTE_PRESSURE}, station={"atmosphere": "95 kPa(a)"}
    )
    assert run_rows(spec, pressure=[1.0])[1].values["pressure_gauge_MPa"] == pytest.approx([0.905])
