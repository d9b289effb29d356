import os
import signal
import socket
import subprocess

import pytest

from flowcomp.station.alarms import StationStatus
from flowcomp.station.events import BURST
from tests.bench import SkidBench
from tests.daemon.kills import kill_repeatedly
from tests.rig import ROOT, Client, free_port, oil_run, system_program, table


def test_kills_lose_nothing_that_was_published(rig):
    """How much was not yet stored depends on timing, so the benchmark judges that."""
    kill_repeatedly(rig, 5)
    assert "the last stop was not clean" in rig.stderr


def test_a_reload_keeps_totals_and_a_bad_one_is_refused(rig, cli):
    rig.simulate()
    rig.configure()
    rig.start()
    before = rig.wait_for(lambda v: v["volume_total_m3"] > 0.5)["volume_total_m3"]
    rig.reload(runs={"oil": oil_run(meter_factor=1.5)})
    after = rig.wait_for(lambda v: v["status"] == 0)
    assert after["volume_flow_m3_h"] == 5400
    assert after["volume_total_m3"] >= before

    with socket.create_server(("127.0.0.1", 0)) as busy:
        taken = {"listen": f"127.0.0.1:{busy.getsockname()[1]}"}
        for bad in (
            {"runs": {"oil": oil_run(meter_factor=9)}},
            {"log": {"path": "b"}},
            {"web": taken},
        ):
            rig.reload(**bad)
            assert rig.wait_for(lambda v: v["status"] == 0)["volume_flow_m3_h"] == 5400
            rig.wait_for(lambda v: v["station_status"] == StationStatus.CONFIGURATION_REFUSED, None)

    rig.configure(runs={"renamed": oil_run()}, scada={"tcp": (port := free_port())})
    rig.daemon.send_signal(signal.SIGHUP)
    with pytest.raises(ConnectionError):
        rig.cycles(1000)
    rig.client = Client(port)
    rig.cycles(2)
    assert rig.values()["volume_total_m3"] > after["volume_total_m3"]
    assert rig.stop() == 0
    events = cli("report", rig.db, "--events").stdout
    assert "runs.oil.meter_factor: unset -> 1.5" in events
    assert "renamed from 'oil'" in events
    assert "is sound" in cli("audit", rig.db).stdout


async def test_a_boot_in_1970_and_the_step_that_follows(tmp_path, cli):
    bench = SkidBench(tmp_path)
    await bench.run(5)
    await bench.close()
    machine, true_ms = bench.machine, bench.machine.wall_ms + 7_200_000
    machine.reboot()
    machine.wall_ms = 30_000
    bench = SkidBench(tmp_path, machine)
    bench.cycle(q=0)
    assert bench.station.status & StationStatus.CLOCK_UNSET
    machine.wall_ms = true_ms
    bench.cycle(q=0)
    assert not bench.station.status & StationStatus.CLOCK_UNSET
    await bench.close()
    hours = table(cli("report", bench.db, "--format", "csv").stdout)
    assert [hour["time"][:4] for hour in hours] == ["2026", "2026"]  # none is filed under 1970
    assert hours[0]["volume_total_m3"] == hours[1]["volume_total_m3"]
    assert "clock_unset" in hours[1]["status_text"]
    assert "the clock was stepped" in cli("report", bench.db, "--events").stdout
    assert "is sound" in cli("audit", bench.db).stdout


async def test_a_chattering_alarm_crowds_nothing_out(tmp_path, cli):
    bench = SkidBench(tmp_path)
    for index in range(400):
        bench.cycle(rho=float("nan") if index % 2 else 850.0)
    bench.cycle(p=float("nan"))
    await bench.close()
    events = cli("report", bench.db, "--events").stdout
    assert events.count("density_failed") == BURST + 2
    assert "the last of 390 held back" in events
    assert "alarm pressure_failed" in events


def test_systemd_hears_of_readiness_cycles_reloads_and_the_stop(rig):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"flowcomp-test-{os.getpid()}"
        systemd.bind("\0" + name)
        systemd.settimeout(10)
        rig.simulate()
        rig.configure(station={"cycle": "1 s"})
        rig.start(env=os.environ | {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "40000"})
        rig.reload()
        cycles = rig.values()["cycle"]
        rig.stop()
        heard = list(iter(lambda: systemd.recv(100).decode().split()[0], "STOPPING=1"))
    assert [m for m in heard if m != "WATCHDOG=1"] == ["READY=1", "RELOADING=1", "READY=1"]
    assert heard.count("WATCHDOG=1") in (cycles, cycles + 1)  # by cycles, not by a timer


def test_systemd_accepts_the_unit(cli, tmp_path):
    config = tmp_path / 'a "odd" $name 100%.yaml'
    config.write_text(
        (ROOT / "configs/station.yaml").read_text().replace("serial: rs485", "serial: /dev/ttyAMA0")
    )
    unit = tmp_path / "flowcomp.service"
    unit.write_text(cli("service", config).stdout)
    command = [system_program("systemd-analyze"), "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
