"""What must hold: however a counter's settings change, what it counted is booked or unresolved."""

import math
import random

import pytest

from flowcomp.metering.settings.operator_entries import Settle
from tests.station.site import RUN, SKID, Site

MOVES = {
    "home": {},
    "port": {"buses": {"field": {"tcp": "127.0.0.1:2"}}},
    "unit": {"devices": {"skid": SKID | {"unit_id": 2}}},
    "order": {"devices": {"skid": SKID | {"byte_order": "CDAB"}}},
    "removed": {"runs": {"other": RUN | {"number": 2}}},
}


def cases(site):
    return site.bench.station.runs["oil"].open_cases()


@pytest.mark.parametrize("seed", range(12))
async def test_accepting_each_case_gives_all_that_passed(tmp_path, cli, seed):
    rng, site, place = random.Random(seed), Site(tmp_path, cli), "home"
    site.pulses = rng.choice([5e6, 2**32 - 5000.0])

    def cycles(count, answers=True):
        for _ in range(count):
            site.cycles(1, n=(site.pulses + site.per_s) % 2**32 if answers else math.nan)

    first = site.pulses + site.per_s
    cycles(10)
    for _ in range(3):
        place = rng.choice([name for name in MOVES if name != place])
        if rng.random() < 0.5:
            site.reload(**{"runs": {"oil": RUN}} | MOVES[place])
        else:
            await site.away(rng.choice([5, 4000]), **MOVES[place])
        cycles(rng.randint(10, 30), answers=rng.random() < 0.5)
    site.reload(runs={"oil": RUN})
    cycles(10)
    for case in cases(site):
        await site.bench.enter(Settle(case.number, "accept"))
    cycles(2)
    booked_m3 = sum(float(batch["volume_m3"]) for batch in await site.report("batch", "oil"))
    assert booked_m3 == pytest.approx((site.pulses - first) / 1000, abs=1e-9)


async def test_garbage_at_a_wrong_setting_does_not_hide_the_reading_before(tmp_path, cli):
    site = Site(tmp_path, cli)
    site.cycles(10)
    site.reload(**{"runs": {"oil": RUN}} | MOVES["order"])
    site.cycles(11, n=3e9)
    site.reload(runs={"oil": RUN})
    site.cycles(5)
    assert [case.amount for case in cases(site)] == [pytest.approx(1.2)]
    await site.report("batch")


@pytest.mark.parametrize(("serial", "offset"), [("B2", 0), ("A1", 1e9)])
async def test_what_must_be_another_meter_opens_no_case(tmp_path, cli, serial, offset):
    site = Site(tmp_path, cli, runs={"oil": RUN | {"meter_serial": "A1"}})
    site.cycles(10)
    site.pulses += offset
    site.reload(runs={"oil": RUN | {"meter_serial": serial}}, **MOVES["port"])
    site.cycles(10)
    assert cases(site) == []
    await site.report("batch")


async def test_a_step_that_waits_through_a_change_of_base_keeps_its_amount(tmp_path, cli):
    site, rebased = Site(tmp_path, cli), RUN | {"base_temperature": "15 degC"}
    site.cycles(11)
    site.pulses += 9e8
    site.cycles(1)
    site.reload(runs={"oil": rebased})
    site.cycles(2, n=math.nan)
    site.reload(runs={"oil": rebased | {"meter_serial": "new"}}, **MOVES["unit"])
    site.cycles(2, n=math.nan)
    await site.bench.enter(Settle(1, "amount", 7.0))
    site.cycles(2, n=math.nan)
    last = (await site.report("batch"))[-1]
    assert (float(last["volume_m3"]), float(last["uncorrected_volume_m3"])) == (7, 7)


async def test_a_case_that_joins_another_is_logged_under_its_number(tmp_path, cli):
    site = Site(tmp_path, cli)
    for jump in [1e7, *[-1e5] * 19, 2e7]:
        site.cycles(6)
        site.pulses += jump
    site.cycles(6)
    assert cases(site)[0].amount == pytest.approx(30_000.2)
    await site.report("batch")
    assert site.events().count("case 1:") == 2
