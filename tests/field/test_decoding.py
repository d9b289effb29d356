import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_sim.scenario import Register
from firmware_sim.transmitter import encode
from firmware_sim.wire import crc
from flowcomp.config.devices import built_in_profiles, load_profile
from flowcomp.field.decode import FORMATS, decode
from flowcomp.field.framing import RtuFraming, TcpFraming
from flowcomp.field.plan import Read, plan_reads, reads_of
from tests.field.models import device, point


@pytest.mark.parametrize(
    ("order", "data"),
    [("ABCD", "47F12000"), ("CDAB", "200047F1"), ("BADC", "F1470020"), ("DCBA", "0020F147")],
)
def test_the_four_byte_orders(order, data):
    assert decode(point(), order, bytes.fromhex(data), [], 0).value == 123456.0


@pytest.mark.parametrize("order", ["ABCD", "CDAB", "BADC", "DCBA"])
@pytest.mark.parametrize("kind", FORMATS)
def test_every_type_against_the_simulators_encoder(kind, order):
    raw = 12345 if kind.startswith("u") else -12345
    data = b"".join(encode(Register(address=0, type=kind, byte_order=order), raw))
    given = point(type=kind, byte_order=order, scale=0.01, offset=400, unit="K")
    assert decode(given, "ABCD", data, [], 0).value == pytest.approx(raw / 100 + 126.85)


@pytest.mark.parametrize(
    ("keys", "data", "status"),
    [
        ({}, "7FC00000", ""),
        ({}, "FF800000", ""),
        ({"type": "int16", "bad_value": "0x8000"}, "8000", ""),
        ({"type": "int16", "bad_value": "-32768"}, "8000", ""),
        ({"bad_value": ["0", "-9999.9"]}, "C61C3F9A", ""),
        ({"status": {"address": 9, "mask": "0x82"}}, "3F800000", "0080"),
    ],
)
def test_no_data_is_a_failure_with_its_reason(keys, data, status):
    reading = decode(point(**keys), "ABCD", bytes.fromhex(data), [bytes.fromhex(status)], 0)
    assert math.isnan(reading.value)
    assert reading.problem


@pytest.mark.parametrize(
    ("profile", "name", "request_hex", "reply_hex", "value"),
    [
        ("keller-series-30", "pressure", "01030002000265CB", "0103043F75F07BE3DE", 0.0960701),
        ("keller-series-30", "temperature", "01030008000245C9", "01030441B5C0796E0B", 22.719),
        ("siemens-fc410", "mass_flow", "01030BB80002460A", "01030440C35293", 6.10383 * 3600),
    ],
)
def test_the_frames_in_the_manuals(profile, name, request_hex, reply_hex, value):
    made = device(profile, points={"pressure": {"unit": "barg"}})
    framing, reply = RtuFraming(False), bytes.fromhex(reply_hex)
    assert framing.request(1, reads_of(made.points[name])[0]) == bytes.fromhex(request_hex)
    (frame,) = framing.feed(reply if len(reply) == 9 else reply + crc(reply))
    reading = decode(made.points[name], made.byte_order, frame.pdu[2:], [], 0)
    assert reading.value == pytest.approx(value, rel=1e-6)


def test_each_profile_states_its_source_and_keeps_to_its_read_limit():
    assert len(built_in_profiles()) == 16
    for name in built_in_profiles():
        profile, made = load_profile(name, None), device(name)
        assert profile.source
        assert "Not tried on hardware" in profile.confidence
        assert all(r.quantity <= made.max_registers for r in plan_reads(made, made.points.values()))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [(0, 4), (6, 2)]),
        ({"read_gap": 2}, [(0, 8)]),
        ({"read_gap": 2, "max_registers": 3}, [(0, 2), (2, 2), (6, 2)]),
    ],
)
def test_the_plan(keys, expected):
    points = [point(address=6), point(address=0), point(address=2), point(address=4, table="input")]
    assert plan_reads(device(**keys), points) == [*(Read(3, *e) for e in expected), Read(4, 4, 2)]


@given(
    st.binary(min_size=4, max_size=4),
    st.sampled_from([b"", b"\0", b"\xff\0"]),
    st.booleans(),
    st.integers(1, 9),
    st.integers(0, 0xFFF0),
)
def test_an_rtu_reply_is_found_behind_echo_and_junk_in_any_pieces(data, junk, echo, size, address):
    framing = RtuFraming(echo)
    request = framing.request(1, Read(3, address, 2))
    stream = request * echo + junk + b"\x01\x03\x04" + data + crc(b"\x01\x03\x04" + data)
    frames = [f for at in range(0, len(stream), size) for f in framing.feed(stream[at : at + size])]
    assert [(frame.pdu[2:], frame.intact) for frame in frames] == [(data, True)]
    assert framing.junk == len(junk)


def test_an_echo_with_a_stray_zero_does_not_pass_as_data():
    framing = RtuFraming(False)
    assert framing.feed(framing.request(1, Read(3, 0x0400, 2)) + b"\0") == []


@pytest.mark.parametrize("registers", [0, 1, 5])
def test_a_wrong_byte_count_does_not_fit(registers):
    pdu = bytes([3, 2 * registers]) + bytes(2 * registers)
    (frame,) = TcpFraming().feed(bytes([0, 1, 0, 0, 0, len(pdu) + 1, 1]) + pdu)
    assert not frame.fits(Read(3, 0, 2))
