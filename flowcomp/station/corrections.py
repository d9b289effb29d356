"""Recomputes a closed period from its raw readings, with an amendment in force."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from flowcomp.errors import InputError
from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.ledger.amendment import Amendment
from flowcomp.metering.ledger.line import periods_among
from flowcomp.metering.periods.record import Period
from flowcomp.metering.run import calculate, catch_up, close
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metering.state import RunState
from flowcomp.store import encoding
from flowcomp.store.contents import StoredRun
from flowcomp.store.reader import LogReader

_GONE = "the log no longer has all of that period's readings; only its amount can be adjusted"


class ReadingsGoneError(InputError):
    """They were pruned, or lost."""


class Stretch(NamedTuple):
    """Consecutive rows under one set of settings."""

    settings: str  # their key
    spec: RunSpec
    readings: Readings
    opening: RunState | None  # the stored state, at the start and after the run's removal


def recompute(stretches: Iterable[Stretch], period: Period, adjustment: Amendment) -> Period | None:
    """The period as these rows give it. The last stretch may have no rows."""
    state: RunState | None = None
    spec: RunSpec | None = None
    closed: list[Period] = []
    for stretch in stretches:
        stored = stretch.opening
        if state and spec and stored and state.periods and not stored.periods:
            state, more, _ = close(spec, state, stored.knows_its_meter)
            closed += periods_among(more)
        if not len(stretch.readings):
            break
        spec, terms = stretch.spec, period.terms
        if terms is None or (terms.fluid, terms.product, period.quantities) == (
            spec.fluid.name,
            spec.product,
            spec.quantities,
        ):
            spec = adjustment.settings(spec)
        state, results = calculate(
            spec,
            state or stored or RunState(),
            stretch.readings,
            False,
            settings=stretch.settings,
        )
        closed += [one for one in results.closed if _is_like(one, period)]
    if (
        not any(_is_like(one, period) for one in closed)
        and state
        and spec
        and state.rows >= period.closed_by_row
    ):
        state, closed = catch_up(state)
        _, more, _ = close(spec, state)
        closed += periods_among(more)
    matches = (one for one in closed if _is_like(one, period))
    return min(matches, key=lambda one: abs(one.closed_by_row - period.closed_by_row), default=None)


def _is_like(a: Period, b: Period) -> bool:
    return (a.kind, a.start_ms, a.batch) == (b.kind, b.start_ms, b.batch)


def _recomputed(
    log: LogReader,
    run: StoredRun,
    seq: int,
    period: Period,
    adjustment: Amendment,
    rest: Callable[[], None],
) -> Period:
    def stretches() -> Iterator[Stretch]:
        row = log.first_row_of(run.id, seq, period)
        for block in log.blocks(run.id, from_row=row):
            if block.first_row != row or block.opening is None:
                if row > period.closed_by_row:
                    return
                raise ReadingsGoneError(_GONE)
            spec, readings = log.spec(block.settings), encoding.readings_of(block.columns)
            is_beyond = row > period.closed_by_row
            yield Stretch(
                block.settings,
                spec,
                readings[: 0 if is_beyond else None],
                encoding.read_state(block.opening),
            )
            row += len(readings)
            rest()

    if found := recompute(stretches(), period, adjustment):
        return found
    raise ReadingsGoneError(_GONE)


def revise(
    log: LogReader,
    run: StoredRun,
    seq: int,
    period: Period,
    adjustment: Amendment,
    rest: Callable[[], None] = lambda: None,
) -> Period:
    """`seq` is the original's record. `rest` is called after each group of readings."""
    if not period.quantities:
        raise InputError("that period has no totals to correct")
    recomputed = period
    if adjustment.needs_readings:
        recomputed = _recomputed(log, run, seq, period, adjustment, rest)
    own = (period.terms or run.spec.terms).meter.quantity
    return adjustment.revised(period, recomputed, own)
