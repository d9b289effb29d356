"""An operator's words, as `flowcomp enter` passes them on, read into an entry or a correction."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flowcomp.common import dates
from flowcomp.config.element_models import as_differential, parse_length_m
from flowcomp.config.run_models import parse_factor
from flowcomp.errors import InputError, suggest
from flowcomp.metering.inputs.validation import DIFFERENTIAL
from flowcomp.metering.ledger.amendment import Amendment
from flowcomp.metering.periods.calendar import KINDS
from flowcomp.metering.results import (
    MAIN_TOTALS,
    amount_name,
    reverse,
)
from flowcomp.metering.settings.operator_entries import (
    LONGEST_MAINTENANCE_S,
    BatchEnd,
    Composition,
    Constants,
    Entry,
    Maintenance,
    MeterFactor,
    PlateChange,
    Settle,
)
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.units import Kind, parse_between, parse_quantity
from flowcomp.station import value_parser
from flowcomp.station.live_run import LiveRun
from flowcomp.station.operator import Which
from flowcomp.station.value_parser import FROM_A_LABORATORY, NUMBER

_ADJUSTABLE = {amount_name(r.name).removesuffix(f"_{r.unit}"): r for r in MAIN_TOTALS}
_CORRECTABLE = [
    *FROM_A_LABORATORY,
    "composition",
    "meter_factor",
    *_ADJUSTABLE,
    *map(reverse, _ADJUSTABLE),
]


class Correcting(NamedTuple):
    which: Which
    adjustment: Amendment


def _settle(text: str, quantity_of: Callable[[int], str]) -> Settle:
    match = re.fullmatch(r"(\d{1,9})\s+(.+)", text)
    if not match:
        raise InputError("give the case's number, then accept, reject or an amount: 3 '12.5 m3'")
    number, verdict = int(match[1]), match[2].lower()
    if verdict in ("accept", "reject"):
        return Settle(number, "accept" if verdict == "accept" else "reject")
    if not re.match(NUMBER, verdict):
        raise InputError(f"'{match[2]}' is no verdict; write accept, reject or an amount")
    return Settle(number, "amount", value_parser.amount(match[2], quantity_of(number)))


def _which(kind: str, text: str, spec: RunSpec) -> Which:
    if kind not in KINDS:
        raise InputError(f"say which period, as in 'batch 7' or 'day 2026-03-01'; not '{kind}'")
    if kind == "batch":
        if not (text.isdecimal() and len(text) < 10):
            raise InputError(f"'{text}' is not a batch's number")
        return Which(kind, int(text))
    if kind == "day" and len(text) == len("2026-03-01"):
        text += f"T{spec.contract_hour:02}:00"  # the day that begins on that date
    return Which(kind, dates.parse_time(text, spec.timezone))


def adjustment_of(figures: Sequence[tuple[str, str]]) -> Amendment:
    """Each figure is a name and its text, as in ("water", "0.4 %")."""
    values: dict[str, float] = {}
    amounts: dict[bool, tuple[str, float]] = {}  # by whether it is in reverse
    factor, shares = None, None
    names = [name.replace("-", "_") for name, _ in figures]
    for name, (_, value) in zip(names, figures, strict=True):
        if name not in _CORRECTABLE:
            raise InputError(f"'{name}' cannot be corrected; {suggest(name, _CORRECTABLE)}")
        forward = name.removeprefix(reverse(""))
        if names.count(name) > 1 or (forward in _ADJUSTABLE and (forward != name) in amounts):
            raise InputError(f"{name}: give each figure once, and one amount, as the others follow")
        if name == "meter_factor":
            factor = parse_factor(value)
        elif name == "composition":
            shares = value_parser.composition(value)
        elif forward in _ADJUSTABLE:
            total = _ADJUSTABLE[forward].name
            amount = value_parser.amount(value, total)
            amounts[forward != name] = total, amount
            if not 0 <= amount < 1e13:
                raise InputError(f"{name}: give what the period really had, from 0 up")
        else:
            values |= value_parser.laboratory_values(name, value)[0]
    return Amendment(
        values=values,
        composition=shares,
        meter_factor=factor,
        amount=amounts.get(False),
        reverse_amount=amounts.get(True),
    )


def _correct(text: str, spec: RunSpec) -> Correcting:
    text, _, shares = re.sub(r"\bcomposition\s*=", "\0", text).partition("\0")  # it comes last
    period, *words = re.split(r"\s*\b([a-z_-]+)\s*=\s*", text)
    figures = list(zip(words[::2], words[1::2], strict=True))
    if shares:
        figures.append(("composition", shares))
    if not figures:
        advice = suggest("", _CORRECTABLE)
        raise InputError(f"say what to correct, as in 'batch 7 water=0.4%'; {advice}")
    kind, _, at = period.partition(" ")
    adjustment = adjustment_of(figures)
    return Correcting(_which(kind, at.strip(), spec), adjustment)


def _seconds(text: str) -> float:
    return parse_between(text, Kind.TIME, "1 s", f"{LONGEST_MAINTENANCE_S // 3600} h")


def _input(word: str, spec: RunSpec) -> str:
    name, known = word.replace("-", "_"), spec.transmitted
    if name not in known:
        raise InputError(f"the run measures no '{word}'; {suggest(name, known)}")
    return name


def _freeze(text: str, run: LiveRun) -> Maintenance:
    if not (match := re.fullmatch(r"(\S+)(?:\s+at\s+(.+?))?\s+for\s+(.+)", text)):
        raise InputError("say which input and for how long: pressure [at 2 MPa(g)] for 30 min")
    word, at, duration = match.groups()
    spec, name = run.spec, _input(word, run.spec)
    value, kind = run.value_in_use(name), spec.inputs[name].kind
    if at and name in spec.freezable:
        given = parse_quantity(as_differential(at) if name == DIFFERENTIAL else at)
        value = given.expressed_as(kind, spec.atmosphere_MPa)
        if name == DIFFERENTIAL and spec.meter.differential:
            value = spec.meter.differential.reading_MPa(value)
    return Maintenance(name, _seconds(duration), value)


def parse(what: str, text: str, run: LiveRun) -> Entry | Correcting:
    spec = run.spec
    if what == "batch-end":
        if text and not (spec.products or spec.group):
            raise InputError(f"the run has no 'products' to start with; remove '{text}'")
        return BatchEnd(text or None)
    if what == "composition":
        return Composition(value_parser.composition(text))
    if what == "meter-factor":
        return MeterFactor(value_parser.factor_curve(text, spec.meter.quantity))
    if what == "plate":
        return PlateChange(parse_length_m(text))
    if what == "settle":
        quantities = {case.number: case.quantity for case in run.stored.state.cases}
        return _settle(text, lambda number: quantities.get(number, spec.meter.quantity))
    if what == "freeze":
        return _freeze(text, run)
    if what == "unfreeze":
        return Maintenance(_input(text, spec), 0)
    if what == "out-of-service":
        if not text:
            raise InputError("say for how long, as in 'out-of-service for 30 min'")
        return Maintenance("", _seconds(text.removeprefix("for ")))
    if what == "in-service" and not text:
        return Maintenance("", 0)
    if what == "correct":
        return _correct(text, spec)
    if (name := what.replace("-", "_")) in FROM_A_LABORATORY:
        return Constants(*value_parser.laboratory_values(name, text))
    known = (
        "batch-end",
        *FROM_A_LABORATORY,
        "composition",
        "meter-factor",
        "plate",
        "unresolved",
        "settle",
        "correct",
        "freeze",
        "unfreeze",
        "out-of-service",
        "in-service",
        "acknowledge",
    )
    raise InputError(f"there is no entry '{what}'; {suggest(what, known)}")
