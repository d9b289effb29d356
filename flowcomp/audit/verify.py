"""Checks a proof, with nothing but the file: signatures, digests, the sums, the counter."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowcomp.audit import compare, counts, proof_file
from flowcomp.audit.corrections import Stretch, recompute
from flowcomp.audit.proof_file import UnsoundError
from flowcomp.audit.zones import is_plausible
from flowcomp.common import dates
from flowcomp.errors import InputError, JobError
from flowcomp.metering.ledger import totals
from flowcomp.metering.ledger.adjustment import Adjustment
from flowcomp.metering.periods.calendar import Bounds, by_zone_rules
from flowcomp.metering.periods.record import KINDS, Period
from flowcomp.metering.settings.run_settings import RULES
from flowcomp.metering.state import RunState
from flowcomp.store import encoding
from flowcomp.store.contents import Correction
from flowcomp.store.digest import digests
from flowcomp.store.encoding import Record
from flowcomp.store.keys import fingerprint_of
from flowcomp.store.signatures import digest_of, signed_statement

_LONGEST_MS = 3 * 366 * dates.DAY_MS  # of the rows' times, which bounds the hours to be closed
_MOST_CORRECTIONS = 100


class Signed(NamedTuple):
    seq: int
    hash: str
    record: Record
    statement: dict[str, Any]
    key: str  # its fingerprint


@dataclass(frozen=True)
class Verified:
    signed: Signed
    run: str
    period: Period
    corrections: list[tuple[Signed, Correction]]
    events: list[dict[str, Any]]
    rows: int

    @property
    def keys(self) -> set[str]:
        return {self.signed.key, *(signed.key for signed, _ in self.corrections)}


def _signed(given: dict[str, Any]) -> Signed:
    record, seq = Record(*(given[name] for name in Record._fields)), given["seq"]
    hash = record.link(seq, given["hash_before"])
    if (statement := signed_statement(given["signed"], seq, hash)) is None:
        raise UnsoundError(f"the signature is not that of its {record.kind!s:.20} record")
    return Signed(
        seq, hash, record, statement, fingerprint_of(bytes.fromhex(given["signed"]["key"]))
    )


def _stretches(packed: bytes) -> Iterator[Stretch]:
    parts = proof_file.parts_of(packed)
    next(parts)
    settings, spec = "", None
    for text, data in zip(parts, parts, strict=True):
        heading = json.loads(text)
        if "settings" in heading:
            settings, spec = (
                encoding.document(heading["settings"]).hash,
                encoding.read_spec(heading["settings"]),
            )
            if spec.rules > RULES:
                raise InputError("it was calculated by newer rules than these; upgrade flowcomp")
        if spec is None or spec.rules < 2 or sorted(spec.columns) != heading["names"]:
            raise UnsoundError("its readings are not those that its settings need")
        opening = encoding.read_state(heading["opening"]) if "opening" in heading else None
        yield Stretch(settings, spec, proof_file.unpack_readings(data, heading["names"]), opening)


def _check_opening(state: RunState, period: Period) -> None:
    """No readings bear the first state out, so it may hold nothing of the period."""
    same = [
        one
        for one in state.periods
        if (one.kind, one.start_ms, one.batch) == (period.kind, period.start_ms, period.batch)
        and not any(totals.minus(one.opening, period.opening).values())
    ]
    holds_some = any(one.sums or any(map(one.amount, one.closing)) for one in same)
    if period.kind != "batch" and state.open_periods:
        holds_some |= any(
            s.amounts and s.to_ms > period.start_ms for s in state.open_periods.backlog
        )
    if (
        holds_some
        or (state.rules_1 and same)
        or (state.meter.to_convert and (same or not state.periods))
    ):
        raise UnsoundError("its readings begin too late: a part of the period has none")


def _check_readings(packed: bytes, period: Period) -> int:
    """They must lead to the digest in the signed record. Returns how many rows there are."""
    digest, rows = None, 0
    for settings, spec, readings, opening in _stretches(packed):
        if digest is None and opening:
            _check_opening(opening, period)
            digest = opening.digest
        rows += len(readings)
        times = np.append(readings.time_ms, opening.time_ms or [] if opening else [])
        if rows > proof_file.MAX_ROWS or (np.abs(times - period.start_ms) > _LONGEST_MS).any():
            raise UnsoundError("its readings are too many, or too far from the period")
        digest = digests(digest or "", spec.rules, settings, readings)[-1]
    if digest != period.proof["readings"]:
        raise UnsoundError("its readings or settings are not those that the record was made from")
    return rows


def _bounds(period: Period) -> Bounds:
    """The period's own are as signed, whatever this machine's rules for the zone say."""

    def bounds(kind: str, time_ms: int, zone: str, contract_hour: int) -> tuple[int, int]:
        due = period.due if kind == period.kind else None
        if due and due[0] <= time_ms < due[1] and is_plausible(kind, *due):
            return due
        return by_zone_rules(kind, time_ms, zone, contract_hour)

    return bounds


def _check_sums(
    packed: bytes, original: Period, adjustment: Adjustment | None, stated: Period
) -> None:
    what = "correction" if adjustment else "record"
    ours: Period | None = original
    if adjustment is None or adjustment.needs_readings:
        ours = recompute(
            _stretches(packed), original, adjustment or Adjustment(), _bounds(original)
        )
    if ours is None or original.terms is None:
        raise UnsoundError("its readings give no such period")
    ours = adjustment.revised(original, ours, original.terms.meter.quantity) if adjustment else ours
    largest = max((abs(ours.amount(name)) for name in ours.closing), default=0)
    slack = int(largest * compare.TOLERANCE) + 10**9  # rows just before the period count too
    if wrong := compare.difference(replace(ours, proof=stated.proof), stated, slack):
        raise UnsoundError(f"the {what} does not follow from the readings: {wrong}")


def _verified(packed: bytes, keys: set[str]) -> Verified:
    heading = json.loads(next(proof_file.parts_of(packed)))
    signed = _signed(heading["record"])
    period = encoding.read_period(signed.record.body)
    if signed.record.kind != period.kind or period.kind not in KINDS:
        raise UnsoundError("what is signed is no hour, day or batch")
    if digest_of(heading["events"]) != signed.statement["events"]:
        raise UnsoundError("its events are not those that were signed")
    later = [_signed(one) for one in heading["corrections"][: _MOST_CORRECTIONS + 1]]
    if keys and (others := {signed.key, *(one.key for one in later)} - keys):
        key = min(others)
        raise UnsoundError(f"it is signed by the key {key}, which is not the one expected")
    rows = _check_readings(packed, period)
    if wrong := counts.record_problem(signed.record.body, period):
        raise UnsoundError(wrong)
    _check_sums(packed, period, None, period)
    corrections = [(one, encoding.read_correction(one.record.body)) for one in later]
    for number, (one, correction) in enumerate(corrections, 1):
        is_its_own = (one.record.kind, correction.corrected_hash) == ("correction", signed.hash)
        if not is_its_own or correction.revision != number or number > _MOST_CORRECTIONS:
            raise UnsoundError("a correction is of another record, or one is missing")
        if one.key != signed.key and not keys:
            raise UnsoundError(
                f"a correction is signed by another key, {one.key}; if the station has told you "
                "of a new key, give both with --key"
            )
        _check_sums(packed, period, correction.adjustment, correction.period)
    run = str(json.loads(signed.record.body)["run"])
    return Verified(signed, run, period, corrections, json.loads(heading["events"]), rows)


def verify(path: Path, keys: set[str]) -> Verified:
    """`keys` are the fingerprints that may have signed; with none, any one may."""
    packed = proof_file.read(path)
    try:
        return _verified(packed, keys)
    except UnsoundError:
        raise
    except InputError as error:
        if "upgrade flowcomp" in str(error):
            raise
        raise UnsoundError(f"it holds something that no station writes: {error!s:.200}") from None
    except (
        *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError),
        *(RecursionError, StopIteration, RuntimeError, OSError, JobError),
    ) as error:
        raise UnsoundError(f"it holds something that no station writes: {error!r:.200}") from None
