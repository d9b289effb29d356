from decimal import Decimal

import numpy as np
import pytest

from flowcomp.common import dates
from flowcomp.metering.ledger import totals
from flowcomp.metering.status import Status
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
    assert [(p.gap_s, p.status) for p in results.closed] == [
        (gap_s, Status.GAP) for gap_s in (600, 3600, 3600)
    ]
    assert [period.gap_s for period in state.periods] == [100, 7900, 7900]


@pytest.mark.parametrize(
    ("step_s", "records"), [(-5, 0), (-7200, 1), (86400 * 3650, 2), (-START_MS / 1000, 2)]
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
