import asyncio
import math

import pytest

from flowcomp.metering.results import ROW_NAMES
from flowcomp.metering.settings import operator_entries
from tests.bench import SkidBench
from tests.rig import oil_run, shared_file, table

HOLD = {"density": {"from": "skid.rho", "on_failure": "hold"}}
CORRECTOR = ("--fluid", "fixed-z", "--map", "temperature=T[degC]", "--map", "pressure=Pa[kPa(a)]")


@pytest.fixture(scope="module", params=[False, True], ids=["rate", "counter"])
def live(request, tmp_path_factory):
    """A log with failures, a gap, an entry, a restart and a clock step."""
    folder, runs = (
        tmp_path_factory.mktemp("live"),
        {"oil": oil_run(counter=request.param, inputs=HOLD)},
    )

    async def main():
        bench = SkidBench(folder, runs=runs)
        for n in range(1700):
            wave = math.sin(n / 90)
            rho = math.nan if n % 50 == 7 else 850 - 3 * wave
            flow = (
                {"q": 3600 + 900 * wave, "n": 5000.0 * n}
                if n % 70 != 9
                else dict.fromkeys("qn", math.nan)
            )
            bench.machine.wall_ms -= 20_000 * (n == 1200)
            bench.cycle(60 if n == 300 else 4.3, t=30 + 5 * wave, rho=rho, **flow)
            if n == 600:
                await bench.enter(operator_entries.Constants({"water": 0.7}))
            if n == 900:
                await bench.close()
                bench = SkidBench(folder, bench.machine, runs=runs)
        await bench.close()
        return bench

    return asyncio.run(main())


@pytest.mark.parametrize("through_export", [False, True])
def test_our_own_log_gives_the_live_results_again(cli, live, tmp_path, through_export):
    cli("export", live.db, "-o", tmp_path / "export.csv")
    source = tmp_path / "export.csv" if through_export else live.db
    result = cli("replay", source, "--config", live.folder / "station.yaml")
    logged = table((tmp_path / "export.csv").read_text())
    for ours, theirs in zip(table(result.stdout), logged, strict=True):
        assert (ours["time"], ours["status"]) == (theirs["time"], theirs["status"])
        figures = [[float(row[name] or 0) for name in ROW_NAMES] for row in (ours, theirs)]
        assert figures[0] == pytest.approx(figures[1], rel=1e-9)
    assert "every row agrees" in result.stderr
    assert float(logged[-1]["net_mass_total_kg"]) < float(logged[-1]["mass_total_kg"])


@pytest.mark.parametrize("through_export", [False, True])
def test_another_meter_factor_shows_old_new_and_difference(cli, live, tmp_path, through_export):
    before = live.db.read_bytes()
    cli("export", live.db, "-o", tmp_path / "export.csv")
    source = tmp_path / "export.csv" if through_export else live.db
    changed = ("--config", live.folder / "station.yaml", "--set", "meter_factor=1.002")
    result = cli("replay", source, *changed, "--period", "hour")
    hours, archived = (
        table(result.stdout),
        table(cli("report", live.db, "--format", "csv", "--open").stdout),
    )
    for hour, record in zip(hours, archived, strict=True):
        old = float(record["mass_kg"])
        figures = [float(hour[f"{what}_mass_kg"]) for what in ("old", "new", "difference")]
        assert figures == pytest.approx([old, old * 1.002, old * 0.002], rel=1e-8)
    assert "difference" in result.stderr
    assert live.db.read_bytes() == before


def test_unaligned_series_are_held_up_to_a_limit(cli, tmp_path):
    (tmp_path / "d.csv").write_text("2026-01-01 00:00;850\n2026-01-01 00:10;851\n")
    (tmp_path / "t.csv").write_text("".join(f"2026-01-01 00:{m:02};{m}\n" for m in (5, 12, 30)))
    result = cli(
        *(
            "replay",
            tmp_path / "d.csv",
            tmp_path / "t.csv",
            "--fluid",
            "crude-oil",
            "--hold",
            "10 min",
        ),
        *("--map", "density=d[kg/m3]", "--map", "temperature=t[degC]", "--set", "pressure=0 barg"),
        *("--report", tmp_path / "r.html"),
    )
    rows = [(row["density_observed_kg_m3"], row["temperature_C"]) for row in table(result.stdout)]
    assert rows == [("850", ""), ("850", "5"), ("851", "5"), ("851", "12"), ("", "30")]
    page = (tmp_path / "r.html").read_text()
    assert 'class="flagged"' in page
    assert "http" not in page


def test_a_real_month_of_oil(cli):
    files = [shared_file(f"field-logs/oil-{name}.csv") for name in ("density", "temperature")]
    maps = ("--map", "density=oil-density[kg/m3]", "--map", "temperature=oil-temperature[K]")
    rows = table(
        cli("replay", *files, "--fluid", "crude-oil", *maps, "--set", "pressure=0 MPa(g)").stdout
    )
    assert [row["status"] for row in rows[1:]] == ["0"] * 7215
    assert all(
        2 < float(r["density_15_kg_m3"]) - float(r["density_line_kg_m3"]) < 7 for r in rows[1:]
    )


def test_a_real_corrector(cli):
    log = shared_file("field-logs/gas-corrector.csv")
    compare = ("--compare", "base_volume_flow_m3_h=BFlow[m3/h]", "--tolerance", "1e-4")
    result = cli("replay", log, *CORRECTOR, "--map", "flow=GFlow[m3/h]", *compare)
    agree = [
        abs(float(ours["base_volume_flow_m3_h"]) / float(theirs["BFlow"]) - 1) < 1e-4
        for ours, theirs in zip(table(result.stdout), table(log.read_text()), strict=True)
        if float(theirs["GFlow"]) > 0.1
    ]
    assert (sum(agree), len(agree)) == (384, 406)
    assert len(result.stderr.split("worst rows")[1].splitlines()) == 1 + 22

    result = cli("replay", log, *CORRECTOR, "--map", "flow=GTotal[m3]")
    assert table(result.stdout)[-1]["volume_total_m3"] == table(log.read_text())[-1]["GTotal"]
    assert "123.8 days" in result.stderr
    assert "counter_reset: 1" in result.stderr


def test_a_real_compressor_and_a_real_long_layout(cli):
    maps = (
        "--map",
        "temperature=UTGCA_1231_TIT_218_A[degC]",
        "--map",
        "pressure=UTGCA_1231_PIT_203_A[kPa(a)]",
    )
    gas = ("--fluid", "natural-gas", "--composition", "C1=92,C2=5,C3=1,N2=1,CO2=1")
    rows = table(cli("replay", shared_file("field-logs/gas-compressor.csv"), *gas, *maps).stdout)
    assert [row["status"] for row in rows] == ["0"] * 3601
    maps = ("--map", "temperature=OT.W.03[degC]", "--map", "pressure=PP.W.03[MPa(g)]")
    rows = table(
        cli(
            "replay", shared_file("field-logs/well-tags-long.csv"), "--fluid", "fixed-z", *maps
        ).stdout
    )
    assert (rows[0]["time"], len(rows)) == ("2019-02-28T16:10:48.898+00:00", 74)
