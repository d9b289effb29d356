"""Release 1's rules for counters are frozen, to audit the logs that they wrote."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import nan

from flowcomp.metering.run import calculate
from flowcomp.metering.state import RunState
from flowcomp.metering.status import Mark
from flowcomp.metrology.units import Kind
from tests import bench
from tests.bench import flags, readings, run_rows, totals_of

COUNTER = {"flow": Kind.VOLUME}


def make_spec(**keys):
    return replace(bench.make_spec(**keys), rules=1)


@pytest.mark.parametrize(
    ("counts", "keys", "forward", "reverse", "notices"),
    [
        ([10, 11, 13], {}, 3, 0, []),
        ([65530, 65534, 2, 6], {"wrap": 65536}, 12, 0, []),
        ([40000, 40004, 0, 4], {"wrap": 65536}, 8, 0, ["counter_reset"]),
        ([40000, 40004, 3, 7], {}, 11, 0, ["counter_reset"]),
        ([10, 11, 900, 901], {"max_flow": "7200 m3/h"}, 2, 0, ["counter_jump"]),
        ([*range(8), 250, 251], {}, 8, 0, ["counter_jump"]),
        ([*range(8), 207, 407, 607], {}, 607, 0, ["counter_jump", "flow_estimated"]),
        (
            [*(n / 100 for n in range(8)), 5, 105, 305],
            {},
            305,
            0,
            ["counter_jump", "flow_estimated"],
        ),
        ([500, 501, 0, 0, 504, 505], {}, 5, 0, ["counter_reset", "flow_estimated"]),
        ([500, 501, 9e6, 503], {}, 3, 0, ["counter_jump", "flow_estimated"]),
        ([500, 502, 501, 504], {}, 4, 0, []),
        ([500, 502, 501, 499, 498], {}, 2, 4, []),
        ([500, nan, nan, 506], {}, 6, 0, ["flow_estimated"]),
    ],
    ids=[
        *("plain", "wrap", "reset", "reset with flow since", "jump", "jump with no max_flow"),
        *(
            "a pump starts",
            "a pump runs up",
            "reads zero for a while",
            "spike",
            "late reply",
            "reverse",
            "outage",
        ),
    ],
)
def test_each_kind_of_step(counts, keys, forward, reverse, notices):
    state, results = run_rows(make_spec(kinds=COUNTER, **keys), flow=counts)
    found = totals_of(state)
    assert (found["volume_total_m3"], found.get("reverse_volume_total_m3", 0)) == (forward, reverse)
    assert [notice.name for notice in results.notices] == notices


def test_rates_come_from_the_counters_own_reading_times():
    spec = make_spec(kinds={"flow": Kind.PULSES}, k_factor="10 pulses/m3", meter_factor=1.5)
    block = readings(flow=[0, 10, 10, 30])
    block.flow_age_ms[2] = 1000  # a missed poll repeats the reading
    _, results = calculate(spec, RunState(), block)
    assert results.values["volume_flow_m3_h"] == pytest.approx([nan, 5400, 5400, 5400], nan_ok=True)
    assert flags(results) == ["no_rate", "", "", ""]


def test_flow_while_down_is_booked_at_the_first_good_conditions():
    spec = make_spec(kinds=COUNTER, inputs={"density": {"from": "a.d", "on_failure": "hold"}})
    state, results = run_rows(
        spec,
        seconds=[0, 20, 21],
        marks=np.array([0, Mark.RESTART | Mark.REBOOT, 0]),
        flow=[0, 50_000, 50_000],
        density=[800, nan, 900],
    )
    assert results.values["volume_total_m3"].tolist() == [0, 50_000, 50_000]
    assert results.values["mass_total_kg"] == pytest.approx([0, 0, 50_000 * 900])
    assert all("estimated" in text for text in flags(results)[1:])
    assert totals_of(state)["fault_mass_total_kg"] == pytest.approx(50_000 * 900)


def test_it_does_not_wait_for_good_conditions_for_ever():
    spec = make_spec(kinds=COUNTER, inputs={"density": {"from": "a.d", "on_failure": "800 kg/m3"}})
    _, results = run_rows(spec, seconds=[0, 100, 159, 161], flow=[0, 5, 5, 5], density=[nan] * 4)
    assert results.values["mass_total_kg"] == pytest.approx([0, 0, 0, 4000])


def test_another_meter_starts_from_its_own_count():
    state, _ = run_rows(make_spec(kinds=COUNTER), flow=[10, 11])
    spec = make_spec(kinds={"flow": Kind.PULSES}, k_factor="1 pulses/m3")
    state, _ = run_rows(spec, state, seconds=[2, 3], flow=[50, 51])
    assert totals_of(state)["volume_total_m3"] == 2
