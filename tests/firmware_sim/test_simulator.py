import random
import struct
import time

import pytest
import serial
from click.testing import CliRunner

from firmware_sim.cli import main
from firmware_sim.process import Pipe
from firmware_sim.scenario import Device, Process
from firmware_sim.transmitter import Transmitter
from firmware_sim.wire import crc
from tests.rig import ROOT


def test_a_process_follows_its_known_truth(tmp_path):
    (tmp_path / "t.csv").write_text("01.08.2021 00:00:00;7,4\n01.08.2021 00:01:00;22,7\n")
    given = {
        "density_15_kg_m3": {"value": 800, "steps": {60: 842.3}},
        "temperature_C": {"file": "t.csv"},
        "flow_m3_h": {"drift_per_h": 3600},
    }
    pipe = Pipe(Process.model_validate(given), tmp_path)
    assert pipe.measure(59, random.Random(1))["temperature_C"] == 7.4
    signals = pipe.measure(60, random.Random(1))
    assert round(signals["density_kg_m3"], 1) == 836.7  # GOST 8.602 example A.2.6
    assert signals["volume_m3"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "counter_reset", "from_s": 2}, [1, 0, 1, 2]),
        ({"kind": "counter_jump", "from_s": 2, "value": 50}, [1, 52, 53, 54]),
        ({"kind": "counter_wrap", "value": 2.5}, [1, 2, 0.5, 1.5]),
        ({"kind": "stuck", "from_s": 2, "to_s": 4}, [1, 2, 2, 4]),
    ],
)
def test_scheduled_faults_of_a_counter(fault, expected):
    registers = [{"address": 0, "signal": "volume_m3"}]
    device = Device(link="a", unit_id=1, process="p", registers=registers, faults=[fault])
    made = Transmitter(device, Pipe(Process(flow_m3_h=3600), ROOT), 1, "seed")
    replies = [made.answer(b"\3\0\0\0\2", s, made.faults_for_request(s)) for s in (1, 2, 3, 4)]
    assert [struct.unpack(">f", reply[2:])[0] for reply in replies] == expected


def test_bytes_are_paced_at_the_baud_rate(rig):
    path = rig.simulate(links={"field": {"pty": "tty", "baud": 1200}})["field"]["serial"]
    request = b"\1\3\0\0\0\x08"
    with serial.Serial(path, timeout=5) as port:
        began_s = time.monotonic()
        port.write(request + crc(request))
        assert len(port.read(21)) == 21
        assert time.monotonic() - began_s > 29 * 10 / 1200


def test_a_seed_gives_the_same_log_and_a_mistake_its_line(tmp_path):
    record = [str(ROOT / "configs/simulator.yaml"), "--record", "crude", "--duration", "600"]
    first, second = (CliRunner().invoke(main, record).stdout for _ in range(2))
    assert first == second
    assert len(first.splitlines()) == 12
    (tmp_path / "s.yaml").write_text("processes:  # нефть\n  p:\n    flow: 3\n", "cp1251")
    result = CliRunner().invoke(main, [str(tmp_path / "s.yaml")])
    assert result.exit_code == 2
    assert "s.yaml:3: processes.p.flow: unknown key" in result.stderr
