"""What must hold: a figure is that of the real calculation, and is never a flattering one."""

import json
import math

import numpy as np
import pytest

from flowcomp.config.uncertainty import parse_uncertainty
from flowcomp.errors import InputError
from flowcomp.metering.results import BASE_VOLUME, ENERGY, MASS, NET_MASS
from flowcomp.metering.run import calculate
from flowcomp.metering.settings.operator_entries import Constants
from flowcomp.metering.state import RunState
from flowcomp.metrology.units import Kind
from tests.bench import SkidBench, flags, make_log, make_spec, readings, run_rows
from tests.metering.stated_inputs import stating
from tests.rig import oil_run, table

PLATE = {"type": "orifice", "tappings": "flange", "pipe_bore": "200 mm", "bore": "120 mm"}
GAS = {"composition": {"CH4": 96.5, "C2": 2.0, "N2": 1.5}, "combustion_temperature": "25 degC"}
EXACT = dict.fromkeys(("density", "calorific_value"), "0 %")
# Each input: its kind, its reading, its uncertainty as written, and that in working units.
OIL = {
    "density": (Kind.DENSITY, 850, "0.3 kg/m3", 0.3),
    "temperature": (Kind.TEMPERATURE, 30, "0.2 degC", 0.2),
    "pressure": (Kind.GAUGE_PRESSURE, 2, "0.25 % of 10 MPa", 0.025),
    "water": (Kind.PERCENTAGE, 0.5, "0.1 %", 0.1),
}
METERS = {
    "volume": ({}, OIL | {"flow": (Kind.VOLUME_FLOW, 400, "0.15 %", 0.6)}),
    "coriolis": ({}, OIL | {"flow": (Kind.MASS_FLOW, 1e5, "0.05 % + 20 kg/h", 70)}),
    "orifice": (
        {
            "fluid": "natural-gas",
            "primary_element": PLATE,
            "method_uncertainty": EXACT | {"discharge_coefficient": "0 %", "expansibility": "0 %"},
            **GAS,
        },
        {
            "temperature": (Kind.TEMPERATURE, 10, "0.3 degC", 0.3),
            "pressure": (Kind.GAUGE_PRESSURE, 5, "15 kPa", 0.015),
            "differential_pressure": (Kind.DIFFERENTIAL_PRESSURE, 0.025, "0.1 % of 63 kPa", 63e-6),
        },
    ),
}
RATES = {MASS: "mass_flow", BASE_VOLUME: "base_volume_flow", ENERGY: "energy_flow"}


def spec_of(keys, inputs, stated=True):
    given = {
        name: {"from": f"a.{name}"} | ({"uncertainty": text} if stated and text else {})
        for name, (_, _, text, _) in inputs.items()
    }
    keys = {name: x for name, x in keys.items() if stated or "uncertainty" not in name}
    return make_spec(kinds={name: one[0] for name, one in inputs.items()}, inputs=given, **keys)


def steady(inputs, rows=10):
    return {name: np.full(rows, float(one[1])) for name, one in inputs.items()}


def batch(spec, **columns):
    return run_rows(spec, **columns)[0].periods[-1]


@pytest.mark.parametrize("meter", METERS)
def test_the_live_figure_is_the_spread_of_the_real_calculation(meter):
    keys, inputs = METERS[meter]
    _, results = run_rows(spec_of(keys, inputs), **steady(inputs))
    random = np.random.default_rng(1)
    drawn = {name: random.normal(x, U / 2, 20_000) for name, (_, x, _, U) in inputs.items()}
    _, trials = run_rows(spec_of(keys, inputs, stated=False), **drawn)
    rates = [
        name for name in trials.values if name.rpartition("_flow")[0] + "_flow" in RATES.values()
    ]
    assert len(rates) >= 2
    for name in rates:
        figure = results.values[name.rpartition("_flow")[0] + "_flow_uncertainty_pct"][-1]
        spread = 200 * trials.values[name].std() / trials.values[name].mean()
        assert figure == pytest.approx(spread, rel=0.03), name


@pytest.mark.parametrize("meter", METERS)
def test_a_periods_figure_is_the_spread_of_its_total_under_steady_errors(meter):
    """The errors are drawn along each axis and back, which gives their exact spread."""
    keys, inputs = METERS[meter]
    wave = 1 + 0.5 * np.sin(np.arange(60) / 7)
    columns = {
        name: one[1] * (1 if name == "density" else wave) + 0 * wave for name, one in inputs.items()
    }
    period, plain = batch(spec_of(keys, inputs), **columns), spec_of(keys, inputs, stated=False)
    errors = {name: one[3] + 0 * wave for name, one in inputs.items()}
    if "flow" in inputs:
        errors["flow"] = (
            0.0015 * columns["flow"] if meter == "volume" else 5e-4 * columns["flow"] + 20
        )
    draws = np.linalg.qr(np.random.default_rng(2).normal(size=(40, len(inputs))))[0] * 40**0.5
    trials = [
        batch(
            plain, **{n: columns[n] + z * errors[n] / 2 for n, z in zip(inputs, draw, strict=True)}
        )
        for draw in (*draws, *-draws)
    ]
    assert len(period.budgets) == 3
    for total, budget in period.budgets.items():
        amounts = np.array([float(trial.amount(total)) for trial in trials])
        assert budget.percent == pytest.approx(200 * amounts.std() / amounts.mean(), rel=0.03), (
            total
        )


@pytest.fixture
def gtc():
    return pytest.importorskip("GTC")  # the emulated Pi has none


def test_a_budget_agrees_with_gtc(gtc):
    """Mass is volume times density, and net mass that less the water."""
    keys, inputs = METERS["volume"]
    budget = batch(spec_of(keys, inputs), **steady(inputs)).budgets[NET_MASS]
    given = {
        name: gtc.ureal(inputs[name][1], inputs[name][3] / 2)
        for name in ("flow", "density", "water")
    }
    net = given["flow"] * given["density"] * (1 - given["water"] / 100)
    assert budget.percent == pytest.approx(200 * gtc.uncertainty(net) / gtc.value(net), rel=1e-4)
    assert list(budget.effects_pct) == ["flow", "water", "density"]
    for name, one in given.items():
        expected = 200 * gtc.component(net, one) / gtc.value(net)
        assert abs(budget.effects_pct[name]) == pytest.approx(expected, rel=1e-4)


def test_an_orifices_own_terms_agree_with_gtc(gtc):
    """ISO 5167-1 (1), with 0.5 % for C at a ratio of 0.6 (ISO 5167-2, 5.3.3.1)."""
    keys, inputs = METERS["orifice"]
    methods = EXACT | {"density": "0.3 %", "bore": "0.1 %", "pipe_bore": "0.4 %"}
    inputs = inputs | {
        "temperature": (Kind.TEMPERATURE, 20, "0 degC", 0),
        "pressure": (Kind.GAUGE_PRESSURE, 5, "0 kPa", 0),
    }
    _, results = run_rows(spec_of(keys | {"method_uncertainty": methods}, inputs), **steady(inputs))
    of_epsilon = 3.5 * 0.025 / (results.values["isentropic_exponent"][0] * 5.101325)
    C, epsilon, d, D, rho, dp = (
        gtc.ureal(x, x * percent / 200)
        for x, percent in (
            (0.6, 0.5),
            (1, of_epsilon),
            (120, 0.1),
            (200, 0.4),
            (40, 0.3),
            (25, 0.252),
        )
    )
    flow = C * epsilon * d**2 * (dp * rho / (1 - (d / D) ** 4)) ** 0.5
    expected = 200 * gtc.uncertainty(flow) / gtc.value(flow)
    assert results.values["mass_flow_uncertainty_pct"][-1] == pytest.approx(expected, rel=0.01)


def test_a_steady_error_does_not_average_away():
    keys, inputs = METERS["volume"]
    short, long = (batch(spec_of(keys, inputs), **steady(inputs, rows)) for rows in (3, 3000))
    assert long.uncertainties == pytest.approx(short.uncertainties)


def test_the_figure_does_not_depend_on_the_blocks():
    keys, inputs = METERS["coriolis"]
    spec, state = spec_of(keys, inputs), RunState()
    rows = readings(**steady(inputs, 30) | {"flow": np.linspace(0, 1e5, 30)})
    for row in range(30):
        state, _ = calculate(spec, state, rows[row : row + 1])
    whole, _ = calculate(spec, RunState(), rows)
    assert state.periods[-1].uncertainties == pytest.approx(whole.periods[-1].uncertainties)


async def test_one_transmitter_in_two_places_counts_once(tmp_path):
    """The densitometer is at the line's temperature, so that drops out of the mass."""
    bench = SkidBench(
        tmp_path, runs={"oil": oil_run(inputs=stating(density_temperature=("t", "2 degC")))}
    )
    bench.cycle()
    expected = math.hypot(0.15, 0.3 / 8.5)
    assert bench.station.runs["oil"].values["mass_flow_uncertainty_pct"] == pytest.approx(
        expected, rel=1e-3
    )
    await bench.close()


def test_an_input_that_matters_and_has_no_uncertainty_leaves_no_figure(tmp_path, cli):
    db = make_log(tmp_path, 800, runs={"oil": oil_run(inputs=stating(temperature=("t", None)))})
    hour = table(cli("report", db, "--period", "hour", "--format", "csv").stdout)[0]
    assert hour["base_volume_uncertainty_pct"] == ""
    assert float(hour["mass_uncertainty_pct"]) == pytest.approx(
        math.hypot(0.15, 0.3 / 8.5), rel=1e-3
    )
    said = cli("check", tmp_path / "station.yaml").output
    assert "no uncertainty of base volume without inputs.temperature.uncertainty" in said
    assert (
        "no uncertainty is stated for temperature" in cli("report", db, "--format", "html").stdout
    )
    assert "is sound" in cli("audit", db).stdout


def test_substituted_flow_is_shown_as_not_covered():
    _, inputs = METERS["volume"]
    given = {name: {"from": "a.b", "uncertainty": one[2]} for name, one in inputs.items()}
    given["temperature"]["on_failure"] = "hold"
    spec = make_spec(kinds={name: one[0] for name, one in inputs.items()}, inputs=given)
    columns = steady(inputs, 1001)
    columns["temperature"][400:650] = np.nan
    state, results = run_rows(spec, **columns)
    assert state.periods[-1].uncertainties["uncovered_pct"] == pytest.approx(25, abs=0.11)
    assert np.isnan(results.values["mass_flow_uncertainty_pct"][400:650]).all()


def test_a_limit_raises_an_alarm_at_low_flow_and_faults_no_amount():
    keys, inputs = METERS["coriolis"]
    spec = spec_of(keys | {"uncertainty_limit": "0.25 %"}, inputs)
    state, results = run_rows(spec, **steady(inputs, 4) | {"flow": [1e5, 10_100, 9_900, 0]})
    assert flags(results) == ["", "", "uncertainty_high", ""]
    assert not any("fault" in name for name in state.totals)


def test_a_run_that_states_none_has_no_figure_and_stores_nothing():
    keys, inputs = METERS["volume"]
    state, results = run_rows(spec_of(keys, inputs, stated=False), **steady(inputs))
    assert not [name for name in results.values if "uncertainty" in name]
    assert not [name for name in state.periods[-1].sums if "effect" in name or "unknown" in name]


@pytest.mark.parametrize(
    ("text", "kind", "absolute", "relative"),
    [
        ("0.36 degF", Kind.TEMPERATURE, 0.2, 0),
        ("±0.2 K", Kind.TEMPERATURE, 0.2, 0),
        ("0.1 bar", Kind.ABSOLUTE_PRESSURE, 0.01, 0),
        ("0.5 % of -50 to 150 degC", Kind.TEMPERATURE, 1, 0),
        ("0.1 % of reading + 0.02 % of 10 MPa", Kind.GAUGE_PRESSURE, 0.002, 0.001),
        ("0", Kind.TEMPERATURE, 0, 0),
        ("0.5 % of 1 bar to 17 bar", Kind.GAUGE_PRESSURE, 0.008, 0),
        ("0.15%", Kind.PULSES, 0, 0.0015),
    ],
)
def test_the_forms_of_a_data_sheet(text, kind, absolute, relative):
    found = parse_uncertainty(text, kind)
    assert (found.absolute, found.relative) == pytest.approx((absolute, relative))


@pytest.mark.parametrize(
    "text",
    [
        "0.2",
        "-0.2 degC",
        "0.2 kPa",
        "0.1 % of span",
        "0,2 degC",
        "1 %",
        "1 % of 32 degF to 100 degC",
    ],
)
def test_a_doubtful_form_is_refused(text):
    with pytest.raises(InputError):
        parse_uncertainty(text, Kind.TEMPERATURE)


def test_the_budget_before_anything_is_bought_and_in_a_replay(tmp_path, cli):
    make_log(tmp_path, 1, runs={"oil": oil_run(inputs=stating())})
    config = tmp_path / "station.yaml"
    assert "--set 'density=" in cli("uncertainty", config, exits=2).output
    sets = ["--set=density=850 kg/m3", "--set=temperature=30 degC", "--set=pressure=2 MPa(g)"]
    found = json.loads(cli("uncertainty", config, *sets, "--json").stdout)
    assert found["mass_uncertainty_pct"] == pytest.approx(math.hypot(0.15, 0.3 / 8.5), rel=1e-3)
    bars = [line for line in cli("uncertainty", config, *sets).stdout.splitlines() if "█" in line]
    assert bars[0].endswith("flow")
    lines = [f"2026-01-01T00:00:0{n}Z,850,30,2,400" for n in range(5)]
    header = "time,density [kg/m3],temperature [degC],pressure [MPa(g)],flow [m3/h]"
    (tmp_path / "in.csv").write_text("\n".join([header, *lines]))
    out = cli(
        "replay", tmp_path / "in.csv", "--config", config, "--period", "hour", "-o", "-"
    ).stdout
    assert float(table(out)[0]["mass_uncertainty_pct"]) == pytest.approx(
        found["mass_uncertainty_pct"], rel=1e-4
    )


def exact(**given):
    return {name: {"from": source, "uncertainty": "0"} for name, source in given.items()}


def test_a_laboratory_density_takes_the_corrections_error_into_the_mass():
    inputs = exact(
        density="850 kg/m3",
        density_temperature="20 degC",
        temperature="60 degC",
        pressure="0 barg",
        flow="a.b",
    )
    spec = make_spec(
        kinds=["flow"],
        inputs=inputs,
        method_uncertainty={"base_volume": "0.5 %"},
        products={"a": {"density": "850 kg/m3", "density_temperature": "20 degC"}},
    )
    assert batch(spec, flow=[100] * 3).uncertainties["mass_uncertainty_pct"] == pytest.approx(0.5)


def test_a_gas_has_its_composition_and_the_atmosphere_or_says_so():
    keys = {
        "kinds": ["flow"],
        "inputs": exact(temperature="10 degC", pressure="5 kPa(g)", flow="a.b"),
    }
    assert len(make_spec("natural-gas", **keys, **GAS).left_out) == 3
    methods = EXACT | {"composition": "1 %", "atmosphere": "2 %"}
    spec = make_spec("natural-gas", method_uncertainty=methods, **keys, **GAS)
    found, weather = batch(spec, flow=[100] * 3).uncertainties, 2 * 101.325 / 106.325
    assert found["mass_uncertainty_pct"] == pytest.approx(math.hypot(1, weather), rel=0.005)
    assert found["base_volume_uncertainty_pct"] == pytest.approx(weather, rel=0.005)
    assert spec.left_out == ()


def test_a_coarse_counter_is_no_surer_than_its_steps():
    inputs = exact(density="850 kg/m3", temperature="15 degC", pressure="0 barg", flow="a.b")
    spec = make_spec(
        kinds={"flow": Kind.VOLUME}, inputs=inputs, counter_resolution="1 m3", max_flow="900 m3/h"
    )
    starts = np.random.default_rng(1).uniform(0, 1000, (2, 100_000))
    spread = np.diff(starts - starts.round(), axis=0).std()
    figure = batch(spec, flow=np.arange(1001) // 10).uncertainties["mass_uncertainty_pct"]
    assert figure == pytest.approx(200 * spread / 100, rel=0.01)


def test_flow_that_has_no_mass_is_not_covered():
    keys, inputs = METERS["volume"]
    columns = steady(inputs, 101)
    columns["density"][20:65] = np.nan
    assert batch(spec_of(keys, inputs), **columns).uncertainties["uncovered_pct"] == pytest.approx(
        45
    )


def test_an_exact_constant_that_is_replaced_leaves_no_figure():
    inputs = exact(
        density="850 kg/m3", temperature="15 degC", pressure="0 barg", flow="a.b", water="0 %"
    )
    spec = Constants({"water": 10.0}).entered(make_spec(kinds=["flow"], inputs=inputs))
    assert batch(spec, flow=[100] * 3).budgets[NET_MASS].unstated == ["water"]
