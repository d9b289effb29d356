import asyncio
import resource
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing

import pytest

from flowcomp.errors import InputError
from flowcomp.metering.status import Status
from flowcomp.store import recorder
from flowcomp.store.writer import LogWriter
from tests.bench import MadeUpMachine, SkidBench, make_log
from tests.rig import FLOWCOMP, table

UNLIMITED = (resource.RLIM_INFINITY,) * 2


def volume(bench):
    return bench.station.runs["oil"].totals()["volume_total_m3"]


def status(bench):
    return bench.station.run_status(bench.station.runs["oil"])


async def test_totals_are_published_once_they_are_stored(tmp_path):
    bench = SkidBench(tmp_path)
    for _ in range(4):
        bench.cycle()
    assert volume(bench) == 0
    await bench.station.log.flush()
    bench.cycle()
    assert (volume(bench), status(bench)) == (3, 0)
    await bench.close()


def test_a_disk_that_takes_no_more_stops_neither_metering_nor_totals(rig, cli):
    rig.simulate()
    rig.configure()
    daemon = rig.start(stderr=subprocess.DEVNULL)
    rig.wait_for(lambda v: v["volume_total_m3"] > 0)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    during = rig.wait_for(lambda v: v["status"] == Status.NOT_STORED)["volume_total_m3"]
    during = rig.wait_for(lambda v: v["volume_total_m3"] > during + 1)["volume_total_m3"]
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, UNLIMITED)
    assert rig.wait_for(lambda v: v["status"] == 0)["volume_total_m3"] >= during
    daemon.kill()
    assert float(table(cli("export", rig.db).stdout)[-1]["volume_total_m3"]) >= during
    assert "note" not in cli("audit", rig.db).stderr


async def test_a_slow_disk_is_flagged_and_the_totals_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "SLOW_S", 0.05)
    bench, released = SkidBench(tmp_path), threading.Event()
    write = LogWriter.write
    monkeypatch.setattr(LogWriter, "write", lambda *given: released.wait(10) and write(*given))
    bench.cycle()
    flushing = asyncio.create_task(bench.station.log.flush())
    await asyncio.sleep(0.1)
    bench.cycle()
    assert (volume(bench), status(bench)) == (1, Status.NOT_STORED)
    released.set()
    await flushing
    await bench.close()


async def test_memory_is_bounded_in_a_long_outage_and_the_loss_is_declared(
    tmp_path, cli, monkeypatch
):
    monkeypatch.setattr(recorder, "MAX_SAMPLE_BYTES", 30_000)
    bench = SkidBench(tmp_path)
    await bench.run(50, 5)
    with closing(sqlite3.connect(bench.db)) as other:
        other.execute("BEGIN IMMEDIATE")
        await bench.run(1500, 5, flush_every=700)
    published = volume(bench)
    await bench.run(50, 5, flush_every=10)
    await bench.close()
    rows = table(cli("export", bench.db).stdout)
    assert float(rows[-1]["volume_total_m3"]) > published > 0
    assert len(rows) < 100 + 2 * 30_000 / 200  # two batches at most, and a row has over 200 bytes
    assert "samples_lost" in cli("audit", bench.db).stderr
    assert len(table(cli("report", bench.db, "--format", "csv").stdout)) == 2
    assert "every row agrees" in cli("replay", bench.db).stderr


@pytest.mark.parametrize("damage", ["garbage", "truncated", "deleted", "old backup", "all gone"])
async def test_totals_never_restart_silently(tmp_path, cli, damage):
    machine = MadeUpMachine()
    for _ in range(2):
        if (tmp_path / "station.db").exists():
            shutil.copy(tmp_path / "station.db", tmp_path / "backup")
        bench = SkidBench(tmp_path, machine)
        await bench.run(101)
        await bench.close()
    before = float(table(cli("export", bench.db).stdout)[-1]["volume_total_m3"])
    content = {
        "truncated": bench.db.read_bytes()[:2500],
        "old backup": (tmp_path / "backup").read_bytes(),
    }
    content = content.get(damage, b"garbage" * 500)
    bench.db.write_bytes(content)
    if damage in ("deleted", "all gone"):
        (bench.db if damage == "deleted" else tmp_path / "station.db.totals").unlink()

    bench = SkidBench(tmp_path, machine)
    assert volume(bench) == pytest.approx(0 if damage == "all gone" else before)
    await bench.run(10)
    assert status(bench) & Status.TOTALS_INTERRUPTED
    await bench.close()
    kept = [path.read_bytes() for path in tmp_path.glob("*.corrupt-*Z")]
    assert kept == [content] * (damage not in ("deleted", "old backup"))
    assert "totals_interrupted" in cli("audit", bench.db).stderr


@pytest.mark.parametrize("pragma", ["user_version = 99", "application_id = 7"])
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, cli, pragma):
    db = make_log(tmp_path, 5)
    with closing(sqlite3.connect(db)) as sql:
        sql.execute(f"PRAGMA {pragma}")
    before = db.read_bytes()
    with pytest.raises(InputError, match=r"upgrade flowcomp|another program"):
        SkidBench(tmp_path)
    cli("export", db, exits=2)
    assert db.read_bytes() == before


def test_a_second_daemon_on_one_log_is_refused(rig):
    rig.simulate()
    rig.configure()
    rig.start()
    second = subprocess.run([*FLOWCOMP, "run", rig.config_path], capture_output=True, text=True)
    assert second.returncode == 1
    assert "already running" in second.stderr
