"""A profile notices its device's alarms and units."""

import math

import pytest

from flowcomp.config.devices import built_in_profiles
from tests.field.line import one_device, values
from tests.field.models import device
from tests.rig import oil_run

AS_SET = {"static_pressure": {"unit": "psia"}, "temperature": {"unit": "degF"}}


def posing(folder, model, points, faults=()):
    return one_device(folder, [], points, "pty", faults, {"model": model}, profile=model)


@pytest.mark.parametrize(
    ("model", "name", "address", "bits"),
    [
        *(("siemens-fc410", "temperature", 3012, 1 << bit) for bit in (4, 6, 10, 14, 17, 23, 26)),
        ("siemens-fc410", "temperature", 3014, 1 << 5),
        *(("krohne-mfc400", "temperature", 30503, bits) for bits in (0x80, 0x8000, 0x10, 0x08)),
        *(("rosemount-3095fb", "temperature", 118, 1 << bit) for bit in (14, 15, 0)),
        ("rosemount-3095fb", "static_pressure", 119, 1 << 15),
        ("rosemount-3095fb", "temperature", 61, 20),
        ("rosemount-3095fb", "static_pressure", 60, 3),
        ("rheonics-smet", "temperature", 59, 1),
    ],
)
async def test_an_alarm_or_another_unit_fails_the_reading(tmp_path, model, name, address, bits):
    points = {name: AS_SET[name] if "3095" in model else {"scale": 1}}
    async with posing(tmp_path, model, points) as (_, poller):
        assert values(poller)[name] == pytest.approx(0.101325 * ("pressure" in name), abs=1e-4)
    fault = {"kind": "status", "address": address, "value": bits}
    async with posing(tmp_path, model, points, [fault]) as (_, poller):
        assert math.isnan(values(poller)[name])


@pytest.mark.parametrize(("status", "expected"), [(1, 850.5), (0, None), (0x8001, None)])
def test_the_7828_as_a_user_checks_it(rig, cli, status, expected):
    fault = {"kind": "status", "address": 256, "value": status}
    posed = {"link": "field", "process": "p", "unit_id": 254, "model": "solartron-7828"}
    rig.simulate({"density_kg_m3": 850.5}, "pty", devices={"dm": posed | {"faults": [fault]}})
    given = {"bus": "field", "unit_id": 254, "profile": "solartron-7828"}
    given["points"] = {"density": {"unit": "kg/m3"}}
    inputs = {
        "density": "dm.density",
        "temperature": "20 degC",
        "pressure": "0 barg",
        "flow": "1 m3/h",
    }
    config = rig.configure(devices={"dm": given}, runs={"oil": oil_run(inputs=inputs)})
    result = cli("check", "--poll", config, exits=0 if expected else 1)
    assert ("850.5 kg/m3  good" in result.stdout) == bool(expected)


def test_the_list_and_each_file_can_be_printed(cli):
    listed = cli("profiles").stdout
    for name in built_in_profiles():
        assert name in listed
        assert "confidence:" in cli("profiles", name).stdout
    assert "siemens-fc410" in cli("profiles", "fc410", exits=2).stderr


def test_the_modules_addresses_follow_their_makers_rules():
    mai, mcm8 = device("wirenboard-mai").points, device("wirenboard-mcm8").points
    assert (mai["p_1"].address, mai["n_11"].address) == (0x1500, 0xB502)
    assert (mcm8["count_7"].address, mcm8["frequency_7"].address) == (74, 54)
    assert mcm8["frequency_7"].scale * 65536 == 1


@pytest.mark.parametrize(
    ("profile", "name", "unit", "exits", "message"),
    [
        ("wirenboard-mai", "p_1", "barg", 2, "give 'range"),
        ("siemens-fc410", "mass_flow", "t/h", 0, "relabels it without converting"),
    ],
)
def test_a_unit_does_not_silently_relabel_a_known_one(
    rig, cli, profile, name, unit, exits, message
):
    given = {"bus": "b", "unit_id": 1, "profile": profile, "points": {name: {"unit": unit}}}
    run = {"number": 1, "fluid": "xenon", "inputs": {"temperature": "300 K", "pressure": "1 bara"}}
    config = rig.configure(
        buses={"b": {"tcp": "127.0.0.1:1"}}, devices={"d": given}, runs={"x": run}
    )
    assert message in cli("check", config, exits=exits).stderr
