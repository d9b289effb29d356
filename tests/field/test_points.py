"""Values in parts, other codings and dialects, and other signs of health."""

import asyncio
import math
import random

import pytest
from pymodbus.framer import FramerAscii

from firmware_sim.wire import crc
from flowcomp.config.sources import source_of_point
from flowcomp.field.decode import decode
from flowcomp.field.framing import AsciiFraming, RtuFraming
from flowcomp.field.health import DeviceState
from flowcomp.field.plan import Read, plan_reads, reads_of
from flowcomp.field.split_values import Parts, Sample
from tests.field.line import LINKS, one_device, values
from tests.field.models import device, point


def value(keys, *words):
    data, *others = map(bytes.fromhex, words)
    reading = decode(point(**keys), "ABCD", data, others, 0)
    return reading.problem if math.isnan(reading.value) else reading.value


FRACTION = {"type": "int32", "plus": {"address": 2, "type": "float32"}}
HUNDREDS = {"type": "uint16", "scale": 100, "plus": {"address": 1, "type": "uint16"}}
POWER = {"type": "uint16", "power_of_ten": {"address": 1, "offset": -3}}
CODE = {"address": 9, "codes": {3: "kPa", 5: "psi"}}
TENTHS = {"type": "int16", "scale": 0.1, "unit": "MPa(g)"}
TENTHS["unit_code"] = CODE | {"codes": {1: "MPa", 2: "bar"}}
FOLLOWING = {"unit": "degC", "follow_unit_code": True, "unit_code": CODE | {"codes": {1: "degF"}}}
LOOP = {"type": "uint16", "scale": 0.001, "range": {"4 mA": "0 barg", "20 mA": "16 barg"}}


@pytest.mark.parametrize(
    ("keys", "words", "expected"),
    [
        ({"type": "bcd32"}, ["00123456"], 123456),
        ({"type": "bcd32", "byte_order": "CDAB"}, ["34560012"], 123456),
        ({"type": "bcd16"}, ["12A4"], "not BCD"),
        ({"type": "signmag16"}, ["8032"], -50),
        ({"type": "signmag32"}, ["00010000"], 65536),
        (FRACTION, ["0001E240", "3F400000"], 123456.75),
        (FRACTION, ["0001E240", "7FC00000"], "gives nan"),
        (HUNDREDS, ["0007", "0063"], 799),
        (POWER, ["04D2", "0002"], 123.4),
        (POWER, ["04D2", "7FFF"], "power of ten"),
        ({"unit": "kPa(a)", "unit_code": CODE}, ["42C80000", "0003"], 0.1),
        ({"unit": "kPa(a)", "unit_code": CODE}, ["42C80000", "0005"], "is set to psi"),
        ({"unit": "kPa(a)", "unit_code": CODE}, ["42C80000", "0004"], "unknown code 4"),
        ({"unit": "kPa(a)", "scale": 6.894757, "unit_code": CODE}, ["42C80000", "0005"], 0.689476),
        ({"unit": "kPa(a)", "scale": 6.894757, "unit_code": CODE}, ["42C80000", "0003"], "to kPa"),
        (TENTHS, ["0032", "0001"], 5),
        (TENTHS, ["0032", "0002"], "is set to bar"),
        (
            {"unit": "bara", "unit_code": CODE, "follow_unit_code": True},
            ["42C80000", "0005"],
            0.689476,
        ),
        (FOLLOWING | {"offset": 1}, ["42880000", "0001"], 21),
        ({"type": "signmag16", "bad_value": "0x8000"}, ["8000"], "marker"),
        (
            HUNDREDS | {"plus": HUNDREDS["plus"] | {"bad_value": "0x7FFF"}},
            ["0007", "7FFF"],
            "marker",
        ),
        (LOOP, ["2EE0"], 0.8),
        (LOOP, ["0E10"], -0.04),  # 3.6 mA
        (LOOP, ["0E0F"], "3.599 mA"),
        (LOOP, ["5208"], 1.7),  # 21 mA
        (LOOP, ["5209"], "failed transmitter"),
        (LOOP | {"range": ["212 degF", "32 degF"]}, ["1F40"], 75),
        ({"status": {"address": 9, "must_be_set": 5}}, ["3F800000", "0007"], 1),
        ({"status": {"address": 9, "must_be_set": 5}}, ["3F800000", "0004"], "0x0004"),
        ({"status": {"address": 9, "must_equal": 1}}, ["3F800000", "0003"], "0x0003"),
        ({"status": {"address": 9, "must_equal": 0xC0, "mask": 0xC0}}, ["3F800000", "00C3"], 1),
    ],
)
def test_decoding(keys, words, expected):
    found = value(keys, *words)
    assert expected in found if isinstance(expected, str) else found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("profile", "keys", "name", "request_hex", "reply_hex", "expected"),
    [
        ("solartron-7828", {}, "density", "0103010100029437", "01030444548000", 850),
        (
            "solartron-7828",
            {"dialect": "enron"},
            "density",
            "010301010001D436",
            "01030444548000",
            850,
        ),
        ("rheonics-smet", {}, "temperature", "010400380002F006", "01040441B15C29", 22.17),
        (
            "rosemount-3095fb",
            {},
            "differential_pressure",
            "0104019000027016",
            "01040442C88000",
            100.25,
        ),
    ],
)
def test_the_frames_in_the_manuals(profile, keys, name, request_hex, reply_hex, expected):
    made, framing, reply = device(profile, **keys), RtuFraming(False), bytes.fromhex(reply_hex)
    read = reads_of(made.points[name], made.dialect)[0]
    assert framing.request(1, read)[:6] == bytes.fromhex(request_hex)[:6]
    (frame,) = framing.feed(reply + crc(reply))
    assert frame.fits(read)
    assert decode(made.points[name], "ABCD", frame.pdu[2:], [], 0).value == pytest.approx(expected)


def test_enrons_addresses_step_by_one_and_its_widths_never_mix():
    points = [point(address=7001), point(address=7002), point(address=7000, type="uint16")]
    narrow, wide = sorted(plan_reads(device(dialect="enron"), points))
    assert (narrow[:3], RtuFraming(False).request(1, wide).hex()) == (
        (3, 7000, 1),
        "01031b59000212fc",
    )


@pytest.mark.parametrize("size", [1, 5, 100])
def test_ascii_against_pymodbuss_frames(size):
    framing = AsciiFraming(False)
    request = framing.request(17, Read(3, 107, 3))
    assert request == b":1103006B00037E\r\n"
    reply = FramerAscii(None).encode(bytes.fromhex("0306022B00000064"), 17, 0)
    stream = request + b"\0:11" + reply.replace(b"64", b"65") + reply
    frames = [f for at in range(0, len(stream), size) for f in framing.feed(stream[at : at + size])]
    assert [frame.pdu.hex() for frame in frames] == ["0306022b00000064"]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("dialect", ["enron", "enron-words", "enron-counts"])
async def test_each_dialect(tmp_path, link, dialect):
    kinds = {7001: "float32", 7002: "float32", 5001: "int32", 3001: "uint16", 7003: "float64"}
    registers = [{"address": at, "type": kind, "offset": at} for at, kind in kinds.items()]
    points = {str(at): {"address": at, "type": kind} for at, kind in kinds.items()}
    simulated = {"dialect": dialect}
    async with one_device(tmp_path, registers, points, link, (), simulated, dialect=dialect) as (
        _,
        d,
    ):
        assert (values(d), len(d.plan)) == ({str(at): at for at in kinds}, 3)
    if dialect != "enron-words":
        points = {"x": {"address": 7001}}
        async with one_device(tmp_path, registers, points, link, (), simulated) as (_, d):
            assert d.health.problem.endswith(f"set the device's dialect to {dialect}")


async def test_health_in_a_discrete_input_and_a_device_with_no_value_is_not_good(tmp_path):
    bits = [{"address": at, "table": "discrete", "offset": at == 11} for at in range(3, 14)]
    checks = [
        {"address": at, "table": "discrete", "must_equal": int(at == 11)} for at in range(3, 14)
    ]
    registers, points = (
        [{"address": 0, "offset": 7}, *bits],
        {"x": {"address": 0, "status": checks}},
    )
    fault = {"kind": "status", "address": 12, "value": 1, "from_s": 0.5}
    async with one_device(tmp_path, registers, points, "pty", [fault]) as (bus, poller):
        assert (values(poller), poller.health.state) == ({"x": 7}, DeviceState.GOOD)
        await asyncio.sleep(0.5)
        await bus.poll()
        assert poller.health.problem == "status bit 12 is 1"
        assert poller.health.state is DeviceState.DEGRADED


async def test_an_illegal_point_in_a_joined_block_fails_alone(tmp_path):
    registers = [{"address": at, "offset": at} for at in (0, 4)]
    points = {str(at): {"address": at} for at in (0, 2, 4)}
    async with one_device(tmp_path, registers, points, "pty") as (_, poller):
        assert values(poller) == pytest.approx({"0": 0, "2": math.nan, "4": 4}, nan_ok=True)
        assert "FC03 2..3: exception 02" in poller.readings["2"].problem


@pytest.mark.parametrize("address", [2, 50, 500])  # beside it, beyond a hole, and far away
async def test_a_power_of_ten_that_changes_never_gives_a_tenth(tmp_path, address):
    registers = [
        {"address": 0, "signal": "temperature_C", "offset": 5000, "power_of_ten": address},
        {"address": address, "type": "int16"},
    ]
    points = {"x": {"address": 0, "power_of_ten": {"address": address}}}
    fault = {"kind": "status", "value": 1, "every_s": 0.05, "to_s": 0.025}
    async with one_device(tmp_path, registers, points, faults=[fault]) as (bus, poller):
        seen = set()
        for _ in range(200):
            await bus.poll()
            seen.add((poller.readings["x"].value, poller.readings["x"].data[-1]))
            await asyncio.sleep(0.001)
        assert seen == {(5000, 0), (5000, 1)}


@pytest.mark.parametrize("seed", range(20))
def test_a_carry_between_two_reads_does_no_harm(seed):
    """The total moves on between any two requests. What is taken lies between its ends."""
    chance, made = random.Random(seed), device(max_registers=2)
    total = point(type="uint16", scale=100, plus={"address": 9, "type": "uint16"})
    plan, truth, taken = plan_reads(made, [total]), 0, 0
    parts, samples = Parts(total, made, plan), {block: [] for block in plan}
    for _ in range(200):
        wanted, start = chance.sample(plan, 2), truth
        for _ in range(10):
            block = wanted.pop() if wanted else parts.to_read_again(samples)
            if block is None:
                data, *others = parts.data(samples)
                assert start <= decode(total, "ABCD", data, others, 0).value <= truth
                taken += 1
                break
            truth += chance.randrange(1, 30)
            number = truth % 100 if block.address else truth // 100
            samples[block].append(Sample(number.to_bytes(2, "big"), truth))
    assert taken > 190


@pytest.mark.parametrize(
    ("keys", "wrap"),
    [
        (FRACTION, 2**32),
        ({"type": "float32", "plus": {"address": 2, "type": "bcd32"}}, 10**8),
        (HUNDREDS, 100 * 2**16),
        ({"type": "uint32", "unit_code": CODE, "follow_unit_code": True}, 2**32),
        (POWER, None),
    ],
)
def test_a_counter_in_parts_wraps_with_its_coarsest(keys, wrap):
    total = point(unit="m3", **keys)
    assert source_of_point("d.n", total, total.kind, device(), "").wrap == wrap


def test_a_device_that_counts_values_may_do_so_for_16_bits_too():
    framing, read = RtuFraming(False), Read(3, 3001, 2, "enron-counts")
    for count in (2, 4):
        framing.request(1, read)
        reply = bytes([1, 3, count, 0, 7, 0, 8])
        assert [frame.fits(read) for frame in framing.feed(reply + crc(reply))] == [True]
