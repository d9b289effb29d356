"""A proof as input: its period summed again from its readings, with one's own figures."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from flowcomp.audit.verify import read_evidence
from flowcomp.checker.evidence import RAW, Rows
from flowcomp.checker.laws import TOLERANCE
from flowcomp.errors import InputError, suggest
from flowcomp.metering.inputs.readings import Readings
from flowcomp.metering.ledger.amendment import Amendment
from flowcomp.metering.ledger.totals import to_float
from flowcomp.metering.periods.record import Period
from flowcomp.metering.results import amount_name, reverse
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.units import Kind
from flowcomp.output.files import open_output
from flowcomp.replay.request import Request
from flowcomp.station.corrections import Stretch, recompute
from flowcomp.station.entry_parser import adjustment_of
from flowcomp.store import encoding

_SETTABLE = (
    *("meter_factor", "k_factor", "sample", "water", "salts", "sediment", "sediment_and_water"),
    *("calorific_value", "composition"),
)
_ROWS_AT_ONCE = 50_000


def _check(request: Request) -> None:
    others = (
        *(request.files[1:], request.config_path, request.fluid, request.run_name, request.period),
        *(request.report, request.maps, request.compares, request.where, request.dry_run),
    )
    if any(others):
        raise InputError("a proof is replayed alone, with --set and -o only")
    if unknown := [name for name in request.settings if name.replace("-", "_") not in _SETTABLE]:
        raise InputError(f"--set {unknown[0]}: not for a proof; {suggest(unknown[0], _SETTABLE)}")


def _stretches(rows: Rows, changed: Callable[[RunSpec], RunSpec]) -> Iterator[Stretch]:
    """With no state, and so with no cases for a settlement to name."""
    for part, settings in rows.parts():
        spec = encoding.read_spec(json.dumps(settings.stored))
        spec = changed(replace(spec, entries=replace(spec.entries, settlements=())))
        for start in range(part.start, part.stop, _ROWS_AT_ONCE):
            some = rows.between(start, min(start + _ROWS_AT_ONCE, part.stop))
            raw = {name: some.columns[RAW + name] for name in spec.columns}
            readings = Readings(some.time_ms, some.clock_ms, some.marks, some.flow_age_ms, raw)
            yield Stretch(settings.key, spec, readings, None)


def _summed(rows: Rows, period: Period, adjustment: Amendment, k_factor: float | None) -> Period:
    def changed(spec: RunSpec) -> RunSpec:
        if k_factor is None:
            return spec
        if spec.terms.flow_kind not in (Kind.PULSES, Kind.PULSE_RATE):
            raise InputError("--set k_factor: that meter gives no pulses; set meter_factor")
        return replace(spec, meter=replace(spec.meter, pulses_per_unit=k_factor))

    unnumbered = replace(period, closed_by_row=period.closed_by_row - rows.first_row)
    if found := recompute(_stretches(rows, changed), unnumbered, adjustment):
        return found
    raise InputError("its readings alone do not give that period, as the date was changed in it")


def _k_factor(text: str) -> float:
    with suppress(ValueError):
        if 0 < (pulses := float(text)) < 1e12:
            return pulses
    raise InputError(f"--set k_factor: cannot read '{text}'; give the pulses in one m3, or one kg")


def replay_proof(request: Request, note: Callable[[str], None]) -> None:
    """Writes a row for each amount: as signed, as its readings give it, and with the changes."""
    _check(request)
    figures = {name.replace("-", "_"): text for name, text in request.settings.items()}
    k_factor = _k_factor(figures.pop("k_factor")) if "k_factor" in figures else None
    adjustment = adjustment_of(list(figures.items()))
    evidence = read_evidence(request.files[0])
    if evidence.rows is None:
        raise InputError("a group has no readings; unzip its proof, and replay each member-N.proof")
    period = encoding.read_period(json.dumps(evidence.record.body))
    as_set = _summed(evidence.rows, period, Amendment(), None)
    own = _summed(evidence.rows, period, adjustment, k_factor) if request.settings else as_set
    names = [way for name in period.quantities for way in (name, reverse(name))]
    names = [n for n in names if n in period.quantities or period.amount(n) or own.amount(n)]
    with open_output(request.output, request.files) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("amount", "signed", "recalculated", "own", "own_less_signed"))
        for name in sorted(names, key=lambda name: name not in period.quantities):
            signed, again, ours = (to_float(one.amount(name)) for one in (period, as_set, own))
            cells = (f"{round(x, 3) + 0:.3f}" for x in (signed, again, ours, ours - signed))
            table.writerow((amount_name(name), *cells))
    note(f"{period.kind}, record {evidence.record.seq}, summed again by today's rules")
    if any(abs(as_set.amount(n) - period.amount(n)) > TOLERANCE * period.amount(n) for n in names):
        note(
            "warning: its readings alone do not give the signed amounts, even with no change. "
            "'flowcomp verify' says whether the rest is estimated, declared or false"
        )
    if evidence.corrections:
        note("warning: 'signed' is the original. Its revisions are not applied")
