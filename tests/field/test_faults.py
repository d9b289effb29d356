"""The pollers against the simulator's faults, both in this process and on real descriptors."""

import asyncio
import contextlib
import math
import os
import time

import pytest

from firmware_sim.cli import make_servers
from firmware_sim.scenario import Scenario
from flowcomp.config.loader import load_config
from flowcomp.field.bus import make_pollers
from flowcomp.field.device import DeviceState
from tests.rig import save

LINKS = ["pty", "rtu_over_tcp", "tcp"]
ADDRESSES = (0, 100, 200)  # blocks of one length, which an RTU reply cannot tell apart


def truth(unit_id, address):
    return 1000.0 * unit_id + address + 0.5


@contextlib.asynccontextmanager
async def line(folder, link, faults, addresses=ADDRESSES, simulated=(), bus=(), **settings):
    """A bus with a device for each list of faults, in which every register has its own value."""
    devices = {
        f"d{unit}": {
            "link": "a",
            "unit_id": unit,
            "process": "p",
            "faults": own,
            **dict(simulated),
            "registers": [
                {"address": at, "signal": "temperature_C", "offset": truth(unit, at)}
                for at in addresses
            ],
        }
        for unit, own in enumerate(faults, 1)
    }
    place = {link: "tty" if link == "pty" else "127.0.0.1:0"}
    scenario = {"processes": {"p": {"temperature_C": 0}}, "links": {"a": place}, "devices": devices}
    server = make_servers(Scenario.model_validate(scenario), folder)["a"]
    await server.plug()
    points = {str(at): {"address": at} for at in addresses} | settings.pop("points", {})
    config = {
        "version": 1,
        "buses": {
            "a": {
                link.replace("pty", "serial"): server.address,
                "baud": 4_000_000,
                "timeout": "20 ms",
                **dict(bus),
            }
        },
        "devices": {
            n: {"bus": "a", "unit_id": d["unit_id"], "points": points, **settings}
            for n, d in devices.items()
        },
        "runs": {
            "r": {
                "number": 1,
                "fluid": "xenon",
                "inputs": {"temperature": "300 K", "pressure": "1 bara"},
            }
        },
    }
    loaded = load_config(save(folder / "c.yaml", config))
    poller = make_pollers(loaded, loaded.polled_points)["a"]
    watching = asyncio.create_task(server.watch())
    try:
        yield poller
    finally:
        watching.cancel()
        poller.master.close()
        server.unplug()


async def poll_checked(poller):
    await poller.poll()
    await asyncio.sleep(0)
    for device in poller.devices.values():
        for name, reading in device.readings.items():
            right = truth(device.device.unit_id, int(name))
            assert math.isnan(reading.value) or reading.value == right, (name, reading)


def count(poller, *outcomes):
    return sum(getattr(d.health, outcome) for d in poller.devices.values() for outcome in outcomes)


@pytest.mark.parametrize("padding_allowed", [True, False])
@pytest.mark.parametrize("link", LINKS)
async def test_no_wrong_value_under_any_mix_of_faults(tmp_path, link, padding_allowed):
    """Over 20,000 transactions in all, with replies late by up to six timeouts."""
    kinds = ["silent", "bad_crc", "short", "long", "wrong_unit", "busy", "exception", "nan", "drop"]
    faults = [{"kind": kind, "rate": 0.005} for kind in kinds]
    faults += [{"kind": "late", "rate": 0.03, "delay_s": [0.005, 0.06]}]
    faults += [{"kind": "marker", "rate": 0.01, "value": -9999}]
    faults += [
        {"kind": kind, "rate": 0.01 if link == "tcp" else 0.1} for kind in ("echo", "junk", "split")
    ]
    async with line(
        *(tmp_path, link, [faults] * 4),
        simulated={"holes_read_zero": padding_allowed},
        bus={"timeout": "10 ms"},
        late_reply_window="500 ms",
        points={str(at): {"address": at, "bad_value": -9999} for at in ADDRESSES},
    ) as poller:
        while count(poller, "good", "timeouts", "bad_frames", "exceptions") < 3400:
            await poll_checked(poller)
        assert count(poller, "good") > 2800
        assert (count(poller, "junk_bytes") > 0) == (link != "tcp")
        assert min(count(poller, kind) for kind in ("timeouts", "bad_frames", "exceptions")) > 10


@pytest.mark.parametrize("padding_allowed", [True, False])
async def test_late_replies_on_one_device_with_two_blocks_of_one_length(tmp_path, padding_allowed):
    faults = [[{"kind": "late", "rate": 0.2, "delay_s": [0.008, 0.05]}]]
    simulated = {"holes_read_zero": padding_allowed}
    async with line(tmp_path, "pty", faults, (0, 100), simulated, {"timeout": "8 ms"}) as poller:
        while count(poller, "timeouts") < 40:
            await poll_checked(poller)
        assert count(poller, "good") > 80


@pytest.mark.parametrize("link", LINKS)
async def test_one_dead_device_of_eight_costs_the_others_no_cycle(tmp_path, link):
    """Once known to be dead, it gets only the time that is left, however long its timeout."""
    faults = [[{"kind": "silent"}], *[[]] * 7]
    async with line(tmp_path, link, faults, (0,), bus={"timeout": "500 ms"}) as poller:
        await poller.poll()
        task = asyncio.create_task(poller.run())
        for _ in range(12):
            tick_s = time.monotonic()
            poller.begin_cycle(tick_s + 0.15)
            await asyncio.sleep(0.25)
            assert all(d.readings["0"].read_s > tick_s for d in [*poller.devices.values()][1:])
        task.cancel()
        states = [device.health.state for device in poller.devices.values()]
        assert states == [DeviceState.FAILED, *[DeviceState.GOOD] * 7]
        assert poller.devices["d1"].health.timeouts < 9  # it is backed off


@pytest.mark.parametrize("link", LINKS)
async def test_a_link_that_returns_is_read_again_with_no_descriptor_leak(tmp_path, link):
    faults = [[{"kind": "unplug", "from_s": 0.5, "to_s": 1.0, "every_s": 1.9}]]
    async with line(tmp_path, link, faults) as poller:
        health, descriptors = poller.devices["d1"].health, []
        for wanted in (DeviceState.GOOD, DeviceState.LINK_DOWN) * 2 + (DeviceState.GOOD,):
            async with asyncio.timeout(5):
                while health.state is not wanted:
                    await poll_checked(poller)
                    await asyncio.sleep(0.02)
            descriptors.append(len(os.listdir("/proc/self/fd")))
        assert descriptors[0] >= descriptors[2] >= descriptors[4]


async def test_an_illegal_address_fails_its_own_block_alone(tmp_path):
    points = {"50": {"address": 50}}
    async with line(tmp_path, "pty", [[]], bus={"timeout": "1 s"}, points=points) as poller:
        for _ in range(3):
            await poll_checked(poller)
        device = poller.devices["d1"]
        assert [math.isnan(r.value) for r in device.readings.values()] == [False] * 3 + [True]
        assert "illegal address" in device.readings["50"].problem
        assert device.health.state is DeviceState.DEGRADED


async def test_a_slow_device_has_its_own_timeout(tmp_path):
    async with line(
        tmp_path, "pty", [[{"kind": "late", "delay_s": 0.06}]], timeout="1 s"
    ) as poller:
        await poll_checked(poller)
        assert count(poller, "good") == 3


@pytest.mark.parametrize(("bus", "least_s"), [({"baud": 1200}, 0.029), ({"pause": "40 ms"}, 0.04)])
async def test_silence_is_kept_between_frames(tmp_path, bus, least_s):
    async with line(tmp_path, "pty", [[]], bus={"timeout": "1 s", **bus}) as poller:
        await poller.poll()
        first, second, third = (r.read_s for r in poller.devices["d1"].readings.values())
        assert third - first >= 2 * least_s - 0.002
        assert first < second


async def test_a_stuck_value_fails(tmp_path):
    points = {"0": {"address": 0, "stuck_after": "50 ms"}}
    async with line(
        tmp_path, "tcp", [[{"kind": "stuck"}]], bus={"timeout": "1 s"}, points=points
    ) as poller:
        problems = []
        for _ in range(2):
            await poll_checked(poller)
            problems.append(poller.devices["d1"].readings["0"].problem)
            await asyncio.sleep(0.06)
        assert problems == ["", "the value is stuck"]


@pytest.mark.parametrize(
    ("bus", "cure"), [({"parity": "even"}, "mini UART"), ({"rs485": "true"}, "no RS-485 mode")]
)
async def test_a_port_that_refuses_a_setting_says_what_to_do(tmp_path, bus, cure):
    async with line(tmp_path, "pty", [[]], bus={"baud": 9600, **bus}) as poller:
        await poller.poll()
        assert cure in poller.devices["d1"].health.problem
