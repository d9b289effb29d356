"""The daemon takes up a log that release 1 left, with the simulator as its transmitters."""

import sqlite3
import time
from contextlib import closing

import pytest
import yaml

from flowcomp.metering.status import Status
from tests.releases import release_1
from tests.releases.histories import PINNED
from tests.releases.story import BATCH_END
from tests.rig import table, until

TOTALS = ("volume_total_m3", "base_volume_total_m3", "mass_total_kg", "net_mass_total_kg")
COUNTERS = {"m3": "volume_m3", "kg": "mass_kg", "pulses": "pulses"}


def transmitter(name, device, readings):
    """Counters go on from their last reading, and all else stays at it."""
    registers = [
        {"address": point["address"], "type": point["type"], "offset": readings[f"{name}.{key}"]}
        | {"signal": COUNTERS.get(point["unit"])}
        for key, point in device["points"].items()
    ]
    return {"link": "field", "unit_id": device["unit_id"], "process": "p", "registers": registers}


def prepare(rig, name):
    """Only the ports, the pace and the keeping of samples change. Returns the runs."""
    release_1.unpack(name, rig.folder)
    config = yaml.safe_load(rig.config_path.read_text("utf-8"))
    cycles = [step[2] for step in PINNED[name]() if step[0] == "cycle"]
    readings = {key: value for read in cycles for key, value in read.items() if value is not None}
    rig.simulate(
        {"flow_m3_h": 100, "density_kg_m3": 850},
        devices={key: transmitter(key, each, readings) for key, each in config["devices"].items()},
    )
    rig.configure(
        station=config["station"] | {"cycle": "100 ms"},
        devices=config["devices"],
        runs=config["runs"],
        scada={"entries_from": ["127.0.0.1"]},
        log={"keep": "36500 d"},
    )
    return config["runs"]


def records(db):
    with closing(sqlite3.connect(db)) as sql:
        query = "SELECT seq, kind, run, time_ms, body, hash FROM records ORDER BY seq"
        return sql.execute(query).fetchall()


def start_after(rig, days):
    """Starts the daemon so long after the log's last record. Returns that date."""
    date_s = records(rig.db)[-1][3] / 1000 + 86_400 * days
    rig.start(date_s)
    return date_s


def pinned(rig, name, run):
    return [row for row in table((rig.folder / name).read_text("utf-8")) if row["run"] == run]


def begins_with(rows, old):
    """Whether the first rows hold every cell of the old ones."""
    return [{key: row[key] for key in was} for was, row in zip(old, rows, strict=False)] == old


@pytest.mark.parametrize("name", PINNED)
def test_totals_go_on_and_nothing_old_changes(rig, cli, name):
    runs = prepare(rig, name)
    old_records = records(rig.db)
    start_after(rig, days=10)
    seen = {run: [] for run in runs}
    for _ in range(8):
        for run in runs:
            seen[run].append(rig.values(run))
        rig.cycles(1)
    for run, polls in seen.items():
        last = pinned(rig, "export.csv", run)[-1]
        start = {total: float(last[total]) for total in TOTALS if last[total]}
        assert bool(start) == ("flow" in runs[run]["inputs"])
        for total, before in start.items():
            published = [poll[total] for poll in polls]
            assert published == sorted(published)
            assert published[0] >= before * (1 - 1e-14)  # the export has 15 digits
        if start:  # the meter's own; the others may have had flow waiting for them
            assert min(polls[0][total] / before for total, before in start.items()) < 1.02
            first = polls[0]["volume_total_m3"]
            rig.wait_for(lambda now, first=first: now["volume_total_m3"] > first, run)
    assert rig.stop() == 0

    assert records(rig.db)[: len(old_records)] == old_records
    rows = table(cli("export", rig.db).stdout)
    for run in {row["run"] for row in table((rig.folder / "export.csv").read_text("utf-8"))}:
        old, now = pinned(rig, "export.csv", run), [row for row in rows if row["run"] == run]
        assert begins_with(now, old)
        assert (len(now) > len(old)) == (run in runs)
    assert "is sound" in cli("audit", rig.db, "--head", old_records[-1][-1]).stdout
    assert "totals_interrupted" not in cli("report", rig.db, "--events").stdout


def test_an_open_batch_closes_with_the_flow_that_was_waiting(rig, cli):
    runs = prepare(rig, "mid-batch")
    date_s = start_after(rig, days=270)

    def has_caught_up():
        """While it stores the months of hours since then, the log is slow and takes no entry."""
        time.sleep(0.5)
        query = "SELECT count(DISTINCT run) FROM records WHERE kind = 'hour' AND time_ms > ?"
        with closing(sqlite3.connect(f"file:{rig.db}?mode=ro", uri=True)) as sql:
            return sql.execute(query, (1000 * (date_s - 3 * 3600),)).fetchone()[0] == len(runs)

    until(has_caught_up, timeout_s=180)
    rig.cycles(3)
    for run, keys in runs.items():
        rig.wait_for(
            lambda now: not now["status"] & ~Status.UNRESOLVED, run
        )  # months may hide wraps
        assert rig.client.write(1000 * keys["number"] + BATCH_END, b"\0\1") == 0

    def batches():
        return table(cli("report", rig.db, "--period", "batch", "--format", "csv").stdout)

    until(lambda: len(batches()) == 2 * len(runs))
    for run in runs:
        was, now = pinned(rig, "open-batch.csv", run)[-1], [b for b in batches() if b["run"] == run]
        for key in ("time", "batch", "opening_volume_total_m3", "opening_mass_total_kg"):
            assert now[-1][key] == was[key]
        # A third of the batch had reached the meter's own total alone.
        for batch, whole in ((was, False), (now[-1], True)):
            density = float(batch["mass_kg"]) / float(batch["volume_m3"])
            assert (density == pytest.approx(float(was["density_line_kg_m3"]), rel=0.02)) == whole
