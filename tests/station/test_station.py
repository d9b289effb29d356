"""What closes a period, and where flow goes when the station or its meter has been away."""

import math

import pytest

from flowcomp.errors import InputError
from flowcomp.metering.settings.operator_entries import BatchEnd, Settle
from flowcomp.metering.status import Status
from flowcomp.station.alarms import StationStatus
from tests.rig import POINTS, oil_run
from tests.station.site import RUN, SKID, Site


@pytest.fixture
def site(tmp_path, cli):
    return lambda *given, **sections: Site(tmp_path, cli, *given, **sections)


def figures(periods, name="volume_m3"):
    return pytest.approx([float(period[name] or "nan") for period in periods], nan_ok=True)


async def test_a_device_renamed_while_stopped_is_the_same_meter(site):
    site = site()
    site.cycles(11)
    run = oil_run(device="fit101", counter=True, max_flow="500 m3/h")
    await site.away(1200, devices={"fit101": SKID}, runs={"oil": run})
    site.cycles(10)
    assert figures(await site.report("batch")) == [122]


@pytest.mark.parametrize("change", ["bus", "unit_id", "serial"])
async def test_a_standby_meter_that_reads_a_little_higher_is_another_meter(site, change):
    site = site(runs={"oil": RUN | {"meter_serial": "A1"}})
    site.cycles(11)
    sections = {
        "bus": {"buses": {"field": {"tcp": "127.0.0.1:2"}}},
        "unit_id": {"devices": {"skid": SKID | {"unit_id": 2}}},
    }.get(change, {})
    await site.away(
        60, runs={"oil": RUN | {"meter_serial": change if not sections else "A1"}}, **sections
    )
    site.pulses -= 1000
    site.cycles(11)
    batches = await site.report("batch")
    assert (figures(batches), figures(batches, "batch")) == ([1, 1], [1, 2])
    assert (batches[0]["closing_reading"], batches[1]["opening_reading"]) == (
        "5001100.000000000",
        "5006200.000000000",
    )
    assert "the old one last read 5001100, and this reads 5006200" in site.events()


async def test_a_failed_water_reading_holds_up_only_the_net_mass(site):
    run = RUN | {"inputs": RUN["inputs"] | {"water": "skid.w"}}
    skid = SKID | {"points": POINTS | {"w": {"address": 10, "unit": "%"}}}
    site = site(runs={"oil": run}, devices={"skid": skid})
    site.per_s = 0
    site.cycles(5, w=1.0)
    site.pulses += 100_000
    await site.away(1200, runs={"oil": run}, devices={"skid": skid})
    site.cycles(2, w=math.nan)
    await site.bench.enter(BatchEnd())
    site.cycles(100, w=1.0, rho=900.0)
    batches = await site.report("batch")
    assert (figures(batches), figures(batches, "mass_kg")) == ([100, 0], [85_000, 0])
    assert figures(batches, "net_mass_kg") == [0, 0]
    assert figures(batches, "uncorrected_volume_m3") == [100, 0]


async def test_outage_flow_waits_for_good_conditions_and_goes_to_its_own_hours(site):
    run = RUN | {"inputs": RUN["inputs"] | {"density": {"from": "skid.rho", "on_failure": "hold"}}}
    site = site(runs={"oil": run})
    site.cycles(11, rho=800.0)
    await site.away(3 * 3600, runs={"oil": run})
    site.per_s = 0
    site.cycles(30, rho=math.nan)
    site.cycles(5, rho=900.0)
    hours = await site.report("hour")
    assert figures(hours[1:3], "density_line_kg_m3") == [900, 900]
    assert float(hours[1]["mass_kg"]) == pytest.approx(360 * 900, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"base_temperature": "15 degC"}, {"fluid": "isobutane", "mass_from": "equation"}],
    ids=["base", "fluid"],
)
async def test_a_change_of_basis_makes_two_tickets(site, change):
    site = site()
    site.cycles(11)
    site.reload(runs={"oil": RUN | change})
    site.cycles(20)
    for kind in ("batch", "hour", "day"):
        first, second = await site.report(kind)
        assert (figures([first, second]), first["end"]) == ([1, 2], second["time"])
        assert float(first["mass_kg"]) == pytest.approx(850)


async def test_a_meter_that_serves_two_runs_in_turn_is_billed_once(site):
    site = site()
    site.cycles(11)
    site.reload(runs={"b": RUN | {"number": 2}})
    site.cycles(51)
    site.reload(runs={"oil": RUN})
    site.cycles(21)
    assert figures(await site.report("batch", "oil")) == [1, 2]
    assert figures(await site.report("batch", "oil"), "batch") == [1, 2]
    for kind in ("hour", "day", "batch"):  # the removed run's are closed, not left open
        assert figures(await site.report(kind, "b")) == [5]
    assert "still open" not in site.cli("report", site.db, "--run", "b", "--period", "day").stdout
    assert "every row agrees" in site.cli("replay", site.db, "--run", "oil").stderr


async def test_a_new_run_on_a_number_freed_earlier_starts_from_zero(site):
    site = site(runs={"oil": RUN, "spare": oil_run(2)})
    site.cycles(11)
    await site.away(5, runs={"spare": oil_run(2)})
    await site.away(5, runs={"new": RUN, "spare": oil_run(2)})
    site.cycles(6)
    assert figures(await site.report("batch", "new"), "volume_total_m3") == [0.5]
    assert "renamed" not in site.events()


@pytest.mark.parametrize("who", ["station", "station, and the meter boots", "meter"])
async def test_a_long_outage_is_shared_among_its_hours_and_days(site, who):
    site = site()
    site.per_s = 100_000 / 3600
    site.cycles(5, 9)
    if who == "meter":
        site.cycles(51 * 6, 600, n=math.nan)
    else:
        await site.away(51 * 3600)
    if "boots" in who:
        site.cycles(2, 9, n=math.nan)
        site.cycles(2, 9, n=0.0)
    site.cycles(5, 9)
    hours, days = await site.report("hour"), await site.report("day")
    assert (figures(hours[1:-1]), figures(days[1:2])) == ([100] * 50, [2400])
    assert all({"estimated", "gap"} <= set(hour["status_text"].split()) for hour in hours[1:-1])
    assert figures(hours[1:-1], "gap_s") == [3600] * 50


async def test_the_work_is_bounded_however_long_the_outage(site):
    site = site()
    site.per_s = 0
    site.cycles(3)
    await site.away(30 * 86400)
    site.cycles(1)
    assert len(site.bench.station.runs["oil"].stored.state.open_periods.backlog) < 4
    site.cycles(8)
    await site.away(20 * 365 * 86400)
    site.cycles(8)
    assert len(await site.report("hour")) == 30 * 24 + 2


async def test_a_new_contract_hour_starts_each_day_where_the_last_ended(site):
    site = site()
    site.cycles(12 * 24, 300)
    site.cycles(12 * 12, 300)
    site.reload(runs={"oil": RUN}, station={"contract_hour": 6})
    site.cycles(12 * 48, 300)
    days = await site.report("day")
    assert [day["time"][8:13] for day in days] == ["10T00", "11T00", "11T12", "12T06", "13T06"]
    assert [day["time"] for day in days[1:]] == [day["end"] for day in days[:-1]]


async def test_two_batch_ends_in_one_cycle_skip_no_number(site):
    site = site()
    site.cycles(11)
    await site.bench.enter(BatchEnd())
    await site.bench.enter(BatchEnd())
    site.cycles(20)
    batches = await site.report("batch")
    assert (figures(batches, "batch"), figures(batches)) == ([1, 2, 3], [1, 0, 2])


async def test_a_mass_meters_mean_density_is_mass_over_volume(site):
    site = site(runs={"oil": RUN | {"k_factor": "1 pulses/kg", "max_flow": "500 t/h"}})
    site.cycles(101, rho=800.0)
    site.per_s = 0
    site.cycles(1, rho=900.0)
    site.per_s = 100
    site.cycles(100, rho=900.0)
    assert figures(await site.report("batch"), "density_line_kg_m3") == [847.0588]


async def test_reverse_flow_leaves_the_deliverys_means_alone(site):
    site = site()
    site.cycles(20, t=10.0)
    site.per_s = 0
    site.cycles(5, t=40.0)
    site.per_s = -100
    site.cycles(20, t=40.0)
    batches = await site.report("batch")
    assert (figures(batches, "temperature_C"), figures(batches, "reverse_volume_m3")) == ([10], [2])


async def test_a_clean_restart_leaves_no_flag(site):
    site = site()
    site.cycles(11)
    await site.away(4)
    site.cycles(11)
    (batch,) = await site.report("batch")
    assert (batch["status_text"], float(batch["volume_m3"])) == ("good", pytest.approx(2.5))


@pytest.mark.parametrize(
    ("entry", "booked"),
    [(Settle(1, "accept"), 900 * 1.01), (Settle(1, "reject"), 0), (Settle(1, "amount", 7.5), 7.5)],
)
async def test_an_operator_settles_unresolved_flow_at_its_own_conditions(site, entry, booked):
    site = site(runs={"oil": RUN | {"meter_factor": 1.01}})
    site.per_s = 0
    site.cycles(5, rho=800.0)
    site.pulses += 900_000
    site.cycles(80, rho=800.0)
    await site.bench.enter(BatchEnd())
    await site.away(5, runs={"oil": RUN})
    site.cycles(2, rho=900.0)
    run = site.bench.station.runs["oil"]
    assert run.status == Status.UNRESOLVED
    await site.bench.enter(entry)
    await site.away(5, runs={"oil": RUN})
    site.cycles(3, rho=900.0)
    assert site.bench.station.runs["oil"].status == 0
    batches = await site.report("batch")
    assert figures(batches, "unresolved_volume_m3") == [900, 0]
    assert figures(batches) == [0, booked] == figures(batches, "settled_volume_m3")
    assert figures(batches, "mass_kg") == [0, booked * 800]
    assert "by A tester (testing); case 1: 900 m3 unresolved ->" in site.events()


async def reboot_on_the_saved_date(site, off_s, source):
    await site.bench.close()
    site.pulses += site.per_s * off_s
    true_ms = site.machine.wall_ms + off_s * 1000
    site.machine.reboot()
    site.machine.wall_ms, site.machine.time_source = site.machine.wall_ms + 20_000, source
    site.start()
    return true_ms - site.machine.wall_ms


@pytest.mark.parametrize("source", ["waiting", "none"], ids=["timesyncd", "another client"])
@pytest.mark.parametrize("restarts", [False, True])
async def test_a_boot_on_a_stale_date_is_filed_by_the_true_one(site, source, restarts):
    site = site("2026-01-10T20:59:00+00:00")
    site.cycles(60)
    behind_ms = await reboot_on_the_saved_date(site, 6 * 3600, source)
    site.cycles(60)
    if restarts:
        await site.away(2)
        site.cycles(5)
    assert site.bench.station.status & StationStatus.CLOCK_UNSET
    site.machine.wall_ms += behind_ms
    site.cycles(60)
    assert site.bench.station.status == 0
    hours, days = await site.report("hour"), await site.report("day")
    assert (figures(hours[1:7]), figures(hours[1:7], "gap_s")) == ([360] * 6, [3600] * 6)
    assert float(days[0]["volume_m3"]) == pytest.approx(5.9 + 3 * 360)
    assert figures(days, "unresolved_volume_m3") == [0, 0]


async def test_a_station_that_never_learns_the_date_is_not_flagged_for_ever(site):
    site = site()
    site.cycles(60)
    await reboot_on_the_saved_date(site, 6 * 3600, "none")
    site.cycles(31 * 6, 10)
    assert not site.bench.station.status & StationStatus.CLOCK_UNSET
    (batch,) = await site.report("batch")
    assert float(batch["unresolved_volume_m3"]) == pytest.approx(6 * 360 + 1)


@pytest.mark.parametrize(
    ("source", "off_s"), [("battery", 30), ("synchronised", 30), ("none", 4000)]
)
async def test_a_date_that_something_vouches_for_is_not_doubted(site, source, off_s):
    site = site()
    site.cycles(5)
    await site.bench.close()
    site.machine.wait(off_s)
    site.machine.reboot()
    site.machine.time_source = source
    site.start()
    site.cycles(1)
    assert not site.bench.station.status & StationStatus.CLOCK_UNSET
    await site.bench.close()


def test_a_stuck_transmitter_stays_failed_through_a_reload_and_a_restart(rig):
    rig.simulate()
    points = POINTS | {"t": POINTS["t"] | {"stuck_after": "1 s"}}
    rig.configure(devices={"skid": SKID | {"points": points}})
    rig.start()
    rig.wait_for(lambda v: v["status"] & Status.TEMPERATURE_FAILED)
    points["t"]["stuck_after"] = "1 h"
    rig.reload(devices={"skid": SKID | {"points": points}})
    assert rig.values()["status"] & Status.TEMPERATURE_FAILED
    rig.stop()
    rig.start()
    rig.cycles(3)
    assert rig.values()["status"] & Status.TEMPERATURE_FAILED
    rig.stop()
    old = rig.buses["field"]["tcp"]
    rig.simulator.kill()
    rig.simulator.wait()
    rig.simulate({"temperature_C": 31, "density_kg_m3": 850}, links={"field": {"tcp": old}})
    rig.start()
    assert rig.wait_for(lambda v: v["status"] == 0)["temperature_C"] == 31


async def test_a_case_takes_the_meter_factor_of_the_flow_around_it(site):
    curve = [["100 m3/h", 1.01], ["620 m3/h", 0.99]]  # 1.000 at 360 m3/h
    site = site(runs={"oil": RUN | {"meter_factor": curve}})
    site.cycles(20)
    site.pulses += 500_000
    site.cycles(20)
    await site.bench.enter(Settle(1, "accept"))
    site.cycles(1)
    assert figures(await site.report("batch"), "settled_volume_m3") == [500.1]


@pytest.mark.parametrize("entered_first", [False, True])
async def test_a_case_is_never_booked_on_another_basis(site, entered_first):
    site = site()
    site.cycles(20)
    site.pulses += 500_000
    site.cycles(20)
    if entered_first:
        await site.bench.enter(Settle(1, "accept"))
    site.reload(runs={"oil": RUN | {"base_temperature": "15 degC"}})
    site.cycles(5)
    with pytest.raises(InputError, match="reject it"):
        await site.bench.enter(Settle(1, "accept"))
    await site.bench.enter(Settle(1, "reject"))
    site.cycles(1)
    assert not site.bench.station.runs["oil"].status & Status.UNRESOLVED
    assert figures(await site.report("batch"), "settled_volume_m3") == [0, 0]
