from decimal import Decimal

import numpy as np
import pytest

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.periods.calendar import Calendar
from flowcomp.metering.status import Status
from flowcomp.metrology.units import Kind
from flowcomp.output.periods import figures
from tests.bench import START_MS, make_spec, ms, run_rows


def volume(period):
    return totals.to_float(period.amount("volume_total_m3"))


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2026-03-28T10:00:00+01:00", 23),
        ("Europe/Berlin", "2026-10-24T10:00:00+02:00", 25),
        ("Asia/Kolkata", "2026-05-01T10:00:00+05:30", 24),
    ],
)
def test_hours_add_up_to_the_day_exactly(zone, start, hours):
    rng = np.random.default_rng(1)
    seconds = np.r_[0, rng.uniform(1, 9, 19_000).cumsum()]
    spec = make_spec(kinds=["flow"], station={"timezone": zone, "contract_hour": 10})
    _, results = run_rows(
        spec, seconds=seconds, start_ms=ms(start), flow=rng.uniform(0, 99, seconds.size)
    )
    day = next(period for period in results.closed if period.kind == "day")
    inside = [p for p in results.closed if p.kind == "hour" and p.end_ms <= day.end_ms]
    assert (len(inside), dates.iso(day.start_ms, zone)) == (hours, start)
    for name in ("volume_m3", "mass_kg"):
        printed = [Decimal(figures(period, "", zone, 3)[name]) for period in (day, *inside)]
        assert printed[0] == sum(printed[1:]) > 0
    assert day.flowing_s == pytest.approx(hours * 3600)


def test_an_interval_across_the_hour_is_shared_by_time():
    _, results = run_rows(make_spec(kinds=["flow"]), seconds=[3597, 3605], flow=[3600, 3600])
    assert [volume(period) for period in results.closed] == [3]


def test_averages_are_weighted_by_flow():
    spec = make_spec(kinds=["flow", "temperature"], max_gap_s=3600)
    _, results = run_rows(
        spec, seconds=[0, 1800, 3600], flow=[100, 0, 300], temperature=[10, 99, 30]
    )
    assert results.closed[0].averages["temperature_C"] == pytest.approx(25)


def test_each_period_gets_its_part_of_a_gap():
    state, results = run_rows(
        make_spec(kinds=["flow"]), seconds=[3000, 3 * 3600 + 100], flow=[1, 1]
    )
    assert [(p.gap_s, p.status) for p in results.closed if p.kind == "hour"] == [
        (gap_s, Status.GAP) for gap_s in (600, 3600, 3600)
    ]
    assert [p.gap_s for p in results.closed if p.kind == "two-hour"] == [4200]
    assert {period.kind: period.gap_s for period in state.periods} == {
        "hour": 100,
        "two-hour": 3700,
        **dict.fromkeys(("day", "month", "batch"), 7900),
    }


@pytest.mark.parametrize(
    ("step_s", "records"), [(-5, 0), (-7200, 2), (86400 * 3650, 4), (-START_MS / 1000, 4)]
)
def test_a_clock_step_changes_no_total_and_makes_no_flood(step_s, records):
    seconds = np.arange(20) + 5 * 3600
    state, results = run_rows(
        make_spec(kinds=["flow"]),
        seconds=seconds,
        wall_s=seconds + step_s * (np.arange(20) >= 2),
        flow=[3600] * 20,
    )
    assert totals.to_float(state.totals["volume_total_m3"]) == 19
    assert len(results.closed) == records
    assert all(volume(period) == 1 for period in results.closed)


@pytest.mark.parametrize(
    ("kind", "within", "start", "end"),
    [
        ("two-hour", "05-01T10:59+02:00", "05-01T09:00+02:00", "05-01T11:00+02:00"),
        ("two-hour", "03-29T01:30+01:00", "03-29T01:00+01:00", "03-29T03:00+02:00"),
        ("two-hour", "10-25T02:30+01:00", "10-25T01:00+02:00", "10-25T03:00+01:00"),
        ("shift", "05-01T08:29+02:00", "04-30T20:00+02:00", "05-01T08:30+02:00"),
        ("shift", "05-01T08:30+02:00", "05-01T08:30+02:00", "05-01T20:00+02:00"),
        ("month", "03-01T08:59+01:00", "02-01T09:00+01:00", "03-01T09:00+01:00"),
        ("month", "03-31T23:00+02:00", "03-01T09:00+01:00", "04-01T09:00+02:00"),
    ],
)
def test_each_kind_goes_by_the_local_clock_and_the_contract_hour(kind, within, start, end):
    calendar = Calendar("Europe/Berlin", 9, (8 * 60 + 30, 20 * 60))
    assert calendar.around(kind, ms(f"2026-{within}")) == (ms(f"2026-{start}"), ms(f"2026-{end}"))


def test_a_shift_cuts_its_hour_also_in_an_outage():
    """One m3 passes in each second. The counter is not read from 00:10 to 02:10."""
    spec = make_spec(
        kinds={"flow": Kind.VOLUME}, max_flow="5000 m3/h", station={"shifts": ["00:20", "01:45"]}
    )
    seconds = np.r_[np.arange(300, 601, 5), np.arange(7800, 7900, 5)]
    _, results = run_rows(spec, seconds=seconds, flow=seconds + 1000.0)
    shifts = [period for period in results.closed if period.kind == "shift"]
    assert [volume(shift) for shift in shifts] == pytest.approx([900, 5100])
    assert [shift.metered_from_ms for shift in shifts] == [START_MS + 300_000, None]
    hours = [volume(period) for period in results.closed if period.kind == "hour"]
    assert hours == pytest.approx([3300, 3600])


@pytest.mark.parametrize(
    ("change", "closed"),
    [
        ({"contract_hour": 2}, ["day", "month"]),
        ({"contract_hour": 1}, ["two-hour", "day", "month"]),
        ({"shifts": ["08:00", "21:00"]}, ["shift"]),
        ({"shifts": ["08:00", "14:00", "20:00"]}, []),
        ({"shifts": []}, ["shift"]),
        ({"timezone": "Atlantic/Reykjavik"}, []),
        ({"timezone": "Asia/Kolkata"}, ["hour", "two-hour", "shift", "day", "month"]),
    ],
)
def test_a_new_calendar_closes_only_what_it_moves(change, closed):
    station = {"shifts": ["08:00", "20:00"]}
    before, after = (
        make_spec(kinds=["flow"], station=keys) for keys in (station, station | change)
    )
    state, _ = run_rows(before, seconds=range(600, 610), flow=[3600] * 10)
    state, results = run_rows(after, state, seconds=range(610, 615), flow=[3600] * 5)
    assert [(period.kind, volume(period)) for period in results.closed] == [(k, 9) for k in closed]
    for period in state.periods:
        assert volume(period) == (5 if period.kind in closed else 14), period.kind
