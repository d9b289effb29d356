"""What a release has fixed. The files that these tests read are never regenerated."""

import asyncio
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.bench import MadeUpMachine, SkidBench, ms
from tests.releases import interface, interface_2, interface_2_rest
from tests.rig import Rig, table

HERE = Path(__file__).parent


def offered(cli, folder):
    found = []
    for lister in (interface, interface_2):
        (folder / lister.__name__).mkdir()
        with closing(Rig(folder / lister.__name__)) as rig:
            found += lister.everything(cli, rig)
    return found


def test_all_that_a_release_offered_is_still_there(cli, tmp_path):
    """Each file has the lines that its release added."""
    today = set(offered(cli, tmp_path))
    for name in ("interface-1.txt", "interface-2.txt"):
        promised = (HERE / name).read_text("utf-8").splitlines()
        assert [line for line in promised if line not in today] == []


def test_the_rest_of_what_release_2_offered_is_still_there(cli, tmp_path):
    today = set(interface_2_rest.everything(cli, tmp_path))
    promised = (HERE / "interface-2-rest.txt").read_text("utf-8").splitlines()
    assert promised
    assert [line for line in promised if line not in today] == []


def test_a_log_of_format_1_opens_whole_and_goes_on(tmp_path, cli):
    db = tmp_path / "station.db"
    with closing(sqlite3.connect(db)) as sql:
        sql.executescript((HERE / "format-1.sql").read_text("utf-8"))
    assert "is sound" in cli("audit", db).stdout
    rows = table(cli("export", db).stdout)
    assert (len(rows), rows[-1]["volume_total_m3"]) == (8, "7")  # 3600 m3/h for 7 s
    assert [hour["volume_m3"] for hour in table(cli("report", db, "--format", "csv").stdout)] == [
        "3.000000000"
    ]

    async def go_on():
        bench = SkidBench(tmp_path, MadeUpMachine(ms("2026-01-11T00:00:00+00:00")))
        bench.cycle()
        bench.cycle()
        await bench.close()

    asyncio.run(go_on())
    assert table(cli("export", db).stdout)[-1]["volume_total_m3"] == "8"
    assert "is sound" in cli("audit", db).stdout
