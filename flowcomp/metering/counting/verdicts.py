"""Books a judged step: in the counter's tallies, in the totals, and in the event log."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flowcomp.common.dates import HOUR_MS
from flowcomp.metering.counting.memory import Move
from flowcomp.metering.counting.steps import ESTIMATED, JUMP, RESET, TALLY
from flowcomp.metering.inputs.readings import Notice
from flowcomp.metering.ledger import counter_balance
from flowcomp.metering.ledger.line import Stretch, passage
from flowcomp.metering.ledger.sums import durations
from flowcomp.metering.ledger.totals import plus
from flowcomp.metering.ledger.uncorrected import Uncorrected
from flowcomp.metering.ledger.unresolved import Case
from flowcomp.metering.meters.base import LateEntries
from flowcomp.metering.meters.calibration import meter_factor, rate_flags
from flowcomp.metering.meters.meter_change import FormerMeter
from flowcomp.metering.results import INDICATED
from flowcomp.metering.settings.run_settings import MeterSpec


def to_amount(meter: MeterSpec, count: float) -> float:
    """From the judge's whole numbers to m3 or kg."""
    return count / 1e9 / meter.pulses_per_unit


def _instant(time_ms: int, tallies: dict[str, int], flags: int = 0) -> list[Stretch]:
    amounts = {name: count * TALLY for name, count in tallies.items() if count}
    return [Stretch(time_ms, time_ms, amounts, status=flags)] if amounts or flags else []


def _notice(move: Move, row: int) -> list[Notice]:
    step, verdict = move.step, move.verdict
    names = ((RESET, "counter_reset"), (JUMP, "counter_jump"), (ESTIMATED, "flow_estimated"))
    details = {"old": step.old / 1e9, "new": step.new / 1e9, "booked": verdict.flow / 1e9}
    return [Notice(row, name, details) for flag, name in names if verdict.flags & flag][:1]


def _case(meter: MeterSpec, move: Move, factor: float, per_unit: Mapping[str, float]) -> Case:
    step, verdict = move.step, move.verdict
    why = f"the counter went from {step.old / 1e9:.12g} to {step.new / 1e9:.12g}"
    why += f" in {step.unseen_ms / 1000:.10g} s"
    if not verdict.flags & JUMP:
        likely = to_amount(meter, verdict.likely)
        why += (
            ", and may have wrapped, run back or been reset. This is the most that can be missing"
        )
        why += f"; its rate suggests about {likely:.3g}" if likely * verdict.unresolved > 0 else ""
    amount = to_amount(meter, verdict.unresolved)
    return Case(
        amount=amount,
        quantity=meter.quantity,
        why=why,
        meter_factor=factor,
        per_unit=dict(per_unit),
    )


def book_move(
    meter: MeterSpec, move: Move, per_unit: Mapping[str, float], row: int, late_entries: LateEntries
) -> tuple[int, list[Uncorrected]]:
    """Returns the step's flags, and the flow that still wants correcting."""
    verdict, late, to_convert = move.verdict, late_entries.late[row], []
    speed, cut_speed, least, most = (
        np.array([to_amount(meter, rate) * HOUR_MS])
        for rate in (move.speed, move.cut_speed, move.least_speed, move.most_speed)
    )
    factor = float(meter_factor(meter, speed)[0])
    flags = verdict.flags & ~(RESET | JUMP) | int(rate_flags(meter, least, most)[0])
    span = move.from_ms, move.to_ms
    if cut_speed[0] < meter.cutoff_rate:
        late.append(Stretch(*span, plus({}, {counter_balance.CUT_OFF: verdict.flow * TALLY})))
    elif verdict.flow:
        amount = to_amount(meter, verdict.flow) * factor
        lines = {**per_unit, INDICATED: 1 / factor}
        if move.step.is_outage:
            change_of_base = per_unit[meter.quantity] if meter.base else 1.0
            lines = {meter.quantity: change_of_base, INDICATED: 1 / factor}
            to_convert.append(Uncorrected(*span, amount, since_ms=move.to_ms))
        booked = passage(*span, amount, lines, flags | (verdict.flags & RESET))
        side = counter_balance.FORWARD if amount > 0 else counter_balance.REVERSE
        late.append(
            replace(
                booked,
                amounts=booked.amounts | {side: abs(verdict.flow) * TALLY},
                sums=booked.sums | durations(flags, (move.to_ms - move.from_ms) / 1000),
                status=flags,
            )
        )
    late += _instant(
        move.from_ms + 1, {counter_balance.REBASED: verdict.rebased}, verdict.flags & RESET
    )
    at_the_end = {
        counter_balance.WRAPS: verdict.wraps,
        counter_balance.UNRESOLVED: verdict.unresolved,
    }
    late += _instant(move.to_ms, at_the_end, verdict.flags & JUMP)
    if verdict.unresolved:
        late_entries.cases.append((row, _case(meter, move, factor, per_unit)))
    late_entries.notices += _notice(move, row)
    return flags | verdict.flags, to_convert


def meter_change_case(
    meter: MeterSpec,
    former: FormerMeter,
    now: FormerMeter,
    step: int,
    per_unit: Mapping[str, float],
) -> Case:
    """What a meter may have counted between its last reading and its first at a new place."""
    away_ms, amount = now.clock_ms - former.clock_ms, to_amount(meter, step)
    why = f"the counter read {former.reading / 1e9:.12g} before a change of settings, and "
    why += f"{now.reading / 1e9:.12g} after it, {away_ms / 1000:.10g} s later. "
    why += "It passed if that is one meter, and no other run has metered it"
    factor = float(meter_factor(meter, np.array([abs(amount) * HOUR_MS / max(away_ms, 1)]))[0])
    return Case(
        amount=amount,
        quantity=meter.quantity,
        why=why,
        meter_factor=factor,
        per_unit=dict(per_unit),
    )
