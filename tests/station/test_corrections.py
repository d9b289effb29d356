"""`correct`, typed amounts and `withdraw`, on a station whose figures can be found by hand."""

import math
import re
import sqlite3
from contextlib import closing

import pytest

from firmware_sim.liquids import crude_density
from flowcomp.config.loader import load_config
from flowcomp.errors import InputError
from tests.bench import Bench, MadeUpMachine, ms
from tests.releases import release_1
from tests.rig import table
from tests.station.printed import lines, tickets
from tests.station.site import RUN, Site, three_batches

KINDS = ("hour", "two-hour", "day", "month", "batch")


def in_force(row, name):
    return float(row[f"revised_{name}"] or row[name])


async def sums_by_kind(site, name, run=None):
    return [sum(in_force(row, name) for row in await site.report(kind, run)) for kind in KINDS]


async def test_a_correction_revises_every_period_that_holds_its_time(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    totals = site.bench.station.runs["oil"].stored.state.totals
    await site.say(f"oil correct batch 2 sample={crude_density(870, 20, 0)} kg/m3 at 20 degC")
    said = await site.say("oil correct batch 2 water=1 % meter_factor=1.002", "certificate 17")
    assert said.startswith("batch 2 (revision 2) is stored\nvolume_m3: 400.000 -> 400.800")
    assert site.bench.station.runs["oil"].stored.state.totals == totals
    first, second, third, _ = await site.report("batch")
    assert "2 corrections" in cli("audit", site.db).stdout

    assert [float(b["mass_kg"]) for b in (first, second, third)] == pytest.approx([340_000] * 3)
    assert (first["revision"], second["revision"], second["revised_by"]) == ("", "2", "A tester")
    mass = 400 * 1.002 * crude_density(870, 30, 2)
    revised = [float(second[f"revised_{name}"]) for name in ("volume_m3", "mass_kg", "net_mass_kg")]
    assert revised == pytest.approx([400.8, mass, mass * 0.99], rel=1e-7)
    whole = 680_085 + mass * 0.99
    assert await sums_by_kind(site, "net_mass_kg") == pytest.approx([whole] * len(KINDS), rel=1e-7)

    text = cli("report", site.db, "--period", "batch").stdout
    assert re.search(r"400.800 .*revision 2 by A tester: certificate 17", text)
    assert re.search(r"total +oil +1200.900", text)
    text = cli("report", site.db, "--period", "batch", "--original").stdout
    assert re.search(r"(?s)revised 2.*total +oil +1200.100.*all corrections\) +0.800", text)
    (last,), (original, *_) = (
        tickets(cli, site.db, "--number", 2, *o) for o in ([], ["--original"])
    )
    assert "Superseded</b> by revision 2" in original
    assert (lines(original)["Mass, kg"], lines(last)["Water, % by mass"]) == (340_000, 1)
    assert lines(last)["Mean meter factor"] == 1.002
    ledger = table(cli("report", site.db, "--ledger", "--open", "--format", "csv").stdout)
    assert sum(float(line["net_mass_kg"]) for line in ledger) == pytest.approx(whole, rel=1e-7)
    assert {line["correction"] for line in ledger if line["kind"] == "adjustment"} == {"1", "2"}
    assert re.search(r"total +1200.900", cli("report", site.db, "--ledger").stdout)


async def test_to_set_a_value_twice_adds_nothing_twice(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    await site.say("oil correct batch 2 water=1 %")
    with pytest.raises(InputError, match="correction 1 says that already"):
        await site.say("oil correct batch 2 water=1 %")
    whole_time = "oil recalculate from=2026-01-10 to=2026-01-10T03:20:01 water=1 %"
    await site.say(whole_time)
    assert "nothing has changed" in await site.say(whole_time)
    await site.say("oil correct hour 2026-01-10T01:00 water=1 %")
    *closed, _ = await site.report("batch")
    assert [in_force(b, "net_mass_kg") for b in closed] == pytest.approx([336_600] * 3, rel=1e-12)


async def test_what_cannot_be_corrected_is_refused_with_its_reason(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    then = "recalculate from=2026-01-10T01:00 to=2026-01-10T02:00"
    for words, reason in (
        ("correct batch 4 meter_factor=1.1", "no such batch has closed"),
        ("correct batch 3 water=70 %", "outside the range"),
        ("correct batch 3 net_mass=400 t", "net mass would exceed its mass"),
        ("correct batch 3 energy=4 GJ", "has no energy"),
        ("correct batch 3 mass+=4 t", "what the period really had"),
        ("correct batch 3 water=1 % water=2 %", "each figure once"),
        (f"{then} temperature+=300 degC", "could not be corrected"),
        (f"{then} temperature+=3", "with its unit"),
        (f"{then} pressure+=2 %", r"write pressure\*=1.02"),
        (f"{then} temprature+=3 degC", "did you mean 'temperature'"),
        (f"{then} calorific_value=38 MJ/m3", "had no calorific_value"),
        (f"{then} composition=CH4=100", "no composition"),
        (f"{then} mass=4 t", "with 'correct'"),
        (f"{then} meter_factor*=3", "outside the range"),
        ("recalculate temperature+=3 degC", "from when to when"),
        ("recalculate from=2026-02 to=2026-03 water=1 %", "lies ahead"),
        ("recalculate from=2025-02 to=2025-03 water=1 %", "booked nothing"),
        ("withdraw 1", "no correction 1"),
    ):
        with pytest.raises(InputError, match=reason):
            await site.say(f"oil {words}")
    assert not any(batch["revision"] for batch in await site.report("batch"))


async def test_a_typed_mass_leaves_the_counted_volume_and_reaches_the_hours(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    said = await site.say("oil correct batch 2 mass=170 t")
    assert "an amount changes by 50 %" in said
    await site.say("oil correct batch 3 volume=404 m3 mass=341 t net_mass=339 t")
    _, second, third, _ = await site.report("batch")
    names = ("volume_m3", "mass_kg", "net_mass_kg")
    assert [in_force(second, name) for name in names] == pytest.approx([400, 170e3, 170e3])
    assert [in_force(third, name) for name in names] == [404, 341e3, 339e3]
    assert in_force(second, "base_volume_m3") == pytest.approx(float(second["base_volume_m3"]) / 2)
    assert (second["status_text"], second["revised_status_text"]) == ("good", "estimated")
    assert await sums_by_kind(site, "mass_kg") == pytest.approx([851_085] * len(KINDS))
    hour = (await site.report("hour"))[1]  # 401 s of batch 1, and the rest of batch 2
    assert in_force(hour, "mass_kg") == pytest.approx(85 * (401 + 3199 / 2))


async def test_a_typed_amount_stands_through_a_recalculation_and_says_so(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    await site.say("oil correct batch 2 mass=339 t")
    said = await site.say("oil correct batch 2 meter_factor=1.002")
    assert "volume_m3: 400.000 -> 400.800" in said
    assert "mass_kg" not in said
    assert "correction 1 typed amounts" in said
    said = await site.say("oil correct batch 2 water=1 % withdraw=1")
    assert "mass_kg: 339000.000 -> 340680.000" in said
    assert "typed amounts" not in said
    second = (await site.report("batch"))[1]
    assert in_force(second, "net_mass_kg") == pytest.approx(340_680 * 0.99)
    assert second["revised_status_text"] == "good"


async def test_withdrawals_in_any_order_leave_the_others_and_then_the_original(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    for figure in ("meter_factor*=1.01", "water=2 %", "density+=8.5 kg/m3"):
        await site.say(f"oil correct batch 2 {figure}")
    assert "net_mass_kg: 339897.320 -> 336532.000" in await site.say("oil withdraw 1")
    for words, reason in (("1", "correction 4 has withdrawn"), ("4", "is a withdrawal")):
        with pytest.raises(InputError, match=reason):
            await site.say(f"oil withdraw {words}")
    await site.say("oil withdraw 3 2")
    listed = await site.bench.handler.corrector.listed(site.bench.station.runs["oil"])
    assert listed[:2] == ["correction 1, of batch 2: withdrawn by 4", "  meter factor × 1.01"]
    for kind in KINDS:
        for row in (row for row in await site.report(kind) if row["revision"]):
            revised = {n.removeprefix("revised_"): x for n, x in row.items() if "revised_" in n}
            assert all(row.get(name, text) == text for name, text in revised.items())


@pytest.mark.parametrize("corrected", [1, 2])
async def test_settled_flow_is_repriced_by_a_correction_of_either_time(cli, tmp_path, corrected):
    site = Site(tmp_path, cli)
    site.cycles(20)
    site.pulses += 5e5
    site.cycles(300)
    await site.say("oil batch-end")
    site.cycles(300)
    await site.say("oil settle 1 500 m3")
    site.cycles(10)
    await site.say("oil batch-end")
    site.cycles(1)
    await site.say(f"oil correct batch {corrected} water=1 % meter_factor=1.01")
    second = (await site.report("batch"))[1]
    metered_m3 = 31 * (1.01 if corrected == 2 else 1)  # an amount that was typed is true already
    assert in_force(second, "volume_m3") == pytest.approx(500 + metered_m3)
    water_kg = in_force(second, "mass_kg") - in_force(second, "net_mass_kg")
    assert water_kg == pytest.approx(8.5 * (500 + metered_m3 * (corrected == 2)))


async def rescued_by_a_sample(cli, tmp_path):
    """A batch of 20 m3, for half of which the densitometer had failed."""
    site = Site(tmp_path, cli)
    site.cycles(101)
    site.cycles(100, rho=math.nan)
    await site.say("oil batch-end")
    site.cycles(1)
    await site.say("oil correct batch 1 sample=860 kg/m3 at 15 degC")
    return site


async def test_a_sample_puts_right_what_a_failed_densitometer_left_uncorrected(cli, tmp_path):
    site = await rescued_by_a_sample(cli, tmp_path)
    batch, _ = await site.report("batch")
    assert (batch["status_text"], batch["revised_status_text"]) == ("density_failed", "good")
    assert in_force(batch, "mass_kg") == pytest.approx(20 * 860)
    assert "not fully corrected, m3</td><td><b>0</b>" in tickets(cli, site.db)[0]


async def test_a_typed_amount_never_spoils_one_that_is_right(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.cycles(101)
    site.cycles(100, rho=math.nan)
    await site.say("oil batch-end")
    site.per_s = 0
    site.cycles(30)
    await site.say("oil batch-end")
    site.per_s = -100
    site.cycles(100)
    await site.say("oil batch-end")
    site.cycles(1)
    with pytest.raises(InputError, match="could not be corrected"):
        await site.say("oil correct batch 1 mass=17 t")
    with pytest.raises(InputError, match="give its volume in m3 too"):
        await site.say("oil correct batch 2 mass=17 t")
    with pytest.raises(InputError, match="reverse_volume="):
        await site.say("oil correct batch 3 volume=11 m3")
    assert "-> 9350.000" in await site.say("oil correct batch 3 reverse_volume=11 m3")
    await site.say("oil correct batch 2 volume=20 m3 base_volume=20 m3 mass=17 t net_mass=16.9 t")
    assert in_force((await site.report("batch"))[1], "net_mass_kg") == 16_900
    assert "follows from no formula" in tickets(cli, site.db)[2]
    assert "reverse flow too" in cli("report", site.db, "--period", "batch").stderr


async def test_a_group_bears_its_runs_corrections_and_their_flags(cli, tmp_path):
    other = RUN | {"number": 2, "meter_factor": 0.5}
    groups = {"net": {"number": 9, "add": "oil", "subtract": "less"}}
    site = Site(tmp_path, cli, runs={"oil": RUN, "less": other}, groups=groups)
    site.cycles(900, 5)
    await site.say("less correct hour 2026-01-10T00:00 mass=150 t")
    await site.say("oil recalculate from=2026-01-10T00:30 to=now water=1 %")
    await site.say("net batch-end")
    site.cycles(2, 5)
    hour, _ = await site.report("hour", "net")
    assert (hour["revision"], hour["revised_status_text"]) == ("2", "estimated")
    assert in_force(hour, "net_mass_kg") == pytest.approx(85 * (3595 - 18) - 150e3)
    whole = 85 * (4505 - 27) - 150e3 - 42.5 * 910
    assert await sums_by_kind(site, "net_mass_kg", "net") == pytest.approx([whole] * len(KINDS))
    for which in (("hour", "--at", "2026-01-10T00:10"), ("batch", "--number", 1)):
        cli("proof", site.db, "--run", "net", "--period", *which, "-o", tmp_path / which[0])
        assert "revision 2 is in force" in cli("verify", tmp_path / which[0]).stdout


@pytest.mark.parametrize("name", ["oil", "counters"])
async def test_release_1s_batches_can_be_corrected_too(cli, tmp_path, name):
    release_1.unpack(name, tmp_path)
    machine = MadeUpMachine(ms("2026-04-01T00:00:00+00:00"))
    bench = Bench(load_config(tmp_path / "station.yaml"), machine)
    batches = table((tmp_path / "batch.csv").read_text("utf-8"))
    batch = next(b for b in batches if b["run"] in bench.station.runs and b["net_mass_kg"])
    figures = "water=0 % salts=0 mg/dm3 sediment=2.5 %"
    said = await bench.say(f"{batch['run']} correct batch {batch['batch']} {figures}")
    await bench.close()
    new = dict(re.findall(r"(\w+): \S+ -> (\S+)", said))
    assert [*new] == ["net_mass_kg", "reverse_net_mass_kg"]
    assert float(new["net_mass_kg"]) == pytest.approx(float(batch["mass_kg"]) * 0.975)
    assert "1 corrections" in cli("audit", bench.db).stdout


async def test_a_day_that_was_cut_short_is_not_corrected_by_its_date_alone(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.cycles(20)
    site.reload(runs={"oil": RUN | {"base_temperature": "15 degC"}})
    site.cycles(20)
    with pytest.raises(InputError, match="several records"):
        await site.say("oil correct day 2026-01-10 meter_factor=1.01")
    await site.say("oil correct day 2026-01-10T00:00:05 meter_factor=1.01")
    assert [day["revision"] for day in await site.report("day")] == ["1", ""]


async def pruned(site, **sections):
    site.reload(**{"runs": {"oil": RUN}, "log": {"keep": "10 min"}} | sections)
    for _ in range(12):
        site.cycles(30, 10)
        await site.bench.station.log.flush()


async def test_flow_that_a_sample_rescued_is_corrected_further_once_it_is_pruned(cli, tmp_path):
    site = await rescued_by_a_sample(cli, tmp_path)
    await pruned(site)
    for figure, moved in (
        ("water=1 %", "net_mass_kg: 17200.000 -> 17028.000"),
        ("meter_factor=1.01", "mass_kg: 17200.000 -> 17372.000"),
        ("sample=870 kg/m3 at 15 degC", "mass_kg: 17372.000 -> 17574.000"),
    ):
        said = await site.say(f"oil correct batch 1 {figure}")
        assert (moved in said, "pruned" in said) == (True, True), said
    await site.say("oil withdraw 1 4")
    batch, _ = await site.report("batch")
    assert in_force(batch, "net_mass_kg") == pytest.approx(8542.5 * 1.01 * 0.99)
    assert batch["revised_status_text"] == "density_failed"


async def test_a_shift_leaves_a_frozen_value_alone_also_once_it_is_pruned(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.cycles(101)
    await site.say("oil freeze density for 100 s")
    site.cycles(100)
    await site.say("oil batch-end")
    site.cycles(1)
    by_rows = await site.say("oil correct batch 1 density+=10 kg/m3")
    await site.say("oil withdraw 1")
    await pruned(site)
    by_means = await site.say("oil correct batch 1 density+=10 kg/m3")
    await site.bench.close()
    new = [float(re.search(r"mass_kg: \S+ -> (\S+)", said)[1]) for said in (by_rows, by_means)]
    assert new == pytest.approx([17_100] * 2, abs=0.6)


async def test_a_typed_amount_that_replaces_another_says_so(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    await site.say("oil correct batch 1 mass=339 t")
    assert "replaces them there" in await site.say("oil correct hour 2026-01-10T00:00 mass=300 t")
    await site.report("batch")
    assert "the later holds" in tickets(cli, site.db)[0]


async def test_a_damaged_correction_stops_no_metering(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    await site.say("oil recalculate from=2026-01-10 to=now water=1 %")
    await site.bench.close()
    with closing(sqlite3.connect(site.db)) as sql, sql:
        sql.execute("UPDATE records SET body = '{' WHERE kind = 'correction_entry'")
    site.start()
    site.cycles(800, 5)
    assert await site.bench.station.log.flush()
    await site.bench.close()
    assert "(correction_entry) has been changed" in cli("audit", site.db, exits=1).output
    assert len(table(cli("report", site.db, "--format", "csv").stdout)) == 4


async def test_amounts_that_cannot_follow_a_typed_one_are_named(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.per_s = 0
    site.cycles(740, 10)
    said = await site.say("oil correct hour 2026-01-10T00:00 volume=50 m3 mass=42 t")
    assert "its base volume, net mass cannot follow" in said
    all_typed = "volume=50 m3 mass=42 t net_mass=41.9 t base_volume=49 m3"
    assert "cannot follow" not in await site.say(f"oil correct hour 2026-01-10T01:00 {all_typed}")
    hours = await site.report("hour")
    assert [in_force(one, "net_mass_kg") for one in hours] == pytest.approx([0, 41_900, 0])
