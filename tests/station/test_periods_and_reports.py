"""Shifts and months as their users meet them; and what a reload closes."""

import re
import struct

import pytest

from flowcomp.common import dates
from flowcomp.errors import InputError
from flowcomp.mqtt import messages
from flowcomp.station.closings import what_closes
from flowcomp.station.publisher import Publisher
from flowcomp.store.contents import GENESIS
from flowcomp.store.reader import read_log
from tests.rig import POINTS, oil_run, table
from tests.station.site import RUN, SKID, Site

STATION = {"shifts": ["08:00", "20:30"], "contract_hour": 10}


async def over_a_months_end(cli, folder):
    """From 07:15 on the first, for four hours."""
    site = Site(folder, cli, "2026-02-01T07:15:00+00:00", station=STATION)
    site.cycles(1440, 10)
    return site


async def test_a_month_and_a_shift_have_tickets_proofs_and_corrections(cli, tmp_path):
    site = await over_a_months_end(cli, tmp_path)
    await site.say("oil correct month 2026-01 water=1 %")
    await site.say("oil correct shift 2026-02-01T07:30 meter_factor=1.01")
    january, february = await site.report("month")
    assert (january["time"], january["end"]) == ("2026-01-01T10:00:00+00:00", february["time"])
    assert (january["metered_from"], february["metered_from"]) == ("2026-02-01T07:15:10+00:00", "")
    assert float(january["revised_net_mass_kg"]) == pytest.approx(85 * 0.99 * (9890 + 26.9))
    assert "(metered from 2026-02-01T07:15:10" in cli("report", site.db, "--period", "month").stdout
    assert (
        "Metered only from"
        in cli("report", site.db, "--period", "month", "--format", "html").stdout
    )
    for kind, at in (
        ("month", "2026-01"),
        ("shift", "2026-02-01T07:30"),
        ("two-hour", "2026-02-01T09:00"),
    ):
        cli("proof", site.db, "--period", kind, "--at", at, "-o", tmp_path / kind)
        assert f"SOUND: the {kind}" in cli("verify", tmp_path / kind).stdout
    again = table(cli("replay", site.db, "--period", "month").stdout)
    assert [one["mass_kg"] for one in again] == [january["mass_kg"], february["mass_kg"]]
    rows = table(
        cli(
            "report", site.db, "--period", "day", "--from", "2026-02", "--format", "csv", "--open"
        ).stdout
    )
    assert [row["time"] for row in rows] == ["2026-02-01T10:00:00+00:00"]


async def test_shifts_that_are_set_later_are_sums_of_the_hours_before(cli, tmp_path):
    site = Site(tmp_path, cli, "2026-02-01T06:15:00+00:00")
    site.cycles(900, 10)
    await site.say("oil recalculate from=2026-02-01T07:00 to=now water=1 %")
    site.reload(runs={"oil": RUN}, station={"shifts": ["08:00", "10:00"]})
    site.cycles(540, 10)
    shifts = await site.report("shift")
    assert [(one["end"][11:16], one["summed_until"][11:16]) for one in shifts] == [
        ("08:00", "08:00"),
        ("10:00", "08:45"),
        ("08:00", ""),
    ]
    net_kg = [float(one["revised_net_mass_kg"] or one["net_mass_kg"]) for one in shifts]
    assert net_kg == pytest.approx([85 * (6290 - 36), 85 * (7200 - 27), 85 * 900])
    assert "a sum of whole hours until" in cli("report", site.db, "--period", "shift").stdout


@pytest.mark.parametrize("group_from", ["06:15", "08:30", "08:45"])
@pytest.mark.parametrize("cycles_after", [30, 540])
async def test_a_group_s_shifts_add_up_when_they_are_set_within_an_hour(
    cli, tmp_path, group_from, cycles_after
):
    runs = {"oil": RUN, "more": RUN | {"number": 2}}
    groups = {"both": {"number": 3, "add": ["oil", "more"]}}
    site = Site(tmp_path, cli, "2026-02-01T06:15:00+00:00", runs=runs)
    for start, count in (("06:15", 810), ("08:30", 90)):
        site.reload(runs=runs, groups=groups if group_from <= start else {})
        site.cycles(count, 10)
    await site.say("oil recalculate from=2026-02-01T08:40 to=now water=1 %")
    site.reload(runs=runs, groups=groups, station={"shifts": ["08:00", "10:00"]})
    site.cycles(cycles_after, 10)
    seconds = {"06:15": 8990, "08:30": 900, "08:45": 0}[group_from] + 10 * cycles_after
    water_kg = 0 if group_from == "08:45" else 85 * 3
    for kind in ("hour", "shift"):
        rows = await site.report(kind, "both")
        net_kg = sum(float(one["revised_net_mass_kg"] or one["net_mass_kg"]) for one in rows)
        assert net_kg == pytest.approx(2 * 85 * seconds - water_kg, rel=1e-9)
    assert "moved" not in cli("report", site.db, "--period", "shift").stderr
    assert (
        "shifts: none -&gt; 08:00 10:00"
        in cli("report", site.db, "--period", "day", "--format", "html", "--open").stdout
    )


@pytest.mark.parametrize("later_hour", [8, 11])
async def test_a_past_month_begins_at_the_contract_hour_that_held_then(cli, tmp_path, later_hour):
    site = await over_a_months_end(cli, tmp_path)
    site.cycles(24, 60)
    await site.away(86_400, station=STATION)
    site.cycles(5, 10)
    site.reload(runs={"oil": RUN}, station=STATION | {"contract_hour": later_hour})
    site.cycles(5, 10)
    await site.say("oil recalculate from=2026-01 to=2026-02 water=1 %")
    with pytest.raises(InputError, match="that month has several records"):
        await site.say("oil correct month 2026-02 water=2 %")
    if later_hour == 8:
        with pytest.raises(InputError, match="--from must be before --to; it is 2026-02-01T10:00"):
            await site.say("oil recalculate from=2026-02 to=2026-02-01T09:00 water=2 %")
    january, *february = await site.report("month")
    assert float(january["revised_net_mass_kg"]) == pytest.approx(85 * 0.99 * 9890, rel=1e-9)
    assert [one["revision"] for one in february] == ["", ""]
    options = ("--period", "month", "--format", "csv", "--open")
    span = ("--from", "2026-01", "--to", "2026-02")
    assert table(cli("report", site.db, *options, *span).stdout) == [january]
    assert table(cli("report", site.db, *options, "--from", "2026-02").stdout) == february
    made = cli("proof", site.db, "--period", "month", "--at", "2026-02", "-o", tmp_path / "proof")
    assert f"closed early; for the rest, give --at after {february[0]['end']}" in made.stderr


async def test_yesterday_begins_at_the_contract_hour(cli, tmp_path, monkeypatch):
    site = await over_a_months_end(cli, tmp_path)
    await site.report("day")
    monkeypatch.setattr(
        "flowcomp.cli.common.now_ms", lambda: dates.parse_time("2026-02-03T09:59", "UTC")
    )
    rows = table(cli("report", site.db, "--from", "yesterday", "--format", "csv").stdout)
    assert [row["time"][11:16] for row in rows] == ["10:00"]
    assert "2026-12 or yesterday" in cli("report", site.db, "--from", "Monday", exits=2).stderr


async def test_events_are_chosen_by_run_kind_and_author(cli, tmp_path):
    site = Site(tmp_path, cli, runs={"oil": RUN, "more": RUN | {"number": 2}})
    site.cycles(2)
    await site.bench.say("oil water 1 %", by="Day shift")
    await site.bench.say("more water 2 %", by="Night shift")
    site.cycles(2, t=float("nan"))
    site.cycles(2)
    await site.report("hour")

    def events(*options):
        rows = table(cli("report", site.db, "--events", "--format", "csv", *options).stdout)
        return [(row["run"], row["event"]) for row in rows]

    assert events("--by", "day shift") == [("oil", "entry")]
    assert events("--kind", "entry", "--run", "more") == [("more", "entry")]
    assert {name for _, name in events("--kind", "alarm")} == {"alarm", "alarm_cleared"}
    assert "did you mean" in cli("report", site.db, "--events", "--kind", "entri", exits=2).stderr


MOVED = {"skid": SKID | {"unit_id": 7, "points": POINTS}}
ALL = "hour, two-hour period, day, month and batch close here"
CHANGES = {
    "an oil run's atmosphere": (RUN, {"station": {"atmosphere": "97 kPa(a)"}}, ""),
    "a rate meter's address": (oil_run(), {"devices": MOVED}, ""),
    "a label": (RUN, {"runs": {"oil": RUN | {"seller": "North"}}}, ""),
    "new shifts": (RUN, {"station": {"shifts": ["08:00", "20:00"]}}, ""),
    "a counter's address": (RUN, {"devices": MOVED}, f"{ALL}, as its meter has changed"),
    "the base": (
        RUN,
        {"runs": {"oil": RUN | {"base_temperature": "15 degC"}}},
        f"{ALL}, as its basis",
    ),
    "the contract hour": (RUN, {"station": {"contract_hour": 10}}, "day and month close here"),
}


@pytest.mark.parametrize("name", CHANGES)
async def test_what_a_reload_closes_is_said_beforehand(cli, tmp_path, name):
    run, sections, said = CHANGES[name]
    site = Site(tmp_path, cli, runs={"oil": run})
    site.cycles(20)
    await site.bench.station.log.flush()
    config = site.bench.config(**{"runs": {"oil": run}} | sections)
    checked = cli("check", config.path).stdout
    assert (f"with this file, oil: its {said}" in checked) == bool(said)
    told = " ".join(what_closes([site.bench.station.runs["oil"].stored], config))
    site.bench.reload(config)
    site.cycles(20)
    await site.say("oil batch-end")
    site.cycles(1)
    for kind in ("hour", "two-hour", "day", "month"):
        assert len(await site.report(kind)) == 1 + bool(re.search(rf"(?<!-)\b{kind}\b", told))
    cli("proof", site.db, "--number", 1, "-o", tmp_path / "proof")
    assert "SOUND" in cli("verify", tmp_path / "proof").stdout


async def test_the_new_kinds_reach_scada_and_mqtt_only_when_asked_for(cli, tmp_path):
    names = ("previous_shift_volume_m3", "previous_month_volume_m3", "current_month_volume_m3")
    registers = [
        {"address": 2 * n, "run": "oil", "value": x, "type": "float32"} for n, x in enumerate(names)
    ]
    scada = {"tcp": "127.0.0.1:1502", "map": {"unit_id": 7, "registers": registers}}
    site = Site(tmp_path, cli, "2026-02-01T07:15:00+00:00", station=STATION, scada=scada)
    site.cycles(1440, 10)
    await site.say("oil correct month 2026-01 water=1 %")
    site.cycles(1, 10)
    served = Publisher(site.bench.station).snapshot().for_unit(7).words[:12]
    assert struct.unpack(">3f", served) == pytest.approx((269, 989, 450))
    await site.bench.close()
    with read_log(site.db) as log:
        usual, asked = (
            {one.fields["period"] for one in messages.closed(log, (0, GENESIS), 999, *kinds)[0]}
            for kinds in ([], [("shift", "month")])
        )
    assert (usual, asked) == ({"hour", "day"}, {"shift", "month"})
