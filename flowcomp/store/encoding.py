"""How states, settings, samples and records are written in the log, and read back."""

import dataclasses
import hashlib
import json
import zlib
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter

from flowcomp.metering import calendar, totals
from flowcomp.metering.periods import Period
from flowcomp.metering.readings import Readings
from flowcomp.metering.results import RATE_NAMES, TOTALS
from flowcomp.metrology.arrays import Floats
from flowcomp.store.schema import DamagedLogError

_Stored = TypeVar("_Stored")

ROW_COLUMNS = ("time_ms", "clock_ms", "marks", "flow_age_ms", "status")
RAW = "raw_"
TRENDED = (
    "temperature_C",
    "pressure_gauge_MPa",
    "density_line_kg_m3",
    "density_15_kg_m3",
    *RATE_NAMES,
)
GENESIS = "0" * 64
_MAX_SAMPLE_BYTES = 16_000_000


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def to_json(value: object) -> str:
    return json.dumps(value, default=_fields, separators=(",", ":"), ensure_ascii=False)


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def from_json(kind: type[_Stored], text: str) -> _Stored:
    plain_kind: type = kind
    try:
        value: _Stored = _adapter(plain_kind).validate_python(json.loads(text))
    except (ValueError, TypeError):
        raise DamagedLogError(f"a stored {kind.__name__} cannot be read") from None
    return value


def pack_samples(names: tuple[str, ...], rows: Floats) -> bytes:
    """Columns of doubles, each laid out byte by byte, which lets zlib find what doesn't change."""
    planes = rows.astype("<f8").view(np.uint8).T
    return zlib.compress(",".join(names).encode() + b"\n" + planes.tobytes())


def unpack_samples(data: bytes) -> dict[str, Floats]:
    try:
        stream = zlib.decompressobj()
        header, _, planes = stream.decompress(data, _MAX_SAMPLE_BYTES).partition(b"\n")
        if not stream.eof:
            raise ValueError
        names = header.decode().split(",")
        rows = np.frombuffer(planes, np.uint8).reshape(8 * len(names), -1).T.copy().view("<f8")
    except (zlib.error, ValueError, TypeError):
        raise DamagedLogError("a block of samples is damaged") from None
    return dict(zip(names, rows.T.copy(), strict=True))


def readings_of(columns: dict[str, Floats]) -> Readings:
    time_ms, clock_ms, marks, age_ms = (columns[name].astype(np.int64) for name in ROW_COLUMNS[:4])
    raw = {name[len(RAW) :]: values for name, values in columns.items() if name.startswith(RAW)}
    return Readings(time_ms, clock_ms, marks, age_ms, raw)


def summarise(columns: dict[str, Floats]) -> dict[str, list[float]]:
    """The least, mean and greatest of the main results, and the share of rows that are flagged."""
    summary = {"flagged": [float(np.mean(columns["status"] != 0))] * 3}
    for name in columns.keys() & TRENDED:
        if (known := columns[name][np.isfinite(columns[name])]).size:
            summary[name] = [float(f"{x:.6g}") for x in (known.min(), known.mean(), known.max())]
    return summary


class Record(NamedTuple):
    kind: str
    run: int | None
    time_ms: int
    body: str

    def link(self, seq: int, previous_hash: str) -> str:
        text = f"{previous_hash}\n{seq}\n{self.kind}\n{self.run or ''}\n{self.time_ms}\n{self.body}"
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def event(name: str, time_ms: int, run: int | None = None, /, **details: object) -> Record:
    return Record("event", run, time_ms, to_json({"event": name, **details}))


def period_record(period: Period, run: int, run_name: str, zone: str) -> Record:
    body = _fields(period)
    for side in ("opening", "closing"):
        pairs = zip(TOTALS, body[side], strict=True)
        body[side] = {result.name: totals.to_text(total) for result, total in pairs if total}
    start, end = (calendar.iso(time_ms, zone) for time_ms in (period.start_ms, period.end_ms))
    body = {"run": run_name, "start": start, "end": end, "timezone": zone, **body}
    return Record(period.kind, run, period.start_ms, to_json(body))


def read_period(body: str) -> Period:
    try:
        fields = json.loads(body)
        for side in ("opening", "closing"):
            fields[side] = [totals.from_text(fields[side].get(r.name, "0")) for r in TOTALS]
        period: Period = _adapter(Period).validate_python(fields)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise DamagedLogError("an archive record cannot be read") from None
    return period
