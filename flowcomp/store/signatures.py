"""The record that follows each period and each correction, and signs the chain's head.

What it signs can be checked with nothing of any other run. docs/proofs.md has the recipe.
"""

import hashlib
import json
import sqlite3
from typing import Any

from flowcomp.metering.periods.record import KINDS
from flowcomp.store.encoding import Record, to_json
from flowcomp.store.keys import Key, is_signed

SIGNATURE = "signature"
SIGNED_KINDS = (*KINDS, "correction")
MAX_EVENTS = 5000  # the last of a period
_PREFIX = b"flowcomp signature 1\n"
# Of the station's own events these bear on every run. None may pass on a path or an address.
_OF_THE_STATION = (
    *("start", "stop", "unclean_stop", "clock_step", "totals_interrupted", "log_replaced"),
    *("chain_cut", "records_lost", "key_made", "key_replaced"),
)
_WORDS = (
    "alarm",
    "by",
    "what",
    "why",
    "unit",
    "version",
    "fingerprint",
    "key",
    "old_key",
    "input",
    "point",
)


def _public(seq: int, time_ms: int, body: str) -> dict[str, Any]:
    details = json.loads(body)
    name = details.pop("event")
    kept = {k: x for k, x in details.items() if isinstance(x, int | float) or k in _WORDS}
    if name in ("entry", "correction", "analysis_refused"):
        kept |= {key: details[key] for key in ("reason", "changes") if key in details}
    return {"record": seq, "time_ms": time_ms, "event": name, **kept}


def events_text(sql: sqlite3.Connection, run: int, after: int, before: int) -> str:
    """Those between two records that bear on a run, as the other party may see them."""
    rows = sql.execute(
        "SELECT seq, time_ms, body FROM records INDEXED BY records_by_kind"
        " WHERE kind = 'event' AND seq > ? AND seq < ? AND (run = ? OR (run IS NULL AND"
        f" json_extract(body, '$.event') IN ({', '.join('?' * len(_OF_THE_STATION))})))"
        " ORDER BY seq DESC LIMIT ?",
        (after, before, run, *_OF_THE_STATION, MAX_EVENTS),
    ).fetchall()
    return to_json([_public(*row) for row in reversed(rows)])


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _statement(sql: sqlite3.Connection, record: Record, seq: int, hash: str) -> str:
    name = sql.execute("SELECT value FROM station WHERE key = 'name'").fetchone()
    said = {"station": json.loads(name[0]) if name else "", "record": seq, "head": hash}
    if record.kind in KINDS:
        query = "SELECT seq, hash FROM records WHERE kind = ? AND run = ? AND seq < ?"
        last = sql.execute(f"{query} ORDER BY seq DESC", (record.kind, record.run, seq)).fetchone()
        after, previous = last or (0, "")
        events = digest_of(events_text(sql, record.run or 0, after, seq))
        said |= {"previous_record": after, "previous": previous, "events": events}
    return to_json(said)


def sign(sql: sqlite3.Connection, key: Key, record: Record, seq: int, hash: str) -> Record:
    statement = _statement(sql, record, seq, hash)
    signature = key.sign(_PREFIX + statement.encode(errors="replace")).hex()
    body = {"statement": statement, "key": key.public.hex(), "signature": signature}
    return Record(SIGNATURE, None, record.time_ms, to_json(body))


def signed_statement(body: dict[str, str], seq: int, hash: str) -> dict[str, Any] | None:
    """None unless it is a true signature of that record."""
    message = _PREFIX + body["statement"].encode(errors="replace")
    public, signature = (bytes.fromhex(body[name]) for name in ("key", "signature"))
    said: dict[str, Any] = (
        json.loads(body["statement"]) if is_signed(public, message, signature) else {}
    )
    return said if (said.get("record"), said.get("head")) == (seq, hash) else None
