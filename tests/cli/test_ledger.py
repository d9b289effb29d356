"""`flowcomp report --ledger`."""

import asyncio
import re
from decimal import Decimal

import pytest

from flowcomp.metering.settings.operator_entries import BatchEnd, Constants
from tests.bench import SkidBench
from tests.releases import play_today_2, release_2, release_2_itself
from tests.releases.story import BATCH_END, Line, Story
from tests.rig import oil_run, table

RUN = oil_run(counter=True, max_flow="500 m3/h", max_gap="2 min", meter_factor=1.002)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """360 m3/h from 00:01 to 02:30. The batch ends at 00:20, and water is entered at 01:30."""

    async def main():
        groups = {"all": {"number": 9, "add": "oil"}}
        bench = SkidBench(tmp_path_factory.mktemp("log"), runs={"oil": RUN}, groups=groups)
        for minute in range(1, 151):
            bench.cycle(60, n=5e6 + 6000 * minute, t=float("nan") if minute == 100 else 30.0)
            if minute in (20, 90):
                await bench.enter(BatchEnd() if minute == 20 else Constants({"water": 0.5}))
        await bench.close()
        return bench.db

    return asyncio.run(main())


def lines(cli, db, *options):
    return table(cli("report", db, "--ledger", "--format", "csv", *options).stdout)


def test_each_line_can_be_checked_by_hand(cli, db):
    found = lines(cli, db, "--open")
    assert [(one["line"], one["time"][11:16], one["batch"]) for one in found] == [
        *[("1", "00:01", "1"), ("2", "00:20", "2"), ("3", "01:00", "2"), ("4", "01:30", "2")],
        ("", "02:00", "2"),
    ]
    for line, minutes in zip(found, (19, 40, 30, 30, 30), strict=True):
        counted = float(line["closing_reading"]) - float(line["opening_reading"])
        assert counted / float(line["k_factor"]) == float(line["indicated"]) == 6 * minutes
        assert line["meter_factor"] == "1.002"
        assert float(line["volume_m3"]) == pytest.approx(6 * minutes * 1.002, abs=1e-8)
    assert [line["flag_seconds"] for line in found[2:4]] == ["", "temperature_failed=60.000"]
    assert len({line["settings"] for line in found}) == 3


@pytest.mark.parametrize("kind", ["hour", "day", "batch"])
def test_the_printed_lines_add_up_to_the_printed_periods(cli, db, kind):
    options = ("--run", "oil", "--period", kind, "--format", "csv", "--open")
    for period in table(cli("report", db, *options).stdout):
        span = ("--from", period["time"], "--to", period["end"])
        own = lines(
            cli, db, "--open", *(("--number", period["batch"]) if kind == "batch" else span)
        )
        for name in period:
            is_amount = re.search("(volume_m3|mass_kg)$|^counted_", name) and "revised" not in name
            if is_amount and period[name]:
                assert sum(Decimal(line[name]) for line in own) == Decimal(period[name]), name


def test_a_span_takes_every_line_that_reaches_into_it(cli, db):
    span = ("--from", "2026-01-10T00:30", "--to", "2026-01-10T01:10")
    assert [line["line"] for line in lines(cli, db, *span)] == ["2", "3"]
    nothing = cli("report", db, "--ledger", "--from", "2027-01-01")
    assert (nothing.stdout, "no line lies in that span" in nothing.stderr) == ("", True)


@pytest.mark.parametrize("units", ["metric", "oilfield"])
def test_the_table_fits_a_terminal_and_has_a_total(cli, db, units):
    text = cli("report", db, "--ledger", "--units", units).stdout
    assert max(map(len, text.splitlines())) <= 80
    rows = [row.split() for row in text.splitlines() if re.match(r"(\d+|open) +\d\d:", row)]
    (total,) = (row.split() for row in text.splitlines() if row.startswith("total"))
    assert (len(rows), sum(Decimal(row[4]) for row in rows)) == (5, Decimal(total[1]))
    assert "counter 5006000 to 5120000; meter factor 1.002" in " ".join(text.split())


def test_what_has_no_lines_is_told_so(cli, db, tmp_path):
    assert "its runs: oil" in cli("report", db, "--ledger", "--run", "all", exits=2).stderr
    assert "text or CSV" in cli("report", db, "--ledger", "--format", "html", exits=2).stderr
    old = release_2.unpack(tmp_path) / "station.db"
    assert "an older release" in cli("report", old, "--ledger").stderr


async def test_lines_that_a_restore_has_lost_are_named_with_their_amount(cli, tmp_path):
    """1 m3 passes each second."""
    bench = SkidBench(tmp_path)
    for part in range(3):
        for _ in range(5):
            bench.cycle()
        await bench.enter(BatchEnd())
        bench.cycle()
        await bench.station.log.flush()
        if part == 0:
            cli("backup", bench.db, tmp_path / "copy.db")
    await bench.close()
    (tmp_path / "copy.db").replace(bench.db)
    bench = SkidBench(tmp_path, bench.machine)
    bench.cycle()
    await bench.close()
    for options in ([], ["--number", 4, "--format", "csv"]):
        warning = cli("report", bench.db, "--ledger", *options).stderr
        assert "lines 2 to 3 are not in this log. They held 12.000 m3" in warning


async def test_an_hour_that_is_split_names_each_of_its_records(cli, tmp_path):
    bench = SkidBench(tmp_path)
    for base in ("20 degC", "15 degC", "20 degC"):
        bench.reload(bench.config(runs={"oil": oil_run(base_temperature=base)}))
        await bench.run(5)
    await bench.close()
    hours = table(cli("report", bench.db, "--format", "csv", "--open").stdout)
    assert [line["hour"] for line in lines(cli, bench.db, "--open")] == [h["time"] for h in hours]


def test_what_is_brought_forward_has_only_the_flags_of_its_own_time(cli, tmp_path):
    """Its counter fell silent in the open hour. Batch 1 closed before the upgrade."""
    usual = {"t": 20, "p": 1, "rho": 850}
    story = Story([Line("oil", 1, "crude-oil", "pulses", usual, max_flow="200 m3/h")])
    story.cycles(15, seconds=240)
    story.add("entry", 1000 + BATCH_END, [1])
    story.cycles(12, seconds=240)
    story.cycles(1, q=None)
    story.restart("stop", 60)
    upgrade = len(story.steps) - 1
    story.cycles(2)
    story.add("stop")
    release_2_itself.play({tmp_path: story.steps[:upgrade]})
    asyncio.run(play_today_2.play(tmp_path, story.steps, upgrade))
    found = lines(cli, tmp_path / "station.db")
    assert {line["kind"] for line in found} == {"brought_forward"}
    assert ["flow_failed" in line["status_text"] for line in found] == [False, True]
    assert "are an older release's" in cli("report", tmp_path / "station.db", "--ledger").stderr
