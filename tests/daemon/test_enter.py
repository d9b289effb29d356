"""`flowcomp enter`, against a real daemon."""

import json
import socket
import stat
import subprocess
from pathlib import Path

import pytest

from flowcomp.metering.status import Status
from flowcomp.store.side_socket import address_of
from tests.daemon.entry_runs import RUNS
from tests.rig import OIL, oil_run, table, until

BY = ("--by", "Ирина")
WHY = (*BY, "--reason", "checked on site")


@pytest.fixture
def enter(rig, cli):
    def run(*words, exits=0):
        result = cli("enter", rig.config_path, *words, exits=exits)
        return result.stderr if exits else result.stdout

    return run


def test_each_entry_says_what_changed_or_why_not(rig, cli, enter):
    rig.simulate()
    rig.configure(runs=RUNS, log={"path": "a long folder/" * 9 + "station.db", "flush": "1 min"})
    assert "no daemon is listening" in enter("oil", "batch-end", *BY, exits=1)
    rig.start()
    (db,) = rig.folder.rglob("station.db")
    assert stat.S_IMODE(Path(f"{db}.sock").stat().st_mode) == 0o660

    assert "density: 850.0 -> 822.7" in enter("oil", "sample", "822.7 kg/m3", "27.5", "°C", *BY)
    assert round(rig.values()["density_20_kg_m3"], 1) == 828.1  # example A.2.1 of GOST 8.602
    assert "water: unset -> 0.5" in enter("oil", "water", "0,5 %", *BY)
    assert "nothing has changed" in enter("oil", "water", "0.5%", *BY)
    assert "methane: 90.0 -> 95.0" in enter("gas", "composition", "CH4=95", "N2=5", *BY)
    assert "batch: 1 -> 2\nstored, in effect" in enter("oil", "batch-end", *BY)
    answer = enter("oil", "correct", "batch", "1", "sample=830 kg/m3 at 20 degC", "water=1 %", *WHY)
    assert "batch 1 (revision 1) is stored\nmass_kg: " in answer
    (batch,) = table(cli("report", db, "--period", "batch", "--format", "csv").stdout)
    assert float(batch["revised_net_mass_kg"]) == pytest.approx(
        0.99 * float(batch["revised_mass_kg"])
    )

    for words, message in (
        (("oil", "batch-end"), "--by"),
        (("oill", "batch-end", *BY), "did you mean 'oil'"),
        (("oil", "batchend", *BY), "did you mean 'batch-end'"),
        (("oil", "batch-end", "--bye", "x"), "no option --bye"),
        (("oil", "water", "0.5", *BY), "has no unit"),
        (("oil", "water", "-1 %", *BY), "outside the range"),
        (("oil", "sample", "850 kg/m3", *BY), "and its temperature"),
        (("polled", "sample", "850 kg/m3", "20 degC", *BY), "not a constant"),
        (("gas", "water", "1 %", *BY), "cannot be entered"),
        (("gas", "composition", "CH4=90", *BY), "sums to 90"),
        (("oil", "settle", "1", "accept", *WHY), "case 1 does not exist"),
        (("oil", "correct", "batch", "1", "water=2%", *BY), "--reason"),
        (("oil", "correct", "batch", "1", "watr=2%", *WHY), "did you mean 'water'"),
        (("oil", "correct", "day", "Monday", "water=2%", *WHY), "is not a time"),
        (("oil", "water", "1" * 20_000, *BY), "longer than"),
    ):
        assert message in enter(*words, exits=2), words

    for junk in (b"{", b"[1]\n", b"x" * 50_000, b"[" * 10_000 + b"\n"):
        with socket.socket(socket.AF_UNIX) as client, address_of(Path(f"{db}.sock")) as address:
            client.connect(address)
            client.sendall(junk + b"\n")
            assert json.loads(client.makefile().readline())["status"] == 2
    Path(f"{db}.sock").unlink()
    until(Path(f"{db}.sock").exists)
    rig.daemon.kill()
    rig.daemon.wait()
    assert "no daemon is listening" in enter("oil", "batch-end", *BY, exits=1)
    assert "by Ирина; water: unset -> 0.5" in cli("report", db, "--events").stdout
    assert "is sound" in cli("audit", db).stdout


def test_a_jump_raises_an_alarm_until_it_is_settled(rig, cli, enter):
    rig.simulate(OIL, faults=[{"kind": "counter_jump", "from_s": 3, "value": 7e6}])
    rig.configure(runs={"oil": oil_run(counter=True, max_flow="5000 m3/h")})
    rig.start(stderr=subprocess.DEVNULL)
    alarmed = rig.wait_for(lambda v: v["status"] == Status.UNRESOLVED and v["unresolved_open"])
    assert alarmed["unresolved_open"] == pytest.approx(7000, abs=2)
    assert alarmed["volume_total_m3"] < 100
    assert "case 1, " in enter("oil", "unresolved")
    assert "unit of mass" in enter("oil", "settle", "1", "12 kg", *WHY, exits=2)
    assert "-> 500 m3 booked" in enter("oil", "settle", "1", "500", "m3", *WHY)
    settled = rig.wait_for(lambda v: v["status"] == 0 and not v["unresolved_open"])
    assert 500 < settled["volume_total_m3"] < 600
    assert rig.values(start=200)["unresolved_volume_total_m3"] == pytest.approx(7000, abs=2)
    assert "settled already" in enter("oil", "settle", "1", "reject", *WHY, exits=2)
    assert enter("oil", "unresolved") == "nothing is unresolved\n"
    assert rig.stop() == 0
    assert "is sound" in cli("audit", rig.db).stdout
