import random
import struct

import pytest
import yaml
from click.testing import CliRunner

from firmware_sim.cli import main
from firmware_sim.process import Pipe
from firmware_sim.scenario import Device, Process, Register
from firmware_sim.totaliser import Totaliser
from firmware_sim.transmitter import Transmitter
from tests.rig import ROOT, Client, until

COUNTER = {"address": 0, "signal": "volume_m3", "type": "uint32"}


def totaliser(type="uint32", **counting):
    return Totaliser(Register(**COUNTER | {"type": type}, totaliser=counting), random.Random(1))


@pytest.mark.parametrize(
    ("type", "code", "counting", "step", "expected"),
    [
        ("uint32", "I", {}, 0.6, [0, 1, 1, 2]),
        ("uint32", "I", {"resolution": 10}, 6, [0, 10, 10, 20]),
        ("uint32", "I", {"refresh_s": 1.5}, 10, [0, 15, 30, 30]),
        ("uint16", "H", {"start": 65533}, 1, [65534, 65535, 0, 1]),
        ("int16", "h", {"start": 2}, -1, [1, 0, -1, -2]),
        ("float32", "f", {"start": 2e7}, 0.6, [2e7, 2e7 + 2, 2e7 + 2, 2e7 + 2]),
        ("float32", "f", {"start": 999, "wrap": 1000}, 0.5, [999.5, 0, 0.5, 1]),
    ],
)
def test_the_register_shows_what_a_real_one_would(type, code, counting, step, expected):
    meter, shown = totaliser(type, **counting), []
    for second in (1, 2, 3, 4):
        meter.advance(second, step)
        shown += struct.unpack(f">{code}", b"".join(meter.read()))
    assert shown == expected


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "boot_zero", "from_s": 2, "to_s": 4}, [65535, 0, 0, 65538]),
        ({"kind": "garbage", "from_s": 2, "to_s": 3, "value": 7}, [65535, 7, 65537, 65538]),
        ({"kind": "torn_read"}, [65535, 0x1FFFF, 65537, 65538]),
        ({"kind": "frozen_gateway", "from_s": 2, "to_s": 4}, [65535, 65535, 65535, 65538]),
        ({"kind": "preset", "from_s": 2, "value": 50}, [65535, 50, 51, 52]),
        ({"kind": "swap", "from_s": 3, "value": 50}, [65535, 65536, 50, 51]),
        ({"kind": "reset", "from_s": 2}, [65535, 0, 1, 2]),
    ],
)
def test_scheduled_faults_of_a_totaliser(fault, expected):
    registers = [COUNTER | {"totaliser": {"start": 65534}}]
    device = Device(link="a", unit_id=1, process="p", registers=registers, faults=[fault])
    made = Transmitter(device, Pipe(Process(flow_m3_h=3600), ROOT), 1, "seed")
    replies = [made.answer(b"\3\0\0\0\2", s, made.faults_for_request(s)) for s in (1, 2, 3, 4)]
    assert [int.from_bytes(reply[2:]) for reply in replies] == expected


def test_wobble_is_one_count_and_garbage_is_anything():
    meter = totaliser(start=500, resolution=10)
    assert {int.from_bytes(b"".join(meter.read("wobble"))) for _ in range(20)} == {490, 500}
    assert len({b"".join(meter.read("garbage")) for _ in range(20)}) > 5


def test_the_truth_holds_what_passed_and_what_a_reset_wiped_out():
    meter = totaliser(start=100)
    meter.advance(1, -3)
    meter.advance(2, 10)
    meter.read()
    meter.advance(3, 4.5)
    meter.read("boot_zero")
    meter.reset()
    assert (meter.forward, meter.reverse) == (14.5, 3)
    assert (meter.lost_forward, meter.lost_reverse) == (4.5, 0)


def test_a_totaliser_boots_counts_and_is_preset_over_modbus(rig):
    counter = COUNTER | {"scale": 1000, "totaliser": {"start": 5000, "resolution": 0.1}}
    faults = [{"kind": "boot_zero", "to_s": 1.5}, {"kind": "preset", "from_s": 3, "value": 9000}]
    device = {"link": "field", "unit_id": 1, "process": "p", "registers": [counter]}
    buses = rig.simulate(devices={"meter": device | {"faults": faults}})
    client, litres = Client(int(buses["field"]["tcp"].rpartition(":")[2])), []

    def was_preset():
        litres.append(int.from_bytes(client.read(0, 2)))
        return litres[-1] > 9_000_000

    until(was_preset)
    client.close()
    assert litres == sorted(litres)
    assert {value // 10_000 for value in litres} == {0, 500, 900}
    assert {value % 100 for value in litres} == {0}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"registers": [COUNTER], "faults": [{"kind": "wobble"}]}, "wobble needs a totaliser"),
        ({"faults": [{"kind": "swap"}]}, "a swap needs `value`"),
        ({"registers": [{"address": 0, "totaliser": {}}]}, "needs one of the signals"),
    ],
)
def test_a_key_that_could_do_nothing_is_refused(tmp_path, keys, message):
    devices = {"d": {"link": "a", "unit_id": 1, "process": "p", **keys}}
    scenario = {"processes": {"p": {}}, "links": {"a": {"tcp": "127.0.0.1:0"}}, "devices": devices}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(scenario))
    result = CliRunner().invoke(main, [str(tmp_path / "s.yaml"), "--duration", "0"])
    assert result.exit_code == 2
    assert message in result.stderr
