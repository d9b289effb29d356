"""Ordinary meters that release 1 got wrong, each with what truly passed."""

import math
from itertools import accumulate

import numpy as np
import pytest

from tests.rig import shared_file, table
from tests.station.counts import off_balance

CURVE = [["50 m3/h", 1.004], ["400 m3/h", 0.998]]


def steady(per_h, seconds, step=1e-6, start=0.0, refresh_s=1, phase=0):
    """What a counter shows each second."""
    times = ((s + phase) // refresh_s * refresh_s for s in range(seconds + 1))
    return [round(start + math.floor(per_h * s / 3600 / step + 1e-9) * step, 9) for s in times]


# Flow that was lost


def test_a_creep_then_a_ramp_with_no_max_flow(replay):
    rates = [0.05] * 60 + [20 * s + 10 for s in range(10)] + [200] * 600
    passed = [0, *accumulate(rate / 3600 for rate in rates)]
    found = replay([passed[s // 2 * 2] for s in range(len(passed))])
    assert found["volume_m3"] == pytest.approx(passed[-1], abs=1e-8)
    assert (found["unresolved_volume_m3"], found.flags) == (0, set())


@pytest.mark.parametrize("max_flow", [{"max_flow": "50 m3/h"}, {}])
def test_whole_cubic_metres(replay, max_flow):
    found = replay(steady(25, 3600, 1, start=4711), **max_flow)
    assert (found["volume_m3"], found.flags) == (25, set())
    assert found.good_rates(after=300) == pytest.approx([25] * 3301, rel=0.01)


def test_a_float32_whose_last_bit_is_two_cubic_metres(replay):
    readings = [float(np.float32(2e7 + s / 60)) for s in range(3601)]
    found = replay(readings, type="float32", max_flow="100 m3/h")
    assert (found["volume_m3"], found.flags) == (60, set())


@pytest.mark.parametrize("max_flow", [{"max_flow": "500 m3/h"}, {}])
def test_a_gateway_that_serves_an_old_value_for_five_minutes(replay, max_flow):
    readings = steady(300, 1800)
    readings[600:900] = [readings[600]] * 300
    found = replay(readings, **max_flow)
    assert (found["volume_m3"], found.flags) == (150, set())


def test_a_steady_flow_above_max_flow_is_booked_and_flagged(replay):
    found = replay(steady(1100, 600), max_flow="500 m3/h")
    assert found["volume_m3"] == found["fault_volume_m3"] == pytest.approx(183.333333)
    assert found.flags == {"out_of_range"}


@pytest.mark.parametrize("max_flow", [{"max_flow": "200 m3/h"}, {}])
def test_silence_then_all_ones_then_zero(replay, max_flow):
    readings = [5000060, *[None] * 5, 0xFFFFFFFF, 0, 5000200]
    found = replay(readings, "L", "uint32", **max_flow)
    assert (found["volume_m3"], found["unresolved_volume_m3"]) == (0.14, 0)


@pytest.mark.parametrize("max_flow", [{"max_flow": "500 m3/h"}, {}])
def test_a_reset_as_an_outage_begins(replay, max_flow):
    before = list(enumerate(steady(360, 60, start=7000)))
    found = replay([*before, *((660 + s, 60 + s / 10) for s in range(11))], **max_flow)
    assert found["volume_m3"] == pytest.approx(6 + 60 + 1)
    assert found["fault_volume_m3"] == pytest.approx(60)
    assert found.flags == {"estimated", "gap", "counter_reset"}


def test_a_net_total_that_falls_through_zero(replay):
    found = replay(range(75, -76, -10), "L", "int32", max_flow="100 m3/h")
    assert (found["reverse_volume_m3"], found["volume_m3"], found.flags) == (0.15, 0, set())


# Flow that never passed


@pytest.mark.parametrize(("keys", "unresolved"), [({}, 450_000), ({"max_flow": "200 t/h"}, 0)])
def test_a_new_run_whose_meter_is_still_booting(replay, keys, unresolved):
    found = replay([0] * 5 + [450_000] * 100, "kg", **keys)
    assert (found["mass_kg"], found["unresolved_mass_kg"]) == (0, unresolved)
    assert found.flags


@pytest.mark.parametrize("max_flow", [{"max_flow": "500 m3/h"}, {}])
@pytest.mark.parametrize("still_s", [60, 90_000])
def test_a_preset_at_standstill(replay, max_flow, still_s):
    before = [(s, 100) for s in range(0, still_s, 10)]
    found = replay([*before, *((still_s + s, 12_000) for s in range(100))], **max_flow)
    assert (found["volume_m3"], found["unresolved_volume_m3"]) == (0, 11_900)
    assert "unresolved" in found.rows[-1]["status_text"]


def test_a_spare_meter_put_in_during_a_power_cut(replay):
    before = list(enumerate(steady(360, 10, start=119_999)))
    after = [(610 + s, 2_400_000 + s / 10) for s in range(11)]
    found = replay([*before, *after], max_flow="500 m3/h")
    assert (found["volume_m3"], found["unresolved_volume_m3"]) == (pytest.approx(2), 2_280_000)


def test_a_pulse_module_zeroed_by_a_power_cut_has_not_wrapped(replay):
    readings = [
        *((s, 3e9 + 5000 * s) for s in range(11)),
        *((610 + s, 5000 * s) for s in range(11)),
    ]
    found = replay(readings, "pulses", "uint32", k_factor="50000 pulses/m3", max_flow="500 m3/h")
    assert (found["volume_m3"], found["counted_wraps"]) == (pytest.approx(2), 0)
    assert "counter_reset" in found.flags


@pytest.mark.parametrize("per_s", [0, 10, 300])
def test_a_uint16_near_its_top_that_reads_zero_once(replay, per_s):
    readings = [(64_600 + per_s * s) % 65_536 for s in range(-20, 20)]
    readings[21] = 0
    found = replay(readings, "pulses", "uint16", k_factor="10 pulses/L", max_flow="400 m3/h")
    assert (found["counted_forward"], found["counted_reverse"]) == (39 * per_s, 0)
    assert found.flags == set()


@pytest.mark.parametrize("max_flow", [{"max_flow": "500 m3/h"}, {}])
def test_a_young_counter_that_reads_zero_for_half_a_minute(replay, max_flow):
    readings = steady(360, 300)
    readings[201:230] = [0] * 29
    found = replay(readings, **max_flow)
    assert (found["volume_m3"], found["unresolved_volume_m3"]) == (pytest.approx(30), 0)


def test_a_boot_that_outlasts_the_wait_is_still_no_loss(replay):
    readings = steady(360, 1000, start=5000)
    readings[100:900] = [0] * 800
    found = replay(readings, max_flow="500 m3/h")
    assert (found["volume_m3"], found["unresolved_volume_m3"]) == (pytest.approx(100), 0)
    assert found["counted_rebased"] == 0


def test_wobble_at_standstill(replay):
    found = replay(([202928] * 3 + [202927] * 3) * 50, "L", "uint32", max_flow="100 m3/h")
    assert (found["volume_m3"], found["reverse_volume_m3"], found.flags) == (0, 0, set())
    assert float(found.hours[-1]["pending_at_close"]) == -0.001


@pytest.mark.parametrize("before", [0, 20])
def test_a_torn_read(replay, before):
    start = [0x01FFFF37 - 1000 * n for n in range(before, 0, -1)]
    found = replay([*start, 0x01FFFF37, 0x0200FF37, 0x02000707], "g", "uint32", max_flow="200 t/h")
    assert (found["mass_kg"], found["reverse_mass_kg"]) == (pytest.approx(2 + before), 0)


def test_one_rate_of_all_ones(replay):
    found = replay(
        [36_000] * 10 + [0x7FFFFFFF] + [36_000] * 10, "L/h", "int32", max_flow="100 m3/h"
    )
    assert found["volume_m3"] == pytest.approx(0.19)
    assert found["unresolved_volume_m3"] == pytest.approx(596.523, abs=1e-3)
    assert found.rows[10]["volume_flow_m3_h"] == ""


# Where two explanations are possible


@pytest.mark.parametrize(
    ("after", "booked", "unresolved"),
    [(5_464, 6_000, 0), (6_000, 6_536, 0), (1_000, 1_000, 536)],
    ids=["the rate says a wrap", "nearly so", "it cannot say"],
)
def test_a_wrap_or_a_reset_in_an_outage(replay, after, booked, unresolved):
    before = [(s, 64_900 + 10 * s) for s in range(11)]
    readings = [*before, *((610 + s, after + 10 * s) for s in range(11))]
    found = replay(readings, "L", "uint16", max_flow="100 m3/h")
    assert found["volume_m3"] == pytest.approx((booked + 200) / 1000)
    assert found["unresolved_volume_m3"] == pytest.approx(unresolved / 1000)


def test_an_outage_of_many_turns(replay):
    readings = [(s, 10 * s % 65_536) for s in (*range(11), *range(100_000, 100_011))]
    found = replay(readings, "L", "uint16", max_flow="100 m3/h")
    assert found["volume_m3"] < 1000.1 <= found["volume_m3"] + found["unresolved_volume_m3"]


@pytest.mark.parametrize(("keys", "reverse"), [({}, 1), ({"forward_only": True}, 0)])
def test_a_meter_that_only_counts_forward_has_no_reverse_flow(replay, keys, reverse):
    readings = [500.01] * 5 + [500.01 - s / 10 for s in range(11)] + [499.01] * 100
    found = replay(readings, max_flow="500 m3/h", **keys)
    assert found["reverse_volume_m3"] == pytest.approx(reverse)
    assert found["reverse_unresolved_volume_m3"] == pytest.approx(1 - reverse)


# The rate, and so the factor and the cut-off


@pytest.mark.parametrize("max_flow", [{"max_flow": "500 m3/h"}, {}])
def test_a_coarse_counter_takes_the_factor_of_its_true_rate(replay, max_flow):
    found = replay(steady(50, 3600, 0.1, start=81), meter_factor=CURVE, **max_flow)
    assert (found["volume_m3"], found.flags) == (pytest.approx(50.2, abs=1e-3), set())


@pytest.mark.parametrize(("refresh_s", "phase"), [(5, 0), (5, 4), (2, 1), (30, 27), (60, 58)])
def test_a_slowly_refreshed_total_has_a_steady_rate(replay, refresh_s, phase):
    readings = steady(36, 600, refresh_s=refresh_s, phase=phase, start=9.5)
    found = replay(readings, max_flow="40 m3/h")
    assert (found["volume_m3"], found.flags) == (pytest.approx(6), set())
    rates = found.good_rates()
    assert (len(rates) > 450, rates) == (True, pytest.approx([36] * len(rates)))


@pytest.mark.parametrize("start", [0, 0.0005])
def test_a_flow_just_above_the_cut_off_is_booked(replay, start):
    readings = [math.floor(1.5 * s + 1000 * start) for s in range(3601)]
    found = replay(readings, "L", "uint32", low_flow_cutoff="4 m3/h", max_flow="50 m3/h")
    assert (found["volume_m3"], found["counted_cut_off"]) == (pytest.approx(5.4), 0)


@pytest.mark.parametrize("phase", [0, 69])
def test_a_creep_in_coarse_steps_is_cut_off(replay, phase):
    readings = steady(0.5, 3600, 0.01, start=3, phase=phase)
    found = replay(readings, low_flow_cutoff="4 m3/h", max_flow="50 m3/h")
    assert (found["volume_m3"], found["counted_cut_off"]) == (
        0,
        pytest.approx(readings[-1] - readings[0]),
    )
    assert set(found.good_rates()) == {0}


@pytest.mark.parametrize(("per_h", "booked"), [(50, 50.2), (0.5, 0)])
def test_an_outage_takes_its_mean_rate(replay, per_h, booked):
    readings = [(s, per_h * s / 3600) for s in (*range(11), *range(3590, 3601))]
    curve = [["50 m3/h", 1.004], ["200 m3/h", 1.0], ["400 m3/h", 0.998]]
    found = replay(readings, meter_factor=curve, low_flow_cutoff="4 m3/h", max_flow="500 m3/h")
    assert found["volume_m3"] == pytest.approx(booked)


def test_a_rate_above_max_flow_is_flagged_even_within_its_valid_range(replay):
    inputs = {"temperature": "15 degC", "pressure": "0 barg", "density": "850 kg/m3"}
    inputs["flow"] = {"from": "d.q", "valid": ["0 m3/h", "1000 m3/h"]}
    found = replay([360] * 11, "m3/h", max_flow="300 m3/h", inputs=inputs)
    assert (found["fault_volume_m3"], found.flags) == (pytest.approx(1), {"out_of_range"})


def test_the_rate_follows_a_change_and_a_stop(replay):
    passed = [0, *accumulate([0.01001] * 60 + [0.01201] * 60 + [0] * 20)]
    rates = [float(row["volume_flow_m3_h"] or "nan") for row in replay(passed).rows]
    assert [rates[59], rates[80], rates[125]] == pytest.approx([36.036, 43.236, 0])


def test_the_real_correctors_log_is_in_balance(cli):
    log = shared_file("field-logs/gas-corrector.csv")
    maps = ("temperature=T[degC]", "pressure=Pa[kPa(a)]", "flow=GTotal[m3]")
    options = [word for text in maps for word in ("--map", text)]
    for kind in ("hour", "day"):
        periods = table(cli("replay", log, "--fluid", "fixed-z", *options, "--period", kind).stdout)
        assert {off_balance(period) for period in periods} == {0}
        assert [p["time"] for p in periods[1:]] == [p["end"] for p in periods[:-1]]
        added = {
            name: sum(float(period[name]) for period in periods)
            for name in ("volume_m3", "counted_rebased", "counted_unresolved")
        }
        first, *_, last = (float(row["GTotal"]) for row in table(log.read_text()))
        assert list(added.values()) == pytest.approx([last, -first, 0])


@pytest.mark.parametrize("refresh_s", [120, 300])
def test_a_counter_that_is_seldom_refreshed_is_soon_ordinary(replay, refresh_s):
    readings = [(s, 5000 + s // refresh_s * refresh_s / 36) for s in range(0, 3 * 3600 + 1, 10)]
    done = replay(readings, max_flow="300 m3/h")
    assert done["volume_m3"] == pytest.approx(300)
    assert [hour["status_text"] for hour in done.hours[1:3]] == ["good", "good"]


def test_a_large_counter_in_tenths_still_knows_its_count(replay):
    counts = [1_900_745_244 + 7 * n for n in range(40)]
    counts += [counts[-1] - (n // 100) % 2 for n in range(600)] + [counts[-1]]
    done = replay([n * 0.1 for n in counts], max_flow="5000 m3/h")
    assert (done["volume_m3"], done["reverse_volume_m3"]) == (pytest.approx(27.3), 0)
