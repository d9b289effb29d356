from itertools import pairwise

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan

from firmware_sim.liquids import crude_density
from flowcomp.metering.inputs.validation import INPUT_KINDS
from flowcomp.metering.ledger import totals
from flowcomp.metering.run import calculate
from flowcomp.metering.state import RunState
from flowcomp.metering.status import Mark
from flowcomp.metrology.units import AT_BASE, Kind
from flowcomp.store.encoding import read_state, state_text
from tests.bench import flags, make_spec, readings, run_rows, totals_of
from tests.compare import difference


def passed(spec, **rows):
    state, results = run_rows(spec, **rows)
    return {name.replace("_total", ""): v for name, v in totals_of(state).items()}, results


def test_the_trapezoid_rule():
    found, _ = passed(make_spec(kinds=["flow"]), seconds=[0, 2, 3], flow=[0, 3600, 7200])
    assert (found["volume_m3"], found["mass_kg"]) == pytest.approx((2.5, 2125))


def test_a_long_pause_is_a_gap_and_a_short_one_is_bridged():
    spec = make_spec(kinds=["flow"])
    found, results = passed(spec, seconds=[0, 1, 100, 101, 102], flow=[3600, 3600, 3600, nan, 3600])
    assert (found["volume_m3"], found["fault_volume_m3"]) == pytest.approx((3, 2))
    assert flags(results) == ["", "", "gap", "flow_failed", "estimated"]
    assert results.notices == [(2, "gap", {"seconds": 99})]


def test_nothing_is_integrated_across_a_reboot():
    found, _ = passed(
        make_spec(kinds=["flow"]), flow=[3600] * 3, marks=np.array([0, Mark.REBOOT, 0])
    )
    assert found["volume_m3"] == pytest.approx(1)


def test_reverse_flow_is_totalled_apart():
    found, _ = passed(make_spec(kinds=["flow"]), seconds=[0, 4], flow=[3 * 3600, -3600])
    assert (found["volume_m3"], found["reverse_volume_m3"]) == pytest.approx((4.5, 0.5))


def test_meter_factor_curve_and_cut_off():
    curve = [["100 m3/h", 1.01], ["300 m3/h", 0.99]]
    spec = make_spec(kinds=["flow"], meter_factor=curve, low_flow_cutoff="5 m3/h")
    _, results = run_rows(spec, flow=[4, 150, -150, 400])
    assert results.values["volume_flow_m3_h"] == pytest.approx([0, 150.75, -150.75, 396])
    assert flags(results) == ["", "", "", "extrapolated"]


def test_a_frequency_is_a_rate_through_the_k_factor():
    spec = make_spec(kinds={"flow": Kind.PULSE_RATE}, k_factor="50 pulses/kg")
    assert run_rows(spec, flow=[100])[1].values["mass_flow_kg_h"] == [7200]


def test_net_mass():
    inputs = {"water": "0.5 %", "salts": "85 mg/dm3", "sediment": "0.04 %"}
    found, _ = passed(make_spec(kinds={"flow": Kind.MASS_FLOW}, inputs=inputs), flow=[3600] * 2)
    assert found["net_mass_kg"] == pytest.approx(1 - (0.5 + 0.01 + 0.04) / 100)


def test_what_cannot_be_corrected_is_counted_as_the_meter_gave_it():
    spec = make_spec(kinds=["flow", "density"])
    found, _ = passed(spec, flow=[3600] * 4, density=[850, nan, nan, 850])
    assert (found["volume_m3"], found["mass_kg"]) == pytest.approx((3, 850))
    assert (found["uncorrected_volume_m3"], found["fault_volume_m3"]) == pytest.approx((2, 2))


def test_an_impossible_rate_is_never_good():
    _, results = run_rows(make_spec(kinds=["flow"]), flow=[1e30, 1e9])
    assert flags(results) == ["flow_failed", "out_of_range"]


def test_a_small_increment_counts_on_a_huge_total():
    spec, state = (
        make_spec(kinds=["flow"]),
        RunState(totals={"volume_total_m3": 10**12 * totals.ONE}),
    )
    for second in range(101):
        state, _ = run_rows(spec, state, seconds=[second], flow=[3600e-9])
    assert totals.to_text(state.totals["volume_total_m3"]) == "1000000000000.000000100000000"


@pytest.mark.parametrize("fluid", ["crude-oil", "xenon"])
@pytest.mark.parametrize("counter", [False, True])
def test_a_day_agrees_with_an_independent_integration_within_1_ppm(fluid, counter):
    """The peer is Gauss's rule, over the simulator's oil formula or CoolProp's xenon."""

    def process(s):
        return 300 + 120 * np.sin(s / 2300), 35 + 9 * np.sin(s / 7100), 2 + np.cos(s / 5300)

    def density(celsius, MPa):
        if fluid == "crude-oil":
            return np.vectorize(crude_density)(860, celsius, MPa)
        # CoolProp's constants differ from the standard's in the sixth digit: bring them to it.
        scale = 1102.86 / (8400 * PropsSI("M", "Xenon"))
        gas_constant = PropsSI("gas_constant", "Xenon") / PropsSI("M", "Xenon")
        pascals = (MPa + 0.101325) * 1e6 * gas_constant / 63.32761 / scale
        return scale * PropsSI("D", "T", celsius + 273.15, "P", pascals, "Xenon")

    nodes, weights = np.polynomial.legendre.leggauss(400)
    flow, celsius, MPa = process((nodes + 1) * 43200)
    volume, mass = 12 * weights @ flow, 12 * weights @ (flow * density(celsius, MPa))

    seconds = np.arange(86401)
    flow, celsius, MPa = process(seconds)
    columns = {"temperature": celsius, "pressure": MPa, "flow": flow}
    if counter:
        columns["flow"] = (300 * seconds - 120 * 2300 * np.cos(seconds / 2300)) / 3600 + 5000
    if fluid == "crude-oil":
        columns["density"] = density(celsius, MPa)
    kinds = {"flow": Kind.VOLUME} if counter else {}
    inputs = dict.fromkeys(columns, "a.b")
    found, results = passed(make_spec(fluid, kinds, inputs=inputs), **columns)
    base = density(np.array([20.0]), np.array([0.0]))[0]
    assert found["volume_m3"] == pytest.approx(volume, rel=1e-6)
    assert found["mass_kg"] == pytest.approx(mass, rel=1e-6)
    assert found["base_volume_m3"] == pytest.approx(mass / base, rel=1e-6)
    assert not results.status[5 if counter else 0 :].any()  # a counter's first steps prove it


@given(st.integers(0, 2**32), st.booleans(), st.lists(st.integers(1, 119), max_size=12))
def test_results_do_not_depend_on_how_rows_are_cut_into_blocks(seed, counter, cuts):
    rng = np.random.default_rng(seed)

    def spoiled(values):
        return np.where(rng.random(120) < 0.15, nan, values)

    flow = rng.normal(2000, 2000, 120)
    if counter:
        flow = (flow.cumsum() / 100 + 1e4 * (rng.random(120) < 0.03)) % 1500
    block = readings(
        seconds=rng.choice([1, 2, 30, 2500], 120, p=[0.6, 0.3, 0.07, 0.03]).cumsum(),
        marks=rng.choice([0, 1, 3], 120, p=[0.94, 0.03, 0.03]),
        flow=spoiled(flow),
        density=spoiled(rng.normal(850, 5, 120)),
        temperature=spoiled(rng.normal(20, 5, 120)),
    )
    kinds = {"flow": Kind.VOLUME if counter else Kind.VOLUME_FLOW, "temperature": Kind.TEMPERATURE}
    spec = make_spec(
        kinds=kinds, wrap=1500, inputs={"density": {"from": "a.d", "on_failure": "hold"}}
    )
    whole_state, whole = calculate(spec, RunState(), block)
    state, parts = RunState(), []
    edges = sorted({0, *cuts, 120})
    for start, stop in pairwise(edges):
        state, part = calculate(spec, state, block[start:stop])
        parts.append(part)
    assert np.concatenate([part.status for part in parts]).tolist() == whole.status.tolist()
    for name, values in whole.values.items():
        joined = np.concatenate([part.values[name] for part in parts])
        assert joined == pytest.approx(values, rel=1e-13, nan_ok=True), name
    assert totals_of(state) == pytest.approx(totals_of(whole_state), rel=1e-13)
    assert (np.diff(whole.values["mass_total_kg"]) >= 0).all()
    closed = [period for part in parts for period in part.closed]
    for ours, theirs in zip(closed, whole.closed, strict=True):
        assert (ours.start_ms, ours.status) == (theirs.start_ms, theirs.status)
        assert difference(ours, theirs, slack=10**4) is None
    assert difference(state, whole_state, slack=10**4) is None


WILD = st.floats() | st.floats(-300, 1000) | st.sampled_from([5e-324, -273.15, -0.101325, 9e12])


@pytest.mark.parametrize("fluid", ["crude-oil", "xenon", "isobutane", "natural-gas"])
@given(
    st.lists(st.tuples(*[WILD] * 4), min_size=2, max_size=6), st.sampled_from(INPUT_KINDS["flow"])
)
def test_no_reading_at_all_breaks_a_run_or_leaves_a_good_row_without_numbers(fluid, rows, kind):
    keys = {"mass_from": "densitometer"} if fluid != "crude-oil" else {}
    keys |= {"composition": {"C1": 100}} if fluid == "natural-gas" else {}
    keys |= {"k_factor": "1 pulses/kg"} if kind in (Kind.PULSES, Kind.PULSE_RATE) else {}
    keys |= {"flow_base": "20 degC, 101.325 kPa(a)"} if kind in AT_BASE else {}
    columns = dict(
        zip(("density", "temperature", "pressure", "flow"), np.array(rows).T, strict=True)
    )
    spec = make_spec(fluid, {"flow": kind}, inputs=dict.fromkeys(columns, "a.b"), **keys)
    state, results = run_rows(spec, **columns)
    assert read_state(state_text(state)) == state
    assert np.isfinite(results.values["mass_total_kg"]).all()
    for name in ("density_line_kg_m3", "base_volume_flow_m3_h", "mass_flow_kg_h"):
        assert np.isfinite(results.values[name][results.status == 0]).all()
