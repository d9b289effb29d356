"""A wrong date never costs a raw reading."""

import pytest

from flowcomp.common.dates import DAY_MS
from flowcomp.store.reader import read_log
from tests.station.site import Site


async def rebooted(site, ahead_days, time_source):
    await site.bench.close()
    site.machine.reboot()
    site.machine.wall_ms += ahead_days * DAY_MS
    site.machine.time_source = time_source
    site.start()


async def first_row_kept(site):
    site.cycles(3)
    assert await site.bench.station.log.flush()
    with read_log(site.db) as log:
        return next(log.blocks(1)).first_row


@pytest.mark.parametrize("time_source", ["none", "waiting"])
async def test_a_boot_on_a_future_date_prunes_nothing(cli, tmp_path, time_source):
    site = Site(tmp_path, cli)
    site.cycles(200, 5)
    await rebooted(site, 120, time_source)
    assert await first_row_kept(site) == 0
    await site.away(5)  # a restart does not end the wait
    assert await first_row_kept(site) == 0
    site.machine.wall_ms -= 120 * DAY_MS
    site.machine.time_source = "synchronised"
    assert await first_row_kept(site) == 0
    await site.bench.close()


@pytest.mark.parametrize(("time_source", "waits_s"), [("battery", 0), ("none", 7 * 86_400)])
async def test_pruning_goes_on_once_the_date_is_borne_out_or_after_a_week(
    cli, tmp_path, time_source, waits_s
):
    site = Site(tmp_path, cli)
    site.cycles(200, 5)
    await rebooted(site, 120, time_source)
    site.machine.wait(waits_s)
    assert await first_row_kept(site) > 0
    await site.bench.close()
