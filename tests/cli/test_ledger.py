"""`flowcomp report --ledger`."""

import asyncio
import re
from decimal import Decimal

import pytest

from flowcomp.metering.settings.operator_entries import BatchEnd, Constants
from tests.bench import SkidBench
from tests.releases import release_2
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
