import math

import pytest

from flowcomp.web.working import working
from tests.bench import SkidBench
from tests.rig import POINTS, oil_run


async def test_one_impurity_is_not_blamed_for_the_failure_of_another(tmp_path):
    points = POINTS | {"w": {"address": 40, "unit": "%"}, "s": {"address": 42, "unit": "%"}}
    inputs = {"water": {"from": "skid.w", "on_failure": "0.5 %"}, "sediment": "skid.s"}
    bench = SkidBench(
        tmp_path,
        devices={"skid": {"bus": "field", "unit_id": 1, "points": points}},
        runs={"oil": oil_run(inputs=inputs)},
    )
    bench.cycle(w=math.nan, s=0.02)
    run = bench.station.runs["oil"]
    hows = {step["label"]: step["how"] for step in working(run)["readings"]}
    assert hows["Water"].endswith("; 0.5 % is used")
    assert hows["Sediment"] == "skid.s"
    assert (run.value_in_use("water"), run.value_in_use("sediment")) == (None, pytest.approx(0.02))
    await bench.close()
