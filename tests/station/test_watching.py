"""Spare transmitters, a limited hold, input alarms and maintenance, against plain loops."""

import math
import random

import numpy as np
import pytest

from flowcomp.config.document import ConfigError
from flowcomp.errors import InputError
from flowcomp.metering.run import calculate
from flowcomp.metering.settings.operator_entries import BatchEnd, Constants, Maintenance, Settle
from flowcomp.metering.state import RunState
from flowcomp.metering.status import names
from flowcomp.metrology.units import Kind
from flowcomp.station import entry_parser
from flowcomp.store.reader import read_log
from tests.bench import SkidBench, flags, make_spec, readings, run_rows, totals_of
from tests.rig import POINTS, oil_run, table

SKID = {"bus": "field", "unit_id": 1, "points": POINTS | {"p2": {"address": 20, "unit": "MPa(g)"}}}
PRESSURE = {
    "from": ["skid.p", "skid.p2"],
    "valid": ["0 MPa(g)", "5 MPa(g)"],
    "disagreement": "300 kPa",
    "on_failure": "hold",
    "hold_for": "3 s",
    "alarm_high": "3 MPa(g)",
    "deadband": "0.5 MPa",
}


def desk_with(folder, counter=False, **inputs):
    run = oil_run(counter=counter, max_flow="5000 m3/h", inputs=inputs)
    return SkidBench(folder, devices={"skid": SKID}, runs={"oil": run})


def events(db, *wanted):
    with read_log(db) as log:
        return [event for event in log.events() if event.name in wanted]


@pytest.mark.parametrize("seed", range(4))
async def test_any_history_of_two_transmitters(tmp_path, cli, seed):
    bench, rng = desk_with(tmp_path, pressure=PRESSURE), random.Random(seed)
    run, last, is_high, used = bench.station.runs["oil"], (math.nan, 0), False, []
    for second in range(120):
        if second % 40 == 0 or rng.random() < 0.3:
            pair = [rng.choice([math.nan, math.nan, 9.0, 2.0, 2.2, 2.8, 3.05]) for _ in "ab"]
        bench.cycle(p=pair[0], p2=pair[1])
        good = [p for p in pair if p <= 5]
        if good:
            last, is_high = (good[0], second), good[0] > (2.5 if is_high else 3)
        used.append(last[0] if second - last[1] <= 3 else math.nan)
        expected = {
            "pressure_failed": not good,
            "pressure_substituted": not good and not math.isnan(used[-1]),
            "transmitters_disagree": good and max(good) - min(good) > 0.3,
            "input_high": is_high,
        }
        assert set(names(run.status)) == {name for name, holds in expected.items() if holds}
        assert run.values["pressure_gauge_MPa"] == pytest.approx(used[-1], nan_ok=True)
    await bench.close()
    assert "is sound" in cli("audit", bench.db).stdout  # in one block, it gives the same
    cli("export", bench.db, "-o", tmp_path / "rows.csv")
    for source in (bench.db, tmp_path / "rows.csv"):
        again = table(
            cli("replay", source, "--config", tmp_path / "station.yaml", "-o", "-").stdout
        )
        found = [float(row["pressure_gauge_MPa"] or "nan") for row in again]
        assert found == pytest.approx(used, nan_ok=True)


async def test_a_switch_is_an_event_and_the_log_keeps_both(tmp_path, cli):
    bench = desk_with(tmp_path, pressure=PRESSURE)
    for p in (2.0, math.nan, math.nan, 2.0):
        bench.cycle(p=p, p2=2.1)
        assert bench.station.runs["oil"].status == 0
    await bench.close()
    points = [event.details["point"] for event in events(bench.db, "transmitter_switched")]
    assert points == ["skid.p2", "skid.p"]
    rows = table(cli("export", bench.db).stdout)
    assert [row["transmitter_1_pressure_gauge_MPa"] for row in rows] == ["2", "", "", "2"]
    assert {row["transmitter_2_pressure_gauge_MPa"] for row in rows} == {"2.1"}


def test_an_alarm_of_a_counters_rate_faults_no_amount():
    flow = {"from": "a.b", "alarm_low": "1000 m3/h", "deadband": "10 %"}
    spec = make_spec(kinds={"flow": Kind.VOLUME}, inputs={"flow": flow}, max_flow="9000 m3/h")
    state, results = run_rows(spec, flow=np.cumsum([1.001] * 30 + [0.101] * 60 + [1.001] * 60))
    assert [flags(results)[row] for row in (29, 89, 149)] == ["", "input_low", ""]
    assert not any("fault" in name for name in state.totals)


@pytest.mark.parametrize(
    ("name", "given", "said"),
    [
        ("flow", ["skid.n", "skid.q"], "a counter cannot have a spare"),
        ("pressure", ["skid.p", "skid.t"], "a spare must measure the same"),
        ("pressure", ["skid.p", "2 MPa(g)"], "goes into on_failure"),
        ("pressure", ["skid.p", "skid.p"], "each once"),
        ("pressure", {"from": "skid.p", "disagreement": "1 %"}, "needs a spare"),
        ("pressure", {"from": "skid.p", "hold_for": "1 min"}, "needs 'on_failure: hold'"),
        ("pressure", {"from": "skid.p", "alarm_low": "3 degC"}, "alarm_low: 3 degC is not"),
        ("water", {"from": "1 %", "alarm_high": "2 %"}, "is a constant"),
    ],
)
def test_a_mistake_is_named(tmp_path, name, given, said):
    with pytest.raises(ConfigError, match=said):
        desk_with(tmp_path, **{name: given})


@pytest.mark.parametrize("counter", [False, True])
@pytest.mark.parametrize("seed", range(3))
async def test_any_maintenance_loses_nothing_and_delivers_nothing_out_of_service(
    tmp_path, cli, counter, seed
):
    """One m3 passes in each second. The meter falls silent at times, and the daemon restarts."""
    bench, rng = desk_with(tmp_path, counter), random.Random(seed)
    until, truth, silent_until = {"": 0, "pressure": 0}, {"out": 0, "frozen": 0}, 0
    for second in range(300):
        run = bench.station.runs["oil"]
        is_out, is_frozen = (0 < second <= until[name] for name in ("", "pressure"))
        truth["out"] += is_out
        truth["frozen"] += is_frozen and not is_out
        flow = math.nan if second < silent_until else 1.0
        bench.cycle(n=1000 * second * flow, q=3600 * flow, p=40.0 if is_frozen else 2.0)
        assert run.values["pressure_gauge_MPa"] == 2.0
        assert ("out_of_service" in names(run.status)) == is_out
        if not 20 < second < 270:
            continue
        if second > silent_until and rng.random() < 0.03:
            silent_until = second + (25 if counter else 6)
        elif rng.random() < 0.05:
            name, seconds = rng.choice(list(until)), rng.choice([0, 7, 20])
            await bench.enter(Maintenance(name, seconds, run.value_in_use(name) if name else None))
            until[name] = second + seconds
        elif second > silent_until and rng.random() < 0.02:
            await bench.close()
            bench.machine.wait(0.5)
            bench = SkidBench(
                tmp_path,
                bench.machine,
                devices={"skid": SKID},
                runs={"oil": oil_run(counter=counter, max_flow="5000 m3/h")},
            )
            bench.machine.wait(-0.5)  # the next cycle comes on time
    await bench.enter(BatchEnd())
    bench.cycle(n=300_000)
    await bench.close()
    (row,) = table(cli("report", bench.db, "--period", "batch", "--format", "csv").stdout)
    assert float(row["volume_m3"]) == pytest.approx(299 - truth["out"], abs=1e-6)
    assert float(row["out_of_service_volume_m3"]) == pytest.approx(truth["out"], abs=1e-6)
    assert float(row["frozen_volume_m3"]) == pytest.approx(truth["frozen"], abs=1e-6)
    assert float(row["out_of_service_mass_kg"]) == pytest.approx(850 * truth["out"], abs=1e-3)
    assert "is sound:" in cli("audit", bench.db).stdout
    cli("proof", bench.db, "--number", 1, "-o", tmp_path / "proof")
    ticket = cli("verify", tmp_path / "proof").stdout
    assert ("out of service, not delivered" in ticket) == bool(truth["out"])
    assert "1.00000000" in ticket  # the mean meter factor


def test_a_frozen_density_still_follows_the_temperature():
    spec = make_spec(kinds=("density", "temperature", "flow"))
    rows = readings(density=[850, 0, 0, 850], temperature=[15, 15, 25, 15], flow=[3600] * 4)
    state, _ = calculate(spec, RunState(), rows[:1])
    state, results = calculate(Maintenance("density", 2, 850.0).apply(spec, state), state, rows[1:])
    assert flags(results) == ["density_substituted input_frozen"] * 2 + [""]
    assert results.values["density_line_kg_m3"] == pytest.approx([850, 842.76, 850], abs=0.01)
    assert totals_of(state)["frozen_volume_total_m3"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("what", "text", "said"),
    [
        ("freeze", "pressure", "for how long"),
        ("freeze", "presure for 1 h", "did you mean 'pressure'"),
        ("freeze", "pressure for 25 h", "24 h"),
        ("freeze", "pressure at 3 degC for 1 h", "not of the kind"),
        ("freeze", "temperature for 1 h", "no good reading now"),
        ("freeze", "flow for 1 h", "a counter cannot be frozen"),
        ("out-of-service", "", "for how long"),
    ],
)
async def test_maintenance_that_makes_no_sense_is_refused(tmp_path, what, text, said):
    bench = desk_with(tmp_path, counter=True)
    bench.cycle(t=math.nan)
    with pytest.raises(InputError, match=said):
        await bench.enter(entry_parser.parse(what, text, bench.station.runs["oil"]))
    await bench.close()


async def test_a_freeze_ends_with_its_transmitter_and_a_test_signal_is_never_delivered(tmp_path):
    bench = desk_with(tmp_path)
    bench.cycle()
    await bench.enter(Maintenance("pressure", 60, 2.0))
    bench.reload(
        bench.config(
            runs={"oil": oil_run(max_flow="5000 m3/h", inputs={"pressure": "5 MPa(g)"})},
            devices={"skid": SKID},
        )
    )
    bench.cycle()
    run = bench.station.runs["oil"]
    assert (run.status, run.values["pressure_gauge_MPa"]) == (0, 5)
    await bench.enter(Maintenance("", 3))
    for q in (360_000, 3600, 3600, 3600):
        bench.cycle(q=q)
    await bench.enter(Settle(1, "accept"))
    bench.cycle()
    found = totals_of(run.stored.state)
    assert (found["volume_total_m3"], found["out_of_service_volume_total_m3"]) == pytest.approx(
        (3, 102)
    )
    await bench.close()


async def test_a_differential_is_frozen_at_its_true_value(tmp_path):
    plate = {
        "type": "venturi",
        "pipe_bore": "200 mm",
        "bore": "120 mm",
        "square_root_span": "50 kPa",
    }
    inputs = {"temperature": "skid.t", "pressure": "skid.p", "differential_pressure": "skid.dp"}
    run = {
        "number": 1,
        "fluid": "natural-gas",
        "composition": {"CH4": 100},
        "primary_element": plate,
        "inputs": inputs,
    }
    skid = SKID | {"points": POINTS | {"dp": {"address": 20, "unit": "kPa"}}}
    bench = SkidBench(tmp_path, devices={"skid": skid}, runs={"oil": run})
    bench.cycle(dp=0.04)
    live = bench.station.runs["oil"]
    (change,) = await bench.enter(
        entry_parser.parse("freeze", "differential_pressure at 12.5 kPa for 1 h", live)
    )
    bench.cycle(dp=0.04)
    assert change["new"].startswith("frozen at 12.5 kPa")
    assert live.values["differential_pressure_kPa"] == pytest.approx(12.5)
    await bench.close()


def test_an_alarm_in_degrees_api_goes_by_the_gravity():
    density = {"from": "a.b", "alarm_low": "30 °API", "alarm_high": "40 °API"}
    _, results = run_rows(make_spec(inputs={"density": density}), density=[850.0, 900.0, 800.0])
    assert flags(results) == ["", "input_high", "input_low"]  # as a density, that is


def test_entered_salts_are_not_held_to_limits_in_another_unit():
    spec = make_spec(inputs={"salts": {"from": "0.01 %", "valid": ["0 %", "0.5 %"]}})
    assert Constants({"salts": 100.0}).entered(spec).entries.values == {"salts": 100.0}
