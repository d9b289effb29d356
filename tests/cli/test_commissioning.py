import errno
import os

import pytest

from flowcomp.common.endpoints import Endpoint, cannot_listen
from flowcomp.modbus.serial_line import _explain
from tests.rig import OIL, POINTS, oil_run, table

MODELS = ["siemens-fc410", "krohne-mfc400", "keller-series-30", "owen-mv210-101"]


def pose(rig, faults=()):
    device = {"link": "field", "process": "p", "faults": list(faults)}
    devices = {m: device | {"unit_id": unit, "model": m} for unit, m in enumerate(MODELS, 1)}
    return rig.simulate(
        OIL | {"density_15_kg_m3": None, "density_kg_m3": 850.5}, "pty", devices=devices
    )


def configure(rig, **sections):
    devices = {
        m: {"bus": "field", "unit_id": unit, "profile": m} for unit, m in enumerate(MODELS, 1)
    }
    devices[MODELS[2]]["points"] = {"pressure": {"unit": "barg"}}
    devices[MODELS[3]]["points"] = {"channel_0": {"unit": "degC"}}
    inputs = {
        "density": f"{MODELS[0]}.density",
        "temperature": f"{MODELS[3]}.channel_0",
        "pressure": f"{MODELS[2]}.pressure",
        "flow": f"{MODELS[1]}.volume_flow",
    }
    return rig.configure(devices=devices, runs={"oil": oil_run(inputs=inputs)}, **sections)


def test_check_poll_reads_the_profiles_from_devices_that_pose_as_them(rig, cli):
    pose(rig)
    result = cli("check", "--poll", configure(rig))
    lines = {line.split()[0]: line for line in result.stdout.splitlines() if line}
    assert "4454 A000  850.5 kg/m3" in lines["siemens-fc410.density"]
    assert "3600 m3/h" in lines["krohne-mfc400.volume_flow"]
    assert "2 MPa(g)" in lines["keller-series-30.pressure"]
    assert "30 degC" in lines["owen-mv210-101.channel_0"]
    assert "FC03 3004..3005, FC03 3012..3015" in lines["siemens-fc410"]
    assert "cannot fit the cycle" in result.stderr


def test_check_poll_fails_on_a_status_bit(rig, cli):
    pose(rig, [{"kind": "status", "value": 0x20}])
    assert (
        "status register 3014 shows 0x0020"
        in cli("check", "--poll", configure(rig), exits=1).stdout
    )


def test_a_profile_of_ones_own_with_one_point_overridden(rig, cli):
    rig.simulate()
    (rig.folder / "mine.yaml").write_text(
        "title: Mine\nsource: Its label\nconfidence: Tried\npoints: {t: {address: 9, unit: degC}}"
    )
    device = {"bus": "field", "unit_id": 1, "profile": "mine.yaml", "points": {"t": {"address": 0}}}
    run = {"number": 1, "fluid": "xenon", "inputs": {"temperature": "skid.t", "pressure": "1 bara"}}
    assert (
        "30 degC"
        in cli("check", "--poll", rig.configure(devices={"skid": device}, runs={"r": run})).stdout
    )


@pytest.mark.parametrize("address", [3999, 4000, 4001])
def test_probe_points_out_address_type_and_order(rig, cli, address):
    link = ("--serial", pose(rig)["field"]["serial"], "--unit-id", 4)
    output = cli("probe", *link, "--address", address, "--expect", 29.5).stdout
    best = output.split("likeliest first:\n")[1].splitlines()[0]
    assert "address: 4000, type: float32, byte_order: CDAB" in best
    assert ("off by one" in best) == (address != 4000)


def test_probe_says_what_is_wrong(rig, cli):
    port = pose(rig)["field"]["serial"]
    assert (
        "check wiring"
        in cli("probe", "--serial", port, "--unit-id", 9, "--address", 0, exits=1).stderr
    )
    assert "illegal address" in cli("probe", "--serial", port, "--address", 70, exits=1).stderr
    assert "--serial" in cli("probe", "--address", 0, exits=2).stderr
    rig.configure()
    rig.start()
    assert "in use" in cli("probe", "--serial", port, "--address", 0, exits=1).stderr


def test_missing_privileges_name_their_cure():
    """Made up, since the tests may run as root."""
    denied = OSError(errno.EACCES, os.strerror(errno.EACCES))
    assert "flowcomp service" in str(cannot_listen("scada.tcp", Endpoint("127.0.0.1", 502), denied))
    assert "dialout" in _explain(type("Line", (), {"serial": "/dev/ttyUSB0"}), 8, denied)


def test_check_poll_doubts_what_answers_but_makes_no_sense(rig, cli):
    rig.simulate()
    points = POINTS | {"rho": POINTS["p"] | {"unit": "kg/m3"}}
    points["t"] = POINTS["t"] | {"byte_order": "CDAB"}
    skid = {"bus": "field", "unit_id": 1, "points": points}
    result = cli("check", "--poll", rig.configure(devices={"skid": skid}))
    assert "run oil: out_of_range" in result.stdout
    assert "skid.t has an unlikely size" in result.stderr
    assert "share a register" in result.stderr
    sound = cli("check", "--poll", rig.configure())
    assert ("run oil: good" in sound.stdout, "warning" in sound.stderr) == (True, False)


def test_check_notes_settings_that_contradict_each_other(rig, cli):
    rig.buses = {"field": {"tcp": "127.0.0.1:1"}}
    clash = rig.configure(web={"listen": rig.port})
    assert "scada.tcp has that port" in cli("check", clash, exits=2).stderr
    odd = {"from": "skid.t", "valid": ["-20 degC", "80 degC"], "on_failure": "150 degC"}
    path = rig.configure(runs={"oil": oil_run(inputs={"temperature": odd})})
    assert "on_failure of temperature is outside" in cli("check", path).stderr
    listed = cli("registers", path, "--run", "oil", "--format", "csv").stdout
    assert {row["run"] for row in table(listed)} == {"oil"}
    path = rig.configure(devices={"skid": {"bus": "field", "slave_id": 1, "points": POINTS}})
    assert "did you mean 'unit_id'" in cli("check", path, exits=2).stderr
