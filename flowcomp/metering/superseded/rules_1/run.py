"""A block under release 1's rules, and how its state is closed or carried into today's rules."""

from dataclasses import replace

import numpy as np

from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.counting.memory import JudgeState
from flowcomp.metering.counting.steps import TALLY, Seen, to_count
from flowcomp.metering.inputs.readings import Notice, Readings
from flowcomp.metering.inputs.timestamps import TimeState
from flowcomp.metering.inputs.validation import Inputs
from flowcomp.metering.ledger import counter_balance
from flowcomp.metering.ledger.brought_forward import OldBooks
from flowcomp.metering.ledger.line import Stretch
from flowcomp.metering.ledger.sums import FLOWING_S, GAP_S, Sums, exact
from flowcomp.metering.ledger.totals import ExactColumns, Totals, minus, plus, to_float
from flowcomp.metering.ledger.uncorrected import Uncorrected
from flowcomp.metering.meters.state import MeterState
from flowcomp.metering.periods.open_periods import OpenPeriod
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import MASS
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import Rules1State, RunState
from flowcomp.metering.superseded.rules_1.booking import book
from flowcomp.metering.superseded.rules_1.counter_steps import CounterState
from flowcomp.metering.superseded.rules_1.meter import FlowState
from flowcomp.metering.superseded.rules_1.periods import PeriodKeeper
from flowcomp.metrology.arrays import Floats


def total(
    spec: RunSpec,
    state: RunState,
    readings: Readings,
    inputs: Inputs,
    values: dict[str, Floats],
    detailed: bool,
) -> tuple[RunState, list[Period], list[Notice]]:
    old = state.rules_1 or Rules1State()
    meter, steps = book(spec, old.meter, readings, inputs, values)
    ledger = ExactColumns(steps.totals)
    if detailed:
        values |= ledger.running(state.totals, spec.quantities)
    archiver = PeriodKeeper(spec, state.totals, old.periods, state.rows)
    archiver.add(readings, inputs.status, ledger, steps)
    after = replace(
        state, totals=archiver.totals, rules_1=Rules1State(archiver.open_periods(), meter)
    )
    return after, archiver.closed, steps.notices


def closed(state: RunState, basis: str, keeps_meter: bool) -> tuple[RunState, list[Period]]:
    """Cut the open periods short at the last row."""
    assert state.rules_1
    end_ms = state.time_ms or 0
    records = [
        replace(
            period,
            end_ms=max(end_ms, period.start_ms),
            closed_by_row=state.rows,
            basis=basis,
            due=None if period.kind == "batch" else (period.start_ms, period.end_ms),
        )
        for period in state.periods
    ]
    meter = state.rules_1.meter if keeps_meter else FlowState()
    return replace(state, rules_1=Rules1State((), meter, end_ms)), records


def _reweighted(spec: RunSpec, period: Period) -> Sums:
    """The same averages, with the weights that today's rules give to the period's amounts."""
    values = {name: np.array([mean]) for name, mean in period.averages.items()}
    amounts = {name: to_float(period.amount(name)) for name in spec.fluid.totals}
    sums = {FLOWING_S: period.flowing_s, GAP_S: period.gap_s}
    for name, mean in spec.fluid.averages(spec, values, dict(amounts)).items():
        by = np.ravel(mean.weight)[0] if spec.quantities else period.sums.get(weight(name), 0.0)
        if np.isfinite(by * values[name][0]):
            sums |= {weight(name): float(by), weighted(name): float(by * values[name][0])}
    return plus({}, exact(sums))


def _archive(spec: RunSpec, periods: tuple[Period, ...], first: Totals) -> OldBooks:
    def reopened(period: Period, less: Stretch | None = None) -> OpenPeriod:
        amounts, sums = minus(period.closing, period.opening), _reweighted(spec, period)
        if less:
            amounts, sums = minus(amounts, less.amounts), minus(sums, less.sums)
        else:
            amounts = plus(amounts, first)
        start_ms = period.start_ms
        return OpenPeriod(
            start_ms=start_ms,
            end_ms=period.end_ms,
            opening=period.opening,
            content=Stretch(start_ms, start_ms, amounts, sums, period.status, period.marks),
            due=None if period.kind == "batch" else (start_ms, period.end_ms),
            batch=period.batch,
            begun_by_release_1=True,
        )

    hour, day, batch = periods
    so_far = Stretch(0, 0, minus(hour.closing, hour.opening), _reweighted(spec, hour))
    return OldBooks(reopened(hour), reopened(day, so_far), reopened(batch))


def _judge(count: CounterState) -> JudgeState | None:
    """Go on from the last reading that was booked. One that was in doubt is judged anew."""
    if count.value is None:
        return None
    value, read_ms, moved_ms = count.value, count.read_ms, count.moved_ms
    if count.value_before is not None:
        value, read_ms, moved_ms = count.value_before, count.before_ms, count.before_ms
    anchor = Seen(to_count(value), moved_ms, read_ms, moved_ms, read_ms, times=3)
    state = JudgeState(anchor=anchor, shown=anchor.value, read_ms=count.read_ms, has_moved=True)
    state.pace.rate, state.pace.peak = count.rate * to_count(1), count.peak_rate * to_count(1)
    state.pace.in_reverse = count.rate < 0
    if count.pause_unknown:
        state.boot_ms = count.read_ms + 1
        state.boots = ((state.boot_ms, 0),)
    return state


def is_same_meter(spec: RunSpec, old: FlowState) -> bool:
    flow = spec.inputs.get("flow")
    if flow is None:
        return not old.source
    same_kind = old.source.startswith(f"{flow.kind.value} {spec.meter.quantity == MASS} ")
    point = spec.meter.identity.point
    return same_kind and old.source.endswith((f"({point})", f" {point}", f" {flow.source}"))


def upgraded(spec: RunSpec, state: RunState, last_clock_ms: int) -> RunState:
    """The state in today's form, with its periods still open, and no count lost or doubled."""
    assert state.rules_1
    old, meter, first = state.rules_1.meter, MeterState(), {}
    if is_same_meter(spec, old):
        judge = _judge(old.count) if old.count else None
        if judge and judge.anchor:
            first = {
                counter_balance.TAKEN_UP: judge.anchor.value * TALLY,
                counter_balance.IS_READ: 1,
            }
        forward, backward = old.waiting
        meter = MeterState(
            gap=old.pause,
            last_rates={"booked": old.last_rate},
            last_per_unit=old.last_worth,
            judge=judge,
            to_convert=tuple(
                Uncorrected(old.waiting_since_ms, old.waiting_since_ms, amount, last_clock_ms)
                for amount in (forward, -backward)
                if amount
            ),
        )
    periods = state.periods
    return replace(
        state,
        totals=plus(state.totals, first),
        terms=spec.terms,
        time=TimeState(state.time_ms or 0, last_clock_ms),
        old_books=_archive(spec, periods, first) if periods else None,
        meter=meter,
        rules_1=None,
    )
