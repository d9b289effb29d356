"""What cuts a line, and what it then holds."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import nan

from flowcomp.metering.ledger.line import Line
from flowcomp.metering.ledger.open_lines import MOST_WAITING
from flowcomp.metering.ledger.totals import to_float
from flowcomp.metering.results import VOLUME
from flowcomp.metering.run import calculate, open_lines
from flowcomp.metering.settings.operator_entries import BatchEnd, Settle
from flowcomp.metering.state import RunState
from flowcomp.metrology.units import Kind
from tests.bench import START_MS, make_spec, readings

COUNTER = {"kinds": {"flow": Kind.VOLUME}, "max_flow": "7200 m3/h", "max_gap_s": 700}


class Run:
    """Times are in seconds from midnight."""

    def __init__(self, spec):
        self.spec, self.state, self.settings, self.stored = spec, RunState(), "first", []

    def read(self, seconds, flow):
        rows = readings(seconds, flow=flow)
        self.state, results = calculate(self.spec, self.state, rows, settings=self.settings)
        self.stored += [one for one in results.records if isinstance(one, Line)]

    def enter(self, entry):
        self.spec, self.settings = entry.apply(self.spec, self.state), repr(entry)


def summary(lines):
    """Start, end, batch and volume."""
    return [
        (
            *((time_ms - START_MS) // 1000 for time_ms in (line.start_ms, line.end_ms)),
            line.heading.batch,
            pytest.approx(to_float(line.as_period().amount(VOLUME)), abs=1e-9),
        )
        for line in lines
    ]


def test_a_line_ends_with_its_hour_its_batch_and_its_settings():
    run = Run(make_spec(kinds=["flow"], max_gap_s=700))
    run.read([600, 1200], [3600, 3600])
    run.enter(BatchEnd())
    run.read([1800, 2400], [3600, 3600])
    run.spec = replace(run.spec, meter=replace(run.spec.meter, factor_curve=((0.0, 1.5),)))
    run.settings = "proved"
    run.read([3000, 3700], [2400, 2400])
    assert summary(run.stored) == [
        (600, 1200, 1, 600),
        (1200, 2400, 2, 1200),
        (2400, 3600, 2, 1200),
    ]
    assert [line.heading.settings for line in run.stored] == ["first", repr(BatchEnd()), "proved"]
    assert summary(open_lines(run.state)) == [(3600, 3700, 2, 100)]


def test_flow_that_hovers_at_the_cut_off_makes_no_more_lines():
    run = Run(make_spec(kinds=["flow"], low_flow_cutoff="10 m3/h"))
    flow = np.resize([9.0, 11.0, nan, -11.0], 7201)
    run.read(range(7201), flow)
    assert [(start, end) for start, end, *_ in summary(run.stored)] == [(0, 3600), (3600, 7200)]


def test_a_settlement_is_a_line_of_its_own_in_the_batch_that_is_open():
    run = Run(make_spec(**COUNTER))
    run.read(range(30), [*range(1000, 1010), *range(901_010, 901_030)])
    run.enter(BatchEnd())
    run.read([30], [901_030])
    run.enter(Settle(1, "amount", 12.5))
    run.read([31], [901_031])
    assert summary(run.stored) == [(0, 29, 1, 28), (29, 30, 2, 1), (30, 30, 2, 12.5)]
    assert (run.stored[-1].heading.kind, run.stored[-1].heading.case) == ("settled", 1)


def test_lines_wait_for_a_silent_counter_and_its_flow_is_the_open_batchs():
    """It is read until 00:50, and again from 01:20. The batch ends at 01:10."""
    run = Run(make_spec(**COUNTER))
    run.read(range(0, 3001, 600), range(1000, 4001, 600))
    run.read([3600, 4200], [nan, nan])
    run.enter(BatchEnd())
    run.read([4500], [nan])
    assert run.stored == []
    run.read(range(4800, 7801, 600), range(5800, 8801, 600))
    assert summary(run.stored) == [
        (0, 3600, 1, 3000),
        (3600, 3600, 2, 600),
        (3600, 4200, 1, 0),
        (4200, 7200, 2, 3600),
    ]
    assert run.stored[1].due == run.stored[0].due


def test_entries_without_end_do_not_swell_the_state_while_a_counter_is_silent():
    run = Run(make_spec(**COUNTER))
    run.read([0, 600, 1200], [1000, 1600, 2200])
    for number in range(3 * MOST_WAITING):
        run.settings = str(number)
        run.read([4000 + number], [nan])
    assert len(run.state.ledger.lines) == MOST_WAITING
    assert len(run.state.open_periods.backlog) <= MOST_WAITING + 1
    run.read(range(4800, 7801, 600), range(5800, 8801, 600))
    assert sum(volume.expected for *_, volume in summary(run.stored)) == pytest.approx(7200)
