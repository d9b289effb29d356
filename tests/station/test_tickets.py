"""A ticket can be recomputed by hand, prints on one page, and can be corrected."""

import asyncio
import html
import math
import re

import pytest
from playwright.sync_api import sync_playwright

from firmware_sim.liquids import crude_density
from flowcomp.config.loader import load_config
from flowcomp.errors import InputError
from flowcomp.metering.ledger.amendment import Amendment
from flowcomp.metering.settings.operator_entries import BatchEnd, Composition, Settle
from flowcomp.metrology.gases.composition import COMPONENTS
from flowcomp.station.operator import Author, Which
from tests.bench import Bench, MadeUpMachine, ms
from tests.releases import release_1
from tests.rig import system_program, table
from tests.station.site import RUN, Site

LABELS = {"meter_tag": "FT-101", "meter_serial": "0042", "product": "<Urals>"}
LABELS |= {"seller": "North Field", "buyer": "South Refinery"}
CURVE = [["50 m3/h", 1.004], ["500 m3/h", 0.998]]
GAS_INPUTS = {name: RUN["inputs"][name] for name in ("temperature", "pressure", "flow")}
RUNS = {
    "oil": {"inputs": RUN["inputs"] | {"water": "0.4 %", "salts": "90 mg/dm3"}},
    "oil by mass": {"k_factor": "1.25 pulses/kg", "max_flow": "500 t/h", "meter_factor": 1.002},
    "gas": {"fluid": "natural-gas", "composition": {"C1": 90, "C2": 10}, "inputs": GAS_INPUTS},
    "corrector": {"fluid": "fixed-z", "z_ratio": 0.95, "inputs": GAS_INPUTS},
}
LAB = Author("the test", "A. Chemist", "certificate 17")


def vary(site, rows=200):
    for row in range(rows):
        wave = math.sin(row / 30)
        site.per_s = round(80 + 50 * wave)
        site.cycles(1, t=20 + 15 * wave, p=3 - 2 * wave, rho=850 + 20 * math.cos(row / 20))


def tickets(cli, db, *options):
    page = cli("report", db, "--period", "batch", "--format", "html", *options).stdout
    return re.findall(r"(?s)<section.*?</section>", page)


def lines(ticket):
    """By label: each line's figure, and each quantity's last column."""
    pairs = re.findall(r"<span>([^<]+)</span> <span>([^<]+)</span>", ticket)
    pairs += re.findall(r"<tr><td>([^<]+)</td>.*<b>([^<]+)</b>", ticket)
    return {html.unescape(k): float(v) if re.fullmatch(r"-?[\d.]+", v) else v for k, v in pairs}


@pytest.mark.parametrize("name", RUNS)
async def test_a_ticket_can_be_recomputed_by_hand(cli, tmp_path, name):
    site = Site(tmp_path, cli, runs={"oil": RUN | {"meter_factor": CURVE} | LABELS | RUNS[name]})
    vary(site, 100)
    if name == "gas":
        await site.bench.enter(Composition({"C1": 95, "N2": 5}))
    vary(site)
    await site.bench.enter(BatchEnd())
    site.cycles(1)
    await site.report("batch")
    (ticket,) = tickets(cli, site.db)
    assert all(html.escape(text) in ticket for text in LABELS.values())
    assert re.search(r"metrology \w{16}, config \w{16}, settings \w{16}, readings \w{16}", ticket)
    t, unit = lines(ticket), "kg" if "mass" in name else "m3"

    def agrees(label, by_hand):
        assert t[label] == pytest.approx(by_hand, rel=2e-8, abs=6e-4), label
        return by_hand

    pulses = t["Closing reading, pulses"] - t["Opening reading, pulses"]
    own = (
        agrees(f"Indicated, {unit}", pulses / t[f"K-factor, pulses/{unit}"])
        * t["Mean meter factor"]
    )
    volume = agrees("Volume, m3", own / t["Density at the meter, kg/m3"] if unit == "kg" else own)
    if name != "corrector":
        mass = agrees("Mass, kg", volume * t["Density at the meter, kg/m3"])
        agrees("Base volume, m3", mass / t["Density at base conditions, kg/m3"])
    if "oil" in name:
        agrees("Base volume, m3", volume * t["CTL, from base temperature"] * t["CPL"])
        assert t["Sediment, % by mass"] == "not stated"
        shares = [t[f"{what}, % by mass"] for what in ("Water", "Salts")]
        agrees("Net mass, kg", mass * (1 - sum(x for x in shares if x != "not stated") / 100))
    else:
        ideal = (
            t["Pressure, absolute, MPa(a)"] / 0.101325 * 293.15 / (t["Temperature, degC"] + 273.15)
        )
        z = t.get("Z at the meter over Z at base") or t["Z at the meter"] / t["Z at base"]
        agrees("Base volume, m3", volume * ideal / z)
    if name == "gas":
        assert sum(x for label, x in t.items() if "mol %" in label) == pytest.approx(100)


async def test_it_says_how_long_each_flag_lasted(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.cycles(10)
    site.cycles(65, t=math.nan)
    site.cycles(10)
    await site.away(599)
    site.cycles(10)
    await site.report("batch")
    (ticket,) = tickets(cli, site.db, "--open")
    lasted = dict(re.findall(r'<tr><td>(\w+)</td><td class="lasted">(\d[^<]*)<', ticket))
    long = "0 h 10 min 00 s"
    assert lasted == {"temperature_failed": "0 h 01 min 05 s", "estimated": long, "gap": long}


async def crowded_log(cli, folder):
    """A gas of every component, with long names, reverse flow, failures and unresolved flow."""
    run = RUN | RUNS["gas"] | dict.fromkeys(LABELS, "Long name " * 11)
    run["composition"] = dict.fromkeys(COMPONENTS, 0.01) | {"methane": 99.8}
    site = Site(folder, cli, runs={"oil": run}, station={"name": "A long name " * 8})
    for site.per_s in (100, 0, -100, 1000, -1000, 0):
        for values in ({}, {"t": math.nan}, {"p": math.nan}, {"n": math.nan}, {"p": 20.0}):
            site.cycles(12, **values)
    for jump in (1e6, -2e6):
        site.pulses += jump
        site.cycles(80)
    await site.bench.enter(Settle(1, "accept"))
    await site.bench.enter(Settle(2, "accept"))
    site.cycles(1)
    await site.bench.enter(BatchEnd())
    site.cycles(1)
    run = site.bench.station.runs["oil"]
    await site.bench.operator.correct(run, Which("batch", 1), Amendment(meter_factor=1.01), LAB)
    await site.report("batch")
    return site.db


def test_each_ticket_prints_on_one_a4_page(cli, tmp_path):
    chromium, db = system_program("chromium"), asyncio.run(crowded_log(cli, tmp_path))
    old = release_1.unpack("oil", tmp_path / "old") / "station.db"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for log in (db, old):
            text = cli("report", log, "--period", "batch", "--format", "html", "--open").stdout
            page.set_content(text)
            pdf = page.pdf(prefer_css_page_size=True)
            assert re.search(rb"/MediaBox \[0 0 59[45]\.\d* 84[12]\.", pdf)
            assert len(re.findall(rb"/Type /Page\b", pdf)) == text.count("<section") > 2


def test_a_template_of_the_users_own(cli, tmp_path):
    db, mine = asyncio.run(crowded_log(cli, tmp_path)), tmp_path / "mine.html"
    options = ("report", db, "--period", "batch", "--number", 1, "--template", mine)
    mine.write_text(cli("template").stdout.replace("Seller", "Поставщик"), "utf-16")
    assert cli(*options).stdout.count("Поставщик") == 2
    for text, message in (
        ("ok\n{{ tickets[0].sellr }}", "mine.html:2: 'dict object' has no attribute 'sellr'"),
        ("\n\n{% for t in tickets %}", "mine.html:3: Unexpected end of template"),
        ("{{ tickets.__class__.__mro__ }}", "unsafe"),
    ):
        mine.write_text(text)
        assert message in cli(*options, exits=2).stderr
    mine.write_text("売主", "cp932")
    assert "save it as UTF-8" in cli(*options, exits=2).stderr


# Corrections


async def three_batches(cli, folder, **sections):
    """Each of 400 m3 at 30 °C and 2 MPa, over several groups of samples."""
    site = Site(folder, cli, **sections)
    site.cycles(1, t=30.0, p=2.0)
    for _ in range(3):
        site.cycles(800, 5, t=30.0, p=2.0)
        await site.bench.enter(BatchEnd())
    site.cycles(1, t=30.0, p=2.0)
    return site


async def correct(site, which, **amendment):
    run = site.bench.station.runs["oil"]
    return await site.bench.operator.correct(run, Which(*which), Amendment(**amendment), LAB)


async def test_corrections_add_revised_records_and_change_nothing_else(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    totals = site.bench.station.runs["oil"].stored.state.totals
    sample = {"density": crude_density(870, 20, 0), "density_temperature": 20.0}
    await correct(site, ("batch", 2), values=sample)
    await correct(site, ("batch", 2), values={"water": 1.0}, meter_factor=1.002)
    await correct(site, ("batch", 3), amount=("mass_total_kg", 170_000.0))
    await correct(site, ("hour", site.machine.wall_ms - 2 * 3_600_000), values={"water": 2.0})
    assert site.bench.station.runs["oil"].stored.state.totals == totals
    first, second, third, _ = await site.report("batch")
    assert "4 corrections" in cli("audit", site.db).stdout

    assert [float(b["mass_kg"]) for b in (first, second, third)] == pytest.approx([340_000] * 3)
    assert (first["revision"], second["revision"], second["revised_by"]) == ("", "2", "A. Chemist")
    mass = 400 * 1.002 * crude_density(870, 30, 2)
    revised = [float(second[f"revised_{name}"]) for name in ("volume_m3", "mass_kg", "net_mass_kg")]
    assert revised == pytest.approx([400.8, mass, mass * 0.99], rel=1e-7)
    assert float(third["revised_volume_m3"]) == pytest.approx(200)
    (hour,) = (hour for hour in await site.report("hour") if hour["revision"])
    assert float(hour["revised_net_mass_kg"]) == pytest.approx(360 * 850 * 0.98)

    text = cli("report", site.db, "--period", "batch").stdout
    assert "revision 2 by A. Chemist: certificate 17" in text
    assert re.search(r"all corrections\) +-199.200", text)
    original, _, last = tickets(cli, site.db, "--number", 2)
    assert "Superseded</b> by revision 2" in original
    assert (lines(original)["Mass, kg"], lines(last)["Water, % by mass"]) == (340_000, 1)
    assert lines(last)["Mean meter factor"] == 1.002


async def test_what_cannot_be_corrected_is_refused_with_its_reason(cli, tmp_path):
    site = await three_batches(cli, tmp_path, log={"keep": "2 h"})
    await site.bench.station.log.flush()
    for which, amendment, reason in (
        (("batch", 4), {"meter_factor": 1.1}, "no such batch has closed"),
        (("batch", 3), {"values": {"water": 70.0}}, "outside the range"),
        (("batch", 1), {"meter_factor": 1.1}, "no longer has all of that period's readings"),
    ):
        with pytest.raises(InputError, match=reason):
            await correct(site, which, **amendment)
    await correct(site, ("batch", 1), amount=("volume_total_m3", 399.0))
    with pytest.raises(InputError, match="says that already"):
        await correct(site, ("batch", 1), amount=("volume_total_m3", 399.0))
    assert [batch["revision"] for batch in await site.report("batch")] == ["1", "", "", ""]


@pytest.mark.parametrize("name", ["oil", "counters"])
async def test_release_1s_batches_can_be_corrected_too(cli, tmp_path, name):
    release_1.unpack(name, tmp_path)
    machine = MadeUpMachine(ms("2026-04-01T00:00:00+00:00"))
    bench = Bench(load_config(tmp_path / "station.yaml"), machine)
    batches = table((tmp_path / "batch.csv").read_text("utf-8"))
    batch = next(b for b in batches if b["run"] in bench.station.runs and b["net_mass_kg"])
    values = {"water": 0.0, "salts": 0.0, "sediment": 10 / 3}
    job = Which("batch", int(batch["batch"])), Amendment(values=values), LAB
    _, changed = await bench.operator.correct(bench.station.runs[batch["run"]], *job)
    await bench.close()
    assert [change["key"] for change in changed] == ["net_mass_kg", "reverse_net_mass_kg"]
    assert float(changed[0]["new"]) == pytest.approx(float(batch["mass_kg"]) * 29 / 30)
    assert "1 corrections" in cli("audit", bench.db).stdout


async def test_a_stated_amount_never_spoils_one_that_is_right(cli, tmp_path):
    site = Site(tmp_path, cli)
    site.cycles(101)
    site.cycles(100, rho=math.nan)
    await site.bench.enter(BatchEnd())
    site.per_s = 0
    site.cycles(30)
    await site.bench.enter(BatchEnd())
    site.per_s = -100
    site.cycles(100)
    await site.bench.enter(BatchEnd())
    site.cycles(1)
    with pytest.raises(InputError, match="could not be corrected"):
        await correct(site, ("batch", 1), amount=("mass_total_kg", 17_000.0))
    with pytest.raises(InputError, match="reverse_volume="):
        await correct(site, ("batch", 3), amount=("volume_total_m3", 11.0))
    _, changed = await correct(site, ("batch", 3), reverse_amount=("volume_total_m3", 11.0))
    assert {c["key"]: float(c["new"]) for c in changed}["reverse_mass_kg"] == 11 * 850
    await site.report("batch")
    tickets = cli("report", site.db, "--period", "batch", "--format", "html").stdout
    assert "volume follows from the amount that the revision gives" in tickets
    assert "reverse flow too" in cli("report", site.db, "--period", "batch").stderr


async def test_a_day_that_was_cut_short_is_not_corrected_by_its_date_alone(cli, tmp_path):
    site = Site(tmp_path, cli)
    midnight_ms = site.machine.wall_ms
    site.cycles(20)
    site.reload(runs={"oil": RUN | {"base_temperature": "15 degC"}})
    site.cycles(20)
    with pytest.raises(InputError, match="several records"):
        await correct(site, ("day", midnight_ms), meter_factor=1.01)
    await correct(site, ("day", midnight_ms + 5000), meter_factor=1.01)
    assert [day["revision"] for day in await site.report("day")] == ["1", ""]


async def test_a_template_can_reckon_with_its_figures(cli, tmp_path):
    site = await three_batches(cli, tmp_path)
    await site.report("batch")
    mass = "tickets[0].figures.mass_kg"
    (tmp_path / "t.html").write_text(f"{{{{ {mass} }}}} {{{{ {mass} * 2 / 1000 }}}}")
    options = ("--period", "batch", "--format", "html", "--template", tmp_path / "t.html")
    assert cli("report", site.db, *options).stdout.split() == ["340000.000", "680.0"]
