"""What must hold: a register of the user's own has the value, or its marker, and never another."""

import json
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcomp.config.document import ConfigError
from flowcomp.config.loader import load_config
from flowcomp.config.map_models import MappedRegister
from flowcomp.config.own_map import mapped_of
from flowcomp.scada.own_map import pack
from flowcomp.scada.rtu import RequestFinder
from tests.bench import make_spec
from tests.scada.frames import OURS

MARKERS = {"h": -(2**15), "H": 2**16 - 1, "i": -(2**31), "I": 2**32 - 1, "Q": 2**64 - 1}
TYPES = {"h": "int16", "H": "uint16", "i": "int32", "I": "uint32", "Q": "uint64"}
SPEC = make_spec(kinds=["flow"])
FLOW = {"address": 0, "run": "oil", "value": "volume_flow_m3_h"}


def packed(value, **keys):
    given = MappedRegister.model_validate(
        FLOW | {"value": "mass_total_kg", "type": "float32"} | keys
    )
    return pack(mapped_of(given, SPEC, [], "ABCD"), value)


@given(
    st.sampled_from(list(TYPES)),
    st.floats() | st.floats(-1e5, 1e5),
    st.sampled_from([1, 0.01, -10]),
)
def test_a_whole_number_is_the_nearest_or_the_marker(code, value, scale):
    (found,) = struct.unpack(f">{code}", packed(value, type=TYPES[code], scale=scale))
    try:
        struct.pack(f">{code}", expected := round(value / scale))
    except (struct.error, ValueError, OverflowError):
        expected = MARKERS[code]
    assert found == expected


@pytest.mark.parametrize(
    ("value", "keys", "words"),
    [
        (1e39, {}, "7fc00000"),
        (math.nan, {"marker": "-1"}, "bf800000"),
        (math.nan, {"type": "int16", "marker": "0x8001"}, "8001"),
        (-3, {"type": "int16", "rollover": 100}, "8000"),
        (1234.4, {"type": "bcd16"}, "1234"),
        (10_000, {"type": "bcd16"}, "ffff"),
        (1_000_000_007, {"type": "uint32", "rollover": 10**9}, "00000007"),
        (2**64 - 2, {"type": "uint64"}, "fffffffffffffffe"),
    ],
)
def test_the_other_forms(value, keys, words):
    assert packed(value, **keys).hex() == words


def test_it_takes_another_computers_place_beside_ours(rig, cli):
    registers = [
        FLOW | {"type": "uint32", "unit": "bbl/d", "byte_order": "CDAB"},
        FLOW | {"address": 2, "type": "int16", "scale": 0.1},
        {"address": 3, "run": "oil", "value": "temperature_C", "unit": "degF"},
        {
            "address": 5,
            "run": "oil",
            "value": "pressure_gauge_MPa",
            "unit": "barg",
            "type": "uint16",
        },
        {"address": 6, "value": "skid.state", "type": "uint16"},
        {"address": 7, "run": "oil", "value": "previous_day_mass_kg", "type": "uint16"},
        {"address": 7000, "run": "oil", "value": "mass_total_kg", "unit": "t", "type": "float64"},
    ]
    rig.simulate()
    rig.configure(scada={"map": {"unit_id": 7, "registers": registers}})
    rig.start()
    rig.wait_for(lambda values: values["mass_total_kg"])
    low, high, *others = struct.unpack(
        ">HHhfHHH", rig.client.ask(struct.pack(">BHH", 3, 0, 8), 7)[2:]
    )
    assert high * 65536 + low == round(3600 * 24 / 0.158987294928)
    assert others == [-32768, 86, 20, 0, 65535]
    assert 0 < struct.unpack(">d", rig.client.ask(struct.pack(">BHH", 4, 7000, 4), 7)[2:])[0] < 30
    assert rig.client.ask(struct.pack(">BHH", 3, 1000, 2), 7) == b"\x83\x02"
    listed = json.loads(cli("registers", rig.config_path, "--own", "--format", "json").stdout)
    assert [row["address"] for row in listed] == [one["address"] for one in registers]
    assert "7 register(s) of your own" in cli("check", rig.config_path).stdout
    rig.reload(scada={"map": {"registers": [FLOW | {"address": 40_001}]}})
    assert struct.unpack(">f", rig.client.read(40_001, 2)) == (3600,)


def test_a_serial_line_answers_for_the_second_unit_too():
    finder = RequestFinder()
    finder.second_unit = OURS[0]
    assert (finder.feed(OURS, 99), finder.asked) == (OURS[1:-2], OURS[0])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"address": 1001}, "address 1001 holds our status"),
        ({"address": 9001}, "address 9001 holds volume_flow_m3_h"),
        ({"value": "mass_flow"}, "did you mean"),
        ({"value": "energy_total_MJ"}, "keeps no energy"),
        ({"unit": "t/h"}, "another kind"),
        ({"type": "uint16", "marker": -1}, "cannot hold that marker"),
        ({"rollover": 100}, "only a total"),
        ({"value": "status", "type": "float32"}, "would lose its last bits"),
        ({"value": "status", "type": "uint16", "marker": 0}, "no marker of 0"),
        ({"value": "base_volume_total_m3", "unit": "scf"}, "a base of its own"),
        ({"address": 65535}, "beyond address 65535"),
    ],
)
def test_a_mistake_is_named(rig, keys, said):
    registers = [FLOW | {"address": 9000}, FLOW | {"address": 9002} | keys]
    with pytest.raises(ConfigError, match=said):
        load_config(
            rig.configure(
                buses={"field": {"tcp": "127.0.0.1:1"}}, scada={"map": {"registers": registers}}
            )
        )
