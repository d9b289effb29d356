"""What release 2 kept is summed into the new kinds of period, and can be recalculated."""

import re

import pytest

from flowcomp.config.loader import load_config
from flowcomp.errors import InputError
from tests.bench import Bench, MadeUpMachine, ms
from tests.releases import play_today_2, release_2_itself
from tests.releases.histories_2 import PINNED
from tests.releases.release_2_itself import LOG, history
from tests.rig import table

ALL_THE_TIME = "from=2026-03 to=now"


async def upgraded(name, folder):
    """It has gone on for a while under today's code, and is started again."""
    played = history(name)
    await play_today_2.play(
        release_2_itself.unpack(name, folder), played.steps + played.sequel, len(played.steps)
    )
    machine = MadeUpMachine(ms("2026-06-02T00:00:00+00:00"))
    return Bench(load_config(folder / "station.yaml"), machine)


def report(cli, db, kind, run):
    return table(
        cli("report", db, "--run", run, "--period", kind, "--format", "csv", "--open").stdout
    )


def in_force(rows, name):
    return [float(row[f"revised_{name}"] or row[name] or 0) for row in rows]


@pytest.mark.parametrize("name", PINNED)
def test_two_hour_periods_and_months_are_sums_of_the_old_hours_and_days(cli, tmp_path, name):
    db = release_2_itself.unpack(name, tmp_path) / LOG
    for run in {row["run"] for row in table(cli("report", db, "--format", "csv").stdout)}:
        for kind, parts in (("two-hour", "hour"), ("month", "day")):
            whole, theirs = (report(cli, db, one, run) for one in (kind, parts))
            assert sum(in_force(whole, "mass_kg")) == pytest.approx(
                sum(in_force(theirs, "mass_kg")), abs=1e-6
            )
            assert whole[0]["summed_until"] or len(theirs) < 3


@pytest.mark.parametrize("name", PINNED)
async def test_a_meter_factor_scales_every_old_period_and_a_withdrawal_restores_it(
    cli, tmp_path, name
):
    bench = await upgraded(name, tmp_path)
    run, own = next((n, one.spec.meter.quantity) for n, one in bench.station.runs.items())
    kinds, own = ("hour", "day", "batch", "month"), own.replace("_total", "")
    assert await bench.station.log.flush()
    before = {kind: report(cli, bench.db, kind, run) for kind in kinds}
    number = re.search(
        r"'withdraw (\d+)'", await bench.say(f"{run} recalculate {ALL_THE_TIME} meter_factor*=1.01")
    )[1]
    for kind in kinds:
        for old, new in zip(before[kind], report(cli, bench.db, kind, run), strict=True):
            moved = in_force([new], own)[0] - in_force([old], own)[0]
            if not old["revision"]:
                assert moved == pytest.approx(0.01 * float(old[own] or 0), rel=1e-5, abs=1e-6), (
                    kind,
                    old["time"],
                )
    assert "is sound" in cli("audit", bench.db).stdout
    await bench.say(f"{run} withdraw {number}")
    await bench.close()
    for kind in kinds:
        assert in_force(report(cli, bench.db, kind, run), own) == in_force(before[kind], own)
    assert "is sound" in cli("audit", bench.db).stdout


async def test_release_2s_corrections_are_listed_built_on_and_withdrawn(cli, tmp_path):
    bench = await upgraded("corrections", tmp_path)
    listed = await bench.handler.corrector.listed(bench.station.runs["duty"])
    assert listed[3:5] == [
        "correction 2, of batch 1: in force",
        "  water 0.4 %; meter factor 1.0012",
    ]
    with pytest.raises(InputError, match="withdraw correction 5 first"):
        await bench.say("duty withdraw 1")
    await bench.say("duty withdraw 4")
    await bench.say("duty correct batch 1 water=0.9 %")
    await bench.say("duty correct batch 2 water=0.9 %")
    await bench.close()
    first, second, *_ = report(cli, bench.db, "batch", "duty")
    for batch, factor in ((first, 1.0012), (second, 1)):
        assert float(batch["revised_mass_kg"]) == pytest.approx(factor * float(batch["mass_kg"]))
        water = 1 - float(batch["revised_net_mass_kg"]) / float(batch["revised_mass_kg"])
        assert water == pytest.approx(0.009 + 4.7e-5 * (batch is first), rel=1e-3)  # with its salts
    assert "is sound" in cli("audit", bench.db).stdout
    for run, number in (("duty", 1), ("duty", 2), ("check", 1), ("check", 2)):
        cli("proof", bench.db, "--run", run, "--number", number, "-o", tmp_path / "proof")
        said = cli("verify", tmp_path / "proof").stdout
        assert "water 0.9 %" in said
        if (run, number) == ("duty", 1):  # nobody has typed any of it
            assert re.search(r"volume \(m3\) +(\S+) +\1 ", said)


async def test_a_groups_old_periods_get_all_that_its_runs_do(cli, tmp_path):
    bench = await upgraded("corrections", tmp_path)
    assert await bench.station.log.flush()

    def amounts():
        names = ((run, kind) for run in ("duty", "check") for kind in ("hour", "day", "batch"))
        return [sum(in_force(report(cli, bench.db, kind, run), "volume_m3")) for run, kind in names]

    before = amounts()
    await bench.say(f"duty recalculate {ALL_THE_TIME} meter_factor*=1.01")
    await bench.close()
    moved = [new - old for new, old in zip(amounts(), before, strict=True)]
    assert moved[3:] == pytest.approx(moved[:3])
    assert min(moved) > 1
    assert "is sound" in cli("audit", bench.db).stdout
