"""A run's main results over a span of time, in a fixed number of buckets."""

import json
from typing import Any

import numpy as np

from flowcomp.store import encoding
from flowcomp.store.reader import LogReader
from flowcomp.store.writer import GROUP_MS

BUCKETS = 240
_NAMES = (*encoding.TRENDED, "flagged")
_MAX_UNPACKED = 1500
_MAX_BLOCKS = 40_000


def trend(log: LogReader, run: int, from_ms: int, to_ms: int, cycle_ms: float) -> dict[str, Any]:
    """Least, mean and greatest for each bucket, with None where nothing was measured.

    Over long spans each five-minute group gives its stored summary, and no sample is unpacked.
    """
    span_ms = to_ms - from_ms
    buckets = int(np.clip(span_ms // (2 * cycle_ms), 1, BUCKETS))
    coarse = span_ms / buckets > GROUP_MS
    blocks = log.sql.execute(
        "SELECT id, first_ms, last_ms, trend FROM (SELECT * FROM samples WHERE run = ?"
        " ORDER BY first_row DESC LIMIT ?) WHERE last_ms >= ? AND first_ms <= ?",
        (run, min(span_ms // GROUP_MS * 4 + _MAX_UNPACKED, _MAX_BLOCKS), from_ms, to_ms),
    )
    low, high = np.full((2, len(_NAMES), buckets), np.nan)
    total, count = np.zeros((2, len(_NAMES), buckets))

    def add(times: Any, least: Any, mean: Any, greatest: Any, weight: Any) -> None:
        inside = (times >= from_ms) & (times <= to_ms)
        at = np.minimum((times[inside] - from_ms) * buckets // span_ms, buckets - 1).astype(int)
        for line in range(len(_NAMES)):
            values = mean[line][inside]
            known = np.isfinite(values) * weight[inside]
            np.fmin.at(low[line], at, least[line][inside])
            np.fmax.at(high[line], at, greatest[line][inside])
            total[line] += np.bincount(at, np.nan_to_num(values) * known, buckets)
            count[line] += np.bincount(at, known, buckets)

    summaries, unpacked = [], 0
    for id, first_ms, last_ms, summary in blocks:
        if summary and coarse:
            stored = json.loads(summary)
            figures = [x for name in _NAMES for x in stored.get(name, [np.nan] * 3)]
            summaries.append(np.array([(first_ms + last_ms) / 2, last_ms - first_ms, *figures]))
        elif (unpacked := unpacked + 1) <= _MAX_UNPACKED:
            (data,) = log.sql.execute("SELECT data FROM samples WHERE id = ?", (id,)).fetchone()
            columns = encoding.unpack_samples(data)
            times, columns["flagged"] = columns["time_ms"], 1.0 * (columns["status"] != 0)
            lines = [columns.get(name, times * np.nan) for name in _NAMES]
            add(times, lines, lines, lines, np.full(times.size, cycle_ms))
    if summaries:
        table = np.array(summaries).T
        add(table[0], table[2::3], table[3::3], table[4::3], table[1] + cycle_ms)

    def listed(values: Any) -> list[float | None]:
        return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]

    with np.errstate(invalid="ignore"):
        mean = total / count
    series = {
        name: {"min": listed(low[i]), "mean": listed(mean[i]), "max": listed(high[i])}
        for i, name in enumerate(_NAMES)
        if count[i].any()
    }
    return {"from_ms": from_ms, "to_ms": to_ms, "series": series}
