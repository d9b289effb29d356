"""A live meter that gives its flow at base conditions."""

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from flowcomp.config.document import ConfigError
from tests.bench import SkidBench
from tests.rig import POINTS, table

NORMAL = "0 degC, 101.325 kPa(a)"


def station(point, **keys):
    points = POINTS | {"q": {"address": 4, "unit": "Nm3/h"}, "n": {"address": 8, "unit": "Nm3"}}
    inputs = {"temperature": "skid.t", "pressure": "skid.p", "flow": f"skid.{point}"}
    return {
        "devices": {"skid": {"bus": "field", "unit_id": 1, "points": points}},
        "runs": {"gas": {"number": 1, "fluid": "xenon", "inputs": inputs, **keys}},
    }


@pytest.mark.parametrize("point", ["q", "n"])
async def test_mass_and_line_volume_are_derived_from_it(cli, tmp_path, point):
    bench = SkidBench(tmp_path, **station(point, flow_base=NORMAL))
    for second in range(101):
        bench.cycle(t=30.0, p=2.0, q=3600.0, n=500.0 + second)
    await bench.close()
    hour = table(cli("report", bench.db, "--format", "csv", "--open").stdout)[0]
    states = ((273.15, 101_325), (293.15, 101_325), (303.15, 2_101_325))
    normal, base, line = (PropsSI("D", "T", kelvin, "P", Pa, "Xenon") for kelvin, Pa in states)
    found = [float(hour[name]) for name in ("mass_kg", "base_volume_m3", "volume_m3")]
    assert found == approx([100 * normal, 100 * normal / base, 100 * normal / line], rel=1e-4)
    cli("audit", bench.db)


async def test_its_base_must_be_stated(tmp_path):
    with pytest.raises(ConfigError, match="flow_base"):
        SkidBench(tmp_path, **station("q"))
