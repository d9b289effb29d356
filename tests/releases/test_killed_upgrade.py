"""A station is killed at each step of its first writes to an old log, and then goes on."""

import asyncio
import itertools
import multiprocessing
import os
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from flowcomp.store import log_file
from tests.histories import ledger
from tests.releases import play_today_2, release_1, release_2_itself
from tests.releases.story import Line, Story
from tests.rig import table

EVERY = int(os.environ.get("FLOWCOMP_KILL_EVERY", "4"))  # statements


def play_until_killed(folder, steps, first_step, statement):
    """In a child process, which kills itself just before that statement to SQLite."""
    numbers, connect = itertools.count(1), log_file.open_for_writing

    def kill_in_time(_):
        if next(numbers) == statement:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(path):
        sql = connect(path)
        sql.set_trace_callback(kill_in_time)
        return sql

    log_file.open_for_writing = traced
    asyncio.run(play_today_2.play(folder, steps, first_step))


def history():
    """Its batch is older than its day. Returns the steps, and where each later start is."""
    usual = {"t": 20, "p": 1, "rho": 850}
    story, starts = Story([Line("oil", 1, "crude-oil", "pulses", usual, max_flow="200 m3/h")]), []
    story.cycles(27, seconds=240)
    for cycles in (2, 20):
        story.restart("stop", 300)
        starts.append(len(story.steps) - 1)
        story.cycles(cycles)
    story.add("stop")
    return story.steps, starts


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("release", [release_1, release_2_itself])
def test_no_count_and_no_line_is_lost_or_doubled(cli, tmp_path, release):
    steps, (upgrade, restart) = history()
    release.play({tmp_path / "old": steps[:upgrade]})
    counts = [step[2]["oil.q"] for step in steps if step[0] == "cycle"]
    passed_m3, formats = (counts[-1] - counts[0]) % 2**32 / 1000, set()
    for statement in itertools.count(1, EVERY):
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(statement))
        db, job = folder / "station.db", (folder, steps[:restart], upgrade, statement)
        child = multiprocessing.get_context("fork").Process(target=play_until_killed, args=job)
        child.start()
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL)
        with closing(sqlite3.connect(shutil.copytree(folder, folder / "copy") / db.name)) as sql:
            formats |= set(sql.execute("PRAGMA user_version").fetchone())
        asyncio.run(play_today_2.play(folder, steps, restart))

        assert "is sound:" in cli("audit", db).stdout
        assert ledger.breaches(db) == []
        for listing in (["--ledger"], ["--period", "batch"]):
            rows = table(cli("report", db, *listing, "--format", "csv", "--open").stdout)
            assert sum(float(row["volume_m3"]) for row in rows) == pytest.approx(
                passed_m3, abs=1e-7
            )
        if child.exitcode == 0:
            break
    assert len(formats) == 2  # some kills came before the upgrade was stored, and some after
