"""Gathers one period's evidence from the log."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from flowcomp.audit import proof_file
from flowcomp.errors import InputError
from flowcomp.metering.periods.record import Period
from flowcomp.metering.settings.run_settings import RULES
from flowcomp.store import encoding
from flowcomp.store.contents import GENESIS, StoredRun
from flowcomp.store.digest import digests
from flowcomp.store.reader import LogReader
from flowcomp.store.signatures import SIGNATURE, events_text

_GONE = "the log no longer has all of that period's readings, so it cannot be proved"


def _signed(log: LogReader, seq: int) -> dict[str, Any]:
    query = "SELECT seq, kind, run, time_ms, body, hash FROM records WHERE seq BETWEEN ? AND ?"
    rows = {row[0]: row[1:] for row in log.sql.execute(query, (seq - 1, seq + 1))}
    if rows.get(seq + 1, [""])[0] != SIGNATURE:
        raise InputError("that period was closed before the station signed its records")
    kind, run, time_ms, body, _ = rows[seq]
    before = rows[seq - 1][-1] if seq > 1 else GENESIS
    record = {"seq": seq, "kind": kind, "run": run, "time_ms": time_ms, "body": body}
    return record | {"hash_before": before, "signed": json.loads(rows[seq + 1][3])}


def _stretches(log: LogReader, run: StoredRun, seq: int, period: Period) -> Iterator[bytes]:
    """Up to the very row whose digest the record has."""
    row, settings = log.first_row_of(run.id, seq, period), None
    for block in log.blocks(run.id, from_row=row):
        if block.first_row != row or block.opening is None:
            break
        readings, state = encoding.readings_of(block.columns), encoding.read_state(block.opening)
        heading: dict[str, object] = {"names": sorted(readings.values)}
        if block.settings != settings:
            heading["settings"] = log.document(block.settings)
        if settings is None or not state.periods:
            heading["opening"] = block.opening
        is_last = row + len(readings) >= period.closed_by_row
        after_rows = digests(state.digest, RULES, block.settings, readings) if is_last else []
        if is_last := period.proof["readings"] in after_rows:
            readings = readings[: after_rows.index(period.proof["readings"]) + 1]
        yield from (encoding.to_json(heading).encode(), proof_file.pack_readings(readings))
        if is_last:
            return
        row, settings = row + len(readings), block.settings
        if row > period.closed_by_row:
            break
    raise InputError(_GONE)


def make_proof(
    log: LogReader, run: StoredRun, seq: int, most_rows: int = proof_file.MAX_ROWS
) -> bytes:
    """`seq` is the number of the period's record."""
    if run.spec.group:
        raise InputError("a group has no readings of its own; prove the period of each of its runs")
    record, (_, period) = _signed(log, seq), log.period_at(seq)
    if period.begun_by_release_1 or not period.proof.get("readings"):
        raise InputError("that period was begun by release 1, which kept no digest of its readings")
    if period.closed_by_row - log.first_row_of(run.id, seq, period) > most_rows:
        raise InputError(
            f"that period has over {most_rows} rows; prove its days, or try 'flowcomp proof'"
        )
    after = json.loads(record["signed"]["statement"])["previous_record"]
    heading = {
        "record": record,
        "corrections": [
            _signed(log, at) for at, _, one in log.corrections(run.id) if one.corrects == seq
        ],
        "events": events_text(log.sql, run.id, after, seq),
    }
    data = proof_file.join(
        chain([encoding.to_json(heading).encode()], _stretches(log, run, seq, period))
    )
    if len(data) > proof_file.MAX_BYTES:
        raise InputError("that period's proof would be too large; prove its days instead")
    return data
