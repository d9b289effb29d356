"""Release 1 is stopped in mid-batch, and today's code goes on with the same history."""

import asyncio
import random

import pytest

from tests.histories import ledger
from tests.releases import release_1
from tests.releases.histories import random_history
from tests.releases.play_today import play
from tests.releases.story import Line, Story
from tests.releases.test_reading import SEEDS
from tests.rig import table
from tests.station.counts import off_balance


def upgrade(folder, history, at):
    """`at` is a start."""
    release_1.play({folder: history[:at]})
    asyncio.run(play(folder, history, first_step=at))
    return folder / "station.db"


@pytest.mark.parametrize("seed", SEEDS)
def test_any_history_goes_on_and_passes_the_audit(cli, tmp_path, seed):
    history = random_history(seed)
    cycles = [at for at, step in enumerate(history) if step[0] == "cycle"]
    at = random.Random(seed).choice(cycles[5:])
    config = next(step[1] for step in reversed(history[:at]) if step[0] in ("start", "reload"))
    history[at:at] = [["kill" if seed % 2 else "stop"], ["away", 30, False], ["start", config]]
    db = upgrade(tmp_path, history, at + 2)
    assert "is sound:" in cli("audit", db).stdout
    assert ledger.breaches(db, [ledger.each_period_is_the_sum_of_its_lines]) == []
    for kind in ("hour", "day", "batch"):
        periods = table(cli("report", db, "--period", kind, "--format", "csv").stdout)
        assert {off_balance(period) for period in periods if period["closing_reading"]} <= {0}
    cli("report", db, "--period", "batch", "--format", "html", "--open")


@pytest.mark.parametrize("meter", ["m3", "kg", "pulses"])
@pytest.mark.parametrize("last", ["plain", "a zero", "silent"])
def test_no_count_is_lost_or_doubled(cli, tmp_path, meter, last):
    limit = "200 t/h" if meter == "kg" else "200 m3/h"
    line = Line("oil", 1, "crude-oil", meter, {"t": 20, "p": 1, "rho": 850}, max_flow=limit)
    story = Story([line])
    story.cycles(20)
    story.cycles(2, **{"plain": {}, "a zero": {"q": 0}, "silent": {"q": None}}[last])
    line.device = "renamed"
    line.run["inputs"] = {
        k: {"from": v["from"].replace("oil", "renamed")} for k, v in line.run["inputs"].items()
    }
    story.restart("stop", 4000)
    at = len(story.steps) - 1
    story.cycles(20)
    story.add("stop")
    db = upgrade(tmp_path, story.steps, at)
    readings = [step[2] for step in story.steps if step[0] == "cycle"]
    wrap = {"m3": 10**5, "kg": 10**8, "pulses": 2**32}[meter]
    passed = (readings[-1]["renamed.q"] - readings[0]["oil.q"]) % wrap
    (batch,) = table(cli("report", db, "--period", "batch", "--format", "csv", "--open").stdout)
    booked = float(batch["mass_kg" if meter == "kg" else "volume_m3"])
    assert booked == pytest.approx(passed / 1000 if meter == "pulses" else passed, rel=1e-9)
    density = float(batch["mass_kg"]) / float(batch["volume_m3"])
    assert float(batch["density_line_kg_m3"]) == pytest.approx(density, rel=1e-5)
    assert "is sound:" in cli("audit", db).stdout
