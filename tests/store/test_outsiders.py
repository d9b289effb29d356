"""Whatever other programs do with the log, and in any order, nothing that was stored is lost."""

import random
import shutil
import sqlite3
import subprocess
import urllib.request
from contextlib import closing
from pathlib import Path

import pytest

from flowcomp.metering.settings.operator_entries import BatchEnd
from flowcomp.metering.status import Status
from flowcomp.station.operator import Author
from flowcomp.store import log_file
from tests.bench import SkidBench, make_log
from tests.rig import table, until
from tests.store.outsiders import TIDIERS, USERS, run_sql

PAGES = ("api/events", "api/trend", "api/archive", "api/archive.csv")


def view(rig, page):
    with urllib.request.urlopen(f"http://127.0.0.1:{rig.web_port}/{page}", timeout=10) as response:
        assert response.status == 200


def start_with_page(rig, flush):
    rig.simulate()
    rig.configure(web={"listen": rig.web_port}, log={"flush": flush})
    rig.start()


def test_the_page_leaves_the_daemons_lock_in_place(rig, cli):
    start_with_page(rig, "200 ms")
    rig.wait_for(lambda v: v["volume_total_m3"] > 0)
    side = Path(f"{rig.db}-wal").stat().st_ino
    for page in PAGES:
        view(rig, page)
        USERS["backs up"](rig.db)
        assert Path(f"{rig.db}-wal").stat().st_ino == side
    rig.stop()
    assert "log_rewritten" not in cli("report", rig.db, "--events").stdout


@pytest.mark.parametrize("seed", range(2))
def test_outsiders_page_views_and_kills_in_any_order(rig, cli, seed):
    start_with_page(rig, "100 ms")
    chance, seen = random.Random(seed), 0.0
    for step in range(24):
        action = chance.choice([*USERS, *TIDIERS, *PAGES, "kill", "kill", "backup"])
        if action in USERS:
            USERS[action](rig.db)
        elif action in TIDIERS:
            before = rig.values(None)["chain_length"]
            TIDIERS[action](rig.db)
            until(lambda before=before: rig.values(None)["chain_length"] > before)
        elif action in PAGES:
            view(rig, action)
        elif action == "backup":
            cli("backup", rig.db, rig.folder / f"backup{step}")
            assert "is sound" in cli("audit", rig.folder / f"backup{step}").stdout
        rig.cycles(2)
        now = rig.values()
        assert now["volume_total_m3"] >= seen
        assert not now["status"] & Status.TOTALS_INTERRUPTED, action
        seen = now["volume_total_m3"] if not now["status"] & Status.NOT_STORED else seen
        if action == "kill":
            rig.daemon.kill()
            rig.daemon.wait()
            chance.choice(list(USERS.values()))(rig.db)
            rig.start()
    rig.daemon.kill()
    rig.daemon.wait()
    rows = table(cli("export", rig.db).stdout)
    assert float(rows[0]["volume_total_m3"]) == 0
    assert float(rows[-1]["volume_total_m3"]) >= seen - 1e-9
    assert "note" not in cli("audit", rig.db).stderr


def test_a_removed_wal_is_noticed_without_waiting_for_a_flush(rig, cli):
    start_with_page(rig, "10 min")
    until(lambda: rig.values(None)["chain_length"])
    before = rig.values(None)["chain_length"]
    TIDIERS["removes the WAL"](rig.db)
    until(lambda: rig.values(None)["chain_length"] > before)
    rig.daemon.kill()
    assert "it has been stored again" in cli("report", rig.db, "--events").stdout


@pytest.mark.parametrize("action", [*USERS, *TIDIERS])
async def test_every_row_and_record_outlives(tmp_path, cli, action):
    bench = SkidBench(tmp_path)
    await bench.run(800, 5)
    (USERS | TIDIERS)[action](bench.db)
    USERS["adds a table"](bench.db)
    await bench.run(50, 5)
    await bench.close()
    result = cli("audit", bench.db)
    assert ("850 rows and 1 periods" in result.stdout, result.stderr) == (True, "")


@pytest.mark.parametrize("harm", ["cp", "truncate", "restore", "delete", "no room"])
async def test_what_is_destroyed_is_declared_and_the_totals_go_on(tmp_path, cli, harm, monkeypatch):
    bench, old = SkidBench(tmp_path), tmp_path / "old"
    await bench.run(50, 5)
    cli("backup", bench.db, old)
    await bench.run(800, 5)
    USERS["checkpoints"](bench.db)
    if harm in ("cp", "truncate"):
        subprocess.run(["cp", old if harm == "cp" else "/dev/null", bench.db], check=True)
    elif harm == "restore":
        tables = ("runs", "samples", "records", "station")
        copies = "".join(f"DELETE FROM {t}; INSERT INTO {t} SELECT * FROM o.{t};" for t in tables)
        run_sql(bench.db, f"ATTACH '{old}' AS o; {copies}")
    elif harm == "delete":
        run_sql(bench.db, "DELETE FROM runs; DELETE FROM samples; DELETE FROM documents")
    else:
        monkeypatch.setattr(log_file, "copy_log", lambda *_: Path("/dev/full").write_text("x"))
        bench.db.unlink()
    await bench.run(200, 5)
    run = bench.station.runs["oil"]
    assert bench.station.run_status(run) == Status.TOTALS_INTERRUPTED
    published = run.totals()["volume_total_m3"]
    await bench.close()
    assert float(table(cli("export", bench.db).stdout)[-1]["volume_total_m3"]) > published > 5000
    assert "samples_lost" in cli("audit", bench.db).stderr


def test_a_backup_is_whole_and_replaces_nothing(tmp_path, cli):
    db = make_log(tmp_path, 800)
    before, copy = db.read_bytes(), tmp_path / "it's a copy.db"
    head = cli("backup", db, copy).stdout.split()[-1]
    assert cli("audit", copy).stdout.split()[-1] == head
    assert cli("export", copy).stdout == cli("export", db).stdout
    assert not Path(f"{copy}-wal").exists()
    for target in (
        copy,
        db,
        f"{db}-wal",
        tmp_path,
        tmp_path / "no" / "such",
        f"{tmp_path}/new/",
        "-",
    ):
        cli("backup", db, target, exits=2)
    assert "not a flowcomp log" in cli("backup", tmp_path / "station.yaml", "x", exits=2).stderr
    assert db.read_bytes() == before
    shutil.copy(db, damaged := tmp_path / "damaged")
    damaged.write_bytes(before[:20_000] + b"\xff" * 30_000 + before[50_000:])
    cli("backup", damaged, tmp_path / "other", exits=1)
    assert not list(tmp_path.glob("*other*"))


async def test_a_restored_backup_says_so_even_with_no_copy_of_the_totals(tmp_path, cli):
    bench = SkidBench(tmp_path)
    await bench.run(50, 5)
    cli("backup", bench.db, tmp_path / "old")
    await bench.run(50, 5)
    await bench.close()
    for file in tmp_path.glob("station.db*"):
        file.unlink()
    (tmp_path / "old").rename(bench.db)
    bench = SkidBench(tmp_path, bench.machine)
    await bench.run(5)
    assert bench.station.run_status(bench.station.runs["oil"]) & Status.TOTALS_INTERRUPTED
    await bench.close()
    assert "totals_interrupted" in cli("audit", bench.db).stderr


async def test_an_entry_outlives_a_restore_that_follows_at_once(tmp_path, cli):
    bench = SkidBench(tmp_path)
    await bench.run(50, 5)
    cli("backup", bench.db, tmp_path / "old")
    await bench.operator.enter(bench.station.runs["oil"], BatchEnd(), Author("a test"))
    restored = tmp_path / "restored"
    restored.mkdir()
    shutil.copy(tmp_path / "old", restored / "station.db")
    shutil.copy(tmp_path / "station.db.totals", restored)
    await bench.close()
    bench = SkidBench(restored, bench.machine)
    assert bench.station.runs["oil"].spec.entries.batch == 2
    await bench.close()


async def test_totals_published_under_a_long_lock_outlive_a_kill(tmp_path, cli):
    bench = SkidBench(tmp_path)
    await bench.run(50, 5)
    killed = tmp_path / "killed"
    killed.mkdir()
    with closing(sqlite3.connect(bench.db)) as outsider:
        outsider.execute("BEGIN IMMEDIATE")
        await bench.run(20, 5, flush_every=20)
        assert bench.station.run_status(bench.station.runs["oil"]) & Status.NOT_STORED
        files = [f"{bench.db}{end}" for end in ("", "-wal", ".totals")]
        subprocess.run(["cp", *files, killed], check=True)
    await bench.close()
    live = float(table(cli("export", bench.db).stdout)[-1]["volume_total_m3"])
    bench = SkidBench(killed, bench.machine)
    assert bench.station.runs["oil"].totals()["volume_total_m3"] == pytest.approx(live)
    await bench.close()


async def test_a_private_log_stays_private_when_it_is_stored_again_or_copied(tmp_path, cli):
    bench = SkidBench(tmp_path)
    await bench.run(50)
    bench.db.chmod(0o600)
    await bench.run(50)
    TIDIERS["removes the WAL"](bench.db)
    await bench.run(100)
    cli("backup", bench.db, tmp_path / "copy")
    await bench.close()
    files = (bench.db, tmp_path / "copy", tmp_path / "station.db.totals")
    assert [file.stat().st_mode & 0o777 for file in files] == [0o600] * 3


async def test_a_report_says_what_a_restore_left_out(tmp_path, cli):
    bench = SkidBench(tmp_path)
    for batch in range(4):
        await bench.run(50, 5)
        await bench.enter(BatchEnd())
        if batch == 1:
            cli("backup", bench.db, tmp_path / "old")
    await bench.run(50, 5)
    await bench.close()
    assert "warning" not in cli("report", bench.db, "--period", "batch").stderr
    (tmp_path / "old").replace(bench.db)
    bench = SkidBench(tmp_path, bench.machine)
    await bench.run(5)
    await bench.close()
    assert "no batch holds that" in cli("report", bench.db, "--period", "batch").stderr
